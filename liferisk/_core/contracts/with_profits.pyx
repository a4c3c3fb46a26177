"""The with-profits contract: equations 1 to 4 of Ballotta."""

from liferisk._core.contracts.contract cimport Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport LANES

cdef enum:
    ASSETS = 0
    ASSET_SHARE = LANES
    BENEFIT = 2 * LANES

# The last two are control variates: `lag` times the asset share stands in for the benefit.
cdef enum:
    GUARANTEED, TERMINAL_BONUS, DEFAULT, SURPLUS, WITHIN_SHARE, WITHIN_ASSETS, FLOWS


cdef class WithProfitsKernel(Kernel):
    cdef double leverage, guarantee, participation, smoothing, terminal_bonus, lag

    def __init__(self, layout, row):
        Kernel.__init__(self, layout)
        self.begin_with(row, 6)

    cdef void adopt(self, const double* row) noexcept nogil:
        cdef const double* terms = row + self.states
        self.initial = row
        self.leverage = terms[0]
        self.guarantee = terms[1]
        self.participation = terms[2]
        self.smoothing = terms[3]
        self.terminal_bonus = terms[4]
        self.lag = terms[5]

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double guarantee = self.guarantee, participation = self.participation
        cdef double smoothing = self.smoothing, leverage = self.leverage
        cdef double terminal_bonus = self.terminal_bonus, lag = self.lag, surplus, stand_in
        cdef Py_ssize_t i
        for i in range(n):
            state[ASSETS + i] *= growth[i]
            state[ASSET_SHARE + i] *= 1.0 + max(guarantee, participation * (growth[i] - 1.0))
            state[BENEFIT + i] += smoothing * (state[ASSET_SHARE + i] - state[BENEFIT + i])
        if k + 1 < self.periods:
            return 0
        for i in range(n):
            surplus = max(leverage * state[ASSETS + i] - state[BENEFIT + i], 0.0)
            flows[GUARANTEED * LANES + i] = state[BENEFIT + i]
            flows[TERMINAL_BONUS * LANES + i] = terminal_bonus * surplus
            flows[DEFAULT * LANES + i] = max(state[BENEFIT + i] - state[ASSETS + i], 0.0)
            flows[SURPLUS * LANES + i] = surplus
            stand_in = lag * state[ASSET_SHARE + i]
            flows[WITHIN_SHARE * LANES + i] = min(stand_in, leverage * state[ASSETS + i])
            flows[WITHIN_ASSETS * LANES + i] = min(stand_in, state[ASSETS + i])
        return flow_bit(FLOWS) - 1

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
