"""One thread's working rows for a contract on a block of paths, and the moves all engines share."""

cimport cython
from libc.math cimport exp

from liferisk._core.markets.block cimport discount_offset, factor_offset
from liferisk._core.contracts.contract cimport AT_START, ON_DEATH, ON_SURVIVAL, OPEN, flow_bit
from liferisk._core.numerics.rows cimport (
    LANES, add_multiple, copy, fill, multiple, multiply, padded, take_where,
)
from liferisk._core.numerics.vecmath cimport vexp


@cython.final
cdef class Cohort:
    """The source's paths start at the contract's date `first`. They `may_outlast` it only for a
    walk that stops at the kernel's last date."""

    def __init__(self, Kernel kernel, Source source, Py_ssize_t first=0, bint may_outlast=False):
        if first + source.periods > kernel.periods and not may_outlast:
            raise ValueError("the paths run past the contract's last date")
        if kernel.rate_factors > source.factors + source.numbered:
            raise ValueError("the paths lack the rates that the contract reads")
        self.kernel = kernel
        self.source = source
        self.first = first
        self.feature_count = kernel.features + source.factors
        self.memory = []
        self.room_for_market = self.allocate(source.rows + source.scratch_rows)
        self.market = self.room_for_market
        self.with_rates = self.allocate(1 + 2 * kernel.rate_factors)
        self.state = self.allocate(kernel.states)
        self.trial = self.allocate(kernel.states)
        self.flows = self.allocate(kernel.flows)
        self.features = self.allocate(2 * self.feature_count + 1)
        self.openness = self.allocate(6)
        self.survival = self.openness + LANES
        self.paid = self.survival + LANES
        self.carry = self.paid + LANES
        self.scale = self.carry + LANES
        self.mode = self.scale + LANES
        fill(self.survival, 1.0, LANES)

    cdef double* allocate(self, Py_ssize_t rows) except NULL:
        cdef Rows memory = Rows(rows)
        self.memory.append(memory)
        return memory.data

    cdef void load(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* factors
    ) noexcept nogil:
        self.group = group
        self.block = block
        self.paths = paths
        self.n = padded(paths)
        self.market = self.source.view(group, block, paths, factors, self.room_for_market)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.kernel.states):
            fill(self.state + j * LANES, self.kernel.initial[j], self.n)

    cdef void keep(self, double share) noexcept nogil:
        """Leave this `share` of a state whose rows all shrink with a partial surrender."""
        cdef Py_ssize_t j
        for j in range(self.kernel.states):
            multiple(self.state + j * LANES, share, self.state + j * LANES, self.n)

    cdef void mark_paths(self, double* row) noexcept nogil:
        """1 for each path, and 0 in the spare lanes."""
        fill(row, 1.0, self.paths)
        fill(row + self.paths, 0.0, self.n - self.paths)

    cdef const double* growth(self, Py_ssize_t k) noexcept nogil:
        return self.market + (k - self.first) * LANES

    cdef const double* discount(self, Py_ssize_t k) noexcept nogil:
        return self.market + discount_offset(self.source.periods, k - self.first)

    cdef const double* factor(self, Py_ssize_t index, Py_ssize_t k) noexcept nogil:
        return self.market + factor_offset(self.source.periods, index, k - self.first)

    cdef const double* rates(self, Py_ssize_t index, Py_ssize_t k) noexcept nogil:
        """What tells a path's yield curve at date k: a factor, or else the path's number."""
        if self.source.numbered:
            return self.market + (self.source.rows - 1) * LANES
        return self.factor(index, k)

    cdef const double* moves(self, Py_ssize_t k) noexcept nogil:
        """What the kernel's step reads of period k."""
        cdef Py_ssize_t j, factors = self.kernel.rate_factors
        if factors == 0:
            return self.growth(k)
        copy(self.with_rates, self.growth(k), self.n)
        for j in range(factors):
            copy(self.with_rates + (1 + j) * LANES, self.rates(j, k + 1), self.n)
            copy(self.with_rates + (1 + factors + j) * LANES, self.rates(j, k), self.n)
        return self.with_rates

    cdef Written step(self, Py_ssize_t k, double* state) noexcept nogil:
        """Step over period k, and set `survival`."""
        cdef const double* factor
        cdef double hazard
        cdef Py_ssize_t i
        if self.kernel.random_mortality:
            factor = self.factor(self.source.factors - 1, k + 1)
            hazard = self.kernel.hazards[k]
            for i in range(self.n):
                self.survival[i] = vexp(-hazard * vexp(factor[i]))
        elif self.kernel.hazards != NULL:
            fill(self.survival, exp(-self.kernel.hazards[k]), self.n)
        return self.kernel.step(k, self.moves(k), state, self.flows, self.n)

    cdef void advance(self, Py_ssize_t k, double* state) noexcept nogil:
        """Step over period k. The holder's value at its start is `paid` + `carry` * that at its
        end. Like every choice, it leaves the insurer's expenses out."""
        cdef Written written = self.step(k, state)
        cdef const double* discount = self.discount(k)
        cdef const double* flow
        cdef double* paid = self.paid
        cdef double* carry = self.carry
        cdef double sign
        cdef long long timing
        cdef Py_ssize_t f, i, n = self.n
        multiply(carry, discount, self.survival, n)
        fill(paid, 0.0, n)
        for f in range(self.kernel.flows):
            sign = self.kernel.holder_signs[f]
            if sign == 0 or not written & flow_bit(f):
                continue
            flow = self.flows + f * LANES
            timing = self.kernel.timings[f]
            if timing == AT_START:
                add_multiple(paid, sign, flow, n)
            elif timing == ON_SURVIVAL:
                for i in range(n):
                    paid[i] += sign * carry[i] * flow[i]
            elif timing == ON_DEATH:
                for i in range(n):
                    paid[i] += sign * (discount[i] - carry[i]) * flow[i]
            else:
                for i in range(n):
                    paid[i] += sign * discount[i] * flow[i]

    cdef Written act(self, Py_ssize_t k, Py_ssize_t choice, double* state) noexcept nogil:
        """Make a choice on every path, changing `state`, and set `openness`."""
        if choice == 0:
            fill(self.openness, OPEN, self.n)
            if not self.kernel.offers(k, 0):
                return 0
        return self.kernel.act(k, choice, state, self.flows, self.openness, self.n)

    cdef Written attempt(self, Py_ssize_t k, Py_ssize_t choice, double* state) noexcept nogil:
        """As `act`, but `state` stays as it is. If the contract goes on, it does from `trial`."""
        if self.kernel.ends[choice]:
            return self.act(k, choice, state)
        copy(self.trial, state, self.kernel.states * LANES)
        return self.act(k, choice, self.trial)

    cdef void choose(self, Py_ssize_t k, Py_ssize_t choice, double* state) noexcept nogil:
        """Make a choice that keeps the contract, or hold on where it is closed. Set `paid`."""
        cdef double allowed[LANES]
        cdef double paid[LANES]
        if choice:
            self.net(self.attempt(k, choice, state))
            copy(allowed, self.openness, self.n)
            copy(paid, self.paid, self.n)
        self.net(self.act(k, 0, state))
        if choice:
            take_where(state, self.trial, allowed, self.kernel.states, self.n)
            take_where(self.paid, paid, allowed, 1, self.n)

    cdef void coast(
        self, Py_ssize_t first, Py_ssize_t last, double* state, double* paid, double* carry
    ) noexcept nogil:
        """Hold on from just after date `first` until just before the choice at `last`. Add what
        that pays, weighted by `carry`, to `paid`, and carry the weight forward."""
        cdef const double* step_paid = self.paid
        cdef const double* step_carry = self.carry
        cdef Py_ssize_t i, k
        for k in range(first, last):
            if k > first and self.kernel.offers(k, 0):
                self.net(self.act(k, 0, state))
                for i in range(self.n):
                    paid[i] += carry[i] * step_paid[i]
            self.advance(k, state)
            for i in range(self.n):
                paid[i] += carry[i] * step_paid[i]
                carry[i] *= step_carry[i]

    cdef void net(self, Written written) noexcept nogil:
        """Set `paid` to what a choice's flows give the holder."""
        cdef Py_ssize_t f
        cdef bint empty = True
        cdef double sign
        for f in range(self.kernel.flows):
            sign = self.kernel.holder_signs[f]
            if sign == 0 or not written & flow_bit(f):
                continue
            if empty:
                multiple(self.paid, sign, self.flows + f * LANES, self.n)
            else:
                add_multiple(self.paid, sign, self.flows + f * LANES, self.n)
            empty = False
        if empty:
            fill(self.paid, 0.0, self.n)

    cdef void describe(self, Py_ssize_t k, const double* state) noexcept nogil:
        """Set `scale`, `mode` and `features`: the contract's, then the market's factors."""
        cdef Py_ssize_t j
        self.kernel.describe(k, state, self.features, self.scale, self.mode, self.n)
        for j in range(self.source.factors):
            copy(self.features + (self.kernel.features + j) * LANES, self.factor(j, k), self.n)


cdef class Rule:
    """How holders behave. Like a kernel, a rule is shared by threads and keeps no state.

    Unless it is NULL, `withdrawn` has a share for each date. Those who do not take the chosen
    action, which ends the contract, are paid that share of what it pays, and keep the rest.
    """

    cdef void begin(self, Cohort cohort, double* scratch) noexcept nogil:
        """Prepare `scratch` for a new block."""

    cdef void choose(
        self, Cohort cohort, Py_ssize_t k, double* choice, double* share, double* scratch
    ) noexcept nogil:
        """Write each path's choice at date k. `share`, the part of the holders who take an action
        that ends the contract, is 1 unless changed."""


cdef class Fitter:
    """Fits a rule anew, on one thread, to the policy that its kernel has adopted."""

    cdef void fit(self, Py_ssize_t run) noexcept nogil:
        """`run` is that policy's number among those that the fitter was made for."""
