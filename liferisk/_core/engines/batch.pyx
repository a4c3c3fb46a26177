"""A kernel's moves on arrays of any length. Each array has a column for each state."""

from liferisk._core.contracts.contract cimport OPEN, Kernel, Written, flow_bit
from liferisk._core.numerics.rows cimport LANES, Arrays, Rows, fill, gather, padded, scatter


cdef void clear_unwritten(Kernel kernel, Written written, double* flows) noexcept nogil:
    cdef Py_ssize_t f
    for f in range(kernel.flows):
        if not written & flow_bit(f):
            fill(flows + f * LANES, 0.0, LANES)


def step(Kernel kernel, Py_ssize_t k, growth, state, flows):
    """Step `state` in place over period k, and write the flows. `growth` has all the rows that the
    kernel's step reads."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t block, paths, count = flows.shape[1], rows = 1 + 2 * kernel.rate_factors
    cdef const double* factors = arrays.doubles(growth, rows * count)
    cdef double* states = arrays.output(state, kernel.states * count)
    cdef double* amounts = arrays.output(flows, kernel.flows * count)
    cdef Rows moves = Rows(rows), held = Rows(kernel.states), paid = Rows(kernel.flows)
    cdef Written written
    with nogil:
        for block in range((count + LANES - 1) // LANES):
            paths = gather(moves.data, factors, rows, count, block)
            gather(held.data, states, kernel.states, count, block)
            written = kernel.step(k, moves.data, held.data, paid.data, padded(paths))
            clear_unwritten(kernel, written, paid.data)
            scatter(states, held.data, kernel.states, count, block)
            scatter(amounts, paid.data, kernel.flows, count, block)
    kernel.check()


def act(Kernel kernel, Py_ssize_t k, Py_ssize_t choice, state, flows, openness):
    """Make a choice at date k, changing `state` in place, and write the flows and the openness."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t block, paths, count = openness.size
    cdef double* states = arrays.output(state, kernel.states * count)
    cdef double* amounts = arrays.output(flows, kernel.flows * count)
    cdef double* allowed = arrays.output(openness, count)
    cdef Rows is_open = Rows(1), held = Rows(kernel.states), paid = Rows(kernel.flows)
    cdef Written written = 0
    with nogil:
        for block in range((count + LANES - 1) // LANES):
            paths = gather(held.data, states, kernel.states, count, block)
            fill(is_open.data, OPEN, LANES)
            if kernel.offers(k, choice):
                written = kernel.act(k, choice, held.data, paid.data, is_open.data, padded(paths))
            clear_unwritten(kernel, written, paid.data)
            scatter(states, held.data, kernel.states, count, block)
            scatter(amounts, paid.data, kernel.flows, count, block)
            scatter(allowed, is_open.data, 1, count, block)
    kernel.check()


def describe(Kernel kernel, Py_ssize_t k, state, out):
    """Write the scale, the mode and then the features."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t block, paths, count = out.shape[1], rows = 2 + kernel.features
    cdef const double* states = arrays.doubles(state, kernel.states * count)
    cdef double* result = arrays.output(out, rows * count)
    cdef Rows held = Rows(kernel.states), told = Rows(rows)
    with nogil:
        for block in range((count + LANES - 1) // LANES):
            paths = gather(held.data, states, kernel.states, count, block)
            kernel.describe(
                k, held.data, told.data + 2 * LANES, told.data, told.data + LANES, padded(paths)
            )
            if kernel.modes == 1:
                fill(told.data + LANES, 0.0, LANES)
            scatter(result, told.data, rows, count, block)
    kernel.check()
