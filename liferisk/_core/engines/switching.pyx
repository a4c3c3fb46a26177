"""One date's regression for actions that change the state.

Every choice is tried on every path, with the same market move, and its outcome is regressed on
the state before the choice. So the choices share one basis, and noise cancels between them.
"""

from liferisk._core.engines.cohort cimport Cohort
from liferisk._core.contracts.contract cimport CLOSED, Kernel
from liferisk._core.markets.paths cimport Source
from liferisk._core.engines.fitted_rule cimport FittedRule
from liferisk._core.numerics.qr cimport absorb
from liferisk._core.numerics.rows cimport LANES, Arrays, copy, gather, multiply, total


cdef void outcome(
    Cohort cohort, FittedRule rule, Py_ssize_t choice, double* target, double* scratch
) noexcept nogil:
    """The value of a choice on each path, by the fitted value at the next decision date."""
    cdef Py_ssize_t i, k = cohort.first, last = cohort.first + cohort.source.periods
    cdef double* carry = scratch
    cdef double* worth = scratch + LANES
    cdef double* chosen = scratch + 2 * LANES
    cdef double* state = scratch + 3 * LANES
    copy(state, cohort.state, cohort.kernel.states * LANES)
    cohort.net(cohort.act(k, choice, state))
    copy(target, cohort.paid, cohort.n)
    copy(target + LANES, cohort.openness, cohort.n)
    cohort.mark_paths(carry)
    cohort.coast(k, last, state, target, carry)
    if last < cohort.kernel.periods:
        rule.best(cohort, last, state, chosen, worth, state + cohort.kernel.states * LANES)
        for i in range(cohort.n):
            target[i] += carry[i] * worth[i]


def regress(
    Kernel kernel, Source source, FittedRule rule, Py_ssize_t k, state, factors, blocks, triangles
):
    """Add a range of blocks to `triangles`, of shape (modes, terms, terms + choices).

    The source's paths run from date k, where they are in `state` and the market has
    `factors`, to the next decision date.
    """
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t count = state.shape[1], terms = rule.basis.terms
    cdef Py_ssize_t width = terms + kernel.choices, first = blocks.start, last = blocks.stop
    cdef const double* states = arrays.doubles(state, kernel.states * count)
    cdef double* result = arrays.output(triangles, kernel.modes * terms * width)
    cdef Cohort cohort = Cohort(kernel, source, k)
    cdef double* targets = cohort.allocate(kernel.choices + 1)
    cdef double* columns = cohort.allocate(width)
    cdef double* scratch = cohort.allocate(3 + kernel.states + terms)
    cdef const double* given = arrays.doubles(factors, source.factors * count)
    cdef double* starting = cohort.allocate(source.factors)
    cdef double* target
    cdef Py_ssize_t block, choice, mode, i, n
    with nogil:
        for block in range(first, last):
            gather(cohort.state, states, kernel.states, count, block)
            cohort.load(k, block, gather(starting, given, source.factors, count, block), starting)
            n = cohort.n
            for choice in range(kernel.choices):
                target = targets + choice * LANES
                if choice and (kernel.ends[choice] or not kernel.offers(k, choice)):
                    copy(target, targets, n)
                    continue
                outcome(cohort, rule, choice, target, scratch)
                for i in range(n):
                    target[i] = targets[i] if target[LANES + i] == CLOSED else target[i]
            cohort.describe(k, cohort.state)
            rule.expand(k, cohort.features, cohort.mode, columns, n)
            for mode in range(kernel.modes):
                cohort.mark_paths(columns)
                for i in range(n if kernel.modes > 1 else 0):
                    columns[i] *= cohort.mode[i] == mode
                if total(columns, n) == 0:
                    continue
                rule.basis.expand(cohort.features, columns, n)
                for i in range(n):
                    scratch[i] = columns[i] / cohort.scale[i]
                for choice in range(kernel.choices):
                    target = targets + choice * LANES
                    multiply(columns + (terms + choice) * LANES, target, scratch, n)
                absorb(result + mode * terms * width, columns, terms, width, n)
    kernel.check()
