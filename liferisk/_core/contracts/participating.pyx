"""The participating contract of Bauer, Bergmann and Kiesel, under three bonus rules."""

from liferisk._core.contracts.contract cimport MONEYNESS, OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport LANES, copy, fill, multiple

cdef enum:
    ACCOUNT = 0
    ASSETS = LANES
    LAST_ACCOUNT = 2 * LANES

cdef enum:
    MATURITY, SURRENDER, GUARANTEE, DIVIDENDS, RELEASED, DEATH, RELEASED_ON_DEATH
    PREMIUMS, PREMIUM_CHARGES, ACCOUNT_CHARGES, SURRENDER_CHARGES

# The terms. The surrender charges follow by period, and then the bonus rule's terms.
cdef enum:
    RATE, PREMIUM, PREMIUM_CHARGE, ACCOUNT_CHARGE, GUARANTEED_SO_FAR, EARNED_SO_FAR, SHARED_TERMS


cdef inline void settle(
    double* state, double* flows, Py_ssize_t i, double assets, double account, double dividends,
    double charge,
) noexcept nogil:
    """Take the charge from both, pay the dividends, then top the assets up to the account."""
    cdef double taken = charge * state[ACCOUNT + i]
    cdef double left = assets - dividends - taken
    cdef double topped_up = max(left, account - taken)
    state[ACCOUNT + i] = account - taken
    state[ASSETS + i] = topped_up
    flows[GUARANTEE * LANES + i] = topped_up - left
    flows[DIVIDENDS * LANES + i] = dividends


