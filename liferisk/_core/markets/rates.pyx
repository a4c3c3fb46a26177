"""Short-rate models. The rate is its first random factor plus a shift that is known in advance."""

from libc.math cimport sqrt

from liferisk._core.markets.bridges cimport Driver
from liferisk._core.numerics.draws cimport normals
from liferisk._core.numerics.rows cimport LANES, add_multiple, copy, fill
from liferisk._core.numerics.tables cimport TABLE_SIZE, look_up
from liferisk._core.numerics.vecmath cimport bits_of, vlog


cdef class RateKernel:
    """Rates with no random factor. `shifts` are the integrals of the shift over the steps."""

    def __init__(self, shifts):
        self.arrays = Arrays()
        self.steps = len(shifts)
        self.shifts = self.arrays.doubles(shifts, self.steps)

    cdef void move(
        self, Stream* stream, double* factor, double* integral, double* shocks, double* scratch
    ) noexcept nogil:
        """From the first row of each `factor`, write its later rows, the rate's integral over each
        step, and the increments of the Brownian motion that drives it. The rate sees that motion
        with the drift `risk_price`; the increments written are without it."""

    cdef void remove_drift(self, const double* times, double* shocks, Py_ssize_t n) noexcept nogil:
        cdef double drift
        cdef Py_ssize_t i, k
        for k in range(self.steps if self.risk_price != 0 else 0):
            drift = self.risk_price * (times[k + 1] - times[k])
            for i in range(n):
                shocks[k * LANES + i] -= drift


