"""The endowment of Schmeiser and Wagner."""

from liferisk._core.contracts.contract cimport CLOSED, OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport LANES, copy, fill, multiple

cdef enum:
    ASSETS = 0
    COVER = LANES
    STATUS = 2 * LANES
    CREDITED = 3 * LANES

# Under a limit on the pause, the status is STOPPED plus the years that it has lasted.
cdef enum:
    PAYING, RESUMED, STOPPED

cdef enum:
    MATURITY, DEATH, SURRENDER_VALUE, PREMIUMS

cdef enum:
    PAID_UP, RESUMPTION, SURRENDER

cdef enum:
    ALIVE, DYING, ENDOWMENT, ANNUITY, SCHEDULES


cdef inline double invested(
    const double* path, double premium, double alive, double dying
) noexcept nogil:
    """The assets after the year's premium and its cost of cover."""
    cdef double paid = premium if path[<int> STATUS] < STOPPED else 0.0
    cdef double at_risk = max(path[<int> COVER] - path[<int> ASSETS], 0.0)
    return path[<int> ASSETS] + alive * (paid - dying * at_risk)


cdef class FlexibleKernel(Kernel):
    cdef const double* schedules
    cdef const long long* kinds
    cdef const double* adjustments
    cdef double premium, guarantee, participation, max_pause
    cdef double due_today, guaranteed_so_far, earned_so_far
    cdef bint surrender_after_paid_up

    def __init__(self, layout, row, kinds, double max_pause, bint surrender_after_paid_up):
        Kernel.__init__(self, layout)
        self.kinds = self.arrays.integers(kinds, self.choices)
        self.max_pause = max_pause
        self.surrender_after_paid_up = surrender_after_paid_up
        self.begin_with(row, 9 + SCHEDULES * self.periods)

    cdef void adopt(self, const double* row) noexcept nogil:
        cdef const double* terms = row + self.states
        self.initial = row
        self.premium = terms[0]
        self.guarantee = terms[1]
        self.participation = terms[2]
        self.due_today = terms[3]
        self.guaranteed_so_far = terms[4]
        self.earned_so_far = terms[5]
        self.adjustments = terms + 6
        self.schedules = terms + 9

    cdef inline double tariff(self, int schedule, Py_ssize_t k) noexcept nogil:
        return self.schedules[schedule * self.periods + k]

    cdef inline double due(self, Py_ssize_t k) noexcept nogil:
        """0 if the year's premium and cost of cover are in today's assets already, else 1."""
        return 1.0 if k else self.due_today

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        cdef double alive = self.due(k) * self.tariff(ALIVE, k), dying = self.tariff(DYING, k)
        cdef double premium = self.premium
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = max(invested(state + i, premium, alive, dying), 0.0)

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double alive = self.due(k) * self.tariff(ALIVE, k), dying = self.tariff(DYING, k)
        cdef double guarantee = self.guarantee, participation = self.participation
        cdef double premium = self.due(k) * self.premium, longest = STOPPED + self.max_pause
        # The first credit is for the whole policy year, so it goes back to that year's start.
        cdef double so_far = 1.0 if k else self.earned_so_far
        cdef double back = 1.0 if k else 1.0 / self.guaranteed_so_far
        cdef double credited, status
        cdef Py_ssize_t i
        for i in range(n):
            status = state[STATUS + i]
            credited = max(guarantee, participation * (so_far * growth[i] - 1.0))
            state[ASSETS + i] = invested(state + i, premium, alive, dying) * back * (1.0 + credited)
            state[STATUS + i] = status if status < STOPPED else min(status + 1.0, longest)
            state[CREDITED + i] = credited
            flows[PREMIUMS * LANES + i] = premium if status < STOPPED else 0.0
            flows[DEATH * LANES + i] = state[COVER + i]
        if k + 1 < self.periods:
            return flow_bit(PREMIUMS) | flow_bit(DEATH)
        copy(flows + MATURITY * LANES, state + ASSETS, n)
        return flow_bit(PREMIUMS) | flow_bit(DEATH) | flow_bit(MATURITY)

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double first_open = RESUMED if self.surrender_after_paid_up else PAYING
        cdef double adjustment
        cdef Py_ssize_t i
        if choice == 0:
            self.convert(k, RESUMPTION, STOPPED + self.max_pause, 1e9, state, n)
        elif self.kinds[choice] == SURRENDER:
            for i in range(n):
                openness[i] = <double> OPEN if state[STATUS + i] >= first_open else <double> CLOSED
            adjustment = self.adjustments[<int> SURRENDER]
            multiple(flows + SURRENDER_VALUE * LANES, adjustment, state + ASSETS, n)
            return flow_bit(SURRENDER_VALUE)
        elif self.kinds[choice] == PAID_UP:
            for i in range(n):
                openness[i] = <double> OPEN if state[STATUS + i] == PAYING else <double> CLOSED
            self.convert(k, PAID_UP, PAYING, PAYING, state, n)
        else:
            for i in range(n):
                openness[i] = <double> OPEN if state[STATUS + i] >= STOPPED else <double> CLOSED
            self.convert(k, RESUMPTION, STOPPED, 1e9, state, n)
        return 0

    cdef void convert(
        self, Py_ssize_t k, int kind, double lowest, double highest, double* state, Py_ssize_t n
    ) noexcept nogil:
        """Where the status is in range, the assets and any premiums to come buy a new cover."""
        cdef double adjustment = self.adjustments[kind]
        cdef double to_come = self.premium * self.tariff(ANNUITY, k) * (kind == RESUMPTION)
        cdef double per_unit = 1.0 / self.tariff(ENDOWMENT, k)
        cdef double new_status = RESUMED if kind == RESUMPTION else STOPPED
        cdef double assets, cover, status
        cdef bint converts
        cdef Py_ssize_t i
        for i in range(n):
            assets = state[ASSETS + i]
            cover = state[COVER + i]
            status = state[STATUS + i]
            converts = (status >= lowest) & (status <= highest)
            state[ASSETS + i] = assets * adjustment if converts else assets
            state[COVER + i] = (assets * adjustment + to_come) * per_unit if converts else cover
            state[STATUS + i] = new_status if converts else status

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.features):
            multiple(features + j * LANES, 1.0 / self.premium, state + j * LANES, n)
        fill(scale, self.premium, n)
        copy(mode, state + STATUS, n)

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        copy(out, state + CREDITED, n)
