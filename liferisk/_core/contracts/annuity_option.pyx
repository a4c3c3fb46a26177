"""Any contract, with the option to take its maturity benefit as an annuity at a guaranteed rate."""

from liferisk._core.contracts.contract cimport ON_SURVIVAL, Kernel, Written, flow_bit
from liferisk._core.markets.quotes cimport Quotes
from liferisk._core.numerics.records cimport names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, add_multiple, fill
from liferisk._core.numerics.vecmath cimport vexp


cdef struct Terms:
    double rate, take_up


cdef Terms some_terms
# The chances of living to each payment fill the rest of the row.
TERMS = names_of(some_terms) + ("chances",)


cdef class AnnuityOptionKernel(Kernel):
    """A row is the `bare` kernel's, and then the terms. The option's flow is the last.

    `bonds` has the log price at maturity of each payment. There may be fewer bonds than chances.
    """

    cdef Kernel bare
    cdef Quotes bonds
    cdef Terms terms
    cdef const double* chances

    def __init__(self, layout, Kernel bare, row, Quotes bonds):
        cdef Py_ssize_t flow
        Kernel.__init__(self, layout)
        self.bare = bare
        self.bonds = bonds
        self.row_width = len(row)
        if self.row_width < bare.row_width + numbers_in(sizeof(Terms)) + bonds.count:
            raise ValueError("the row is too short")
        for flow in range(bare.flows):
            self.mirrors[flow] = bare.mirrors[flow]
        self.adopt(self.arrays.doubles(row, self.row_width))

    cdef void adopt(self, const double* row) noexcept nogil:
        self.bare.adopt(row)
        self.initial = self.bare.initial
        self.terms = (<const Terms*> (row + self.bare.row_width))[0]
        self.chances = row + self.bare.row_width + numbers_in(sizeof(Terms))

    cdef void make_lean(self) noexcept:
        self.lean = True
        self.bare.make_lean()

    cdef void price_annuity(self, const double* factors, double* out, Py_ssize_t n) noexcept nogil:
        cdef double logs[LANES]
        cdef double chance
        # Where rates are known, one lane stands for all.
        cdef Py_ssize_t i, payment, lanes = n if self.rate_factors else 1
        fill(out, 0.0, lanes)
        for payment in range(self.bonds.count):
            chance = self.chances[payment]
            if chance == 0:
                break
            self.bonds.write(payment, factors, LANES, logs, lanes)
            for i in range(lanes):
                out[i] += chance * vexp(logs[i])
        fill(out + lanes, out[0], n - lanes)

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef Written written = self.bare.step(k, growth, state, flows, n)
        if k + 1 < self.periods:
            return written
        cdef double annuity[LANES]
        cdef double* benefit = flows + self.bare.flows * LANES
        cdef double rate = self.terms.rate, take_up = self.terms.take_up
        cdef const double* paid
        cdef Py_ssize_t f, i
        fill(benefit, 0.0, n)
        for f in range(self.bare.flows):
            if self.timings[f] != ON_SURVIVAL or not written & flow_bit(f):
                continue
            if self.holder_signs[f] == 0:  # Such as an expense, whose row may be unwritten.
                continue
            paid = flows + f * LANES
            if self.lean and self.mirrors[f] >= 0:
                paid = state + self.mirrors[f] * LANES
            add_multiple(benefit, self.holder_signs[f], paid, n)
        self.price_annuity(growth + LANES, annuity, n)
        for i in range(n):
            benefit[i] *= take_up * max(rate * annuity[i] - 1.0, 0.0)
        return written | flow_bit(self.bare.flows)

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        return self.bare.act(k, choice, state, flows, openness, n)

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        self.bare.describe(k, state, features, scale, mode, n)

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        self.bare.account(k, state, out, n)

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        self.bare.signal(k, which, state, out, n)
