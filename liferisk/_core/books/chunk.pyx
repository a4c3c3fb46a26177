"""The loop over the policies of a chunk, which have one layout until each one ends."""

cimport cython

from liferisk._core.books.figures cimport BATCH, Figures
from liferisk._core.books.tally cimport Entry, Tally, alive_for
from liferisk._core.books.walks cimport Tile, Walker
from liferisk._core.contracts.contract cimport Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport Arrays, add_multiple, dot, fill, multiple
from liferisk._core.numerics.vecmath cimport vexp


@cython.final
cdef class CashBook:
    """Adds up `sums` by year, kind and slot, and what control variates add to their means, in
    `corrections`. One more year holds the present values. A flow of kind -1 is not shown."""

    cdef Arrays arrays
    cdef const long long* years
    cdef const long long* kinds
    cdef Py_ssize_t kind_count, present, slots, dates
    cdef Written shown
    cdef double* sums
    cdef double* corrections

    def __init__(self, years, kinds, sums, corrections):
        self.arrays = Arrays()
        self.years = self.arrays.integers(years, len(years))
        self.kinds = self.arrays.integers(kinds, len(kinds))
        self.dates = len(years)
        self.present = len(sums) - 1
        self.kind_count = sums.shape[1]
        self.slots = sums.shape[2]
        self.sums = self.arrays.output(sums, sums.size)
        self.corrections = self.arrays.output(corrections, len(sums) * self.kind_count)
        for flow in range(len(kinds)):
            if kinds[flow] >= 0:
                self.shown |= flow_bit(flow)

    cdef inline Py_ssize_t place(self, Py_ssize_t year, const Entry* entry) noexcept nogil:
        return year * self.kind_count + self.kinds[entry.flow]

    cdef void enter(self, Tally tally, Py_ssize_t slot, const double* survivors) noexcept nogil:
        """`survivors` has, by leg and date, the amounts of all policies that are still alive."""
        cdef Py_ssize_t e, width = min(tally.width, self.slots - slot)
        cdef const Entry* entry
        cdef double* sums = self.sums + slot
        cdef double times
        for e in range(tally.count):
            entry = tally.entries + e
            if entry.expected == NULL:
                continue
            times = entry.behaving * alive_for(entry, survivors + entry.leg * self.dates)
            add_multiple(
                sums + self.place(self.years[entry.date], entry) * self.slots, times,
                entry.expected, width,
            )
            add_multiple(
                sums + self.place(self.present, entry) * self.slots, times, entry.present, width
            )

    cdef void correct(self, Tally tally, const double* tilts, double* row) noexcept nogil:
        """`tilts` is by leg, date and slot: the survivors, each times its tilt of the group."""
        cdef Py_ssize_t e, slots = self.slots
        cdef const double* at
        cdef const Entry* entry
        for e in range(tally.count):
            entry = tally.entries + e
            if entry.expected == NULL:
                continue
            at = tilts + (entry.leg * self.dates + entry.date) * slots
            multiple(row, entry.behaving * entry.at, at, slots)
            if entry.before != 0:
                add_multiple(row, entry.behaving, at - slots, slots)
            self.corrections[self.place(self.years[entry.date], entry)] += dot(
                row, entry.expected, slots
            )
            self.corrections[self.place(self.present, entry)] += dot(row, entry.present, slots)


@cython.final
cdef class MarketMeans:
    """For control variates: by date and group, the mean discounted `fund` and the mean `discount`
    factor. Their true means are `mean` and, by date, the `bonds`."""

    cdef Arrays arrays
    cdef Py_ssize_t groups
    cdef const double* fund
    cdef const double* discount
    cdef const double* bonds
    cdef double* stopped
    cdef double mean

    def __init__(self, fund, discount, double mean, bonds):
        self.arrays = Arrays()
        self.groups = fund.shape[1]
        self.fund = self.arrays.doubles(fund, len(bonds) * self.groups)
        self.discount = self.arrays.doubles(discount, len(bonds) * self.groups)
        self.bonds = self.arrays.doubles(bonds, len(bonds))
        self.stopped = self.arrays.zeros(self.groups)
        self.mean = mean

    cdef void control(
        self, Figures figures, Py_ssize_t periods, const double* leaving
    ) noexcept nogil:
        """For policies with so many `periods`, of which the share `leaving` stops at each date."""
        cdef Py_ssize_t k, groups = self.groups, last = periods * groups
        cdef double staying = 1
        figures.note_end(self.fund + last, self.discount + last, self.mean, self.bonds[periods])
        fill(self.stopped, 0.0, groups)
        for k in range(periods):
            add_multiple(self.stopped, staying * leaving[k], self.fund + k * groups, groups)
            staying -= staying * leaving[k]
        add_multiple(self.stopped, staying, self.fund + last, groups)
        figures.note_stopped(self.stopped, self.mean)


