cdef void absorb(
    double* triangle, double* columns, Py_ssize_t terms, Py_ssize_t width, Py_ssize_t n
) noexcept nogil
cdef void solve_one(
    double* triangle, Py_ssize_t terms, Py_ssize_t width, double* columns, double* coefficients
) noexcept nogil
