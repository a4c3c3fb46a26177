from libc.stdint cimport uint64_t

from liferisk._core.numerics.rows cimport LANES, Arrays, fill

# Bit f is set where row f of the flows was written. Other rows are stale and count as zero.
ctypedef uint64_t Written

# To whom, and when, a flow of a step is paid.
cdef enum:
    AT_START = 0  # at the start of the period, by or to those alive then
    ON_SURVIVAL = 1  # at its end, to those still alive
    ON_DEATH = 2  # at its end, for those who died in it
    AT_END = 3  # at its end, for all who were alive at its start

# What an action is to a path.
cdef enum:
    CLOSED = 0
    NEVER_BEST = 1  # allowed, but known to be no better than holding on
    OPEN = 2

# What dynamic lapses may depend on.
cdef enum:
    MONEYNESS = 0
    CREDITED_RATE = 1

# In a kernel's `mirrors`: a flow that is always the same on every path.
cdef enum:
    LEVEL = -2


cdef class Kernel:
    cdef Arrays arrays
    cdef readonly Py_ssize_t periods
    cdef readonly Py_ssize_t states
    cdef readonly Py_ssize_t flows
    cdef readonly Py_ssize_t choices
    cdef readonly Py_ssize_t features
    cdef readonly Py_ssize_t modes
    cdef readonly Py_ssize_t row_width
    cdef readonly Py_ssize_t rate_factors
    cdef bint acts_by_default
    cdef bint only_ends
    cdef bint random_mortality
    cdef bint lean
    cdef signed char mirrors[64]
    cdef const double* initial
    cdef const double* signs
    cdef const double* holder_signs
    cdef const long long* timings
    cdef const long long* ends
    cdef const long long* offered
    cdef const double* hazards

    cdef int begin_with(self, object row, Py_ssize_t terms) except -1
    cdef void adopt(self, const double* row) noexcept nogil
    cdef void mirror(self, Py_ssize_t flow, Py_ssize_t offset) noexcept
    cdef Written pay_state(
        self, Py_ssize_t flow, const double* state, double* flows, Py_ssize_t n
    ) noexcept nogil
    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil
    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil
    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil
    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil
    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil
    cdef void make_lean(self) noexcept
    cdef int check(self) except -1
    cdef bint offers(self, Py_ssize_t k, Py_ssize_t choice) noexcept nogil
    cdef bint is_decision(self, Py_ssize_t k) noexcept nogil


cdef inline Written flow_bit(Py_ssize_t flow) noexcept nogil:
    return (<Written> 1) << flow


cdef inline Py_ssize_t lanes_of(Kernel kernel, Py_ssize_t flow, Py_ssize_t n) noexcept nogil:
    """A lean kernel writes a LEVEL flow for the first path only."""
    return 1 if kernel.lean and kernel.mirrors[flow] == LEVEL else n


cdef inline Written pay_level(
    Kernel kernel, Py_ssize_t flow, double amount, double* flows, Py_ssize_t n
) noexcept nogil:
    fill(flows + flow * LANES, amount, lanes_of(kernel, flow, n))
    return flow_bit(flow)
