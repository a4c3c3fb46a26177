"""A kernel that calls back into Python, for contracts that users write in NumPy."""

from liferisk._core.contracts.contract cimport Kernel, Written
from liferisk._core.numerics.rows cimport LANES, copy


cdef extern from "Python.h":
    object PyMemoryView_FromMemory(char* memory, Py_ssize_t size, int flags)
    int PyBUF_WRITE


cdef object view(const double* rows, Py_ssize_t count):
    return PyMemoryView_FromMemory(<char*> rows, count * LANES * sizeof(double), PyBUF_WRITE)


cdef class CallbackKernel(Kernel):
    """An error cannot pass through the engines' loops. It is kept until `check`, and until then
    the callbacks are skipped. `account_place` is that of the account among the state variables."""

    cdef object callbacks
    cdef object failure
    cdef Py_ssize_t account_place

    def __init__(self, layout, callbacks, Py_ssize_t account_place):
        Kernel.__init__(self, layout)
        self.callbacks = callbacks
        self.account_place = account_place

    cdef int check(self) except -1:
        if self.failure is not None:
            raise self.failure
        return 0

    cdef Written call(self, str method, tuple arguments) noexcept:
        if self.failure is None:
            try:
                return getattr(self.callbacks, method)(*arguments)
            except BaseException as error:
                self.failure = error
        return 0

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        with gil:
            moves = view(growth, 1 + 2 * self.rate_factors)
            rows = view(state, self.states), view(flows, self.flows)
            return self.call("step", (k, moves, *rows, n))

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        with gil:
            rows = view(state, self.states), view(flows, self.flows), view(openness, 1)
            return self.call("act", (k, choice, *rows, n))

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        with gil:
            rows = view(state, self.states), view(features, self.features), view(scale, 1)
            self.call("describe", (k, *rows, n))

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        with gil:
            self.call("signal", (k, which, view(state, self.states), view(out, 1), n))

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        copy(out, state + self.account_place * LANES, n)
