"""A pool's year on a block of paths: earn, share, credit, pay and rebalance."""

cimport cython

from liferisk._core.numerics.rows cimport LANES, Arrays, add_multiple, copy, fill
from liferisk._core.pool.assets cimport Assets
from liferisk._core.pool.classes cimport Classes
from liferisk._core.pool.log cimport (
    ITEMS, L_ACCOUNTS, L_AMORTISATION, L_BONUS, L_BOOK_VALUE, L_BOOK_YIELD,
    L_CAPITALISATION_RESERVE, L_CARRIED_CHARGES, L_CARRIED_GAINS, L_COUPONS, L_DEATHS,
    L_DECLARED_RATE, L_DIVIDENDS, L_DUE, L_EXPENSES, L_GUARANTEED_INTEREST, L_HOLDERS_SHARE,
    L_INCOME, L_INTEREST, L_LAPSE_RATE, L_MATURITIES, L_MINIMUM, L_OTHER_RESULT, L_PREMIUMS,
    L_PROFIT_RESERVE, L_REALISED, L_RESULT, L_RISK_RESULT, L_SHAREHOLDERS, L_STAYING, L_SUPPORT,
    L_SURRENDERS, L_TARGET, L_TARGET_COST, L_TAX, L_UNREALISED,
)

cdef enum:
    ITALIAN, FRENCH, GERMAN, OWN

# The steps that a user's rule may take over.
cdef enum:
    REALISING = 1
    SHARING = 2
    CREDITING = 4
    ALLOCATING = 8

ITEM_NAMES = (
    "accounts profit_reserve capitalisation_reserve carried_gains carried_charges book_value "
    "market_value cash bonds_book bonds_market holdings_book holdings_market interest coupons "
    "amortisation dividends realised income book_yield holders_share unrealised risk_result "
    "other_result guaranteed_interest staying due target target_cost minimum bonus support "
    "declared_rate deaths maturities surrenders premiums expenses lapse_rate result tax "
    "shareholders "
).split()
RULE_NAMES = (
    "sharing investment risk other release realise support reserve_limit ages tax capitalises "
    "capital capitalisation_reserve carried_gains carried_charges least_accounts"
).split()
STEPS = {"realised": REALISING, "minimum": SHARING, "bonus": CREDITING, "weights": ALLOCATING}


# The profit reserve `ages` if its oldest vintage falls due. Accounts below `least_accounts` take
# no bonus.
cdef struct Rules:
    double sharing, investment, risk, other, release, realise, support, reserve_limit, ages, tax
    double capitalises, capital, capitalisation_reserve, carried_gains, carried_charges
    double least_accounts


