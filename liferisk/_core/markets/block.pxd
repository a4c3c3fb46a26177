# A block holds a row of fund growth for each period, then a row of discount for each period,
# then for each factor a row for each date. Given paths with bond prices end in a row of their
# numbers, by which those prices are looked up.

from liferisk._core.numerics.rows cimport LANES


cdef inline Py_ssize_t discount_offset(Py_ssize_t periods, Py_ssize_t k) noexcept nogil:
    return (periods + k) * LANES


cdef inline Py_ssize_t factor_offset(
    Py_ssize_t periods, Py_ssize_t factor, Py_ssize_t k
) noexcept nogil:
    return (2 * periods + factor * (periods + 1) + k) * LANES


cdef inline Py_ssize_t paths_in_block(Py_ssize_t group_size, Py_ssize_t block) noexcept nogil:
    return min(<Py_ssize_t> LANES, group_size - block * LANES)
