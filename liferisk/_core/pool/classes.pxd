cimport cython

from liferisk._core.engines.gaps cimport Corner
from liferisk._core.numerics.records cimport Offset
from liferisk._core.numerics.rows cimport STRIP, Arrays
from liferisk._core.pool.log cimport Items
from liferisk._core.pool.tables cimport Rates


# `market` is the row of market rates that its lapses follow, or -1 if they go by a table alone.
# It is credited at least the `least_share` of the book yield, unless that share is 0.
cdef struct Terms:
    double charge, technical_rate, participation, retained, least_share, reserve, pays_annuities
    double years, covers, label, first_column, first_year
    double market, by_gap, first_exit, first_corner, corners
    double lowest, highest, factor, largest_fall


# A year's payments. Each is a pair: the expected amount and its present value.
cdef struct Flows:
    Offset death, maturity, surrender, premiums, expenses, annuity


# A class on a strip of paths: its reserve, the share that lapses on the path have left, what 1 has
# grown to, and the year's `stayers`, `running` expenses, annuitants' `gain` and `least` rate. Its
# columns follow, over that growth.
cdef struct Strip:
    double reserve[STRIP]
    double persisting[STRIP]
    double grown[STRIP]
    double stayers[STRIP]
    double running[STRIP]
    double gain[STRIP]
    double least[STRIP]


# A year's sums over the classes of one label, on a strip of paths. `lapsed` and `kept` are the
# opening accounts of those who lapse and who stay, and `guaranteed` is not yet discounted.
cdef struct Paid:
    double deaths[STRIP]
    double maturities[STRIP]
    double annuities[STRIP]
    double surrenders[STRIP]
    double premiums[STRIP]
    double expenses[STRIP]
    double carried[STRIP]
    double accounts[STRIP]
    double lapsed[STRIP]
    double kept[STRIP]
    double guaranteed[STRIP]


@cython.final
cdef class Classes:
    cdef Arrays arrays
    cdef Items at
    cdef Flows flow_at
    cdef Py_ssize_t count, n, strips, span, groups, labels, years, columns, flows_width
    cdef const Terms* terms
    cdef const double* forms
    cdef const double* sums
    cdef const double* ahead
    cdef const Rates* rates
    cdef bint follows_yield
    cdef double lowest_guarantee
    cdef const Corner* corners
    cdef const double* market_rates
    cdef const double* weights
    cdef const double* deflators
    cdef double* states
    cdef Py_ssize_t* starts
    cdef Paid* paid
    cdef double* means
    cdef double* flows
    cdef double* guaranteed

    cdef Strip* strip(self, Py_ssize_t k, Py_ssize_t s) noexcept nogil
    cdef Py_ssize_t group_of(self, Py_ssize_t lane) noexcept nogil
    cdef void add_up(
        self, Py_ssize_t k, Py_ssize_t t, const Strip* own, int form, double* out
    ) noexcept nogil
    cdef void add_reserves(self, double* total) noexcept nogil
    cdef void add_maturing(self, Py_ssize_t t, double* total) noexcept nogil
    cdef void open_year(self, Py_ssize_t t, double* log) noexcept nogil
    cdef void write_guaranteed(self, Py_ssize_t t, double* log) noexcept nogil
    cdef void write_interest_reserve(self, Py_ssize_t t, double* log) noexcept nogil
    cdef void write_cost(self, Py_ssize_t t, const double* rate, double* cost) noexcept nogil
    cdef void write_rate(self, Py_ssize_t t, const double* bonus, double* rate) noexcept nogil
    cdef void write_lapses(
        self, Py_ssize_t k, Py_ssize_t t, Py_ssize_t s, const double* credited, double* leaving,
        double* staying,
    ) noexcept nogil
    cdef void write_means(
        self, Py_ssize_t k, Py_ssize_t t, Py_ssize_t s, const double* growth,
        const double* leaving, const double* staying,
    ) noexcept nogil
    cdef void close_strip(
        self, Py_ssize_t k, Py_ssize_t t, Py_ssize_t s, const double* declared
    ) noexcept nogil
    cdef void pay(
        self, Py_ssize_t label, Py_ssize_t t, Py_ssize_t s, Offset flow, const double* row,
        double* item,
    ) noexcept nogil
    cdef void close_year(self, Py_ssize_t t, double* log) noexcept nogil