cdef class GaussianKernel(RateKernel):
    """An Ornstein-Uhlenbeck factor and its integral, sampled exactly.

    A row of `loadings` gives the new factor, then the integral, each as multiples of the old
    factor, the Brownian increment and a normal that is independent of it.
    """

    cdef Driver driver
    cdef const long long* residual_dimensions
    cdef const double* loadings

    def __init__(self, shifts, loadings, Driver driver, residual_dimensions):
        RateKernel.__init__(self, shifts)
        self.factors = 1
        self.driver = driver
        self.loadings = self.arrays.doubles(loadings, 6 * self.steps)
        self.residual_dimensions = self.arrays.integers(residual_dimensions, self.steps)

    cdef void move(
        self, Stream* stream, double* factor, double* integral, double* shocks, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t i, j, k, n = stream.lanes
        cdef double by[6]
        cdef double shift, old, shock, residual
        self.driver.brownian(stream, self.risk_price, 1.0, shocks)
        for k in range(self.steps):
            normals(stream, self.residual_dimensions[k], integral)
            shift = self.shifts[k]
            for j in range(6):
                by[j] = self.loadings[6 * k + j]
            for i in range(n):
                old = factor[i]
                shock = shocks[k * LANES + i]
                residual = integral[i]
                factor[LANES + i] = by[0] * old + by[1] * shock + by[2] * residual
                integral[i] = shift + by[3] * old + by[4] * shock + by[5] * residual
            factor += LANES
            integral += LANES
        self.remove_drift(self.driver.times, shocks, n)


cdef class TwoFactorKernel(RateKernel):
    """Two Gaussian factors and the integral of the first, sampled exactly.

    A row of `loadings` gives the two new factors and then the integral, each as multiples of the
    old factors, the increments of the two drivers, and two normals that are independent of them.
    """

    cdef Driver driver, other_driver
    cdef const long long* residual_dimensions
    cdef const long long* last_dimensions
    cdef const double* loadings

    def __init__(
        self, shifts, loadings, Driver driver, Driver other_driver, residual_dimensions,
        last_dimensions,
    ):
        RateKernel.__init__(self, shifts)
        self.factors = 2
        self.driver = driver
        self.other_driver = other_driver
        self.loadings = self.arrays.doubles(loadings, 18 * self.steps)
        self.residual_dimensions = self.arrays.integers(residual_dimensions, self.steps)
        self.last_dimensions = self.arrays.integers(last_dimensions, self.steps)

    cdef void move(
        self, Stream* stream, double* factor, double* integral, double* shocks, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t i, j, k, n = stream.lanes
        cdef double* second = factor + (self.steps + 1) * LANES
        cdef double by[18]
        cdef double last[LANES]
        cdef double shift, x, y, w, v, z
        self.driver.brownian(stream, self.risk_price, 1.0, shocks)
        self.other_driver.brownian(stream, 0.0, 1.0, second + LANES)
        for k in range(self.steps):
            normals(stream, self.residual_dimensions[k], integral)
            normals(stream, self.last_dimensions[k], last)
            shift = self.shifts[k]
            for j in range(18):
                by[j] = self.loadings[18 * k + j]
            for i in range(n):
                x = factor[i]
                y = second[i]
                w = shocks[k * LANES + i]
                v = second[LANES + i]
                z = integral[i]
                factor[LANES + i] = weighed(by, x, y, w, v, z, last[i])
                second[LANES + i] = weighed(by + 6, x, y, w, v, z, last[i])
                integral[i] = shift + weighed(by + 12, x, y, w, v, z, last[i])
            factor += LANES
            second += LANES
            integral += LANES
        self.remove_drift(self.driver.times, shocks, n)


cdef inline double weighed(
    const double* by, double x, double y, double w, double v, double z, double last
) noexcept nogil:
    return (by[0] * x + by[1] * y + by[2] * w) + (by[3] * v + by[4] * z + by[5] * last)


cdef class SquareRootKernel(RateKernel):
    """A CIR factor by Andersen's quadratic-exponential scheme, on `counts` substeps in each step.

    The scheme matches each substep's mean and variance and never goes below 0, so it needs no
    Feller condition. A row of `moments` has, for one substep, the mean and the variance as
    (constant, slope on the factor), then the integral as (constant, slope on the sum of the ends).
    """

    cdef Driver driver
    cdef const long long* counts
    cdef const double* moments
    cdef const double* exponential

    def __init__(self, shifts, double initial, counts, moments, Driver driver, exponential):
        RateKernel.__init__(self, shifts)
        self.factors = 1
        self.initial = initial
        self.driver = driver
        self.counts = self.arrays.integers(counts, self.steps)
        self.moments = self.arrays.doubles(moments, 6 * self.steps)
        self.exponential = self.arrays.doubles(exponential, TABLE_SIZE)
        self.scratch_rows = driver.steps + 1

    cdef void move(
        self, Stream* stream, double* factor, double* integral, double* shocks, double* scratch
    ) noexcept nogil:
        cdef double* old = scratch
        cdef double* increment = scratch + LANES
        cdef const double* times = self.driver.times
        cdef const double* moments = self.moments
        cdef Py_ssize_t k, n = stream.lanes
        self.driver.brownian(stream, self.risk_price, 1.0, increment)
        for k in range(self.steps):
            copy(factor + LANES, factor, n)
            factor += LANES
            fill(integral, self.shifts[k] + self.counts[k] * moments[4], n)
            fill(shocks, -self.risk_price * (times[self.counts[k]] - times[0]), n)
            for _ in range(self.counts[k]):
                copy(old, factor, n)
                self.substep(moments, old, increment, 1.0 / sqrt(times[1] - times[0]), factor, n)
                accumulate(integral, moments[5], old, factor, n)
                add_multiple(shocks, 1.0, increment, n)
                increment += LANES
                times += 1
            integral += LANES
            shocks += LANES
            moments += 6

    cdef void substep(
        self, const double* moments, const double* old, const double* increment, double per_spread,
        double* new, Py_ssize_t n,
    ) noexcept nogil:
        cdef double margin[LANES]
        cdef double pull = moments[0], decay = moments[1], floor = moments[2], slope = moments[3]
        cdef double mean, variance, centre, spread, z
        cdef unsigned long long signs = 0
        cdef Py_ssize_t i
        for i in range(n):
            mean = pull + decay * old[i]
            variance = floor + slope * old[i]
            # The square of a normal, with the squares of its mean and spread as below.
            centre = sqrt(max(mean * mean - 0.5 * variance, 0.0))
            spread = max(mean - centre, 0.0)
            z = increment[i] * per_spread
            new[i] = max(centre + z * (2.0 * sqrt(centre * spread) + spread * z), 0.0)
            margin[i] = 1.5 * mean * mean - variance
            signs |= bits_of(margin[i])
        if signs >> 63:
            self.near_zero(moments, old, increment, per_spread, margin, new, n)

    cdef void near_zero(
        self, const double* moments, const double* old, const double* increment, double per_spread,
        const double* margin, double* new, Py_ssize_t n,
    ) noexcept nogil:
        """Where the margin is negative: an atom at 0, and an exponential tail."""
        cdef Py_ssize_t lanes[LANES]
        cdef double level[LANES]
        cdef double draw[LANES]
        cdef double pull = moments[0], decay = moments[1], floor = moments[2], slope = moments[3]
        cdef double mean, scale
        cdef Py_ssize_t i, count = 0
        for i in range(n):
            lanes[count] = i
            count += margin[i] < 0
        for i in range(count):
            level[i] = old[lanes[i]]
            draw[i] = increment[lanes[i]] * per_spread
        look_up(self.exponential, draw, count)
        for i in range(count):
            mean = max(pull + decay * level[i], 1e-150)
            scale = 0.5 * (mean + (floor + slope * level[i]) / mean)
            draw[i] = scale * max(draw[i] + vlog(mean / scale), 0.0)
        for i in range(count):
            new[lanes[i]] = draw[i]


cdef inline void accumulate(
    double* integral, double weight, const double* old, const double* new, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        integral[i] += weight * (old[i] + new[i])
