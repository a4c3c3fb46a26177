"""The compiled side of the contract protocol. Every engine moves a contract through these calls."""

from liferisk._core.numerics.rows cimport LANES, copy, fill

MOST_FLOWS = 8 * sizeof(Written)
OPEN_ACTION = OPEN


cdef class Kernel:
    """A contract's rules, on a block of paths. Choice 0 is to hold on; the rest are its actions.

    A kernel is shared by threads, so its methods change only the rows that they are given. The
    exceptions are `adopt` and `lean`, for which a thread must have a kernel of its own. A lean
    kernel may leave out signals and openness, and does not write a flow that `mirrors` a state
    variable: its caller reads the state instead. Of a LEVEL flow, it writes the first lane only.

    Which flows it writes does not depend on the paths. Given its row, only its last step depends on
    the number of `periods`, so that a book can take one policy's walk further for another.
    """

    def __init__(self, layout):
        self.arrays = Arrays()
        self.periods = len(layout.dates) - 1
        self.states = len(layout.state)
        self.flows = len(layout.flows)
        self.choices = len(layout.actions) + 1
        self.features = layout.features
        self.modes = layout.modes
        self.rate_factors = layout.rate_factors
        self.acts_by_default = layout.acts_by_default
        self.only_ends = layout.only_ends
        self.random_mortality = layout.random_mortality
        self.initial = self.arrays.doubles(layout.initial, self.states)
        self.signs = self.arrays.doubles(layout.signs, self.flows)
        self.holder_signs = self.arrays.doubles(layout.holder_signs, self.flows)
        self.timings = self.arrays.integers(layout.timings, self.flows)
        self.ends = self.arrays.integers(layout.ends, self.choices)
        self.offered = self.arrays.integers(layout.offered, (self.periods + 1) * self.choices)
        for flow in range(self.flows):
            self.mirrors[flow] = -1
        if layout.hazards is not None:
            self.hazards = self.arrays.doubles(layout.hazards, self.periods)

    cdef int begin_with(self, object row, Py_ssize_t terms) except -1:
        self.row_width = self.states + terms
        self.adopt(self.arrays.doubles(row, self.row_width))
        return 0

    cdef void adopt(self, const double* row) noexcept nogil:
        """Become another policy of the same layout. `row` has its state today, then its terms.
        For one that ends earlier, lower `periods` first. Its schedules keep their length."""
        self.initial = row

    cdef void mirror(self, Py_ssize_t flow, Py_ssize_t offset) noexcept:
        """Declare that a flow is always the state variable at `offset`, as it stands."""
        self.mirrors[flow] = offset // LANES

    cdef Written pay_state(
        self, Py_ssize_t flow, const double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        if not self.lean:
            copy(flows + flow * LANES, state + self.mirrors[flow] * LANES, n)
        return flow_bit(flow)

    cdef Written step(
        self, Py_ssize_t k, const double* growth, double* state, double* flows, Py_ssize_t n
    ) noexcept nogil:
        """Move the state from date k to date k + 1, and write the period's flows.

        The fund's `growth` is followed by a row for each of the `rate_factors` at the period's
        end, and then by as many for its start. A mesh is fitted without the latter.
        """
        return 0

    cdef Written act(
        self, Py_ssize_t k, Py_ssize_t choice, double* state, double* flows, double* openness,
        Py_ssize_t n,
    ) noexcept nogil:
        """Make a choice at date k on every path, and write what it pays then.

        An action that ends the contract leaves the state alone. Choice 0 comes here only for a
        contract that `acts_by_default`.
        """
        return 0

    cdef void describe(
        self, Py_ssize_t k, const double* state, double* features, double* scale, double* mode,
        Py_ssize_t n,
    ) noexcept nogil:
        """The value at date k is `scale` times a function of the features, the whole number `mode`
        and the market's factors. `mode` is read only if there are several."""
        copy(features, state, self.features * LANES)
        fill(scale, 1.0, n)

    cdef void signal(
        self, Py_ssize_t k, int which, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        """Write one of the signals that the layout lists."""

    cdef void account(
        self, Py_ssize_t k, const double* state, double* out, Py_ssize_t n
    ) noexcept nogil:
        """Write the account at the start of period k, with the premium that is paid then."""
        fill(out, 0.0, n)

    cdef void make_lean(self) noexcept:
        self.lean = True

    cdef int check(self) except -1:
        """Raise any error that was met without the GIL."""
        return 0

    cdef bint offers(self, Py_ssize_t k, Py_ssize_t choice) noexcept nogil:
        return self.offered[k * self.choices + choice] != 0

    cdef bint is_decision(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t choice
        for choice in range(1, self.choices):
            if self.offers(k, choice):
                return True
        return False
