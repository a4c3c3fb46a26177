"""Random numbers: xoshiro256++ generators side by side, and scrambled Sobol points.

A block's draws depend on (seed, purpose, group, block) alone, so any thread can make any block.
"""

from libc.math cimport erfc
from libc.stdint cimport int32_t

from liferisk._core.numerics.rows cimport LANES, Rows, copy, multiple
from liferisk._core.numerics.vecmath cimport box_muller, from_bits, quantile_row

cdef enum:
    BLOCK_BITS = 24
    DIRECTIONS = LANES + BLOCK_BITS

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL


cdef inline uint64_t mix(uint64_t x) noexcept nogil:
    """The output function of SplitMix64."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline uint64_t derive(uint64_t key, uint64_t index) noexcept nogil:
    return mix(key + GOLDEN * (index + 1))


cdef class Sampler:
    """`directions` has a row for each Sobol dimension, all bit-reversed: the points of the first
    block, then the direction numbers for the bits of the block's index.

    In the first `stretched` dimensions, the normal score is multiplied by `stretch`.
    """

    def __init__(
        self, uint64_t seed, uint64_t purpose, directions, bint antithetic, Py_ssize_t stretched=0,
        double stretch=1.0,
    ):
        self.arrays = Arrays()
        self.key = derive(derive(0, seed), purpose)
        self.sobol_dimensions = len(directions)
        self.directions = <const uint32_t*> self.arrays.raw(
            directions, self.sobol_dimensions * DIRECTIONS * 4
        )
        self.antithetic = antithetic
        self.stretched = stretched
        self.stretch = stretch

    cdef void open(
        self, Stream* stream, Py_ssize_t group, Py_ssize_t block, Py_ssize_t lanes
    ) noexcept nogil:
        cdef uint64_t group_key = derive(self.key, group)
        cdef uint64_t block_key = derive(group_key, block + 1)
        cdef Py_ssize_t word, j
        for word in range(4):
            for j in range(GENERATORS):
                stream.state[word][j] = derive(block_key, word * GENERATORS + j)
        stream.scramble = derive(group_key, 0)
        stream.directions = self.directions
        stream.sobol_dimensions = self.sobol_dimensions
        stream.stretched = self.stretched
        stream.stretch = self.stretch
        stream.block = block
        stream.lanes = lanes
        stream.antithetic = self.antithetic

    def draw(self, Py_ssize_t group, Py_ssize_t block, out, bint normal):
        """Fill `out`, of shape (dimensions, BLOCK), with one block's uniforms or normals."""
        cdef Arrays arrays = Arrays()
        cdef Py_ssize_t dimension, dimensions = len(out)
        cdef double* result = arrays.output(out, dimensions * LANES)
        cdef Rows row = Rows(1)
        cdef Stream stream
        with nogil:
            self.open(&stream, group, block, LANES)
            for dimension in range(dimensions):
                if normal:
                    normals(&stream, dimension, row.data)
                else:
                    uniforms(&stream, dimension, row.data)
                copy(result + dimension * LANES, row.data, LANES)


cdef inline uint64_t rotate(uint64_t x, int by) noexcept nogil:
    return (x << by) | (x >> (64 - by))


