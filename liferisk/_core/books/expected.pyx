"""The expected and present values of policies whose amounts are all known today."""

from libc.math cimport pow

from liferisk._core.numerics.records cimport names_of

# As in Python: the flows of a scheduled contract, and then the expenses.
cdef enum:
    ON_SURVIVAL, ON_DEATH, ON_SURRENDER, PREMIUMS, EXPENSES, KINDS


cdef struct Terms:
    double instalment, amount, per_policy, per_account, per_claim, inflation


# The `leader` is the row of the schedules. `periods` are left, and so many are `gone`. So many
# `premiums` are to come, one at each date from the next.
cdef struct Place:
    long long leader, periods, gone, premiums


cdef Terms some_terms
cdef Place some_place
TERM_NAMES = names_of(some_terms)
PLACE_NAMES = names_of(some_place)


cdef class Projector:
    """Policies with `per_year` dates, of any terms and phases.

    `dates`, `discounts` and `years` are by phase and date. `phases` has each leader's, and its
    `survival` and `schedules` are by period. `staying` is the share that does not lapse in a year,
    by the periods since a policy began, the last going on.
    """

    cdef double per_year
    cdef const double[:, ::1] dates, discounts, survival
    cdef const long long[:, ::1] years
    cdef const long long[::1] phases
    cdef const double[:, :] benefits, deaths, surrenders, accounts
    cdef const double[::1] staying, staying_a_period

    def __init__(self, per_year, dates, discounts, years, phases, survival, schedules, staying):
        self.per_year, self.dates, self.discounts, self.years = per_year, dates, discounts, years
        self.phases, self.survival = phases, survival
        self.benefits, self.deaths = schedules["survival"], schedules["death"]
        self.surrenders, self.accounts = schedules["surrender"], schedules["account"]
        self.staying, self.staying_a_period = staying, staying ** (1 / per_year)

    def project(
        self, const long long[:, ::1] places, const double[:, ::1] terms,
        const double[:, :] commissions, double[:, ::1] present, double[:, ::1] expected,
    ):
        """All are by policy, and `commissions` then like `staying`. `present` gets the value of
        each kind and the European value. `expected` is by year and kind, and is added to."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(places.shape[0]):
                self.policy(
                    <const Place*> &places[i, 0], <const Terms*> &terms[i, 0], commissions, i,
                    &present[i, 0], expected,
                )

    cdef void policy(
        self, const Place* place, const Terms* terms, const double[:, :] commissions,
        Py_ssize_t i, double* present, double[:, ::1] expected,
    ) noexcept nogil:
        cdef Py_ssize_t k, kind, leader = place.leader, phase = self.phases[leader]
        cdef Py_ssize_t periods = place.periods, gone = place.gone
        cdef Py_ssize_t last_rate = self.staying.shape[0] - 1, last_share = commissions.shape[1] - 1
        cdef const double* discounts = &self.discounts[phase, 0]
        cdef const long long* years = &self.years[phase, 0]
        cdef const double* survival = &self.survival[leader, 0]
        cdef double amount = terms.amount, length = self.dates[phase, 1]
        cdef double per_policy = terms.per_policy, per_claim = terms.per_claim
        cdef double per_account = terms.per_account, premium
        cdef double period = 1 / self.per_year
        cdef double rise = pow(1 + terms.inflation, period)
        cdef double prices = pow(1 + terms.inflation, length)
        cdef double stays = pow(self.staying[min(gone, last_rate)], length)
        # For each who is in force today: those who still are, and those who would be with no lapse.
        cdef double in_force = 1.0, living = 1.0, european = 0.0
        cdef double lives, dies, goes_on, leaves, upkeep, claim, commission, benefit, death
        cdef double paid[KINDS]
        cdef double value[KINDS]
        cdef double* year
        for kind in range(KINDS):
            value[kind] = 0.0
        for k in range(periods):
            lives, dies = survival[k], 1 - survival[k]
            benefit, death = self.benefits[leader, k], self.deaths[leader, k]
            upkeep = length * (per_policy * prices + per_account * self.accounts[leader, k])
            claim = per_claim * prices
            premium = terms.instalment if k < place.premiums else 0.0
            commission = premium * commissions[i, min(gone + k + 1, last_share)]
            # At the last date all survivors leave, with no surrender value.
            goes_on = 1.0 if k + 1 < periods else 0.0
            stays *= goes_on
            leaves = lives * (1 - stays)
            paid[<int> ON_SURVIVAL] = lives * benefit
            paid[<int> ON_DEATH] = dies * death
            paid[<int> ON_SURRENDER] = goes_on * leaves * self.surrenders[leader, k]
            paid[<int> PREMIUMS] = lives * stays * premium
            paid[<int> EXPENSES] = upkeep + (dies + leaves) * claim + lives * stays * commission
            european += living * discounts[k + 1] * (
                lives * benefit + dies * death + upkeep + (1 - lives * goes_on) * claim
                + lives * goes_on * (commission - premium)
            )
            year = &expected[years[k + 1], 0]
            for kind in range(KINDS):
                value[kind] += in_force * discounts[k + 1] * paid[kind]
                year[kind] += amount * in_force * paid[kind]
            in_force *= lives * stays
            living *= lives
            prices *= rise
            length, stays = period, self.staying_a_period[min(gone + k + 1, last_rate)]
        for kind in range(KINDS):
            present[kind] = value[kind]
        present[<int> KINDS] = european
