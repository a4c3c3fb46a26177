"""The inner loops of the backward scheme: step every node by every move, and interpolate."""

from liferisk._core.contracts.contract cimport AT_END, AT_START, ON_DEATH, Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport (
    LANES, Arrays, Rows, add_multiple, fill, gather, padded,
)

cdef enum:
    MOST_AXES = 3
    MOST_CORNERS = 64

cdef struct Axis:
    double low, per_step, size


cdef inline Py_ssize_t stencil(Axis axis, double x, double* weights) noexcept nogil:
    """The first of four nodes and their weights: cubic inside the axis, linear beyond its ends."""
    cdef double place = (x - axis.low) * axis.per_step, last = axis.size - 1.0, t
    cdef Py_ssize_t first
    if not place > 0:
        weights[0] = 1.0 - place
        weights[1] = place
        weights[2] = weights[3] = 0
        return 0
    if place >= last:
        weights[0] = weights[1] = 0
        weights[2] = last - place
        weights[3] = 1.0 - weights[2]
        return <Py_ssize_t> last - 3
    first = <Py_ssize_t> min(max(place - 1.0, 0.0), last - 3.0)
    t = place - first
    weights[0] = (1.0 - t) * (t - 2.0) * (t - 3.0) * (1.0 / 6.0)
    weights[1] = t * (t - 2.0) * (t - 3.0) * 0.5
    weights[2] = t * (1.0 - t) * (t - 3.0) * 0.5
    weights[3] = t * (t - 1.0) * (t - 2.0) * (1.0 / 6.0)
    return first


