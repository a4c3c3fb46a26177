"""Random clocks: Poisson, gamma and inverse Gaussian. Each has a bridge from its total."""

from libc.math cimport sqrt

from liferisk._core.numerics.draws cimport PSEUDO_RANDOM, normals, uniforms
from liferisk._core.numerics.rows cimport LANES, add_multiple, fill, scale_by
from liferisk._core.numerics.tables cimport TABLE_SIZE, look_up
from liferisk._core.numerics.vecmath cimport bits_of, vexp

# Up to this many entries, a Poisson table is quicker to sweep than to bisect.
cdef enum:
    SHORT_TABLE = 100


cdef class Clock:
    def __init__(self, Driver driver):
        self.arrays = Arrays()
        self.driver = driver

    cdef void run(self, Stream* stream, double* ticks) noexcept nogil:
        """Write how far the clock advances in each step."""


cdef class PoissonClock(Clock):
    """Draw k inverts the distribution function tables[which[k]]. A bridge has one draw."""

    cdef const double* tables
    cdef const long long* which
    cdef Py_ssize_t width

    def __init__(self, Driver driver, tables, which):
        Clock.__init__(self, driver)
        self.width = tables.shape[1]
        self.tables = self.arrays.doubles(tables, len(tables) * self.width)
        self.which = self.arrays.integers(which, 1 if driver.bridged else driver.steps)

    cdef void count(self, Stream* stream, Py_ssize_t k, double* counts) noexcept nogil:
        cdef const double* table = self.tables + self.which[k] * self.width
        cdef double uniform[LANES]
        cdef double level
        cdef unsigned long long signs
        cdef Py_ssize_t i, j, low, size, n = stream.lanes
        uniforms(stream, self.driver.dimensions[k], uniform)
        if self.width > SHORT_TABLE:
            for i in range(n):
                low = 0
                size = self.width
                while size > 1:
                    j = size // 2
                    low += j * (table[low + j - 1] < uniform[i])
                    size -= j
                counts[i] = low
            return
        fill(counts, 0.0, n)
        for j in range(self.width):
            level = table[j]
            signs = 0
            for i in range(n):
                counts[i] += 1.0 if uniform[i] > level else 0.0
                signs |= bits_of(level - uniform[i])
            if not signs >> 63:
                return

    cdef void run(self, Stream* stream, double* ticks) noexcept nogil:
        cdef Py_ssize_t i, k, jump, steps = self.driver.steps, n = stream.lanes
        cdef const double* times = self.driver.times
        cdef double totals[LANES]
        cdef double uniform[LANES]
        cdef double time, most = 0
        if not self.driver.bridged:
            for k in range(steps):
                self.count(stream, k, ticks + k * LANES)
            return
        # Given their number, the jumps fall uniformly over the horizon.
        self.count(stream, 0, totals)
        for k in range(steps):
            fill(ticks + k * LANES, 0.0, n)
        for i in range(n):
            most = max(most, totals[i])
        for jump in range(<Py_ssize_t> most):
            uniforms(stream, PSEUDO_RANDOM, uniform)
            for i in range(n):
                time = times[0] + uniform[i] * (times[steps] - times[0])
                k = min(<Py_ssize_t> (uniform[i] * steps), steps - 1)
                while k > 0 and time < times[k]:
                    k -= 1
                while k + 1 < steps and time >= times[k + 1]:
                    k += 1
                ticks[k * LANES + i] += jump < totals[i]


