"""The expected and present values of policies whose amounts are all known today."""

from libc.math cimport pow

from liferisk._core.numerics.records cimport names_of
from liferisk._core.numerics.rows cimport LANES, STRIP, Rows, copy, dot, fill, padded
from liferisk._core.numerics.vecmath cimport vexp

# The two net flows, and then as in Python: the flows of a scheduled contract, and the expenses.
cdef enum:
    NET, EUROPEAN, ON_SURVIVAL, ON_DEATH, ON_SURRENDER, PREMIUMS, EXPENSES, FIGURES
    KINDS = FIGURES - ON_SURVIVAL


cdef struct Terms:
    double instalment, amount, per_policy, per_account, per_claim, inflation


# The `leader` is the row of the schedules, and the `phase` that of the dates. `periods` are left,
# and so many are `gone`. So many `premiums` are to come, one at each date from the next.
cdef struct Place:
    long long leader, phase, periods, gone, premiums


# A policy's next STRIP periods. For each holder of today, `in_force` begin a period, and `living`
# would with no lapse. `goes_on` is 0 in the last period, when all survivors leave with no
# surrender value.
cdef struct Strip:
    double lives[STRIP]
    double stays[STRIP]
    double goes_on[STRIP]
    double in_force[STRIP]
    double living[STRIP]
    double length[STRIP]
    double prices[STRIP]
    double benefit[STRIP]
    double death[STRIP]
    double surrender[STRIP]
    double account[STRIP]
    double premium[STRIP]
    double commission[STRIP]
    double paid[FIGURES][STRIP]


cdef Terms some_terms
cdef Place some_place
TERM_NAMES = names_of(some_terms)
PLACE_NAMES = names_of(some_place)


