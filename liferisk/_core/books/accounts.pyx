"""Unit-linked policies whose account is linear in today's account and the premium.

Holders leave at rates that no path moves. So all but a guarantee is a weighted sum of an
AccountTable's means by group, and only a guarantee looks at the paths.
"""

cimport cython
from libc.math cimport pow

from liferisk._core.books.account_tables cimport CLOSING, ONE, OPENING, AccountTable, Sum
from liferisk._core.books.figures cimport Figures
from liferisk._core.numerics.records cimport names_of, numbers_in
from liferisk._core.numerics.rows cimport STRIP, Arrays, add_multiple, copy, dot, fill
from liferisk._core.numerics.vecmath cimport vexp

# The kinds of cash flow. The first three lack their guarantees, which follow in the same order.
cdef enum:
    MATURITY, DEATH, SURRENDER, FEES, PENALTIES, PREMIUMS, CHARGES, EXPENSES
    GUARANTEES = 8
    KINDS = 11

KIND_NAMES = (
    "maturity", "death", "surrender", "fees", "penalties", "premiums", "charges", "expenses",
    "maturity_guarantee", "death_guarantee", "surrender_guarantee",
)

# A policy's rows of weights by period. The first are those of the kinds up to the EXPENSES, and
# with the next they are the STREAMS of cash. The others have the share of the holders who claim
# each guarantee, with lapses and without, and what else the European value and the controls need.
cdef enum:
    ACCOUNT_COSTS = 8
    STREAMS = 9
    LAPSING = 9
    EUROPEAN_MATURITY = 10
    EUROPEAN_DEATH = 11
    EUROPEAN_FIXED = 12
    EUROPEAN_COSTS = 13
    STOPPING = 14
    SURVIVING = 15
    SUMMED = 16
    WEIGHT_ROWS = 17

# A policy's rows of means by group: one for each kind, and then these. ACCOUNTS is the benefits
# without their guarantees.
cdef enum:
    NOTHING = 11
    VALUE = 12
    EUROPEAN = 13
    CONTROL = 14
    ACCOUNTS = 15
    UNWANTED = 16
    MEAN_ROWS = 17

ROW_NAMES = (*KIND_NAMES, "withdrawal_guarantee", "value", "european", "control")


# `premium` is that of a date, and `invested` that less its charge. So many `premiums` are to come.
# `first` is the first period's length in years. The book holds `amount` of the policy, its hazards
# start at `hazards`, and `bond` is today's price of 1 at its last date.
cdef struct Terms:
    double account, premium, invested, premiums, periods, gone, per_year, first, roll_up
    double maturity_guarantee, death_guarantee, surrender_guarantee, surrender_charge
    double per_policy, per_account, commission, per_claim, inflation
    double amount, hazards, bond


cdef Terms some_terms
TERM_NAMES = names_of(some_terms)


cdef inline int base_of(int stream) noexcept nogil:
    if stream == ACCOUNT_COSTS:
        return OPENING
    return CLOSING if stream < PREMIUMS else ONE


