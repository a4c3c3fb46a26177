"""The classes of a pool's members on a block of paths."""

cimport cython

from liferisk._core.engines.gaps cimport Limits, add_gap_rates, limited
from liferisk._core.numerics.records cimport lay_out, names_of, numbers_in
from liferisk._core.numerics.rows cimport (
    LANES, add_multiple, copy, dot, fill, multiple, scale_by,
)
from liferisk._core.pool.log cimport Items
from liferisk._core.pool.tables cimport (
    AT_END, AT_START, CHARGES, CLAIMS, COMMISSIONS, DEATHS, EXPENSES, FIRST_COVER, FOR_ALL,
    FOR_LEAVERS, FOR_STAYERS, FORMS, KEPT, LAPSE_CLAIMS, LEVEL, MATURING, MATURITIES, MEANS,
    ON_LAPSE, OPENING, PREMIUMS, RISK, STAYING, SUMS, SURRENDERS, columns_before, columns_in,
)

# A class's rows: its reserve, the share that lapses on the path have left, and what 1 has grown to.
# Its columns follow, each over that growth.
cdef enum:
    RESERVE, PERSISTING, GROWN, STAYERS, RUNNING, COLUMNS

cdef Terms some_terms
cdef Flows some_flows
TERM_NAMES = names_of(some_terms)
FLOW_NAMES = names_of(some_flows)


