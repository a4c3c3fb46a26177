"""A walk's flows by date, added up for each group of paths.

A block spans groups: lane i belongs to slot i modulo the tile's width.
"""

cimport cython

from liferisk._core.contracts.contract cimport flow_bit
from liferisk._core.numerics.rows cimport LANES, fill


cdef inline void add_products(
    double* out, const double* weights, const double* flow, Py_ssize_t width, bint is_new
) noexcept nogil:
    cdef double sums[NARROWEST]
    cdef Py_ssize_t i, lane, slot = 0
    while slot < width:
        for i in range(NARROWEST):
            sums[i] = weights[slot + i] * flow[slot + i]
        lane = slot + width
        while lane < LANES:
            for i in range(NARROWEST):
                sums[i] += weights[lane + i] * flow[lane + i]
            lane += width
        if not is_new:
            for i in range(NARROWEST):
                sums[i] += out[slot + i]
        for i in range(NARROWEST):
            out[slot + i] = sums[i]
        slot += NARROWEST


@cython.final
cdef class Tally:
    """Only the flows that are `shown` get expected amounts as well as present values."""

    def __init__(self, Kernel kernel, Py_ssize_t width, Written shown):
        cdef Py_ssize_t keys = CAUSES * (kernel.periods + 1) * kernel.flows
        self.arrays = Arrays()
        self.kernel = kernel
        self.width = width
        self.shown = shown
        self.entries = <Entry*> self.arrays.zeros(keys * (sizeof(Entry) // sizeof(double) + 1))
        self.by_key = <Entry**> self.arrays.zeros(keys)
        self.sums = self.arrays.zeros(2 * keys * width)
        self.stopped_fund = self.arrays.zeros(width)

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t e
        for e in range(self.count):
            self.by_key[self.entries[e].key] = NULL
        self.count = 0
        fill(self.stopped_fund, 0.0, self.width)

    cdef void add(
        self, int cause, Py_ssize_t date, Written written, const double* flows,
        const double* discounted, const double* holders, double european, double behaving,
    ) noexcept nogil:
        """`holders` has each path's weight, and `discounted` that times its discount factor."""
        cdef Py_ssize_t f, key, width = self.width
        cdef Entry* entry
        cdef bint is_new
        for f in range(self.kernel.flows):
            if not written & flow_bit(f):
                continue
            key = (cause * (self.kernel.periods + 1) + date) * self.kernel.flows + f
            entry = self.by_key[key]
            is_new = entry == NULL
            if is_new:
                entry = self.entries + self.count
                entry[0] = Entry(
                    key, date, f, european, behaving, share_before(self.kernel.timings[f]),
                    share_at(self.kernel.timings[f]), self.sums + 2 * self.count * width, NULL,
                )
                if behaving != 0 and self.shown & flow_bit(f):
                    entry.expected = entry.present + width
                self.by_key[key] = entry
                self.count += 1
            add_products(entry.present, discounted, flows + f * LANES, width, is_new)
            if entry.expected != NULL:
                add_products(entry.expected, holders, flows + f * LANES, width, is_new)

    cdef void add_stopped(self, const double* discounted, const double* fund) noexcept nogil:
        add_products(self.stopped_fund, discounted, fund, self.width, False)
