"""Random trees, depth first. Each lane is one tree, so a node is a block."""

from libc.math cimport INFINITY

from liferisk._core.engines.cohort cimport Cohort
from liferisk._core.contracts.contract cimport CLOSED, Kernel
from liferisk._core.numerics.rows cimport LANES, Arrays, add_multiple, copy, fill, padded

cdef enum:
    HIGH, LOW, EUROPEAN, ESTIMATES

cdef enum:
    NODES_BETWEEN_PULSES = 4096


cdef class Level:
    """The working rows for the periods from one decision date to the next."""

    cdef Cohort cohort
    cdef Level below
    cdef double* before
    cdef double* after
    cdef double* factors
    cdef double* estimates
    cdef double* paid
    cdef double* carry
    cdef double* offers
    cdef double* highs
    cdef double* stop
    cdef double* lows

    def __init__(self, Cohort cohort, Level below, Py_ssize_t branches):
        cdef Py_ssize_t choices = cohort.kernel.choices
        self.cohort = cohort
        self.below = below
        self.before = cohort.allocate(cohort.kernel.states)
        self.after = cohort.allocate(cohort.kernel.states)
        self.factors = cohort.allocate(cohort.source.factors)
        self.estimates = cohort.allocate(ESTIMATES)
        self.paid = cohort.allocate(1)
        self.carry = cohort.allocate(1)
        self.offers = cohort.allocate(choices)  # Holding on stays 0 where it has no flows.
        self.highs = cohort.allocate(1)
        self.stop = cohort.allocate(1)
        self.lows = cohort.allocate(choices * (branches + 1))


