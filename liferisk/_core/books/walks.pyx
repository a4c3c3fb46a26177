"""Walk a policy along all paths as if nobody died. Mortality weighs the flows afterwards."""

cimport cython

from liferisk._core.books.tally cimport ACTING, HOLDING, STEPPING
from liferisk._core.contracts.contract cimport AT_START, CLOSED, Kernel, Written, flow_bit
from liferisk._core.engines.cohort cimport Rule
from liferisk._core.markets.block cimport discount_offset
from liferisk._core.numerics.rows cimport LANES, STRIP, add_multiple, copy, fill, multiply, scale_by

NARROWEST_TILE = STRIP


@cython.final
cdef class TiledPaths(Source):
    """The columns of `table`, in blocks that span `width` groups each.

    `columns` and `weights` are by block and lane. A path weighs 1 over the size of its group, and
    a spare lane 0. `tiles` has a row for each Tile.

    What all policies need is found once: by block and date, the `deflators`, which are the weights
    times the discount factors; and by tile and date, the sums of a flow of 1, in `ones`.
    """

    def __init__(
        self, table, Py_ssize_t periods, Py_ssize_t factors, columns, weights, tiles,
        Py_ssize_t width,
    ):
        cdef Arrays passing = Arrays()
        cdef Py_ssize_t row, block, i, blocks = len(columns), count = table.shape[1]
        self.describe(periods, factors, len(table))
        cdef const double* given = passing.doubles(table, self.rows * count)
        cdef const long long* chosen = passing.integers(columns, blocks * LANES)
        cdef const double* by_lane = passing.doubles(weights, blocks * LANES)
        cdef double* out
        self.arrays = Arrays()
        self.width = width
        self.tile_count = len(tiles)
        self.tiles = <const Tile*> self.arrays.integers(tiles, 4 * self.tile_count)
        self.blocks = self.arrays.zeros(blocks * self.rows * LANES)
        self.deflators = self.arrays.zeros(blocks * (periods + 1) * LANES)
        self.ones = self.arrays.zeros(self.tile_count * (periods + 1) * 2 * width)
        with nogil:
            for row in range(self.rows):
                for block in range(blocks):
                    out = self.blocks + (block * self.rows + row) * LANES
                    for i in range(LANES):
                        out[i] = given[row * count + chosen[block * LANES + i]]
            self.deflate(by_lane)

    cdef void deflate(self, const double* weights) noexcept nogil:
        cdef double* sums
        cdef double* rows
        cdef const double* market
        cdef Py_ssize_t t, block, k, lane, width = self.width
        for t in range(self.tile_count):
            for block in range(self.tiles[t].first_block, self.tiles[t].end_block):
                rows, market = self.deflators_of(block), self.view(0, block, LANES, NULL, NULL)
                copy(rows, weights + block * LANES, LANES)
                for k in range(self.periods):
                    multiply(
                        rows + (k + 1) * LANES, rows + k * LANES,
                        market + discount_offset(self.periods, k), LANES,
                    )
                for k in range(self.periods + 1):
                    sums, lane = self.ones_of(t) + 2 * k * width, 0
                    while lane < LANES:
                        add_multiple(sums, 1.0, rows + k * LANES + lane, width)
                        add_multiple(sums + width, 1.0, rows + lane, width)
                        lane += width

    cdef double* deflators_of(self, Py_ssize_t block) noexcept nogil:
        return self.deflators + block * (self.periods + 1) * LANES

    cdef double* ones_of(self, Py_ssize_t tile) noexcept nogil:
        return self.ones + tile * (self.periods + 1) * 2 * self.width

    cdef const double* view(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* start, double* out
    ) noexcept nogil:
        return self.blocks + block * self.rows * LANES


@cython.final
cdef class RuledWalk(Projection):
    """For holders whose choices differ between paths."""

    def __init__(self, Cohort cohort, Rule rule, Fitter fitter):
        Projection.__init__(self, cohort, rule)
        self.fitter = fitter
        self.mortal = False

    cdef void enter(self, double* holders) noexcept nogil:
        copy(holders, self.weights, LANES)

    cdef void stop(self, const double* discounted_holders) noexcept nogil:
        (<Tally> self.tally).add_stopped(discounted_holders, self.fund)

    cdef void book(self, Written written, Py_ssize_t k, const double* holders) noexcept nogil:
        if written:
            multiply(self.deflated, holders, self.deflator, LANES)
            (<Tally> self.tally).add(ACTING, k, written, self.deflated, holders, 0.0, 1.0)


