"""Further indices, each correlated with the Brownian motions that come before it."""

from liferisk._core.markets.block cimport discount_offset, factor_offset
from liferisk._core.numerics.rows cimport LANES, add_multiple, fill
from liferisk._core.numerics.vecmath cimport vexp


cdef class Index:
    """A link in a chain. Its `kernel` is correlated with the sum of the earlier motions times
    their `loadings`. Each of its steps lies in one of the `periods`."""

    def __init__(
        self, FundKernel kernel, loadings, periods, double weight, double first_growth,
        Index following,
    ):
        self.arrays = Arrays()
        self.kernel = kernel
        self.following = following
        self.earlier = len(loadings)
        self.steps = len(periods)
        self.loadings = self.arrays.doubles(loadings, self.earlier)
        self.periods = self.arrays.integers(periods, self.steps)
        self.weight = weight
        self.first_growth = first_growth
        self.scratch_rows = 2 * self.steps + kernel.scratch_rows
        if following is not None:
            self.scratch_rows = self.steps + max(self.scratch_rows, following.scratch_rows)

    cdef void add(
        self, Stream* stream, Stream* spare, double* motions, const double* discount,
        double* growth, double* scratch, const double* start,
    ) noexcept nogil:
        """Add its growth by period, times its weight, and then that of the rest of the chain.
        `motions` has rows by motion and step, and ends where `scratch` begins. `growth` begins the
        block, whose factors go on from `start`."""
        cdef Py_ssize_t i, j, k, n = stream.lanes, size = self.steps * LANES
        cdef double* shared = scratch + size * (self.following is not None)
        cdef double* excess = shared + size
        cdef double level[LANES]
        cdef Stream again = stream[0]
        for k in range(self.steps):
            fill(shared + k * LANES, 0.0, n)
            for j in range(self.earlier):
                add_multiple(
                    shared + k * LANES, self.loadings[j], motions + j * size + k * LANES, n
                )
        self.kernel.move_from(stream, shared, excess, excess + size, start, growth)
        fill(level, self.first_growth, n)
        for k in range(self.steps if self.weight != 0 else 0):
            for i in range(n):
                level[i] *= vexp(excess[k * LANES + i]) / discount[k * LANES + i]
            if k + 1 == self.steps or self.periods[k + 1] != self.periods[k]:
                add_multiple(growth + self.periods[k] * LANES, self.weight, level, n)
                fill(level, 1.0, n)
        if self.following is not None:
            self.kernel.write_motion(&again, spare, scratch, shared)
            self.following.add(stream, spare, motions, discount, growth, shared, start)


cdef class BondIndex(Index):
    """A link that takes no random numbers. A row of its `plan` gives a step's log return: a
    constant, and each rate factor's slopes at the step's start and end."""

    cdef const double* plan
    cdef Py_ssize_t factors

    def __init__(self, plan, periods, double weight, double first_growth, Index following):
        self.arrays = Arrays()
        self.following = following
        self.steps = len(periods)
        self.factors = plan.shape[1] // 2
        self.plan = self.arrays.doubles(plan, self.steps * (1 + 2 * self.factors))
        self.periods = self.arrays.integers(periods, self.steps)
        self.weight = weight
        self.first_growth = first_growth
        self.scratch_rows = 0 if following is None else following.scratch_rows

    cdef void add(
        self, Stream* stream, Stream* spare, double* motions, const double* discount,
        double* growth, double* scratch, const double* start,
    ) noexcept nogil:
        cdef Py_ssize_t i, j, k, n = stream.lanes
        cdef const double* block = discount - discount_offset(self.steps, 0)
        cdef const double* plan
        cdef const double* rate
        cdef double level[LANES]
        cdef double earned[LANES]
        fill(level, self.first_growth, n)
        for k in range(self.steps):
            plan = self.plan + k * (1 + 2 * self.factors)
            fill(earned, plan[0], n)
            for j in range(self.factors):
                rate = block + factor_offset(self.steps, j, k)
                add_multiple(earned, plan[1 + 2 * j], rate, n)
                add_multiple(earned, plan[2 + 2 * j], rate + LANES, n)
            for i in range(n):
                level[i] *= vexp(earned[i])
            if k + 1 == self.steps or self.periods[k + 1] != self.periods[k]:
                add_multiple(growth + self.periods[k] * LANES, self.weight, level, n)
                fill(level, 1.0, n)
        if self.following is not None:
            self.following.add(stream, spare, motions, discount, growth, scratch, start)
