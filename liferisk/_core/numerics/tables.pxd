cdef enum:
    TABLE_CELLS = 2048
    TABLE_SIZE = 4 * TABLE_CELLS
    TABLE_REACH = 9


cdef void look_up(const double* table, double* row, Py_ssize_t n) noexcept nogil
