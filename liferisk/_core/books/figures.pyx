"""From a walk's flows to each policy's figures and their errors."""

cimport cython
from libc.math cimport fabs, sqrt

from liferisk._core.books.tally cimport Entry
from liferisk._core.numerics.rows cimport STRIP, copy, dot, fill, fold
from liferisk._core.numerics.vecmath cimport bits_of, from_bits

# The rows of a recipe begin with these, and end with the contract's own controls.
cdef enum:
    VALUE, EUROPEAN, COMPONENTS

cdef enum:
    FINAL_FUND, FINAL_DISCOUNT, STOPPED_FUND, MARKET_CONTROLS

# A control that spreads less than this share of its size is only rounding.
cdef double ROUNDING = 1e-11

FOLDED_GROUPS = STRIP


@cython.final
cdef class Figures:
    """A figure is linear in the survival to each date, so a table by date and group gives it for
    every policy on a walk.

    `recipe` has, by row and flow, the multiples of the European and of the behaving present value.
    A row draws on the first `legs_of_row` legs only.
    The outputs are `values`, `errors` and `noise` by figure and unit, and `total_noise` by figure.
    Their figures are the value, the European value, the option and the components, or else the
    value alone, if the recipe has no other row but the controls. If `noise` has fewer columns than
    there are groups, group g is added to column g modulo FOLDED_GROUPS. If it is of bytes, it gets
    only the directions.
    """

    def __init__(
        self, recipe, Py_ssize_t own_controls, Py_ssize_t dates, legs_of_row, GroupFit fit,
        inflation, market_controls, market_floors, values, errors, noise, total_noise,
    ):
        cdef Py_ssize_t c, g, figures, slots = fit.slots, shown = len(recipe) - own_controls
        self.arrays = Arrays()
        self.fit = fit
        self.rows = len(recipe)
        self.flows = recipe.shape[1]
        self.own_controls = own_controls
        self.dates = dates
        self.legs_of_row = self.arrays.integers(legs_of_row, self.rows)
        self.legs = max(legs_of_row)
        self.depth = self.legs * dates
        figures, self.units, self.columns = noise.shape
        if figures != shown + (shown > 1) or self.columns not in (fit.groups, STRIP):
            raise ValueError("the outputs do not fit the recipe")
        self.recipe = self.arrays.doubles(recipe, 2 * self.rows * self.flows)
        self.inflation = self.arrays.doubles(inflation, fit.most + 1)
        self.market_floors = self.arrays.output(market_floors, MARKET_CONTROLS)
        cdef const double* given = self.arrays.doubles(
            market_controls, MARKET_CONTROLS * fit.groups
        )
        self.market_controls = self.arrays.zeros(MARKET_CONTROLS * slots)
        for c in range(MARKET_CONTROLS):
            copy(self.market_controls + c * slots, given + c * fit.groups, fit.groups)
        self.roots = self.arrays.zeros(slots)
        for g in range(slots):
            self.roots[g] = sqrt(fit.shares[g])
        # The tables are by row, strip of groups, leg and date, so that a strip is read in a run.
        self.stride = self.depth * slots
        self.tables = self.arrays.zeros(self.rows * self.stride)
        self.means = self.arrays.zeros((BATCH * self.rows + 1) * slots)
        self.values = self.arrays.output(values, figures * self.units)
        self.errors = self.arrays.output(errors, figures * self.units)
        if noise.itemsize > 1:
            self.noise = self.arrays.output(noise, noise.size)
        elif self.columns <= STRIP:
            self.directions = <signed char*> self.arrays.raw(noise, noise.size)
        else:
            raise ValueError("only folded noise can be kept as directions")
        self.total_noise = self.arrays.output(total_noise, figures * slots)

    cdef void clear(self, Py_ssize_t dates) noexcept nogil:
        """For policies with so many `dates`, which are no more than it was made for."""
        self.dates = dates
        self.depth = self.legs * dates
        self.stride = self.depth * self.fit.slots
        fill(self.tables, 0.0, self.rows * self.stride)

    cdef void enter(self, Tally tally, Py_ssize_t slot) noexcept nogil:
        """Add one tile of one of the policies' walks."""
        cdef Py_ssize_t e, row, strips = min(tally.width, self.fit.slots - slot) // STRIP
        cdef const Entry* entry
        cdef const double* recipe
        cdef const double* present
        cdef double* at
        cdef double times
        for e in range(tally.count):
            entry = tally.entries + e
            for row in range(self.rows):
                recipe = self.recipe + 2 * (row * self.flows + entry.flow)
                times = recipe[0] * entry.european + recipe[1] * entry.behaving
                at = self.tables + row * self.stride + slot * self.depth
                at += (entry.leg * self.dates + entry.date) * STRIP
                present = entry.present
                for _ in range(strips if times != 0 else 0):
                    if entry.before != 0:
                        add_to_strip(at - STRIP, times * entry.before, present)
                    if entry.at != 0:
                        add_to_strip(at, times * entry.at, present)
                    at += self.depth * STRIP
                    present += STRIP

    cdef void note_end(
        self, const double* fund, const double* discount, double mean, double bond
    ) noexcept nogil:
        """The groups' discounted fund and discount factor at the last date, and their means."""
        cdef Py_ssize_t g
        for g in range(self.fit.groups):
            self.market_controls[FINAL_FUND * self.fit.slots + g] = fund[g] - mean
            self.market_controls[FINAL_DISCOUNT * self.fit.slots + g] = discount[g] - bond
        self.market_floors[<int> FINAL_DISCOUNT] = bond

    cdef void note_stopped(self, const double* fund, double mean) noexcept nogil:
        cdef Py_ssize_t g
        for g in range(self.fit.groups):
            self.market_controls[STOPPED_FUND * self.fit.slots + g] = fund[g] - mean

    cdef bint is_below_european(self, Py_ssize_t unit) noexcept nogil:
        cdef double european = self.values[EUROPEAN * self.units + unit]
        return self.values[VALUE * self.units + unit] < european - ROUNDING * fabs(european)

    cdef void weigh(self, const double* weights, Py_ssize_t count) noexcept nogil:
        """Set the means by group of `count` policies, from a row of weights for each."""
        cdef Py_ssize_t member, row, used, depth = self.depth, apart = self.rows * self.fit.slots
        cdef const double* table = self.tables
        cdef double* out = self.means
        for row in range(self.rows):
            used = self.legs_of_row[row] * self.dates
            for _ in range(self.fit.slots // STRIP):
                for member in range(count):
                    weigh_one(out + member * apart, weights + member * depth, table, used)
                table += depth * STRIP
                out += STRIP

    cdef void report(
        self, Py_ssize_t member, Py_ssize_t unit, const double* constants, double amount
    ) noexcept nogil:
        """Write the figures of one `member` of the batch. The book holds `amount` of it."""
        cdef Py_ssize_t c, g, row, slots = self.fit.slots, shown = self.rows - self.own_controls
        cdef double* means = self.means + member * self.rows * slots
        cdef double* option = self.means + BATCH * self.rows * slots
        cdef double constant, size = fabs(means[(EUROPEAN if shown > 1 else VALUE) * slots])
        for row in range(self.rows):
            constant = constants[row]
            if fabs(constant) > size:
                size = fabs(constant)
            for g in range(slots if constant != 0 else 0):
                means[row * slots + g] += constant
        if self.fit.most:
            self.fit.forget()
            for row in range(shown, self.rows):
                self.fit.add_control(means + row * slots, ROUNDING * size)
            for c in range(MARKET_CONTROLS):
                self.fit.add_control(
                    self.market_controls + c * slots, ROUNDING * self.market_floors[c]
                )
        if shown == 1:
            self.write(VALUE, unit, means, amount)
            return
        for g in range(slots):
            option[g] = means[VALUE * slots + g] - means[EUROPEAN * slots + g]
        for row in range(shown):
            self.write(row + (row >= COMPONENTS), unit, means + row * slots, amount)
        self.write(COMPONENTS, unit, option, amount)

    cdef void write(
        self, Py_ssize_t figure, Py_ssize_t unit, double* means, double amount
    ) noexcept nogil:
        cdef Py_ssize_t slots = self.fit.slots, place = figure * self.units + unit
        cdef double inflation = self.inflation[self.fit.used] * sqrt(self.fit.leverage)
        cdef double* total = self.total_noise + figure * slots
        cdef double folded[STRIP]
        cdef double first = 0, mean = 0
        if self.fit.used:
            self.values[place] = self.fit.correct(means)
        else:  # As the fit would, but in fewer passes.
            first = means[0]
            mean = mean_beyond(first, means, self.fit.shares, slots)
            self.values[place] = mean + first
        self.errors[place] = sqrt(
            make_noise(means, self.roots, total, slots, first, mean, inflation, amount)
        )
        if self.directions:
            write_folded(folded, means, slots)
            write_direction(self.directions + place * self.columns, folded, self.columns)
        elif self.columns == self.fit.groups:
            copy(self.noise + place * self.columns, means, self.columns)
        else:
            write_folded(self.noise + place * self.columns, means, slots)


cdef inline double mean_beyond(
    double first, const double* means, const double* shares, Py_ssize_t slots
) noexcept nogil:
    cdef double sums[STRIP]
    cdef Py_ssize_t i, strip
    for i in range(STRIP):
        sums[i] = shares[i] * (means[i] - first)
    for strip in range(1, slots // STRIP):
        for i in range(STRIP):
            sums[i] += shares[strip * STRIP + i] * (means[strip * STRIP + i] - first)
    return fold(sums)


cdef inline double make_noise(
    double* means, const double* roots, double* total, Py_ssize_t slots, double first, double mean,
    double inflation, double amount,
) noexcept nogil:
    """Turn the `means` into noise, add `amount` times that to the `total`, and give the sum of its
    squares."""
    cdef double noise
    cdef Py_ssize_t g
    for g in range(slots):
        noise = (means[g] - first - mean) * (inflation * roots[g])
        means[g] = noise
        total[g] += amount * noise
    return dot(means, means, slots)


cdef inline void write_folded(double* out, const double* noise, Py_ssize_t slots) noexcept nogil:
    cdef double sums[STRIP]
    cdef Py_ssize_t i, strip
    for i in range(STRIP):
        sums[i] = noise[i]
    for strip in range(1, slots // STRIP):
        for i in range(STRIP):
            sums[i] += noise[strip * STRIP + i]
    for i in range(STRIP):
        out[i] = sums[i]


cdef inline void add_to_strip(double* out, double times, const double* given) noexcept nogil:
    cdef double sums[STRIP]
    cdef Py_ssize_t i
    for i in range(STRIP):
        sums[i] = out[i] + times * given[i]
    for i in range(STRIP):
        out[i] = sums[i]


cdef inline void weigh_one(
    double* out, const double* weights, const double* table, Py_ssize_t depth
) noexcept nogil:
    cdef double sums[STRIP]
    cdef const double* end = table + depth * STRIP
    cdef Py_ssize_t i
    for i in range(STRIP):
        sums[i] = weights[0] * table[i]
    table += STRIP
    while table < end:
        weights += 1
        for i in range(STRIP):
            sums[i] += weights[0] * table[i]
        table += STRIP
    for i in range(STRIP):
        out[i] = sums[i]


cdef inline void write_direction(
    signed char* out, const double* noise, Py_ssize_t columns
) noexcept nogil:
    """The `noise` as signed bytes, scaled to fill their range."""
    cdef unsigned long long bits, largest = 0
    cdef Py_ssize_t g
    # Sizes are compared as bits, since a maximum of floats would not vectorise.
    for g in range(columns):
        bits = bits_of(fabs(noise[g]))
        largest = max(largest, bits)
    cdef double scale = 127.0 / max(from_bits(largest), 1e-300)
    for g in range(columns):
        out[g] = <signed char> (<int> (noise[g] * scale + 128.5) - 128)


def write_directions(noise, out):
    """Those of each row of `noise`."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t row, size = noise.size, columns = noise.shape[noise.ndim - 1]
    cdef const double* rows = arrays.doubles(noise, size)
    cdef signed char* result = <signed char*> arrays.raw(out, size)
    with nogil:
        for row in range(size // columns):
            write_direction(result + row * columns, rows + row * columns, columns)
