"""The endowment of Schmeiser and Wagner."""

from liferisk._core.contracts.contract cimport CLOSED, OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.records cimport Offset, lay_out, names_of, numbers_in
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

ACTIONS = {"paid_up": PAID_UP, "resumption": RESUMPTION, "surrender": SURRENDER}


# The last three are the factors by which each action multiplies the assets. `last_premium` is the
# last period that begins with one.
cdef struct Terms:
    double premium, guarantee, participation, due_today, guaranteed_so_far, earned_so_far
    double last_premium
    double on_paid_up, on_resumption, on_surrender


# The tariff, by year: the survival to its start, its death rate, and the prices of an endowment
# and of the premiums.
cdef struct Schedules:
    Offset alive, dying, endowment, annuity


cdef Terms some_terms
cdef Schedules some_schedules
TERMS = names_of(some_terms) + names_of(some_schedules)


cdef inline double invested(
    const double* path, double premium, double alive, double dying
) noexcept nogil:
    """The assets after the year's premium and its cost of cover."""
    cdef double paid = premium if path[<int> STATUS] < STOPPED else 0.0
    cdef double at_risk = max(path[<int> COVER] - path[<int> ASSETS], 0.0)
    return path[<int> ASSETS] + alive * (paid - dying * at_risk)


cdef class FlexibleKernel(Kernel):
    """`kinds` has the number in ACTIONS of each choice."""

    cdef Terms terms
    cdef Schedules at
    cdef const double* schedules
    cdef const long long* kinds
    cdef double max_pause
    cdef bint surrender_after_paid_up

    def __init__(self, layout, row, kinds, double max_pause, bint surrender_after_paid_up):
        Kernel.__init__(self, layout)
        self.kinds = self.arrays.integers(kinds, self.choices)
        self.max_pause = max_pause
        self.surrender_after_paid_up = surrender_after_paid_up
        self.begin_with(
            row, numbers_in(sizeof(Terms)) + lay_out(&self.at, sizeof(Schedules), self.periods)
        )

    cdef void adopt(self, const double* row) noexcept nogil:
        self.initial = row
        self.terms = (<const Terms*> (row + self.states))[0]
        self.schedules = row + self.states + numbers_in(sizeof(Terms))

    cdef inline double due(self, Py_ssize_t k) noexcept nogil:
        """0 if the year's premium and cost of cover are in today's assets already, else 1."""
        return 1.0 if k else self.terms.due_today

    cdef inline double premium(self, Py_ssize_t k) noexcept nogil:
        return self.due(k) * self.terms.premium if k <= self.terms.last_premium else 0.0

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        cdef double alive = self.due(k) * self.schedules[self.at.alive + k]
        cdef double dying = self.schedules[self.at.dying + k]
        cdef double premium = self.premium(k)
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = max(invested(state + i, premium, alive, dying), 0.0)

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double alive = self.due(k) * self.schedules[self.at.alive + k]
        cdef double dying = self.schedules[self.at.dying + k]
        cdef double guarantee = self.terms.guarantee, participation = self.terms.participation
        cdef double premium = self.premium(k), longest = STOPPED + self.max_pause
        # The first credit is for the whole policy year, so it goes back to that year's start.
        cdef double so_far = 1.0 if k else self.terms.earned_so_far
        cdef double back = 1.0 if k else 1.0 / self.terms.guaranteed_so_far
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
        cdef Py_ssize_t i
        if choice == 0:
            self.convert(k, RESUMPTION, STOPPED + self.max_pause, 1e9, state, n)
        elif self.kinds[choice] == SURRENDER:
            for i in range(n):
                openness[i] = <double> OPEN if state[STATUS + i] >= first_open else <double> CLOSED
            multiple(flows + SURRENDER_VALUE * LANES, self.terms.on_surrender, state + ASSETS, n)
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
        cdef double adjustment = (
            self.terms.on_resumption if kind == RESUMPTION else self.terms.on_paid_up
        )
        cdef double annuity = self.schedules[self.at.annuity + k]
        cdef double to_come = self.terms.premium * annuity * (kind == RESUMPTION)
        cdef double per_unit = 1.0 / self.schedules[self.at.endowment + k]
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
            multiple(features + j * LANES, 1.0 / self.terms.premium, state + j * LANES, n)
        fill(scale, self.terms.premium, n)
        copy(mode, state + STATUS, n)

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        copy(out, state + CREDITED, n)
