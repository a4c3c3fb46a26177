cimport cython

from liferisk._core.contracts.contract cimport AT_END, ON_DEATH, Kernel, Written
from liferisk._core.numerics.rows cimport Arrays

# What gave rise to a flow. Each has weights of its own, so each has entries of its own.
cdef enum:
    STEPPING, HOLDING, ACTING, CAUSES

# Half a strip. Up to three sums of this length stay in the registers of AVX2.
cdef enum:
    HALF = 16

# A flow belongs to a leg: a part of the policy that one of its amounts weighs.
# A flow's means by slot, had nobody died. `european` and `behaving` are the shares of the holders
# that it is paid to in the two valuations. With S the survival by date, the share of them that
# death leaves is `before` S[date - 1] + `at` S[date]. A level flow has the means of 1, and its
# amount is in the two shares.
cdef struct Entry:
    Py_ssize_t key, date, flow, leg
    double european, behaving, before, at
    double* present
    double* expected
    bint is_borrowed


@cython.final
cdef class Tally:
    cdef Arrays arrays
    cdef Kernel kernel
    cdef const double* flows
    cdef const double* state
    cdef Py_ssize_t width, dates, count, lasting
    cdef Written shown, skipped
    cdef const long long* legs
    cdef Entry* entries
    cdef Entry** by_key
    cdef double* sums
    cdef double* stopped_fund
    cdef double* ones
    cdef double* paused

    cdef void clear(self, Py_ssize_t kept, double* ones) noexcept nogil
    cdef Entry* enter(
        self, int cause, Py_ssize_t date, Py_ssize_t flow, double european, double behaving
    ) noexcept nogil
    cdef Py_ssize_t key(self, int cause, Py_ssize_t date, Py_ssize_t flow) noexcept nogil
    cdef void add(
        self, int cause, Py_ssize_t date, Written written,
        const double* discounted, const double* holders, double european, double behaving,
    ) noexcept nogil
    cdef void add_stopped(self, const double* discounted, const double* fund) noexcept nogil


cdef inline double alive_for(const Entry* entry, const double* survival) noexcept nogil:
    cdef double before = survival[entry.date - 1] if entry.date else 0.0
    return entry.before * before + entry.at * survival[entry.date]


cdef inline double share_before(long long timing) noexcept nogil:
    return 1.0 if timing == AT_END or timing == ON_DEATH else 0.0


cdef inline double share_at(long long timing) noexcept nogil:
    return -1.0 if timing == ON_DEATH else 0.0 if timing == AT_END else 1.0
