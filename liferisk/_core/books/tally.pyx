"""A walk's flows by date, added up for each group of paths.

A block spans groups: lane i belongs to slot i modulo the tile's width.
"""

cimport cython

from liferisk._core.contracts.contract cimport LEVEL, flow_bit
from liferisk._core.engines.cohort cimport Cohort
from liferisk._core.numerics.rows cimport LANES, STRIP, fill


cdef inline void add_products(
    double* out, const double* weights, const double* flow, Py_ssize_t width, bint is_new
) noexcept nogil:
    cdef double sums[STRIP]
    cdef Py_ssize_t i, lane, strip
    for strip in range(width // STRIP):
        lane = strip * STRIP
        for i in range(STRIP):
            sums[i] = weights[lane + i] * flow[lane + i]
        lane += width
        while lane < LANES:
            for i in range(STRIP):
                sums[i] += weights[lane + i] * flow[lane + i]
            lane += width
        if not is_new:
            for i in range(STRIP):
                sums[i] += out[i]
        for i in range(STRIP):
            out[i] = sums[i]
        out += STRIP


cdef inline void add_both(
    double* out, const double* discounted, const double* holders, const double* flow,
    Py_ssize_t width, bint is_new,
) noexcept nogil:
    """`add_products` for the present values, and for the expected amounts that follow them."""
    cdef double present[HALF]
    cdef double expected[HALF]
    cdef Py_ssize_t i, lane, strip
    for strip in range(width // HALF):
        lane = strip * HALF
        for i in range(HALF):
            present[i] = discounted[lane + i] * flow[lane + i]
            expected[i] = holders[lane + i] * flow[lane + i]
        lane += width
        while lane < LANES:
            for i in range(HALF):
                present[i] += discounted[lane + i] * flow[lane + i]
                expected[i] += holders[lane + i] * flow[lane + i]
            lane += width
        if not is_new:
            for i in range(HALF):
                present[i] += out[i]
                expected[i] += out[width + i]
        for i in range(HALF):
            out[i] = present[i]
        for i in range(HALF):
            out[width + i] = expected[i]
        out += HALF


@cython.final
cdef class Tally:
    """Only the flows that are `shown` get expected amounts as well as present values. `legs` is by
    flow, and -1 for one that another walk gives.

    So that a longer policy can go on from here, the first `lasting` entries are those from before
    the last period, and `paused` has room for the state then, on so many `blocks`.
    """

    def __init__(self, Cohort cohort, Py_ssize_t width, Written shown, legs, Py_ssize_t blocks):
        cdef Kernel kernel = cohort.kernel
        cdef Py_ssize_t keys = CAUSES * (kernel.periods + 1) * kernel.flows
        self.arrays = Arrays()
        self.kernel = kernel
        self.flows = cohort.flows
        self.state = cohort.state
        self.width = width
        self.dates = kernel.periods + 1  # Of the longest policy, so that keys outlast a run.
        self.shown = shown
        self.legs = self.arrays.integers(legs, kernel.flows)
        for flow in range(kernel.flows):
            if self.legs[flow] < 0:
                self.skipped |= flow_bit(flow)
        self.entries = <Entry*> self.arrays.zeros(keys * (sizeof(Entry) // sizeof(double) + 1))
        self.by_key = <Entry**> self.arrays.zeros(keys)
        self.sums = self.arrays.zeros(2 * keys * width)
        self.stopped_fund = self.arrays.zeros(width)
        if blocks:
            self.paused = self.arrays.zeros(blocks * (kernel.states + 1) * LANES)

    cdef void clear(self, Py_ssize_t kept, double* ones) noexcept nogil:
        """All but the first `kept` entries. In this tile, a flow of 1 has the sums `ones`."""
        cdef Py_ssize_t e
        self.ones = ones
        for e in range(kept, self.count):
            self.by_key[self.entries[e].key] = NULL
        self.count = kept
        self.lasting = -1
        fill(self.stopped_fund, 0.0, self.width)

    cdef Py_ssize_t key(self, int cause, Py_ssize_t date, Py_ssize_t flow) noexcept nogil:
        return (cause * self.dates + date) * self.kernel.flows + flow

    cdef Entry* enter(
        self, int cause, Py_ssize_t date, Py_ssize_t flow, double european, double behaving
    ) noexcept nogil:
        cdef Entry* entry = self.entries + self.count
        cdef Entry* twin
        cdef long long timing = self.kernel.timings[flow]
        cdef Py_ssize_t other
        entry[0] = Entry(
            self.key(cause, date, flow), date, flow, self.legs[flow], european, behaving,
            share_before(timing), share_at(timing), self.sums + 2 * self.count * self.width, NULL,
            False,
        )
        if self.kernel.lean and self.kernel.mirrors[flow] == LEVEL:
            entry.present = self.ones + 2 * date * self.width
            entry.european *= self.flows[flow * LANES]
            entry.behaving *= self.flows[flow * LANES]
            entry.is_borrowed = True
        if behaving != 0 and self.shown & flow_bit(flow):
            entry.expected = entry.present + self.width
        self.by_key[entry.key] = entry
        self.count += 1
        if cause != ACTING or not self.kernel.lean or self.kernel.mirrors[flow] < 0:
            return entry
        # A surrender that pays what a death has just paid can borrow its sums.
        for other in range(self.kernel.flows):
            twin = self.by_key[self.key(STEPPING, date, other)]
            if twin == NULL or (twin.expected == NULL and entry.expected != NULL):
                continue
            if self.kernel.mirrors[other] == self.kernel.mirrors[flow]:
                entry.present = twin.present
                entry.expected = twin.expected if entry.expected != NULL else NULL
                entry.is_borrowed = True
        return entry

    cdef void add(
        self, int cause, Py_ssize_t date, Written written,
        const double* discounted, const double* holders, double european, double behaving,
    ) noexcept nogil:
        """`holders` has each path's weight, and `discounted` that times its discount factor."""
        cdef Py_ssize_t f = -1
        cdef Entry** known = self.by_key + self.key(cause, date, 0)
        cdef const double* flow
        cdef Entry* entry
        cdef bint is_new
        written &= ~self.skipped
        while written:
            f += 1
            if not written & flow_bit(f):
                continue
            written ^= flow_bit(f)
            is_new = known[f] == NULL
            entry = self.enter(cause, date, f, european, behaving) if is_new else known[f]
            if entry.is_borrowed:
                continue
            flow = self.flows + f * LANES
            if self.kernel.lean and self.kernel.mirrors[f] >= 0:
                flow = self.state + self.kernel.mirrors[f] * LANES
            if entry.expected == NULL:
                add_products(entry.present, discounted, flow, self.width, is_new)
            else:
                add_both(entry.present, discounted, holders, flow, self.width, is_new)

    cdef void add_stopped(self, const double* discounted, const double* fund) noexcept nogil:
        add_products(self.stopped_fund, discounted, fund, self.width, False)
