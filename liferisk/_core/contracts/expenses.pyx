"""Any contract, with the insurer's expenses as further flows."""

from liferisk._core.contracts.contract cimport LEVEL, Kernel, Written, flow_bit, lanes_of, pay_level
from liferisk._core.numerics.records cimport Offset, lay_out, names_of
from liferisk._core.numerics.rows cimport LANES, add_multiple, fill, multiple

# The flows, which follow the contract's own.
cdef enum:
    PER_POLICY, PER_ACCOUNT, PER_PREMIUM, DEATH_CLAIM, OTHER_CLAIM


# Each is by period. A claim is paid at its period's end.
cdef struct Schedules:
    Offset per_policy, per_account, per_premium, per_claim


cdef Schedules some_schedules
TERMS = names_of(some_schedules)


cdef class ExpensesKernel(Kernel):
    """A row is the `bare` kernel's, and then the schedules. `premiums` has a multiple of each bare
    flow, to add up to the premium. Only a contract that `matures` has a claim at its end."""

    cdef Kernel bare
    cdef const double* premiums
    cdef Schedules at
    cdef const double* schedules
    cdef bint matures

    def __init__(self, layout, Kernel bare, row, premiums, bint matures):
        cdef Py_ssize_t flow
        Kernel.__init__(self, layout)
        self.bare = bare
        self.premiums = self.arrays.doubles(premiums, bare.flows)
        self.matures = matures
        self.row_width = bare.row_width + lay_out(&self.at, sizeof(Schedules), self.periods)
        for flow in range(bare.flows):
            self.mirrors[flow] = bare.mirrors[flow]
        for flow in (PER_POLICY, DEATH_CLAIM, OTHER_CLAIM):
            self.mirrors[bare.flows + flow] = LEVEL
        are_level = {bare.mirrors[flow] == LEVEL for flow in range(bare.flows) if premiums[flow]}
        if len(are_level) > 1:
            raise ValueError("some of the premiums are level, and some are not")
        if True in are_level:
            self.mirrors[bare.flows + PER_PREMIUM] = LEVEL
        self.adopt(self.arrays.doubles(row, self.row_width))

    cdef void adopt(self, const double* row) noexcept nogil:
        if self.bare.row_width:
            self.bare.periods = self.periods
            self.bare.adopt(row)
        self.initial = self.bare.initial
        self.schedules = row + self.bare.row_width

    cdef void make_lean(self) noexcept:
        self.lean = True
        self.bare.make_lean()

    cdef inline Written cost(
        self, int kind, double amount, double* flows, Py_ssize_t n
    ) noexcept nogil:
        return pay_level(self, self.bare.flows + kind, amount, flows, n) if amount != 0 else 0

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef Py_ssize_t f, first = self.bare.flows, lanes = lanes_of(self, first + PER_PREMIUM, n)
        cdef double* row = flows + (first + PER_ACCOUNT) * LANES
        cdef double share = self.schedules[self.at.per_account + k]
        cdef double upkeep = self.schedules[self.at.per_policy + k]
        cdef Written written = self.cost(PER_POLICY, upkeep, flows, n)
        if share != 0:
            self.bare.account(k, state, row, n)
            multiple(row, share, row, n)
            written |= flow_bit(first + PER_ACCOUNT)
        written |= self.bare.step(k, growth, state, flows, n)
        share = self.schedules[self.at.per_premium + k]
        row = flows + (first + PER_PREMIUM) * LANES
        for f in range(first if share != 0 else 0):
            if self.premiums[f] == 0 or not written & flow_bit(f):
                continue
            if not written & flow_bit(first + PER_PREMIUM):
                fill(row, 0.0, lanes)
            add_multiple(row, share * self.premiums[f], flows + f * LANES, lanes)
            written |= flow_bit(first + PER_PREMIUM)
        if self.hazards != NULL:
            written |= self.cost(DEATH_CLAIM, self.schedules[self.at.per_claim + k], flows, n)
        if k + 1 == self.periods and self.matures:
            written |= self.cost(OTHER_CLAIM, self.schedules[self.at.per_claim + k], flows, n)
        return written

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef Written written = self.bare.act(k, choice, state, flows, openness, n)
        if self.ends[choice]:
            written |= self.cost(OTHER_CLAIM, self.schedules[self.at.per_claim + k - 1], flows, n)
        return written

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

    cdef int check(self) except -1:
        return self.bare.check()