cdef void pseudo_random(Stream* stream, double* row, Py_ssize_t n) noexcept nogil:
    cdef uint64_t a, b, c, d, output
    cdef Py_ssize_t turn, j
    for turn in range(n // GENERATORS):
        for j in range(GENERATORS):
            a = stream.state[0][j]
            b = stream.state[1][j]
            c = stream.state[2][j] ^ a
            d = stream.state[3][j]
            output = rotate(a + d, 23) + a
            d ^= b
            stream.state[0][j] = a ^ d
            stream.state[1][j] = b ^ c
            stream.state[2][j] = c ^ (b << 17)
            stream.state[3][j] = rotate(d, 45)
            # The middles of 2^52 equal cells: never 0 or 1, and symmetric about a half.
            row[turn * GENERATORS + j] = (
                from_bits((output >> 12) | 0x3FF0000000000000ULL) - 0.9999999999999999
            )


cdef inline uint32_t reversed_bits(uint32_t x) noexcept nogil:
    x = ((x >> 1) & 0x55555555U) | ((x & 0x55555555U) << 1)
    x = ((x >> 2) & 0x33333333U) | ((x & 0x33333333U) << 2)
    x = ((x >> 4) & 0x0F0F0F0FU) | ((x & 0x0F0F0F0FU) << 4)
    x = ((x >> 8) & 0x00FF00FFU) | ((x & 0x00FF00FFU) << 8)
    return (x >> 16) | (x << 16)


cdef void sobol(Stream* stream, Py_ssize_t dimension, double* row) noexcept nogil:
    """Nested scrambling by a hash: sums and products let each bit depend on lower bits only,
    which in a bit-reversed number are the leading digits."""
    cdef const uint32_t* table = stream.directions + dimension * DIRECTIONS
    cdef uint64_t key = derive(stream.scramble, dimension)
    cdef uint64_t other = mix(key + GOLDEN)
    cdef uint32_t shift = <uint32_t> key, odd = <uint32_t> (key >> 32) | 1U
    cdef uint32_t even = <uint32_t> other & ~1U, last_shift = <uint32_t> (other >> 32)
    cdef uint32_t x, base = 0
    cdef Py_ssize_t i, block = stream.block >> stream.antithetic
    for i in range(BLOCK_BITS):
        if (block >> i) & 1:
            base ^= table[LANES + i]
    if stream.antithetic:  # A block then takes half as many points.
        table += (stream.block & 1) * (LANES // 2)
    for i in range(stream.lanes >> stream.antithetic):
        x = (table[i] ^ base) + shift
        x ^= x * even
        x = x * odd + last_shift
        x ^= x * 0x6C8E9CF6U
        x ^= x * 0xB5297A4EU
        # Through a signed number, which every instruction set converts in vector registers.
        row[i] = <int32_t> reversed_bits(x) * 2.3283064365386963e-10 + 0.5000000001164153


cdef inline void mirror(
    const double* half, double centre, double* row, Py_ssize_t pairs
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(pairs):
        row[2 * i] = half[i]
        row[2 * i + 1] = centre - half[i]


cdef inline void sobol_row(Stream* stream, Py_ssize_t dimension, double* row) noexcept nogil:
    cdef double half[LANES]
    if stream.antithetic:
        sobol(stream, dimension, half)
        mirror(half, 1.0, row, stream.lanes // 2)
    else:
        sobol(stream, dimension, row)


cdef void uniforms(Stream* stream, Py_ssize_t dimension, double* row) noexcept nogil:
    cdef double half[LANES]
    cdef Py_ssize_t i
    if dimension < stream.stretched:
        normals(stream, dimension, row)
        for i in range(stream.lanes):
            row[i] = min(0.5 * erfc(-0.7071067811865476 * row[i]), 0.9999999999999999)
    elif dimension < stream.sobol_dimensions:
        sobol_row(stream, dimension, row)
    elif stream.antithetic:
        pseudo_random(stream, half, stream.lanes // 2)
        mirror(half, 1.0, row, stream.lanes // 2)
    else:
        pseudo_random(stream, row, stream.lanes)


cdef void normals(Stream* stream, Py_ssize_t dimension, double* row) noexcept nogil:
    cdef double uniform[LANES]
    cdef Py_ssize_t pairs = stream.lanes // 2
    if dimension < stream.sobol_dimensions:
        sobol_row(stream, dimension, uniform)
        quantile_row(uniform, row, stream.lanes)
        if dimension < stream.stretched:
            multiple(row, stream.stretch, row, stream.lanes)
    elif stream.antithetic:
        pseudo_random(stream, uniform, pairs)
        box_muller(uniform, uniform + pairs, pairs // 2)
        mirror(uniform + pairs, 0.0, row, pairs)
    else:
        pseudo_random(stream, uniform, stream.lanes)
        box_muller(uniform, row, pairs)
