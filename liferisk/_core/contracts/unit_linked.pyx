"""A unit-linked account with maturity, death, surrender and withdrawal guarantees."""

from liferisk._core.contracts.contract cimport CLOSED, NEVER_BEST, OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.records cimport Offset, lay_out, names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, copy, fill

cdef enum:
    ACCOUNT = 0
    HIGHEST = LANES  # the ratchet's level
    KEPT = 2 * LANES  # the share of the guarantees that withdrawals have left
    TAKEN = 3 * LANES  # the instalments withdrawn

# Each payment has its guarantee's cost COST rows further on.
cdef enum:
    MATURITY, DEATH, SURRENDER, WITHDRAWAL, COST
    FEES = 8
    PENALTIES = 9
    PREMIUMS = 10
    CHARGES = 11


# The `fee` is the share of the account that a period takes, and the first may be a stub. `total`,
# `amount` and `penalty` are those of the withdrawals. `invested` is the premium less its charge.
# So many `premiums` are to come, one at each date from the next.
cdef struct Terms:
    double fee, first_fee, total, amount, penalty, premium, invested, premiums


# Each is by date, from today.
cdef struct Schedules:
    Offset maturity_guarantee, death_guarantee, surrender_guarantee, surrender_charge


cdef Terms some_terms
cdef Schedules some_schedules
TERMS = names_of(some_terms) + names_of(some_schedules)


