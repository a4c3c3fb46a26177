"""Numbers that depend on a path's yield curve, such as yields and the logs of bond prices."""

from liferisk._core.numerics.rows cimport add_multiple, fill


cdef class Quotes:
    """Each is its constant, less its row of `loadings` times the rate factors. Or it is a row of
    `table`, which has a column for each path: then the one factor is the path's number."""

    def __init__(self, constants, loadings, table=None):
        self.arrays = Arrays()
        self.count = len(constants)
        self.factors = loadings.shape[1]
        self.constants = self.arrays.doubles(constants, self.count)
        self.loadings = self.arrays.doubles(loadings, self.count * self.factors)
        if table is not None:
            self.paths = table.shape[1]
            self.table = self.arrays.doubles(table, self.count * self.paths)

    cdef void write(
        self, Py_ssize_t quote, const double* factors, Py_ssize_t stride, double* out, Py_ssize_t n
    ) noexcept nogil:
        """The rows of the factors lie `stride` apart."""
        cdef const double* row
        cdef Py_ssize_t i, j
        if self.table != NULL:
            row = self.table + quote * self.paths
            for i in range(n):
                out[i] = row[min(max(<Py_ssize_t> factors[i], 0), self.paths - 1)]
            return
        fill(out, self.constants[quote], n)
        for j in range(self.factors):
            add_multiple(out, -self.loadings[quote * self.factors + j], factors + j * stride, n)
