"""A contract's fitted value, its sensitivities between its dates, and the trades that follow them.

At a period's start, each path's contract is stepped under a ladder of growths, and valued at the
period's end by the fit. Joined by straight lines, those outcomes are cash, the fund and calls on
it. Their price and delta at any time in the period are then dot products with tabulated chances.
Those are in single precision, whose rounding is far below the ladder's own error.
"""

cimport cython
from libc.math cimport erfc, exp, fabs, fabsf, log

from liferisk._core.contracts.contract cimport (
    AT_START, ON_DEATH, ON_SURVIVAL, Kernel, Written, flow_bit,
)
from liferisk._core.engines.cohort cimport Cohort, Rule
from liferisk._core.engines.projection cimport Projection
from liferisk._core.markets.block cimport discount_offset, factor_offset, paths_in_block
from liferisk._core.markets.paths cimport Source
from liferisk._core.numerics.records cimport names_of, numbers_in
from liferisk._core.numerics.rows cimport (
    LANES, Arrays, Rows, add_multiple, copy, fill, gather, load_padded, multiple, multiply, padded,
    scatter,
)
from liferisk._core.numerics.vecmath cimport vexp, vlog

cdef enum:
    KNOTS = 63  # of the fit, in its first variable
    PHASES = 32  # of a table, between two rungs of the ladder
    PITCH = LANES + 8  # of the outcomes' rows, which in the cache would otherwise collide
    MONTHLY_RUNGS = 32  # the usual ladder, whose loop is unrolled
    MOST_CROSSED = 4  # with more further variables, the fit leaves out their products

KNOT_COUNT, PHASE_COUNT = KNOTS, PHASES


# A time within a period. `log_bond` is the constant in the log price of 1 at the period's end.
# `column` is its place among the world's times, and `year` the one that it ends, or -1.
# `variance` is that of the weighted factors over the rest of the period.
cdef struct Mark:
    double log_bond, column, year, period, variance


# What a rate factor is to a mark. It is expected to end the period at `shift` + `decay` times its
# level, with this `covariance` with the fund's log growth. `aim` turns a sensitivity into bonds.
# Its `spread` is over the rest of the period. For convexity, it counts `weight` times the first.
cdef struct Factor:
    double loading, decay, shift, covariance, aim, spread, weight


cdef Mark some_mark
cdef Factor some_factor
MARK, FACTOR = names_of(some_mark), names_of(some_factor)


