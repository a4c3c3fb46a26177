"""Trading strategies that may hedge what a pool pays its shareholders: a control variate.

A strategy's stake in each year is known at the year's start, so its gain has the mean 0.
"""

from libc.math cimport sqrt

from liferisk._core.numerics.records cimport lay_out
from liferisk._core.numerics.rows cimport STRIP, Arrays, add_multiple, fill
from liferisk._core.pool.log cimport Items

# A path's figures are 1, the sum of its discount factors, each strategy's discounted gain, and the
# present value of what shareholders and tax get. A strategy is a gain, a state and a span of time.
cdef enum:
    GAINS = 5
    STATES = 7
    SPANS = 4
    FIRST = 2
    TARGET = FIRST + GAINS * STATES * SPANS
    FIGURES = TARGET + 1
    WIDTH = (FIGURES + STRIP - 1) // STRIP * STRIP

# The rows that the market gives for each year. All but the last are discounted gains of 1.
cdef enum:
    ON_INDICES, ON_CASH, ON_MEDIUM_BONDS, ON_LONG_BONDS, MEDIUM_RATE, MARKET_ROWS

FIGURE_COUNT = WIDTH


cdef inline double level(double amount, double scale) noexcept nogil:
    """From -1 to 1, and steepest within the `scale`."""
    return amount / sqrt(amount * amount + scale * scale)


cdef void add_year(
    const Items* items, const double* start, const double* end, const double* discount,
    const double* market, Py_ssize_t n, double duration, double share_gone, double* figures,
) noexcept nogil:
    """On a strip of paths, whose rows are `n` apart but for those of the `figures`."""
    cdef Items at = items[0]
    cdef double gains[GAINS][STRIP]
    cdef double states[STATES][STRIP]
    cdef double others[STRIP]
    cdef double accounts, closing, margin, free, stake, span = duration / 10
    cdef double* out = figures + FIRST * STRIP
    cdef Py_ssize_t g, i, s
    for i in range(STRIP):
        accounts = max(start[at.accounts + i], 1e-100)
        others[i] = discount[n + i] * (end[at.shareholders + i] + end[at.tax + i])
        closing = (
            end[at.market_value + i] + end[at.deaths + i] + end[at.maturities + i]
            + end[at.surrenders + i] + end[at.expenses + i] - end[at.premiums + i]
            + end[at.annuities + i]
        )
        gains[0][i] = (
            discount[n + i] * closing + others[i] - discount[i] * start[at.market_value + i]
        )
        gains[1][i] = start[at.holdings_market + i] * market[ON_INDICES * n + i]
        gains[2][i] = accounts * market[ON_CASH * n + i]
        gains[3][i] = accounts * market[ON_MEDIUM_BONDS * n + i]
        gains[4][i] = accounts * market[ON_LONG_BONDS * n + i]
        # Only the interest at the guarantees is known at the year's start, as a stake must be.
        margin = market[MEDIUM_RATE * n + i] * accounts - end[at.guaranteed_interest + i]
        margin += end[at.interest_reserve + i] - start[at.interest_reserve + i]
        margin += end[at.promised_bonus + i]
        free = start[at.book_value + i] - start[at.profit_reserve + i]
        states[0][i] = 1.0
        states[1][i] = level(margin, 0.02 * accounts)
        states[2][i] = states[1][i] * states[1][i]
        states[3][i] = min(level(margin, 0.2 * accounts), 0.0)
        states[4][i] = level(start[at.market_value + i] - free + duration * margin, 0.1 * accounts)
        states[5][i] = level(
            start[at.holdings_market + i] - start[at.holdings_book + i], 0.02 * accounts
        )
        states[6][i] = level(free - accounts, 0.3 * accounts)
    add_multiple(figures + STRIP, 1.0, discount + n, STRIP)
    add_multiple(figures + TARGET * STRIP, 1.0, others, STRIP)
    for g in range(GAINS):
        for s in range(STATES):
            for i in range(STRIP):
                stake = gains[g][i] * states[s][i]
                out[i] += stake
                out[STRIP + i] += span * stake
                out[2 * STRIP + i] += span * span * stake
                out[3 * STRIP + i] += share_gone * stake
            out += SPANS * STRIP