cdef class UnitLinkedKernel(Kernel):
    """`multiples` counts each choice's instalments."""

    cdef Terms terms
    cdef Schedules at
    cdef const double* schedules
    cdef Offset guarantees[WITHDRAWAL]  # by event
    cdef const long long* multiples
    cdef Py_ssize_t dates_per_year, dates_gone
    cdef bint ratchet

    def __init__(
        self, layout, row, multiples, Py_ssize_t dates_per_year, Py_ssize_t dates_gone,
        bint ratchet,
    ):
        Kernel.__init__(self, layout)
        self.multiples = self.arrays.integers(multiples, self.choices)
        self.dates_per_year = dates_per_year
        self.dates_gone = dates_gone
        self.ratchet = ratchet
        self.begin_with(
            row, numbers_in(sizeof(Terms)) + lay_out(&self.at, sizeof(Schedules), self.periods + 1)
        )
        self.guarantees[<int> MATURITY] = self.at.maturity_guarantee
        self.guarantees[<int> DEATH] = self.at.death_guarantee
        self.guarantees[<int> SURRENDER] = self.at.surrender_guarantee

    cdef void adopt(self, const double* row) noexcept nogil:
        self.initial = row
        self.terms = (<const Terms*> (row + self.states))[0]
        self.schedules = row + self.states + numbers_in(sizeof(Terms))

    cdef inline double guarantee(self, int event, Py_ssize_t k) noexcept nogil:
        return self.schedules[self.guarantees[event] + k]

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double fee = self.terms.fee if k else self.terms.first_fee
        cdef double invested = self.terms.invested, grown
        cdef Written written = 0
        cdef Py_ssize_t i
        if 0 < k <= self.terms.premiums and self.terms.premium != 0:
            for i in range(n):
                state[ACCOUNT + i] += invested
            fill(flows + PREMIUMS * LANES, self.terms.premium, n)
            written = flow_bit(PREMIUMS)
            if self.terms.premium != invested:
                fill(flows + CHARGES * LANES, self.terms.premium - invested, n)
                written |= flow_bit(CHARGES)
        if fee == 0:
            for i in range(n):
                state[ACCOUNT + i] *= growth[i]
        else:
            for i in range(n):
                grown = state[ACCOUNT + i] * growth[i]
                flows[FEES * LANES + i] = fee * grown
                state[ACCOUNT + i] = grown - fee * grown
            written |= flow_bit(FEES)
        if self.ratchet and (self.dates_gone + k + 1) % self.dates_per_year == 0:
            for i in range(n):
                state[HIGHEST + i] = max(state[HIGHEST + i], state[ACCOUNT + i])
        if self.hazards != NULL:
            written |= self.claim(k + 1, DEATH, state, flows, n)
        if k + 1 == self.periods:
            written |= self.claim(k + 1, MATURITY, state, flows, n)
            if self.terms.amount != 0:
                written |= self.claim_balance(state, flows, n)
        return written

    cdef Written claim(
        self, Py_ssize_t k, int event, const double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double guarantee = self.guarantee(event, k), paid
        cdef Py_ssize_t i
        flows += event * LANES
        if guarantee == 0:
            copy(flows, state + ACCOUNT, n)
            return flow_bit(event)
        for i in range(n):
            paid = max(max(guarantee * state[KEPT + i], state[HIGHEST + i]), state[ACCOUNT + i])
            flows[i] = paid
            flows[COST * LANES + i] = paid - state[ACCOUNT + i]
        return flow_bit(event) | flow_bit(event + COST)

    cdef Written charged_surrender(
        self, Py_ssize_t k, const double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        """The charge is taken from the account, and the guarantee holds for what is left."""
        cdef double charge = self.schedules[self.at.surrender_charge + k], left, paid
        cdef double guarantee = self.guarantee(SURRENDER, k), ratchets = guarantee != 0
        cdef Py_ssize_t i
        for i in range(n):
            left = (1.0 - charge) * state[ACCOUNT + i]
            paid = max(max(guarantee * state[KEPT + i], ratchets * state[HIGHEST + i]), left)
            flows[SURRENDER * LANES + i] = paid
            flows[(SURRENDER + COST) * LANES + i] = paid - left
            flows[PENALTIES * LANES + i] = charge * state[ACCOUNT + i]
        return flow_bit(SURRENDER) | flow_bit(SURRENDER + COST) | flow_bit(PENALTIES)

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        cdef double invested = self.terms.invested if 0 < k <= self.terms.premiums else 0.0
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = state[ACCOUNT + i] + invested

    cdef Written claim_balance(
        self, const double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        """At maturity the holder may instead withdraw all that is left."""
        cdef double total = self.terms.total, amount = self.terms.amount
        cdef double penalty = self.terms.penalty
        cdef double balance, extra
        cdef Py_ssize_t i
        for i in range(n):
            balance = max(total - amount * state[TAKEN + i], 0.0)
            extra = max(balance - penalty * max(balance - amount, 0.0) - flows[i], 0.0)
            flows[MATURITY * LANES + i] += extra
            flows[(WITHDRAWAL + COST) * LANES + i] = extra
        return flow_bit(WITHDRAWAL + COST)

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef Written written
        cdef Py_ssize_t i
        if not self.ends[choice]:
            return self.withdraw(choice, state, flows, openness, n)
        if self.schedules[self.at.surrender_charge + k] == 0:
            written = self.claim(k, SURRENDER, state, flows, n)
        else:
            written = self.charged_surrender(k, state, flows, n)
        if self.terms.fee != 0 or self.terms.premium != self.terms.invested:
            fill(openness, OPEN, n)
            return written
        # With no fee or premium charge, holding on is worth at least the account.
        for i in range(n):
            openness[i] = (
                <double> OPEN if flows[SURRENDER * LANES + i] > state[ACCOUNT + i]
                else <double> NEVER_BEST
            )
        return written

    cdef Written withdraw(
        self, Py_ssize_t choice, double* state, double* flows, double* openness, Py_ssize_t n
    ) noexcept nogil:
        cdef double total = self.terms.total, amount = self.terms.amount
        cdef double penalty = self.terms.penalty
        cdef double asked = self.multiples[choice], instalments = self.modes - 1
        cdef double needed = max(asked, 1.0) if choice else 0.0
        cdef double account, taken, gross, lost, left, kept
        cdef Py_ssize_t i
        for i in range(n):
            openness[i] = <double> OPEN if state[TAKEN + i] + needed <= instalments else CLOSED
        for i in range(n):
            account = state[ACCOUNT + i]
            taken = state[TAKEN + i]
            gross = min(asked * amount, max(total - amount * taken, 0.0))
            lost = penalty * max(gross - amount, 0.0)
            left = max(account - gross, 0.0)
            kept = left / max(account, 1e-300) if gross > 0 else 1.0
            state[ACCOUNT + i] = left
            state[HIGHEST + i] *= kept
            state[KEPT + i] *= kept
            state[TAKEN + i] = min(taken + asked, instalments)
            flows[WITHDRAWAL * LANES + i] = gross - lost
            flows[(WITHDRAWAL + COST) * LANES + i] = max(gross - account, 0.0)
            flows[PENALTIES * LANES + i] = lost
        return flow_bit(WITHDRAWAL) | flow_bit(WITHDRAWAL + COST) | flow_bit(PENALTIES)

    cdef inline double largest_guarantee(self, Py_ssize_t k) noexcept nogil:
        return max(
            self.guarantee(MATURITY, k), self.guarantee(DEATH, k), self.guarantee(SURRENDER, k)
        )

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double total = self.terms.total, amount = self.terms.amount
        cdef double least = max(self.largest_guarantee(k), amount), whole
        cdef Py_ssize_t i
        if least == 0:
            least = self.initial[0] + self.terms.premium * self.periods
        if least == 0:  # The account stays empty, so any level will do.
            least = 1
        # The account over itself plus the level at which guarantees bite: bounded, and smooth.
        for i in range(n):
            whole = max(max(least, state[HIGHEST + i]), total - amount * state[TAKEN + i])
            whole += state[ACCOUNT + i]
            features[i] = state[ACCOUNT + i] / whole
            scale[i] = whole
        if self.ratchet:
            self.describe_ratchet(k, least, state + HIGHEST, features + LANES, n)
        if self.features > 1 + self.ratchet:
            copy(features + (self.features - 1) * LANES, state + KEPT, n)
        if self.modes > 1:
            copy(mode, state + TAKEN, n)

    cdef void describe_ratchet(
        self, Py_ssize_t k, double least, const double* highest, double* out, Py_ssize_t n
    ) noexcept nogil:
        """From 0 to 1 where the level matters, so that a mesh has nodes at both kinks. Below all
        guarantees it pays nothing; above them, with no premiums, it only sets the scale."""
        cdef double low = 0, stretch = 1, level
        cdef Py_ssize_t i
        cdef int event
        if self.terms.amount == 0:
            low = least
            for event in range(SURRENDER + 1):
                level = min(self.guarantee(event, k), self.guarantee(event, self.periods))
                low = min(low, level) if level > 0 else low
            if self.terms.premium == 0:
                level = max(least, self.largest_guarantee(self.periods)) - low
                stretch = (level + least) / level if level > 0 else 0.0
        for i in range(n):
            level = max(highest[i] - low, 0.0)
            out[i] = min(stretch * level / (level + least), 1.0)

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        cdef double total = self.terms.total, amount = self.terms.amount
        cdef double guarantee = self.largest_guarantee(k), level
        # A holder acts before that date's premium.
        cdef double to_come = self.terms.invested * max(self.terms.premiums - k + 1, 0.0)
        cdef Py_ssize_t i
        for i in range(n):
            level = max(guarantee * state[KEPT + i], total - amount * state[TAKEN + i])
            out[i] = max(level, state[HIGHEST + i]) / max(state[ACCOUNT + i] + to_come, 1e-100)
