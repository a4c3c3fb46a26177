"""A contract whose payments are all known today, but for who will be there to get them."""

from liferisk._core.contracts.contract cimport OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport LANES, fill

# The schedules, each by period. The first four are also the flows. The credited rate follows them.
cdef enum:
    ON_SURVIVAL, ON_DEATH, ON_SURRENDER, PREMIUM, ACCOUNT, SCHEDULES


cdef class ScheduledKernel(Kernel):
    """It has no state, so a row is the schedules alone."""

    def __init__(self, layout, row):
        Kernel.__init__(self, layout)
        self.begin_with(row, SCHEDULES * self.periods + 1)

    cdef inline Written pay(
        self, int schedule, Py_ssize_t k, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double amount = self.initial[schedule * self.periods + k]
        if amount == 0:
            return 0
        fill(flows + schedule * LANES, amount, n)
        return flow_bit(schedule)

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef Written written = self.pay(ON_SURVIVAL, k, flows, n)
        if k:  # Today's premium is paid already.
            written |= self.pay(PREMIUM, k, flows, n)
        if self.hazards != NULL:
            written |= self.pay(ON_DEATH, k, flows, n)
        return written

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        if not self.lean:
            fill(openness, OPEN, n)
        return self.pay(ON_SURRENDER, k - 1, flows, n)

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        fill(out, self.initial[ACCOUNT * self.periods + k], n)

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        fill(out, self.initial[SCHEDULES * self.periods], n)