@cython.final
cdef class Cycle:
    """`vintages` are the profit reserve's, oldest first, and `targets` are by year and path.

    For the steps in the mask `own`, `ask(step, year)` writes that step's rows of the `log`.
    """

    cdef Arrays arrays
    cdef Assets assets
    cdef Classes classes
    cdef Rules rules
    cdef Py_ssize_t n, years, vintage_count
    cdef double* vintages
    cdef const double* targets
    cdef double* log
    cdef int own
    cdef object ask

    def __init__(
        self, Assets assets, Classes classes, rules, vintages, targets, log, int own, ask
    ):
        cdef Py_ssize_t j
        self.arrays = Arrays()
        self.assets = assets
        self.classes = classes
        self.rules = (<const Rules*> self.arrays.doubles(rules, len(RULE_NAMES)))[0]
        self.n = classes.n
        self.years = classes.years
        self.vintage_count = len(vintages)
        self.vintages = self.arrays.zeros((self.vintage_count + 1) * self.n)
        for j in range(self.vintage_count):
            fill(self.vintages + j * self.n, vintages[j], self.n)
        self.targets = self.arrays.doubles(targets, self.years * self.n)
        self.log = self.arrays.output(log, (self.years + 1) * ITEMS * self.n)
        self.own = own
        self.ask = ask

    def run(self):
        cdef Py_ssize_t t
        with nogil:
            self.begin()
            for t in range(self.years):
                self.year(t, self.log + t * ITEMS * self.n, self.log + (t + 1) * ITEMS * self.n)

    cdef int asked(self, int step, Py_ssize_t t) except -1 nogil:
        if not self.own & step:
            return 0
        with gil:
            self.ask(step, t)
        return 1

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef double* log = self.log
        fill(log, 0.0, (self.years + 1) * ITEMS * n)
        for j in range(self.classes.count):
            add_multiple(log + L_ACCOUNTS * n, 1.0, self.classes.state(j, 0), n)
        for j in range(self.vintage_count):
            add_multiple(log + L_PROFIT_RESERVE * n, 1.0, self.vintages + j * n, n)
        fill(log + L_CAPITALISATION_RESERVE * n, self.rules.capitalisation_reserve, n)
        fill(log + L_CARRIED_GAINS * n, self.rules.carried_gains, n)
        fill(log + L_CARRIED_CHARGES * n, self.rules.carried_charges, n)
        self.assets.appraise(0, log)

    cdef int year(self, Py_ssize_t t, const double* start, double* log) except -1 nogil:
        cdef double on_bonds[LANES]
        cdef Py_ssize_t n = self.n
        cdef bint is_last = t + 1 == self.years
        self.assets.earn(t, log)
        if is_last:
            self.assets.sell_all(t + 1, log, log + L_REALISED * n, on_bonds)
            self.capitalise(on_bonds, start, log, log + L_REALISED * n)
        self.add_income(start, log)
        copy(log + L_OTHER_RESULT * n, start + L_CARRIED_CHARGES * n, n)
        self.classes.open_year(t, log)
        if self.rules.sharing == ITALIAN:
            copy(log + L_DECLARED_RATE * n, log + L_BOOK_YIELD * n, n)
        else:
            self.credit(t, start, log)
        self.close_classes(t, log)
        self.settle(start, log, is_last)
        self.assets.appraise(t + 1, log)
        if not is_last:
            self.asked(ALLOCATING, t)
            self.assets.rebalance(t + 1, log, log + L_CARRIED_GAINS * n, on_bonds)
            self.capitalise(on_bonds, start, log, log + L_CARRIED_GAINS * n)
        return 0

    cdef void close_classes(self, Py_ssize_t t, double* log) noexcept nogil:
        """The lapse rate is among those who neither die nor mature, weighted by their accounts."""
        cdef double kept[LANES]
        cdef double* lapsed = log + L_LAPSE_RATE * self.n
        cdef Py_ssize_t i, k
        fill(kept, 0.0, self.n)
        for k in range(self.classes.count):
            if t < self.classes.terms[k].years:
                self.classes.close_year(k, t, log, kept)
        for i in range(self.n):
            lapsed[i] = lapsed[i] / (lapsed[i] + kept[i]) if lapsed[i] > 0 else 0.0

    cdef void add_income(self, const double* start, double* log) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double book, held
        for i in range(n):
            log[L_INCOME * n + i] = (
                start[L_CARRIED_GAINS * n + i] + log[L_INTEREST * n + i] + log[L_COUPONS * n + i]
                + log[L_AMORTISATION * n + i] + log[L_DIVIDENDS * n + i] + log[L_REALISED * n + i]
            )
        for i in range(n):
            book = start[L_BOOK_VALUE * n + i]
            held = max(start[L_ACCOUNTS * n + i] + start[L_PROFIT_RESERVE * n + i], 0.0)
            log[L_HOLDERS_SHARE * n + i] = held / book if book > held else 1.0
            # Assets that dwindle to nothing would give a yield that has no mean.
            book = max(book, 0.5 * start[L_ACCOUNTS * n + i])
            log[L_BOOK_YIELD * n + i] = log[L_INCOME * n + i] / book if book > 0 else 0.0

    cdef int credit(self, Py_ssize_t t, const double* start, double* log) except -1 nogil:
        cdef double free[LANES]
        cdef double whole[LANES]
        cdef Py_ssize_t i, n = self.n
        cdef bint is_last = t + 1 == self.years
        cdef Rules rules = self.rules
        cdef const double* reserve = start + L_PROFIT_RESERVE * n
        cdef double* due = log + L_DUE * n
        copy(log + L_TARGET * n, self.targets + t * n, n)
        self.classes.write_cost(t, log + L_TARGET * n, log + L_TARGET_COST * n)
        for i in range(n):
            due[i] = rules.ages * self.vintages[i]
            free[i] = due[i] + rules.release * (reserve[i] - due[i])
        if not is_last:
            if not self.asked(REALISING, t):
                self.write_realised(free, log)
            self.assets.realise(log)
            self.add_income(start, log)
        if not self.asked(SHARING, t):
            self.write_minimum(log)
        if not self.asked(CREDITING, t):
            self.write_bonus(reserve, free, log, is_last)
        for i in range(n):
            if start[L_ACCOUNTS * n + i] <= rules.least_accounts:
                log[L_BONUS * n + i] = log[L_SUPPORT * n + i] = 0.0
            whole[i] = log[L_BONUS * n + i] + log[L_SUPPORT * n + i]
        self.classes.write_rate(t, whole, log + L_DECLARED_RATE * n)
        self.draw_reserve(log)
        return 0

    cdef void write_realised(self, const double* free, double* log) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef Rules rules = self.rules
        cdef double needed
        for i in range(n):
            needed = log[L_GUARANTEED_INTEREST * n + i] + log[L_TARGET_COST * n + i] - free[i]
            needed /= max(rules.investment * log[L_HOLDERS_SHARE * n + i], 1e-100)
            log[L_REALISED * n + i] = min(
                max(needed - log[L_INCOME * n + i], 0.0), rules.realise * log[L_UNREALISED * n + i]
            )

    cdef void write_minimum(self, double* log) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef Rules rules = self.rules
        cdef double earned, owed, risk, other, french, german
        for i in range(n):
            earned = log[L_HOLDERS_SHARE * n + i] * log[L_INCOME * n + i]
            owed = log[L_GUARANTEED_INTEREST * n + i]
            risk = log[L_RISK_RESULT * n + i]
            other = log[L_OTHER_RESULT * n + i]
            french = min(rules.risk * (risk + other), risk + other)
            french += rules.investment * earned - owed
            german = max(rules.investment * earned - owed, 0.0) if earned > owed else earned - owed
            german += rules.risk * max(risk, 0.0) + rules.other * max(other, 0.0)
            log[L_MINIMUM * n + i] = max(french if rules.sharing == FRENCH else german, 0.0)

    cdef void write_bonus(
        self, const double* reserve, const double* free, double* log, bint is_last
    ) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef Rules rules = self.rules
        cdef double cost, minimum, bonus, most, excess
        for i in range(n):
            cost = log[L_TARGET_COST * n + i]
            minimum = log[L_MINIMUM * n + i]
            excess = reserve[i] + minimum - rules.reserve_limit * max(log[L_STAYING * n + i], 0.0)
            bonus = max(min(cost, minimum + free[i]), log[L_DUE * n + i])
            bonus = max(bonus, excess if rules.reserve_limit >= 0 else 0.0)
            bonus = reserve[i] + minimum if is_last else bonus
            most = max(log[L_HOLDERS_SHARE * n + i] * log[L_INCOME * n + i], 0.0)
            most *= rules.support * (1 - rules.investment)
            log[L_BONUS * n + i] = bonus
            log[L_SUPPORT * n + i] = min(max(cost - bonus, 0.0), most)

    cdef void draw_reserve(self, double* log) noexcept nogil:
        """The minimum joins as the newest vintage, and the bonus leaves, oldest first."""
        cdef double left[LANES]
        cdef Py_ssize_t i, j, n = self.n
        cdef double* vintages = self.vintages
        cdef double taken
        copy(left, log + L_BONUS * n, n)
        copy(vintages + self.vintage_count * n, log + L_MINIMUM * n, n)
        for j in range(self.vintage_count + 1):
            for i in range(n):
                taken = min(left[i], vintages[j * n + i])
                vintages[j * n + i] -= taken
                left[i] -= taken
                log[L_PROFIT_RESERVE * n + i] += vintages[j * n + i]
        add_multiple(vintages, 1.0, vintages + n, n)
        for j in range(1, self.vintage_count):
            copy(vintages + j * n, vintages + (j + 1) * n, n)

    cdef void settle(self, const double* start, double* log, bint is_last) noexcept nogil:
        """Pay the holders, the tax and the shareholders from the cash."""
        cdef Py_ssize_t i, n = self.n
        cdef Rules rules = self.rules
        cdef double* cash = self.assets.cash
        cdef double paid, result, opening
        for i in range(n):
            opening = start[L_ACCOUNTS * n + i]
            paid = (
                log[L_DEATHS * n + i] + log[L_MATURITIES * n + i] + log[L_SURRENDERS * n + i]
                + log[L_EXPENSES * n + i] - log[L_PREMIUMS * n + i]
            )
            if rules.sharing == ITALIAN:
                log[L_CARRIED_CHARGES * n + i] = log[L_RISK_RESULT * n + i] = 0.0
                log[L_GUARANTEED_INTEREST * n + i] = 0.0
                log[L_OTHER_RESULT * n + i] = (
                    start[L_CARRIED_CHARGES * n + i] + opening - log[L_ACCOUNTS * n + i] - paid
                )
            result = (
                log[L_INCOME * n + i] + log[L_RISK_RESULT * n + i] + log[L_OTHER_RESULT * n + i]
                - log[L_GUARANTEED_INTEREST * n + i] - log[L_MINIMUM * n + i]
                - log[L_SUPPORT * n + i]
            )
            # In the last year, there is no next to carry anything to.
            result += is_last * log[L_CARRIED_CHARGES * n + i]
            log[L_RESULT * n + i] = result
            log[L_TAX * n + i] = rules.tax * max(result, 0.0)
            log[L_SHAREHOLDERS * n + i] = result - log[L_TAX * n + i]
            cash[i] -= paid + result
        for i in range(n if is_last else 0):
            # Found from the liabilities' side, so that a fault in the accounts shows as leakage.
            paid = (
                rules.capital + log[L_CAPITALISATION_RESERVE * n + i]
                + log[L_PROFIT_RESERVE * n + i]
            )
            log[L_SHAREHOLDERS * n + i] += paid
            log[L_CARRIED_CHARGES * n + i] = log[L_PROFIT_RESERVE * n + i] = 0.0
            log[L_CAPITALISATION_RESERVE * n + i] = 0.0
            cash[i] -= paid

    cdef void capitalise(
        self, const double* on_bonds, const double* start, double* log, double* gains
    ) noexcept nogil:
        """Add to the `gains` what the capitalisation reserve leaves of those on bonds."""
        cdef Py_ssize_t i, n = self.n
        cdef double capitalises = self.rules.capitalises, before, after
        for i in range(n):
            before = start[L_CAPITALISATION_RESERVE * n + i]
            after = capitalises * max(before + on_bonds[i], 0.0)
            log[L_CAPITALISATION_RESERVE * n + i] = after
            gains[i] += on_bonds[i] - (after - before)
