"""A pool's assets on a block of paths, at book value and at market value."""

cimport cython

from liferisk._core.numerics.rows cimport LANES, add_multiple, copy, fill, scale_by
from liferisk._core.pool.log cimport (
    L_AMORTISATION, L_BONDS_BOOK, L_BONDS_MARKET, L_BOOK_VALUE, L_CASH, L_COUPONS, L_DIVIDENDS,
    L_HOLDINGS_BOOK, L_HOLDINGS_MARKET, L_INTEREST, L_MARKET_VALUE, L_REALISED, L_UNREALISED,
)


@cython.final
cdef class Assets:
    """`bonds` has the nominals, the coupons and the book values, by the year of maturity from 0.
    `holdings` has their market values, book values, incomes, and shares of a first purchase.

    `growth` is by year, index and path, and `prices` by date, years to run from 1, and path.
    `weights` is the allocation by path, for each index and then for cash. It may change.
    """

    def __init__(
        self, double cash, bonds, holdings, index_of, Py_ssize_t term, growth, prices, weights
    ):
        cdef Py_ssize_t j, m, n = prices.shape[2], years = len(prices) - 1
        self.arrays = Arrays()
        self.n = n
        self.term = term
        self.maturities = prices.shape[1]
        self.last = bonds.shape[1] - 1
        self.holdings = len(index_of)
        self.indices = len(weights) - 1
        if n > LANES or self.maturities < max(self.last, term):
            raise ValueError("the block is too wide, or lacks bond prices")
        cdef Py_ssize_t ladder = max(self.last, years + term) + 1
        cdef const double* given = self.arrays.doubles(bonds, 3 * (self.last + 1))
        self.cash = self.arrays.zeros((1 + 3 * ladder + 2 * self.holdings) * n)
        self.nominals = self.cash + n
        self.coupons = self.nominals + ladder * n
        self.bond_books = self.coupons + ladder * n
        self.markets = self.bond_books + ladder * n
        self.books = self.markets + self.holdings * n
        fill(self.cash, cash, n)
        for j in range(3):
            for m in range(self.last + 1):
                fill(self.nominals + (j * ladder + m) * n, given[j * (self.last + 1) + m], n)
        given = self.arrays.doubles(holdings, 4 * self.holdings)
        for j in range(2 * self.holdings):
            fill(self.markets + j * n, given[j], n)
        self.incomes = given + 2 * self.holdings
        self.shares = given + 3 * self.holdings
        self.index_of = self.arrays.integers(index_of, self.holdings)
        self.growth = self.arrays.doubles(growth, years * self.indices * n)
        self.prices = self.arrays.doubles(prices, prices.size)
        self.weights = self.arrays.output(weights, (self.indices + 1) * n)

    cdef void earn(self, Py_ssize_t t, double* log) noexcept nogil:
        """Move over year t. Its income and the bonds that mature join the cash."""
        cdef Py_ssize_t h, i, m, n = self.n
        cdef const double* price = self.prices + t * self.maturities * n
        cdef const double* growth
        cdef double* interest = log + L_INTEREST * n
        cdef double* coupons = log + L_COUPONS * n
        cdef double* written_up = log + L_AMORTISATION * n
        cdef double* dividends = log + L_DIVIDENDS * n
        cdef double* unrealised = log + L_UNREALISED * n
        cdef double* cash = self.cash
        cdef double* book
        cdef double* row
        cdef double share, amount
        for m in range(t + 1, self.last + 1):
            add_multiple(coupons, 1.0, self.coupons + m * n, n)
            row = self.nominals + m * n
            book = self.bond_books + m * n
            share = 1.0 / (m - t)
            for i in range(n):
                amount = share * (row[i] - book[i])
                book[i] += amount
                written_up[i] += amount
        for h in range(self.holdings):
            row = self.markets + h * n
            book = self.books + h * n
            growth = self.growth + (t * self.indices + self.index_of[h]) * n
            share = self.incomes[h]
            for i in range(n):
                dividends[i] += share * row[i]
                row[i] *= growth[i] - share
                unrealised[i] += max(row[i] - book[i], 0.0)
        row = self.nominals + (t + 1) * n
        for i in range(n):
            interest[i] = cash[i] * (1.0 / price[i] - 1.0)
            cash[i] += interest[i] + coupons[i] + dividends[i] + row[i]

    cdef void appraise(self, Py_ssize_t date, double* log) noexcept nogil:
        """Write the assets' side of the balance sheet."""
        cdef Py_ssize_t h, i, m, n = self.n
        cdef double coupons[LANES]
        cdef double* market = log + L_BONDS_MARKET * n
        cdef const double* price
        cdef const double* nominal
        cdef const double* coupon
        fill(coupons, 0.0, n)
        fill(log + L_BONDS_BOOK * n, 0.0, 4 * n)
        for m in range(self.last, date, -1):
            price = self.prices + (date * self.maturities + m - date - 1) * n
            nominal = self.nominals + m * n
            coupon = self.coupons + m * n
            for i in range(n):
                coupons[i] += coupon[i]
                market[i] += price[i] * (nominal[i] + coupons[i])
            add_multiple(log + L_BONDS_BOOK * n, 1.0, self.bond_books + m * n, n)
        for h in range(self.holdings):
            add_multiple(log + L_HOLDINGS_BOOK * n, 1.0, self.books + h * n, n)
            add_multiple(log + L_HOLDINGS_MARKET * n, 1.0, self.markets + h * n, n)
        copy(log + L_CASH * n, self.cash, n)
        for i in range(n):
            log[L_BOOK_VALUE * n + i] = (
                self.cash[i] + log[L_BONDS_BOOK * n + i] + log[L_HOLDINGS_BOOK * n + i]
            )
            log[L_MARKET_VALUE * n + i] = self.cash[i] + market[i] + log[L_HOLDINGS_MARKET * n + i]

    cdef void realise(self, const double* log) noexcept nogil:
        """Raise the book values of the holdings by what is realised, in proportion to the gains."""
        cdef Py_ssize_t h, i, n = self.n
        cdef double share[LANES]
        cdef double* book
        for i in range(n):
            share[i] = log[L_REALISED * n + i] / max(log[L_UNREALISED * n + i], 1e-300)
        for h in range(self.holdings):
            book = self.books + h * n
            for i in range(n):
                book[i] += share[i] * max(self.markets[h * n + i] - book[i], 0.0)

    cdef void trade_index(
        self, Py_ssize_t index, const double* target, double* gains
    ) noexcept nogil:
        cdef Py_ssize_t h, i, n = self.n
        cdef double held[LANES]
        cdef double* market
        cdef double* book
        cdef double kept, bought, first
        fill(held, 0.0, n)
        for h in range(self.holdings):
            if self.index_of[h] == index:
                add_multiple(held, 1.0, self.markets + h * n, n)
        for h in range(self.holdings):
            if self.index_of[h] != index:
                continue
            market = self.markets + h * n
            book = self.books + h * n
            first = self.shares[h]
            for i in range(n):
                kept = min(target[i] / held[i], 1.0) if held[i] > 0 else 0.0
                bought = (target[i] - kept * held[i]) * (
                    market[i] / held[i] if held[i] > 0 else first
                )
                gains[i] += (1 - kept) * (market[i] - book[i])
                market[i] = kept * market[i] + bought
                book[i] = kept * book[i] + bought

    cdef void trade_bonds(
        self, Py_ssize_t date, const double* log, const double* target, double* gains
    ) noexcept nogil:
        cdef Py_ssize_t i, m, n = self.n
        cdef const double* held = log + L_BONDS_MARKET * n
        cdef const double* price = self.prices + date * self.maturities * n
        cdef double kept[LANES]
        cdef double annuity[LANES]
        cdef double bought
        for i in range(n):
            kept[i] = min(target[i] / held[i], 1.0) if held[i] > 0 else 0.0
            gains[i] = (1 - kept[i]) * (held[i] - log[L_BONDS_BOOK * n + i])
        for m in range(date + 1, self.last + 1):
            scale_by(self.nominals + m * n, kept, n)
            scale_by(self.coupons + m * n, kept, n)
            scale_by(self.bond_books + m * n, kept, n)
        fill(annuity, 0.0, n)
        for m in range(self.term):
            add_multiple(annuity, 1.0, price + m * n, n)
        price += (self.term - 1) * n
        m = date + self.term
        self.last = max(self.last, m)
        for i in range(n):
            bought = target[i] - kept[i] * held[i]
            self.nominals[m * n + i] += bought
            self.bond_books[m * n + i] += bought
            self.coupons[m * n + i] += bought * (1 - price[i]) / annuity[i]

    cdef void rebalance(
        self, Py_ssize_t date, double* log, double* on_holdings, double* on_bonds
    ) noexcept nogil:
        """From the appraisal in the log. Write the gains, and appraise anew."""
        cdef Py_ssize_t i, j, n = self.n
        cdef const double* total = log + L_MARKET_VALUE * n
        cdef double target[LANES]
        cdef double rest[LANES]
        fill(on_holdings, 0.0, n)
        for i in range(n):
            self.cash[i] = min(self.weights[self.indices * n + i] * total[i], total[i])
            rest[i] = total[i] - self.cash[i]
        for j in range(self.indices):
            for i in range(n):
                target[i] = self.weights[j * n + i] * max(total[i], 0.0)
                rest[i] -= target[i]
            self.trade_index(j, target, on_holdings)
        self.trade_bonds(date, log, rest, on_bonds)
        self.appraise(date, log)

    cdef void sell_all(
        self, Py_ssize_t date, double* log, double* on_holdings, double* on_bonds
    ) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        self.appraise(date, log)
        for i in range(n):
            on_holdings[i] = log[L_HOLDINGS_MARKET * n + i] - log[L_HOLDINGS_BOOK * n + i]
            on_bonds[i] = log[L_BONDS_MARKET * n + i] - log[L_BONDS_BOOK * n + i]
        copy(self.cash, log + L_MARKET_VALUE * n, n)
        fill(log + L_UNREALISED * n, 0.0, n)
        self.last = 0
        self.holdings = 0
