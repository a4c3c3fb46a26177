"""The participating contract of Bauer, Bergmann and Kiesel, under three bonus rules, and the
endowment that is credited in the same way."""

from liferisk._core.contracts.contract cimport (
    LEVEL, MONEYNESS, OPEN, Kernel, Written, flow_bit, pay_level,
)
from liferisk._core.numerics.records cimport Offset, lay_out, names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, copy, fill, multiple

cdef enum:
    ACCOUNT = 0
    ASSETS = LANES
    LAST_ACCOUNT = 2 * LANES

cdef enum:
    MATURITY, SURRENDER, GUARANTEE, DIVIDENDS, RELEASED, DEATH, RELEASED_ON_DEATH
    PREMIUMS, PREMIUM_CHARGES, ACCOUNT_CHARGES, SURRENDER_CHARGES
    AT_RISK, AT_RISK_AGAIN  # Only with a death cover: as a benefit, and to explain the value.


# `invested` is the premium less its charge, and `unit` is an amount that all others go by.
# At most so many `premiums` are to come, one at each date from the next until the last but one.
cdef struct Terms:
    double premium, invested, unit, account_charge, guaranteed_so_far, earned_so_far, premiums


# Each is by period, and so are those of a death cover.
cdef struct Schedules:
    Offset guarantee, surrender_charge


cdef struct Cover:
    Offset cost, at_risk


cdef struct Minimum:
    double participation, book_share


cdef struct TargetRate:
    double target, low, high, shareholder_share, minimum_share


cdef struct Buffer:
    double participation, target_buffer


