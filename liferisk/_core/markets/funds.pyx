"""Fund models: the log return in excess of the short rate."""

from libc.math cimport sqrt

from liferisk._core.markets.clocks cimport Clock
from liferisk._core.numerics.draws cimport PSEUDO_RANDOM, normals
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

    cdef void move_from(
        self, Stream* stream, const double* shocks, double* excess, double* scratch,
        const double* start, double* block,
    ) noexcept nogil:
        """As `move`. A fund with a factor of its own reads it from `start`, unless that is NULL,
        and writes it to the `block`."""
        self.move(stream, shocks, excess, scratch)

    cdef void write_motion(
        self, Stream* stream, Stream* spare, double* motion, double* scratch
    ) noexcept nogil:
        """The increments of its own Brownian motion, from a copy of the stream that `move` got.
        What the returns do not tell of them is drawn from `spare`."""
        self.driver.brownian(stream, 0.0, 1.0, motion)


cdef class ClockedFundKernel(FundKernel):
    """Adds a Brownian motion with a drift and volatility for each tick of a random clock.

    In a `pure_jump` fund, that is the Brownian motion that is correlated with the rate's.
    """

    cdef Clock clock
    cdef double tick_drift, tick_volatility, per_year, per_tick
    cdef bint pure_jump

    def __init__(
        self, Driver driver, double drift, double volatility, double correlation, Clock clock,
        double tick_drift, double tick_volatility, bint pure_jump=False,
    ):
        cdef double own = 1.0 - correlation * correlation
        FundKernel.__init__(self, driver, drift, volatility, correlation)
        self.per_year = own * volatility * volatility
        self.per_tick = tick_volatility * tick_volatility * (own if pure_jump else 1.0)
        self.clock = clock
        self.tick_drift = tick_drift
        self.tick_volatility = tick_volatility
        self.pure_jump = pure_jump
        self.scratch_rows = 2 * driver.steps

    cdef void diffuse(self, Stream* stream, double* noise, double* ticks) noexcept nogil:
        """Write the ticks, and all the noise that is the fund's own."""
        cdef Py_ssize_t i, k, n = stream.lanes, steps = self.driver.steps
        cdef double* variances = ticks + steps * LANES
        cdef double span, per_year = self.per_year, per_tick = self.per_tick
        self.clock.run(stream, ticks)
        for k in range(steps):
            span = self.driver.times[k + 1] - self.driver.times[k]
            for i in range(k * LANES, k * LANES + n):
                variances[i] = per_year * span + per_tick * ticks[i]
        self.driver.on_clock(stream, variances, noise)

    cdef void write_motion(
        self, Stream* stream, Stream* spare, double* motion, double* scratch
    ) noexcept nogil:
        cdef double unseen[LANES]
        cdef double span, variance, told
        cdef Py_ssize_t i, k
        self.diffuse(stream, motion, scratch)
        for k in range(self.driver.steps):
            span = self.driver.times[k + 1] - self.driver.times[k]
            normals(spare, PSEUDO_RANDOM, unseen)
            for i in range(stream.lanes):
                variance = max(self.per_year * span + self.per_tick * scratch[i], 1e-20)
                # The share of the motion's variance that the noise explains.
                told = (variance > 1e-20) if self.pure_jump else self.per_year * span / variance
                motion[i] = sqrt(span) * (
                    sqrt(told / variance) * motion[i] + sqrt(max(1.0 - told, 0.0)) * unseen[i]
                )
            motion += LANES
            scratch += LANES

    cdef void move(
        self, Stream* stream, const double* shocks, double* excess, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t i, k, n = stream.lanes, steps = self.driver.steps
        cdef double* ticks = scratch
        cdef double span, drift, shared, tick_drift = self.tick_drift
        self.diffuse(stream, excess, ticks)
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
