"""Walks up to a later date, and on from it."""

from liferisk._core.contracts.contract cimport AT_START, CLOSED, Kernel, Written, flow_bit
from liferisk._core.engines.cohort cimport Cohort, Rule
from liferisk._core.engines.projection cimport Projection
from liferisk._core.markets.block cimport paths_in_block
from liferisk._core.markets.paths cimport Source
from liferisk._core.numerics.rows cimport LANES, Arrays, copy, fill, gather, scale_by, scatter


cdef class Branch(Rule):
    """The holders who, under `lapses`, take `action` at just the dates that `plan` marks.

    Two rows of the scratch follow those of `lapses`: these holders' share of all, and what that
    share was when they last acted.
    """

    cdef Arrays arrays
    cdef Rule lapses
    cdef Py_ssize_t action
    cdef const long long* plan

    def __init__(self, Rule lapses, Py_ssize_t action, plan):
        self.arrays = Arrays()
        self.lapses = lapses
        self.action = action
        self.plan = self.arrays.integers(plan, len(plan))
        self.scratch_rows = lapses.scratch_rows + 2

    cdef double* shares(self, double* scratch) noexcept nogil:
        return scratch + self.lapses.scratch_rows * LANES

    cdef void begin(self, Cohort cohort, double* scratch) noexcept nogil:
        self.lapses.begin(cohort, scratch)
        fill(self.shares(scratch), 1.0, 2 * LANES)

    cdef void choose(
        self, Cohort cohort, Py_ssize_t k, double* choice, double* share, double* scratch
    ) noexcept nogil:
        cdef double* shares = self.shares(scratch)
        cdef bint acts = self.plan[k] != 0
        cdef double rate
        cdef Py_ssize_t i
        if not cohort.kernel.offers(k, self.action):
            fill(choice, 0.0, cohort.n)
            return
        self.lapses.choose(cohort, k, choice, share, scratch)
        cohort.attempt(k, self.action, cohort.state)
        for i in range(cohort.n):
            rate = scratch[i] if cohort.openness[i] != CLOSED else 0.0
            shares[i] *= rate if acts else 1.0 - rate
        fill(choice, self.action if acts else 0, cohort.n)
        if acts:
            copy(shares + LANES, shares, cohort.n)


cdef class Hedged(Projection):
    """Adds up the discounted `gains` from a unit of the fund for each holder in force.

    If the first period has begun, `grown` is the fund's growth in it so far. What was due at its
    start has then been paid.
    """

    cdef double* gains
    cdef double* grown

    cdef void book(self, Written written, Py_ssize_t k, const double* holders) noexcept nogil:
        if self.grown == NULL or k > self.cohort.first:
            Projection.book(self, written, k, holders)

    cdef void step(self, Py_ssize_t k) noexcept nogil:
        cdef const double* growth = self.cohort.growth(k)
        cdef const double* discount = self.cohort.discount(k)
        cdef const double* in_force = self.in_force
        cdef const double* deflator = self.deflator
        cdef const double* fund = self.fund
        cdef double* gains = self.gains
        cdef Py_ssize_t i
        for i in range(self.cohort.n):
            gains[i] += in_force[i] * deflator[i] * fund[i] * (growth[i] * discount[i] - 1.0)
        if self.grown != NULL and k == self.cohort.first:
            for i in range(self.cohort.n):
                gains[i] += in_force[i] * (1.0 - self.grown[i])
        Projection.step(self, k)


cdef void begin_period(Projection projection, Py_ssize_t k) noexcept nogil:
    """Pay what is due at the start of period k, which cannot depend on its growth."""
    cdef double* growth = projection.cohort.with_rates
    cdef Written due = 0
    cdef Py_ssize_t f, row, n = projection.cohort.n, factors = projection.cohort.kernel.rate_factors
    fill(growth, 1.0, n)
    for row in range(2 * factors):
        copy(growth + (1 + row) * LANES, projection.cohort.factor(row % factors, k), n)
    copy(projection.moved, projection.cohort.state, projection.cohort.kernel.states * LANES)
    for f in range(projection.cohort.kernel.flows):
        if projection.cohort.kernel.timings[f] == AT_START:
            due |= flow_bit(f)
    due &= projection.cohort.kernel.step(k, growth, projection.moved, projection.cohort.flows, n)
    projection.book(due, k, projection.in_force)