cdef Terms some_terms
cdef Schedules some_schedules
cdef Cover some_cover
cdef Minimum some_minimum
cdef TargetRate some_target_rate
cdef Buffer some_buffer
# A row has the state, TERMS, COVER_TERMS if there is a death cover, and the bonus rule's terms.
TERMS = names_of(some_terms) + names_of(some_schedules)
COVER_TERMS = names_of(some_cover)
MINIMUM_TERMS = names_of(some_minimum)
TARGET_RATE_TERMS = names_of(some_target_rate)
BUFFER_TERMS = names_of(some_buffer)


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
    cdef Terms terms
    cdef Schedules at
    cdef const double* schedules
    cdef Cover cover_at
    cdef const double* cover_schedules
    cdef Py_ssize_t schedules_width, cover_width
    cdef bint covers

    def __init__(self, layout, row, bint charges_surrender, bint covers, size_t bonus_size):
        Kernel.__init__(self, layout)
        self.covers = covers
        self.schedules_width = lay_out(&self.at, sizeof(Schedules), self.periods)
        self.cover_width = lay_out(&self.cover_at, sizeof(Cover), self.periods if covers else 0)
        self.begin_with(
            row, numbers_in(sizeof(Terms) + bonus_size) + self.schedules_width + self.cover_width
        )
        for benefit in (MATURITY, DEATH):
            self.mirror(benefit, ACCOUNT)
        for released in (RELEASED, RELEASED_ON_DEATH):
            self.mirror(released, ASSETS)
        if not (charges_surrender or covers):
            self.mirror(SURRENDER, ACCOUNT)
        for level in (PREMIUMS, PREMIUM_CHARGES):
            self.mirrors[level] = LEVEL
        for level in (AT_RISK, AT_RISK_AGAIN) if covers else ():
            self.mirrors[level] = LEVEL

    cdef inline double cost_of_cover(self, Py_ssize_t k) noexcept nogil:
        return self.cover_schedules[self.cover_at.cost + k] if self.covers else 0.0

    cdef const double* adopt_shared(self, const double* row) noexcept nogil:
        """Adopt all but the bonus rule's terms, and return where those start."""
        self.initial = row
        self.terms = (<const Terms*> (row + self.states))[0]
        self.schedules = row + self.states + numbers_in(sizeof(Terms))
        self.cover_schedules = self.schedules + self.schedules_width
        return self.cover_schedules + self.cover_width

    cdef Written credit(
        self, double guarantee, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        return 0

    cdef inline bint pays(self, Py_ssize_t k) noexcept nogil:
        return 0 < k < self.periods and k <= self.terms.premiums

    cdef inline double invested(self, Py_ssize_t k) noexcept nogil:
        """The premium at the start of period k, less its charge. Today's is paid already."""
        return self.terms.invested if self.pays(k) else 0.0

    cdef Written cover(
        self, Py_ssize_t k, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        """The account pays for the year's death cover, and is not charged otherwise."""
        cdef double cost = self.cost_of_cover(k)
        cdef double at_risk = self.cover_schedules[self.cover_at.at_risk + k]
        cdef Py_ssize_t i
        for i in range(n):
            state[ACCOUNT + i] -= cost
            state[ASSETS + i] -= cost
        fill(flows + ACCOUNT_CHARGES * LANES, cost, n)
        if self.hazards == NULL:
            return flow_bit(ACCOUNT_CHARGES)
        pay_level(self, AT_RISK, at_risk, flows, n)
        pay_level(self, AT_RISK_AGAIN, at_risk, flows, n)
        return flow_bit(ACCOUNT_CHARGES) | flow_bit(AT_RISK) | flow_bit(AT_RISK_AGAIN)

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double whole_year[LANES]
        cdef double premium = self.terms.premium, invested = self.invested(k)
        cdef double earned = self.terms.earned_so_far
        cdef double guaranteed = self.terms.guaranteed_so_far
        cdef Written written = 0
        cdef Py_ssize_t i
        if k == 0 and (earned != 1 or guaranteed != 1):
            # The first credit is for the whole policy year, so go back to its start.
            for i in range(n):
                state[ACCOUNT + i] /= guaranteed
                state[ASSETS + i] /= earned
                whole_year[i] = earned * growth[i]
            growth = whole_year
        if self.pays(k) and (premium != 0 or invested != 0):
            for i in range(n):
                state[ACCOUNT + i] += invested
                state[ASSETS + i] += invested
            written = pay_level(self, PREMIUMS, premium, flows, n)
            if premium != invested:
                written |= pay_level(self, PREMIUM_CHARGES, premium - invested, flows, n)
        if self.terms.account_charge != 0:
            multiple(flows + ACCOUNT_CHARGES * LANES, self.terms.account_charge, state + ACCOUNT, n)
            written |= flow_bit(ACCOUNT_CHARGES)
        if self.choices > 1 and not self.lean:
            copy(state + LAST_ACCOUNT, state + ACCOUNT, n)
        written |= self.credit(self.schedules[self.at.guarantee + k], growth, state, flows, n)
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
        cdef double charge = self.schedules[self.at.surrender_charge + k - 1]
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
        cdef double unit = self.terms.unit
        cdef Py_ssize_t i
        # The account's share of the assets: bounded where the reserve quota is not.
        for i in range(n):
            features[i] = state[ACCOUNT + i] / (state[ACCOUNT + i] + state[ASSETS + i])
            scale[i] = state[ACCOUNT + i] + state[ASSETS + i]
        for i in range(n if self.features > 1 else 0):
            features[LANES + i] = unit / scale[i]


cdef class MinimumBonusKernel(ParticipatingKernel):
    cdef Minimum rule

    def __init__(self, layout, row, bint charges_surrender, bint covers):
        ParticipatingKernel.__init__(
            self, layout, row, charges_surrender, covers, sizeof(Minimum)
        )

    cdef void adopt(self, const double* row) noexcept nogil:
        self.rule = (<const Minimum*> self.adopt_shared(row))[0]

    cdef Written credit(
        self, double guarantee, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double participation = self.rule.participation
        cdef double book_share = self.rule.book_share, charge = self.terms.account_charge
        cdef double assets, earnings, interest
        cdef Py_ssize_t i
        for i in range(n):
            assets = state[ASSETS + i] * growth[i]
            earnings = book_share * (assets - state[ASSETS + i])
            interest = max(guarantee * state[ACCOUNT + i], participation * earnings)
            settle(
                state, flows, i, assets, state[ACCOUNT + i] + interest,
                max(earnings, interest) - interest, charge,
            )
        return flow_bit(GUARANTEE) | flow_bit(DIVIDENDS)


cdef class TargetRateBonusKernel(ParticipatingKernel):
    cdef TargetRate rule

    def __init__(self, layout, row, bint charges_surrender, bint covers):
        ParticipatingKernel.__init__(
            self, layout, row, charges_surrender, covers, sizeof(TargetRate)
        )

    cdef void adopt(self, const double* row) noexcept nogil:
        self.rule = (<const TargetRate*> self.adopt_shared(row))[0]

    cdef Written credit(
        self, double guarantee, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double share = self.rule.shareholder_share
        cdef double above_guarantee = self.rule.target - guarantee
        cdef double minimum_share = self.rule.minimum_share
        cdef double low = (1.0 + guarantee) * (1.0 + self.rule.low)
        cdef double high = (1.0 + guarantee) * (1.0 + self.rule.high)
        cdef double per_low = 1.0 / (1.0 + self.rule.low + share)
        cdef double per_high = 1.0 / (1.0 + self.rule.high + share)
        cdef double account, assets, bonus, minimum, charge = self.terms.account_charge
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
    cdef Buffer rule

    def __init__(self, layout, row, bint charges_surrender, bint covers):
        ParticipatingKernel.__init__(
            self, layout, row, charges_surrender, covers, sizeof(Buffer)
        )

    cdef void adopt(self, const double* row) noexcept nogil:
        self.rule = (<const Buffer*> self.adopt_shared(row))[0]

    cdef Written credit(
        self, double guarantee, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double participation = self.rule.participation
        cdef double covered = 1.0 + self.rule.target_buffer, charge = self.terms.account_charge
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
