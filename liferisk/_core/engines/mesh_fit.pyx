"""Fit a MeshRule from the last decision date backwards.

From every node the contract is walked to the next decision date on the same sample of market moves,
where it is worth what has been fitted there. So no later noise enters a date's regression.
"""

cimport cython
from libc.math cimport INFINITY

from liferisk._core.contracts.contract cimport CLOSED, OPEN, Kernel
from liferisk._core.engines.cohort cimport Cohort, Fitter
from liferisk._core.engines.mesh_rule cimport LOCATED, Axis, MeshRule, prefer, write_margin
from liferisk._core.markets.block cimport paths_in_block
from liferisk._core.markets.paths cimport Source
from liferisk._core.numerics.rows cimport (
    LANES, STRIP, Arrays, add_multiple, copy, dot, fill, gather, padded, scale_by, take_where,
)


@cython.final
cdef class MeshFitter(Fitter):
    """`moves` has `count` paths, each of which starts afresh at every one of the `decisions`.

    By decision, term and padded path: `terms` is the basis at the factors with which the paths
    arrive there, and `projections` turns their values into coefficients. By run and decision:
    the `axes`, and the nodes' `states`, with a row for each variable.
    """

    cdef Arrays arrays
    cdef MeshRule rule
    cdef Kernel kernel
    cdef Cohort cohort
    cdef Py_ssize_t count, width, dates, options_at_a_node, run
    cdef const long long* decisions
    cdef const double* terms
    cdef const double* projections
    cdef const double* axes
    cdef const double* states
    cdef double* options
    cdef double* onward
    cdef double* rows

    def __init__(
        self, MeshRule rule, Source moves, Py_ssize_t count, decisions, terms, projections, axes,
        states,
    ):
        cdef Kernel kernel = rule.kernel
        cdef Py_ssize_t runs = len(axes), dates = len(decisions)
        self.arrays = Arrays()
        self.rule = rule
        self.kernel = kernel
        self.cohort = Cohort(kernel, moves)
        self.count = count
        self.width = padded(count)
        self.dates = dates
        self.decisions = self.arrays.integers(decisions, dates)
        self.terms = self.arrays.doubles(terms, dates * rule.basis.terms * self.width)
        self.projections = self.arrays.doubles(projections, dates * rule.basis.terms * self.width)
        self.axes = self.arrays.doubles(axes, runs * dates * kernel.features * 2)
        self.states = self.arrays.doubles(states, runs * dates * kernel.states * rule.nodes)
        self.options = self.arrays.zeros(kernel.choices * rule.nodes * rule.packed)
        self.onward = self.arrays.zeros(rule.nodes * (LANES if rule.packed > 1 else 1))
        self.rows = self.cohort.allocate(5 + LOCATED + rule.packed)
        rule.arrays.held.append(self.arrays)  # The rule reads the axes, and may outlive this.
        self.choose_run(0)

    cdef void choose_run(self, Py_ssize_t run) noexcept nogil:
        self.run = run
        self.rule.axes = <const Axis*> self.axes + run * self.dates * self.kernel.features

    cdef void fit(self, Py_ssize_t run) noexcept nogil:
        cdef Py_ssize_t decision
        self.choose_run(run)
        for decision in range(self.dates - 1, -1, -1):
            self.regress(decision)

    def fit_date(self, Py_ssize_t decision):
        """For the first run, once all later decisions are fitted."""
        with nogil:
            self.regress(decision)

    cdef inline const double* states_at(self, Py_ssize_t decision) noexcept nogil:
        cdef Py_ssize_t size = self.kernel.states * self.rule.nodes
        return self.states + (self.run * self.dates + decision) * size

    cdef void regress(self, Py_ssize_t decision) noexcept nogil:
        cdef Py_ssize_t block, node, term, first, terms = self.rule.basis.terms
        cdef Py_ssize_t nodes = self.rule.nodes, packed = self.rule.packed
        cdef double* coefficients = self.rule.coefficients + decision * nodes * packed
        cdef bint goes_on = decision + 1 < self.dates
        fill(coefficients, 0.0, nodes * packed)
        if goes_on:
            self.find_options(decision + 1)
        for block in range((self.count + LANES - 1) // LANES):
            self.cohort.load(0, block, paths_in_block(self.count, block), NULL)
            first = decision * terms * self.width + block * LANES
            if goes_on:
                self.find_onward(self.terms + first + terms * self.width)
            for node in range(nodes):
                self.walk(decision, node)
                for term in range(terms):
                    coefficients[node * packed + term] += dot(
                        self.projections + first + term * self.width, self.rows, self.cohort.n
                    )

    cdef void find_options(self, Py_ssize_t decision) noexcept nogil:
        """By choice that keeps the contract and by node: the coefficients of its worth for each
        unit of the node's scale, or minus infinity where it is closed."""
        cdef Py_ssize_t k = self.decisions[decision], block, choice, paths, i, j
        cdef Py_ssize_t nodes = self.rule.nodes, packed = self.rule.packed
        cdef double* scale = self.rows
        cdef double* located = self.rows + 5 * LANES
        cdef double* blended = located + LOCATED * LANES
        cdef double* state
        cdef double* out
        for block in range((nodes + LANES - 1) // LANES):
            paths = gather(
                self.cohort.state, self.states_at(decision), self.kernel.states, nodes, block
            )
            self.cohort.n = padded(paths)
            self.rule.locate(self.cohort, k, self.cohort.state, located)
            copy(scale, self.cohort.scale, paths)
            self.options_at_a_node = 0
            for choice in range(self.kernel.choices):
                if choice and (self.kernel.ends[choice] or not self.kernel.offers(k, choice)):
                    continue
                out = self.options + (self.options_at_a_node * nodes + block * LANES) * packed
                self.options_at_a_node += 1
                state = self.rule.after(self.cohort, k, choice, self.cohort.state)
                if state != NULL:
                    self.rule.locate(self.cohort, k, state, located)
                    self.rule.blend(k, located, blended, self.cohort.n)
                for i in range(paths):
                    if self.cohort.openness[i] != OPEN:
                        out[i * packed] = -INFINITY
                        continue
                    for j in range(packed):
                        out[i * packed + j] = blended[i * packed + j] * (
                            self.cohort.scale[i] / scale[i]
                        )
                    out[i * packed] += self.cohort.paid[i] / scale[i]

    cdef void find_onward(self, const double* terms) noexcept nogil:
        """The best of the options at each node, on each path of the block if that matters."""
        cdef Py_ssize_t node, option, i, j, nodes = self.rule.nodes, packed = self.rule.packed
        cdef Py_ssize_t n = self.cohort.n if packed > 1 else 1
        cdef const double* own
        cdef double* best
        cdef double* worth
        for node in range(nodes):
            best = self.onward + node * (LANES if packed > 1 else 1)
            for option in range(self.options_at_a_node):
                own = self.options + (option * nodes + node) * packed
                if own[0] == -INFINITY:
                    continue
                worth = self.rows if option else best
                fill(worth, own[0], n)
                for j in range(1, self.rule.basis.terms):
                    add_multiple(worth, own[j], terms + j * self.width, n)
                for i in range(n if option else 0):
                    best[i] = max(best[i], worth[i])

    cdef void walk(self, Py_ssize_t decision, Py_ssize_t node) noexcept nogil:
        """Leave in the first of `rows` each path's value from a node, for each unit of scale."""
        cdef Py_ssize_t i, j, k = self.decisions[decision], last = self.kernel.periods
        cdef Py_ssize_t n = self.cohort.n
        cdef double* paid = self.rows
        cdef double* carry = paid + LANES
        cdef double* worth = carry + LANES
        cdef double* margin = worth + LANES
        cdef double* chosen = margin + LANES
        cdef double* located = chosen + LANES
        cdef double* state = self.cohort.state
        for j in range(self.kernel.states):
            fill(state + j * LANES, self.states_at(decision)[j * self.rule.nodes + node], n)
        self.kernel.describe(
            k, state, self.cohort.features, self.cohort.scale, self.cohort.mode, STRIP
        )
        fill(paid, 0.0, n)
        fill(carry, 1.0 / self.cohort.scale[0], n)
        if decision + 1 < self.dates:
            last = self.decisions[decision + 1]
        self.cohort.coast(k, last, state, paid, carry)
        if last == self.kernel.periods:
            return
        self.rule.locate(self.cohort, last, state, located)
        self.rule.look_up(self.onward, self.rule.packed > 1, located, worth, n)
        scale_by(worth, self.cohort.scale, n)
        write_margin(self.cohort, margin)
        for j in range(1, self.kernel.choices):
            if self.kernel.ends[j] and self.kernel.offers(last, j):
                self.cohort.net(self.cohort.attempt(last, j, state))
                prefer(self.cohort, self.cohort.paid, margin, j, worth, chosen)
        for i in range(n):
            paid[i] += carry[i] * worth[i]


cdef void widen(Cohort cohort, Py_ssize_t k, const double* state, double* ranges) noexcept nogil:
    """To hold the features of `state` on the lanes that are open."""
    cdef Py_ssize_t i, j
    cdef double low, high, feature
    cohort.kernel.describe(k, state, cohort.features, cohort.scale, cohort.mode, cohort.n)
    for j in range(cohort.kernel.features):
        low = ranges[2 * j]
        high = ranges[2 * j + 1]
        for i in range(cohort.n):
            feature = cohort.features[j * LANES + i]
            if cohort.openness[i] != CLOSED:
                low = min(low, feature)
                high = max(high, feature)
        ranges[2 * j] = low
        ranges[2 * j + 1] = high


cdef void explore(
    Cohort cohort, const long long* decisions, Py_ssize_t dates, const double* plans,
    double* ranges, double* rows,
) noexcept nogil:
    cdef Py_ssize_t decision, choice, i, k = 0, states = cohort.kernel.states
    cdef double* moved = rows + 2 * LANES
    cohort.reset()
    for decision in range(dates):
        fill(rows, 0.0, 2 * LANES)
        cohort.coast(k, decisions[decision], cohort.state, rows, rows + LANES)
        k = decisions[decision]
        fill(cohort.openness, OPEN, cohort.n)
        widen(cohort, k, cohort.state, ranges)
        copy(moved, cohort.state, states * LANES)
        for choice in range(cohort.kernel.choices):
            if cohort.kernel.ends[choice] or not cohort.kernel.offers(k, choice):
                continue
            cohort.attempt(k, choice, cohort.state)
            widen(cohort, k, cohort.trial, ranges)
            for i in range(cohort.n):
                rows[i] = cohort.openness[i] * (choice == 0 or plans[i] == choice)
            take_where(moved, cohort.trial, rows, states, cohort.n)
        copy(cohort.state, moved, states * LANES)
        plans += LANES
        ranges += 2 * cohort.kernel.features


def widen_ranges(Kernel kernel, Source source, Py_ssize_t count, rows, decisions, plans, ranges):
    """Widen `ranges`, by run, decision and feature, to what `count` paths reach. Each run is a row
    for the kernel to adopt, if there are `rows`. `plans` has a choice by decision and lane."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t block, run, runs = len(ranges), dates = len(decisions)
    cdef const long long* stops = arrays.integers(decisions, dates)
    cdef const double* choices = arrays.doubles(plans, dates * LANES)
    cdef double* out = arrays.output(ranges, runs * dates * kernel.features * 2)
    cdef const double* given = NULL
    cdef Cohort cohort = Cohort(kernel, source)
    cdef double* scratch = cohort.allocate(2 + kernel.states)
    if rows is not None:
        given = kernel.arrays.doubles(rows, runs * kernel.row_width)
    with nogil:
        for block in range((count + LANES - 1) // LANES):
            cohort.load(0, block, paths_in_block(count, block), NULL)
            for run in range(runs):
                if given != NULL:
                    kernel.adopt(given + run * kernel.row_width)
                explore(
                    cohort, stops, dates, choices, out + run * dates * kernel.features * 2, scratch
                )
