"""Random trees, depth first. Each lane is one tree, so a node is a block."""

from libc.math cimport INFINITY

from liferisk._core.cohort cimport Cohort
from liferisk._core.contract cimport CLOSED, Kernel
from liferisk._core.rows cimport LANES, Arrays, add_multiple, copy, fill, padded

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
    cdef double* openness
    cdef double* highs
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
        self.offers = cohort.allocate(choices)
        self.openness = cohort.allocate(choices)
        self.highs = cohort.allocate(1)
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

    cdef int branch(self, Level level, double* low, bint holding) except -1 nogil:
        """Draw one successor of `after`, and add its estimates."""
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
        copy(state, level.after, self.kernel.states * LANES)
        fill(level.paid, 0.0, n)
        fill(level.carry, 1.0, n)
        level.cohort.coast(first, last, state, level.paid, level.carry)
        if level.below is None:
            copy(low, paid, n)
            add_multiple(highs, 1.0, paid, n)
            if holding:
                add_multiple(european, 1.0, paid, n)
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
        cdef double* offer
        cdef double* openness
        cdef double* lows
        cdef double per_branch = 1.0 / branches, worth
        level.cohort.n = n
        fill(high, -INFINITY, n)
        fill(european, 0.0, n)
        for choice in range(self.kernel.choices):
            if choice and not self.kernel.offers(k, choice):
                continue
            offer = level.offers + choice * LANES
            openness = level.openness + choice * LANES
            lows = level.lows + choice * (branches + 1) * LANES
            if self.kernel.ends[choice]:
                level.cohort.net(level.cohort.act(k, choice, level.before))
            else:
                copy(level.after, level.before, self.kernel.states * LANES)
                level.cohort.net(level.cohort.act(k, choice, level.after))
            copy(offer, level.cohort.paid, n)
            copy(openness, level.cohort.openness, n)
            fill(level.highs, 0.0, n)
            fill(lows, 0.0, n)
            if not self.kernel.ends[choice] and any_open(openness, n):
                for j in range(1, branches + 1):
                    self.branch(level, lows + j * LANES, choice == 0)
                    add_multiple(lows, 1.0, lows + j * LANES, n)
            for i in range(n):
                worth = offer[i] + per_branch * level.highs[i]
                high[i] = max(high[i], worth if openness[i] != CLOSED else -INFINITY)
        for i in range(n):
            european[i] = level.offers[i] + per_branch * european[i]
        self.leave_one_out(level, n)
        return 0

    cdef void leave_one_out(self, Level level, Py_ssize_t n) noexcept nogil:
        """The low estimate: all branches but one make the choice, and that one values it."""
        cdef double best[LANES]
        cdef double taken[LANES]
        cdef double* low = level.estimates + LOW * LANES
        cdef const double* offer
        cdef const double* openness
        cdef const double* sums
        cdef const double* own
        cdef double per_other = 1.0 / max(self.branches - 1, 1), worth, so_far, kept, value
        cdef bint better
        cdef Py_ssize_t i, j, choice
        fill(low, 0.0, n)
        for j in range(1, self.branches + 1):
            fill(best, -INFINITY, n)
            fill(taken, 0.0, n)
            for choice in range(self.kernel.choices):
                if choice and not self.kernel.offers(level.cohort.first, choice):
                    continue
                offer = level.offers + choice * LANES
                openness = level.openness + choice * LANES
                sums = level.lows + choice * (self.branches + 1) * LANES
                own = sums + j * LANES
                for i in range(n):
                    so_far = best[i]
                    kept = taken[i]
                    value = offer[i] + own[i]
                    worth = offer[i] + per_other * (sums[i] - own[i])
                    better = (openness[i] != CLOSED) & (worth >= so_far)
                    best[i] = worth if better else so_far
                    taken[i] = value if better else kept
            add_multiple(low, 1.0 / self.branches, taken, n)


cdef inline bint any_open(const double* openness, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if openness[i] != CLOSED:
            return True
    return False