@cython.final
cdef class Classes:
    """`terms` are by rising guarantee. `forms` and `sums` are the classes' tables end to end, and
    `lapse_rates` is in step with `sums`. `market_rates` is by row, year and path.

    The paths have `weights`, and `deflators` are those times the discount to each year's end. Such
    sums are added to `means`, to `guaranteed`, and to `flows`: by label, year and kind, the
    expected payment and its present value.
    """

    def __init__(
        self, terms, forms, sums, lapse_rates, corners, market_rates, weights, deflators, means,
        flows, guaranteed,
    ):
        cdef Py_ssize_t k, n = len(weights)
        self.arrays = Arrays()
        self.n = n
        lay_out(&self.at, sizeof(Items), n)
        self.flows_width = lay_out(&self.flow_at, sizeof(Flows), 2)
        self.count = len(terms)
        self.years = len(deflators)
        self.rows = COLUMNS + columns_in(self.years, True)
        self.terms = <const Terms*> self.arrays.doubles(
            terms, self.count * numbers_in(sizeof(Terms))
        )
        self.forms = self.arrays.doubles(forms, FORMS * len(forms))
        self.sums = self.arrays.doubles(sums, SUMS * len(sums))
        self.lapse_rates = self.arrays.doubles(lapse_rates, len(sums))
        self.corners = <const Corner*> self.arrays.doubles(corners, 2 * len(corners))
        self.market_rates = self.arrays.doubles(market_rates, len(market_rates) * self.years * n)
        self.weights = self.arrays.doubles(weights, n)
        self.deflators = self.arrays.doubles(deflators, self.years * n)
        self.means = self.arrays.output(means, MEANS * len(forms))
        self.flows = self.arrays.output(flows, len(flows) * self.years * self.flows_width)
        self.guaranteed = self.arrays.output(guaranteed, 1)
        self.states = self.arrays.zeros(self.count * self.rows * n)
        for k in range(self.count):
            fill(self.state(k, RESERVE), self.terms[k].reserve, n)
            fill(self.state(k, PERSISTING), 1.0, 2 * n)
            fill(self.state(k, COLUMNS + OPENING), 1.0, n)

    cdef double* state(self, Py_ssize_t k, Py_ssize_t row) noexcept nogil:
        return self.states + (k * self.rows + row) * self.n

    cdef void add_up(self, Py_ssize_t k, Py_ssize_t t, int form, double* out) noexcept nogil:
        """A form's sum over the accounts at the year's start, as if the path had no lapses."""
        cdef bint covers = self.terms[k].covers != 0
        cdef Py_ssize_t j, first = <Py_ssize_t> self.terms[k].first_column
        cdef const double* amounts = self.forms + (first + columns_before(t, covers)) * FORMS + form
        fill(out, amounts[OPENING * FORMS], self.n)
        for j in range(LEVEL, columns_in(t, covers)):
            if amounts[j * FORMS] != 0:
                add_multiple(out, amounts[j * FORMS], self.state(k, COLUMNS + j), self.n)
        scale_by(out, self.state(k, GROWN), self.n)

    cdef void add_maturing(self, Py_ssize_t t, double* total) noexcept nogil:
        """Add the opening reserves of the members whose last year this is."""
        cdef double row[LANES]
        cdef const double* persisting
        cdef double fixed
        cdef Py_ssize_t i, k
        for k in range(self.count):
            if t < self.terms[k].years:
                self.add_up(k, t, MATURING, row)
                fixed = self.forms[first_form(self.terms + k, t) + MATURING]
                persisting = self.state(k, PERSISTING)
                for i in range(self.n):
                    total[i] += persisting[i] * (row[i] + fixed)

    cdef void open_year(self, Py_ssize_t t, double* log) noexcept nogil:
        """Add what is known before the crediting to the log."""
        cdef Items at = self.at
        cdef Py_ssize_t i, k, year, n = self.n
        cdef const Terms* terms
        cdef const double* persisting
        cdef double* running
        cdef double* stayers
        cdef double fixed, by_table
        for k in range(self.count):
            terms = self.terms + k
            if t >= terms.years:
                continue
            year = <Py_ssize_t> terms.first_year + t
            persisting = self.state(k, PERSISTING)
            running = self.state(k, RUNNING)
            stayers = self.state(k, STAYERS)
            self.add_up(k, t, STAYING, stayers)
            self.add_up(k, t, EXPENSES, running)
            fixed = self.forms[first_form(terms, t) + EXPENSES]
            by_table = 1 - limited(self.lapse_rates[year], limits_of(terms))
            if terms.market < 0 or t + 1 < terms.first_exit:
                by_table = 1.0
            for i in range(n):
                running[i] = persisting[i] * (running[i] + fixed)
                log[at.staying + i] += by_table * persisting[i] * stayers[i]
            add_multiple(log + at.other_result, -1.0, running, n)
            add_multiple(log + at.other_result, terms.charge, self.state(k, RESERVE), n)
            add_multiple(
                log + at.guaranteed_interest, terms.guarantee, self.state(k, RESERVE), n
            )
            add_multiple(log + at.risk_result, self.sums[year * SUMS + RISK], persisting, n)

    cdef void write_cost(self, Py_ssize_t t, const double* rate, double* cost) noexcept nogil:
        """What a declared rate costs beyond the guarantees."""
        cdef Py_ssize_t i, k
        cdef const double* reserve
        cdef double guarantee
        fill(cost, 0.0, self.n)
        for k in range(self.count):
            reserve = self.state(k, RESERVE)
            guarantee = self.terms[k].guarantee
            for i in range(self.n if t < self.terms[k].years else 0):
                cost[i] += reserve[i] * max(rate[i] - guarantee, 0.0)

    cdef void write_rate(self, Py_ssize_t t, const double* bonus, double* rate) noexcept nogil:
        """The inverse. The cost is the largest of the lines that the lowest guarantees give."""
        cdef double accounts[LANES]
        cdef double paid[LANES]
        cdef Py_ssize_t i, k, n = self.n
        cdef const double* reserve
        cdef double guarantee = 0.0
        fill(accounts, 0.0, n)
        fill(rate, 1e300, n)
        copy(paid, bonus, n)
        for k in range(self.count):
            if t >= self.terms[k].years:
                continue
            reserve = self.state(k, RESERVE)
            guarantee = self.terms[k].guarantee
            for i in range(n):
                accounts[i] += reserve[i]
                paid[i] += guarantee * reserve[i]
                rate[i] = min(rate[i], paid[i] / accounts[i] if accounts[i] > 0 else 1e300)
        for i in range(n):
            rate[i] = rate[i] if rate[i] < 1e300 else min(self.terms[0].guarantee, 0.0)

    cdef void write_lapses(
        self, Py_ssize_t k, Py_ssize_t t, const double* credited, double* leaving, double* staying
    ) noexcept nogil:
        """The path's weights of those who lapse and who stay. A table is in the sums already."""
        cdef const Terms* terms = self.terms + k
        cdef const double* persisting = self.state(k, PERSISTING)
        cdef const double* market = self.market_rates
        cdef const Corner* corners = self.corners + <Py_ssize_t> terms.first_corner
        cdef double gap[LANES]
        cdef double rate = self.lapse_rates[<Py_ssize_t> terms.first_year + t]
        cdef double by_gap = terms.by_gap, charge = terms.charge
        cdef Limits limits = limits_of(terms)
        cdef Py_ssize_t i, n = self.n
        if terms.market < 0 or t + 1 < terms.first_exit:
            multiple(leaving, terms.market < 0, persisting, n)
            copy(staying, persisting, n)
            return
        market += (<Py_ssize_t> terms.market * self.years + t) * n
        for i in range(n):
            gap[i] = market[i] - (credited[i] - charge)
            leaving[i] = rate + by_gap * gap[i]
        add_gap_rates(corners, <Py_ssize_t> terms.corners, gap, leaving, n)
        for i in range(n):
            leaving[i] = persisting[i] * limited(leaving[i], limits)
            staying[i] = persisting[i] - leaving[i]

    cdef void write_means(
        self, Py_ssize_t k, Py_ssize_t t, const double* growth, const double* leaving,
        const double* staying,
    ) noexcept nogil:
        cdef double at_start[LANES]
        cdef double at_end[LANES]
        cdef double on_lapse[LANES]
        cdef Py_ssize_t i, j, n = self.n
        cdef const Terms* terms = self.terms + k
        cdef const double* deflator = self.deflators + t * n
        cdef const double* persisting = self.state(k, PERSISTING)
        cdef const double* grown = self.state(k, GROWN)
        cdef const double* sums = self.sums + (<Py_ssize_t> terms.first_year + t) * SUMS
        cdef const double* column
        cdef double* means = self.means + first_form(terms, t) // FORMS * MEANS
        cdef double everyone = dot(deflator, persisting, n), stayers = dot(deflator, staying, n)
        cdef double leavers = dot(deflator, leaving, n), closing
        means[<int> AT_END] += everyone
        means[<int> AT_START] += stayers
        means[<int> ON_LAPSE] += leavers
        self.guaranteed[0] += (
            sums[<int> FOR_ALL] * everyone + sums[<int> FOR_STAYERS] * stayers
            + sums[<int> FOR_LEAVERS] * leavers + dot(deflator, self.state(k, RUNNING), n)
        )
        for i in range(n):
            at_start[i] = deflator[i] * persisting[i] * grown[i]
            at_end[i] = at_start[i] * growth[i]
            on_lapse[i] = deflator[i] * leaving[i] * grown[i] * growth[i]
        for j in range(OPENING, columns_in(t, terms.covers != 0)):
            column = self.state(k, COLUMNS + j)
            closing = dot(at_end, column, n)
            means[j * MEANS + AT_END] += closing
            means[j * MEANS + AT_START] += dot(at_start, column, n)
            means[j * MEANS + ON_LAPSE] += closing if terms.market < 0 else dot(on_lapse, column, n)

    cdef void pay(
        self, Py_ssize_t k, Py_ssize_t t, Offset flow, const double* row, double* item
    ) noexcept nogil:
        """Add a payment to its `flow`, and to its `item`, which is a row of the log."""
        cdef Py_ssize_t label = <Py_ssize_t> self.terms[k].label, n = self.n
        cdef double* flows = self.flows + (label * self.years + t) * self.flows_width + flow
        add_multiple(item, 1.0, row, n)
        flows[0] += dot(self.weights, row, n)
        flows[1] += dot(self.deflators + t * n, row, n)

    cdef void close_year(
        self, Py_ssize_t k, Py_ssize_t t, double* log, double* kept
    ) noexcept nogil:
        """Credit a class from the declared rate, pay those who leave, and take the premiums.

        The opening accounts of those who lapse join the log's lapse rate, and the stayers' `kept`.
        """
        cdef Items at = self.at
        cdef double growth[LANES]
        cdef double leaving[LANES]
        cdef double staying[LANES]
        cdef double row[LANES]
        cdef Terms terms = self.terms[k]
        cdef Py_ssize_t i, n = self.n
        cdef const double* declared = log + at.declared_rate
        cdef const double* fixed = self.forms + first_form(&terms, t)
        cdef const double* sums = self.sums + (<Py_ssize_t> terms.first_year + t) * SUMS
        cdef double* persisting = self.state(k, PERSISTING)
        cdef double* grown = self.state(k, GROWN)
        cdef double* carried = log + at.carried_charges
        cdef int form
        for i in range(n):
            row[i] = min(terms.participation * declared[i], declared[i] - terms.retained)
            row[i] = max(row[i], terms.guarantee)
            growth[i] = (1 + row[i] - terms.charge) / (1 + terms.technical_rate)
        self.write_lapses(k, t, row, leaving, staying)
        self.write_means(k, t, growth, leaving, staying)
        self.add_up(k, t, DEATHS, row)
        grow(row, growth, fixed[<int> DEATHS], persisting, n)
        self.pay(k, t, self.flow_at.death, row, log + at.deaths)
        self.add_up(k, t, MATURITIES, row)
        grow(row, growth, fixed[<int> MATURITIES], persisting, n)
        self.pay(k, t, self.flow_at.maturity, row, log + at.maturities)
        for form in range(SURRENDERS, CHARGES + 1):
            self.add_up(k, t, form, row)
            for i in range(n):
                log[at.lapse_rate + i] += leaving[i] * row[i]
            grow(row, growth, fixed[form], leaving, n)
            if form == CHARGES:
                add_multiple(carried, 1.0, row, n)
            else:
                self.pay(k, t, self.flow_at.surrender, row, log + at.surrenders)
        multiple(row, sums[<int> PREMIUMS], staying, n)
        self.pay(k, t, self.flow_at.premiums, row, log + at.premiums)
        multiple(row, sums[<int> CLAIMS], persisting, n)
        add_multiple(row, sums[<int> LAPSE_CLAIMS], leaving, n)
        add_multiple(row, sums[<int> COMMISSIONS], staying, n)
        add_multiple(carried, -1.0, row, n)
        add_multiple(carried, sums[<int> KEPT], staying, n)
        add_multiple(row, 1.0, self.state(k, RUNNING), n)
        self.pay(k, t, self.flow_at.expenses, row, log + at.expenses)
        copy(self.state(k, RESERVE), self.state(k, STAYERS), n)
        for i in range(n):
            kept[i] += staying[i] * self.state(k, STAYERS)[i]
        grow(self.state(k, RESERVE), growth, fixed[<int> STAYING], staying, n)
        add_multiple(log + at.accounts, 1.0, self.state(k, RESERVE), n)
        copy(persisting, staying, n)
        scale_by(grown, growth, n)
        for i in range(n):
            row[i] = 1.0 / grown[i]
        add_multiple(self.state(k, COLUMNS + LEVEL), 1.0, row, n)
        if terms.covers:
            copy(self.state(k, COLUMNS + FIRST_COVER + t), row, n)

    def on_first_path(self, Py_ssize_t k):
        """Of the class k, now: the share that dynamic lapses have left, and each column's worth."""
        cdef double grown = self.state(k, GROWN)[0]
        return self.state(k, PERSISTING)[0], [
            grown * self.state(k, row)[0] for row in range(COLUMNS, self.rows)
        ]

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


cdef inline void grow(
    double* row, const double* growth, double fixed, const double* weight, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        row[i] = weight[i] * (row[i] * growth[i] + fixed)
