cimport cython

from liferisk._core.engines.gaps cimport Corner
from liferisk._core.numerics.records cimport Offset
from liferisk._core.numerics.rows cimport Arrays
from liferisk._core.pool.log cimport Items


# `market` is the row of market rates that its lapses follow, or -1 if they go by a table alone.
cdef struct Terms:
    double guarantee, charge, technical_rate, participation, retained, reserve
    double years, covers, label, first_column, first_year
    double market, by_gap, first_exit, first_corner, corners
    double lowest, highest, factor, largest_fall


# A year's payments. Each is a pair: the expected amount and its present value.
cdef struct Flows:
    Offset death, maturity, surrender, premiums, expenses


@cython.final
cdef class Classes:
    cdef Arrays arrays
    cdef Items at
    cdef Flows flow_at
    cdef Py_ssize_t count, n, years, rows, flows_width
    cdef const Terms* terms
    cdef const double* forms
    cdef const double* sums
    cdef const double* lapse_rates
    cdef const Corner* corners
    cdef const double* market_rates
    cdef const double* weights
    cdef const double* deflators
    cdef double* states
    cdef double* means
    cdef double* flows
    cdef double* guaranteed

    cdef double* state(self, Py_ssize_t k, Py_ssize_t row) noexcept nogil
    cdef void add_up(self, Py_ssize_t k, Py_ssize_t t, int form, double* out) noexcept nogil
    cdef void add_maturing(self, Py_ssize_t t, double* total) noexcept nogil
    cdef void open_year(self, Py_ssize_t t, double* log) noexcept nogil
    cdef void write_cost(self, Py_ssize_t t, const double* rate, double* cost) noexcept nogil
    cdef void write_rate(self, Py_ssize_t t, const double* bonus, double* rate) noexcept nogil
    cdef void write_lapses(
        self, Py_ssize_t k, Py_ssize_t t, const double* credited, double* leaving, double* staying
    ) noexcept nogil
    cdef void write_means(
        self, Py_ssize_t k, Py_ssize_t t, const double* growth, const double* leaving,
        const double* staying,
    ) noexcept nogil
    cdef void pay(
        self, Py_ssize_t k, Py_ssize_t t, Offset flow, const double* row, double* item
    ) noexcept nogil
    cdef void close_year(
        self, Py_ssize_t k, Py_ssize_t t, double* log, double* kept
    ) noexcept nogil
