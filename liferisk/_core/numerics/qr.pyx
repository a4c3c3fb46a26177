"""Least squares by Householder QR, a block of paths at a time.

A triangle has shape (terms, width): the factor R of the terms, then the rotated targets.
"""

from libc.math cimport copysign, sqrt

from liferisk._core.numerics.rows cimport (
    LANES, STRIP, Arrays, Rows, add_multiple, dot, fill, fold, padded,
)

# A term is dropped when the earlier terms leave less than this share of its length.
cdef double RANK_TOLERANCE = 1e-6


cdef inline double update_and_dot(
    double* column, double factor, const double* pivot, const double* next_pivot, Py_ssize_t n
) noexcept nogil:
    """One pass over a column for this reflection's update and the next one's inner product."""
    cdef double partial[STRIP]
    cdef double updated[STRIP]
    cdef Py_ssize_t j
    for j in range(STRIP):
        partial[j] = 0
    for _ in range(n // STRIP):
        for j in range(STRIP):
            updated[j] = column[j] + factor * pivot[j]
        for j in range(STRIP):
            partial[j] += updated[j] * next_pivot[j]
        for j in range(STRIP):
            column[j] = updated[j]
        column += STRIP
        pivot += STRIP
        next_pivot += STRIP
    return fold(partial)


cdef void absorb(
    double* triangle, double* columns, Py_ssize_t terms, Py_ssize_t width, Py_ssize_t n
) noexcept nogil:
    """Add n observations, held as `width` rows, to the triangle. The rows are overwritten."""
    cdef double products[LANES]
    cdef double* row
    cdef double* pivot
    cdef double length, head, per_unit, factor
    cdef Py_ssize_t c, j
    for c in range(width):
        products[c] = dot(columns, columns + c * LANES, n)
    for j in range(terms):
        row = triangle + j * width
        pivot = columns + j * LANES
        head = per_unit = 0
        if products[j] > 1e-280:
            length = copysign(sqrt(row[j] * row[j] + products[j]), row[j])
            head = row[j] + length
            per_unit = -1.0 / (length * head)
            row[j] = -length
        for c in range(j + 1, width):
            factor = per_unit * (head * row[c] + products[c])
            row[c] += factor * head
            if j + 1 == terms:
                continue
            if c == j + 1:
                add_multiple(pivot + LANES, factor, pivot, n)
                products[c] = dot(pivot + LANES, pivot + LANES, n)
            else:
                products[c] = update_and_dot(columns + c * LANES, factor, pivot, pivot + LANES, n)


cdef void transpose(
    double* columns, const double* triangle, Py_ssize_t terms, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t c, j
    for c in range(width):
        fill(columns + c * LANES, 0.0, padded(terms))
        for j in range(terms):
            columns[c * LANES + j] = triangle[j * width + c]


cdef void back_substitute(
    double* columns, double* triangle, Py_ssize_t terms, Py_ssize_t width, double* coefficients
) noexcept nogil:
    """Orthogonalise the factor's columns in order, leaving out dependent ones, and solve."""
    cdef double lengths[LANES]
    cdef double* row
    cdef double* pivot
    cdef double left
    cdef Py_ssize_t c, j, target, n = padded(terms)
    for j in range(terms):
        lengths[j] = dot(columns + j * LANES, columns + j * LANES, n)
    for j in range(terms):
        row = triangle + j * width
        pivot = columns + j * LANES
        left = dot(pivot, pivot, n)
        fill(row, 0.0, width)
        if left > RANK_TOLERANCE * RANK_TOLERANCE * lengths[j] and left > 0:
            for c in range(j + 1, width):
                row[c] = dot(pivot, columns + c * LANES, n) / left
                add_multiple(columns + c * LANES, -row[c], pivot, n)
    for target in range(terms, width):
        for j in range(terms - 1, -1, -1):
            coefficients[j] = triangle[j * width + target]
            for c in range(j + 1, terms):
                coefficients[j] -= triangle[j * width + c] * coefficients[c]
        coefficients += terms


cdef void solve_one(
    double* triangle, Py_ssize_t terms, Py_ssize_t width, double* columns, double* coefficients
) noexcept nogil:
    """The triangle is overwritten, and `columns` is `width` rows to work in."""
    transpose(columns, triangle, terms, width)
    back_substitute(columns, triangle, terms, width, coefficients)


def solve(triangles, coefficients):
    """Merge triangles of shape (count, terms, width) in order, and write the coefficients, of
    shape (targets, terms). A term that depends on earlier ones gets 0."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t count, terms, width, index
    count, terms, width = triangles.shape
    cdef const double* parts = arrays.doubles(triangles, count * terms * width)
    cdef double* result = arrays.output(coefficients, (width - terms) * terms)
    cdef Rows columns = Rows(width), merged = Rows(terms)
    if width > LANES:
        raise ValueError("too many columns")
    with nogil:
        for index in range(count):
            transpose(columns.data, parts + index * terms * width, terms, width)
            absorb(merged.data, columns.data, terms, width, padded(terms))
        solve_one(merged.data, terms, width, columns.data, result)


def triangulate(columns, triangle):
    """Add observations, of shape (width, count), to a triangle."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t terms, width, index, first, c, i, size, count = columns.shape[1]
    terms, width = triangle.shape
    cdef const double* source = arrays.doubles(columns, width * count)
    cdef double* result = arrays.output(triangle, terms * width)
    cdef Rows block = Rows(width)
    if width > LANES:
        raise ValueError("too many columns")
    with nogil:
        for index in range((count + LANES - 1) // LANES):
            first = index * LANES
            size = min(<Py_ssize_t> LANES, count - first)
            for c in range(width):
                for i in range(padded(size)):
                    block.data[c * LANES + i] = source[c * count + first + i] if i < size else 0.0
            absorb(result, block.data, terms, width, padded(size))
