"""A member's terms and decrements, year by year, in one form for every contract."""

cimport cython
from libc.math cimport isnan, pow
from libc.string cimport memset

from liferisk._core.numerics.records cimport names_of, numbers_in

from liferisk._core.records import in_order

cdef enum:
    PARTICIPATING, ENDOWMENT, REVALUABLE, ANNUITY

cdef Member some
# Each kind of member has a number, and the names of its columns.
KINDS = {
    "participating": (PARTICIPATING, names_of(some.terms) + names_of(some.own.participating)),
    "endowment": (ENDOWMENT, names_of(some.terms) + names_of(some.own.endowment)),
    "revaluable": (REVALUABLE, names_of(some.terms) + names_of(some.own.revaluable)),
    "annuity": (ANNUITY, names_of(some.terms) + names_of(some.own.annuity)),
}
assert numbers_in(sizeof(Member)) <= MOST_COLUMNS
SCHEDULE_YEARS = MOST_YEARS
cdef AnnuityDate some_date
cdef Rates some_rates
ANNUITY_NAMES = names_of(some_date)
RATE_NAMES = names_of(some_rates)


@cython.final
cdef class Schedules:
    """`count` members of one `kind`. Their `columns` are by name, and each has one number for
    all, or one for each. The passes take `some` of them, who are of one class.

    `death_rates` is by life and year from today, and `tariff_rates` by tariff and policy year.
    The last four arguments are by year: the lapse rates, and what adds to three of the columns.
    Unless they lapse `by_table`, the paths say who leaves, and the weights leave lapses out.
    All who are left in the `last_year` are paid their reserves.
    """

    def __init__(
        self, kind, Py_ssize_t count, columns, death_rates, tariff_rates, bint by_table, *,
        Py_ssize_t last_year, lapses, charges, commissions, persistencies,
    ):
        cdef Py_ssize_t j
        self.arrays = Arrays()
        self.kind, names = KINDS[kind]
        self.column_count = len(names)
        self.count = count
        self.covers = self.kind == ENDOWMENT
        self.by_table = by_table
        self.last_year = last_year
        for j, column in enumerate(in_order(names, **columns)):
            self.strides[j] = len(column) > 1
            self.columns[j] = self.arrays.doubles(column, count if self.strides[j] else 1)
        self.horizon = death_rates.shape[1]
        self.longest_term = tariff_rates.shape[1]
        self.death_rates = self.arrays.doubles(death_rates, death_rates.size)
        self.tariff_rates = self.arrays.doubles(tariff_rates, tariff_rates.size)
        self.lapses = self.arrays.doubles(lapses, MOST_YEARS)
        self.charges = self.arrays.doubles(charges, MOST_YEARS)
        self.commissions = self.arrays.doubles(commissions, MOST_YEARS)
        self.persistencies = self.arrays.doubles(persistencies, MOST_YEARS)

    def some(self, rows, rates, double technical_rate, double account_charge):
        """Those in the `rows` of the columns, which they share. Their `rates` are by year."""
        cdef Py_ssize_t t
        cdef Schedules some = Schedules.__new__(Schedules)
        some.whole, some.arrays, some.count = self, Arrays(), len(rows)
        some.rows = some.arrays.integers(rows, some.count)
        some.rates = <const Rates*> some.arrays.doubles(
            rates, MOST_YEARS * numbers_in(sizeof(Rates))
        )
        some.technical_rate, some.last_year = technical_rate, self.last_year
        for t in range(MOST_YEARS):
            some.least_growth[t] = 1 + some.rates[t].guarantee - account_charge
            some.least_growth[t] /= 1 + technical_rate
        some.kind, some.covers, some.by_table = self.kind, self.covers, self.by_table
        some.column_count = self.column_count
        some.columns, some.strides = self.columns, self.strides
        some.horizon, some.death_rates = self.horizon, self.death_rates
        some.longest_term, some.tariff_rates = self.longest_term, self.tariff_rates
        some.lapses, some.charges = self.lapses, self.charges
        some.commissions, some.persistencies = self.commissions, self.persistencies
        return some

    cdef void write(self, Py_ssize_t row, Policy* policy) noexcept nogil:
        cdef Member member
        cdef const Terms* terms = &member.terms
        cdef Py_ssize_t j
        for j in range(self.column_count):
            (<double*> &member)[j] = self.columns[j][self.rows[row] * self.strides[j]]
        policy.periods = <Py_ssize_t> terms.periods
        policy.per_account = terms.per_account
        if terms.weight == 0:
            memset(&policy.today, 0, sizeof(Today))
            policy.periods, policy.account, policy.deposit = 0, 0.0, 0.0
            return
        if self.kind == ANNUITY:
            self.annuity(&member, policy)
            return
        if self.kind == REVALUABLE:
            self.revaluable(&member, policy)
        else:
            self.participating(&member, policy)
        policy.reserved = 1.0
        policy.periods = min(policy.periods, self.last_year)
        if policy.periods:
            self.decrements(&member, policy)
        self.pay_today(terms, policy)

    cdef void pay_today(self, const Terms* terms, Policy* policy) noexcept nogil:
        """Turn today's amounts for one holder into those of the member's weight."""
        cdef Today* today = &policy.today
        cdef double leaving = terms.weight * terms.leaving, staying = terms.weight - leaving
        cdef double maturing = staying * (policy.periods == 0)
        cdef double commission = terms.commission + self.commissions[<Py_ssize_t> terms.gone]
        today.reserve *= staying - maturing
        today.premium = staying * terms.is_due * terms.premium
        today.surrendered = leaving * today.on_surrender
        today.matured *= maturing
        today.annuity = 0.0
        today.expenses = (leaving + maturing) * terms.per_claim + commission * today.premium
        today.held *= terms.weight
        today.on_death *= terms.weight
        today.on_surrender *= terms.weight

    cdef double moved(self, const Terms* terms) noexcept nogil:
        """An account at the anniversary where the member stands, over today's."""
        return (terms.growth if terms.is_ahead else 1.0) / terms.grown

    cdef void participating(self, const Member* member, Policy* policy) noexcept nogil:
        cdef const Terms* terms = &member.terms
        cdef const Participating* own = &member.own.participating
        cdef Py_ssize_t t, gone = <Py_ssize_t> terms.gone
        cdef double charge = terms.charge
        cdef Year* year
        for t in range(policy.periods):
            year = policy.years + t
            year.cover = year.at_risk = year.at_maturity = year.unfunded = 0.0
            year.on_death = year.on_maturity = year.reserved = 1.0
            year.on_surrender = 1 - charge - self.charges[gone + t]
            year.premium = terms.premium
        if self.covers:
            self.endowment(member, policy)
        else:
            policy.deposit = own.deposit
            policy.account = own.account * self.moved(terms) + terms.is_due * policy.deposit
            policy.today.held = policy.today.on_death = own.account
        policy.today.reserve = policy.today.matured = policy.account
        policy.today.on_surrender = max(policy.today.held, 0.0) * (
            1 - charge - self.charges[<Py_ssize_t> terms.running]
        )

    cdef void endowment(self, const Member* member, Policy* policy) noexcept nogil:
        """The net premium and the reserves, as contracts/traditional/reserves.py finds them."""
        cdef const Terms* terms = &member.terms
        cdef const Endowment* own = &member.own.endowment
        cdef double benefits[MOST_YEARS]
        cdef double premiums[MOST_YEARS]
        cdef Py_ssize_t t, gone = <Py_ssize_t> terms.gone, term = gone + policy.periods
        cdef const double* rates = (
            self.tariff_rates + <Py_ssize_t> terms.tariff * self.longest_term
        )
        cdef Py_ssize_t last = gone - <Py_ssize_t> terms.is_ahead
        cdef double insured = own.sum_insured, reserve = own.reserve / terms.grown
        cdef double discount = 1 / (1 + self.rates[0].guarantee), kept, net
        benefits[term] = insured
        premiums[term] = 0.0
        for t in range(term - 1, -1 if isnan(reserve) else last - 1, -1):
            kept = discount * (1 - rates[t])
            benefits[t] = discount * rates[t] * insured + kept * benefits[t + 1]
            premiums[t] = 1 + kept * premiums[t + 1]
        if isnan(reserve):
            net = benefits[0] / premiums[0] * (terms.premium > 0)
        else:
            net = (benefits[last] - reserve) / max(premiums[last] - own.is_paid, 1e-300)
        policy.deposit = net
        policy.account = benefits[gone] - net * max(premiums[gone] - 1, 0.0)
        policy.account += own.bonus_account * self.moved(terms)
        policy.today.held = (benefits[last] - net * (premiums[last] - 1)) * terms.grown
        policy.today.held += own.bonus_account - terms.is_due * (1 - terms.is_ahead) * net
        policy.today.on_death = insured + own.bonus_account
        for t in range(policy.periods):
            reserve = benefits[gone + t + 1] - net * premiums[gone + t + 1]
            policy.years[t].at_risk = insured - reserve
            policy.years[t].cover = rates[gone + t] * policy.years[t].at_risk

    cdef void revaluable(self, const Member* member, Policy* policy) noexcept nogil:
        """Its account is the sum that is paid for. Its reserve is the sum insured less the savings
        premiums to come, both discounted at the technical rate."""
        cdef const Terms* terms = &member.terms
        cdef const Revaluable* own = &member.own.revaluable
        cdef Py_ssize_t t, left, periods = policy.periods
        cdef double bought = own.bought_each_year, discount = 1 / (1 + self.technical_rate)
        cdef double term = periods + terms.gone, persisting = 1.0, factor = 1.0, saved = 0.0
        cdef double to_come = 0.0, paid_for, added
        cdef Py_ssize_t from_last = periods + <Py_ssize_t> terms.is_ahead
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
                1 + terms.charge + self.charges[max(left - 1, 0)], <double> -left
            )
            factor *= discount
            to_come = 1 + discount * to_come
        for t in range(periods):
            year = policy.years + t
            year.cover = 0.0
            year.on_death = 1 + own.death_bonus * persisting
            year.at_risk = year.on_death * bought * (periods - 1 - t)
            persisting *= terms.persistency + self.persistencies[t + <Py_ssize_t> terms.is_ahead]
            year.on_maturity = 1 + own.maturity_bonus * persisting
            year.at_maturity = 0.0
            year.premium = terms.premium - own.bonus_premium * (1 - persisting)
        if periods > self.last_year:
            year = policy.years + self.last_year - 1
            year.on_maturity = year.reserved
            year.at_maturity = year.reserved * bought + year.unfunded - saved
        policy.deposit = bought
        paid_for = own.sum_insured - bought * (from_last - 1)
        added = terms.is_ahead * own.revalued * paid_for
        policy.account = own.sum_insured + added - bought * max(periods - 1, 0)
        policy.today.reserve = (own.sum_insured + added) * factor - saved * max(to_come - 1, 0.0)
        policy.today.held = policy.today.reserve - terms.is_due * saved
        policy.today.matured = policy.account * (1 + own.maturity_bonus)
        policy.today.on_death = own.sum_insured * (1 + own.death_bonus)
        paid_for -= terms.is_due * (1 - terms.is_ahead) * bought
        policy.today.on_surrender = max(paid_for, 0.0) * pow(
            1 + terms.charge + self.charges[from_last - 1], <double> -periods
        )

    cdef void annuity(self, const Member* member, Policy* policy) noexcept nogil:
        """Its account is the annuity with its bonuses. The table has weighed everything by the
        chances of living, so nobody leaves before the last year."""
        cdef const Terms* terms = &member.terms
        cdef const AnnuityDate* date = <const AnnuityDate*> (
            self.tariff_rates + <Py_ssize_t> terms.tariff * self.longest_term
        )
        cdef double weight = terms.weight, growth = 1 + self.technical_rate
        cdef Year* year = policy.years
        cdef Py_ssize_t t
        policy.periods = min(policy.periods, self.last_year)
        policy.account, policy.reserved = member.own.annuity.amount, date.reserve
        policy.deposit = policy.per_account = 0.0
        memset(&policy.today, 0, sizeof(Today))
        memset(policy.years, 0, policy.periods * sizeof(Year))
        policy.today.annuity = weight * policy.account * date.paid
        policy.today.reserve = weight * policy.account * date.reserve
        policy.today.held = policy.today.reserve + policy.today.annuity
        policy.today.expenses = weight * costs_at(date, terms)
        for t in range(policy.periods):
            year, date = policy.years + t, date + 1
            year.in_force = year.matured = year.staying = weight
            year.surviving = 1.0
            year.on_maturity, year.reserved = date.paid, date.reserve
            year.gain = growth * date[-1].reserve - date.paid - date.reserve
            year.used_up = min(date.paid / growth, date[-1].reserve)
            year.per_policy = costs_at(date, terms)
        year.on_maturity += year.reserved
        year.staying = 0.0

    cdef void decrements(self, const Member* member, Policy* policy) noexcept nogil:
        cdef const Terms* terms = &member.terms
        cdef Py_ssize_t t, gone = <Py_ssize_t> terms.gone
        cdef const double* rates = self.death_rates + <Py_ssize_t> terms.life * self.horizon
        cdef double in_force = terms.weight * (1 - terms.leaving), grown = 1.0, alive, lapse
        cdef Year* year = policy.years
        for t in range(policy.periods):
            year = policy.years + t
            grown *= 1 + terms.inflation
            year.per_policy = terms.per_policy * grown
            year.per_claim = terms.per_claim * grown
            year.commission = terms.commission + self.commissions[gone + t + 1]
            year.in_force = in_force
            year.died = in_force * rates[t]
            year.surviving = 1 - rates[t]
            year.matured = year.gain = year.used_up = 0.0
            alive = in_force * (1 - rates[t])
            lapse = self.lapses[gone + t] if t + 1 >= terms.first_exit else 0.0
            in_force = year.staying = alive * (1 - lapse) if self.by_table else alive
            year.lapsing = alive * lapse + in_force * self.rates[t].withdrawn
            year.lapsing = year.lapsing if self.by_table else alive
        year.matured = year.in_force - year.died
        year.lapsing = year.staying = 0.0


cdef inline double costs_at(const AnnuityDate* date, const Terms* terms) noexcept nogil:
    return terms.per_policy * date.per_policy + terms.per_claim * date.per_claim