cdef void add_products(
    const double* by_path, const double* weights, Py_ssize_t n, double* products
) noexcept nogil:
    """The upper triangle. `by_path` is by strip of figures, path and figure."""
    cdef double total[STRIP]
    cdef double factor
    cdef const double* own
    cdef const double* others
    cdef Py_ssize_t i, j, p, strip
    for strip in range(WIDTH // STRIP):
        others = by_path + strip * n * STRIP
        for i in range(min((strip + 1) * STRIP, <Py_ssize_t> FIGURES)):
            own = by_path + i // STRIP * n * STRIP + i % STRIP
            for j in range(STRIP):
                total[j] = products[i * WIDTH + strip * STRIP + j]
            for p in range(n):
                factor = weights[p] * own[p * STRIP]
                for j in range(STRIP):
                    total[j] += factor * others[p * STRIP + j]
            for j in range(STRIP):
                products[i * WIDTH + strip * STRIP + j] = total[j]


def add_moments(log, discount, market, durations, weights, Py_ssize_t span, means, products):
    """Add a block's figures to the `means` of its groups, which have `span` lanes each, and their
    `products` to those of all. `market` is by year, row and path, and `weights` are by path."""
    cdef Arrays arrays = Arrays()
    cdef Items at
    cdef Py_ssize_t n = len(weights), years = len(durations), groups = len(means)
    cdef Py_ssize_t i, j, p, strip, t, width = lay_out(&at, sizeof(Items), n)
    width = max(log.shape[1] * n, width)  # A user's own reserves follow each date's items.
    cdef const double* items = arrays.doubles(log, (years + 1) * width)
    cdef const double* factors = arrays.doubles(discount, (years + 1) * n)
    cdef const double* rows = arrays.doubles(market, years * MARKET_ROWS * n)
    cdef const double* duration = arrays.doubles(durations, years)
    cdef const double* weight = arrays.doubles(weights, n)
    cdef double* by_group = arrays.output(means, groups * WIDTH)
    cdef double* out = arrays.output(products, WIDTH * WIDTH)
    cdef double* figures = arrays.zeros(WIDTH * STRIP)
    cdef double* by_path = arrays.zeros(WIDTH * n)
    with nogil:
        for strip in range(n // STRIP):
            p = strip * STRIP
            fill(figures, 0.0, WIDTH * STRIP)
            fill(figures, 1.0, STRIP)
            for t in range(years):
                add_year(
                    &at, items + t * width + p, items + (t + 1) * width + p, factors + t * n + p,
                    rows + t * MARKET_ROWS * n + p, n, duration[t],
                    <double> t / max(years - 1, 1), figures,
                )
            for j in range(WIDTH):
                for i in range(STRIP):
                    by_path[(j // STRIP * n + p + i) * STRIP + j % STRIP] = figures[j * STRIP + i]
        for strip in range(WIDTH // STRIP):
            for p in range(min(n, groups * span)):
                add_multiple(
                    by_group + p // span * WIDTH + strip * STRIP, weight[p],
                    by_path + (strip * n + p) * STRIP, STRIP,
                )
        add_products(by_path, weight, n, out)


cdef void solve(double* system, double* mix) noexcept nogil:
    """The upper triangle is that of a positive definite matrix, and is overwritten. LAPACK's last
    digits would depend on its threads."""
    cdef Py_ssize_t i, j, first
    cdef double* pivot
    cdef double rest
    for j in range(FIRST, TARGET):
        pivot = system + j * WIDTH
        for i in range(j + 1, TARGET):
            first = i // 8 * 8  # Whole vectors are quicker, and the lower triangle is not read.
            add_multiple(
                system + i * WIDTH + first, -pivot[i] / pivot[j], pivot + first,
                (FIGURES + 7) // 8 * 8 - first,
            )
    for j in range(TARGET - 1, FIRST - 1, -1):
        rest = system[j * WIDTH + TARGET]
        for i in range(j + 1, TARGET):
            rest -= system[j * WIDTH + i] * mix[i]
        mix[j] = rest / system[j * WIDTH + j]


def write_mixes(products, double least_variance, mixes):
    """For each fold of the `products`, the mix of strategies that hedges best on the others."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t fold, i, j, other, folds = len(products)
    cdef const double* by_fold = arrays.doubles(products, folds * WIDTH * WIDTH)
    cdef double* out = arrays.output(mixes, folds * WIDTH)
    cdef double* system = arrays.zeros(WIDTH * WIDTH)
    cdef double* row
    cdef double count, ridge
    with nogil:
        for fold in range(folds):
            for i in range(TARGET):
                row = system + i * WIDTH
                fill(row, 0.0, WIDTH)
                for other in range(folds):
                    if other != fold:
                        add_multiple(row + i, 1.0, by_fold + (other * WIDTH + i) * WIDTH + i,
                                     FIGURES - i)
                count = system[0]
                if i >= FIRST:
                    # Strategies overlap, and where nothing is random their gains are only rounding.
                    ridge = 1e-6 * row[i] + count * least_variance
                    for j in range(i, FIGURES):
                        row[j] -= system[i] / count * system[j]
                    row[i] += ridge
            fill(out + fold * WIDTH, 0.0, WIDTH)
            solve(system, out + fold * WIDTH)
