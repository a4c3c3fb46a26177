from liferisk._core.markets.funds cimport FundKernel
from liferisk._core.numerics.draws cimport Stream
from liferisk._core.numerics.rows cimport Arrays


cdef class Index:
    cdef Arrays arrays
    cdef FundKernel kernel
    cdef Index following
    cdef Py_ssize_t earlier, steps, scratch_rows
    cdef const double* loadings
    cdef const long long* periods
    cdef double weight, first_growth
    cdef void add(
        self, Stream* stream, Stream* spare, double* motions, const double* discount,
        double* growth, double* scratch, const double* start,
    ) noexcept nogil
