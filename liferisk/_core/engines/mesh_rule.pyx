"""An exercise rule on a mesh of the contract's states.

At each node, the worth of going on is a regression on the market's factors. Between nodes it is
cubic in each of the contract's features, and beyond them linear.
"""

cimport cython

from liferisk._core.contracts.contract cimport CLOSED, OPEN
from liferisk._core.numerics.rows cimport LANES, add_multiple, copy, fill, multiple, scale_by

MOST_FEATURES = MOST_AXES
# An action must gain this share of the scale, so that the mesh's error cannot break a tie for it.
cdef double LEAST_GAIN = 1e-5


cdef void write_margin(Cohort cohort, double* margin) noexcept nogil:
    multiple(margin, LEAST_GAIN, cohort.scale, cohort.n)


cdef void prefer(
    Cohort cohort, const double* offer, const double* margin, double number, double* worth,
    double* choice,
) noexcept nogil:
    """Take the `offer` of the action just tried, where it is open and beats `worth`."""
    cdef const double* openness = cohort.openness
    cdef double held, offered, chosen
    cdef bint better
    cdef Py_ssize_t i
    for i in range(cohort.n):
        held = worth[i]
        chosen = choice[i]
        offered = offer[i]
        better = (openness[i] == OPEN) & (offered > held + margin[i])
        worth[i] = offered if better else held
        choice[i] = number if better else chosen