@cython.final
cdef class Walker:
    """The `kernel` is laid out for the longest policy. `leaving` and `rules` are by vintage: the
    policies that have the same rates ahead of them.

    With no `rules`, the share `leaving` at each date takes the `action`, which ends the contract.
    If that `may_close`, they take it only on the paths where it is open.
    With `rules`, each side of the paths has a pair: a rule, and its fitter or None. It then takes a
    second walk if it `needs_european` values.
    """

    def __init__(
        self, Kernel kernel, TiledPaths paths, Py_ssize_t action, leaving, rules,
        bint needs_european, bint may_close,
    ):
        if paths.periods < kernel.periods:
            raise ValueError("the paths end before the contract's last date")
        self.arrays = Arrays()
        self.cohort = Cohort(kernel, paths, 0, True)
        self.paths = paths
        self.action = action
        self.longest = kernel.periods
        self.needs_european = needs_european
        self.tables = self.arrays.doubles(leaving, len(leaving) * (self.longest + 1))
        self.is_ruled = len(rules) > 0
        self.may_close = may_close and not self.is_ruled
        if not self.is_ruled:
            if not may_close:
                kernel.make_lean()
            return
        self.sides = len(rules[0])
        self.is_fitted = rules[0][0][1] is not None
        self.walks = [
            RuledWalk(self.cohort, rule, fitter) for sides in rules for rule, fitter in sides
        ]
        if len(self.walks) != len(leaving) * self.sides:
            raise ValueError("the rules do not fit the vintages")
        self.ruled = <void**> self.arrays.zeros(len(self.walks))
        for place, walk in enumerate(self.walks):
            self.ruled[place] = <void*> walk

    cdef void begin(self, Py_ssize_t periods, Py_ssize_t vintage, bint goes_on) noexcept nogil:
        """Turn to a policy with so many `periods`. The kernel must then adopt its row. One that
        `goes_on` is the last one, but no shorter, and starts at the last period of that."""
        self.start = self.cohort.kernel.periods - 1 if goes_on else 0
        self.cohort.kernel.periods = periods
        self.leaving = self.tables + vintage * (self.longest + 1)
        if self.sides:
            self.first_side = self.ruled[vintage * self.sides]
            self.second_side = self.ruled[(vintage + 1) * self.sides - 1]

    cdef void fit(self, Py_ssize_t run, const double* hazards) noexcept nogil:
        if self.cohort.kernel.hazards != NULL:
            self.cohort.kernel.hazards = hazards
        (<RuledWalk> self.first_side).fitter.fit(run)
        if self.second_side != self.first_side:
            (<RuledWalk> self.second_side).fitter.fit(run)

    cdef void walk(self, Py_ssize_t place, Tally tally) noexcept nogil:
        """Along the paths of the tile at that `place`."""
        cdef Tile tile = self.paths.tiles[place]
        cdef void* ruled = self.second_side if tile.side else self.first_side
        cdef Py_ssize_t block
        tally.clear(tally.lasting if self.start else 0, self.paths.ones_of(place))
        for block in range(tile.first_block, tile.end_block):
            self.cohort.load(0, block, LANES, NULL)
            if self.may_close:
                self.walk_where_open(block, tally)
            elif self.needs_european or not self.is_ruled:
                self.walk_by_table(block, tally)
            if self.is_ruled:
                walk_by_rule(<RuledWalk> ruled, self.paths.deflators_of(block), tally)

    cdef void walk_by_table(self, Py_ssize_t block, Tally tally) noexcept nogil:
        """The shares that stay are numbers, so this one walk gives both valuations."""
        cdef Py_ssize_t k, periods = self.cohort.kernel.periods
        cdef double* state = self.cohort.state
        cdef const double* weights = self.paths.deflators_of(block)
        cdef const double* discounted = weights + self.start * LANES
        cdef Py_ssize_t size = self.cohort.kernel.states * LANES
        cdef double* paused = tally.paused + block * (size + LANES) if tally.paused else NULL
        cdef double leavers, staying = 0.0 if self.is_ruled else 1.0
        cdef Written written, early = flows_at_start(self.cohort.kernel)
        if self.start:
            copy(state, paused, size)
            staying = paused[size]
        else:
            self.cohort.reset()
        for k in range(self.start, periods):
            if k + 1 == periods and paused:
                copy(paused, state, size)
                paused[size] = staying
                if tally.lasting < 0:
                    tally.lasting = tally.count
            leavers = staying * self.leaving[k]
            if leavers != 0:
                written = self.cohort.act(k, self.action, state)
                tally.add(ACTING, k, written, discounted, weights, 0.0, leavers)
                staying -= leavers
            if self.cohort.kernel.offers(k, 0):
                written = self.cohort.act(k, 0, state)
                tally.add(HOLDING, k, written, discounted, weights, 1.0, staying)
            written = self.cohort.kernel.step(
                k, self.cohort.moves(k), state, self.cohort.flows, LANES
            )
            tally.add(STEPPING, k, written & early, discounted, weights, 1.0, staying)
            discounted += LANES
            tally.add(STEPPING, k + 1, written & ~early, discounted, weights, 1.0, staying)

    cdef void walk_where_open(self, Py_ssize_t block, Tally tally) noexcept nogil:
        """The shares that stay differ by path, but the state is the same whoever stays.
        If it `notes_stops`, the fund where holders leave is added up, as a control variate."""
        cdef double* state = self.cohort.state
        cdef const double* openness = self.cohort.openness
        cdef const double* weights = self.paths.deflators_of(block)
        cdef const double* discounted = weights
        cdef double holders[LANES]
        cdef double deflated[LANES]
        cdef double takers[LANES]
        cdef double deflated_takers[LANES]
        cdef double fund[LANES]
        cdef double leaving, share
        cdef Written written, early = flows_at_start(self.cohort.kernel)
        cdef Written european = ~(<Written> 0) if self.needs_european else 0
        cdef Py_ssize_t i, k
        self.cohort.reset()
        copy(holders, weights, LANES)
        copy(deflated, weights, LANES)
        fill(fund, 1.0, LANES)
        for k in range(self.cohort.kernel.periods):
            leaving = self.leaving[k]
            if leaving != 0:
                written = self.cohort.act(k, self.action, state)
                for i in range(LANES):
                    share = leaving if openness[i] != CLOSED else 0.0
                    takers[i] = share * holders[i]
                    deflated_takers[i] = share * deflated[i]
                    holders[i] -= takers[i]
                    deflated[i] -= deflated_takers[i]
                tally.add(ACTING, k, written, deflated_takers, takers, 0.0, 1.0)
                if self.notes_stops:
                    tally.add_stopped(deflated_takers, fund)
            if self.cohort.kernel.offers(k, 0):
                written = self.cohort.act(k, 0, state)
                tally.add(ACTING, k, written, deflated, holders, 0.0, 1.0)
                tally.add(HOLDING, k, written & european, discounted, weights, 1.0, 0.0)
            written = self.cohort.kernel.step(
                k, self.cohort.moves(k), state, self.cohort.flows, LANES
            )
            tally.add(ACTING, k, written & early, deflated, holders, 0.0, 1.0)
            tally.add(STEPPING, k, written & early & european, discounted, weights, 1.0, 0.0)
            discounted += LANES
            scale_by(deflated, self.cohort.discount(k), LANES)
            tally.add(ACTING, k + 1, written & ~early, deflated, holders, 0.0, 1.0)
            tally.add(STEPPING, k + 1, written & ~early & european, discounted, weights, 1.0, 0.0)
            if self.notes_stops:
                scale_by(fund, self.cohort.growth(k), LANES)
        if self.notes_stops:
            tally.add_stopped(deflated, fund)


cdef inline Written flows_at_start(Kernel kernel) noexcept nogil:
    cdef Written early = 0
    cdef Py_ssize_t f
    for f in range(kernel.flows):
        if kernel.timings[f] == AT_START:
            early |= flow_bit(f)
    return early


cdef inline void walk_by_rule(RuledWalk walk, const double* weights, Tally tally) noexcept nogil:
    walk.tally = <void*> tally
    walk.weights = weights
    walk.cohort.reset()
    walk.walk(True)
