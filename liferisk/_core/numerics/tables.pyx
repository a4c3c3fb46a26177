"""Smooth functions of a normal score, held as a cubic for each of many equal cells."""

CELLS = TABLE_CELLS
REACH = TABLE_REACH


cdef void look_up(const double* table, double* row, Py_ssize_t n) noexcept nogil:
    """Replace each score by the function's value."""
    cdef double per_unit = TABLE_CELLS / (2.0 * TABLE_REACH)
    cdef const double* cubic
    cdef double place
    cdef Py_ssize_t i
    cdef int cell
    for i in range(n):
        place = (row[i] + TABLE_REACH) * per_unit
        row[i] = min(place if place > 0 else 0.0, TABLE_CELLS - 1e-9)
    for i in range(n):
        cell = <int> row[i]
        place = row[i] - cell
        cubic = table + 4 * cell
        row[i] = cubic[0] + place * (cubic[1] + place * (cubic[2] + place * cubic[3]))
