"""Exercise rules that need no regression: a fixed plan, thresholds, and lapse rates."""

from liferisk._core.engines.cohort cimport Cohort, Rule
from liferisk._core.contracts.contract cimport CREDITED_RATE, MONEYNESS, OPEN
from liferisk._core.engines.gaps cimport Corner, Limits, add_gap_rates, limited
from liferisk._core.markets.quotes cimport Quotes
from liferisk._core.numerics.draws cimport PSEUDO_RANDOM, Sampler, Stream, uniforms
from liferisk._core.numerics.rows cimport LANES, Arrays, fill
from liferisk._core.numerics.vecmath cimport vexp, vlog


cdef class FixedPlan(Rule):
    """`plan` has the choice at each date."""

    cdef Arrays arrays
    cdef const long long* plan

    def __init__(self, plan):
        self.arrays = Arrays()
        self.plan = self.arrays.integers(plan, len(plan))

    cdef void choose(
        self, Cohort cohort, Py_ssize_t k, double* choice, double* share, double* scratch
    ) noexcept nogil:
        fill(choice, self.plan[k], cohort.n)


cdef class Thresholds(Rule):
    """`table` has shape (dates, modes, choices, 3): a feature, a side (1 or -1; 0 for never), and
    the level beyond which the action is taken. A later action overrides an earlier one."""

    cdef Arrays arrays
    cdef const double* table

    def __init__(self, table):
        self.arrays = Arrays()
        self.table = self.arrays.doubles(table, table.size)

    cdef void choose(
        self, Cohort cohort, Py_ssize_t k, double* choice, double* share, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t action, i, mode, modes = cohort.kernel.modes
        cdef Py_ssize_t choices = cohort.kernel.choices
        cdef const double* entry
        cdef double signal
        cohort.describe(k, cohort.state)
        fill(choice, 0.0, cohort.n)
        for action in range(1, choices):
            if not cohort.kernel.offers(k, action):
                continue
            cohort.attempt(k, action, cohort.state)
            for i in range(cohort.n):
                mode = <Py_ssize_t> cohort.mode[i] if modes > 1 else 0
                entry = self.table + 3 * ((k * modes + mode) * choices + action)
                signal = cohort.features[<Py_ssize_t> entry[0] * LANES + i]
                if entry[1] * (signal - entry[2]) > 0 and cohort.openness[i] == OPEN:
                    choice[i] = action


cdef struct LapseDate:
    double rate, years


cdef class Lapses(Rule):
    """A yearly rate for one action, scaled by moneyness and moved by the gap between rates.

    A share of the holders takes an action that ends the contract; any other is drawn at random.
    Either way, `choose` leaves the share in the first row of its scratch. `yields` has the market's
    continuous rate at each date, if the gap matters. `withdrawn` is as for Rule, or None.
    """

    cdef Arrays arrays
    cdef const LapseDate* dates
    cdef Quotes yields
    cdef Sampler sampler
    cdef const Corner* corners
    cdef Py_ssize_t action, corner_count
    cdef double by_moneyness, by_gap
    cdef Limits limits

    def __init__(
        self, dates, Quotes yields, Py_ssize_t action, double by_moneyness, double by_gap, corners,
        Limits limits, Sampler sampler, withdrawn=None,
    ):
        self.arrays = Arrays()
        self.dates = <const LapseDate*> self.arrays.doubles(dates, 2 * len(dates))
        self.yields = yields
        self.action = action
        self.by_moneyness = by_moneyness
        self.by_gap = by_gap
        self.corner_count = len(corners)
        self.corners = <const Corner*> self.arrays.doubles(corners, 2 * self.corner_count)
        self.limits = limits
        self.sampler = sampler
        self.scratch_rows = 3
        if withdrawn is not None:
            self.withdrawn = self.arrays.doubles(withdrawn, len(dates))

    cdef void begin(self, Cohort cohort, double* scratch) noexcept nogil:
        self.sampler.open(<Stream*> (scratch + 2 * LANES), cohort.group, cohort.block, cohort.n)

    cdef void choose(
        self, Cohort cohort, Py_ssize_t k, double* choice, double* share, double* scratch
    ) noexcept nogil:
        cdef LapseDate date = self.dates[k]
        cdef double* rate = scratch
        cdef double* signal = scratch + LANES
        cdef double spot[LANES]
        cdef Py_ssize_t stride = (cohort.source.periods + 1) * LANES
        cdef double by_moneyness = self.by_moneyness, by_gap = self.by_gap, number = self.action
        cdef Limits limits = self.limits
        cdef double market
        cdef Py_ssize_t i, n = cohort.n
        fill(rate, date.rate, n)
        if by_moneyness != 0:
            cohort.kernel.signal(k, MONEYNESS, cohort.state, signal, n)
            for i in range(n):
                rate[i] *= max(1.0 - by_moneyness * (signal[i] - 1.0), 0.0)
        if self.yields is not None:
            cohort.kernel.signal(k, CREDITED_RATE, cohort.state, signal, n)
            self.yields.write(k, cohort.rates(0, k), stride, spot, n)
            for i in range(n):
                market = vexp(spot[i]) - 1.0
                signal[i] = market - signal[i]
                rate[i] += by_gap * signal[i]
            add_gap_rates(self.corners, self.corner_count, signal, rate, n)
        for i in range(n):
            rate[i] = limited(rate[i], limits)
        if date.years != 1:
            for i in range(n):
                market = 1.0 - vexp(date.years * vlog(max(1.0 - rate[i], 1e-300)))
                rate[i] = market if rate[i] < 1 else 1.0
        if cohort.kernel.ends[self.action]:
            fill(choice, number, n)
            for i in range(n):
                share[i] = rate[i]
            return
        uniforms(<Stream*> (scratch + 2 * LANES), PSEUDO_RANDOM, signal)
        for i in range(n):
            choice[i] = number if signal[i] < rate[i] else 0.0
