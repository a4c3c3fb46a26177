"""A fund whose variance follows a square-root process, by Andersen's quadratic-exponential scheme.

The variance's noise is made from the fund's Brownian motion and one that nothing else shares. So
the fund keeps its law under any correlation of that motion with the rates and the indices.
"""

from libc.math cimport sqrt

from liferisk._core.markets.block cimport factor_offset
from liferisk._core.markets.bridges cimport Driver
from liferisk._core.markets.funds cimport FundKernel
from liferisk._core.numerics.draws cimport Stream
from liferisk._core.numerics.records cimport names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, Arrays, add_multiple, copy, fill
from liferisk._core.numerics.tables cimport TABLE_SIZE, look_up
from liferisk._core.numerics.vecmath cimport vlog


cdef struct Step:
    # From v, the next variance has the mean pull + decay v, and the variance floor + slope v.
    double pull
    double decay
    double floor
    double slope
    # The return's own noise has the variance own_floor + own_slope (v + the next variance).
    double own_floor
    double own_slope
    double on_surprise  # The log return for each unit by which the variance beats its mean.
    double drift
    double per_root  # Turns a Brownian increment into a normal score.
    double ends_period


cdef Step some_step
STEP_FIELDS = names_of(some_step)


cdef struct Move:
    double score[LANES]
    double variance[LANES]
    double surprise[LANES]
    double compensation[LANES]  # log E exp(on_surprise surprise)


cdef void quadratic(Step step, const double* old, Move* move, Py_ssize_t n) noexcept nogil:
    """The square of a normal. Nothing cancels as the volatility of the variance nears 0."""
    cdef double mean, spread, centre, width, score, tilt, surprise
    cdef Py_ssize_t i
    for i in range(n):
        mean = max(step.pull + step.decay * old[i], 1e-100)
        spread = min(step.floor + step.slope * old[i], 1.5 * mean * mean)
        centre = sqrt(mean * mean - 0.5 * spread)
        width = 0.5 * spread / (mean + centre)
        score = move.score[i]
        surprise = 2.0 * sqrt(width * centre) * score + width * (score * score - 1.0)
        tilt = step.on_surprise * width
        move.surprise[i] = surprise
        move.variance[i] = max(mean + surprise, 0.0)
        move.compensation[i] = (
            2.0 * tilt * step.on_surprise * centre / (1.0 - 2.0 * tilt) - tilt
            - 0.5 * vlog(1.0 - 2.0 * tilt)
        )


cdef void exponential(
    Step step, const double* table, const double* old, Move* move, Py_ssize_t n
) noexcept nogil:
    """Near 0, where no square has the right moments: 0, or else an exponential."""
    cdef Py_ssize_t lanes[LANES]
    cdef double means[LANES]
    cdef double spreads[LANES]
    cdef double draws[LANES]
    cdef double mean, scale
    cdef Py_ssize_t i, count = 0
    for i in range(n):
        mean = max(step.pull + step.decay * old[i], 1e-100)
        scale = step.floor + step.slope * old[i]
        lanes[count] = i
        means[count] = mean
        spreads[count] = scale
        draws[count] = move.score[i]
        count += scale > 1.5 * mean * mean
    look_up(table, draws, count)
    for i in range(count):
        mean = means[i]
        scale = 0.5 * (mean + spreads[i] / mean)
        draws[i] = scale * max(draws[i] + vlog(mean / scale), 0.0)
        spreads[i] = (
            vlog(1.0 + mean * step.on_surprise / (1.0 - step.on_surprise * scale))
            - mean * step.on_surprise
        )
    for i in range(count):
        move.variance[lanes[i]] = draws[i]
        move.surprise[lanes[i]] = draws[i] - means[i]
        move.compensation[lanes[i]] = spreads[i]


cdef class HestonKernel(FundKernel):
    """`plan` has a Step for each of the drivers' steps, and `leverage` is the correlation of the
    fund and its variance. With `is_martingale`, each step's growth has the mean exp(drift);
    without, its logarithm has the mean drift. The variance is the block's `factor`, unless that is
    negative. `jumps` are added to the log return."""

    cdef Arrays arrays
    cdef Driver second
    cdef FundKernel jumps
    cdef const Step* plan
    cdef const double* table
    cdef double initial, leverage
    cdef bint is_martingale
    cdef Py_ssize_t factor, periods

    def __init__(
        self, Driver driver, Driver second, double correlation, plan, table, double initial,
        double leverage, bint is_martingale, Py_ssize_t factor, FundKernel jumps,
    ):
        cdef Py_ssize_t k
        FundKernel.__init__(self, driver, 0.0, 1.0, correlation)
        self.arrays = Arrays()
        self.second = second
        self.jumps = jumps
        self.plan = <const Step*> self.arrays.doubles(plan, driver.steps * numbers_in(sizeof(Step)))
        self.table = self.arrays.doubles(table, TABLE_SIZE)
        self.initial = initial
        self.leverage = leverage
        self.is_martingale = is_martingale
        self.factor = factor
        for k in range(driver.steps):
            self.periods += self.plan[k].ends_period != 0
        self.scratch_rows = driver.steps + (0 if jumps is None else jumps.scratch_rows)

    cdef void move_from(
        self, Stream* stream, const double* shocks, double* excess, double* scratch,
        const double* start, double* block,
    ) noexcept nogil:
        cdef double variance[LANES]
        cdef Move move
        cdef Step step
        cdef double leverage = self.leverage, rest = sqrt(1.0 - leverage * leverage)
        cdef double corrected = self.is_martingale, own, noise
        cdef double* kept = NULL
        cdef double* first
        cdef double* second
        cdef Py_ssize_t i, k, n = stream.lanes
        self.move(stream, shocks, excess, scratch)
        self.second.brownian(stream, 0.0, 1.0, scratch)
        fill(variance, self.initial, n)
        if self.factor >= 0:
            if start != NULL:
                for i in range(n):
                    variance[i] = max(start[self.factor * LANES + i], 0.0)
            kept = block + factor_offset(self.periods, self.factor, 0)
            copy(kept, variance, n)
        for k in range(self.driver.steps):
            step = self.plan[k]
            first = excess + k * LANES
            second = scratch + k * LANES
            for i in range(n):
                move.score[i] = step.per_root * (leverage * first[i] + rest * second[i])
            quadratic(step, variance, &move, n)
            # The variance is at its least certain when it starts from 0.
            if step.floor >= 1.5 * step.pull * step.pull:
                exponential(step, self.table, variance, &move, n)
            for i in range(n):
                own = step.own_floor + step.own_slope * (variance[i] + move.variance[i])
                noise = step.per_root * (rest * first[i] - leverage * second[i])
                first[i] = (
                    step.drift + step.on_surprise * move.surprise[i] + sqrt(own) * noise
                    - corrected * (move.compensation[i] + 0.5 * own)
                )
                variance[i] = move.variance[i]
            if kept != NULL and step.ends_period != 0:
                kept += LANES
                copy(kept, variance, n)
        if self.jumps is not None:
            self.jumps.move(stream, shocks, scratch, scratch + self.driver.steps * LANES)
            for k in range(self.driver.steps):
                add_multiple(excess + k * LANES, 1.0, scratch + k * LANES, n)
