"""The Italian revaluable endowment: equations 27, 30, 50 and 51 of Andreatta and Corradin."""

from liferisk._core.contracts.contract cimport OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport LANES, copy, fill, multiple

cdef enum:
    SUM = 0
    BASE = LANES  # the sum insured, had there been no guarantee
    CREDITED = 2 * LANES

# The two memo flows are each a pair: on survival, then on death.
cdef enum:
    MATURITY, DEATH, SURRENDER, PREMIUMS, BASE_FLOWS
    GUARANTEED_FLOWS = 6

cdef enum:
    PREMIUM, UNPAID, DEATH_SHARE, SURVIVAL_SHARE, GUARANTEED_SUM, SURRENDER_SHARE, SCHEDULES


cdef class RevaluableKernel(Kernel):
    cdef const double* schedules
    cdef double guarantee, technical_rate, participation, retained, earned_so_far

    def __init__(self, layout, row):
        Kernel.__init__(self, layout)
        self.begin_with(row, 5 + SCHEDULES * self.periods)

    cdef void adopt(self, const double* row) noexcept nogil:
        cdef const double* terms = row + self.states
        self.initial = row
        self.guarantee = terms[0]
        self.technical_rate = terms[1]
        self.participation = terms[2]
        self.retained = terms[3]
        self.earned_so_far = terms[4]
        self.schedules = terms + 5

    cdef inline double in_year(self, int schedule, Py_ssize_t k) noexcept nogil:
        return self.schedules[schedule * self.periods + k]

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double premium = self.in_year(PREMIUM, k), guaranteed = self.in_year(GUARANTEED_SUM, k)
        cdef double guarantee = self.guarantee, participation = self.participation
        cdef double retained = self.retained, technical = self.technical_rate
        cdef double per_unit = 1.0 / (1.0 + technical), unpaid = self.in_year(UNPAID, k)
        cdef double so_far = 1.0 if k else self.earned_so_far, gain, earned, credited
        cdef Written written = 0
        cdef Py_ssize_t i
        for i in range(n):
            gain = so_far * growth[i] - 1.0
            earned = min(participation * gain, gain - retained)
            credited = max(earned, guarantee)
            state[SUM + i] += (credited - technical) * per_unit * (state[SUM + i] - unpaid)
            state[BASE + i] += (earned - technical) * per_unit * (state[BASE + i] - unpaid)
            state[CREDITED + i] = credited
        if premium != 0:
            fill(flows + PREMIUMS * LANES, premium, n)
            written |= flow_bit(PREMIUMS)
        if self.hazards != NULL:
            written |= pay(state, flows, 1, self.in_year(DEATH_SHARE, k), guaranteed, n)
        if k + 1 == self.periods:
            written |= pay(state, flows, 0, self.in_year(SURVIVAL_SHARE, k), guaranteed, n)
        return written

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        cdef double unpaid = self.in_year(UNPAID, k)
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = state[SUM + i] - unpaid

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double unpaid = self.in_year(UNPAID, k - 1)
        cdef double share = self.in_year(SURRENDER_SHARE, k - 1)
        cdef Py_ssize_t i
        for i in range(n):
            flows[SURRENDER * LANES + i] = share * (state[SUM + i] - unpaid)
        fill(openness, OPEN, n)
        return flow_bit(SURRENDER)

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double today = self.initial[0]
        cdef Py_ssize_t i
        copy(scale, state + SUM, n)
        for i in range(n if self.features else 0):
            features[i] = today / state[SUM + i]

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        copy(out, state + CREDITED, n)


cdef inline Written pay(
    const double* state, double* flows, int on_death, double share, double guaranteed, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t benefit = MATURITY + on_death, base = BASE_FLOWS + on_death
    cdef Py_ssize_t minimum = GUARANTEED_FLOWS + on_death
    multiple(flows + benefit * LANES, share, state + SUM, n)
    multiple(flows + base * LANES, share, state + BASE, n)
    fill(flows + minimum * LANES, share * guaranteed, n)
    return flow_bit(benefit) | flow_bit(base) | flow_bit(minimum)
