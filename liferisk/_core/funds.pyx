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
        cdef Py_ssize_t k
        self.driver.brownian(stream, self.drift, own, excess)
        if shared != 0:
            for k in range(self.driver.steps):
                add_multiple(excess + k * LANES, shared, shocks + k * LANES, stream.lanes)
