"""The participating contract of Bauer, Bergmann and Kiesel, under three bonus rules, and the
endowment that is credited in the same way."""

from liferisk._core.contracts.contract cimport MONEYNESS, OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport LANES, copy, fill, multiple

cdef enum:
    ACCOUNT = 0
    ASSETS = LANES
    LAST_ACCOUNT = 2 * LANES

cdef enum:
    MATURITY, SURRENDER, GUARANTEE, DIVIDENDS, RELEASED, DEATH, RELEASED_ON_DEATH
    PREMIUMS, PREMIUM_CHARGES, ACCOUNT_CHARGES, SURRENDER_CHARGES
    AT_RISK, AT_RISK_AGAIN  # Only with a death cover: as a benefit, and to explain the value.

# The terms. The surrender charges follow by period; with a death cover, so do its costs and the
# sums at risk; and then come the bonus rule's terms. UNIT is an amount that all others go by.
cdef enum:
    RATE, PREMIUM, INVESTED, UNIT, ACCOUNT_CHARGE, GUARANTEED_SO_FAR, EARNED_SO_FAR, SHARED_TERMS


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
    cdef bint covers

    def __init__(self, layout, row, bint charges_surrender, bint covers, Py_ssize_t bonus_terms):
        Kernel.__init__(self, layout)
        self.covers = covers
        self.begin_with(row, self.terms_before_bonus() + bonus_terms)
        for benefit in (MATURITY, DEATH):
            self.mirror(benefit, ACCOUNT)
        for released in (RELEASED, RELEASED_ON_DEATH):
            self.mirror(released, ASSETS)
        if not (charges_surrender or covers):
            self.mirror(SURRENDER, ACCOUNT)

    cdef inline Py_ssize_t terms_before_bonus(self) noexcept nogil:
        return SHARED_TERMS + (3 if self.covers else 1) * self.periods

    cdef inline double cost_of_cover(self, Py_ssize_t k) noexcept nogil:
        return self.terms[SHARED_TERMS + self.periods + k] if self.covers else 0.0

    cdef const double* adopt_shared(self, const double* row) noexcept nogil:
        """Gives the bonus rule's terms."""
        self.initial = row
        self.terms = row + self.states
        self.guarantee = self.terms[<int> RATE]
        self.charge = self.terms[<int> ACCOUNT_CHARGE]
        return self.terms + self.terms_before_bonus()

    cdef Written credit(
        self, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        return 0

    cdef inline double invested(self, Py_ssize_t k) noexcept nogil:
        """The premium at the start of period k, less its charge. Today's is paid already."""
        return self.terms[<int> INVESTED] if k else 0.0

    cdef Written cover(
        self, Py_ssize_t k, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        """The account pays for the year's death cover, and is not charged otherwise."""
        cdef double cost = self.cost_of_cover(k)
        cdef double at_risk = self.terms[SHARED_TERMS + 2 * self.periods + k]
        cdef Py_ssize_t i
        for i in range(n):
            state[ACCOUNT + i] -= cost
            state[ASSETS + i] -= cost
        fill(flows + ACCOUNT_CHARGES * LANES, cost, n)
        if self.hazards == NULL:
            return flow_bit(ACCOUNT_CHARGES)
        fill(flows + AT_RISK * LANES, at_risk, n)
        fill(flows + AT_RISK_AGAIN * LANES, at_risk, n)
        return flow_bit(ACCOUNT_CHARGES) | flow_bit(AT_RISK) | flow_bit(AT_RISK_AGAIN)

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
        if k and (premium != 0 or invested != 0):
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
        if self.covers:
            written |= self.cover(k, state, flows, n)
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
        cdef double cost = self.cost_of_cover(k - 1)
        cdef Py_ssize_t i
        for i in range(n):
            if which == MONEYNESS:
                out[i] = state[ACCOUNT + i] / state[ASSETS + i]
            else:
                out[i] = (state[ACCOUNT + i] + cost) / state[LAST_ACCOUNT + i] - 1.0

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double charge = self.terms[SHARED_TERMS + k - 1]
        cdef Py_ssize_t i
        if not self.lean:
            fill(openness, OPEN, n)
        if self.mirrors[<int> SURRENDER] >= 0:
            return self.pay_state(SURRENDER, state, flows, n)
        for i in range(n):  # An endowment's early reserves can be below 0.
            flows[SURRENDER * LANES + i] = max((1.0 - charge) * state[ACCOUNT + i], 0.0)
        if charge == 0:
            return flow_bit(SURRENDER)
        multiple(flows + SURRENDER_CHARGES * LANES, charge, state + ACCOUNT, n)
        return flow_bit(SURRENDER) | flow_bit(SURRENDER_CHARGES)

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double unit = self.terms[<int> UNIT]
        cdef Py_ssize_t i
        # The account's share of the assets: bounded where the reserve quota is not.
        for i in range(n):
            features[i] = state[ACCOUNT + i] / (state[ACCOUNT + i] + state[ASSETS + i])
            scale[i] = state[ACCOUNT + i] + state[ASSETS + i]
        for i in range(n if self.features > 1 else 0):
            features[LANES + i] = unit / scale[i]


cdef class MinimumBonusKernel(ParticipatingKernel):
    cdef double participation, book_share

    def __init__(self, layout, row, bint charges_surrender, bint covers):
        ParticipatingKernel.__init__(self, layout, row, charges_surrender, covers, 2)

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

    def __init__(self, layout, row, bint charges_surrender, bint covers):
        ParticipatingKernel.__init__(self, layout, row, charges_surrender, covers, 5)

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

    def __init__(self, layout, row, bint charges_surrender, bint covers):
        ParticipatingKernel.__init__(self, layout, row, charges_surrender, covers, 2)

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
