"""Sources of blocks of market paths: simulated, or stored."""

import numpy

from libc.math cimport exp

from liferisk._core.markets.block cimport discount_offset, factor_offset, paths_in_block
from liferisk._core.markets.bridges cimport Driver
from liferisk._core.numerics.draws cimport Sampler, Stream
from liferisk._core.markets.funds cimport FundKernel
from liferisk._core.markets.indices cimport Index
from liferisk._core.markets.mixed cimport Mix
from liferisk._core.markets.rates cimport RateKernel
from liferisk._core.numerics.rows cimport (
    LANES, Arrays, Rows, copy, fill, gather, load_padded, multiple, padded,
)
from liferisk._core.numerics.vecmath cimport vexp


cdef class Source:
    """Paths in independent groups, each cut into blocks."""

    cdef void describe(self, Py_ssize_t periods, Py_ssize_t factors, Py_ssize_t rows=0) noexcept:
        """The paths are `numbered` if their table has more `rows` than the rest needs."""
        self.periods = periods
        self.factors = factors
        self.rows = 2 * periods + factors * (periods + 1)
        self.numbered = rows > self.rows
        self.rows += self.numbered

    cdef void load(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* start, double* out
    ) noexcept nogil:
        """Write a block to `out`, which has room for `scratch_rows` more rows. `start` is NULL,
        or has a row for each factor to start from."""

    cdef const double* view(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* start, double* out
    ) noexcept nogil:
        """Where the block can be read: in `out`, unless the source holds it ready."""
        self.load(group, block, paths, start, out)
        return out

    def record(self, Py_ssize_t group, Py_ssize_t size, blocks, out, Py_ssize_t offset, start=None):
        """Copy a range of blocks, of a group of `size` paths that starts at column `offset`.
        `start` has a row for each factor, if they do not start from today's."""
        self.record_pieces([(group, size, blocks.start, blocks.stop, offset)], out, start)

    def record_pieces(self, pieces, out, start=None):
        """As `record`, for each (group, size, first block, end block, offset). They share their
        working memory, which for small groups of long paths takes longer to get than to fill."""
        cdef Arrays arrays = Arrays()
        cdef Py_ssize_t group, size, first, last, offset, block, row, paths, width = out.shape[1]
        cdef double* result = arrays.output(out, self.rows * width)
        cdef Rows work = Rows(self.rows + self.scratch_rows)
        cdef Rows starting = Rows(self.factors)
        cdef const double* given = NULL
        cdef const double* begun = NULL if start is None else starting.data
        for group, size, first, last, offset in pieces:
            if start is not None:
                given = arrays.doubles(start, self.factors * size)
            if offset + size > width:
                raise ValueError("the group does not fit in the array")
            with nogil:
                for block in range(first, last):
                    paths = paths_in_block(size, block)
                    if given != NULL:
                        gather(starting.data, given, self.factors, size, block)
                    self.load(group, block, paths, begun, work.data)
                    for row in range(self.rows):
                        copy(
                            result + row * width + offset + block * LANES, work.data + row * LANES,
                            paths,
                        )


cdef class StoredPaths(Source):
    """`table` has a block's rows, and a column for each path. Group g starts at offsets[g]."""

    cdef Arrays arrays
    cdef const double* table
    cdef const long long* offsets
    cdef Py_ssize_t width
    cdef object given

    def __init__(self, table, offsets, Py_ssize_t periods, Py_ssize_t factors):
        self.describe(periods, factors, len(table))
        self.arrays = Arrays()
        self.width = table.shape[1]
        self.table = self.arrays.doubles(table, self.rows * self.width)
        self.offsets = self.arrays.integers(offsets, len(offsets))
        self.given = table

    def starting_at(self, Py_ssize_t offset):
        """The same table, with one group that starts at column `offset`."""
        return StoredPaths(self.given, numpy.full(1, offset, "int64"), self.periods, self.factors)

    cdef void load(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* start, double* out
    ) noexcept nogil:
        cdef const double* first = self.table + self.offsets[group] + block * LANES
        cdef Py_ssize_t row
        for row in range(self.rows):
            load_padded(out + row * LANES, first + row * self.width, paths)