cdef class Surface:
    """Values for each unit of scale at date k, on evenly spaced nodes of the contract's features.

    `axes` has a row (first node, 1 / spacing, nodes) for each feature; an axis has 1 node or at
    least 4. `values` has shape (modes, *nodes, width): `width` numbers are interpolated at once.
    Values that are not `scaled` are in money, whatever the scale.
    """

    cdef Arrays arrays
    cdef Kernel kernel
    cdef Py_ssize_t k, nodes, width
    cdef const Axis* axes
    cdef const double* values
    cdef bint scaled

    def __init__(self, Kernel kernel, Py_ssize_t k, axes, values, bint scaled=True):
        self.scaled = scaled
        self.arrays = Arrays()
        self.kernel = kernel
        self.k = k
        self.axes = <const Axis*> self.arrays.doubles(axes, 3 * kernel.features)
        self.nodes = int(axes[:, 2].prod())
        self.width = values.shape[values.ndim - 1]
        self.values = self.arrays.doubles(values, kernel.modes * self.nodes * self.width)
        if (axes[:, 2] > 1).sum() > MOST_AXES:
            raise ValueError("too many axes")

    cdef void add(
        self, const double* state, double weight, double* told, double* out, Py_ssize_t paths
    ) noexcept nogil:
        """Add `weight` times each state's values to its `width` items of `out`."""
        cdef double* features = told + 2 * LANES
        cdef double weights[MOST_CORNERS]
        cdef Py_ssize_t places[MOST_CORNERS]
        cdef double four[4]
        cdef const double* near
        cdef Py_ssize_t a, c, i, j, first, corners, stride, width = self.width
        cdef double factor
        self.kernel.describe(self.k, state, features, told, told + LANES, padded(paths))
        for i in range(paths):
            places[0] = <Py_ssize_t> told[LANES + i] * self.nodes if self.kernel.modes > 1 else 0
            weights[0] = weight * told[i] if self.scaled else weight
            corners = 1
            stride = 1
            for a in range(self.kernel.features - 1, -1, -1):
                if self.axes[a].size == 1:
                    continue
                first = stencil(self.axes[a], features[a * LANES + i], four)
                for c in range(corners - 1, -1, -1):
                    factor = weights[c]
                    places[4 * c] = places[c] + first * stride
                    for j in range(4):
                        weights[4 * c + j] = factor * four[j]
                        places[4 * c + j] = places[4 * c] + j * stride
                corners *= 4
                stride *= <Py_ssize_t> self.axes[a].size
            if corners == 1:
                add_multiple(out, weights[0], self.values + places[0] * width, width)
            for c in range(corners // 4):
                near = self.values + places[4 * c] * width
                add_four(out, weights + 4 * c, near, (places[1] - places[0]) * width, width)
            out += width

    def look_up(self, state, out):
        """Write the values in money, of shape (states, width), for each column of `state`."""
        cdef Arrays arrays = Arrays()
        cdef Py_ssize_t block, paths, count = len(out), rows = self.kernel.states
        cdef const double* states = arrays.doubles(state, rows * count)
        cdef double* result = arrays.output(out, count * self.width)
        cdef Rows held = Rows(rows), told = Rows(2 + self.kernel.features)
        with nogil:
            fill(result, 0.0, count * self.width)
            for block in range((count + LANES - 1) // LANES):
                paths = gather(held.data, states, rows, count, block)
                self.add(held.data, 1.0, told.data, result + block * LANES * self.width, paths)
        self.kernel.check()


cdef inline void add_four(
    double* out, const double* weights, const double* near, Py_ssize_t apart, Py_ssize_t width
) noexcept nogil:
    cdef double a = weights[0], b = weights[1], c = weights[2], d = weights[3]
    cdef Py_ssize_t j
    for j in range(width):
        out[j] += (a * near[j] + b * near[apart + j]) + (
            c * near[2 * apart + j] + d * near[3 * apart + j]
        )


def outcomes(
    Kernel kernel, Py_ssize_t k, double survival, Surface following, state, growth, at_start, out
):
    """For each column of `state` and each fund `growth`, the value at the end of period k.

    `out` has shape (states, moves, width): the period's flows, plus the `following` date's values
    for the survivors. `at_start` gets each state's flows at the period's start, by move.
    """
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t count, moves, width, pairs, block, paths, f, i, j, n, pair, move
    count, moves, width = out.shape
    pairs = count * moves
    cdef const double* states = arrays.doubles(state, kernel.states * count)
    cdef const double* factors = arrays.doubles(growth, moves)
    cdef double* early = arrays.output(at_start, pairs)
    cdef double* result = arrays.output(out, pairs * width)
    cdef Rows held = Rows(kernel.states), flows = Rows(kernel.flows), work = Rows(3)
    cdef Rows told = Rows(2 + kernel.features)
    cdef double* grown = work.data
    cdef double* paid = work.data + LANES
    cdef double share
    cdef Written written
    cdef bint goes_on = following is not None
    if goes_on and following.width != width:
        raise ValueError("the widths differ")
    with nogil:
        for block in range((pairs + LANES - 1) // LANES):
            paths = min(<Py_ssize_t> LANES, pairs - block * LANES)
            n = padded(paths)
            pair = block * LANES // moves
            move = block * LANES % moves
            for i in range(n):
                grown[i] = factors[move]
                for j in range(kernel.states):
                    held.data[j * LANES + i] = states[j * count + pair]
                if i + 1 < paths:
                    move += 1
                    if move == moves:
                        move = 0
                        pair += 1
            written = kernel.step(k, grown, held.data, flows.data, n)
            fill(paid, 0.0, 2 * LANES)
            for f in range(kernel.flows):
                if kernel.signs[f] == 0 or not written & flow_bit(f):
                    continue
                share = survival
                if kernel.timings[f] == ON_DEATH:
                    share = 1.0 - survival
                elif kernel.timings[f] == AT_START or kernel.timings[f] == AT_END:
                    share = 1.0
                add_multiple(
                    paid + LANES * (kernel.timings[f] == AT_START), share * kernel.signs[f],
                    flows.data + f * LANES, n,
                )
            for i in range(paths):
                early[i] = paid[LANES + i]
                fill(result + i * width, paid[i], width)
            if goes_on:
                following.add(held.data, survival, told.data, result, paths)
            early += LANES
            result += LANES * width
    kernel.check()