cdef class ParticipatingKernel(Kernel):
    cdef const double* terms
    cdef double guarantee, charge

    def __init__(self, layout, row, bint charges_surrender, Py_ssize_t bonus_terms):
        Kernel.__init__(self, layout)
        self.begin_with(row, SHARED_TERMS + self.periods + bonus_terms)
        for benefit in (MATURITY, DEATH):
            self.mirror(benefit, ACCOUNT)
        for released in (RELEASED, RELEASED_ON_DEATH):
            self.mirror(released, ASSETS)
        if not charges_surrender:
            self.mirror(SURRENDER, ACCOUNT)

    cdef const double* adopt_shared(self, const double* row) noexcept nogil:
        """Gives the bonus rule's terms."""
        self.initial = row
        self.terms = row + self.states
        self.guarantee = self.terms[<int> RATE]
        self.charge = self.terms[<int> ACCOUNT_CHARGE]
        return self.terms + SHARED_TERMS + self.periods

    cdef Written credit(
        self, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        return 0

    cdef inline double invested(self, Py_ssize_t k) noexcept nogil:
        """The premium at the start of period k, less its charge. Today's is paid already."""
        return self.terms[<int> PREMIUM] * (1.0 - self.terms[<int> PREMIUM_CHARGE]) if k else 0.0

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double whole_year[LANES]
        cdef double premium = self.terms[<int> PREMIUM], invested = self.invested(k)
        cdef double earned = self.terms[<int> EARNED_SO_FAR]
        cdef double guaranteed = self.terms[<int> GUARANTEED_SO_FAR]
        cdef Written written = 0
        cdef Py_ssize_t i
        if k == 0 and (earned != 1 or guaranteed != 1):
            # The first credit is for the whole policy year, so go back to its start.
            for i in range(n):
                state[ACCOUNT + i] /= guaranteed
                state[ASSETS + i] /= earned
                whole_year[i] = earned * growth[i]
            growth = whole_year
        if k and premium != 0:
            for i in range(n):
                state[ACCOUNT + i] += invested
                state[ASSETS + i] += invested
            fill(flows + PREMIUMS * LANES, premium, n)
            written = flow_bit(PREMIUMS)
            if premium != invested:
                fill(flows + PREMIUM_CHARGES * LANES, premium - invested, n)
                written |= flow_bit(PREMIUM_CHARGES)
        if self.charge != 0:
            multiple(flows + ACCOUNT_CHARGES * LANES, self.charge, state + ACCOUNT, n)
            written |= flow_bit(ACCOUNT_CHARGES)
        if self.choices > 1 and not self.lean:
            copy(state + LAST_ACCOUNT, state + ACCOUNT, n)
        written |= self.credit(growth, state, flows, n)
        if self.hazards != NULL:
            written |= self.pay_state(DEATH, state, flows, n)
            written |= self.pay_state(RELEASED_ON_DEATH, state, flows, n)
        if k + 1 == self.periods:
            written |= self.pay_state(MATURITY, state, flows, n)
            written |= self.pay_state(RELEASED, state, flows, n)
        return written

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        cdef double invested = self.invested(k)
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = state[ACCOUNT + i] + invested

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
        cdef double charge = self.terms[SHARED_TERMS + k - 1]
        if not self.lean:
            fill(openness, OPEN, n)
        if self.mirrors[<int> SURRENDER] >= 0:
            return self.pay_state(SURRENDER, state, flows, n)
        multiple(flows + SURRENDER * LANES, 1.0 - charge, state + ACCOUNT, n)
        if charge == 0:
            return flow_bit(SURRENDER)
        multiple(flows + SURRENDER_CHARGES * LANES, charge, state + ACCOUNT, n)
        return flow_bit(SURRENDER) | flow_bit(SURRENDER_CHARGES)

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double premium = self.terms[<int> PREMIUM]
        cdef Py_ssize_t i
        # The account's share of the assets: bounded where the reserve quota is not.
        for i in range(n):
            features[i] = state[ACCOUNT + i] / (state[ACCOUNT + i] + state[ASSETS + i])
            scale[i] = state[ACCOUNT + i] + state[ASSETS + i]
        for i in range(n if self.features > 1 else 0):
            features[LANES + i] = premium / scale[i]


cdef class MinimumBonusKernel(ParticipatingKernel):
    cdef double participation, book_share

    def __init__(self, layout, row, bint charges_surrender):
        ParticipatingKernel.__init__(self, layout, row, charges_surrender, 2)

    cdef void adopt(self, const double* row) noexcept nogil:
        cdef const double* terms = self.adopt_shared(row)
        self.participation = terms[0]
        self.book_share = terms[1]

    cdef Written credit(
        self, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double guarantee = self.guarantee, participation = self.participation
        cdef double book_share = self.book_share, charge = self.charge
        cdef double assets, earnings, interest
        cdef Py_ssize_t i
        for i in range(n):
            assets = state[ASSETS + i] * growth[i]
            earnings = book_share * (assets - state[ASSETS + i])
            interest = max(guarantee * state[ACCOUNT + i], participation * earnings)
            settle(
                state, flows, i, assets, state[ACCOUNT + i] + interest,
                max(earnings - interest, 0.0), charge,
            )
        return flow_bit(GUARANTEE) | flow_bit(DIVIDENDS)


cdef class TargetRateBonusKernel(ParticipatingKernel):
    cdef double target, low, high, shareholder_share, minimum_share

    def __init__(self, layout, row, bint charges_surrender):
        ParticipatingKernel.__init__(self, layout, row, charges_surrender, 5)

    cdef void adopt(self, const double* row) noexcept nogil:
        cdef const double* terms = self.adopt_shared(row)
        self.target = terms[0]
        self.low = terms[1]
        self.high = terms[2]
        self.shareholder_share = terms[3]
        self.minimum_share = terms[4]

    cdef Written credit(
        self, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double guarantee = self.guarantee, share = self.shareholder_share
        cdef double above_guarantee = self.target - guarantee, minimum_share = self.minimum_share
        cdef double low = (1.0 + guarantee) * (1.0 + self.low)
        cdef double high = (1.0 + guarantee) * (1.0 + self.high)
        cdef double per_low = 1.0 / (1.0 + self.low + share)
        cdef double per_high = 1.0 / (1.0 + self.high + share)
        cdef double account, assets, bonus, minimum, charge = self.charge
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
            settle(
                state, flows, i, assets, (1.0 + guarantee) * account + bonus, share * bonus, charge
            )
        return flow_bit(GUARANTEE) | flow_bit(DIVIDENDS)


cdef class BufferBonusKernel(ParticipatingKernel):
    cdef double participation, target_buffer

    def __init__(self, layout, row, bint charges_surrender):
        ParticipatingKernel.__init__(self, layout, row, charges_surrender, 2)

    cdef void adopt(self, const double* row) noexcept nogil:
        cdef const double* terms = self.adopt_shared(row)
        self.participation = terms[0]
        self.target_buffer = terms[1]

    cdef Written credit(
        self, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double guarantee = self.guarantee, participation = self.participation
        cdef double covered = 1.0 + self.target_buffer, charge = self.charge
        cdef double account, assets
        cdef Py_ssize_t i
        for i in range(n):
            account = state[ACCOUNT + i]
            assets = state[ASSETS + i]
            state[ACCOUNT + i] = account - charge * account + max(
                guarantee * account, participation * (assets - covered * account)
            )
            state[ASSETS + i] = assets * growth[i] - charge * account
        return 0
