from liferisk._core.markets.bridges cimport Driver
from liferisk._core.numerics.draws cimport Stream
from liferisk._core.numerics.rows cimport Arrays


cdef class Clock:
    cdef Arrays arrays
    cdef Driver driver
    cdef void run(self, Stream* stream, double* ticks) noexcept nogil
