"""A member's terms and decrements, year by year, in one form for every contract."""

cimport cython
from libc.math cimport isnan, pow

cdef enum:
    PARTICIPATING, ENDOWMENT, REVALUABLE

KINDS = "Participating", "Endowment", "Revaluable"
COLUMN_NAMES = (
    "periods gone life tariff account insured reserve premium deposit is_paid is_due charge "
    "first_exit leaving per_policy per_account commission per_claim inflation maturity_bonus "
    "death_bonus bonus_premium persistency"
).split()
SCHEDULE_YEARS = MOST_YEARS


@cython.final
cdef class Schedules:
    """`count` members of one class. Each of `columns` has one number for all, or one for each.

    `death_rates` is by life and year from today, and `tariff_rates` by tariff and policy year.
    `by_year` has the lapse rates, and what adds to the columns charge, commission and persistency.
    Unless they lapse `by_table`, the paths say who leaves, and the weights leave lapses out.
    """

    def __init__(
        self, int kind, Py_ssize_t count, columns, death_rates, tariff_rates, by_year,
        bint by_table, double guarantee, double technical_rate, double account_charge,
    ):
        cdef Py_ssize_t j
        self.arrays = Arrays()
        self.kind = kind
        self.count = count
        self.covers = kind == ENDOWMENT
        self.by_table = by_table
        self.guarantee = guarantee
        self.technical_rate = technical_rate
        self.least_growth = (1 + guarantee - account_charge) / (1 + technical_rate)
        for j in range(COLUMNS):
            self.strides[j] = len(columns[j]) > 1
            self.columns[j] = self.arrays.doubles(columns[j], count if self.strides[j] else 1)
        self.horizon = death_rates.shape[1]
        self.longest_term = tariff_rates.shape[1]
        self.death_rates = self.arrays.doubles(death_rates, death_rates.size)
        self.tariff_rates = self.arrays.doubles(tariff_rates, tariff_rates.size)
        self.lapses = self.arrays.doubles(by_year, 4 * MOST_YEARS)
        self.charges = self.lapses + MOST_YEARS
        self.commissions = self.charges + MOST_YEARS
        self.persistencies = self.commissions + MOST_YEARS

    cdef void write(self, Py_ssize_t row, Policy* policy) noexcept nogil:
        cdef double terms[COLUMNS]
        cdef double staying, commission
        cdef Py_ssize_t j
        for j in range(COLUMNS):
            terms[j] = self.columns[j][row * self.strides[j]]
        policy.periods = <Py_ssize_t> terms[<int> PERIODS]
        policy.per_account = terms[<int> PER_ACCOUNT]
        if self.kind == REVALUABLE:
            self.revaluable(terms, policy)
        else:
            self.participating(terms, policy)
        self.decrements(terms, policy)
        staying = policy.years[0].in_force
        commission = terms[<int> COMMISSION] + self.commissions[<Py_ssize_t> terms[<int> GONE]]
        policy.reserve *= staying
        policy.premium = staying * terms[<int> IS_DUE] * terms[<int> PREMIUM]
        policy.surrendered = (1 - staying) * policy.on_surrender
        policy.expenses = (1 - staying) * terms[<int> PER_CLAIM] + commission * policy.premium

    cdef void participating(self, const double* terms, Policy* policy) noexcept nogil:
        cdef Py_ssize_t t, gone = <Py_ssize_t> terms[<int> GONE]
        cdef double charge = terms[<int> CHARGE]
        cdef Year* year
        for t in range(policy.periods):
            year = policy.years + t
            year.cover = year.at_risk = year.unfunded = 0.0
            year.on_death = year.on_maturity = year.reserved = 1.0
            year.on_surrender = 1 - charge - self.charges[gone + t]
            year.premium = terms[<int> PREMIUM]
        if self.covers:
            self.endowment(terms, policy)
        else:
            policy.deposit = terms[<int> DEPOSIT]
            policy.account = terms[<int> ACCOUNT] + terms[<int> IS_DUE] * policy.deposit
            policy.on_death = terms[<int> ACCOUNT]
        policy.reserve = policy.account
        policy.held = policy.account - terms[<int> IS_DUE] * policy.deposit
        policy.on_surrender = max(policy.held, 0.0) * (1 - charge - self.charges[max(gone - 1, 0)])

    cdef void endowment(self, const double* terms, Policy* policy) noexcept nogil:
        """The net premium and the reserves, as contracts/traditional/reserves.py finds them."""
        cdef double benefits[MOST_YEARS]
        cdef double premiums[MOST_YEARS]
        cdef Py_ssize_t t, gone = <Py_ssize_t> terms[<int> GONE], term = gone + policy.periods
        cdef const double* rates = (
            self.tariff_rates + <Py_ssize_t> terms[<int> TARIFF] * self.longest_term
        )
        cdef double insured = terms[<int> INSURED], reserve = terms[<int> RESERVE]
        cdef double discount = 1 / (1 + self.guarantee), kept, net
        benefits[term] = insured
        premiums[term] = 0.0
        for t in range(term - 1, -1 if isnan(reserve) else gone - 1, -1):
            kept = discount * (1 - rates[t])
            benefits[t] = discount * rates[t] * insured + kept * benefits[t + 1]
            premiums[t] = 1 + kept * premiums[t + 1]
        if isnan(reserve):
            net = benefits[0] / premiums[0] * (terms[<int> PREMIUM] > 0)
        else:
            net = (benefits[gone] - reserve) / max(premiums[gone] - terms[<int> IS_PAID], 1e-300)
        policy.deposit = net
        policy.account = benefits[gone] - net * (premiums[gone] - 1) + terms[<int> ACCOUNT]
        policy.on_death = insured + terms[<int> ACCOUNT]
        for t in range(policy.periods):
            reserve = benefits[gone + t + 1] - net * premiums[gone + t + 1]
            policy.years[t].at_risk = insured - reserve
            policy.years[t].cover = rates[gone + t] * policy.years[t].at_risk

    cdef void revaluable(self, const double* terms, Policy* policy) noexcept nogil:
        """Its account is the sum that is paid for. Its reserve is the sum insured less the savings
        premiums to come, both discounted at the technical rate."""
        cdef Py_ssize_t t, left, periods = policy.periods
        cdef double bought = terms[<int> DEPOSIT], discount = 1 / (1 + self.technical_rate)
        cdef double term = periods + terms[<int> GONE], persisting = 1.0, factor = 1.0, saved = 0.0
        cdef double to_come = 0.0
        cdef Year* year
        for _ in range(<Py_ssize_t> term):
            saved = (saved + 1) / discount
        saved = bought * term / saved
        for t in range(periods - 1, -1, -1):
            year = policy.years + t
            left = periods - 1 - t
            year.reserved = factor
            year.unfunded = bought * (left - 1) * factor - saved * (to_come - 1)
            year.on_surrender = pow(
                1 + terms[<int> CHARGE] + self.charges[max(left - 1, 0)], <double> -left
            )
            factor *= discount
            to_come = 1 + discount * to_come
        for t in range(periods):
            year = policy.years + t
            year.cover = 0.0
            year.on_death = 1 + terms[<int> DEATH_BONUS] * persisting
            year.at_risk = year.on_death * bought * (periods - 1 - t)
            persisting *= terms[<int> PERSISTENCY] + self.persistencies[t]
            year.on_maturity = 1 + terms[<int> MATURITY_BONUS] * persisting
            year.premium = terms[<int> PREMIUM] - terms[<int> BONUS_PREMIUM] * (1 - persisting)
        policy.deposit = bought
        policy.account = terms[<int> ACCOUNT] - bought * (periods - 1)
        policy.reserve = terms[<int> ACCOUNT] * factor - saved * (to_come - 1)
        policy.held = policy.reserve - terms[<int> IS_DUE] * saved
        policy.on_death = terms[<int> ACCOUNT] * policy.years[0].on_death
        policy.on_surrender = max(policy.account - terms[<int> IS_DUE] * bought, 0.0) * pow(
            1 + terms[<int> CHARGE] + self.charges[periods - 1], <double> -periods
        )

    cdef void decrements(self, const double* terms, Policy* policy) noexcept nogil:
        cdef Py_ssize_t t, gone = <Py_ssize_t> terms[<int> GONE]
        cdef const double* rates = self.death_rates + <Py_ssize_t> terms[<int> LIFE] * self.horizon
        cdef double in_force = 1 - terms[<int> LEAVING], grown = 1.0, alive, lapse
        cdef Year* year = policy.years
        for t in range(policy.periods):
            year = policy.years + t
            grown *= 1 + terms[<int> INFLATION]
            year.per_policy = terms[<int> PER_POLICY] * grown
            year.per_claim = terms[<int> PER_CLAIM] * grown
            year.commission = terms[<int> COMMISSION] + self.commissions[gone + t + 1]
            year.in_force = in_force
            year.died = in_force * rates[t]
            year.matured = 0.0
            alive = in_force * (1 - rates[t])
            lapse = self.lapses[gone + t] if t + 1 >= terms[<int> FIRST_EXIT] else 0.0
            year.lapsing = alive * lapse if self.by_table else alive
            in_force = year.staying = alive * (1 - lapse) if self.by_table else alive
        year.matured = year.in_force - year.died
        year.lapsing = year.staying = 0.0
