"""Follow each policy of a stack along one path, and write down what every period pays."""

from liferisk._core.contracts.contract cimport (
    AT_END, AT_START, CLOSED, ON_DEATH, ON_SURVIVAL, Kernel, Written, flow_bit,
)
from liferisk._core.engines.cohort cimport Cohort, Rule
from liferisk._core.markets.paths cimport Source
from liferisk._core.numerics.records cimport names_of, numbers_in
from liferisk._core.numerics.rows cimport LANES, Arrays


# For one policy that is in force at the period's start. `account` has the premium that is paid
# then. The next four are the net payments by their timing. At the period's end the share `lapsing`
# of the survivors leaves with `on_lapse`, and the others get `on_holding`, and the share
# `withdrawn` of `on_lapse`.
cdef struct Period:
    double account, at_start, on_survival, on_death, at_end, lapsing, on_lapse, on_holding
    double withdrawn


cdef Period some_period
PERIOD_NAMES = names_of(some_period)
cdef enum:
    ANY_TIMING = -1


cdef double net(Cohort cohort, Written written, long long timing) noexcept nogil:
    """What the insurer pays with this timing, with its expenses and less the premiums."""
    cdef double paid = 0.0
    cdef Py_ssize_t flow
    for flow in range(cohort.kernel.flows):
        if written & flow_bit(flow) and timing in (ANY_TIMING, cohort.kernel.timings[flow]):
            paid += cohort.kernel.signs[flow] * cohort.flows[flow * LANES]
    return paid


cdef void write_step(Cohort cohort, Py_ssize_t k, Period* period) noexcept nogil:
    cdef Written written
    cohort.kernel.account(k, cohort.state, cohort.paid, cohort.n)
    period.account = cohort.paid[0]
    written = cohort.step(k, cohort.state)
    period.at_start = net(cohort, written, AT_START)
    period.on_survival = net(cohort, written, ON_SURVIVAL)
    period.on_death = net(cohort, written, ON_DEATH)
    period.at_end = net(cohort, written, AT_END)
    period.lapsing = period.on_lapse = period.on_holding = period.withdrawn = 0.0


def trace(Kernel kernel, Source source, Rule lapses, Py_ssize_t action, rows, states, periods):
    """Write the `states` at each period's start, and the `periods`, both by policy and period.

    Each of `rows` is a policy, as the kernel adopts it. Under `lapses`, which may be None, holders
    take an `action` that ends the contract.
    """
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t j, k, row, count = len(rows), length = source.periods
    cdef const double* terms = arrays.doubles(rows, count * kernel.row_width)
    cdef double* state = arrays.output(states, count * length * kernel.states)
    cdef Period* period = <Period*> arrays.output(
        periods, count * length * numbers_in(sizeof(Period))
    )
    cdef Cohort cohort = Cohort(kernel, source)
    cdef bint lapse = lapses is not None
    cdef double* choice = cohort.allocate(2 + (lapses.scratch_rows if lapse else 0))
    cdef double* share = choice + LANES
    with nogil:
        cohort.load(0, 0, 1, NULL)
        for row in range(count):
            kernel.adopt(terms + row * kernel.row_width)
            cohort.reset()
            for k in range(length):
                for j in range(kernel.states):
                    state[j] = cohort.state[j * LANES]
                write_step(cohort, k, period)
                if lapse and kernel.offers(k + 1, action):
                    lapses.choose(cohort, k + 1, choice, share, share + LANES)
                    period.on_lapse = net(
                        cohort, cohort.attempt(k + 1, action, cohort.state), ANY_TIMING
                    )
                    period.lapsing = share[0] if cohort.openness[0] != CLOSED else 0.0
                    if lapses.withdrawn != NULL:
                        period.withdrawn = lapses.withdrawn[k + 1]
                        cohort.keep(1.0 - period.withdrawn)
                period.on_holding = net(cohort, cohort.act(k + 1, 0, cohort.state), ANY_TIMING)
                state += kernel.states
                period += 1
