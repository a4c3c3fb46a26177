"""Fund models: the log return in excess of the short rate."""

from libc.math cimport sqrt

from liferisk._core.rows cimport LANES, add_multiple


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
        cdef double mean
        cdef Py_ssize_t i, k, n = stream.lanes
        self.driver.brownian(stream, excess)
        for k in range(self.driver.steps):
            mean = self.drift * (self.driver.times[k + 1] - self.driver.times[k])
            for i in range(n):
                excess[i] = mean + own * excess[i]
            if shared != 0:
                add_multiple(excess, shared, shocks + k * LANES, n)
            excess += LANES