def tabulate(
    const double[::1] weights, const double[::1] forwards, const double[::1] spreads, double step,
    double[:, :, ::1] out,
):
    """Add a lognormal mixture's chances of ending above each rung, in units of the fund and of
    cash. They are by phase and by rung, counted from 1.5 ladders below the forward."""
    cdef Py_ssize_t part, phase, rung, rungs = out.shape[2]
    cdef double score, half, centre
    with nogil:
        for part in range(weights.shape[0]):
            half, centre = spreads[part] / 2, log(forwards[part])
            for phase in range(PHASES):
                for rung in range(rungs):
                    score = step * (rungs // 2 - rung + (phase + 0.5) / PHASES) + centre
                    score /= spreads[part]
                    out[0, phase, rung] += weights[part] * forwards[part] * chance(score + half)
                    out[1, phase, rung] += weights[part] * chance(score - half)


cdef inline double chance(double score) noexcept nogil:
    if fabs(score) > 7:
        return score > 0
    return 0.5 * erfc(-0.7071067811865476 * score)


cdef inline void partial_dot(
    const float* left, const float* right, Py_ssize_t n, float* parts
) noexcept nogil:
    """Of a multiple of 8 numbers, in four `parts`. Those are quicker to add for many paths."""
    cdef float sums[8]
    cdef Py_ssize_t strip, j
    for j in range(8):
        sums[j] = left[j] * right[j]
    for strip in range(1, n >> 3):
        for j in range(8):
            sums[j] += left[8 * strip + j] * right[8 * strip + j]
    for j in range(4):
        parts[j] = sums[j] + sums[4 + j]


cdef inline void dots(
    const float* calls, const float* table, const int* offsets, Py_ssize_t rungs, double* out,
    Py_ssize_t n,
) noexcept nogil:
    """Each path's calls times its stretch of the table."""
    cdef float parts[4 * LANES]
    cdef Py_ssize_t i
    for i in range(n if rungs == MONTHLY_RUNGS else 0):
        partial_dot(calls + i * MONTHLY_RUNGS, table + offsets[i], MONTHLY_RUNGS, parts + 4 * i)
    for i in range(n if rungs != MONTHLY_RUNGS else 0):
        partial_dot(calls + i * rungs, table + offsets[i], rungs, parts + 4 * i)
    for i in range(n):
        out[i] = (parts[4 * i] + parts[4 * i + 1]) + (parts[4 * i + 2] + parts[4 * i + 3])


@cython.final
cdef class Surface:
    """The value just before the choice at each date, over the kernel's scale.

    Its variables are the kernel's features, the rate factors and the mode. It is piecewise linear
    in the first, times a quadratic in the others. `frames` has each one's centre, inverse spread,
    least and most by date, and `lines` the intercept and slope by date, term, mode and cell. The
    caller fills both, from the last date back. The `marks` begin with one for each period's start.
    """

    cdef Arrays arrays
    cdef Kernel kernel
    cdef readonly Py_ssize_t variables, terms
    cdef Py_ssize_t factors, layers, rungs, count, modes
    cdef const double* frames
    cdef const double* lines
    cdef const double* ladder
    cdef const Mark* marks
    cdef const Factor* rates
    cdef const float** tables
    cdef list kept

    def __init__(self, Kernel kernel, Py_ssize_t factors, ladder, marks, rates, tables):
        cdef Py_ssize_t at, others
        cdef const float[:, :, ::1] table
        self.arrays = Arrays()
        self.kernel = kernel
        self.factors = factors
        self.layers = 1 + factors + (factors > 0)
        self.variables = max(kernel.features + factors + (kernel.modes > 1), 1)
        others = self.variables - 1
        self.terms = 1 + others + (others if others > MOST_CROSSED else others * (others + 1) // 2)
        self.rungs = len(ladder)
        self.count = len(marks)
        self.ladder = self.arrays.doubles(ladder, self.rungs)
        self.marks = <const Mark*> self.arrays.doubles(marks, self.count * numbers_in(sizeof(Mark)))
        if factors:
            self.rates = <const Factor*> self.arrays.doubles(
                rates, self.count * factors * numbers_in(sizeof(Factor))
            )
        self.tables = <const float**> self.arrays.zeros(self.count)
        self.kept = list(tables)
        for at in range(self.count):
            if self.kept[at].shape != (2, PHASES, 3 * self.rungs):
                raise ValueError("A table does not fit the ladder.")
            table = self.kept[at]
            self.tables[at] = &table[0, 0, 0]

    def adopt(self, frames, lines):
        self.frames = self.arrays.output(frames, self.kernel.periods * self.variables * 4)
        self.modes = lines.shape[2]
        self.lines = self.arrays.output(
            lines, self.kernel.periods * self.terms * self.modes * (KNOTS + 1) * 2
        )


@cython.final
cdef class Pricer:
    """One thread's rows. `calls` has, by layer and path, the amount of the call at each rung.
    The first layer is the value. With factors, its slope in each and its bend in the first follow.
    """

    cdef Surface surface
    cdef Rows memory
    cdef double* state
    cdef double* flows
    cdef double* moves
    cdef double* variables
    cdef double* terms
    cdef double* scale
    cdef double* mode
    cdef double* at_start
    cdef double* value
    cdef double* delta
    cdef double* bonds
    cdef double* expected
    cdef double* ends
    cdef double* levels
    cdef double* outcomes
    cdef float* calls
    cdef double* cash
    cdef double* slopes
    cdef int cells[LANES]

    def __init__(self, Surface surface):
        cdef Kernel kernel = surface.kernel
        cdef Py_ssize_t layers = surface.layers
        self.surface = surface
        self.memory = Rows(
            kernel.states + kernel.flows + surface.variables + surface.terms + 7 * layers + 7
            + 3 * layers * surface.rungs
        )
        self.state = self.memory.data
        self.flows = self.state + kernel.states * LANES
        self.moves = self.flows + kernel.flows * LANES
        self.variables = self.moves + 2 * layers * LANES
        self.terms = self.variables + surface.variables * LANES
        self.scale = self.terms + surface.terms * LANES
        self.mode = self.scale + LANES
        self.at_start = self.mode + LANES
        self.value = self.at_start + LANES
        self.delta = self.value + LANES
        self.bonds = self.delta + LANES
        self.expected = self.bonds + LANES
        self.ends = self.expected + layers * LANES
        self.levels = self.ends + layers * LANES
        self.cash = self.levels + layers * LANES
        self.slopes = self.cash + layers * LANES
        self.outcomes = self.slopes + layers * LANES
        self.calls = <float*> (self.outcomes + layers * surface.rungs * PITCH)
        fill(self.variables, 0.0, LANES)

    cdef void describe(
        self, Py_ssize_t k, const double* state, const double* levels, Py_ssize_t n
    ) noexcept nogil:
        cdef Py_ssize_t features = self.surface.kernel.features, factors = self.surface.factors
        self.surface.kernel.describe(k, state, self.variables, self.scale, self.mode, n)
        copy(self.variables + features * LANES, levels, factors * LANES)
        if self.surface.kernel.modes > 1:
            copy(self.variables + (features + factors) * LANES, self.mode, n)

    cdef void place(self, Py_ssize_t k, Py_ssize_t n) noexcept nogil:
        """Standardise the variables, and find each path's cell and terms. The cells are even in
        z / (1 + |z|), so that they are fine in the middle and reach far into both tails."""
        cdef Py_ssize_t i, a, b, others = self.surface.variables - 1
        cdef const double* frame = self.surface.frames + k * self.surface.variables * 4
        cdef double* first = self.variables
        cdef double* terms = self.terms
        cdef double* row
        cdef int* cells = self.cells
        cdef double centre = frame[0], unit = frame[1], least, most
        cdef float z, one = 1, half = (KNOTS + 1) // 2, last = KNOTS - 1
        for i in range(n):
            first[i] = (first[i] - centre) * unit
            z = <float> first[i]
            z = half + half * z / (one + fabsf(z))
            z = z if z > one else one  # Not a number goes to a cell too.
            cells[i] = <int> (z if z < last else last)
        for a in range(1, others + 1):
            centre, unit = frame[4 * a], frame[4 * a + 1]
            least, most = frame[4 * a + 2], frame[4 * a + 3]
            for i in range(n):
                terms[a * LANES + i] = (min(max(first[a * LANES + i], least), most) - centre) * unit
        row = terms + (1 + others) * LANES
        for a in range(1, others + 1):
            for b in range(a, a + 1 if others > MOST_CROSSED else others + 1):
                multiply(row, terms + a * LANES, terms + b * LANES, n)
                row += LANES

    cdef void outcome(
        self, Py_ssize_t k, const double* state, double growth, double* out, Py_ssize_t n
    ) noexcept nogil:
        """What is paid at the end of period k and is then still owed, for each holder at its start,
        if the factors move from `levels` to `ends`."""
        cdef Py_ssize_t f, i, t, rates = self.surface.kernel.rate_factors
        cdef const double* hazards = self.surface.kernel.hazards
        cdef const double* line
        cdef const double* first = self.variables
        cdef const double* terms = self.terms
        cdef const double* scale = self.scale
        cdef int* cells = self.cells
        cdef int modes = self.surface.modes
        cdef double survival = 1.0 if hazards == NULL else exp(-hazards[k]), share
        cdef double fitted[LANES]
        cdef long long timing
        cdef Written written
        for f in range(self.surface.kernel.states):
            copy(self.state + f * LANES, state + f * LANES, n)
        fill(self.moves, growth, n)
        copy(self.moves + LANES, self.ends, rates * LANES)
        copy(self.moves + (1 + rates) * LANES, self.levels, rates * LANES)
        written = self.surface.kernel.step(k, self.moves, self.state, self.flows, n)
        fill(out, 0.0, n)
        fill(self.at_start, 0.0, n)
        for f in range(self.surface.kernel.flows):
            share, timing = self.surface.kernel.signs[f], self.surface.kernel.timings[f]
            if timing == ON_SURVIVAL or timing == ON_DEATH:
                share *= survival if timing == ON_SURVIVAL else 1 - survival
            if share != 0 and written & flow_bit(f):
                add_multiple(
                    self.at_start if timing == AT_START else out, share, self.flows + f * LANES, n
                )
        if k + 1 == self.surface.kernel.periods:
            return
        self.describe(k + 1, self.state, self.ends, n)
        self.place(k + 1, n)
        for i in range(n if modes > 1 else 0):
            cells[i] += (KNOTS + 1) * min(max(<int> self.mode[i], 0), modes - 1)
        line = self.surface.lines + (k + 1) * self.surface.terms * modes * (KNOTS + 1) * 2
        for i in range(n):
            fitted[i] = line[2 * cells[i]] + line[2 * cells[i] + 1] * first[i]
        for t in range(1, self.surface.terms):
            line += modes * (KNOTS + 1) * 2
            for i in range(n):
                fitted[i] += terms[t * LANES + i] * (
                    line[2 * cells[i]] + line[2 * cells[i] + 1] * first[i]
                )
        for i in range(n):
            out[i] += survival * scale[i] * fitted[i]

    cdef void open(self, Py_ssize_t k, const double* state, Py_ssize_t n) noexcept nogil:
        """Turn period k into calls, from the `state` and the `levels` just after date k."""
        cdef Py_ssize_t f, i, q, factors = self.surface.factors, rungs = self.surface.rungs
        cdef const Factor* rate = self.surface.rates + k * factors
        cdef const double* ladder = self.surface.ladder
        cdef double* middle
        cdef double* row
        cdef double below[LANES]
        cdef double* bends
        cdef double spread
        for f in range(factors):
            for i in range(f * LANES, f * LANES + n):
                self.expected[i] = rate[f].shift + rate[f].decay * self.levels[i]
        copy(self.ends, self.expected, factors * LANES)
        for q in range(rungs):
            middle = self.outcomes + q * PITCH
            self.outcome(k, state, ladder[q], middle, n)
            bends = middle + (1 + factors) * rungs * PITCH
            for f in range(factors):
                row, spread = middle + (1 + f) * rungs * PITCH, rate[f].spread
                self.bump(f, spread, n)
                self.outcome(k, state, ladder[q], row, n)
                self.bump(f, -spread, n)
                self.outcome(k, state, ladder[q], below, n)
                self.bump(f, 0.0, n)
                for i in range(n if f == 0 else 0):
                    bends[i] = (row[i] + below[i] - 2.0 * middle[i]) * (1.0 / (spread * spread))
                for i in range(n):
                    row[i] = (row[i] - below[i]) * (0.5 / spread)
        for f in range(self.surface.layers):
            self.join(f, n)

    cdef void bump(self, Py_ssize_t factor, double size, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(factor * LANES, factor * LANES + n):
            self.ends[i] = self.expected[i] + size

    cdef void join(self, Py_ssize_t layer, Py_ssize_t n) noexcept nogil:
        """Straight lines between a layer's outcomes are `cash`, `slopes` of the fund, and calls."""
        cdef Py_ssize_t i, q, rungs = self.surface.rungs
        cdef const double* ladder = self.surface.ladder
        cdef double* rows = self.outcomes + layer * rungs * PITCH
        cdef float* calls = self.calls + layer * rungs * LANES
        cdef double* slopes = self.slopes + layer * LANES
        cdef double* cash = self.cash + layer * LANES
        cdef double per_unit
        copy(cash, rows, n)
        for q in range(rungs - 1):
            per_unit = 1.0 / (ladder[q + 1] - ladder[q])
            for i in range(q * PITCH, q * PITCH + n):
                rows[i] = (rows[PITCH + i] - rows[i]) * per_unit
        copy(slopes, rows, n)
        add_multiple(cash, -ladder[0], slopes, n)
        for i in range(n):
            calls[0] = calls[rungs - 1] = 0.0
            for q in range(1, rungs - 1):
                calls[q] = <float> (rows[q * PITCH + i] - rows[(q - 1) * PITCH + i])
            calls += rungs

    cdef void quote(
        self, Py_ssize_t at, const double* grown, bint valued, Py_ssize_t n
    ) noexcept nogil:
        """At a mark, where the fund has `grown` since the period began and the factors are at
        `levels`: the value, its slope in that growth, and the money in bonds that moves with it."""
        cdef Py_ssize_t f, i, q, factors = self.surface.factors, rungs = self.surface.rungs
        cdef const Factor* rate = self.surface.rates + at * factors
        cdef const float* table = self.surface.tables[at]
        cdef const double* ladder = self.surface.ladder
        cdef const float* calls
        cdef const float* chances
        cdef double lowest = log(ladder[0]), per_log = PHASES / log(ladder[1] / ladder[0])
        cdef double middle = rungs // 2 * PHASES, most = 2 * rungs * PHASES - 1, place, moved
        cdef double bond[LANES]
        cdef double forward[LANES]
        cdef double worth[LANES]
        cdef double slope[LANES]
        cdef double shifted[LANES]
        cdef double aim = 0.0
        cdef int offsets[LANES]
        cdef int whole, width = 3 * rungs, top = 2 * rungs
        cdef double* value = self.value
        cdef double* delta = self.delta
        cdef double* bonds = self.bonds
        fill(bond, self.surface.marks[at].log_bond if factors else 0.0, n)
        for f in range(factors):
            add_multiple(bond, -rate[f].loading, self.levels + f * LANES, n)
        for i in range(n if factors else 0):
            bond[i] = vexp(bond[i])
        if not factors:
            fill(bond, exp(self.surface.marks[at].log_bond), n)
        if factors:
            for i in range(n):
                forward[i] = grown[i] / bond[i]
        else:
            multiple(forward, 1.0 / bond[0], grown, n)
        for i in range(n):
            place = (vlog(forward[i]) - lowest) * per_log + middle
            place = place if place > 0.0 else 0.0
            slope[i] = min(place, most)
        for i in range(n):
            whole = <int> slope[i]
            offsets[i] = (whole & (PHASES - 1)) * width + top - whole // <int> PHASES
        fill(shifted, 0.0, n if factors else 0)
        for f in range(self.surface.layers):
            calls = self.calls + f * rungs * LANES
            dots(calls, table, offsets, rungs, slope, n)
            add_multiple(slope, 1.0, self.slopes + f * LANES, n)
            for i in range(n if valued or factors else 0):
                chances = table + PHASES * width + offsets[i]
                worth[i] = self.cash[f * LANES + i] + forward[i] * slope[i] - struck(
                    calls + i * rungs, ladder, chances, rungs
                )
            if f == 0:
                copy(delta, slope, n)
                multiply(value, worth, bond, n if valued or factors else 0)
                fill(bonds, 0.0, n)
                continue
            if f > factors:
                for i in range(n):
                    moved = 0.5 * (shifted[i] * shifted[i] + self.surface.marks[at].variance)
                    delta[i] += moved * slope[i]
                    value[i] += moved * bond[i] * worth[i]
                    bonds[i] += aim * shifted[i] * bond[i] * worth[i]
                continue
            q = f - 1
            aim += rate[q].aim * rate[q].decay * rate[q].weight
            for i in range(n):
                moved = rate[q].shift + rate[q].decay * self.levels[q * LANES + i]
                moved -= self.expected[q * LANES + i]
                shifted[i] += rate[q].weight * moved
                delta[i] += moved * slope[i]
                value[i] += moved * bond[i] * worth[i] + rate[q].covariance * slope[i] * grown[i]
                bonds[i] += rate[q].aim * rate[q].decay * bond[i] * worth[i]
        for f in range(factors):
            for i in range(n):
                bonds[i] -= rate[f].aim * rate[f].loading * (value[i] - delta[i] * grown[i])


cdef inline double struck(
    const float* calls, const double* ladder, const float* chances, Py_ssize_t n
) noexcept nogil:
    """What the calls are expected to cost when they are exercised."""
    cdef double sums[8]
    cdef Py_ssize_t strip, j
    for j in range(8):
        sums[j] = 0.0
    for strip in range(n >> 3):
        for j in range(8):
            sums[j] += calls[8 * strip + j] * chances[8 * strip + j] * ladder[8 * strip + j]
    for j in range(4):
        sums[j] += sums[j + 4]
    return (sums[0] + sums[2]) + (sums[1] + sums[3])


cdef void begin(
    Projection walk, Py_ssize_t group, Py_ssize_t block, Py_ssize_t count
) noexcept nogil:
    """The paths are one group. The number `group` only keys what the rule draws."""
    walk.cohort.load(0, block, paths_in_block(count, block), NULL)
    walk.cohort.group = group
    walk.cohort.reset()
    renew(walk)
    if walk.rule is not None:
        walk.rule.begin(walk.cohort, walk.scratch)


cdef void renew(Projection walk) noexcept nogil:
    """One holder on each path, who has been paid nothing."""
    walk.enter(walk.in_force)
    walk.enter(walk.undecided)
    fill(walk.deflator, 1.0, walk.cohort.n)
    fill(walk.fund, 1.0, walk.cohort.n)
    fill(walk.values, 0.0, walk.cohort.n)


cdef void choose(Projection walk, Py_ssize_t k) noexcept nogil:
    if walk.rule is not None and walk.cohort.kernel.is_decision(k):
        walk.decide(k)
    elif walk.cohort.kernel.acts_by_default:
        walk.hold(k, walk.in_force)


cdef void read_levels(Pricer pricer, Cohort cohort, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t f
    for f in range(pricer.surface.factors):
        copy(pricer.levels + f * LANES, cohort.factor(f, k), cohort.n)


def explore(Surface surface, Source source, Rule rule, double[:, :, ::1] out):
    """Write, by date and path: the variables and the scale before the choice; then what it pays,
    the share of the holders that it leaves, and the factors and the state after it."""
    cdef Kernel kernel = surface.kernel
    cdef Cohort cohort = Cohort(kernel, source)
    cdef Projection walk = Projection(cohort, rule)
    cdef Pricer pricer = Pricer(surface)
    cdef Py_ssize_t block, k, count = out.shape[2], at = surface.variables
    walk.values = cohort.allocate(1)
    with nogil:
        for block in range((count + LANES - 1) // LANES):
            begin(walk, 0, block, count)
            for k in range(1, kernel.periods):
                walk.step(k - 1)
                renew(walk)
                read_levels(pricer, cohort, k)
                pricer.describe(k, cohort.state, pricer.levels, cohort.n)
                choose(walk, k)
                scatter(&out[k, 0, 0], pricer.variables, at, count, block)
                scatter(&out[k, at, 0], pricer.scale, 1, count, block)
                scatter(&out[k, at + 1, 0], walk.values, 1, count, block)
                scatter(&out[k, at + 2, 0], walk.in_force, 1, count, block)
                scatter(&out[k, at + 2, 0] + count, pricer.levels, surface.factors, count, block)
                scatter(
                    &out[k, at + 2, 0] + (1 + surface.factors) * count, cohort.state,
                    kernel.states, count, block,
                )
    kernel.check()


def normal_equations(
    Pricer pricer, Py_ssize_t k, const double[:, ::1] seen, const double[::1] knots,
    double[:, ::1] gram, double[::1] sums,
):
    """Add up the equations for the heights at date k, by knot and term, from what was `seen` then.
    Each row of `gram` starts at the diagonal. The later dates must have their lines."""
    cdef Kernel kernel = pricer.surface.kernel
    cdef Py_ssize_t count = seen.shape[1], at = pricer.surface.variables
    cdef Py_ssize_t factors = pricer.surface.factors, terms = pricer.surface.terms
    cdef Py_ssize_t block, paths, n, i, a, b, first
    cdef Rows memory = Rows(kernel.states + 2 + 2 * terms // LANES)
    cdef double* ones = memory.data + kernel.states * LANES
    cdef double* basis = ones + LANES
    cdef const double* row
    cdef double* line
    cdef double target, share, term
    fill(ones, 1.0, LANES)
    with nogil:
        for block in range((count + LANES - 1) // LANES):
            row = &seen[at + 2, 0] + count
            gather(pricer.levels, row, factors, count, block)
            paths = gather(memory.data, row + factors * count, kernel.states, count, block)
            n = padded(paths)
            pricer.open(k, memory.data, n)
            pricer.quote(k, ones, True, n)
            gather(pricer.variables, &seen[0, 0], at, count, block)
            pricer.place(k, n)
            row = &seen[at, block * LANES]
            for i in range(paths):
                if row[i] == 0:
                    continue
                target = pricer.at_start[i] + pricer.value[i]
                target = (row[count + i] + row[2 * count + i] * target) / row[i]
                first = pricer.cells[i] - 1
                share = (pricer.variables[i] - knots[first]) / (knots[first + 1] - knots[first])
                for a in range(terms):
                    term = pricer.terms[a * LANES + i] if a else 1.0
                    basis[a], basis[terms + a] = (1.0 - share) * term, share * term
                first *= terms
                for a in range(2 * terms):
                    term, line = basis[a], &gram[first + a, 0]
                    sums[first + a] += term * target
                    for b in range(2 * terms - a):
                        line[b] += term * basis[a + b]
    kernel.check()


cdef void trade(double* trades, double* held, const double* wanted, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        trades[i] += wanted[i] - held[i]
        held[i] = wanted[i]


def follow(
    Surface surface, Source source, Rule rule, Py_ssize_t group, double policies,
    const double[::1] backing, Py_ssize_t last_column, Py_ssize_t last_year,
    const double[:, :, ::1] world, double[:, :, ::1] trades, double[:, ::1] owed,
    double[::1] liability,
):
    """Add so many `policies` to a book's `trades` and to what it has paid and `owed` by year.

    `world` has, by time and path, the fund, the deflator, the bond and the factors. `trades` are
    changes in the units of the policies' own assets, of the fund and of the bond. `backing` gives
    those assets from the state and the account. Unless it is None, the first path's discounted
    `liability` is added up by time, and its year 0 of `owed` gets today's fitted value.
    """
    cdef Kernel kernel = surface.kernel
    cdef Cohort cohort = Cohort(kernel, source)
    cdef Projection walk = Projection(cohort, rule)
    cdef Pricer pricer = Pricer(surface)
    cdef Py_ssize_t count = world.shape[2], block, k, at, i, f, first, paths, column, start, year
    cdef double* held = cohort.allocate(7)
    cdef double* own = held + 3 * LANES
    cdef double* wanted = own + LANES
    cdef double* grown = wanted + LANES
    cdef double* per_start = grown + LANES
    cdef const double* slope = pricer.delta
    cdef const double* in_force = walk.in_force
    cdef const double* fund
    cdef const double* deflator
    cdef bint tells = liability is not None
    walk.values = cohort.allocate(1)
    with nogil:
        for block in range((count + LANES - 1) // LANES):
            begin(walk, group, block, count)
            fill(held, 0.0, 3 * LANES)
            fill(grown, 1.0, LANES)
            first, paths, at = block * LANES, cohort.paths, kernel.periods
            for k in range(kernel.periods):
                if k:
                    choose(walk, k)
                start = <Py_ssize_t> surface.marks[k].column
                kernel.account(k, cohort.state, wanted, cohort.n)
                fill(own, 0.0, cohort.n)
                add_multiple(own, backing[kernel.states], wanted, cohort.n)
                for f in range(kernel.states):
                    add_multiple(own, backing[f], cohort.state + f * LANES, cohort.n)
                fund = &world[0, start, first]
                for i in range(paths):
                    per_start[i] = 1.0 / fund[i]
                    wanted[i] = policies * in_force[i] * own[i] * per_start[i]
                trade(&trades[0, start, first], held, wanted, paths)
                if at < surface.count and surface.marks[at].period == k:
                    read_levels(pricer, cohort, k)
                    pricer.open(k, cohort.state, cohort.n)
                while at < surface.count and surface.marks[at].period == k:
                    column = <Py_ssize_t> surface.marks[at].column
                    year = <Py_ssize_t> surface.marks[at].year
                    fund, deflator = &world[0, column, first], &world[1, column, first]
                    for i in range(paths):
                        grown[i] = fund[i] * per_start[i]
                    for f in range(surface.factors):
                        load_padded(pricer.levels + f * LANES, &world[3 + f, column, first], paths)
                    pricer.quote(at, grown, year > 0 or (tells and block == 0), cohort.n)
                    for i in range(paths):
                        wanted[i] = policies * in_force[i] * slope[i] * per_start[i] - held[i]
                    trade(&trades[1, column, first], held + LANES, wanted, paths)
                    if surface.factors:
                        for i in range(paths):
                            wanted[i] = policies * in_force[i] * pricer.bonds[i]
                            wanted[i] /= world[2, column, first + i]
                        trade(&trades[2, column, first], held + 2 * LANES, wanted, paths)
                    for i in range(paths if year > 0 else 0):
                        owed[year, first + i] += policies * (walk.values[i] + in_force[i] * (
                            walk.deflator[i] * pricer.at_start[i] + deflator[i] * pricer.value[i]
                        ))
                    if tells and block == 0:
                        liability[column] += policies * in_force[0] * deflator[0] * pricer.value[0]
                        if column == 0:
                            owed[0, 0] += policies * (pricer.at_start[0] + pricer.value[0])
                    at += 1
                walk.step(k)
            fill(wanted, 0.0, paths)
            for f in range(2 + (surface.factors > 0)):
                trade(&trades[f, last_column, first], held + f * LANES, wanted, paths)
            for year in range(last_year, owed.shape[0]):
                add_multiple(&owed[year, first], policies, walk.values, paths)
    kernel.check()


cdef class Levels:
    """Reads a source's blocks as levels, for one thread. `factors` are the places of those kept."""

    cdef Source source
    cdef Rows work
    cdef const long long[::1] factors

    def __init__(self, Source source, factors):
        self.source = source
        self.work = Rows(source.rows + source.scratch_rows)
        self.factors = factors

    def write(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, double[:, :, ::1] world,
        Py_ssize_t first,
    ):
        """To the `world` that `follow` takes, from its `first` path on, but for the bond."""
        cdef Py_ssize_t k, f, periods = self.source.periods
        cdef const double* rows
        with nogil:
            rows = self.source.view(group, block, paths, NULL, self.work.data)
            for f in range(2):
                fill(&world[f, 0, first], 1.0, paths)
                for k in range(periods):
                    multiply(
                        &world[f, k + 1, first], &world[f, k, first],
                        rows + (discount_offset(periods, k) if f else k * LANES), paths,
                    )
            for f in range(self.factors.shape[0]):
                for k in range(periods + 1):
                    copy(
                        &world[3 + f, k, first], rows + factor_offset(periods, self.factors[f], k),
                        paths,
                    )


def settle(
    const double[:, ::1] prices, const double[:, ::1] deflators, double[:, ::1] trades,
    const long long[::1] columns, const long long[::1] years, double[:, ::1] gains,
    double[:, ::1] turnover,
):
    """Add an asset's discounted gains, and any turnover, by the year in which each time falls.
    The `columns` have each year's end and all the `trades`, which are left at 0."""
    cdef Py_ssize_t at, column, i, count = prices.shape[1]
    cdef Arrays arrays = Arrays()
    cdef double* held = arrays.zeros(count)
    cdef double* before = arrays.zeros(count)
    cdef double* now = arrays.zeros(count)
    cdef double* gained
    cdef double* turned = NULL
    cdef const double* traded
    cdef bint turns = turnover is not None
    with nogil:
        for at in range(columns.shape[0]):
            column = columns[at]
            gained = &gains[years[column], 0]
            if turns:
                turned = &turnover[years[column], 0]
            multiply(now, &prices[column, 0], &deflators[column, 0], count)
            traded = &trades[column, 0]
            for i in range(count):
                gained[i] += held[i] * (now[i] - before[i])
                held[i] += traded[i]
            for i in range(count if turns else 0):
                turned[i] += fabs(traded[i]) * now[i]
            fill(&trades[column, 0], 0.0, count)
            now, before = before, now
