cdef void absorb(
    double* triangle, double* columns, Py_ssize_t terms, Py_ssize_t width, Py_ssize_t n
) noexcept nogil
