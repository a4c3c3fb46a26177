"""The classes of a pool's members on a block of paths."""

cimport cython
from libc.string cimport memset

from liferisk._core.engines.gaps cimport Limits, add_gap_rates, limited
from liferisk._core.numerics.records cimport lay_out, names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, STRIP, add_multiple, copy, fill, multiple
from liferisk._core.pool.log cimport Items
from liferisk._core.pool.schedule cimport MOST_YEARS
from liferisk._core.pool.tables cimport (
    AT_END, AT_START, CHARGES, CLAIMS, COMMISSIONS, DEATHS, EXPENSES, FIRST_COVER, FIXED,
    FOR_ALL, FOR_LEAVERS, FOR_STAYERS, FORMS, GAINS, KEPT, LAPSE_CLAIMS, LEVEL, MATURING,
    MATURITIES, MEANS, ON_LAPSE, OPENING, PREMIUMS, RISK, STAYING, SUMS, SURRENDERS, YEARS_AHEAD,
    columns_before, columns_in,
)

cdef enum:
    HALF = STRIP // 2
    MOST_MEANS = (FIRST_COVER + MOST_YEARS) * MEANS
    PARTS = 8  # Of a strip's dot product, four from each half.

cdef double NO_RATE = 1e300

LEAST_SPAN = HALF
cdef Terms some_terms
cdef Flows some_flows
TERM_NAMES = names_of(some_terms)
FLOW_NAMES = names_of(some_flows)


