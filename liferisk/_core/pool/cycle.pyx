"""A pool's year on a block of paths: earn, share, credit, pay and rebalance."""

cimport cython
from libc.math cimport isnan

from liferisk._core.numerics.records cimport lay_out, names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, Arrays, add_multiple, copy, fill
from liferisk._core.pool.assets cimport Assets
from liferisk._core.pool.classes cimport Classes
from liferisk._core.pool.log cimport Items

# The steps that a user's rule may take over.
cdef enum:
    REALISING = 1
    SHARING = 2
    CREDITING = 4
    ALLOCATING = 8
    FROM_INCOME = 16
    FROM_RESULT = 32

STEPS = {"realised": REALISING, "minimum": SHARING, "bonus": CREDITING, "weights": ALLOCATING}
STEPS |= {"from_income": FROM_INCOME, "from_result": FROM_RESULT}

# Deaths and lapses leave their part of the profit reserve behind only up to this share of the
# accounts. No going concern holds as much, but a book that dies out would leave all to the last.
cdef double MOST_LEFT_BEHIND = 0.5


# Each is the argument of that name of the Pool, its sharing or its crediting, and NaN for None.
# See Pool._rules, which also gives the first two.
cdef struct Rules:
    double is_italian, is_french, tax, capitalisation_reserve, capitalise_net_of_tax
    double write_down, tax_carry_forward
    double settle_maturities, investment, technical, carry_forward, risk, other
    double release, realise, support, reserve_limit, reserve_years


# The liabilities after today's payments. Accounts below `least_accounts` take no bonus.
# `on_bonds` is the gain on those sold today, of which the capitalisation reserve has seen nothing.
# What has `matured` today took `matured_book` of the book value. Both still count in the first
# year's holders' share, since that year's income has the gains which the payment realised.
cdef struct Balance:
    double capital, capitalisation_reserve, carried_gains, carried_charges, least_accounts
    double debit_balance, on_bonds, matured, matured_book, interest_reserve, tax_loss


cdef Items some_items
cdef Rules some_rules
cdef Balance some_balance
ITEM_NAMES = names_of(some_items)
RULE_NAMES = names_of(some_rules)
BALANCE_NAMES = names_of(some_balance)


