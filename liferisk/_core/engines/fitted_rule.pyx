"""A regression basis, and the exercise rule that is fitted on it."""

cimport cython
from libc.math cimport fabs, sqrt

from liferisk._core.contracts.contract cimport OPEN
from liferisk._core.numerics.rows cimport (
    LANES, STRIP, Rows, add_multiple, fill, gather, multiply, padded, scale_by, scatter,
)
from liferisk._core.numerics.vecmath cimport bits_of


@cython.final
cdef class Basis:
    """Term 0 is constant. Each row (feature, parent, knot, side) of `recipe` adds a term.

    With side 0 it is the feature times the term `parent`. With side 1 or -1 it is the square of
    the feature's distance beyond the knot on that side, and the parent is 0. The linear terms
    come first.
    """

    def __init__(self, Py_ssize_t features, recipe):
        self.arrays = Arrays()
        self.features = features
        self.terms = len(recipe) + 1
        self.recipe = self.arrays.doubles(recipe, 4 * len(recipe))

    cdef void expand(self, const double* features, double* columns, Py_ssize_t n) noexcept nogil:
        """Write the terms. The caller writes term 0: each other term is a multiple of it, so it can
        mask paths. `features` has the standardised features, then the same held within the range of
        the fit. Only the linear terms use the first: a curve cannot be trusted beyond its data."""
        cdef const double* entry = self.recipe
        cdef const double* parent
        cdef const double* feature
        cdef double* column
        cdef double knot, side, beyond
        cdef Py_ssize_t i, j
        for j in range(1, self.terms):
            feature = features + (self.features + <Py_ssize_t> entry[0]) * LANES
            parent = columns + <Py_ssize_t> entry[1] * LANES
            column = columns + j * LANES
            knot = entry[2]
            side = entry[3]
            entry += 4
            if side == 0:
                multiply(column, parent, feature, n)
                continue
            for i in range(n):
                beyond = max(side * (feature[i] - knot), 0.0)
                column[i] = parent[i] * beyond * beyond
        for j in range(min(self.features, self.terms - 1)):
            multiply(columns + (1 + j) * LANES, columns, features + j * LANES, n)

    def evaluate(self, features, out):
        """Write the terms for arrays of any length, with `features` as `expand` takes them."""
        cdef Arrays arrays = Arrays()
        cdef Py_ssize_t block, n, count = out.shape[1]
        cdef const double* given = arrays.doubles(features, 2 * self.features * count)
        cdef double* result = arrays.output(out, self.terms * count)
        cdef Rows rows = Rows(2 * self.features), columns = Rows(self.terms)
        with nogil:
            fill(columns.data, 1.0, LANES)
            for block in range((count + LANES - 1) // LANES):
                n = padded(gather(rows.data, given, 2 * self.features, count, block))
                self.expand(rows.data, columns.data, n)
                scatter(result, columns.data, self.terms, count, block)


cdef Standard standard_of(const double* values, Py_ssize_t count, double margin) noexcept nogil:
    """The range is standardised, and widened by `margin`. A feature that does not vary gets 0 for
    1 / spread, and so drops out of the fit."""
    cdef double mean = 0, squares = 0, low = values[0], high = values[0], spread, per_spread
    cdef Py_ssize_t i
    for i in range(count):
        mean += values[i]
        low = min(low, values[i])
        high = max(high, values[i])
    mean /= count
    for i in range(count):
        squares += (values[i] - mean) * (values[i] - mean)
    spread = sqrt(squares / count)
    per_spread = 1.0 / spread if spread > 1e-6 * fabs(mean) else 0.0
    return Standard(
        mean, per_spread, (low - mean) * per_spread - margin, (high - mean) * per_spread + margin
    )


def write_standards(features, out):
    """Write (mean, 1 / spread, least, most) for each row of `features`."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t j, rows = len(features), count = features.shape[1]
    cdef const double* given = arrays.doubles(features, rows * count)
    cdef Standard* result = <Standard*> arrays.output(out, 4 * rows)
    for j in range(rows):
        result[j] = standard_of(given + j * count, count, 0.0)


cdef inline void standardise(
    double* feature, double* held, Py_ssize_t i, Standard standard
) noexcept nogil:
    cdef double x = (feature[i] - standard.centre) * standard.per_spread
    feature[i] = x
    held[i] = min(max(x, standard.low), standard.high)


cdef inline bint is_uniform(const double* row, Py_ssize_t n) noexcept nogil:
    cdef unsigned long long differences = 0
    cdef Py_ssize_t i
    for i in range(n):
        differences |= bits_of(row[i]) ^ bits_of(row[0])
    return differences == 0


@cython.final
cdef class FittedRule(Rule):
    """Makes the choice that is worth most, by the fitted worth of those that keep the contract.

    `standards` has shape (dates, modes, features, 4), and `coefficients`
    (dates, modes, choices, terms). Training fills both in place.
    """

    def __init__(self, Basis basis, standards, coefficients):
        cdef Py_ssize_t dates = len(standards)
        self.arrays = Arrays()
        self.basis = basis
        self.modes = coefficients.shape[1]
        self.choices = coefficients.shape[2]
        self.standards = <const Standard*> self.arrays.doubles(
            standards, dates * self.modes * basis.features * 4
        )
        self.coefficients = self.arrays.doubles(
            coefficients, dates * self.modes * self.choices * basis.terms
        )
        self.scratch_rows = basis.terms + 1

    cdef void expand(
        self, Py_ssize_t k, double* features, const double* mode, double* columns, Py_ssize_t n
    ) noexcept nogil:
        """Standardise the features in place, with as many rows again after them, and expand."""
        cdef Py_ssize_t i, j, per_mode = self.basis.features
        cdef const Standard* first = self.standards + k * self.modes * per_mode
        cdef Standard standard
        cdef double* feature
        cdef double* held
        cdef bint uniform = self.modes == 1 or is_uniform(mode, n)
        for j in range(self.basis.features):
            feature = features + j * LANES
            held = feature + per_mode * LANES
            if uniform:
                standard = first[j + (<Py_ssize_t> mode[0] * per_mode if self.modes > 1 else 0)]
                for i in range(n):
                    standardise(feature, held, i, standard)
                continue
            for i in range(n):
                standardise(feature, held, i, first[j + <Py_ssize_t> mode[i] * per_mode])
        self.basis.expand(features, columns, n)

    cdef void fitted(
        self, Py_ssize_t k, Py_ssize_t choice, const double* columns, const double* mode,
        double* out, Py_ssize_t n,
    ) noexcept nogil:
        """The worth of a choice for each unit of scale."""
        cdef Py_ssize_t i, j, terms = self.basis.terms
        cdef Py_ssize_t per_mode = self.choices * terms
        cdef const double* first = self.coefficients + k * self.modes * per_mode + choice * terms
        cdef const double* own
        cdef double worth
        if self.modes == 1 or is_uniform(mode, n):
            if self.modes > 1:
                first += <Py_ssize_t> mode[0] * per_mode
            fill(out, first[0], n)
            for j in range(1, terms):
                add_multiple(out, first[j], columns + j * LANES, n)
            return
        for i in range(n):
            own = first + <Py_ssize_t> mode[i] * per_mode
            worth = own[0]
            for j in range(1, terms):
                worth += own[j] * columns[j * LANES + i]
            out[i] = worth

    cdef void holding(
        self, Py_ssize_t k, const double* features, double* out, double* scratch, Py_ssize_t n
    ) noexcept nogil:
        """`expand` and `fitted` in one, for choice 0 of a contract with one mode. It goes a strip
        at a time, so that the sum stays in registers and the terms in a few cache lines."""
        cdef Py_ssize_t i, j, count = self.basis.features
        cdef const double* coefficients = self.coefficients + k * self.choices * self.basis.terms
        cdef const double* entry
        cdef const double* feature
        cdef const double* parent
        cdef double sums[STRIP]
        cdef double term[STRIP]
        cdef double weight, knot, side, beyond
        cdef Standard standard
        for _ in range(n // STRIP):
            for i in range(STRIP):
                sums[i] = coefficients[0]
            for j in range(min(count, self.basis.terms - 1)):
                standard = self.standards[k * count + j]
                weight = coefficients[1 + j]
                for i in range(STRIP):
                    term[i] = (features[j * LANES + i] - standard.centre) * standard.per_spread
                    sums[i] += weight * term[i]
                for i in range(STRIP):
                    scratch[(1 + j) * STRIP + i] = min(max(term[i], standard.low), standard.high)
            for j in range(1 + count, self.basis.terms):
                entry = self.basis.recipe + 4 * (j - 1)
                feature = scratch + (1 + <Py_ssize_t> entry[0]) * STRIP
                weight = coefficients[j]
                knot = entry[2]
                side = entry[3]
                if side > 0:
                    for i in range(STRIP):
                        beyond = max(feature[i], knot) - knot
                        sums[i] += weight * beyond * beyond
                    continue
                if side < 0:
                    for i in range(STRIP):
                        beyond = min(feature[i], knot) - knot
                        sums[i] += weight * beyond * beyond
                    continue
                parent = scratch + <Py_ssize_t> entry[1] * STRIP
                for i in range(STRIP):
                    term[i] = parent[i] * feature[i]
                    sums[i] += weight * term[i]
                for i in range(STRIP):
                    scratch[j * STRIP + i] = term[i]
            for i in range(STRIP):
                out[i] = sums[i]
            features += STRIP
            out += STRIP

    cdef void best(
        self, Cohort cohort, Py_ssize_t k, double* state, double* choice, double* worth,
        double* scratch,
    ) noexcept nogil:
        """Write the best choice from `state` at date k, and its worth in money."""
        cdef double* columns = scratch
        cdef const double* openness = cohort.openness
        cdef double* offer = cohort.paid
        cdef double number, held, offered, chosen
        cdef bint better
        cdef Py_ssize_t action, i, n = cohort.n
        cohort.describe(k, state)
        if self.modes == 1 and cohort.kernel.only_ends:
            self.holding(k, cohort.features, worth, columns, n)
        else:
            fill(columns, 1.0, n)
            self.expand(k, cohort.features, cohort.mode, columns, n)
            self.fitted(k, 0, columns, cohort.mode, worth, n)
        scale_by(worth, cohort.scale, n)
        fill(choice, 0.0, n)
        for action in range(1, self.choices):
            if not cohort.kernel.offers(k, action):
                continue
            if cohort.kernel.ends[action]:
                cohort.net(cohort.attempt(k, action, state))
            else:
                cohort.attempt(k, action, state)
                self.fitted(k, action, columns, cohort.mode, offer, n)
                scale_by(offer, cohort.scale, n)
            number = action
            for i in range(n):
                held = worth[i]
                chosen = choice[i]
                offered = offer[i]
                better = (openness[i] == OPEN) & (offered > held)
                worth[i] = offered if better else held
                choice[i] = number if better else chosen

    cdef void choose(
        self, Cohort cohort, Py_ssize_t k, double* choice, double* share, double* scratch
    ) noexcept nogil:
        self.best(cohort, k, cohort.state, choice, scratch, scratch + LANES)