cdef class GammaClock(Clock):
    """tables[which[k]] is the log quantile for step k, and for the horizon if k is the last."""

    cdef const double* tables
    cdef const long long* which
    cdef const long long* share_dimensions
    cdef double scale

    def __init__(self, Driver driver, tables, which, double scale, share_dimensions):
        Clock.__init__(self, driver)
        self.tables = self.arrays.doubles(tables, len(tables) * TABLE_SIZE)
        self.which = self.arrays.integers(which, driver.steps + 1)
        self.share_dimensions = self.arrays.integers(
            share_dimensions, driver.steps * driver.bridged
        )
        self.scale = scale

    cdef void log_gamma(
        self, Stream* stream, Py_ssize_t dimension, Py_ssize_t k, double* row
    ) noexcept nogil:
        normals(stream, dimension, row)
        look_up(self.tables + self.which[k] * TABLE_SIZE, row, stream.lanes)

    cdef void run(self, Stream* stream, double* ticks) noexcept nogil:
        cdef Py_ssize_t i, k, steps = self.driver.steps, n = stream.lanes
        cdef double largest[LANES]
        cdef double sums[LANES]
        cdef double scale = self.scale
        cdef double* row
        if not self.driver.bridged:
            for k in range(steps):
                row = ticks + k * LANES
                self.log_gamma(stream, self.driver.dimensions[k], k, row)
                for i in range(n):
                    row[i] = scale * vexp(row[i])
            return
        # The steps' shares are independent of the total: other gamma draws over their sum.
        # They are taken relative to the largest, as all of them may underflow.
        fill(largest, -1e300, n)
        fill(sums, 0.0, n)
        for k in range(steps):
            row = ticks + k * LANES
            self.log_gamma(stream, self.share_dimensions[k], k, row)
            for i in range(n):
                largest[i] = max(largest[i], row[i])
        for k in range(steps):
            row = ticks + k * LANES
            for i in range(n):
                row[i] = vexp(max(row[i] - largest[i], -300.0))
            add_multiple(sums, 1.0, row, n)
        self.log_gamma(stream, self.driver.dimensions[0], steps, largest)
        for i in range(n):
            sums[i] = scale * vexp(max(largest[i], -300.0)) / sums[i]
        for k in range(steps):
            scale_by(ticks + k * LANES, sums, n)


cdef inline double larger_root(double score, double shape) noexcept nogil:
    """The x of at least 1 with shape (x - 1)^2 / x = score^2. The other root is 1 / x."""
    cdef double half = 0.5 * score * score / shape
    return 1.0 + half + sqrt(half * (half + 2.0))


cdef inline bint takes_larger(double score, double uniform, double chance) noexcept nogil:
    """True with the given chance. It follows the score's sign as far as that allows, which keeps
    the draw nearly monotone, as Sobol points and antithetic pairs need."""
    return (uniform < 2.0 * chance) if score > 0 else (uniform < 2.0 * chance - 1.0)


cdef class InverseGaussianClock(Clock):
    """By the two roots of Michael, Schucany and Haas; bridged as by Ribeiro and Webber."""

    cdef double delta, gamma
    cdef const long long* root_dimensions

    def __init__(self, Driver driver, double delta, double gamma, root_dimensions):
        Clock.__init__(self, driver)
        self.delta = delta
        self.gamma = gamma
        self.root_dimensions = self.arrays.integers(root_dimensions, driver.steps)

    cdef void run(self, Stream* stream, double* ticks) noexcept nogil:
        cdef Py_ssize_t i, k, steps = self.driver.steps, n = stream.lanes
        cdef const double* times = self.driver.times
        cdef const long long* split
        cdef double score[LANES]
        cdef double uniform[LANES]
        cdef double* first
        cdef double* second
        cdef double reach, shape, mean, root, ratio, whole, chance
        for k in range(steps):
            normals(stream, self.driver.dimensions[k], score)
            uniforms(stream, self.root_dimensions[k], uniform)
            if k == 0 or not self.driver.bridged:
                reach = self.delta * (times[steps if self.driver.bridged else k + 1] - times[k])
                shape = reach * self.gamma
                mean = reach / self.gamma
                first = ticks + k * LANES
                for i in range(n):
                    root = larger_root(score[i], shape)
                    chance = 1.0 / (1.0 + root)
                    first[i] = mean * (
                        root if takes_larger(score[i], uniform[i], chance) else 1.0 / root
                    )
                continue
            # Draw the ratio of the later part to the earlier, whose centre is that of their spans.
            split = self.driver.splits + 3 * (k - 1)
            first = ticks + split[0] * LANES
            second = ticks + split[1] * LANES
            reach = times[split[1]] - times[split[0]]
            mean = (times[split[2]] - times[split[1]]) / reach
            shape = self.delta * self.delta * reach * reach * mean
            for i in range(n):
                whole = first[i]
                root = larger_root(score[i], shape / whole)
                chance = (1.0 + mean * root) / ((1.0 + mean) * (1.0 + root))
                ratio = mean * (root if takes_larger(score[i], uniform[i], chance) else 1.0 / root)
                whole /= 1.0 + ratio
                first[i] = whole
                second[i] = whole * ratio
