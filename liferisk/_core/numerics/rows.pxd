# A row holds one quantity for a block of paths. Rows lie LANES apart. Kernels work on the first
# n lanes, and n is always a multiple of STRIP, so that no loop needs a remainder.

from libc.string cimport memcpy

cdef enum:
    LANES = 256
    STRIP = 32


cdef class Rows:
    cdef void* allocation
    cdef double* data


cdef class Arrays:
    cdef list held
    cdef const double* doubles(self, object array, Py_ssize_t size) except NULL
    cdef const long long* integers(self, object array, Py_ssize_t size) except NULL
    cdef double* output(self, object array, Py_ssize_t size) except NULL
    cdef double* zeros(self, Py_ssize_t size) except NULL
    cdef void* raw(self, object array, Py_ssize_t size) except NULL


cdef inline Py_ssize_t padded(Py_ssize_t paths) noexcept nogil:
    return (paths + STRIP - 1) // STRIP * STRIP


cdef inline void fill(double* row, double value, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        row[i] = value


cdef inline void copy(double* row, const double* source, Py_ssize_t n) noexcept nogil:
    memcpy(row, source, n * sizeof(double))


cdef inline void load_padded(double* row, const double* source, Py_ssize_t paths) noexcept nogil:
    """Copy `paths` values, and repeat the first in the spare lanes to keep them finite."""
    copy(row, source, paths)
    fill(row + paths, source[0], padded(paths) - paths)


cdef inline Py_ssize_t gather(
    double* rows, const double* table, Py_ssize_t count, Py_ssize_t width, Py_ssize_t block
) noexcept nogil:
    """Load one block of columns from a table of `count` rows, and say how many paths it has."""
    cdef Py_ssize_t j, paths = min(<Py_ssize_t> LANES, width - block * LANES)
    for j in range(count):
        load_padded(rows + j * LANES, table + j * width + block * LANES, paths)
    return paths


cdef inline void scatter(
    double* table, const double* rows, Py_ssize_t count, Py_ssize_t width, Py_ssize_t block
) noexcept nogil:
    cdef Py_ssize_t j, paths = min(<Py_ssize_t> LANES, width - block * LANES)
    for j in range(count):
        copy(table + j * width + block * LANES, rows + j * LANES, paths)


cdef inline void take_where(
    double* rows, const double* other, const double* mask, Py_ssize_t count, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double old, new
    for _ in range(count):
        for i in range(n):
            old = rows[i]
            new = other[i]
            rows[i] = new if mask[i] > 0 else old
        rows += LANES
        other += LANES


cdef inline void multiple(
    double* row, double factor, const double* source, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        row[i] = factor * source[i]


cdef inline void add_multiple(
    double* row, double factor, const double* source, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        row[i] += factor * source[i]


cdef inline void multiply(
    double* row, const double* left, const double* right, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        row[i] = left[i] * right[i]


cdef inline void scale_by(double* row, const double* factor, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        row[i] *= factor[i]


# Sums keep STRIP partial sums. That fixes their order, and lets them vectorise without fast maths.

cdef inline double fold(const double* partial) noexcept nogil:
    cdef double eight[8]
    cdef Py_ssize_t j
    for j in range(8):
        eight[j] = (partial[j] + partial[j + 16]) + (partial[j + 8] + partial[j + 24])
    return ((eight[0] + eight[4]) + (eight[2] + eight[6])) + (
        (eight[1] + eight[5]) + (eight[3] + eight[7])
    )


cdef inline double total(const double* row, Py_ssize_t n) noexcept nogil:
    cdef double partial[STRIP]
    cdef Py_ssize_t strip, j
    for j in range(STRIP):
        partial[j] = row[j]
    for strip in range(1, n // STRIP):
        for j in range(STRIP):
            partial[j] += row[strip * STRIP + j]
    return fold(partial)


cdef inline double dot(const double* left, const double* right, Py_ssize_t n) noexcept nogil:
    cdef double partial[STRIP]
    cdef Py_ssize_t strip, j
    for j in range(STRIP):
        partial[j] = left[j] * right[j]
    for strip in range(1, n // STRIP):
        for j in range(STRIP):
            partial[j] += left[strip * STRIP + j] * right[strip * STRIP + j]
    return fold(partial)