cdef Rows room_for(Py_ssize_t numbers):
    return Rows(numbers // LANES + 1)


cdef class Discounts:
    """The mean discount factors of so many `groups` of paths, at the dates of one phase."""

    cdef Py_ssize_t groups, phase, room
    cdef Rows factors

    cdef void reach(self, Py_ssize_t phase, Py_ssize_t periods) noexcept nogil:
        """Get ready for the ends of these periods."""

    cdef void value(self, const double* paid, Py_ssize_t periods, double* out) noexcept nogil:
        """By group. `paid` is padded with zeros."""


cdef class OnCurve(Discounts):
    """`table` has today's bond prices by phase and date."""

    cdef const double[:, ::1] table

    def __init__(self, table):
        self.table, self.groups, self.phase = table, 1, -1
        self.room = self.table.shape[1] - 1
        self.factors = room_for(padded(self.room))
        fill(self.factors.data, 0.0, padded(self.room))

    cdef void reach(self, Py_ssize_t phase, Py_ssize_t periods) noexcept nogil:
        if phase != self.phase:
            self.phase = phase
            copy(self.factors.data, &self.table[phase, 1], self.room)

    cdef void value(self, const double* paid, Py_ssize_t periods, double* out) noexcept nogil:
        out[0] = dot(paid, self.factors.data, padded(periods))


cdef class OnPaths(Discounts):
    """By phase and date, `columns` has the scenarios' latest date, and `since` the years after it.
    `levels` are the paths' discount factors by column, and `slopes` the yearly change of their
    logarithms from then on. The groups have these `sizes`."""

    cdef const long long[:, ::1] columns
    cdef const double[:, ::1] since, levels, slopes
    cdef const long long[::1] sizes
    cdef Py_ssize_t known
    cdef Rows by_path

    def __init__(self, columns, since, levels, slopes, sizes):
        self.columns, self.since, self.levels, self.slopes = columns, since, levels, slopes
        self.sizes, self.groups, self.phase = sizes, len(sizes), -1
        self.room = self.columns.shape[1] - 1
        self.by_path = room_for(self.levels.shape[1])
        self.factors = room_for(self.room * padded(self.groups))
        fill(self.factors.data, 0.0, self.room * padded(self.groups))

    cdef void reach(self, Py_ssize_t phase, Py_ssize_t periods) noexcept nogil:
        if phase != self.phase:
            self.phase, self.known = phase, 0
        while self.known < periods:
            self.write_means(self.known)
            self.known += 1

    cdef void write_means(self, Py_ssize_t k) noexcept nogil:
        """The `factors` are by strip of groups, period and group."""
        cdef const double* level = &self.levels[self.columns[self.phase, k + 1], 0]
        cdef const double* slope = &self.slopes[self.columns[self.phase, k + 1], 0]
        cdef double since = self.since[self.phase, k + 1], total
        cdef double* by_path = self.by_path.data
        cdef Py_ssize_t i, group, place
        for i in range(self.levels.shape[1]):
            by_path[i] = level[i] * vexp(since * slope[i])
        for group in range(self.groups):
            total = 0.0
            for i in range(self.sizes[group]):
                total += by_path[i]
            by_path += self.sizes[group]
            place = (group // STRIP * self.room + k) * STRIP + group % STRIP
            self.factors.data[place] = total / self.sizes[group]

    cdef void value(self, const double* paid, Py_ssize_t periods, double* out) noexcept nogil:
        cdef double sums[STRIP]
        cdef const double* factors
        cdef Py_ssize_t strip, j, k
        for strip in range(padded(self.groups) // STRIP):
            factors = self.factors.data + strip * self.room * STRIP
            fill(sums, 0.0, STRIP)
            for k in range(periods):
                for j in range(STRIP):
                    sums[j] += paid[k] * factors[k * STRIP + j]
            copy(out + strip * STRIP, sums, min(<Py_ssize_t> STRIP, self.groups - strip * STRIP))


cdef inline void load(
    double* strip, const double[:, :] table, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t j
    if table.strides[1] == 0:
        fill(strip, table[row, 0], STRIP)
        return
    if count == STRIP and table.strides[1] == sizeof(double):
        copy(strip, &table[row, first], STRIP)
        return
    fill(strip, 0.0, STRIP)
    for j in range(count):
        strip[j] = table[row, first + j]


cdef void pay(Strip* strip, const Terms* terms) noexcept nogil:
    """Write what is paid at the end of each period."""
    cdef double per_policy = terms.per_policy, per_claim = terms.per_claim
    cdef double per_account = terms.per_account
    cdef double lives, dies, leaves, paying, upkeep, claim, commission, benefit, death
    cdef double in_force, surrender, premium, costs
    cdef Py_ssize_t j
    for j in range(STRIP):
        lives, dies, in_force = strip.lives[j], 1 - strip.lives[j], strip.in_force[j]
        paying, leaves = lives * strip.stays[j], lives * (1 - strip.stays[j])
        upkeep = strip.length[j] * (per_policy * strip.prices[j] + per_account * strip.account[j])
        claim, commission = per_claim * strip.prices[j], strip.premium[j] * strip.commission[j]
        benefit, death = lives * strip.benefit[j], dies * strip.death[j]
        surrender = strip.goes_on[j] * leaves * strip.surrender[j]
        premium = paying * strip.premium[j]
        costs = upkeep + (dies + leaves) * claim + paying * commission
        strip.paid[<int> ON_SURVIVAL][j] = in_force * benefit
        strip.paid[<int> ON_DEATH][j] = in_force * death
        strip.paid[<int> ON_SURRENDER][j] = in_force * surrender
        strip.paid[<int> PREMIUMS][j] = in_force * premium
        strip.paid[<int> EXPENSES][j] = in_force * costs
        strip.paid[<int> NET][j] = in_force * (benefit + death + surrender - premium + costs)
        paying = lives * strip.goes_on[j]
        strip.paid[<int> EUROPEAN][j] = strip.living[j] * (
            benefit + death + upkeep + (1 - paying) * claim
            + paying * (commission - strip.premium[j])
        )


cdef class Projector:
    """Policies with `per_year` dates, of any terms and phases.

    `dates` and `years` are by phase and date. `staying` is the share that does not lapse in a year,
    by the periods since a policy began, the last going on. `figures` says which to value: 0 is the
    net flow, 1 the same without lapses, and the kinds of flow follow. `expected` is by year and
    kind, and is added to unless it is None.
    """

    cdef double per_year
    cdef const double[:, ::1] dates
    cdef const long long[:, ::1] years
    cdef const long long[::1] figures
    cdef const double[:, :] hazards, benefits, deaths, surrenders, accounts, commissions
    cdef const double[::1] staying, staying_a_period
    cdef double[:, ::1] expected
    cdef bint by_year
    cdef Discounts discounts
    cdef Py_ssize_t room
    cdef Rows paid

    def __init__(self, per_year, dates, years, Discounts discounts, staying, figures, expected):
        self.per_year, self.dates, self.years, self.discounts = per_year, dates, years, discounts
        self.staying, self.staying_a_period = staying, staying ** (1 / per_year)
        self.figures, self.expected, self.by_year = figures, expected, expected is not None
        self.room = padded(self.dates.shape[1] - 1)
        self.paid = room_for(FIGURES * self.room)

    def project(
        self, hazards, schedules, const long long[:, ::1] places, const double[:, ::1] terms,
        commissions, double[:, :, ::1] present,
    ):
        """`hazards` and `schedules` are by leader and period. The others are by policy, and
        `commissions` then like `staying`. `present` gets its figures by group of paths."""
        cdef Py_ssize_t i, figure
        cdef const Place* place
        self.hazards, self.commissions = hazards, commissions
        self.benefits, self.deaths = schedules["survival"], schedules["death"]
        self.surrenders, self.accounts = schedules["surrender"], schedules["account"]
        with nogil:
            for i in range(places.shape[0]):
                place = <const Place*> &places[i, 0]
                self.write_flows(place, <const Terms*> &terms[i, 0], i)
                self.discounts.reach(place.phase, place.periods)
                for figure in range(self.figures.shape[0]):
                    self.discounts.value(
                        self.paid.data + self.figures[figure] * self.room, place.periods,
                        &present[i, figure, 0],
                    )
                if self.by_year:
                    self.add_by_year(place, (<const Terms*> &terms[i, 0]).amount)

    cdef void write_flows(
        self, const Place* place, const Terms* terms, Py_ssize_t i
    ) noexcept nogil:
        cdef Strip strip
        cdef Py_ssize_t j, count, figure, first = 0, leader = place.leader, gone = place.gone
        cdef double stub = self.dates[place.phase, 1], period = 1 / self.per_year
        cdef double rise = pow(1 + terms.inflation, period), prices = pow(1 + terms.inflation, stub)
        cdef double in_force = 1.0, living = 1.0
        while first < place.periods:
            count = min(<Py_ssize_t> STRIP, place.periods - first)
            load(strip.lives, self.hazards, leader, first, count)
            load(strip.benefit, self.benefits, leader, first, count)
            load(strip.death, self.deaths, leader, first, count)
            load(strip.surrender, self.surrenders, leader, first, count)
            load(strip.account, self.accounts, leader, first, count)
            for j in range(STRIP):
                strip.lives[j] = vexp(-strip.lives[j])
            self.write_terms(&strip, place, terms, i, first)
            if not first:
                strip.length[0] = stub
                strip.stays[0] = pow(self.staying[min(gone, self.staying.shape[0] - 1)], stub)
            if first + count == place.periods:
                strip.goes_on[count - 1] = strip.stays[count - 1] = 0.0
            for j in range(count):
                strip.in_force[j], strip.living[j], strip.prices[j] = in_force, living, prices
                in_force *= strip.lives[j] * strip.stays[j]
                living *= strip.lives[j]
                prices *= rise
            for j in range(count, STRIP):
                strip.in_force[j] = strip.living[j] = strip.prices[j] = 0.0
            pay(&strip, terms)
            for figure in range(FIGURES if self.by_year else 1):
                copy(self.paid.data + figure * self.room + first, strip.paid[figure], STRIP)
            first += STRIP

    cdef void write_terms(
        self, Strip* strip, const Place* place, const Terms* terms, Py_ssize_t i, Py_ssize_t first
    ) noexcept nogil:
        """Those of whole periods. Most are past the policy years that have rates of their own."""
        cdef Py_ssize_t j, gone = place.gone + first, premiums = place.premiums - first
        cdef Py_ssize_t last_rate = self.staying.shape[0] - 1
        cdef Py_ssize_t last_share = self.commissions.shape[1] - 1
        fill(strip.length, 1 / self.per_year, STRIP)
        fill(strip.goes_on, 1.0, STRIP)
        fill(strip.stays, self.staying_a_period[last_rate], STRIP)
        for j in range(min(<Py_ssize_t> STRIP, last_rate - gone)):
            strip.stays[j] = self.staying_a_period[gone + j]
        fill(strip.commission, self.commissions[i, last_share], STRIP)
        for j in range(min(<Py_ssize_t> STRIP, last_share - gone - 1)):
            strip.commission[j] = self.commissions[i, gone + j + 1]
        fill(strip.premium, terms.instalment, STRIP)
        for j in range(max(premiums, 0), STRIP):
            strip.premium[j] = 0.0

    cdef void add_by_year(self, const Place* place, double amount) noexcept nogil:
        cdef const long long* years = &self.years[place.phase, 1]
        cdef const double* paid = self.paid.data + ON_SURVIVAL * self.room
        cdef double sums[KINDS]
        cdef Py_ssize_t k, kind
        fill(sums, 0.0, KINDS)
        for k in range(place.periods):
            for kind in range(KINDS):
                sums[kind] += paid[kind * self.room + k]
            if k + 1 == place.periods or years[k + 1] != years[k]:
                for kind in range(KINDS):
                    self.expected[years[k], kind] += amount * sums[kind]
                    sums[kind] = 0.0
