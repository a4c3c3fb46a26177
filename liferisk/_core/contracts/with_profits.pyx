"""The with-profits contract: equations 1 to 4 of Ballotta."""

from liferisk._core.contracts.contract cimport Kernel, Written, flow_bit
from liferisk._core.numerics.records cimport names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, copy

cdef enum:
    ASSETS = 0
    ASSET_SHARE = LANES
    BENEFIT = 2 * LANES

# A claim's flows at maturity, then two control variates, in which `lag` times the asset share
# stands in for the benefit. With mortality, a claim's flows on death follow.
cdef enum:
    GUARANTEED, TERMINAL_BONUS, DEFAULT, SURPLUS, WITHIN_SHARE, WITHIN_ASSETS, ON_DEATH
    CLAIM_FLOWS = 4


cdef struct Terms:
    double leverage, guarantee, participation, smoothing, terminal_bonus, lag, earned_so_far


cdef Terms some_terms
TERMS = names_of(some_terms)


cdef class WithProfitsKernel(Kernel):
    cdef Terms terms

    def __init__(self, layout, row):
        Kernel.__init__(self, layout)
        self.begin_with(row, numbers_in(sizeof(Terms)))

    cdef void adopt(self, const double* row) noexcept nogil:
        self.initial = row
        self.terms = (<const Terms*> (row + self.states))[0]

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double guarantee = self.terms.guarantee, participation = self.terms.participation
        cdef double smoothing = self.terms.smoothing, leverage = self.terms.leverage
        cdef double lag = self.terms.lag
        cdef double so_far = 1.0 if k else self.terms.earned_so_far, gain, stand_in
        cdef Written written = 0
        cdef Py_ssize_t i
        for i in range(n):
            gain = so_far * growth[i] - 1.0
            state[ASSETS + i] *= growth[i]
            state[ASSET_SHARE + i] *= 1.0 + max(guarantee, participation * gain)
            state[BENEFIT + i] += smoothing * (state[ASSET_SHARE + i] - state[BENEFIT + i])
        if self.hazards != NULL:
            written = self.claim(state, flows + ON_DEATH * LANES, n) << ON_DEATH
        if k + 1 < self.periods:
            return written
        for i in range(n):
            stand_in = lag * state[ASSET_SHARE + i]
            flows[WITHIN_SHARE * LANES + i] = min(stand_in, leverage * state[ASSETS + i])
            flows[WITHIN_ASSETS * LANES + i] = min(stand_in, state[ASSETS + i])
        written |= flow_bit(WITHIN_SHARE) | flow_bit(WITHIN_ASSETS)
        return written | self.claim(state, flows, n)

    cdef Written claim(self, const double* state, double* flows, Py_ssize_t n) noexcept nogil:
        cdef double leverage = self.terms.leverage, terminal_bonus = self.terms.terminal_bonus
        cdef double surplus
        cdef Py_ssize_t i
        for i in range(n):
            surplus = max(leverage * state[ASSETS + i] - state[BENEFIT + i], 0.0)
            flows[GUARANTEED * LANES + i] = state[BENEFIT + i]
            flows[TERMINAL_BONUS * LANES + i] = terminal_bonus * surplus
            flows[DEFAULT * LANES + i] = max(state[BENEFIT + i] - state[ASSETS + i], 0.0)
            flows[SURPLUS * LANES + i] = surplus
        return flow_bit(CLAIM_FLOWS) - 1

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        copy(out, state + BENEFIT, n)

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        cdef double whole
        cdef Py_ssize_t i
        for i in range(n):
            whole = state[ASSETS + i] + state[ASSET_SHARE + i]
            features[i] = state[ASSETS + i] / whole
            features[LANES + i] = state[BENEFIT + i] / state[ASSET_SHARE + i]
            scale[i] = whole
