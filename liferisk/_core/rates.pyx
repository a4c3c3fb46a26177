"""Short-rate models. The rate is a random factor plus a shift that is known in advance."""

from liferisk._core.bridges cimport Driver
from liferisk._core.draws cimport normals
from liferisk._core.rows cimport LANES


cdef class RateKernel:
    """Rates with no random factor. `shifts` are the integrals of the shift over the steps."""

    def __init__(self, shifts):
        self.arrays = Arrays()
        self.steps = len(shifts)
        self.shifts = self.arrays.doubles(shifts, self.steps)

    cdef void move(
        self, Stream* stream, double* factor, double* integral, double* shocks, double* scratch
    ) noexcept nogil:
        """From the first row of `factor`, write its later rows, the rate's integral over each
        step, and the increments of the Brownian motion that drives it."""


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
        self.random = True
        self.driver = driver
        self.loadings = self.arrays.doubles(loadings, 6 * self.steps)
        self.residual_dimensions = self.arrays.integers(residual_dimensions, self.steps)

    cdef void move(
        self, Stream* stream, double* factor, double* integral, double* shocks, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t i, j, k, n = stream.lanes
        cdef double by[6]
        cdef double shift, old, shock, residual
        self.driver.brownian(stream, 0.0, 1.0, shocks)
        for k in range(self.steps):
            normals(stream, self.residual_dimensions[k], integral)
            shift = self.shifts[k]
            for j in range(6):
                by[j] = self.loadings[6 * k + j]
            for i in range(n):
                old = factor[i]
                shock = shocks[i]
                residual = integral[i]
                factor[LANES + i] = by[0] * old + by[1] * shock + by[2] * residual
                integral[i] = shift + by[3] * old + by[4] * shock + by[5] * residual
            factor += LANES
            integral += LANES
            shocks += LANES
