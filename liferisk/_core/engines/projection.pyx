"""Walk a contract forward along paths, and add up what it pays."""

from liferisk._core.markets.block cimport paths_in_block
from liferisk._core.contracts.contract cimport (
    AT_END, AT_START, CLOSED, ON_DEATH, ON_SURVIVAL, Kernel, flow_bit,
)
from liferisk._core.markets.paths cimport Source
from liferisk._core.numerics.rows cimport (
    LANES, Arrays, add_multiple, copy, dot, fill, gather, multiply, scale_by, scatter, take_where,
    total,
)

# A group's sums: three tables of (years, flows), one of (dates, choices), then these three.
cdef enum:
    FINAL_FUND, FINAL_DISCOUNT, STOPPED_FUND, MARKET_SUMS


cdef class Projection:
    """Books flows by date in `present` and `expected`, or else by path in `values`."""

    def __init__(self, Cohort cohort, Rule rule):
        self.cohort = cohort
        self.rule = rule
        self.mortal = cohort.kernel.hazards != NULL
        self.in_force = cohort.allocate(8)
        self.deflator = self.in_force + LANES
        self.fund = self.deflator + LANES
        self.undecided = self.fund + LANES
        self.weight = self.undecided + LANES
        self.deflated = self.weight + LANES
        self.choice = self.deflated + LANES
        self.share = self.choice + LANES
        self.moved = cohort.allocate(cohort.kernel.states)
        if rule is not None:
            self.scratch = cohort.allocate(rule.scratch_rows)

    cdef void enter(self, double* holders) noexcept nogil:
        """Write each path's holders at the start."""
        self.cohort.mark_paths(holders)

    cdef void stop(self, const double* discounted_holders) noexcept nogil:
        """Note the fund where these holders end the contract."""
        self.stopped_fund += dot(discounted_holders, self.fund, self.cohort.n)

    cdef void walk(self, bint behaving) noexcept nogil:
        """Go on from the cohort's state, just after the choice at its first date."""
        cdef Py_ssize_t k, n = self.cohort.n
        cdef Py_ssize_t last = self.cohort.first + self.cohort.source.periods
        self.enter(self.in_force)
        self.enter(self.undecided)
        self.cohort.mark_paths(self.deflator)
        fill(self.fund, 1.0, n)
        self.stopped_fund = 0
        if behaving:
            self.rule.begin(self.cohort, self.scratch)
        for k in range(self.cohort.first, last):
            self.step(k)
            if k + 1 == self.cohort.kernel.periods:
                break
            if behaving and self.cohort.kernel.is_decision(k + 1):
                if not self.decide(k + 1):
                    return
            elif self.cohort.kernel.acts_by_default:
                self.hold(k + 1, self.in_force)
        multiply(self.deflated, self.deflator, self.undecided, n)
        self.stop(self.deflated)

    cdef void step(self, Py_ssize_t k) noexcept nogil:
        cdef Written written = self.cohort.step(k, self.cohort.state)
        cdef Written due[4]
        cdef const double* survival = self.cohort.survival
        cdef double* in_force = self.in_force
        cdef double* dying = self.weight
        cdef Py_ssize_t i, n = self.cohort.n
        for i in range(4):
            due[i] = 0
        for i in range(self.cohort.kernel.flows):
            due[self.cohort.kernel.timings[i]] |= written & flow_bit(i)
        self.book(due[<int> AT_START], k, in_force)
        scale_by(self.deflator, self.cohort.discount(k), n)
        scale_by(self.fund, self.cohort.growth(k), n)
        if self.cohort.kernel.hazards == NULL:
            written &= ~due[<int> ON_DEATH]
        if not self.mortal:
            self.book(written & ~due[<int> AT_START], k + 1, in_force)
            return
        self.book(due[<int> AT_END], k + 1, in_force)
        for i in range(n):
            dying[i] = in_force[i] * (1.0 - survival[i])
            in_force[i] *= survival[i]
        self.book(due[<int> ON_DEATH], k + 1, dying)
        self.book(due[<int> ON_SURVIVAL], k + 1, in_force)

    cdef bint decide(self, Py_ssize_t k) noexcept nogil:
        """Carry out the rule's choices, and say whether any holder is left."""
        cdef Py_ssize_t action, i, n = self.cohort.n, states = self.cohort.kernel.states
        cdef const double* openness = self.cohort.openness
        cdef const double* deflator = self.deflator
        cdef double* choice = self.choice
        cdef double* share = self.share
        cdef double* in_force = self.in_force
        cdef double* undecided = self.undecided
        cdef double* takers = self.weight
        cdef double part[LANES]
        cdef double movers[LANES]
        cdef double claims[LANES]
        cdef double number, taking
        cdef double withdrawn = 0.0 if self.rule.withdrawn == NULL else self.rule.withdrawn[k]
        cdef bint any_moved = False
        cdef Written written
        fill(share, 1.0, n)
        self.rule.choose(self.cohort, k, choice, share, self.scratch)
        for action in range(1, self.cohort.kernel.choices):
            number = action
            if not (self.cohort.kernel.offers(k, action) and is_chosen(choice, number, n)):
                continue
            written = self.cohort.attempt(k, action, self.cohort.state)
            for i in range(n):
                taking = share[i]
                taking = taking if (choice[i] == number) & (openness[i] != CLOSED) else 0.0
                part[i] = taking
                takers[i] = taking * in_force[i]
            for i in range(n if withdrawn != 0 else 0):
                claims[i] = takers[i] + withdrawn * (in_force[i] - takers[i])
            self.book(written, k, &claims[0] if withdrawn != 0 else takers)
            if self.exercise != NULL:
                self.exercise[k * self.cohort.kernel.choices + action] += total(takers, n)
            if self.cohort.kernel.ends[action]:
                for i in range(n):
                    taking = part[i] * undecided[i]
                    in_force[i] -= takers[i]
                    undecided[i] -= taking
                    part[i] = taking * deflator[i]
                self.stop(part)
                continue
            if not any_moved:
                fill(movers, 0.0, n)
            any_moved = True
            add_multiple(movers, 1.0, part, n)
            take_where(self.moved, self.cohort.trial, part, states, n)
        if any_moved:
            for i in range(n):
                takers[i] = in_force[i] * (1.0 - movers[i])
            self.hold(k, takers)
            take_where(self.cohort.state, self.moved, movers, states, n)
        elif self.cohort.kernel.acts_by_default:
            self.hold(k, in_force)
        if withdrawn != 0:
            self.cohort.keep(1.0 - withdrawn)
        for i in range(n):
            if undecided[i] > 0:
                return True
        return False

    cdef void hold(self, Py_ssize_t k, const double* holders) noexcept nogil:
        self.book(self.cohort.act(k, 0, self.cohort.state), k, holders)

    cdef void book(self, Written written, Py_ssize_t k, const double* holders) noexcept nogil:
        cdef Py_ssize_t f, i, n = self.cohort.n, flows = self.cohort.kernel.flows
        cdef double* deflated = self.deflated
        cdef double* values = self.values
        cdef const double* flow
        cdef double sign
        if not written:
            return
        multiply(deflated, holders, self.deflator, n)
        for f in range(flows):
            if not written & flow_bit(f):
                continue
            flow = self.cohort.flows + f * LANES
            sign = self.cohort.kernel.signs[f]
            if self.present != NULL:
                self.present[k * flows + f] += dot(deflated, flow, n)
            if self.expected != NULL:
                self.expected[k * flows + f] += dot(holders, flow, n)
            if values != NULL and sign != 0:
                for i in range(n):
                    values[i] += sign * deflated[i] * flow[i]


