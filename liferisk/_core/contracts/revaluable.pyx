"""The Italian revaluable endowment: equations 27, 30, 50 and 51 of Andreatta and Corradin."""

from liferisk._core.contracts.contract cimport OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.records cimport Offset, lay_out, names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, copy, fill, multiple

cdef enum:
    SUM = 0
    BASE = LANES  # the sum insured, had there been no guarantee
    CREDITED = 2 * LANES

# The two memo flows are each a pair: on survival, then on death.
cdef enum:
    MATURITY, DEATH, SURRENDER, PREMIUMS, BASE_FLOWS
    GUARANTEED_FLOWS = 6


cdef struct Terms:
    double guarantee, technical_rate, participation, retained, earned_so_far


# Each is by year. The last three are multiples of the sum that each event pays.
cdef struct Schedules:
    Offset premium, unpaid, guaranteed, on_death, on_survival, on_surrender


cdef Terms some_terms
cdef Schedules some_schedules
TERMS = names_of(some_terms) + names_of(some_schedules)


cdef class RevaluableKernel(Kernel):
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

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double premium = self.schedules[self.at.premium + k]
        cdef double guaranteed = self.schedules[self.at.guaranteed + k]
        cdef double guarantee = self.terms.guarantee, participation = self.terms.participation
        cdef double retained = self.terms.retained, technical = self.terms.technical_rate
        cdef double per_unit = 1.0 / (1.0 + technical)
        cdef double unpaid = self.schedules[self.at.unpaid + k]
        cdef double so_far = 1.0 if k else self.terms.earned_so_far, gain, earned, credited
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
            written |= pay(state, flows, 1, self.schedules[self.at.on_death + k], guaranteed, n)
        if k + 1 == self.periods:
            written |= pay(state, flows, 0, self.schedules[self.at.on_survival + k], guaranteed, n)
        return written

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        cdef double unpaid = self.schedules[self.at.unpaid + k]
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = state[SUM + i] - unpaid

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double unpaid = self.schedules[self.at.unpaid + k - 1]
        cdef double share = self.schedules[self.at.on_surrender + k - 1]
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