@cython.final
cdef class Cycle:
    """`vintages` are the profit reserve's, oldest first, and `targets` are by year and path.
    The `reference_rates` are by date and path, and are empty if there is no interest reserve.

    For the steps in the mask `own`, `ask(step, year)` writes that step's rows of the `log`.
    At each date, the log may have further rows after the items. Those are left to `ask`.
    """

    cdef Arrays arrays
    cdef Assets assets
    cdef Classes classes
    cdef Rules rules
    cdef Balance balance
    cdef Items at
    cdef Py_ssize_t n, years, vintage_count, date_width
    cdef Py_ssize_t stride
    cdef double* vintages
    cdef double* tax_so_far  # Of this year, with any loss carried to it. It is negative for a loss.
    cdef const double* targets
    cdef const double* reference_rates
    cdef double* log
    cdef int own
    cdef object ask

    def __init__(
        self, Assets assets, Classes classes, rules, balance, vintages, targets, reference_rates,
        log, int own, ask,
    ):
        cdef Py_ssize_t j
        self.arrays = Arrays()
        self.assets = assets
        self.classes = classes
        self.rules = (<const Rules*> self.arrays.doubles(rules, numbers_in(sizeof(Rules))))[0]
        self.balance = (
            <const Balance*> self.arrays.doubles(balance, numbers_in(sizeof(Balance)))
        )[0]
        self.n = classes.n
        self.date_width = lay_out(&self.at, sizeof(Items), self.n)
        self.years = classes.years
        self.vintage_count = len(vintages)
        self.vintages = self.arrays.zeros((self.vintage_count + 1) * self.n)
        for j in range(self.vintage_count):
            fill(self.vintages + j * self.n, vintages[j], self.n)
        self.tax_so_far = self.arrays.zeros(self.n)
        self.targets = self.arrays.doubles(targets, self.years * self.n)
        if reference_rates.size:
            self.reference_rates = self.arrays.doubles(reference_rates, (self.years + 1) * self.n)
        self.stride = max(log.shape[1] * self.n, self.date_width)
        self.log = self.arrays.output(log, (self.years + 1) * self.stride)
        self.own = own
        self.ask = ask

    def vintages_on_first_path(self):
        return tuple([self.vintages[j * self.n] for j in range(self.vintage_count)])

    def run(self, Py_ssize_t years):
        """Run so many `years`, or all that there are."""
        cdef Py_ssize_t t
        with nogil:
            self.begin()
            for t in range(min(years, self.years)):
                self.year(t, self.log + t * self.stride, self.log + (t + 1) * self.stride)

    cdef int asked(self, int step, Py_ssize_t t) except -1 nogil:
        if not self.own & step:
            return 0
        with gil:
            self.ask(step, t)
        return 1

    cdef void begin(self) noexcept nogil:
        cdef Items at = self.at
        cdef Py_ssize_t j, n = self.n
        cdef double on_bonds[LANES]
        cdef double* log = self.log
        fill(log, 0.0, self.date_width)
        self.classes.add_reserves(log + at.accounts)
        for j in range(self.vintage_count):
            add_multiple(log + at.profit_reserve, 1.0, self.vintages + j * n, n)
        fill(log + at.capitalisation_reserve, self.balance.capitalisation_reserve, n)
        fill(log + at.carried_gains, self.balance.carried_gains, n)
        fill(log + at.carried_charges, self.balance.carried_charges, n)
        fill(log + at.debit_balance, self.balance.debit_balance, n)
        fill(log + at.interest_reserve, self.balance.interest_reserve, n)
        if self.reference_rates != NULL:
            copy(log + at.reference_rate, self.reference_rates, n)
        fill(log + at.tax_loss, self.balance.tax_loss, n)
        self.open_tax(log)
        self.assets.appraise(0, log)
        fill(on_bonds, self.balance.on_bonds, n)
        self.capitalise(on_bonds, log, log + at.carried_gains)

    cdef int year(self, Py_ssize_t t, const double* start, double* log) except -1 nogil:
        cdef Items at = self.at
        cdef double on_bonds[LANES]
        cdef Py_ssize_t n = self.n
        cdef bint is_last = t + 1 == self.years
        fill(log, 0.0, self.date_width)
        self.open_tax(start)
        copy(log + at.capitalisation_reserve, start + at.capitalisation_reserve, n)
        self.assets.earn(t, log)
        if not isnan(self.rules.write_down):
            self.assets.write_down(self.rules.write_down, log)
        if self.write_maturing(t, start, log):
            self.assets.sell(t + 1, log + at.maturing, log, log + at.realised, on_bonds)
            self.capitalise(on_bonds, log, log + at.realised)
        self.add_income(start, log)
        copy(log + at.other_result, start + at.carried_charges, n)
        self.classes.open_year(t, log)
        if self.reference_rates != NULL:
            copy(log + at.reference_rate, self.reference_rates + (t + 1) * n, n)
            self.classes.write_interest_reserve(t, log)
        self.write_guaranteed(t, start, log)
        if self.rules.is_italian:
            self.reserve_income(t, start, log)
            copy(log + at.declared_rate, log + at.book_yield, n)
        else:
            self.credit(t, start, log)
        self.classes.close_year(t, log)
        if is_last:  # Own reserves are released before the shareholders get what is left.
            self.reserve_result(t, log)
        self.settle(start, log, is_last)
        if not is_last:
            self.reserve_result(t, log)
        self.assets.appraise(t + 1, log)
        if not is_last:
            self.asked(ALLOCATING, t)
            self.assets.rebalance(t + 1, log, log + at.carried_gains, on_bonds)
            self.capitalise(on_bonds, log, log + at.carried_gains)
        return 0

    cdef void open_tax(self, const double* start) noexcept nogil:
        fill(self.tax_so_far, 0.0, self.n)
        add_multiple(self.tax_so_far, -self.rules.tax, start + self.at.tax_loss, self.n)

    cdef int reserve_income(self, Py_ssize_t t, const double* start, double* log) except -1 nogil:
        """Take the rise in a user's reserves off the income."""
        if self.own & FROM_INCOME:
            self.assets.appraise(t + 1, log)
            self.asked(FROM_INCOME, t)
            self.add_income(start, log)
        return 0

    cdef int reserve_result(self, Py_ssize_t t, double* log) except -1 nogil:
        """Take the rise in a user's reserves off the result, before tax."""
        cdef const double* rise = log + self.at.result_reserved
        cdef Py_ssize_t i
        if self.own & FROM_RESULT:
            self.assets.appraise(t + 1, log)
            self.asked(FROM_RESULT, t)
            for i in range(self.n):
                self.pay_out(i, -rise[i], -self.rules.tax * rise[i], log)
        return 0

    cdef bint write_maturing(self, Py_ssize_t t, const double* start, double* log) noexcept nogil:
        """The share of the fund that is settled this year. Says whether any path has one."""
        cdef const double* accounts = start + self.at.accounts
        cdef double* share = log + self.at.maturing
        cdef double least = self.balance.least_accounts, total = 0.0
        cdef Py_ssize_t i
        if t + 1 == self.years:
            fill(share, 1.0, self.n)
            return True
        if not self.rules.settle_maturities:
            return False
        self.classes.add_maturing(t, share)
        for i in range(self.n):
            share[i] = min(max(share[i] / accounts[i], 0.0), 1.0) if accounts[i] > least else 0.0
            total += share[i]
        return total > 0

    cdef void write_guaranteed(self, Py_ssize_t t, const double* start, double* log) noexcept nogil:
        """The members' least interest at the book yield so far, and the interest reserve's rise."""
        cdef Items at = self.at
        self.classes.write_guaranteed(t, log)
        add_multiple(log + at.guaranteed_interest, 1.0, log + at.interest_reserve, self.n)
        add_multiple(log + at.guaranteed_interest, -1.0, start + at.interest_reserve, self.n)

    cdef void add_income(self, const double* start, double* log) noexcept nogil:
        cdef Items at = self.at
        cdef Py_ssize_t i, n = self.n
        cdef double book, held, is_first = start == self.log
        for i in range(n):
            log[at.income + i] = (
                start[at.carried_gains + i] + log[at.interest + i] + log[at.coupons + i]
                + log[at.amortisation + i] + log[at.dividends + i] + log[at.realised + i]
                - log[at.write_downs + i] - log[at.income_reserved + i]
            )
        for i in range(n):
            book = start[at.book_value + i] + is_first * self.balance.matured_book
            held = start[at.accounts + i] + start[at.profit_reserve + i]
            held += start[at.interest_reserve + i]
            held = max(held + is_first * self.balance.matured, 0.0)
            log[at.holders_share + i] = held / book if book > held else 1.0
            # Assets that dwindle to nothing would give a yield that has no mean.
            book = max(start[at.book_value + i], 0.5 * start[at.accounts + i])
            log[at.book_yield + i] = log[at.income + i] / book if book > 0 else 0.0

    cdef int credit(self, Py_ssize_t t, const double* start, double* log) except -1 nogil:
        cdef Items at = self.at
        cdef double free[LANES]
        cdef double whole[LANES]
        cdef double on_sales[LANES]
        cdef bint is_own
        cdef Py_ssize_t i, n = self.n
        cdef bint is_last = t + 1 == self.years
        cdef Rules rules = self.rules
        cdef const double* reserve = start + at.profit_reserve
        cdef double ages = not isnan(rules.reserve_years)  # If so, the oldest vintage falls due.
        cdef double least_accounts = self.balance.least_accounts
        cdef double* due = log + at.due
        copy(log + at.target, self.targets + t * n, n)
        self.classes.write_cost(t, log + at.target, log + at.target_cost)
        for i in range(n):
            due[i] = ages * self.vintages[i]
            free[i] = due[i] + rules.release * (reserve[i] - due[i])
        if not is_last:
            copy(on_sales, log + at.realised, n)
            if not self.asked(REALISING, t):
                self.write_realised(free, log)
            self.assets.realise(log)
            add_multiple(log + at.realised, 1.0, on_sales, n)
            self.add_income(start, log)
        self.reserve_income(t, start, log)
        if self.classes.follows_yield:
            self.write_guaranteed(t, start, log)
            self.classes.write_cost(t, log + at.target, log + at.target_cost)
        if not self.asked(SHARING, t):
            self.write_minimum(start, log)
        is_own = self.asked(CREDITING, t)
        if not is_own:
            self.write_bonus(reserve, free, log)
        if is_last or rules.settle_maturities:
            self.add_leavers_share(start, log)
        if not is_own:
            self.write_support(log)
        for i in range(n):
            if start[at.accounts + i] <= least_accounts:
                log[at.bonus + i] = log[at.support + i] = 0.0
            whole[i] = log[at.bonus + i] + log[at.support + i]
        self.classes.write_rate(t, whole, log + at.declared_rate)
        self.draw_reserve(log)
        return 0

    cdef void write_realised(self, const double* free, double* log) noexcept nogil:
        cdef Items at = self.at
        cdef Py_ssize_t i, n = self.n
        cdef Rules rules = self.rules
        cdef double needed
        for i in range(n):
            needed = log[at.guaranteed_interest + i] + log[at.target_cost + i] - free[i]
            needed /= max(rules.investment * log[at.holders_share + i], 1e-100)
            log[at.realised + i] = min(
                max(needed - log[at.income + i], 0.0), rules.realise * log[at.unrealised + i]
            )

    cdef void write_minimum(self, const double* start, double* log) noexcept nogil:
        cdef Items at = self.at
        cdef Py_ssize_t i, n = self.n
        cdef Rules rules = self.rules
        cdef double carries = rules.is_french * rules.carry_forward
        cdef double earned, owed, risk, other, french, german
        for i in range(n):
            earned = log[at.holders_share + i] * log[at.income + i]
            owed = log[at.guaranteed_interest + i]
            risk = log[at.risk_result + i]
            other = log[at.other_result + i]
            french = min(rules.technical * (risk + other), risk + other)
            french += rules.investment * earned - start[at.debit_balance + i]
            log[at.debit_balance + i] = carries * max(-french, 0.0)
            german = max(rules.investment * earned - owed, 0.0) if earned > owed else earned - owed
            german += rules.risk * max(risk, 0.0) + rules.other * max(other, 0.0)
            log[at.minimum + i] = max(french - owed if rules.is_french else german, 0.0)

    cdef void write_bonus(
        self, const double* reserve, const double* free, double* log
    ) noexcept nogil:
        cdef Items at = self.at
        cdef Py_ssize_t i, n = self.n
        cdef Rules rules = self.rules
        cdef double minimum, bonus, excess
        for i in range(n):
            minimum = log[at.minimum + i]
            excess = reserve[i] + minimum - rules.reserve_limit * max(log[at.staying + i], 0.0)
            bonus = max(min(log[at.target_cost + i], minimum + free[i]), log[at.due + i])
            log[at.bonus + i] = max(bonus, excess if rules.reserve_limit >= 0 else 0.0)

    cdef void add_leavers_share(self, const double* start, double* log) noexcept nogil:
        """Of what would stay in the reserve, the part of those who leave joins the bonus."""
        cdef Items at = self.at
        cdef Py_ssize_t i, n = self.n
        cdef double rest, accounts, most
        for i in range(n):
            rest = start[at.profit_reserve + i] + log[at.minimum + i] - log[at.bonus + i]
            accounts = max(start[at.accounts + i], 1e-100)
            most = max(rest / accounts, MOST_LEFT_BEHIND) * max(log[at.staying + i], 0.0)
            log[at.bonus + i] += max(log[at.maturing + i] * rest, rest - most, 0.0)

    cdef void write_support(self, double* log) noexcept nogil:
        cdef Items at = self.at
        cdef Py_ssize_t i, n = self.n
        cdef double share = self.rules.support * (1 - self.rules.investment), most
        for i in range(n):
            most = share * max(log[at.holders_share + i] * log[at.income + i], 0.0)
            log[at.support + i] = min(max(log[at.target_cost + i] - log[at.bonus + i], 0.0), most)

    cdef void draw_reserve(self, double* log) noexcept nogil:
        """The minimum joins as the newest vintage, and the bonus leaves, oldest first."""
        cdef Items at = self.at
        cdef double left[LANES]
        cdef Py_ssize_t i, j, n = self.n
        cdef double* vintages = self.vintages
        cdef double taken
        copy(left, log + at.bonus, n)
        copy(vintages + self.vintage_count * n, log + at.minimum, n)
        for j in range(self.vintage_count + 1):
            for i in range(n):
                taken = min(left[i], vintages[j * n + i])
                vintages[j * n + i] -= taken
                left[i] -= taken
                log[at.profit_reserve + i] += vintages[j * n + i]
        add_multiple(vintages, 1.0, vintages + n, n)
        for j in range(1, self.vintage_count):
            copy(vintages + j * n, vintages + (j + 1) * n, n)

    cdef void settle(self, const double* start, double* log, bint is_last) noexcept nogil:
        """Pay the holders, the tax and the shareholders from the cash."""
        cdef Items at = self.at
        cdef Py_ssize_t i, n = self.n
        cdef Rules rules = self.rules
        cdef double* cash = self.assets.cash
        cdef double capital = self.balance.capital, paid, result, opening
        for i in range(n):
            opening = start[at.accounts + i]
            paid = (
                log[at.deaths + i] + log[at.maturities + i] + log[at.surrenders + i]
                + log[at.annuities + i] + log[at.expenses + i] - log[at.premiums + i]
            )
            if rules.is_italian:
                log[at.carried_charges + i] = log[at.risk_result + i] = 0.0
                log[at.guaranteed_interest + i] = 0.0
                log[at.other_result + i] = (
                    start[at.carried_charges + i] + opening - log[at.accounts + i] - paid
                )
            result = (
                log[at.income + i] + log[at.risk_result + i] + log[at.other_result + i]
                - log[at.guaranteed_interest + i] - log[at.minimum + i]
                - log[at.support + i]
            )
            # In the last year, there is no next to carry anything to.
            result += is_last * log[at.carried_charges + i]
            cash[i] -= paid
            self.pay_out(i, result, rules.tax * result, log)
        for i in range(n if is_last else 0):
            # Found from the liabilities' side, so that a fault in the accounts shows as leakage.
            paid = (
                capital + log[at.capitalisation_reserve + i]
                + log[at.profit_reserve + i]
            )
            log[at.shareholders + i] += paid
            log[at.carried_charges + i] = log[at.profit_reserve + i] = 0.0
            log[at.capitalisation_reserve + i] = 0.0
            cash[i] -= paid

    cdef inline void pay_out(
        self, Py_ssize_t i, double result, double tax, double* log
    ) noexcept nogil:
        """Add to the year's result on the path i, and to its tax, which is never negative."""
        cdef double* cash = self.assets.cash
        cdef double* so_far = self.tax_so_far
        so_far[i] += tax
        log[self.at.result + i] += result
        log[self.at.tax + i] = max(so_far[i], 0.0)
        if self.rules.tax_carry_forward:
            log[self.at.tax_loss + i] = -so_far[i] / self.rules.tax if so_far[i] < 0 else 0.0
        log[self.at.shareholders + i] = log[self.at.result + i] - log[self.at.tax + i]
        cash[i] -= result

    cdef void capitalise(self, const double* on_bonds, double* log, double* gains) noexcept nogil:
        """Add to the `gains` what the capitalisation reserve leaves of those on bonds. The tax on
        what it takes leaves the fund at once, and so the appraisal in the log."""
        cdef Items at = self.at
        cdef Py_ssize_t i, n = self.n
        cdef double* reserve = log + at.capitalisation_reserve
        cdef double rate = self.rules.tax * self.rules.capitalise_net_of_tax, taken, tax
        if isnan(self.rules.capitalisation_reserve):
            add_multiple(gains, 1.0, on_bonds, n)
            return
        for i in range(n):
            taken = max(on_bonds[i], -reserve[i] / max(1 - rate, 1e-100))
            reserve[i] = max(reserve[i] + (1 - rate) * taken, 0.0)
            gains[i] += on_bonds[i] - taken
            tax = rate * taken
            self.pay_out(i, tax, tax, log)
            log[at.cash + i] -= tax
            log[at.book_value + i] -= tax
            log[at.market_value + i] -= tax
