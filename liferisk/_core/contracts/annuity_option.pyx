"""Any contract, with the option to take its maturity benefit as an annuity at a guaranteed rate."""

from libc.math cimport exp

from liferisk._core.contracts.contract cimport ON_SURVIVAL, Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport LANES, add_multiple, fill
from liferisk._core.numerics.vecmath cimport vexp

# The terms. The chances of living to each payment come last.
cdef enum:
    RATE, TAKE_UP, CHANCES


cdef class AnnuityOptionKernel(Kernel):
    """A row is the `bare` kernel's, and then the terms. The option's flow is the last.

    By payment, a bond's log price at maturity is its entry in `constants`, less its row of
    `loadings` times the rate factors. There may be fewer bonds than chances.
    """

    cdef Kernel bare
    cdef Py_ssize_t bonds
    cdef const double* constants
    cdef const double* loadings
    cdef const double* terms

    def __init__(self, layout, Kernel bare, row, constants, loadings):
        cdef Py_ssize_t flow
        Kernel.__init__(self, layout)
        self.bare = bare
        self.bonds = len(constants)
        self.row_width = len(row)
        if self.row_width < bare.row_width + CHANCES + self.bonds:
            raise ValueError("the row is too short")
        self.constants = self.arrays.doubles(constants, self.bonds)
        self.loadings = self.arrays.doubles(loadings, self.bonds * self.rate_factors)
        for flow in range(bare.flows):
            self.mirrors[flow] = bare.mirrors[flow]
        self.adopt(self.arrays.doubles(row, self.row_width))

    cdef void adopt(self, const double* row) noexcept nogil:
        self.bare.adopt(row)
        self.initial = self.bare.initial
        self.terms = row + self.bare.row_width

    cdef void make_lean(self) noexcept:
        self.lean = True
        self.bare.make_lean()

    cdef void price_annuity(self, const double* factors, double* out, Py_ssize_t n) noexcept nogil:
        cdef double logs[LANES]
        cdef double chance, known = 0.0
        cdef Py_ssize_t i, j, payment, count = self.rate_factors
        fill(out, 0.0, n)
        for payment in range(self.bonds):
            chance = self.terms[CHANCES + payment]
            if chance == 0:
                break
            if count == 0:
                known += chance * exp(self.constants[payment])
                continue
            fill(logs, self.constants[payment], n)
            for j in range(count):
                add_multiple(logs, -self.loadings[payment * count + j], factors + j * LANES, n)
            for i in range(n):
                out[i] += chance * vexp(logs[i])
        if count == 0:
            fill(out, known, n)

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef Written written = self.bare.step(k, growth, state, flows, n)
        if k + 1 < self.periods:
            return written
        cdef double annuity[LANES]
        cdef double* benefit = flows + self.bare.flows * LANES
        cdef double rate = self.terms[RATE], take_up = self.terms[TAKE_UP]
        cdef const double* paid
        cdef Py_ssize_t f, i
        fill(benefit, 0.0, n)
        for f in range(self.bare.flows):
            if self.timings[f] != ON_SURVIVAL or not written & flow_bit(f):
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

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        self.bare.signal(k, which, state, out, n)
