"""A unit-linked account from which a share of a base is withdrawn each year for life."""

from liferisk._core.contracts.contract cimport CLOSED, NEVER_BEST, OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.records cimport Offset, lay_out, names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, copy, fill, multiple

cdef enum:
    ACCOUNT = 0
    BASE = LANES
    LOCKED = 2 * LANES  # the rate of a holder who could have waited and has begun, or else 0
    ON_DEATH = 3 * LANES  # the death guarantee

# As in unit_linked.pyx. Each payment has its guarantee's cost COST rows further on.
cdef enum:
    MATURITY, DEATH, SURRENDER, WITHDRAWAL, COST
    FEES = 8
    PENALTIES = 9


# The `fee` is the share of the account that a period takes, and `rolled` what it multiplies the
# death guarantee by. The first period may be a stub. The base grows by `roll_up` at anniversaries
# before the date `first`. The first withdrawal can be put off at dates before `latest`.
cdef struct Terms:
    double fee, first_fee, rolled, first_rolled, roll_up, first, latest


# Each is by date, from today. `rate` is that of a holder who begins then, and 0 where none is paid.
cdef struct Schedules:
    Offset rate, surrender_charge


cdef Terms some_terms
cdef Schedules some_schedules
TERMS = names_of(some_terms) + names_of(some_schedules)

# The first feature is the account over itself plus this share of the base.
cdef double LEVEL = 0.5
BASE_SHARE = LEVEL


cdef inline void draw(double amount, double ratchets, double* state, double* flows) noexcept nogil:
    """On one path. `ratchets` is 1 or 0."""
    cdef double account = state[<int> ACCOUNT], left = max(account - amount, 0.0)
    state[<int> ACCOUNT] = left
    state[<int> BASE] = max(state[<int> BASE], ratchets * left)
    flows[WITHDRAWAL * LANES] = amount
    flows[(WITHDRAWAL + COST) * LANES] = max(amount - account, 0.0)


