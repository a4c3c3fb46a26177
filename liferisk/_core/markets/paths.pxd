cdef class Source:
    cdef readonly Py_ssize_t periods
    cdef readonly Py_ssize_t factors
    cdef readonly Py_ssize_t rows
    cdef readonly bint numbered
    cdef Py_ssize_t scratch_rows
    cdef void describe(self, Py_ssize_t periods, Py_ssize_t factors, Py_ssize_t rows=*) noexcept
    cdef void load(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* start, double* out
    ) noexcept nogil
    cdef const double* view(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* start, double* out
    ) noexcept nogil