@cython.final
cdef class ChunkLoop:
    """Units in runs that share their walks.

    `legs` is by walk and flow. By run: `rows` for the kernel, one for each walk; the recipe's
    `constants`; in `ends` the unit after its last; its `periods`; and which of the walker's
    `vintages` it has. By unit: its `multiples` of the legs, the `amounts` of it in the book, and
    its `hazards` by period. Rows and hazards are as long as the longest policy needs. If it
    `is_guarded`, a rule that is worse than never acting gives way to that.

    The runs are taken in this `order`. At each place in it, `going_on` says whether the run takes
    the walks of the one before further. It then has the same rows and vintage, and is no shorter.
    """

    cdef Arrays arrays
    cdef Kernel kernel
    cdef Walker walker
    cdef Figures figures
    cdef CashBook cash
    cdef list held
    cdef void** tallies
    cdef Py_ssize_t runs, walks, tiles, legs, dates, longest
    cdef MarketMeans market
    cdef const long long* periods
    cdef const long long* vintages
    cdef const long long* order
    cdef const long long* going_on
    cdef const double* rows
    cdef const double* constants
    cdef const long long* ends
    cdef const double* multiples
    cdef const double* amounts
    cdef const double* hazards
    cdef double* survival
    cdef double* survivors
    cdef double* weights
    cdef double* tilts
    cdef double* tilt
    cdef double sign
    cdef bint is_guarded

    def __init__(
        self, Walker walker, Figures figures, CashBook cash, legs, rows, constants, ends,
        periods, vintages, order, going_on, multiples, amounts, hazards, MarketMeans market,
        bint is_guarded,
    ):
        cdef Py_ssize_t place, blocks = 0, units = figures.units, depth = figures.depth
        self.arrays = Arrays()
        self.kernel = walker.cohort.kernel
        self.walker = walker
        self.figures = figures
        self.cash = cash
        self.runs = len(ends)
        self.longest = self.kernel.periods
        self.dates = self.longest + 1
        self.walks = len(legs)
        self.legs = figures.legs
        self.market = market
        self.is_guarded = is_guarded
        walker.notes_stops = figures.fit.most > 0
        if figures.fit.most and walker.paths.width < cash.slots:
            raise ValueError("control variates on more than one tile")
        if going_on[0] or ((walker.is_ruled or walker.may_close) and going_on.any()):
            raise ValueError("only a walk by a table can be taken further")
        if periods.max() > self.longest or (figures.fit.most and market is None):
            raise ValueError("a policy outlasts the kernel, or the controls lack their means")
        self.periods = self.arrays.integers(periods, self.runs)
        self.vintages = self.arrays.integers(vintages, self.runs)
        self.order = self.arrays.integers(order, self.runs)
        self.going_on = self.arrays.integers(going_on, self.runs)
        self.rows = self.arrays.doubles(rows, self.runs * self.walks * self.kernel.row_width)
        self.constants = self.arrays.doubles(constants, self.runs * figures.rows)
        self.ends = self.arrays.integers(ends, self.runs)
        self.multiples = self.arrays.doubles(multiples, units * self.legs)
        self.amounts = self.arrays.doubles(amounts, units)
        self.hazards = self.arrays.doubles(hazards, units * self.kernel.periods)
        self.survival = self.arrays.zeros(units * self.dates)
        self.survivors = self.arrays.zeros(depth)
        self.weights = self.arrays.zeros(BATCH * depth)
        self.tilts = self.arrays.zeros(depth * cash.slots)
        self.tilt = self.arrays.zeros(cash.slots)
        # Unless their sums must be kept, the tiles share a tally, which then stays in the cache.
        self.tiles = 1
        if going_on.any():
            self.tiles = walker.paths.tile_count
            blocks = walker.paths.tiles[self.tiles - 1].end_block
        self.held = [
            Tally(walker.cohort, walker.paths.width, cash.shown, own, blocks)
            for own in legs for _ in range(self.tiles)
        ]
        self.tallies = <void**> self.arrays.zeros(len(self.held))
        for place in range(len(self.held)):
            self.tallies[place] = <void*> self.held[place]

    def value(self):
        cdef Py_ssize_t place, run, first
        with nogil:
            self.find_survival()
            for place in range(self.runs):
                run = self.order[place]
                first = self.ends[run - 1] if run else 0
                self.walker.begin(self.periods[run], self.vintages[run], self.going_on[place])
                self.dates = self.periods[run] + 1
                self.cash.dates = self.dates
                if self.figures.fit.most:
                    self.market.control(self.figures, self.periods[run], self.walker.leaving)
                if self.walker.is_fitted:
                    self.kernel.adopt(self.rows + run * self.kernel.row_width)
                    self.walker.fit(run, self.hazards + first * self.longest)
                self.enter(run, first, 1.0)
                if self.is_guarded and self.figures.is_below_european(first):
                    # The best holder does no worse than one who never acts.
                    self.enter(run, first, -1.0)
                    self.walker.is_ruled = False
                    self.enter(run, first, 1.0)
                    self.walker.is_ruled = True

    cdef void enter(self, Py_ssize_t run, Py_ssize_t first, double sign) noexcept nogil:
        """Value a run, and add it to the chunk's sums or, with a `sign` of -1, take it out."""
        self.sign = sign
        self.walk(run, first, self.ends[run])
        self.weigh(run, first, self.ends[run])

    cdef void find_survival(self) noexcept nogil:
        cdef Py_ssize_t k, unit, periods = self.kernel.periods
        cdef double* survival = self.survival
        cdef double passed
        for unit in range(self.figures.units):
            passed = 0
            for k in range(periods):
                passed -= self.hazards[unit * periods + k]
                survival[unit * self.dates + k + 1] = passed
        for k in range(self.figures.units * self.dates):
            survival[k] = vexp(survival[k])

    cdef inline double amount(self, Py_ssize_t unit) noexcept nogil:
        return self.sign * self.amounts[unit]

    cdef inline const double* survival_of(self, Py_ssize_t unit) noexcept nogil:
        return self.survival + unit * (self.longest + 1)

    cdef void walk(self, Py_ssize_t run, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t t, unit, walk, leg
        cdef Tile tile
        cdef void* tally
        self.figures.clear(self.dates)
        fill(self.survivors, 0.0, self.legs * self.dates)
        for unit in range(first, end):
            for leg in range(self.legs):
                add_multiple(
                    self.survivors + leg * self.dates,
                    self.amount(unit) * self.multiples[unit * self.legs + leg],
                    self.survival_of(unit), self.dates,
                )
        for walk in range(self.walks):
            self.kernel.adopt(self.rows + (run * self.walks + walk) * self.kernel.row_width)
            for t in range(self.walker.paths.tile_count):
                tile = self.walker.paths.tiles[t]
                tally = self.tallies[walk * self.tiles + t % self.tiles]
                self.walker.walk(t, <Tally> tally)
                self.figures.enter(<Tally> tally, tile.slot)
                self.cash.enter(<Tally> tally, tile.slot, self.survivors)
        if (self.walker.is_ruled or self.walker.may_close) and self.figures.fit.most:
            self.figures.note_stopped((<Tally> self.tallies[0]).stopped_fund, self.market.mean)
        elif self.walker.is_fitted:
            self.figures.note_stopped(self.figures.market_controls, 0.0)

    cdef void weigh(self, Py_ssize_t run, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t count, member, walk, leg, unit, depth = self.figures.depth
        cdef Py_ssize_t slots = self.cash.slots
        cdef const double* constants = self.constants + run * self.figures.rows
        cdef bint controlled = self.figures.fit.most > 0 and self.cash.shown != 0
        fill(self.tilts, 0.0, depth * slots if controlled else 0)
        while first < end:
            count = min(<Py_ssize_t> BATCH, end - first)
            for member in range(count):
                unit = first + member
                for leg in range(self.legs):
                    multiple(
                        self.weights + member * depth + leg * self.dates,
                        self.multiples[unit * self.legs + leg], self.survival_of(unit),
                        self.dates,
                    )
            self.figures.weigh(self.weights, count)
            for member in range(count):
                unit = first + member
                self.figures.report(member, unit, constants, self.amount(unit))
                if controlled:
                    self.add_tilt(self.weights + member * depth, self.amount(unit))
            first += count
        for walk in range(self.walks if controlled else 0):
            self.cash.correct(<Tally> self.tallies[walk], self.tilts, self.tilt)

    cdef void add_tilt(self, const double* weights, double amount) noexcept nogil:
        """So that the cash flows get the correction that the policy's value got."""
        cdef Py_ssize_t d, slots = self.cash.slots
        self.figures.fit.write_tilt(self.tilt)
        for d in range(self.figures.depth):
            add_multiple(self.tilts + d * slots, amount * weights[d], self.tilt, slots)
