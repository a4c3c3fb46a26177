"""Longstaff and Schwartz's backward regression, for actions that end the contract."""

from libc.math cimport INFINITY

from liferisk._core.markets.block cimport paths_in_block
from liferisk._core.engines.cohort cimport Cohort, Fitter
from liferisk._core.contracts.contract cimport OPEN, Kernel
from liferisk._core.markets.paths cimport Source
from liferisk._core.engines.fitted_rule cimport FittedRule, Standard, standard_of
from liferisk._core.numerics.qr cimport absorb, solve_one
from liferisk._core.numerics.rows cimport LANES, Arrays, Rows, fill, multiply, padded

# What a block keeps of each decision date, for each unit of the scale at that date. Holding on
# is worth PAID + CARRY * (the value for each unit of scale at the next decision date).
cdef enum:
    EXERCISE, PAID, CARRY, FEATURES

# The features are standardised by the first paths. The whole sample reaches further than those.
cdef enum:
    PILOT = 2 * LANES
    FEWEST_UNDECIDED = 8
cdef double PILOT_MARGIN = 1.5

EXTRA_ROWS = FEATURES


cdef inline void narrow(float* out, const double* row, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = <float> row[i]


cdef class StoppingSample(Fitter):
    """Training paths, as seen at the `decisions` dates.

    `store` is single precision, which is ample for a fit and halves the memory; its shape is
    (decisions, blocks, EXTRA_ROWS + features, BLOCK). `values`, of shape (blocks, BLOCK), holds
    what each path realises from the date last regressed.
    """

    cdef Arrays arrays
    cdef Kernel kernel
    cdef Source source
    cdef FittedRule rule
    cdef Py_ssize_t paths, blocks, count, rows
    cdef const long long* decisions
    cdef float* store
    cdef double* values
    cdef Cohort own
    cdef double* own_rows

    def __init__(
        self, Kernel kernel, Source source, FittedRule rule, Py_ssize_t paths, decisions, store,
        values,
    ):
        self.arrays = Arrays()
        self.kernel = kernel
        self.source = source
        self.rule = rule
        self.paths = paths
        self.blocks = (paths + LANES - 1) // LANES
        self.count = len(decisions)
        self.rows = FEATURES + rule.basis.features
        self.decisions = self.arrays.integers(decisions, self.count)
        self.store = <float*> self.arrays.raw(
            store, self.count * self.blocks * self.rows * LANES * sizeof(float)
        )
        self.values = self.arrays.output(values, self.blocks * LANES)
        self.own = Cohort(kernel, source)
        self.own_rows = self.own.allocate(3 + 2 * rule.basis.terms)

    cdef void fit(self, Py_ssize_t run) noexcept nogil:
        cdef Py_ssize_t block, decision, terms = self.rule.basis.terms
        cdef double* columns = self.own_rows
        cdef double* triangle = columns + (terms + 1) * LANES
        cdef double* coefficients
        for block in range(self.blocks):
            self.record_block(self.own, block, self.own_rows)
        self.standardise()
        for decision in range(self.count - 1, -1, -1):
            fill(triangle, 0.0, terms * (terms + 1))
            for block in range(self.blocks):
                self.regress_block(decision, block, self.own.features, columns, triangle)
            coefficients = <double*> self.rule.coefficients
            coefficients += self.decisions[decision] * self.rule.choices * terms
            solve_one(triangle, terms, terms + 1, columns, coefficients)

    cdef inline float* kept(self, Py_ssize_t decision, Py_ssize_t block) noexcept nogil:
        return self.store + (decision * self.blocks + block) * self.rows * LANES

    def record(self, blocks):
        """Simulate a range of blocks with no exercise."""
        cdef Cohort cohort = Cohort(self.kernel, self.source)
        cdef double* scratch = cohort.allocate(3)
        cdef Py_ssize_t block, first = blocks.start, last = blocks.stop
        with nogil:
            for block in range(first, last):
                self.record_block(cohort, block, scratch)
        self.kernel.check()

    cdef void record_block(self, Cohort cohort, Py_ssize_t block, double* scratch) noexcept nogil:
        cdef double* paid = scratch
        cdef double* carry = scratch + LANES
        cdef const double* scale = cohort.scale
        cdef float* kept
        cdef Py_ssize_t i, k, last, decision, n
        cohort.load(0, block, paths_in_block(self.paths, block), NULL)
        n = cohort.n
        cohort.reset()
        fill(paid, 0.0, n)
        fill(carry, 0.0, n)
        cohort.coast(0, self.decisions[0], cohort.state, paid, carry)
        cohort.describe(self.decisions[0], cohort.state)
        for decision in range(self.count):
            k = self.decisions[decision]
            last = self.kernel.periods
            if decision + 1 < self.count:
                last = self.decisions[decision + 1]
            kept = self.kept(decision, block)
            for i in range(n):
                paid[i] = 0
                carry[i] = 1.0 / scale[i]
            self.record_date(cohort, k, carry, scratch + 2 * LANES, kept)
            if self.kernel.offers(k, 0):
                cohort.choose(k, 0, cohort.state)
                multiply(paid, carry, cohort.paid, n)
            cohort.coast(k, last, cohort.state, paid, carry)
            if last < self.kernel.periods:
                cohort.describe(last, cohort.state)
            for i in range(n):
                kept[PAID * LANES + i] = <float> paid[i]
                kept[CARRY * LANES + i] = <float> (carry[i] * scale[i])

    cdef void record_date(
        self, Cohort cohort, Py_ssize_t k, const double* per_scale, double* best, float* kept
    ) noexcept nogil:
        """Keep the features, and the best exercise value: minus infinity where there is none."""
        cdef const double* openness = cohort.openness
        cdef const double* paid = cohort.paid
        cdef double offer
        cdef Py_ssize_t i, j, n = cohort.n
        for j in range(cohort.feature_count):
            narrow(kept + (FEATURES + j) * LANES, cohort.features + j * LANES, n)
        fill(best, -INFINITY, n)
        for j in range(1, self.kernel.choices):
            if self.kernel.offers(k, j):
                cohort.net(cohort.attempt(k, j, cohort.state))
                for i in range(n):
                    offer = paid[i] * per_scale[i]
                    best[i] = max(best[i], offer if openness[i] == OPEN else -INFINITY)
        fill(best + cohort.paths, -INFINITY, n - cohort.paths)
        narrow(kept + EXERCISE * LANES, best, n)

    def write_standards(self):
        """Fill the decision dates of the rule's standards, once the paths are recorded."""
        self.standardise()

    cdef void standardise(self) noexcept nogil:
        cdef Py_ssize_t decision, j, count, features = self.rule.basis.features
        cdef Standard* result = <Standard*> self.rule.standards
        cdef double pilot[PILOT]
        for decision in range(self.count):
            for j in range(features):
                count = self.take_pilot(decision, j, True, pilot)
                if count < FEWEST_UNDECIDED:
                    count = self.take_pilot(decision, j, False, pilot)
                result[self.decisions[decision] * features + j] = standard_of(
                    pilot, count, PILOT_MARGIN
                )

    cdef Py_ssize_t take_pilot(
        self, Py_ssize_t decision, Py_ssize_t feature, bint undecided_only, double* out
    ) noexcept nogil:
        cdef const float* kept
        cdef Py_ssize_t block, i, count = 0
        for block in range(min(self.blocks, <Py_ssize_t> PILOT // LANES)):
            kept = self.kept(decision, block)
            for i in range(paths_in_block(self.paths, block)):
                out[count] = kept[(FEATURES + feature) * LANES + i]
                count += (not undecided_only) | (<double> kept[EXERCISE * LANES + i] > -INFINITY)
        return count

    def regress(self, Py_ssize_t decision, blocks, triangle):
        """Exercise at the next decision date as fitted, then add this date's paths to the fit."""
        cdef Arrays arrays = Arrays()
        cdef Py_ssize_t terms = self.rule.basis.terms
        cdef double* result = arrays.output(triangle, terms * (terms + 1))
        cdef Rows columns = Rows(terms + 1), features = Rows(2 * self.rule.basis.features)
        cdef Py_ssize_t block, first = blocks.start, last = blocks.stop
        with nogil:
            for block in range(first, last):
                self.regress_block(decision, block, features.data, columns.data, result)

    cdef void regress_block(
        self, Py_ssize_t decision, Py_ssize_t block, double* features, double* columns,
        double* triangle,
    ) noexcept nogil:
        cdef Py_ssize_t terms = self.rule.basis.terms, n = padded(paths_in_block(self.paths, block))
        self.roll_back(decision, block, features, columns, n)
        absorb(triangle, columns, terms, terms + 1, n)

    cdef void widen(self, const float* kept, double* features, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i, j
        for j in range(self.rule.basis.features):
            for i in range(n):
                features[j * LANES + i] = kept[(FEATURES + j) * LANES + i]

    cdef void roll_back(
        self, Py_ssize_t decision, Py_ssize_t block, double* features, double* columns, Py_ssize_t n
    ) noexcept nogil:
        cdef double* values = self.values + block * LANES
        cdef double* target = columns + self.rule.basis.terms * LANES
        cdef const float* kept = self.kept(decision, block)
        cdef const float* later
        cdef double exercise, held
        cdef Py_ssize_t i
        if decision + 1 == self.count:
            for i in range(n):
                values[i] = kept[PAID * LANES + i]
        else:
            later = self.kept(decision + 1, block)
            self.widen(later, features, n)
            self.rule.holding(self.decisions[decision + 1], features, target, columns, n)
            for i in range(n):
                exercise = later[EXERCISE * LANES + i]
                held = values[i]
                values[i] = kept[PAID * LANES + i] + kept[CARRY * LANES + i] * (
                    exercise if exercise > target[i] else held
                )
        # Paths that have nothing to decide get zeros, and so no weight in the fit.
        for i in range(n):
            columns[i] = 1.0 if <double> kept[EXERCISE * LANES + i] > -INFINITY else 0.0
            target[i] = columns[i] * values[i]
        self.widen(kept, features, n)
        self.rule.expand(self.decisions[decision], features, NULL, columns, n)
