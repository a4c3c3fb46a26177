"""A contract that is valued from one of its later dates."""

from liferisk._core.contracts.contract cimport Kernel, Written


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