@cython.final
cdef class AccountLoop:
    """The `terms` are by unit. `rows` has the place in ROW_NAMES of each of the `figures`' rows,
    whose market controls have these `floors`. The discounted fund has the mean `fund`.

    `lapses`, `partials`, `charges` and `commissions` are by policy year, the last going on, and the
    latter two add to the terms. Cash flows are added to `sums`, by year, kind and group, and what
    control variates add to their means to `corrections`. One more year holds the present values.
    If `sums` is None, only the value is found.
    """

    cdef Arrays arrays
    cdef Figures figures
    cdef AccountTable table, untouched
    cdef const Terms* terms
    cdef const double* hazards
    cdef const long long* rows
    cdef const long long* years
    cdef const double* lapses
    cdef const double* partials
    cdef const double* charges
    cdef const double* commissions
    cdef Py_ssize_t last_year, longest, slots, present
    cdef double fund
    cdef bint is_whole
    cdef double* floors
    cdef double* weights
    cdef double* means
    cdef double* constants
    cdef double* shortfalls
    cdef double* totals
    cdef double* tilts
    cdef double* tilt
    cdef double* sums
    cdef double* corrections

    def __init__(
        self, Figures figures, rows, floors, double fund, terms, hazards, Py_ssize_t longest,
        lapses, partials, charges, commissions, sums, corrections,
    ):
        self.arrays = Arrays()
        self.figures, self.fund, self.longest = figures, fund, longest
        self.slots = figures.fit.slots
        self.rows = self.arrays.integers(rows, figures.rows)
        self.floors = self.arrays.output(floors, 3)
        self.terms = <const Terms*> self.arrays.doubles(
            terms, figures.units * numbers_in(sizeof(Terms))
        )
        self.hazards = self.arrays.doubles(hazards, len(hazards))
        self.last_year = len(lapses) - 1
        self.lapses = self.arrays.doubles(lapses, len(lapses))
        self.partials = self.arrays.doubles(partials, len(lapses))
        self.charges = self.arrays.doubles(charges, len(lapses))
        self.commissions = self.arrays.doubles(commissions, len(lapses))
        self.weights = self.arrays.zeros(WEIGHT_ROWS * longest)
        self.means = self.arrays.zeros(MEAN_ROWS * self.slots)
        self.constants = self.arrays.zeros(figures.rows)
        self.shortfalls = self.arrays.zeros(3 * longest * self.slots)
        self.is_whole = sums is not None
        if self.is_whole:
            self.present = len(sums) - 1
            self.sums = self.arrays.output(sums, len(sums) * KINDS * self.slots)
            self.corrections = self.arrays.output(corrections, len(sums) * KINDS)
            self.totals = self.arrays.zeros(2 * STREAMS * longest)
            self.tilts = self.arrays.zeros(2 * STREAMS * longest * self.slots * self.is_tilted())
            self.tilt = self.arrays.zeros(self.slots)

    cdef inline bint is_tilted(self) noexcept nogil:
        return self.figures.fit.most > 0

    def value(self, AccountTable table, AccountTable untouched, units, years):
        """Those `units` that the `table` serves. Its periods end in these `years` from today.
        `untouched` is the table without partial surrenders. It may be the `table` too if no
        premiums are to come, since partial surrenders then only scale the weights."""
        cdef Arrays passing = Arrays()
        cdef const long long* unit = passing.integers(units, len(units))
        cdef Py_ssize_t j, count = len(units)
        if table.periods > self.longest or table.slots != self.slots:
            raise ValueError("the table does not fit the policies")
        if untouched.periods < table.periods or untouched.slots != self.slots:
            raise ValueError("the two tables do not fit each other")
        self.untouched = untouched
        self.table, self.years = table, passing.integers(years, table.periods)
        with nogil:
            for j in range(count):
                self.policy(unit[j])
            if self.is_whole:
                self.book_streams()

    cdef inline double* row(self, int row) noexcept nogil:
        return self.weights + row * self.longest

    cdef inline double* mean(self, int row) noexcept nogil:
        return self.means + row * self.slots

    cdef void policy(self, Py_ssize_t unit) noexcept nogil:
        cdef const Terms* terms = self.terms + unit
        cdef Py_ssize_t row
        cdef int event
        fill(self.means, 0.0, MEAN_ROWS * self.slots)
        self.write_weights(terms)
        self.add_streams(terms)
        for event in range(3):
            self.add_guarantee(terms, event)
        self.add_up(terms)
        if self.is_tilted():
            self.write_market_controls(terms)
        for row in range(self.figures.rows):
            copy(self.figures.means + row * self.slots, self.mean(self.rows[row]), self.slots)
            self.constants[row] = -terms.account * self.fund * (self.rows[row] == CONTROL)
        self.figures.report(0, unit, self.constants, terms.amount)
        if self.is_whole:
            self.book_policy(terms)

    cdef void write_weights(self, const Terms* terms) noexcept nogil:
        cdef Py_ssize_t k, periods = <Py_ssize_t> terms.periods, n = self.longest
        cdef Py_ssize_t per_year = <Py_ssize_t> terms.per_year, gone = <Py_ssize_t> terms.gone
        cdef Py_ssize_t year = gone // per_year, left_in_year = per_year - gone % per_year
        cdef const double* hazards = self.hazards + <Py_ssize_t> terms.hazards
        cdef double* weight = self.weights
        cdef double* surviving = self.row(SURVIVING)
        cdef double length = terms.first, period = 1.0 / per_year, passed = 0.0
        cdef double rise = pow(1 + terms.inflation, period)
        cdef double prices = pow(1 + terms.inflation, length)
        cdef double rate = self.lapses[min(year, self.last_year)]
        cdef double stays = pow(1 - rate, length), stays_a_period = pow(1 - rate, period)
        cdef double partial = self.partials[min(year, self.last_year)], held = 1.0
        cdef double keeps = pow(1 - partial, length), keeps_a_period = pow(1 - partial, period)
        cdef double gross = 1 / self.table.first_kept, gross_a_period = 1 / self.table.kept
        cdef double unlapsed = 1.0, living = 1.0, before_fees = 1.0
        cdef double alive, goes_on, charge, premium, commission, upkeep, began, left, staying, drawn
        for k in range(periods):
            passed -= hazards[k]
            surviving[k] = passed
        for k in range(periods):
            surviving[k] = vexp(surviving[k])
        for k in range(periods):
            alive, goes_on = surviving[k], k + 1 < periods
            charge = terms.surrender_charge + self.charges[min(year, self.last_year)]
            left_in_year -= 1
            if left_in_year == 0:
                year, left_in_year = year + 1, per_year
            # A premium belongs to the year that it begins.
            commission = terms.commission + self.commissions[min(year, self.last_year)]
            premium = k < terms.premiums
            upkeep = length * terms.per_policy * prices
            began, staying = living * unlapsed, alive * unlapsed * stays * goes_on
            drawn = staying * (1 - keeps)
            left = held * (alive * unlapsed * (1 - stays) * goes_on + drawn)
            before_fees *= gross
            weight[MATURITY * n + k] = held * alive * unlapsed * (1 - goes_on)
            weight[DEATH * n + k] = held * (living - alive) * unlapsed
            weight[LAPSING * n + k] = left
            weight[SURRENDER * n + k] = left * (1 - charge)
            weight[PENALTIES * n + k] = left * charge
            weight[FEES * n + k] = held * began * (gross - 1)
            weight[PREMIUMS * n + k] = staying * premium * terms.premium
            weight[CHARGES * n + k] = staying * premium * (terms.premium - terms.invested)
            weight[EXPENSES * n + k] = (
                began * upkeep + (began - staying + drawn) * terms.per_claim * prices
                + staying * premium * terms.premium * commission
            )
            weight[ACCOUNT_COSTS * n + k] = held * began * length * terms.per_account
            weight[EUROPEAN_MATURITY * n + k] = alive * (1 - goes_on)
            weight[EUROPEAN_DEATH * n + k] = living - alive
            weight[EUROPEAN_FIXED * n + k] = (
                living * upkeep + (living - alive * goes_on) * terms.per_claim * prices
                + alive * goes_on * premium * terms.premium * (commission - 1)
            )
            weight[EUROPEAN_COSTS * n + k] = living * length * terms.per_account
            weight[STOPPING * n + k] = unlapsed * (1 - stays * goes_on) * before_fees
            unlapsed *= stays
            prices *= rise
            if self.table is self.untouched:
                held *= keeps
            if partial != self.partials[min(year, self.last_year)]:
                partial = self.partials[min(year, self.last_year)]
                keeps_a_period = pow(1 - partial, period)
            keeps = keeps_a_period
            if rate != self.lapses[min(year, self.last_year)]:
                rate = self.lapses[min(year, self.last_year)]
                stays_a_period = pow(1 - rate, period)
            living, length, gross, stays = alive, period, gross_a_period, stays_a_period

    cdef void add(self, const Terms* terms, int base, int row, int mean) noexcept nogil:
        """Add the present value of a `row` of weights on a base to a row of means."""
        cdef Py_ssize_t k, periods = <Py_ssize_t> terms.periods
        cdef const double* weights = self.row(row)
        cdef void* table = <void*> self.untouched if mean == EUROPEAN else <void*> self.table
        cdef double* out = self.mean(mean)
        for k in range(periods):
            if weights[k] != 0:
                break
        else:
            return
        if base == ONE:
            self.table.weigh(ONE, 1.0, weights, periods, out)
        else:
            (<AccountTable> table).weigh(base, terms.account, weights, periods, out)
            (<AccountTable> table).weigh(base + 1, terms.invested, weights, periods, out)

    cdef void add_streams(self, const Terms* terms) noexcept nogil:
        cdef Py_ssize_t k, n = self.longest, periods = <Py_ssize_t> terms.periods
        cdef const double* weight = self.weights
        cdef double* summed = self.row(SUMMED)
        for k in range(periods):
            summed[k] = weight[MATURITY * n + k] + weight[DEATH * n + k] + weight[SURRENDER * n + k]
        self.table.weigh_twice(
            terms.account, terms.invested, summed, self.row(FEES), periods, self.mean(ACCOUNTS),
            self.mean(FEES),
        )
        self.add(terms, ONE, PREMIUMS, PREMIUMS)
        self.add(terms, ONE, EXPENSES, EXPENSES)
        self.add(terms, OPENING, ACCOUNT_COSTS, EXPENSES)
        if self.is_whole or self.is_tilted():
            self.add(terms, CLOSING, PENALTIES, PENALTIES)
            self.add(terms, ONE, CHARGES, CHARGES)
        if self.is_whole:
            for k in range(periods):
                summed[k] = weight[EUROPEAN_MATURITY * n + k] + weight[EUROPEAN_DEATH * n + k]
            self.add(terms, CLOSING, SUMMED, EUROPEAN)
            self.add(terms, ONE, EUROPEAN_FIXED, EUROPEAN)
            self.add(terms, OPENING, EUROPEAN_COSTS, EUROPEAN)

    cdef void add_guarantee(self, const Terms* terms, int event) noexcept nogil:
        """It holds for what a surrender's charge leaves of the account. The table's partial
        surrenders cut it to the share that is `left`."""
        cdef double guarantee = guarantee_of(terms, event), kept = 1.0, left = 1.0
        if guarantee == 0:
            return
        cdef const double* claiming = self.row(LAPSING if event == SURRENDER else event)
        cdef const double* european = self.row(EUROPEAN_MATURITY + event)
        cdef Sum behaving = Sum(self.mean(GUARANTEES + event), 0)
        cdef Sum never = Sum(self.mean(EUROPEAN), 0)
        cdef Sum unwanted = Sum(self.mean(UNWANTED), 0)
        cdef double rise = pow(1 + terms.roll_up, 1 / terms.per_year)
        cdef Py_ssize_t k
        guarantee *= pow(1 + terms.roll_up, terms.first)
        for k in range(<Py_ssize_t> terms.periods):
            behaving.times, never.times = claiming[k], european[k] if event != SURRENDER else 0
            if left != 1 and never.times != 0:
                if self.is_whole:
                    self.untouched.add_shortfall(
                        k, guarantee, terms.account, terms.invested, unwanted, never, unwanted
                    )
                never.times = 0
            if behaving.times != 0 or never.times != 0:
                if event == SURRENDER:
                    kept = self.row(SURRENDER)[k] / claiming[k]
                self.table.add_shortfall(
                    k, left * guarantee, kept * terms.account, kept * terms.invested, behaving,
                    never, self.cash_for(event, k, terms.amount * claiming[k]),
                )
            guarantee *= rise
            left *= 1 - self.table.withdrawn[k]

    cdef inline Sum cash_for(self, int event, Py_ssize_t k, double times) noexcept nogil:
        """Where a guarantee's expected cost goes. Under control variates it must wait for them."""
        cdef double* row = self.mean(UNWANTED)
        if self.is_whole and self.is_tilted():
            row = self.shortfalls + (event * self.longest + k) * self.slots
            fill(row, 0.0, self.slots)
        elif self.is_whole:
            row = self.sums + (self.years[k] * KINDS + GUARANTEES + event) * self.slots
        return Sum(row, times)

    cdef void add_up(self, const Terms* terms) noexcept nogil:
        cdef Py_ssize_t g, n = self.slots
        cdef double* mean = self.means
        for g in range(n):
            mean[VALUE * n + g] = (
                mean[ACCOUNTS * n + g] + mean[EXPENSES * n + g] - mean[PREMIUMS * n + g]
                + mean[(GUARANTEES + MATURITY) * n + g] + mean[(GUARANTEES + DEATH) * n + g]
                + mean[(GUARANTEES + SURRENDER) * n + g]
            )
        for g in range(n if self.is_tilted() else 0):
            mean[CONTROL * n + g] = (
                mean[ACCOUNTS * n + g] + mean[FEES * n + g] + mean[PENALTIES * n + g]
                - mean[PREMIUMS * n + g] + mean[CHARGES * n + g]
            )
        if not self.is_whole:
            copy(self.mean(EUROPEAN), self.mean(VALUE), n)

    cdef void write_market_controls(self, const Terms* terms) noexcept nogil:
        """The discounted fund at the end, the discount factor then, and the fund where holders
        lapse: as InCore has them."""
        cdef Py_ssize_t g, last = <Py_ssize_t> terms.periods - 1, slots = self.slots
        cdef double* controls = self.figures.market_controls
        cdef double before_fees = 1 / (self.table.first_kept * pow(self.table.kept, <double> last))
        cdef Py_ssize_t place
        for g in range(slots):
            place = last * STRIP + g % STRIP
            controls[g] = self.untouched.strip(CLOSING, True, g)[place] * before_fees - self.fund
            controls[slots + g] = self.table.strip(ONE, True, g)[place] - terms.bond
            controls[2 * slots + g] = -self.fund
        self.untouched.weigh(CLOSING, 1.0, self.row(STOPPING), last + 1, controls + 2 * slots)
        self.floors[1] = terms.bond

    cdef void book(
        self, Py_ssize_t year, int kind, double times, const double* means
    ) noexcept nogil:
        """Add a policy's own means by group to the cash flows."""
        add_multiple(self.sums + (year * KINDS + kind) * self.slots, times, means, self.slots)
        if self.is_tilted():
            self.corrections[year * KINDS + kind] += times * dot(self.tilt, means, self.slots)

    cdef void book_policy(self, const Terms* terms) noexcept nogil:
        """Book its guarantees, and add its weights to the totals of those on its table."""
        cdef Py_ssize_t k, at, periods = <Py_ssize_t> terms.periods, slots = self.slots
        cdef const double* weights
        cdef double amount
        cdef int event, stream, part
        if self.is_tilted():
            self.figures.fit.write_tilt(self.tilt)
        for event in range(3):
            if guarantee_of(terms, event) == 0:
                continue
            weights = self.row(LAPSING if event == SURRENDER else event)
            self.book(self.present, GUARANTEES + event, terms.amount, self.mean(GUARANTEES + event))
            for k in range(periods if self.is_tilted() else 0):
                if terms.amount * weights[k] != 0:
                    self.book(
                        self.years[k], GUARANTEES + event, 1.0,
                        self.shortfalls + (event * self.longest + k) * slots,
                    )
        for stream in range(STREAMS):
            weights = self.row(stream)
            for part in range(1 if base_of(stream) == ONE else 2):
                amount = terms.amount
                if base_of(stream) != ONE:
                    amount *= terms.invested if part else terms.account
                at = (2 * stream + part) * self.longest
                add_multiple(self.totals + at, amount, weights, periods)
                for k in range(periods if self.is_tilted() and amount != 0 else 0):
                    if weights[k] != 0:
                        add_multiple(
                            self.tilts + (at + k) * slots, amount * weights[k], self.tilt, slots
                        )

    cdef void book_streams(self) noexcept nogil:
        """Book the totals of the policies on one table, and clear them for the next."""
        cdef Py_ssize_t at, k, band, slot, place
        cdef const double* means
        cdef int stream, part, is_present
        for stream in range(STREAMS):
            for part in range(1 if base_of(stream) == ONE else 2):
                for k in range(self.table.periods):
                    at = (2 * stream + part) * self.longest + k
                    if self.totals[at] == 0:
                        continue
                    for is_present in range(2):
                        place = (self.present if is_present else self.years[k]) * KINDS
                        place += min(stream, <int> EXPENSES)
                        for band in range(self.slots // STRIP):
                            slot = band * STRIP
                            means = self.table.strip(base_of(stream) + part, is_present, slot)
                            means += k * STRIP
                            add_multiple(
                                self.sums + place * self.slots + slot, self.totals[at], means, STRIP
                            )
                            if self.is_tilted():
                                self.corrections[place] += dot(
                                    self.tilts + at * self.slots + slot, means, STRIP
                                )
                    self.totals[at] = 0
                    fill(self.tilts + at * self.slots, 0.0, self.slots * self.is_tilted())


cdef inline double guarantee_of(const Terms* terms, int event) noexcept nogil:
    if event == MATURITY:
        return terms.maturity_guarantee
    return terms.death_guarantee if event == DEATH else terms.surrender_guarantee
