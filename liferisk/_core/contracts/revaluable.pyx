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

cdef struct Year:
    double premium, unpaid, on_death, on_survival, guaranteed, on_surrender


cdef class RevaluableKernel(Kernel):
    cdef const Year* years
    cdef double guarantee, technical_rate, participation, retained

    def __init__(
        self, layout, schedule, double guarantee, double technical_rate, double participation,
        double retained,
    ):
        Kernel.__init__(self, layout)
        self.years = <const Year*> self.arrays.doubles(schedule, 6 * self.periods)
        self.guarantee = guarantee
        self.technical_rate = technical_rate
        self.participation = participation
        self.retained = retained

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef const Year* year = self.years + k
        cdef double guarantee = self.guarantee, participation = self.participation
        cdef double retained = self.retained, technical = self.technical_rate
        cdef double per_unit = 1.0 / (1.0 + technical), unpaid = year.unpaid
        cdef double earned, credited
        cdef Written written = 0
        cdef Py_ssize_t i
        for i in range(n):
            earned = min(participation * (growth[i] - 1.0), growth[i] - 1.0 - retained)
            credited = max(earned, guarantee)
            state[SUM + i] += (credited - technical) * per_unit * (state[SUM + i] - unpaid)
            state[BASE + i] += (earned - technical) * per_unit * (state[BASE + i] - unpaid)
            state[CREDITED + i] = credited
        if year.premium != 0:
            fill(flows + PREMIUMS * LANES, year.premium, n)
            written |= flow_bit(PREMIUMS)
        if self.hazards != NULL:
            written |= pay(state, flows, 1, year.on_death, year.guaranteed, n)
        if k + 1 == self.periods:
            written |= pay(state, flows, 0, year.on_survival, year.guaranteed, n)
        return written

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double unpaid = self.years[k - 1].unpaid, share = self.years[k - 1].on_surrender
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