cdef class Forest:
    """One block of trees. `sources` simulate between the `stops`; `pulse` may raise to stop."""

    cdef Kernel kernel
    cdef Level root
    cdef Py_ssize_t branches, group, trees, nodes
    cdef object pulse

    def __init__(self, Kernel kernel, sources, stops, Py_ssize_t branches, pulse):
        self.kernel = kernel
        self.branches = branches
        self.pulse = pulse
        for source, first in reversed(list(zip(sources, stops))):
            self.root = Level(Cohort(kernel, source, first), self.root, branches)

    def grow(self, Py_ssize_t group, out):
        """Write each tree's high, low and European estimates to the three rows of `out`."""
        cdef Arrays arrays = Arrays()
        cdef Py_ssize_t j
        self.group = group
        self.trees = min(out.shape[1], LANES)
        cdef double* result = arrays.output(out, ESTIMATES * self.trees)
        for j in range(self.kernel.states):
            fill(self.root.before + j * LANES, self.kernel.initial[j], LANES)
        with nogil:
            self.evaluate(self.root)
            for j in range(ESTIMATES):
                copy(result + j * self.trees, self.root.estimates + j * LANES, self.trees)
        self.kernel.check()

    cdef int branch(
        self, Level level, const double* start, double* low, bint holding
    ) except -1 nogil:
        """Draw one successor of `start`, and write its low estimate. Above the leaves, where the
        three estimates differ, add the other two to their sums."""
        cdef Py_ssize_t i, j, first = level.cohort.first
        cdef Py_ssize_t last = first + level.cohort.source.periods
        cdef const double* below = NULL
        cdef const double* paid = level.paid
        cdef const double* carry = level.carry
        cdef double* state = level.cohort.state
        cdef double* highs = level.highs
        cdef double* european = level.estimates + EUROPEAN * LANES
        self.nodes += 1
        if self.nodes % NODES_BETWEEN_PULSES == 0:
            with gil:
                self.kernel.check()
                self.pulse()
        level.cohort.load(self.group, self.nodes, self.trees, level.factors if first else NULL)
        cdef Py_ssize_t n = level.cohort.n
        if level.below is not None:
            state = level.below.before
        copy(state, start, self.kernel.states * LANES)
        if last == first + 1:
            level.cohort.advance(first, state)
            paid = level.cohort.paid
            carry = level.cohort.carry
        else:
            fill(level.paid, 0.0, n)
            fill(level.carry, 1.0, n)
            level.cohort.coast(first, last, state, level.paid, level.carry)
        if level.below is None:
            copy(low, paid, n)
            return 0
        for j in range(level.cohort.source.factors):
            copy(level.below.factors + j * LANES, level.cohort.factor(j, last), n)
        self.evaluate(level.below)
        below = level.below.estimates
        for i in range(n):
            highs[i] += paid[i] + carry[i] * below[HIGH * LANES + i]
            low[i] = paid[i] + carry[i] * below[LOW * LANES + i]
        for i in range(n if holding else 0):
            european[i] += paid[i] + carry[i] * below[EUROPEAN * LANES + i]
        return 0

    cdef int evaluate(self, Level level) except -1 nogil:
        """The estimates of the value in the state `before`, with the best choice still to make."""
        cdef Py_ssize_t i, j, choice, k = level.cohort.first, branches = self.branches
        cdef Py_ssize_t n = padded(self.trees)
        cdef double* high = level.estimates + HIGH * LANES
        cdef double* european = level.estimates + EUROPEAN * LANES
        cdef const double* start
        cdef const double* sums
        cdef const double* highs = level.highs
        cdef double* offer
        cdef double* lows
        cdef double per_branch = 1.0 / branches
        level.cohort.n = n
        self.best_stop(level, n)
        copy(high, level.stop, n)
        for choice in range(self.kernel.choices):
            if not self.goes_on(k, choice):
                continue
            offer = level.offers + choice * LANES
            lows = level.lows + choice * (branches + 1) * LANES
            start = level.before
            if self.kernel.offers(k, choice):
                start = level.after
                copy(level.after, level.before, self.kernel.states * LANES)
                level.cohort.net(level.cohort.act(k, choice, level.after))
                if not write_offer(offer, level.cohort, n):
                    continue
            fill(lows, 0.0, n)
            if level.below is None:
                highs = lows
            else:
                fill(level.highs, 0.0, n)
                fill(european, 0.0, n if choice == 0 else 0)
            for j in range(1, branches + 1):
                self.branch(level, start, lows + j * LANES, choice == 0)
                add_multiple(lows, 1.0, lows + j * LANES, n)
            for i in range(n):
                high[i] = max(high[i], offer[i] + per_branch * highs[i])
        sums = level.lows if level.below is None else european
        for i in range(n):
            european[i] = level.offers[i] + per_branch * sums[i]
        self.leave_one_out(level, n)
        return 0

    cdef bint goes_on(self, Py_ssize_t k, Py_ssize_t choice) noexcept nogil:
        return choice == 0 or (self.kernel.offers(k, choice) and not self.kernel.ends[choice])

    cdef void best_stop(self, Level level, Py_ssize_t n) noexcept nogil:
        """Set `stop` to the best offer among the actions that end the contract."""
        cdef const double* paid = level.cohort.paid
        cdef const double* openness = level.cohort.openness
        cdef double* stop = level.stop
        cdef double offer
        cdef Py_ssize_t i, choice, k = level.cohort.first
        fill(stop, -INFINITY, n)
        for choice in range(1, self.kernel.choices):
            if self.kernel.offers(k, choice) and self.kernel.ends[choice]:
                level.cohort.net(level.cohort.act(k, choice, level.before))
                for i in range(n):
                    offer = paid[i]
                    stop[i] = max(stop[i], offer if openness[i] != CLOSED else -INFINITY)

    cdef void leave_one_out(self, Level level, Py_ssize_t n) noexcept nogil:
        """The low estimate: all branches but one make the choice, and that one values it."""
        cdef double best[LANES]
        cdef double taken[LANES]
        cdef double* low = level.estimates + LOW * LANES
        cdef const double* stop = level.stop
        cdef const double* offer
        cdef const double* sums
        cdef const double* own
        cdef double per_branch = 1.0 / self.branches, per_other = 1.0 / max(self.branches - 1, 1)
        cdef double worth, so_far, kept, value
        cdef const double* rival
        cdef const double* rival_value
        cdef Py_ssize_t i, j, choice
        fill(low, 0.0, n)
        for j in range(1, self.branches + 1):
            rival = stop
            rival_value = stop
            for choice in range(self.kernel.choices - 1, -1, -1):
                if not self.goes_on(level.cohort.first, choice):
                    continue
                offer = level.offers + choice * LANES
                sums = level.lows + choice * (self.branches + 1) * LANES
                own = sums + j * LANES
                if choice == 0:
                    for i in range(n):
                        kept = rival_value[i]
                        value = offer[i] + own[i]
                        worth = offer[i] + per_other * (sums[i] - own[i])
                        low[i] += per_branch * (value if worth > rival[i] else kept)
                    continue
                for i in range(n):
                    so_far = rival[i]
                    kept = rival_value[i]
                    value = offer[i] + own[i]
                    worth = offer[i] + per_other * (sums[i] - own[i])
                    best[i] = max(so_far, worth)
                    taken[i] = value if worth > so_far else kept
                rival = best
                rival_value = taken


cdef bint write_offer(double* offer, Cohort cohort, Py_ssize_t n) noexcept nogil:
    """What the choice just made pays, or minus infinity where it is closed. Is it open anywhere?"""
    cdef const double* paid = cohort.paid
    cdef const double* openness = cohort.openness
    cdef Py_ssize_t i
    for i in range(n):
        offer[i] = paid[i] if openness[i] != CLOSED else -INFINITY
    for i in range(n):
        if openness[i] != CLOSED:
            return True
    return False