cdef class LifetimeKernel(Kernel):
    """Mode 0 is that of a holder who has not begun, and each further one has one of the rising
    `rates`. With one mode, nobody can wait."""

    cdef Terms terms
    cdef Schedules at
    cdef const double* schedules
    cdef const double* rates
    cdef bint ratchet, guaranteed, death_ratchet

    def __init__(self, layout, row, rates, bint ratchet, bint death_ratchet):
        Kernel.__init__(self, layout)
        self.rates = self.arrays.doubles(rates, len(rates))
        if len(rates) < self.modes - 1:
            raise ValueError("a mode has no rate")
        self.ratchet = ratchet
        self.guaranteed = self.features > 1
        self.death_ratchet = death_ratchet and self.guaranteed
        if not self.guaranteed:
            self.mirror(DEATH, ACCOUNT)
        self.begin_with(
            row, numbers_in(sizeof(Terms)) + lay_out(&self.at, sizeof(Schedules), self.periods + 1)
        )

    cdef void adopt(self, const double* row) noexcept nogil:
        self.initial = row
        self.terms = (<const Terms*> (row + self.states))[0]
        self.schedules = row + self.states + numbers_in(sizeof(Terms))

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double fee = self.terms.fee if k else self.terms.first_fee, grown, paid
        cdef double rolled = self.terms.rolled if k else self.terms.first_rolled
        cdef Written written = flow_bit(FEES)
        cdef Py_ssize_t i
        for i in range(n):
            grown = state[ACCOUNT + i] * growth[i]
            flows[FEES * LANES + i] = fee * grown
            state[ACCOUNT + i] = grown - fee * grown
        if self.guaranteed:
            for i in range(n):
                state[ON_DEATH + i] *= rolled
                paid = max(state[ON_DEATH + i], state[ACCOUNT + i])
                flows[DEATH * LANES + i] = paid
                flows[(DEATH + COST) * LANES + i] = paid - state[ACCOUNT + i]
            written |= flow_bit(DEATH) | flow_bit(DEATH + COST)
        else:
            written |= self.pay_state(DEATH, state, flows, n)
        if k + 1 == self.periods:
            written |= self.mature(state, flows, n)
        return written

    cdef Written mature(self, const double* state, double* flows, Py_ssize_t n) noexcept nogil:
        """A term's last date is an anniversary too, so its withdrawal is still guaranteed."""
        cdef double rate = self.schedules[self.at.rate + self.periods], drawn, paid
        cdef Py_ssize_t i
        for i in range(n):
            drawn = state[BASE + i] * (state[LOCKED + i] if state[LOCKED + i] != 0 else rate)
            paid = max(state[ACCOUNT + i], drawn)
            flows[MATURITY * LANES + i] = paid
            flows[(WITHDRAWAL + COST) * LANES + i] = paid - state[ACCOUNT + i]
        return flow_bit(MATURITY) | flow_bit(WITHDRAWAL + COST)

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double rate = self.schedules[self.at.rate + k]
        cdef double may_wait = OPEN if self.terms.first <= k < self.terms.latest else CLOSED
        cdef double rolled = 1.0 + self.terms.roll_up if k < self.terms.first else 1.0
        cdef double ratchets = self.ratchet
        cdef Py_ssize_t i
        if self.ends[choice]:
            return self.surrender(k, state, flows, openness, n)
        if self.death_ratchet:
            for i in range(n):
                state[ON_DEATH + i] = max(state[ON_DEATH + i], state[ACCOUNT + i])
        if choice:
            for i in range(n):
                openness[i] = may_wait if state[LOCKED + i] == 0 else CLOSED
        elif k >= self.terms.first:
            return self.withdraw(rate, state, flows, n)
        for i in range(n):
            state[BASE + i] = max(rolled * state[BASE + i], ratchets * state[ACCOUNT + i])
        return 0

    cdef Written withdraw(
        self, double rate, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double* drawn = flows + WITHDRAWAL * LANES
        cdef double account, ratchets = self.ratchet
        cdef Py_ssize_t i
        if self.modes == 1 and not self.guaranteed:  # The usual policy takes one pass.
            for i in range(n):
                draw(rate * state[BASE + i], ratchets, state + i, flows + i)
            return flow_bit(WITHDRAWAL) | flow_bit(WITHDRAWAL + COST)
        if self.modes > 1:
            for i in range(n):
                state[LOCKED + i] = state[LOCKED + i] if state[LOCKED + i] != 0 else rate
                drawn[i] = state[LOCKED + i] * state[BASE + i]
        else:
            multiple(drawn, rate, state + BASE, n)
        for i in range(n if self.guaranteed else 0):
            account = state[ACCOUNT + i]
            state[ON_DEATH + i] *= max(account - drawn[i], 0.0) / max(account, 1e-300)
        for i in range(n):
            draw(drawn[i], ratchets, state + i, flows + i)
        return flow_bit(WITHDRAWAL) | flow_bit(WITHDRAWAL + COST)

    cdef Written surrender(
        self, Py_ssize_t k, const double* state, double* flows, double* openness, Py_ssize_t n
    ) noexcept nogil:
        """That date's withdrawal comes first, free of charge. Nobody gives up the income for life
        unless something is then left."""
        cdef double charge = self.schedules[self.at.surrender_charge + k]
        cdef double rate = self.schedules[self.at.rate + k], is_due = rate != 0, drawn, left
        # With no fee, holding on is worth at least the account.
        cdef double allowed = OPEN if self.terms.fee != 0 else NEVER_BEST
        cdef Py_ssize_t i
        for i in range(n):
            drawn = is_due * state[LOCKED + i]
            drawn = state[BASE + i] * (drawn if drawn != 0 else rate)
            left = max(state[ACCOUNT + i] - drawn, 0.0)
            flows[WITHDRAWAL * LANES + i] = drawn
            flows[SURRENDER * LANES + i] = left - charge * left
            flows[PENALTIES * LANES + i] = charge * left
            openness[i] = allowed if left > 0 else CLOSED
        return (
            flow_bit(SURRENDER) | (flow_bit(WITHDRAWAL) if is_due else 0)
            | (flow_bit(PENALTIES) if charge != 0 else 0)
        )

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        copy(out, state + ACCOUNT, n)

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double share = LEVEL, rate
        cdef Py_ssize_t i, j
        for i in range(n):
            scale[i] = state[ACCOUNT + i] + share * state[BASE + i]
            features[i] = state[ACCOUNT + i] / scale[i]
        for i in range(n if self.guaranteed else 0):
            features[LANES + i] = state[ON_DEATH + i] / (state[ON_DEATH + i] + state[BASE + i])
        if self.modes > 1:
            fill(mode, 0.0, n)
        for j in range(self.modes - 1):
            rate = self.rates[j]
            for i in range(n):
                mode[i] += 1.0 if state[LOCKED + i] >= rate else 0.0

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = max(state[BASE + i], state[ON_DEATH + i]) / max(state[ACCOUNT + i], 1e-100)