@cython.final
cdef class Classes:
    """`forms` and `sums` are the classes' tables end to end. The accounts `ahead`, if there are
    any, are in step with the first, and the `rates` with the second. `market_rates` is by row, year
    and path.

    The paths have `weights`, and `deflators` are those times the discount to each year's end. Each
    group of them has `span` lanes, a multiple of LEAST_SPAN. Its sums are added to `means`, unless
    that is empty, to `guaranteed`, and to `flows`: by label, year and kind, the expected payment
    and its present value.
    """

    def __init__(
        self, terms, forms, sums, ahead, rates, corners, market_rates, weights, deflators,
        Py_ssize_t span, means, flows, guaranteed,
    ):
        cdef Py_ssize_t k, s, columns, n = len(weights)
        cdef Strip* own
        self.arrays = Arrays()
        self.n = n
        lay_out(&self.at, sizeof(Items), n)
        self.flows_width = lay_out(&self.flow_at, sizeof(Flows), 2)
        self.count = len(terms)
        self.years = len(deflators)
        self.strips, self.span, self.columns = n // STRIP, span, len(forms)
        self.groups, self.labels = flows.shape[:2]
        self.terms = <const Terms*> self.arrays.doubles(
            terms, self.count * numbers_in(sizeof(Terms))
        )
        self.forms = self.arrays.doubles(forms, FORMS * len(forms))
        self.sums = self.arrays.doubles(sums, SUMS * len(sums))
        if ahead.size:
            self.ahead = self.arrays.doubles(ahead, YEARS_AHEAD * len(forms))
        self.rates = <const Rates*> self.arrays.doubles(
            rates, len(sums) * numbers_in(sizeof(Rates))
        )
        for k in range(len(sums)):
            self.lowest_guarantee = min(self.lowest_guarantee, self.rates[k].guarantee)
        self.corners = <const Corner*> self.arrays.doubles(corners, 2 * len(corners))
        self.market_rates = self.arrays.doubles(market_rates, len(market_rates) * self.years * n)
        self.weights = self.arrays.doubles(weights, n)
        self.deflators = self.arrays.doubles(deflators, self.years * n)
        if means.size:
            self.means = self.arrays.output(means, self.groups * MEANS * self.columns)
        self.flows = self.arrays.output(
            flows, self.groups * self.labels * self.years * self.flows_width
        )
        self.guaranteed = self.arrays.output(guaranteed, self.groups)
        self.paid = <Paid*> self.arrays.zeros(self.labels * self.strips * numbers_in(sizeof(Paid)))
        self.starts = <Py_ssize_t*> self.arrays.zeros(self.count + 1)
        for k in range(self.count):
            columns = columns_in(<Py_ssize_t> self.terms[k].years, self.terms[k].covers != 0)
            self.starts[k + 1] = self.starts[k] + numbers_in(sizeof(Strip)) + columns * STRIP
            self.follows_yield |= self.terms[k].least_share > 0
        self.states = self.arrays.zeros(self.starts[self.count] * self.strips)
        for s in range(self.strips):
            for k in range(self.count):
                own = self.strip(k, s)
                fill(own.reserve, self.terms[k].reserve, STRIP)
                fill(own.persisting, 1.0, STRIP)
                fill(own.grown, 1.0, STRIP)
                fill(column_of(own, OPENING), 1.0, STRIP)

    cdef inline Strip* strip(self, Py_ssize_t k, Py_ssize_t s) noexcept nogil:
        return <Strip*> (self.states + s * self.starts[self.count] + self.starts[k])

    cdef inline Py_ssize_t group_of(self, Py_ssize_t lane) noexcept nogil:
        """The lanes that fill the last strip have no weight."""
        return min(<int> lane // <int> self.span, self.groups - 1)

    cdef void add_up(
        self, Py_ssize_t k, Py_ssize_t t, const Strip* own, int form, double* out
    ) noexcept nogil:
        """A form's sum over the accounts at the year's start, as if the path had no lapses."""
        cdef const double* amounts = self.forms + first_form(self.terms + k, t) + form
        write_sum(own, amounts, FORMS, columns_in(t, self.terms[k].covers != 0), out)

    cdef void add_reserves(self, double* total) noexcept nogil:
        cdef Py_ssize_t k, s
        for s in range(self.strips):
            for k in range(self.count):
                add_multiple(total + s * STRIP, 1.0, self.strip(k, s).reserve, STRIP)

    cdef void add_maturing(self, Py_ssize_t t, double* total) noexcept nogil:
        """Add the opening reserves of the members whose last year this is."""
        cdef double row[STRIP]
        cdef const Strip* own
        cdef double fixed
        cdef Py_ssize_t i, k, s
        for k in range(self.count):
            if t >= self.terms[k].years:
                continue
            fixed = self.forms[first_form(self.terms + k, t) + MATURING]
            for s in range(self.strips):
                own = self.strip(k, s)
                self.add_up(k, t, own, MATURING, row)
                for i in range(STRIP):
                    total[s * STRIP + i] += own.persisting[i] * (row[i] + fixed)

    cdef void open_year(self, Py_ssize_t t, double* log) noexcept nogil:
        """Add what is known before the crediting to the log."""
        cdef Items at = self.at
        cdef double staying[LANES]
        cdef double other[LANES]
        cdef double risk[LANES]
        cdef Py_ssize_t i, k, p, s, year, n = self.n
        cdef const Terms* terms
        cdef Strip* own
        cdef double fixed, by_table, charge, gain
        for i in range(n):
            staying[i] = other[i] = risk[i] = 0.0
        for k in range(self.count):
            terms = self.terms + k
            if t >= terms.years:
                continue
            year = <Py_ssize_t> terms.first_year + t
            fixed = self.forms[first_form(terms, t) + EXPENSES]
            charge, gain = terms.charge, self.sums[year * SUMS + RISK]
            by_table = 1 - limited(self.rates[year].lapse, limits_of(terms))
            if terms.market < 0 or t + 1 < terms.first_exit:
                by_table = 1.0
            for s in range(self.strips):
                own, p = self.strip(k, s), s * STRIP
                self.add_up(k, t, own, STAYING, own.stayers)
                self.add_up(k, t, own, EXPENSES, own.running)
                if terms.pays_annuities:
                    self.add_up(k, t, own, GAINS, own.gain)
                for i in range(STRIP):
                    own.running[i] = own.persisting[i] * (own.running[i] + fixed)
                    staying[p + i] += by_table * own.persisting[i] * own.stayers[i]
                    other[p + i] += charge * own.reserve[i] - own.running[i]
                    risk[p + i] += gain * own.persisting[i] + own.gain[i]
        add_multiple(log + at.staying, 1.0, staying, n)
        add_multiple(log + at.other_result, 1.0, other, n)
        add_multiple(log + at.risk_result, 1.0, risk, n)

    cdef void write_guaranteed(self, Py_ssize_t t, double* log) noexcept nogil:
        """Set each class's least rate for the book yield in the log, and write their interest."""
        cdef double total[STRIP]
        cdef double promised[STRIP]
        cdef const double* book_yield
        cdef Strip* own
        cdef double guarantee, share
        cdef Py_ssize_t i, k, s
        for s in range(self.strips):
            fill(total, 0.0, STRIP)
            fill(promised, 0.0, STRIP)
            book_yield = log + self.at.book_yield + s * STRIP
            for k in range(self.count):
                if t >= self.terms[k].years:
                    continue
                own, share = self.strip(k, s), self.terms[k].least_share
                guarantee = self.rates[<Py_ssize_t> self.terms[k].first_year + t].guarantee
                for i in range(STRIP):
                    own.least[i] = max(guarantee, share * book_yield[i]) if share else guarantee
                    total[i] += own.least[i] * own.reserve[i]
                    promised[i] += (own.least[i] - guarantee) * own.reserve[i]
            copy(log + self.at.guaranteed_interest + s * STRIP, total, STRIP)
            copy(log + self.at.promised_bonus + s * STRIP, promised, STRIP)

    cdef void write_interest_reserve(self, Py_ssize_t t, double* log) noexcept nogil:
        """At the year's end, from the reference rate in the log and the opening accounts."""
        cdef double discounts[YEARS_AHEAD][STRIP]
        cdef double accounts[STRIP]
        cdef double total[STRIP]
        cdef double rate[STRIP]
        cdef const Terms* terms
        cdef const Strip* own
        cdef const double* ahead
        cdef double guarantee, fixed, lowest
        cdef Py_ssize_t i, j, k, s
        for s in range(self.strips):
            copy(rate, log + self.at.reference_rate + s * STRIP, STRIP)
            lowest = rate[0]
            for i in range(STRIP):
                lowest, discounts[1][i], total[i] = min(lowest, rate[i]), 1 / (1 + rate[i]), 0.0
            for j in range(2, YEARS_AHEAD):
                for i in range(STRIP):
                    discounts[j][i] = discounts[j - 1][i] * discounts[1][i]
            for k in range(self.count):
                terms, own = self.terms + k, self.strip(k, s)
                for j in range(1, min(<Py_ssize_t> terms.years - t, <Py_ssize_t> YEARS_AHEAD)):
                    guarantee = self.rates[<Py_ssize_t> terms.first_year + t + j].guarantee
                    if guarantee <= lowest:
                        continue
                    ahead = self.ahead + first_form(terms, t) // FORMS * YEARS_AHEAD + j
                    write_sum(own, ahead, YEARS_AHEAD, columns_in(t, terms.covers != 0), accounts)
                    fixed = ahead[0]
                    for i in range(STRIP):
                        total[i] += (
                            own.persisting[i] * (accounts[i] + fixed)
                            * max(guarantee - rate[i], 0.0) * discounts[j][i]
                        )
            copy(log + self.at.interest_reserve + s * STRIP, total, STRIP)

    cdef void write_cost(self, Py_ssize_t t, const double* rate, double* cost) noexcept nogil:
        """What a declared rate costs beyond the least rates."""
        cdef double total[STRIP]
        cdef Py_ssize_t i, k, s
        cdef const Strip* own
        for s in range(self.strips):
            fill(total, 0.0, STRIP)
            for k in range(self.count):
                if t < self.terms[k].years:
                    own = self.strip(k, s)
                    for i in range(STRIP):
                        total[i] += own.reserve[i] * max(rate[s * STRIP + i] - own.least[i], 0.0)
            copy(cost + s * STRIP, total, STRIP)

    cdef void write_rate(self, Py_ssize_t t, const double* bonus, double* rate) noexcept nogil:
        """The inverse. It starts from the lowest rate at which one class would take the whole
        bonus. Each step shares the bonus among the classes whose least rates are below the last
        result, which lowers that until it is exact."""
        cdef double accounts[STRIP]
        cdef double paid[STRIP]
        cdef double found[STRIP]
        cdef Py_ssize_t i, k, s, falling
        cdef const Strip* own
        cdef double amount
        for s in range(self.strips):
            fill(found, NO_RATE, STRIP)
            copy(paid, bonus + s * STRIP, STRIP)
            for k in range(self.count):
                own = self.strip(k, s)
                for i in range(STRIP if t < self.terms[k].years else 0):
                    amount = own.least[i] + paid[i] / own.reserve[i]
                    found[i] = min(found[i], amount if own.reserve[i] > 0 else NO_RATE)
            falling = STRIP
            while falling:
                for i in range(STRIP):
                    accounts[i], paid[i] = 0.0, bonus[s * STRIP + i]
                for k in range(self.count):
                    own = self.strip(k, s)
                    for i in range(STRIP if t < self.terms[k].years else 0):
                        amount = own.reserve[i] if own.least[i] < found[i] else 0.0
                        accounts[i] += amount
                        paid[i] += amount * own.least[i]
                falling = 0
                for i in range(STRIP):
                    amount = paid[i] / accounts[i] if accounts[i] > 0 else NO_RATE
                    falling += amount < found[i]
                    found[i] = min(found[i], amount)
            for i in range(STRIP):
                rate[s * STRIP + i] = found[i] if found[i] < NO_RATE else self.lowest_guarantee

    cdef void write_lapses(
        self, Py_ssize_t k, Py_ssize_t t, Py_ssize_t s, const double* credited, double* leaving,
        double* staying,
    ) noexcept nogil:
        """The path's weights of those who lapse and who stay. A table is in the sums already.
        Those who stay count among the first too, with the share that they withdraw."""
        cdef const Terms* terms = self.terms + k
        cdef const double* persisting = self.strip(k, s).persisting
        cdef const double* market = self.market_rates
        cdef const Corner* corners = self.corners + <Py_ssize_t> terms.first_corner
        cdef double gap[STRIP]
        cdef double rates[STRIP]
        cdef const Rates* year = self.rates + <Py_ssize_t> terms.first_year + t
        cdef double rate = year.lapse, withdrawn = year.withdrawn
        cdef double by_gap = terms.by_gap, charge = terms.charge
        cdef Limits limits = limits_of(terms)
        cdef Py_ssize_t i
        if terms.market < 0 or t + 1 < terms.first_exit:
            multiple(leaving, terms.market < 0, persisting, STRIP)
            copy(staying, persisting, STRIP)
            return
        market += (<Py_ssize_t> terms.market * self.years + t) * self.n + s * STRIP
        for i in range(STRIP):
            gap[i] = market[i] - (credited[i] - charge)
            rates[i] = rate + by_gap * gap[i]
        add_gap_rates(corners, <Py_ssize_t> terms.corners, gap, rates, STRIP)
        for i in range(STRIP):
            leaving[i] = persisting[i] * limited(rates[i], limits)
            staying[i] = persisting[i] - leaving[i]
            leaving[i] += withdrawn * staying[i]

    cdef void write_means(
        self, Py_ssize_t k, Py_ssize_t t, Py_ssize_t s, const double* growth,
        const double* leaving, const double* staying,
    ) noexcept nogil:
        cdef double at_start[STRIP]
        cdef double at_end[STRIP]
        cdef double on_lapse[STRIP]
        cdef double parts[MOST_MEANS][PARTS]
        cdef const Terms* terms = self.terms + k
        cdef const Strip* own = self.strip(k, s)
        cdef const double* deflator = self.deflators + t * self.n + s * STRIP
        cdef const double* column
        cdef Py_ssize_t i, j, group = self.group_of(s * STRIP), size = self.columns * MEANS
        cdef Py_ssize_t columns = columns_in(t, terms.covers != 0)
        cdef Py_ssize_t apart = (self.group_of(s * STRIP + HALF) - group) * size
        cdef double* means = self.means + group * size + first_form(terms, t) // FORMS * MEANS
        write_parts(parts[FIXED * MEANS + AT_END], deflator, own.persisting)
        write_parts(parts[FIXED * MEANS + AT_START], deflator, staying)
        write_parts(parts[FIXED * MEANS + ON_LAPSE], deflator, leaving)
        for i in range(STRIP):
            at_start[i] = deflator[i] * own.persisting[i] * own.grown[i]
            at_end[i] = at_start[i] * growth[i]
            on_lapse[i] = deflator[i] * leaving[i] * own.grown[i] * growth[i]
        for j in range(OPENING, columns):
            column = column_of(own, j)
            write_parts(parts[j * MEANS + AT_END], at_end, column)
            write_parts(parts[j * MEANS + AT_START], at_start, column)
            write_parts(parts[j * MEANS + ON_LAPSE], on_lapse, column)
        # In loops of their own, or compilers do not vectorise the products.
        for j in range(columns * MEANS):
            means[j] += (parts[j][0] + parts[j][2]) + (parts[j][1] + parts[j][3])
        for j in range(columns * MEANS):
            means[apart + j] += (parts[j][4] + parts[j][6]) + (parts[j][5] + parts[j][7])

    cdef void close_strip(
        self, Py_ssize_t k, Py_ssize_t t, Py_ssize_t s, const double* declared
    ) noexcept nogil:
        """Credit a class from the `declared` rate, pay those who leave, and take the premiums."""
        cdef double credited[STRIP]
        cdef double growth[STRIP]
        cdef double leaving[STRIP]
        cdef double staying[STRIP]
        cdef double by_form[FORMS][STRIP]
        cdef double fixed[FORMS]
        cdef double sums[SUMS]
        cdef const Terms* terms = self.terms + k
        cdef Strip* own = self.strip(k, s)
        cdef Paid* paid = self.paid + <Py_ssize_t> terms.label * self.strips + s
        cdef double* level = column_of(own, LEVEL)
        cdef double* on_survival = paid.maturities
        cdef double costs, discount = 1 / (1 + terms.technical_rate)
        cdef double kept = 1 - self.rates[<Py_ssize_t> terms.first_year + t].withdrawn
        cdef Py_ssize_t i
        cdef int form
        if terms.pays_annuities:
            on_survival = paid.annuities
        copy(fixed, self.forms + first_form(terms, t), FORMS)
        copy(sums, self.sums + (<Py_ssize_t> terms.first_year + t) * SUMS, SUMS)
        for i in range(STRIP):
            credited[i] = min(terms.participation * declared[i], declared[i] - terms.retained)
            credited[i] = max(credited[i], own.least[i])
            growth[i] = (1 + credited[i] - terms.charge) * discount
        self.write_lapses(k, t, s, credited, leaving, staying)
        if self.means != NULL:
            self.write_means(k, t, s, growth, leaving, staying)
        for form in range(DEATHS, CHARGES + 1):
            self.add_up(k, t, own, form, by_form[form])
        for i in range(STRIP):
            paid.lapsed[i] += leaving[i] * (
                by_form[<int> SURRENDERS][i] + by_form[<int> CHARGES][i]
            )
        for form in range(DEATHS, CHARGES + 1):
            for i in range(STRIP):
                by_form[form][i] = by_form[form][i] * growth[i] + fixed[form]
        for i in range(STRIP):
            on_survival[i] += own.persisting[i] * by_form[<int> MATURITIES][i]
        for i in range(STRIP):
            costs = (
                sums[<int> CLAIMS] * own.persisting[i] + sums[<int> LAPSE_CLAIMS] * leaving[i]
                + sums[<int> COMMISSIONS] * staying[i]
            )
            paid.deaths[i] += own.persisting[i] * by_form[<int> DEATHS][i]
            paid.surrenders[i] += leaving[i] * by_form[<int> SURRENDERS][i]
            paid.premiums[i] += sums[<int> PREMIUMS] * staying[i]
            paid.expenses[i] += costs + own.running[i]
            paid.carried[i] += (
                leaving[i] * by_form[<int> CHARGES][i] - costs + sums[<int> KEPT] * staying[i]
                + own.gain[i] * (growth[i] - 1)
            )
            paid.guaranteed[i] += (
                sums[<int> FOR_ALL] * own.persisting[i] + sums[<int> FOR_STAYERS] * staying[i]
                + sums[<int> FOR_LEAVERS] * leaving[i] + own.running[i]
            )
            paid.kept[i] += staying[i] * own.stayers[i]
            own.reserve[i] = staying[i] * (own.stayers[i] * growth[i] + fixed[<int> STAYING])
            paid.accounts[i] += own.reserve[i]
            own.persisting[i] = staying[i]
            own.grown[i] *= growth[i] * kept
            growth[i] = 1.0 / own.grown[i]
        add_multiple(level, 1.0, growth, STRIP)
        if terms.covers:
            copy(column_of(own, FIRST_COVER + t), growth, STRIP)

    cdef void pay(
        self, Py_ssize_t label, Py_ssize_t t, Py_ssize_t s, Offset flow, const double* row,
        double* item,
    ) noexcept nogil:
        """Add a strip of payments to their `flow`, and to their `item`, a row of the log."""
        cdef Py_ssize_t p = s * STRIP, group = self.group_of(p)
        cdef Py_ssize_t size = self.labels * self.years * self.flows_width
        cdef Py_ssize_t apart = (self.group_of(p + HALF) - group) * size
        cdef double* flows = self.flows + group * size + (label * self.years + t) * self.flows_width
        add_multiple(item + p, 1.0, row, STRIP)
        add_dots(flows + flow, apart, self.weights + p, row)
        add_dots(flows + flow + 1, apart, self.deflators + t * self.n + p, row)

    cdef void close_year(self, Py_ssize_t t, double* log) noexcept nogil:
        """The lapse rate is among those who neither die nor mature, weighted by their accounts."""
        cdef Items at = self.at
        cdef double kept[LANES]
        cdef double* lapsed = log + at.lapse_rate
        cdef const Paid* paid
        cdef Py_ssize_t group, i, k, label, p, s
        memset(self.paid, 0, self.labels * self.strips * sizeof(Paid))
        fill(kept, 0.0, self.n)
        for k in range(self.count):
            for s in range(self.strips if t < self.terms[k].years else 0):
                self.close_strip(k, t, s, log + at.declared_rate + s * STRIP)
        for label in range(self.labels):
            for s in range(self.strips):
                paid, p = self.paid + label * self.strips + s, s * STRIP
                self.pay(label, t, s, self.flow_at.death, paid.deaths, log + at.deaths)
                self.pay(label, t, s, self.flow_at.maturity, paid.maturities, log + at.maturities)
                self.pay(label, t, s, self.flow_at.annuity, paid.annuities, log + at.annuities)
                self.pay(label, t, s, self.flow_at.surrender, paid.surrenders, log + at.surrenders)
                self.pay(label, t, s, self.flow_at.premiums, paid.premiums, log + at.premiums)
                self.pay(label, t, s, self.flow_at.expenses, paid.expenses, log + at.expenses)
                add_multiple(log + at.carried_charges + p, 1.0, paid.carried, STRIP)
                add_multiple(log + at.accounts + p, 1.0, paid.accounts, STRIP)
                add_multiple(lapsed + p, 1.0, paid.lapsed, STRIP)
                add_multiple(kept + p, 1.0, paid.kept, STRIP)
                group = self.group_of(p)
                add_dots(
                    self.guaranteed + group, self.group_of(p + HALF) - group,
                    self.deflators + t * self.n + p, paid.guaranteed,
                )
        for i in range(self.n):
            lapsed[i] = lapsed[i] / (lapsed[i] + kept[i]) if lapsed[i] > 0 else 0.0

    def on_first_path(self, Py_ssize_t k):
        """Of the class k, now: the share that dynamic lapses have left, and each column's worth."""
        cdef const Strip* own = self.strip(k, 0)
        columns = columns_in(<Py_ssize_t> self.terms[k].years, self.terms[k].covers != 0)
        return own.persisting[0], [own.grown[0] * column_of(own, j)[0] for j in range(columns)]

    def cost_of(self, Py_ssize_t t, rate, out):
        cdef Arrays arrays = Arrays()
        self.write_cost(t, arrays.doubles(rate, self.n), arrays.output(out, self.n))


cdef inline Limits limits_of(const Terms* terms) noexcept nogil:
    cdef Limits limits
    limits.lowest, limits.highest = terms.lowest, terms.highest
    limits.factor, limits.largest_fall = terms.factor, terms.largest_fall
    return limits


cdef inline Py_ssize_t first_form(const Terms* terms, Py_ssize_t t) noexcept nogil:
    return (<Py_ssize_t> terms.first_column + columns_before(t, terms.covers != 0)) * FORMS


cdef inline double* column_of(const Strip* own, Py_ssize_t column) noexcept nogil:
    return <double*> (own + 1) + column * STRIP


cdef inline void write_sum(
    const Strip* own, const double* amounts, Py_ssize_t stride, Py_ssize_t columns, double* out
) noexcept nogil:
    """Add up the columns that grow, each times its own of the `amounts`, which are so far apart."""
    cdef const double* column
    cdef double total[STRIP]
    cdef double amount
    cdef Py_ssize_t i, j
    for i in range(STRIP):
        total[i] = amounts[OPENING * stride]
    for j in range(LEVEL, columns):
        amount, column = amounts[j * stride], column_of(own, j)
        if amount != 0:
            for i in range(STRIP):
                total[i] += amount * column[i]
    for i in range(STRIP):
        out[i] = total[i] * own.grown[i]


cdef inline void write_parts(double* parts, const double* left, const double* right) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(4):
        parts[j] = (
            left[j] * right[j] + left[j + 4] * right[j + 4] + left[j + 8] * right[j + 8]
            + left[j + 12] * right[j + 12]
        )
    for j in range(4):
        parts[4 + j] = (
            left[j + 16] * right[j + 16] + left[j + 20] * right[j + 20]
            + left[j + 24] * right[j + 24] + left[j + 28] * right[j + 28]
        )


cdef inline void add_dots(
    double* out, Py_ssize_t apart, const double* left, const double* right
) noexcept nogil:
    """Add the dot products of a strip's two halves to two sums that are so far `apart`."""
    cdef double parts[PARTS]
    write_parts(parts, left, right)
    out[0] += (parts[0] + parts[2]) + (parts[1] + parts[3])
    out[apart] += (parts[4] + parts[6]) + (parts[5] + parts[7])
