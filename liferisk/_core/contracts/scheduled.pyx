"""A contract whose payments are all known today, but for who will be there to get them."""

from liferisk._core.contracts.contract cimport OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.records cimport Offset, lay_out, names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, fill

cdef enum:
    SURVIVAL, DEATH, SURRENDER, PREMIUMS


cdef struct Terms:
    double credited_rate


# Each is by period.
cdef struct Schedules:
    Offset survival, death, surrender, premium, account


cdef Terms some_terms
cdef Schedules some_schedules
TERMS = names_of(some_terms) + names_of(some_schedules)


cdef class ScheduledKernel(Kernel):
    """It has no state, so a row is the terms and the schedules alone."""

    cdef Terms terms
    cdef Schedules at
    cdef const double* schedules

    def __init__(self, layout, row):
        Kernel.__init__(self, layout)
        self.begin_with(
            row, numbers_in(sizeof(Terms)) + lay_out(&self.at, sizeof(Schedules), self.periods)
        )

    cdef void adopt(self, const double* row) noexcept nogil:
        self.initial = row
        self.terms = (<const Terms*> (row + self.states))[0]
        self.schedules = row + self.states + numbers_in(sizeof(Terms))

    cdef inline Written pay(
        self, int flow, Offset entry, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double amount = self.schedules[entry]
        if amount == 0:
            return 0
        fill(flows + flow * LANES, amount, n)
        return flow_bit(flow)

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef Written written = self.pay(SURVIVAL, self.at.survival + k, flows, n)
        if k:  # Today's premium is paid already.
            written |= self.pay(PREMIUMS, self.at.premium + k, flows, n)
        if self.hazards != NULL:
            written |= self.pay(DEATH, self.at.death + k, flows, n)
        return written

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        if not self.lean:
            fill(openness, OPEN, n)
        return self.pay(SURRENDER, self.at.surrender + k - 1, flows, n)

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        fill(out, self.schedules[self.at.account + k], n)

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        fill(out, self.terms.credited_rate, n)