def walk_to(Kernel kernel, Source source, Rule rule, bint begins, out, by_date=None):
    """Walk from today to just after the choice at the source's last date. Write each path's
    discounted flows, its holders in force, the two shares of a Branch (or 1), and its state.

    If the next period `begins`, what is due at its start is paid too.
    The discounted flows of all paths are added to `by_date`, of shape (dates, flows).
    """
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t count = out.shape[1], block
    cdef double* result = arrays.output(out, (4 + kernel.states) * count)
    cdef Cohort cohort = Cohort(kernel, source)
    cdef Projection projection = Projection(cohort, rule)
    cdef bint behaving = rule is not None
    cdef double* shares = cohort.allocate(2)
    fill(shares, 1.0, 2 * LANES)
    if isinstance(rule, Branch):
        shares = (<Branch> rule).shares(projection.scratch)
    if by_date is not None:
        projection.present = arrays.output(by_date, (kernel.periods + 1) * kernel.flows)
    projection.values = cohort.allocate(1)
    with nogil:
        for block in range((count + LANES - 1) // LANES):
            cohort.load(0, block, paths_in_block(count, block), NULL)
            cohort.reset()
            fill(projection.values, 0.0, cohort.n)
            projection.walk(behaving)
            if begins:
                begin_period(projection, source.periods)
            scatter(result, projection.values, 1, count, block)
            scatter(result + count, projection.in_force, 1, count, block)
            scatter(result + 2 * count, shares, 2, count, block)
            scatter(result + 4 * count, cohort.state, kernel.states, count, block)
    kernel.check()


def walk_on(
    Kernel kernel, Source source, Rule rule, Py_ssize_t first, state, factors, Py_ssize_t group,
    bint begun, out, by_date,
):
    """From `state` and `factors` just after the choice at date `first`, write each path's value
    then and its gains from the fund, whose mean is 0. For a Branch, its two shares follow.
    `by_date` is as for `walk_to`.

    If the period has `begun`, the source starts within it. The factors and the value are those at
    that time, and a further row of `factors` has the fund's growth since date `first`.
    """
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t count = out.shape[1], block, paths
    cdef const double* states = arrays.doubles(state, kernel.states * count)
    cdef const double* given = arrays.doubles(factors, (source.factors + begun) * count)
    cdef bint is_branch = isinstance(rule, Branch)
    cdef double* result = arrays.output(out, (2 + 2 * is_branch) * count)
    cdef Cohort cohort = Cohort(kernel, source, first)
    cdef Hedged hedged = Hedged(cohort, rule)
    cdef double* starting = cohort.allocate(source.factors + begun)
    cdef bint behaving = rule is not None
    cdef double* shares = (<Branch> rule).shares(hedged.scratch) if is_branch else NULL
    if by_date is not None:
        hedged.present = arrays.output(by_date, (kernel.periods + 1) * kernel.flows)
    hedged.values = cohort.allocate(2)
    hedged.gains = hedged.values + LANES
    if begun:
        hedged.grown = starting + source.factors * LANES
    with nogil:
        for block in range((count + LANES - 1) // LANES):
            paths = gather(cohort.state, states, kernel.states, count, block)
            gather(starting, given, source.factors + begun, count, block)
            cohort.load(group, block, paths, starting)
            if begun:
                scale_by(cohort.room_for_market, hedged.grown, cohort.n)
            fill(hedged.values, 0.0, 2 * LANES)
            hedged.walk(behaving)
            scatter(result, hedged.values, 2, count, block)
            if is_branch:
                scatter(result + 2 * count, shares, 2, count, block)
    kernel.check()
