cimport cython

from liferisk._core.numerics.rows cimport Arrays
from liferisk._core.pool.log cimport Items


@cython.final
cdef class Assets:
    cdef Arrays arrays
    cdef Items at
    cdef Py_ssize_t n, term, maturities, last, holdings, indices
    cdef double* cash
    cdef double* unsold
    cdef double* nominals
    cdef double* coupons
    cdef double* bond_books
    cdef double* floating
    cdef double* bends
    cdef double* markets
    cdef double* books
    cdef double* written_down  # By holding, its cost less its book value. NULL without write-downs.
    cdef const double* incomes
    cdef const double* shares
    cdef const long long* index_of
    cdef const long long* growth_of
    cdef Py_ssize_t growths
    cdef const double* growth
    cdef const double* prices
    cdef const double* weights

    cdef double* on_each_path(self, object amounts, Py_ssize_t count, Py_ssize_t rows) except NULL
    cdef void earn(self, Py_ssize_t t, double* log) noexcept nogil
    cdef void appraise(self, Py_ssize_t date, double* log) noexcept nogil
    cdef void write_down(self, double threshold, double* log) noexcept nogil
    cdef void realise(self, const double* log) noexcept nogil
    cdef void trade_index(
        self, Py_ssize_t index, const double* target, double* gains
    ) noexcept nogil
    cdef void trade_bonds(
        self, Py_ssize_t date, const double* log, const double* target, double* gains
    ) noexcept nogil
    cdef void rebalance(
        self, Py_ssize_t date, double* log, double* on_holdings, double* on_bonds
    ) noexcept nogil
    cdef void sell(
        self, Py_ssize_t date, const double* share, double* log, double* on_holdings,
        double* on_bonds,
    ) noexcept nogil
    cdef void keep_bonds(self, Py_ssize_t date, const double* kept) noexcept nogil
