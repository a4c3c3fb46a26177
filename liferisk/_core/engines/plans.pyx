"""Every plan of exercise, as a tree that is walked depth first on a block of paths."""

from libc.math cimport INFINITY

from liferisk._core.markets.block cimport paths_in_block
from liferisk._core.engines.cohort cimport Cohort, Rule
from liferisk._core.contracts.contract cimport CLOSED, Kernel
from liferisk._core.markets.paths cimport Source
from liferisk._core.numerics.rows cimport LANES, Arrays, copy, fill, total

cdef struct Node:
    long long choice, parent, first_child, children

# The rows of each depth: the value so far, the weight of what follows, the value of holding on
# to the end, and the state. Ahead of them all: each path's best value, and its node.
cdef enum:
    PAID, CARRY, HELD, STATE

cdef enum:
    BEST, BEST_NODE, PLANS


cdef class PlanTree(Rule):
    """As a rule it takes each path's best plan: it knows the future.

    Node 0 is the root, and a node at depth d makes its choice at the date stops[d]. `stops` is 0,
    the decision dates, then the last date. The first child of a node is to hold on.
    """

    cdef Arrays arrays
    cdef const Node* nodes
    cdef const long long* stops
    cdef Py_ssize_t count, depth, stride

    def __init__(self, nodes, stops, Py_ssize_t states):
        self.arrays = Arrays()
        self.count = len(nodes)
        self.depth = len(stops) - 1
        self.nodes = <const Node*> self.arrays.integers(nodes, 4 * self.count)
        self.stops = self.arrays.integers(stops, len(stops))
        self.stride = (STATE + states) * LANES
        self.scratch_rows = PLANS + self.depth * (1 + STATE + states) + 1

    cdef void walk(self, Cohort cohort, double* scratch, double* sums) noexcept nogil:
        cdef double* level = scratch + (PLANS + self.depth) * LANES
        fill(scratch + BEST * LANES, -INFINITY, cohort.n)
        fill(scratch + BEST_NODE * LANES, 0.0, cohort.n)
        fill(level + PAID * LANES, 0.0, cohort.n)
        cohort.mark_paths(level + CARRY * LANES)
        copy(level + STATE * LANES, cohort.state, cohort.kernel.states * LANES)
        self.visit(cohort, 0, 0, level, scratch, sums)

    cdef void visit(
        self, Cohort cohort, Py_ssize_t index, Py_ssize_t depth, double* level, double* best,
        double* sums,
    ) noexcept nogil:
        """`level` holds the paths just after this node's choice."""
        cdef const Node* node = self.nodes + index
        cdef double* paid = level + PAID * LANES
        cdef double* carry = level + CARRY * LANES
        cdef double* held = level + HELD * LANES
        cdef double* state = level + STATE * LANES
        cdef double* below = level + self.stride
        cdef Py_ssize_t child, choice, i, n = cohort.n, k = self.stops[depth + 1]
        cohort.coast(self.stops[depth], k, state, paid, carry)
        if node.children == 0:
            copy(held, paid, n)
            finish(index, paid, best, sums, n)
        for child in range(node.first_child, node.first_child + node.children):
            choice = self.nodes[child].choice
            if cohort.kernel.ends[choice]:
                cohort.net(cohort.act(k, choice, state))
                for i in range(n):
                    below[i] = (
                        held[i] if cohort.openness[i] == CLOSED
                        else paid[i] + carry[i] * cohort.paid[i]
                    )
                finish(child, below, best, sums, n)
                continue
            copy(below, level, self.stride)
            cohort.choose(k, choice, below + STATE * LANES)
            for i in range(n):
                below[PAID * LANES + i] += carry[i] * cohort.paid[i]
            self.visit(cohort, child, depth + 1, below, best, sums)
            if choice == 0:
                copy(held, below + HELD * LANES, n)

    def add_values(self, Kernel kernel, Source source, Py_ssize_t paths, blocks, out):
        """Add each plan's values on a range of blocks to `out`, at the plan's last node."""
        cdef Arrays arrays = Arrays()
        cdef double* sums = arrays.output(out, self.count)
        cdef Cohort cohort = Cohort(kernel, source)
        cdef double* scratch = cohort.allocate(self.scratch_rows)
        cdef Py_ssize_t block, first = blocks.start, last = blocks.stop
        with nogil:
            for block in range(first, last):
                cohort.load(0, block, paths_in_block(paths, block), NULL)
                cohort.reset()
                self.walk(cohort, scratch, sums)
        kernel.check()

    cdef void begin(self, Cohort cohort, double* scratch) noexcept nogil:
        """Leave each path's plan in the rows from PLANS, one for each depth."""
        cdef Py_ssize_t i, depth, index, above
        self.walk(cohort, scratch, NULL)
        fill(scratch + PLANS * LANES, 0.0, self.depth * LANES)
        for i in range(cohort.n):
            index = above = <Py_ssize_t> scratch[BEST_NODE * LANES + i]
            depth = 0
            while above:
                above = self.nodes[above].parent
                depth += 1
            while index:
                scratch[(PLANS + depth) * LANES + i] = self.nodes[index].choice
                index = self.nodes[index].parent
                depth -= 1

    cdef void choose(
        self, Cohort cohort, Py_ssize_t k, double* choice, double* share, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t depth = 1
        while self.stops[depth] != k:
            depth += 1
        copy(choice, scratch + (PLANS + depth) * LANES, cohort.n)


cdef inline void finish(
    Py_ssize_t index, const double* values, double* best, double* sums, Py_ssize_t n
) noexcept nogil:
    cdef double number = index, value, so_far, node
    cdef Py_ssize_t i
    if sums != NULL:
        sums[index] += total(values, n)
        return
    for i in range(n):
        value = values[i]
        so_far = best[BEST * LANES + i]
        node = best[BEST_NODE * LANES + i]
        best[BEST * LANES + i] = max(value, so_far)
        best[BEST_NODE * LANES + i] = number if value > so_far else node
