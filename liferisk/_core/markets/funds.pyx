"""Fund models: the log return in excess of the short rate."""

from libc.math cimport sqrt

from liferisk._core.markets.clocks cimport Clock
from liferisk._core.numerics.rows cimport LANES, add_multiple


cdef class FundKernel:
    """A Brownian motion with drift."""

    def __init__(self, Driver driver, double drift, double volatility, double correlation):
        self.driver = driver
        self.drift = drift
        self.volatility = volatility
        self.correlation = correlation

    cdef void move(
        self, Stream* stream, const double* shocks, double* excess, double* scratch
    ) noexcept nogil:
        """`shocks` are the rate's Brownian increments; they are read only under correlation."""
        cdef double own = self.volatility * sqrt(1.0 - self.correlation * self.correlation)
        cdef double shared = self.volatility * self.correlation
        cdef Py_ssize_t k
        self.driver.brownian(stream, self.drift, own, excess)
        if shared != 0:
            for k in range(self.driver.steps):
                add_multiple(excess + k * LANES, shared, shocks + k * LANES, stream.lanes)


cdef class ClockedFundKernel(FundKernel):
    """Adds a Brownian motion with a drift and volatility for each tick of a random clock.

    In a `pure_jump` fund, that is the Brownian motion that is correlated with the rate's.
    """

    cdef Clock clock
    cdef double tick_drift, tick_volatility
    cdef bint pure_jump

    def __init__(
        self, Driver driver, double drift, double volatility, double correlation, Clock clock,
        double tick_drift, double tick_volatility, bint pure_jump=False,
    ):
        FundKernel.__init__(self, driver, drift, volatility, correlation)
        self.clock = clock
        self.tick_drift = tick_drift
        self.tick_volatility = tick_volatility
        self.pure_jump = pure_jump
        self.scratch_rows = 2 * driver.steps

    cdef void move(
        self, Stream* stream, const double* shocks, double* excess, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t i, k, n = stream.lanes, steps = self.driver.steps
        cdef double* ticks = scratch
        cdef double* variances = scratch + steps * LANES
        cdef double own = 1.0 - self.correlation * self.correlation
        cdef double per_year = own * self.volatility * self.volatility
        cdef double per_tick = self.tick_volatility * self.tick_volatility
        cdef double tick_drift = self.tick_drift
        cdef double span, drift, shared
        if self.pure_jump:
            per_tick *= own
        self.clock.run(stream, ticks)
        for k in range(steps):
            span = self.driver.times[k + 1] - self.driver.times[k]
            for i in range(k * LANES, k * LANES + n):
                variances[i] = per_year * span + per_tick * ticks[i]
        self.driver.on_clock(stream, variances, excess)
        for k in range(steps):
            span = self.driver.times[k + 1] - self.driver.times[k]
            drift = self.drift * span
            for i in range(n):
                excess[i] += drift + tick_drift * ticks[i]
            if self.correlation != 0 and self.pure_jump:
                shared = self.correlation * self.tick_volatility / sqrt(span)
                for i in range(n):
                    excess[i] += shared * sqrt(ticks[i]) * shocks[k * LANES + i]
            elif self.correlation != 0:
                add_multiple(excess, self.correlation * self.volatility, shocks + k * LANES, n)
            excess += LANES
            ticks += LANES