cdef inline bint is_chosen(const double* choice, double number, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if choice[i] == number:
            return True
    return False


def sums_width(Kernel kernel, years):
    """`years` has the year of each date."""
    by_year = 3 * (int(years[kernel.periods]) + 1) * kernel.flows
    return by_year + (kernel.periods + 1) * kernel.choices + MARKET_SUMS


cdef void move_to_years(
    Kernel kernel, const long long* years, double* by_date, double* by_year
) noexcept nogil:
    cdef Py_ssize_t k, f
    for k in range(kernel.periods + 1):
        for f in range(kernel.flows):
            by_year[years[k] * kernel.flows + f] += by_date[k * kernel.flows + f]
            by_date[k * kernel.flows + f] = 0


def project(Kernel kernel, Source source, Rule rule, years, pieces, out):
    """For each row (group, size of the group, first block, end block) of `pieces`, add to that
    row of `out`: present values with no exercise; present and expected values under `rule`;
    the takers of each choice; and the market's sums."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t count = len(pieces), width = sums_width(kernel, years)
    cdef const long long* year = arrays.integers(years, kernel.periods + 1)
    cdef Py_ssize_t table = (year[kernel.periods] + 1) * kernel.flows
    cdef Py_ssize_t dated = (kernel.periods + 1) * kernel.flows
    cdef const long long* piece = arrays.integers(pieces, 4 * count)
    cdef double* sums = arrays.output(out, count * width)
    cdef double* by_date = arrays.zeros(3 * dated)
    cdef Cohort cohort = Cohort(kernel, source)
    cdef Projection projection = Projection(cohort, rule)
    cdef bint behaving = rule is not None
    cdef double* market
    cdef Py_ssize_t block, j
    with nogil:
        for _ in range(count):
            market = sums + width - MARKET_SUMS
            projection.exercise = sums + 3 * table
            for block in range(piece[2], piece[3]):
                cohort.load(piece[0], block, paths_in_block(piece[1], block), NULL)
                cohort.reset()
                projection.present = by_date
                projection.expected = NULL if behaving else by_date + 2 * dated
                projection.walk(False)
                market[<int> FINAL_FUND] += projection.stopped_fund
                market[<int> FINAL_DISCOUNT] += total(projection.deflator, cohort.n)
                if behaving:
                    cohort.reset()
                    projection.present = by_date + dated
                    projection.expected = by_date + 2 * dated
                    projection.walk(True)
                market[<int> STOPPED_FUND] += projection.stopped_fund
            for j in range(3):
                move_to_years(kernel, year, by_date + j * dated, sums + j * table)
            if not behaving:
                copy(sums + table, sums, table)
            piece += 4
            sums += width
    kernel.check()


def roll_out(
    Kernel kernel, Source source, Rule rule, Py_ssize_t first, state, factors, blocks, out,
    Py_ssize_t group=0,
):
    """Write each path's value at date `first`, from `state` just after that date's choice.

    `factors` are the market's then, or None where the source has its own.
    """
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t count = out.size, block, start = blocks.start, stop = blocks.stop, paths
    cdef const double* states = arrays.doubles(state, kernel.states * count)
    cdef const double* given = NULL
    cdef double* values = arrays.output(out, count)
    cdef Cohort cohort = Cohort(kernel, source, first)
    cdef Projection projection = Projection(cohort, rule)
    cdef double* starting = NULL
    cdef bint behaving = rule is not None
    if factors is not None:
        given = arrays.doubles(factors, source.factors * count)
        starting = cohort.allocate(source.factors)
    projection.values = cohort.allocate(1)
    with nogil:
        for block in range(start, stop):
            paths = gather(cohort.state, states, kernel.states, count, block)
            if given != NULL:
                gather(starting, given, source.factors, count, block)
            cohort.load(group, block, paths, starting)
            fill(projection.values, 0.0, cohort.n)
            projection.walk(behaving)
            scatter(values, projection.values, 1, count, block)
    kernel.check()


def choices_at(Kernel kernel, Source source, Rule rule, Py_ssize_t k, state, out):
    """Write the rule's choice in each state at date k, where the source's paths start."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t count = out.size, block
    cdef const double* states = arrays.doubles(state, kernel.states * count)
    cdef double* choices = arrays.output(out, count)
    cdef Cohort cohort = Cohort(kernel, source, k)
    cdef double* rows = cohort.allocate(2 + rule.scratch_rows)
    with nogil:
        for block in range((count + LANES - 1) // LANES):
            cohort.load(0, block, gather(cohort.state, states, kernel.states, count, block), NULL)
            rule.choose(cohort, k, rows, rows + LANES, rows + 2 * LANES)
            scatter(choices, rows, 1, count, block)
    kernel.check()
