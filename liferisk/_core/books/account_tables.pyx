"""What 1 in an account today, and 1 at each later date, grow to on every path."""

cimport cython

import numpy

from liferisk._core.numerics.rows cimport STRIP, fill, multiple

GROUPS_SIDE_BY_SIDE = SIDE_BY_SIDE


@cython.final
cdef class AccountTable:
    """For a mix of indices with these `shares`, which is restored at each date.

    The indices' `levels` and the `discounts` are by date and lane, and the account's dates are
    their rows `columns`. A lane `weights` 1 over the size of its group, or 0 if it is spare. Fees
    leave the share `kept` of the account in a period, or `first_kept` in the first. So many
    `premiums` are to come. By period, the share `withdrawn` leaves the account after its end.
    `size` is in bytes.
    """

    def __init__(
        self, levels, shares, discounts, weights, Py_ssize_t slots, columns, double kept,
        double first_kept, Py_ssize_t premiums, withdrawn,
    ):
        cdef Arrays passing = Arrays()
        cdef Py_ssize_t j, k, indices = len(levels), lanes = len(weights)
        cdef Py_ssize_t dates = columns.max() + 1
        self.arrays = Arrays()
        self.periods, self.lanes, self.slots = len(columns) - 1, lanes, slots
        self.kept, self.first_kept = kept, first_kept
        if slots % STRIP or lanes % slots or columns.min() < 0:
            raise ValueError("the lanes do not fit the groups")
        self.columns = self.arrays.integers(columns, self.periods + 1)
        self.discounts = self.arrays.doubles(discounts[:dates], dates * lanes)
        self.weights = self.arrays.doubles(weights, lanes)
        self.withdrawn = self.arrays.doubles(withdrawn, self.periods)
        self.from_today = self.arrays.zeros(self.periods * lanes)
        self.from_premiums = self.arrays.zeros(self.periods * lanes)
        self.means = self.arrays.zeros(2 * BASES * self.periods * slots)
        self.size = 16 * self.periods * (lanes + BASES * slots)
        cdef const double* share = passing.doubles(shares, indices)
        cdef const double** level = <const double**> passing.zeros(indices)
        for j in range(indices):
            level[j] = passing.doubles(levels[j][:dates], dates * lanes)
        cdef double* growth = passing.zeros(lanes)
        cdef double* opening = passing.zeros(2 * lanes)
        with nogil:
            for k in range(self.periods):
                fill(growth, 0.0, lanes)
                for j in range(indices):
                    self.write_growth(k, level[j], share[j], growth)
                self.write_period(k, 0 < k <= premiums, growth, opening)

    cdef void write_growth(
        self, Py_ssize_t k, const double* levels, double share, double* growth
    ) noexcept nogil:
        """Add an index's part of the growth in the period k, after the fee."""
        cdef const double* before = levels + self.columns[k] * self.lanes
        cdef const double* after = levels + self.columns[k + 1] * self.lanes
        cdef Py_ssize_t i
        share *= self.kept if k else self.first_kept
        for i in range(self.lanes):
            growth[i] += share * (after[i] / before[i])

    cdef void write_period(
        self, Py_ssize_t k, double premium, const double* growth, double* opening
    ) noexcept nogil:
        cdef Py_ssize_t i, lanes = self.lanes
        cdef double* from_today = self.from_today + k * lanes
        cdef double* from_premiums = self.from_premiums + k * lanes
        if k == 0:
            fill(opening, 1.0, lanes)
        elif self.withdrawn[k - 1] != 0:
            multiple(opening, 1.0 - self.withdrawn[k - 1], opening, 2 * lanes)
        for i in range(lanes):
            opening[lanes + i] += premium
        self.write_means(ONE, k, NULL)
        self.write_means(OPENING, k, opening)
        self.write_means(OPENING + 1, k, opening + lanes)
        for i in range(lanes):
            from_today[i] = opening[i] = opening[i] * growth[i]
        for i in range(lanes):
            from_premiums[i] = opening[lanes + i] = opening[lanes + i] * growth[i]
        self.write_means(CLOSING, k, from_today)
        self.write_means(CLOSING + 1, k, from_premiums)

    cdef void write_means(self, int base, Py_ssize_t k, const double* amounts) noexcept nogil:
        """By group, of `amounts` that are paid at the end of the period k. NULL stands for 1."""
        cdef const double* discounts = self.discounts + self.columns[k + 1] * self.lanes
        cdef const double* weights = self.weights
        cdef double present[SIDE_BY_SIDE]
        cdef double expected[SIDE_BY_SIDE]
        cdef double* out
        cdef double paid
        cdef Py_ssize_t i, band, slot, lane = 0, members = self.lanes // self.slots
        for band in range(self.slots // SIDE_BY_SIDE):
            slot = band * SIDE_BY_SIDE
            for i in range(SIDE_BY_SIDE):
                present[i] = expected[i] = 0
            for _ in range(members):
                for i in range(SIDE_BY_SIDE):
                    paid = weights[lane + i] * (1.0 if amounts == NULL else amounts[lane + i])
                    expected[i] += paid
                    present[i] += paid * discounts[lane + i]
                lane += SIDE_BY_SIDE
            out = self.strip(base, True, slot) + k * STRIP + slot % STRIP
            for i in range(SIDE_BY_SIDE):
                out[i] = present[i]
            out = self.strip(base, False, slot) + k * STRIP + slot % STRIP
            for i in range(SIDE_BY_SIDE):
                out[i] = expected[i]

    cdef double* strip(self, int base, bint is_present, Py_ssize_t slot) noexcept nogil:
        """The means, by period, of the STRIP groups among which is this `slot`."""
        cdef Py_ssize_t first = (2 * base + is_present) * self.slots + slot // STRIP * STRIP
        return self.means + first * self.periods

    cdef void weigh(
        self, int base, double amount, const double* weights, Py_ssize_t periods, double* out
    ) noexcept nogil:
        """Add, by group, the present value of `amount` times the `weights` by period of a base."""
        cdef double sums[STRIP]
        cdef const double* means
        cdef Py_ssize_t i, k, band, slot
        for band in range(self.slots // STRIP if amount != 0 else 0):
            slot = band * STRIP
            means = self.strip(base, True, slot)
            for i in range(STRIP):
                sums[i] = 0
            for k in range(periods):
                for i in range(STRIP):
                    sums[i] += weights[k] * means[k * STRIP + i]
            for i in range(STRIP):
                out[slot + i] += amount * sums[i]

    cdef void weigh_twice(
        self, double account, double premium, const double* weights, const double* others,
        Py_ssize_t periods, double* out, double* other_out,
    ) noexcept nogil:
        """As `weigh`, for the closing account and two rows of weights. It reads the means once."""
        cdef double sums[SIDE_BY_SIDE]
        cdef double other_sums[SIDE_BY_SIDE]
        cdef const double* from_today
        cdef const double* from_premiums
        cdef double closing
        cdef Py_ssize_t i, k, band, slot
        for band in range(self.slots // SIDE_BY_SIDE):
            slot = band * SIDE_BY_SIDE
            from_today = self.strip(CLOSING, True, slot) + slot % STRIP
            from_premiums = self.strip(CLOSING + 1, True, slot) + slot % STRIP
            for i in range(SIDE_BY_SIDE):
                sums[i] = other_sums[i] = 0
            for k in range(periods):
                for i in range(SIDE_BY_SIDE):
                    closing = account * from_today[i] + premium * from_premiums[i]
                    sums[i] += weights[k] * closing
                    other_sums[i] += others[k] * closing
                from_today += STRIP
                from_premiums += STRIP
            for i in range(SIDE_BY_SIDE):
                out[slot + i] += sums[i]
            for i in range(SIDE_BY_SIDE):
                other_out[slot + i] += other_sums[i]

    cdef void add_shortfall(
        self, Py_ssize_t k, double guarantee, double account, double premium, Sum present,
        Sum other_present, Sum expected,
    ) noexcept nogil:
        """What an account lacks of the `guarantee` at the end of the period k. Its present value
        joins two sums, and its expected amount a third."""
        cdef const double* discounts = self.discounts + self.columns[k + 1] * self.lanes
        cdef const double* from_today = self.from_today + k * self.lanes
        cdef const double* from_premiums = self.from_premiums + k * self.lanes
        cdef const double* weights = self.weights
        cdef double discounted[SIDE_BY_SIDE]
        cdef double plain[SIDE_BY_SIDE]
        cdef double lacking
        cdef Py_ssize_t i, band, slot, lane = 0, members = self.lanes // self.slots
        for band in range(self.slots // SIDE_BY_SIDE):
            slot = band * SIDE_BY_SIDE
            for i in range(SIDE_BY_SIDE):
                discounted[i] = plain[i] = 0
            for _ in range(members):
                for i in range(SIDE_BY_SIDE):
                    lacking = guarantee - account * from_today[lane + i]
                    lacking = max(lacking - premium * from_premiums[lane + i], 0.0)
                    lacking *= weights[lane + i]
                    discounted[i] += lacking * discounts[lane + i]
                    plain[i] += lacking
                lane += SIDE_BY_SIDE
            for i in range(SIDE_BY_SIDE):
                present.row[slot + i] += present.times * discounted[i]
            for i in range(SIDE_BY_SIDE):
                other_present.row[slot + i] += other_present.times * discounted[i]
            for i in range(SIDE_BY_SIDE):
                expected.row[slot + i] += expected.times * plain[i]


def levels_of(moves, paths):
    """By date and lane, from 1 today. `moves` is by period and path, and `paths` by lane."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t i, k, periods = len(moves), count = moves.shape[1], lanes = len(paths)
    if paths.min() < 0 or paths.max() >= count:
        raise ValueError("a lane has no path")
    levels = numpy.empty((periods + 1, lanes))
    cdef const double* move = arrays.doubles(moves, periods * count)
    cdef const long long* path = arrays.integers(paths, lanes)
    cdef double* level = arrays.output(levels, (periods + 1) * lanes)
    with nogil:
        fill(level, 1.0, lanes)
        for k in range(periods):
            for i in range(lanes):
                level[(k + 1) * lanes + i] = level[k * lanes + i] * move[k * count + path[i]]
    return levels
