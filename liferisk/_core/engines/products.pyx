"""Matrix products on the calling thread. BLAS would start threads of its own."""

from liferisk._core.numerics.rows cimport Arrays, fill

cdef enum:
    WIDE = 24
    DEEP = 128


cdef void add_tile(
    const double* left, Py_ssize_t inner, const double* panel, Py_ssize_t depth,
    double* out, Py_ssize_t columns, Py_ssize_t height, Py_ssize_t width,
) noexcept nogil:
    """Up to four rows times a panel. The fixed sizes let the sums stay in registers."""
    cdef double sums[4][WIDE]
    cdef const double* second = left + min(1, height - 1) * inner
    cdef const double* third = left + min(2, height - 1) * inner
    cdef const double* fourth = left + (height - 1) * inner
    cdef Py_ssize_t i, j, k
    for j in range(<Py_ssize_t> WIDE):
        sums[0][j] = sums[1][j] = sums[2][j] = sums[3][j] = 0
    # A count that is read afresh keeps GCC from merging rounds, which spills the sums.
    cdef volatile Py_ssize_t rounds = depth
    k = 0
    while k < rounds:
        for j in range(<Py_ssize_t> WIDE):
            sums[0][j] += left[k] * panel[j]
            sums[1][j] += second[k] * panel[j]
            sums[2][j] += third[k] * panel[j]
            sums[3][j] += fourth[k] * panel[j]
        panel += WIDE
        k += 1
    for i in range(height):
        for j in range(width):
            out[i * columns + j] += sums[i][j]


cdef void add_product(
    const double* left, const double* right, double* out,
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t columns,
) noexcept nogil:
    cdef double panel[DEEP * WIDE]
    cdef Py_ssize_t layer, strip, tile, top, first, depth, width, j, k
    for layer in range((inner + DEEP - 1) // DEEP):
        top = layer * DEEP
        depth = min(<Py_ssize_t> DEEP, inner - top)
        for strip in range((columns + WIDE - 1) // WIDE):
            first = strip * WIDE
            width = min(<Py_ssize_t> WIDE, columns - first)
            if width < WIDE:
                fill(panel, 0.0, depth * WIDE)
            for k in range(depth):
                for j in range(width):
                    panel[k * WIDE + j] = right[(top + k) * columns + first + j]
            for tile in range((rows + 3) // 4):
                add_tile(
                    left + 4 * tile * inner + top, inner, panel, depth,
                    out + 4 * tile * columns + first, columns, min(4, rows - 4 * tile), width,
                )


def add_products(left, right, out):
    """Add the matrix `left` times each matrix of the stack `right` to the stack `out`."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t count, rows = len(left), inner, columns, i
    count, inner, columns = right.shape
    cdef const double* a = arrays.doubles(left, rows * inner)
    cdef const double* b = arrays.doubles(right, count * inner * columns)
    cdef double* c = arrays.output(out, count * rows * columns)
    with nogil:
        for i in range(count):
            add_product(a, b + i * inner * columns, c + i * rows * columns, rows, inner, columns)