cdef class KeptBlocks(Source):
    """Every block of a source whose groups have `sizes`, laid out to be read in place."""

    cdef Rows memory
    cdef Py_ssize_t blocks_in_a_group

    def __init__(self, Source source, sizes):
        cdef Arrays arrays = Arrays()
        cdef Py_ssize_t group, block, groups = len(sizes)
        cdef const long long* size = arrays.integers(sizes, groups)
        self.describe(source.periods, source.factors, source.rows)
        self.blocks_in_a_group = (max(sizes) + LANES - 1) // LANES
        # A block's scratch rows are where the next block will be.
        self.memory = Rows(groups * self.blocks_in_a_group * self.rows + source.scratch_rows)
        with nogil:
            for group in range(groups):
                for block in range((size[group] + LANES - 1) // LANES):
                    source.load(
                        group, block, paths_in_block(size[group], block), NULL,
                        self.place(group, block),
                    )

    cdef double* place(self, Py_ssize_t group, Py_ssize_t block) noexcept nogil:
        return self.memory.data + (group * self.blocks_in_a_group + block) * self.rows * LANES

    cdef void load(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* start, double* out
    ) noexcept nogil:
        copy(out, self.place(group, block), self.rows * LANES)

    cdef const double* view(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* start, double* out
    ) noexcept nogil:
        return self.place(group, block)


cdef class Simulator(Source):
    """With a `mix`, the fund is its equity, and the rates and the fund move on its finer steps.

    With a chain of `indices`, the growth is `fund_weight` times the fund's, plus theirs. They are
    drawn last, and so leave all else as it is without them.

    So many `variances` are factors too, which their funds write. They need a `mix`.
    """

    cdef readonly Sampler sampler
    cdef RateKernel rates
    cdef FundKernel fund
    cdef Mix mix
    cdef Index indices
    cdef double first_growth, fund_weight
    cdef Py_ssize_t fine_rows, motion_rows
    cdef Driver mortality
    cdef Arrays arrays
    cdef const double* mortality_moves

    def __init__(
        self, Sampler sampler, RateKernel rates, FundKernel fund, Mix mix, Driver mortality,
        mortality_moves, double first_growth, Index indices=None, double fund_weight=1.0,
        Py_ssize_t variances=0,
    ):
        cdef Py_ssize_t working = max(rates.scratch_rows, fund.scratch_rows)
        self.sampler = sampler
        self.rates = rates
        self.fund = fund
        self.mix = mix
        self.indices = indices
        self.first_growth = first_growth
        self.fund_weight = fund_weight
        self.motion_rows = ((rates.factors > 0) + (indices is not None)) * rates.steps
        if indices is not None:
            working = max(working, indices.scratch_rows)
        if mix is None:
            self.describe(rates.steps, rates.factors)
        else:
            self.describe(mix.periods, rates.factors + mix.share_moves + variances)
            self.fine_rows = 2 * rates.steps + max(rates.factors, 1) * (rates.steps + 1)
        self.scratch_rows = self.fine_rows + self.motion_rows + working
        self.mortality = mortality
        if mortality is not None:
            self.describe(self.periods, self.factors + 1)
            self.arrays = Arrays()
            self.mortality_moves = self.arrays.doubles(mortality_moves, 2 * self.periods)

    cdef void load(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* start, double* out
    ) noexcept nogil:
        cdef double* fine = out + self.rows * LANES if self.mix is not None else out
        cdef double* motions = out + (self.rows + self.fine_rows) * LANES
        cdef Py_ssize_t i
        cdef Stream stream, before_fund, spare
        self.sampler.open(&stream, group, block, padded(paths))
        self.move(&stream, &before_fund, start, fine, motions, out)
        if self.mix is not None:
            self.mix.combine(fine, self.rates.factors, start, out, stream.lanes)
        for i in range(stream.lanes if self.first_growth != 1 else 0):
            out[i] *= self.first_growth
        if self.mortality is not None:
            self.move_mortality(&stream, start, out)
        if self.indices is not None:
            self.sampler.open(&spare, -1 - group, block, stream.lanes)
            self.add_indices(&stream, &before_fund, &spare, fine, motions, start, out)

    cdef void add_indices(
        self, Stream* stream, Stream* before_fund, Stream* spare, const double* fine,
        double* motions, const double* start, double* out,
    ) noexcept nogil:
        cdef double* scratch = motions + self.motion_rows * LANES
        cdef Py_ssize_t k, steps = self.rates.steps
        self.fund.write_motion(before_fund, spare, scratch - steps * LANES, scratch)
        for k in range(self.periods):
            multiple(out + k * LANES, self.fund_weight, out + k * LANES, stream.lanes)
        self.indices.add(
            stream, spare, motions, fine + discount_offset(steps, 0), out, scratch, start
        )

    cdef void move_mortality(self, Stream* stream, const double* start, double* out) noexcept nogil:
        """The last factor. Each period has its decay, and its loading on a Brownian increment."""
        cdef double* level = out + factor_offset(self.periods, self.factors - 1, 0)
        cdef double decay, loading
        cdef Py_ssize_t i, k
        if start == NULL:
            fill(level, 0.0, stream.lanes)
        else:
            copy(level, start + (self.factors - 1) * LANES, stream.lanes)
        self.mortality.brownian(stream, 0.0, 1.0, level + LANES)
        for k in range(self.periods):
            decay = self.mortality_moves[2 * k]
            loading = self.mortality_moves[2 * k + 1]
            for i in range(stream.lanes):
                level[LANES + i] = decay * level[i] + loading * level[LANES + i]
            level += LANES

    cdef void move(
        self, Stream* stream, Stream* before_fund, const double* start, double* out, double* shocks,
        double* block,
    ) noexcept nogil:
        """Write a block for the rates and the fund, on their own steps. The fund's variance goes
        straight to the final `block`."""
        cdef Py_ssize_t i, j, k, n = stream.lanes, steps = self.rates.steps
        cdef double* growth = out
        cdef double* discount = out + discount_offset(steps, 0)
        cdef double* scratch = shocks + self.motion_rows * LANES
        cdef double shift
        for j in range(self.rates.factors):
            if start == NULL:
                fill(out + factor_offset(steps, j, 0), self.rates.initial, n)
            else:
                copy(out + factor_offset(steps, j, 0), start + j * LANES, n)
        self.rates.move(stream, out + factor_offset(steps, 0, 0), discount, shocks, scratch)
        before_fund[0] = stream[0]
        self.fund.move_from(stream, shocks, growth, scratch, start, block)
        for k in range(steps):
            if self.rates.factors:
                for i in range(n):
                    growth[i] = vexp(growth[i] + discount[i])
                for i in range(n):
                    discount[i] = vexp(-discount[i])
            else:
                shift = self.rates.shifts[k]
                for i in range(n):
                    growth[i] = vexp(growth[i] + shift)
                fill(discount, exp(-shift), n)
            growth += LANES
            discount += LANES
