"""The participating contract of Bauer, Bergmann and Kiesel, under three bonus rules."""

from liferisk._core.contracts.contract cimport MONEYNESS, OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport LANES, copy, fill

cdef enum:
    ACCOUNT = 0
    ASSETS = LANES
    LAST_ACCOUNT = 2 * LANES

cdef enum:
    MATURITY, SURRENDER, GUARANTEE, DIVIDENDS, RELEASED, DEATH, RELEASED_ON_DEATH


cdef inline void settle(
    double* state, double* flows, Py_ssize_t i, double assets, double account, double dividends
) noexcept nogil:
    """Pay the dividends, then top the assets up to the account."""
    cdef double topped_up = max(assets - dividends, account)
    state[ACCOUNT + i] = account
    state[ASSETS + i] = topped_up
    flows[GUARANTEE * LANES + i] = topped_up - (assets - dividends)
    flows[DIVIDENDS * LANES + i] = dividends


cdef class ParticipatingKernel(Kernel):
    cdef double guarantee

    def __init__(self, layout, row, Py_ssize_t terms):
        Kernel.__init__(self, layout)
        self.begin_with(row, terms)
        for benefit in (MATURITY, SURRENDER, DEATH):
            self.mirror(benefit, ACCOUNT)
        for released in (RELEASED, RELEASED_ON_DEATH):
            self.mirror(released, ASSETS)

    cdef Written credit(
        self, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        return 0

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef Written written
        if self.choices > 1 and not self.lean:
            copy(state + LAST_ACCOUNT, state + ACCOUNT, n)
        written = self.credit(growth, state, flows, n)
        if self.hazards != NULL:
            written |= self.pay_state(DEATH, state, flows, n)
            written |= self.pay_state(RELEASED_ON_DEATH, state, flows, n)
        if k + 1 == self.periods:
            written |= self.pay_state(MATURITY, state, flows, n)
            written |= self.pay_state(RELEASED, state, flows, n)
        return written

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(n):
            if which == MONEYNESS:
                out[i] = state[ACCOUNT + i] / state[ASSETS + i]
            else:
                out[i] = state[ACCOUNT + i] / state[LAST_ACCOUNT + i] - 1.0

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        if not self.lean:
            fill(openness, OPEN, n)
        return self.pay_state(SURRENDER, state, flows, n)

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef Py_ssize_t i
        # The account's share of the assets: bounded where the reserve quota is not.
        for i in range(n):
            features[i] = state[ACCOUNT + i] / (state[ACCOUNT + i] + state[ASSETS + i])
            scale[i] = state[ACCOUNT + i] + state[ASSETS + i]


cdef class MinimumBonusKernel(ParticipatingKernel):
    cdef double participation, book_share

    def __init__(self, layout, row):
        ParticipatingKernel.__init__(self, layout, row, 3)

    cdef void adopt(self, const double* row) noexcept nogil:
        cdef const double* terms = row + self.states
        self.initial = row
        self.guarantee = terms[0]
        self.participation = terms[1]
        self.book_share = terms[2]

    cdef Written credit(
        self, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double guarantee = self.guarantee, participation = self.participation
        cdef double book_share = self.book_share
        cdef double assets, earnings, interest
        cdef Py_ssize_t i
        for i in range(n):
            assets = state[ASSETS + i] * growth[i]
            earnings = book_share * (assets - state[ASSETS + i])
            interest = max(guarantee * state[ACCOUNT + i], participation * earnings)
            settle(
                state, flows, i, assets, state[ACCOUNT + i] + interest,
                max(earnings - interest, 0.0),
            )
        return flow_bit(GUARANTEE) | flow_bit(DIVIDENDS)


cdef class TargetRateBonusKernel(ParticipatingKernel):
    cdef double target, low, high, shareholder_share, minimum_share

    def __init__(self, layout, row):
        ParticipatingKernel.__init__(self, layout, row, 6)

    cdef void adopt(self, const double* row) noexcept nogil:
        cdef const double* terms = row + self.states
        self.initial = row
        self.guarantee = terms[0]
        self.target = terms[1]
        self.low = terms[2]
        self.high = terms[3]
        self.shareholder_share = terms[4]
        self.minimum_share = terms[5]

    cdef Written credit(
        self, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double guarantee = self.guarantee, share = self.shareholder_share
        cdef double above_guarantee = self.target - guarantee, minimum_share = self.minimum_share
        cdef double low = (1.0 + guarantee) * (1.0 + self.low)
        cdef double high = (1.0 + guarantee) * (1.0 + self.high)
        cdef double per_low = 1.0 / (1.0 + self.low + share)
        cdef double per_high = 1.0 / (1.0 + self.high + share)
        cdef double account, assets, bonus, minimum
        cdef Py_ssize_t i
        for i in range(n):
            account = state[ACCOUNT + i]
            assets = state[ASSETS + i] * growth[i]
            # The target bonus, held between those that leave the reserve at the corridor's ends.
            bonus = max(
                min(above_guarantee * account, per_low * (assets - low * account)),
                per_high * (assets - high * account),
            )
            minimum = minimum_share * (assets - state[ASSETS + i]) - guarantee * account
            bonus = max(bonus, max(minimum, 0.0))
            settle(state, flows, i, assets, (1.0 + guarantee) * account + bonus, share * bonus)
        return flow_bit(GUARANTEE) | flow_bit(DIVIDENDS)


cdef class BufferBonusKernel(ParticipatingKernel):
    cdef double participation, target_buffer

    def __init__(self, layout, row):
        ParticipatingKernel.__init__(self, layout, row, 3)

    cdef void adopt(self, const double* row) noexcept nogil:
        cdef const double* terms = row + self.states
        self.initial = row
        self.guarantee = terms[0]
        self.participation = terms[1]
        self.target_buffer = terms[2]

    cdef Written credit(
        self, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double guarantee = self.guarantee, participation = self.participation
        cdef double covered = 1.0 + self.target_buffer
        cdef double account, assets
        cdef Py_ssize_t i
        for i in range(n):
            account = state[ACCOUNT + i]
            assets = state[ASSETS + i]
            state[ACCOUNT + i] = account + max(
                guarantee * account, participation * (assets - covered * account)
            )
            state[ASSETS + i] = assets * growth[i]
        return 0
