# A record that Python fills is declared once, as a struct of one of two kinds.
#
# - A struct of doubles holds numbers, and is read straight from a row of an array.
# - A struct of Offsets says where each of several rows starts within one array.
#
# Cython turns a struct into a dict, so `names_of` gives Python the fields in their order, and
# `in_order` in _core/records.py takes their values by name.

ctypedef Py_ssize_t Offset


cdef inline tuple names_of(dict record):
    return tuple(record)


cdef inline Py_ssize_t numbers_in(size_t size) noexcept nogil:
    """Count the fields of a struct of doubles that has this `size`."""
    return size // sizeof(double)


cdef inline Py_ssize_t lay_out(void* offsets, size_t size, Py_ssize_t length) noexcept nogil:
    """Fill a struct of Offsets for rows of one `length`, end to end. Return their total length."""
    cdef Py_ssize_t row, rows = size // sizeof(Offset)
    for row in range(rows):
        (<Offset*> offsets)[row] = row * length
    return rows * length
