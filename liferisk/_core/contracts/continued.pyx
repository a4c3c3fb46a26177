"""A contract that is valued from one of its later dates, or with weights on its flows."""

from liferisk._core.contracts.contract cimport AT_START, Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport LANES, multiple


cdef class ContinuedKernel(Kernel):
    """Its date k is the date `first` + k of the `whole` contract."""

    cdef Kernel whole
    cdef Py_ssize_t first

    def __init__(self, layout, Kernel whole, Py_ssize_t first):
        Kernel.__init__(self, layout)
        self.whole = whole
        self.first = first

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        return self.whole.step(self.first + k, growth, state, flows, n)

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        return self.whole.act(self.first + k, choice, state, flows, openness, n)

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        self.whole.describe(self.first + k, state, features, scale, mode, n)

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        self.whole.signal(self.first + k, which, state, out, n)

    cdef int check(self) except -1:
        return self.whole.check()


cdef class WeightedKernel(ContinuedKernel):
    """Each flow is multiplied by its entry in `weights`, by the date of payment and the flow."""

    cdef const double* weights

    def __init__(self, layout, Kernel whole, weights):
        ContinuedKernel.__init__(self, layout, whole, 0)
        self.weights = self.arrays.doubles(weights, (self.periods + 1) * self.flows)

    cdef Written weigh(
        self, Written written, Py_ssize_t start, Py_ssize_t end, double* flows, Py_ssize_t n
    ) noexcept nogil:
        cdef double weight
        cdef Py_ssize_t f
        for f in range(self.flows):
            weight = self.weights[(start if self.timings[f] == AT_START else end) * self.flows + f]
            if weight != 1 and written & flow_bit(f):
                multiple(flows + f * LANES, weight, flows + f * LANES, n)
        return written

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        return self.weigh(self.whole.step(k, growth, state, flows, n), k, k + 1, flows, n)

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        return self.weigh(self.whole.act(k, choice, state, flows, openness, n), k, k, flows, n)