cdef inline bint is_open_anywhere(const double* openness, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if openness[i] != CLOSED:
            return True
    return False


cdef inline void place_on_axis(
    Axis axis, Py_ssize_t size, double apart, const double* feature, double* first_node,
    double* weights, Py_ssize_t n,
) noexcept nogil:
    cdef double last = size - 1, place, inside, first, t, below, above
    cdef Py_ssize_t i
    for i in range(n):
        place = (feature[i] - axis.low) * axis.per_step
        inside = min(place if place > 0 else 0.0, last)
        first = <int> min(max(inside - 1.0, 0.0), last - 3.0)
        first_node[i] += apart * first
        t = inside - first
        below = min(place, 0.0)
        above = max(place - last, 0.0)
        weights[i] = (1.0 - t) * (t - 2.0) * (t - 3.0) * (1.0 / 6.0) - below
        weights[LANES + i] = t * (t - 2.0) * (t - 3.0) * 0.5 + below
        weights[2 * LANES + i] = t * (1.0 - t) * (t - 3.0) * 0.5 - above
        weights[3 * LANES + i] = t * (t - 1.0) * (t - 2.0) * (1.0 / 6.0) + above


@cython.final
cdef class MeshRule(Rule):
    """`sizes` are the nodes of each feature, at least 4; the first runs fastest, and the mode
    slowest. `decision_at` numbers the decision dates. `standards` is by decision and factor."""

    def __init__(self, Kernel kernel, Basis basis, sizes, decision_at, standards):
        cdef Py_ssize_t axis, decisions = len(standards)
        if len(sizes) != kernel.features or len(sizes) > MOST_AXES or min(sizes, default=4) < 4:
            raise ValueError("the sizes do not fit the contract's features")
        self.arrays = Arrays()
        self.kernel = kernel
        self.basis = basis
        self.nodes_in_a_mode = 1
        for axis in range(kernel.features):
            self.sizes[axis] = sizes[axis]
            self.nodes_in_a_mode *= self.sizes[axis]
        self.nodes = kernel.modes * self.nodes_in_a_mode
        self.corners = 1 << 2 * max(kernel.features - 1, 0)
        self.packed = 1 if basis.terms == 1 else (basis.terms + PACK - 1) // PACK * PACK
        self.decision_at = self.arrays.integers(decision_at, kernel.periods + 1)
        self.standards = <const Standard*> self.arrays.doubles(
            standards, 4 * decisions * basis.features
        )
        self.coefficients = self.arrays.zeros(decisions * self.nodes * self.packed)
        self.scratch_rows = 3 + LOCATED + 2 * self.packed + 2 * basis.features

    cdef void locate(
        self, Cohort cohort, Py_ssize_t k, const double* state, double* located
    ) noexcept nogil:
        """Find each lane's place on the mesh of date k, and set the cohort's `scale`."""
        cdef Py_ssize_t axis, apart = 1, n = cohort.n, features = self.kernel.features
        self.kernel.describe(k, state, cohort.features, cohort.scale, cohort.mode, n)
        if self.kernel.modes > 1:
            multiple(located, self.nodes_in_a_mode, cohort.mode, n)
        else:
            fill(located, 0.0, n)
        for axis in range(features):
            place_on_axis(
                self.axes[self.decision_at[k] * features + axis], self.sizes[axis], apart,
                cohort.features + axis * LANES, located, located + (WEIGHTS + 4 * axis) * LANES, n,
            )
            apart *= self.sizes[axis]

    cdef Py_ssize_t corner(self, Py_ssize_t number, double* located, Py_ssize_t n) noexcept nogil:
        """Write the weight of one corner on all axes but the first, and give its offset."""
        cdef double* weight = located + OUTER_WEIGHT * LANES
        cdef Py_ssize_t axis, offset = 0, apart = self.sizes[0]
        fill(weight, 1.0, n)
        for axis in range(1, self.kernel.features):
            scale_by(weight, located + (WEIGHTS + 4 * axis + number % 4) * LANES, n)
            offset += apart * (number % 4)
            apart *= self.sizes[axis]
            number //= 4
        return offset

    cdef void look_up(
        self, const double* table, bint by_lane, double* located, double* out, Py_ssize_t n
    ) noexcept nogil:
        """Interpolate a table that has a number for each node, or else a row `by_lane`."""
        cdef const double* weights = located + WEIGHTS * LANES
        cdef const double* outer = located + OUTER_WEIGHT * LANES
        cdef const double* start
        cdef const double* near
        cdef Py_ssize_t i, number, apart = LANES if by_lane else 1
        fill(out, 0.0, n)
        if self.kernel.features == 0:
            for i in range(n):
                out[i] = table[<Py_ssize_t> located[i] * apart + i * by_lane]
            return
        for number in range(self.corners):
            start = table + self.corner(number, located, n) * apart
            for i in range(n):
                near = start + <Py_ssize_t> located[i] * apart + i * by_lane
                out[i] += outer[i] * (
                    (weights[i] * near[0] + weights[LANES + i] * near[apart])
                    + (weights[2 * LANES + i] * near[2 * apart]
                       + weights[3 * LANES + i] * near[3 * apart])
                )

    cdef void blend(self, Py_ssize_t k, double* located, double* out, Py_ssize_t n) noexcept nogil:
        """Write each lane's coefficients, one lane after another."""
        cdef Py_ssize_t i, j, number, packed = self.packed
        cdef const double* table = self.coefficients + self.decision_at[k] * self.nodes * packed
        cdef const double* weights = located + WEIGHTS * LANES
        cdef const double* outer = located + OUTER_WEIGHT * LANES
        cdef const double* start
        cdef const double* near
        if packed == 1:
            self.look_up(table, False, located, out, n)
            return
        if self.kernel.features == 0:
            for i in range(n):
                copy(out + i * packed, table + <Py_ssize_t> located[i] * packed, packed)
            return
        fill(out, 0.0, n * packed)
        for number in range(self.corners):
            start = table + self.corner(number, located, n) * packed
            for j in range(packed // PACK):
                for i in range(n):
                    near = start + <Py_ssize_t> located[i] * packed + j * PACK
                    add_four(out + i * packed + j * PACK, near, packed, outer[i], weights + i)

    cdef double* after(
        self, Cohort cohort, Py_ssize_t k, Py_ssize_t choice, double* state
    ) noexcept nogil:
        """Try a choice that keeps the contract. Set the cohort's `paid` and `openness`, and give
        the state that it leads to, or NULL if it is open on no lane."""
        if choice == 0 and not self.kernel.offers(k, 0):
            cohort.net(cohort.act(k, 0, state))
            return state
        cohort.net(cohort.attempt(k, choice, state))
        return cohort.trial if is_open_anywhere(cohort.openness, cohort.n) else NULL

    cdef void going_on(
        self, Cohort cohort, Py_ssize_t k, const double* state, const double* terms, double* out,
        double* scratch,
    ) noexcept nogil:
        """Write the worth of the choice just tried, which led to `state`."""
        cdef Py_ssize_t i, j, n = cohort.n, packed = self.packed
        cdef double* blended = scratch + LOCATED * LANES
        cdef const double* scale = cohort.scale
        cdef const double* paid = cohort.paid
        self.locate(cohort, k, state, scratch)
        if self.nodes == 1:
            blended = self.coefficients + self.decision_at[k] * packed
            fill(out, blended[0], n)
            for j in range(1, self.basis.terms):
                add_multiple(out, blended[j], terms + j * LANES, n)
        elif packed == 1:
            self.blend(k, scratch, out, n)
        else:
            self.blend(k, scratch, blended, n)
            fill(out, 0.0, n)
            for j in range(packed // PACK):
                add_terms(out, blended + j * PACK, packed, terms + j * PACK * LANES, n)
        for i in range(n):
            out[i] = paid[i] + scale[i] * out[i]

    cdef void choose(
        self, Cohort cohort, Py_ssize_t k, double* choice, double* share, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t action, i, j, n = cohort.n, factors = self.basis.features
        cdef double* worth = scratch
        cdef double* offer = scratch + LANES
        cdef double* margin = scratch + 2 * LANES
        cdef double* terms = scratch + 3 * LANES
        cdef double* rest = terms + self.packed * LANES
        cdef double* state
        cdef const double* factor
        cdef Standard standard
        cdef double x
        for j in range(factors):
            standard = self.standards[self.decision_at[k] * factors + j]
            factor = cohort.factor(j, k)
            for i in range(n):
                x = (factor[i] - standard.centre) * standard.per_spread
                rest[j * LANES + i] = x
                rest[(factors + j) * LANES + i] = min(max(x, standard.low), standard.high)
        if factors:
            fill(terms, 1.0, n)
            self.basis.expand(rest, terms, n)
        self.going_on(cohort, k, self.after(cohort, k, 0, cohort.state), terms, worth, rest)
        write_margin(cohort, margin)
        fill(choice, 0.0, n)
        for action in range(1, self.kernel.choices):
            if not self.kernel.offers(k, action):
                continue
            if self.kernel.ends[action]:
                cohort.net(cohort.attempt(k, action, cohort.state))
                prefer(cohort, cohort.paid, margin, action, worth, choice)
                continue
            state = self.after(cohort, k, action, cohort.state)
            if state != NULL:
                self.going_on(cohort, k, state, terms, offer, rest)
                prefer(cohort, offer, margin, action, worth, choice)


cdef inline void add_four(
    double* out, const double* near, Py_ssize_t apart, double outer, const double* weights
) noexcept nogil:
    cdef double a = weights[0], b = weights[LANES], c = weights[2 * LANES], d = weights[3 * LANES]
    cdef double sums[PACK]
    cdef Py_ssize_t j
    for j in range(PACK):
        sums[j] = out[j] + outer * (
            a * near[j] + b * near[apart + j] + c * near[2 * apart + j] + d * near[3 * apart + j]
        )
    for j in range(PACK):
        out[j] = sums[j]


cdef inline void add_terms(
    double* out, const double* blended, Py_ssize_t apart, const double* terms, Py_ssize_t n
) noexcept nogil:
    """Terms beyond the basis are rows of 0, as are their coefficients."""
    cdef const double* own
    cdef Py_ssize_t i
    for i in range(n):
        own = blended + i * apart
        out[i] += (
            (own[0] * terms[i] + own[1] * terms[LANES + i])
            + (own[2] * terms[2 * LANES + i] + own[3] * terms[3 * LANES + i])
        ) + (
            (own[4] * terms[4 * LANES + i] + own[5] * terms[5 * LANES + i])
            + (own[6] * terms[6 * LANES + i] + own[7] * terms[7 * LANES + i])
        )
