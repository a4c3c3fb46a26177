from liferisk._core.bridges cimport Driver
from liferisk._core.draws cimport Stream
from liferisk._core.rows cimport Arrays


cdef class Clock:
    cdef Arrays arrays
    cdef Driver driver
    cdef void run(self, Stream* stream, double* ticks) noexcept nogil
