"""A pool's assets on a block of paths, at book value and at market value."""

cimport cython

from liferisk._core.numerics.records cimport lay_out
from liferisk._core.numerics.rows cimport LANES, add_multiple, copy, fill, scale_by
from liferisk._core.pool.log cimport Items


@cython.final
cdef class Assets:
    """The bonds' `nominals`, `coupons` and `bond_books` are by the year of maturity from 0.
    `floating` and `bends` are as in a Ladder, and count for the unsold share of today's bonds. The
    arguments after those are by holding, and `shares` are their shares of a first purchase.

    `growth` is by year, row and path, and `prices` by date, years to run from 1, and path.
    `weights` is the allocation by path, for each index and then for cash. It may change.
    """

    def __init__(
        self, double cash, Py_ssize_t term, growth, prices, weights, *, nominals, coupons,
        bond_books, floating, bends, market_values, book_values, incomes, shares, index_of,
        growth_of, written_down=None,
    ):
        cdef Py_ssize_t n = prices.shape[2], years = len(prices) - 1
        self.arrays = Arrays()
        self.n = n
        lay_out(&self.at, sizeof(Items), n)
        self.term = term
        self.maturities = prices.shape[1]
        self.last = len(nominals) - 1
        self.holdings = len(index_of)
        self.indices = len(weights) - 1
        if n > LANES or self.maturities < max(self.last, term):
            raise ValueError("the block is too wide, or lacks bond prices")
        cdef Py_ssize_t ladder = max(self.last, years + term) + 1
        self.cash = self.arrays.zeros(n)
        fill(self.cash, cash, n)
        self.unsold = self.arrays.zeros(n)
        fill(self.unsold, 1.0, n)
        self.nominals = self.on_each_path(nominals, self.last + 1, ladder)
        self.coupons = self.on_each_path(coupons, self.last + 1, ladder)
        self.bond_books = self.on_each_path(bond_books, self.last + 1, ladder)
        self.floating = self.arrays.zeros(ladder)
        copy(self.floating, self.arrays.doubles(floating, self.last + 1), self.last + 1)
        self.bends = self.arrays.zeros(ladder)
        copy(self.bends, self.arrays.doubles(bends, self.last + 1), self.last + 1)
        self.markets = self.on_each_path(market_values, self.holdings, self.holdings)
        self.books = self.on_each_path(book_values, self.holdings, self.holdings)
        if written_down is not None:
            self.written_down = self.on_each_path(written_down, self.holdings, self.holdings)
        self.incomes = self.arrays.doubles(incomes, self.holdings)
        self.shares = self.arrays.doubles(shares, self.holdings)
        self.index_of = self.arrays.integers(index_of, self.holdings)
        self.growth_of = self.arrays.integers(growth_of, self.holdings)
        self.growths = growth.shape[1]
        self.growth = self.arrays.doubles(growth, years * self.growths * n)
        self.prices = self.arrays.doubles(prices, prices.size)
        self.weights = self.arrays.output(weights, (self.indices + 1) * n)

    cdef double* on_each_path(self, object amounts, Py_ssize_t count, Py_ssize_t rows) except NULL:
        """Make so many `rows`, and fill the first `count` with one of the `amounts` each."""
        cdef const double* given = self.arrays.doubles(amounts, count)
        cdef double* table = self.arrays.zeros(rows * self.n)
        cdef Py_ssize_t j
        for j in range(count):
            fill(table + j * self.n, given[j], self.n)
        return table

    def on_first_path(self):
        """What is held now. `unsold` is the share of today's bonds that no sale has taken."""
        cdef Py_ssize_t n = self.n
        return {
            "cash": self.cash[0],
            "unsold": self.unsold[0],
            "nominals": [self.nominals[m * n] for m in range(self.last + 1)],
            "coupons": [self.coupons[m * n] for m in range(self.last + 1)],
            "market_values": [self.markets[h * n] for h in range(self.holdings)],
            "book_values": [self.books[h * n] for h in range(self.holdings)],
            "written_down": [
                self.written_down[h * n] if self.written_down else 0.0 for h in range(self.holdings)
            ],
        }

    cdef void earn(self, Py_ssize_t t, double* log) noexcept nogil:
        """Move over year t. Its income and the bonds that mature join the cash."""
        cdef Items at = self.at
        cdef Py_ssize_t h, i, m, n = self.n
        cdef const double* price = self.prices + t * self.maturities * n
        cdef const double* growth
        cdef double* interest = log + at.interest
        cdef double* coupons = log + at.coupons
        cdef double* written_up = log + at.amortisation
        cdef double* dividends = log + at.dividends
        cdef double* unrealised = log + at.unrealised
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
        add_multiple(written_up, self.bends[t + 1] - self.bends[t], self.unsold, n)
        amount = self.floating[t + 1]
        for i in range(n if amount != 0 else 0):
            coupons[i] += amount * self.unsold[i] * (1.0 / price[i] - 1.0)
        for h in range(self.holdings):
            row = self.markets + h * n
            book = self.books + h * n
            growth = self.growth + (t * self.growths + self.growth_of[h]) * n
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
        cdef Items at = self.at
        cdef Py_ssize_t h, i, m, n = self.n
        cdef double coupons[LANES]
        cdef double* market = log + at.bonds_market
        cdef const double* price
        cdef const double* nominal
        cdef const double* coupon
        cdef double floating, before
        fill(coupons, 0.0, n)
        fill(log + at.bonds_book, 0.0, n)
        fill(log + at.bonds_market, 0.0, n)
        fill(log + at.holdings_book, 0.0, n)
        fill(log + at.holdings_market, 0.0, n)
        for m in range(self.last, date, -1):
            price = self.prices + (date * self.maturities + m - date - 1) * n
            nominal = self.nominals + m * n
            coupon = self.coupons + m * n
            for i in range(n):
                coupons[i] += coupon[i]
                market[i] += price[i] * (nominal[i] + coupons[i])
            add_multiple(log + at.bonds_book, 1.0, self.bond_books + m * n, n)
            floating = self.floating[m]
            for i in range(n if floating != 0 else 0):
                before = price[i - n] if m > date + 1 else 1.0
                market[i] += floating * self.unsold[i] * (before - price[i])
        add_multiple(log + at.bonds_book, self.bends[date], self.unsold, n)
        for h in range(self.holdings):
            add_multiple(log + at.holdings_book, 1.0, self.books + h * n, n)
            add_multiple(log + at.holdings_market, 1.0, self.markets + h * n, n)
        copy(log + at.cash, self.cash, n)
        for i in range(n):
            log[at.book_value + i] = (
                self.cash[i] + log[at.bonds_book + i] + log[at.holdings_book + i]
            )
            log[at.market_value + i] = self.cash[i] + market[i] + log[at.holdings_market + i]

    cdef void write_down(self, double threshold, double* log) noexcept nogil:
        """Each holding that is more than this share below its cost stands at its market value, and
        each other at its cost. That changes what is unrealised."""
        cdef Py_ssize_t h, i, n = self.n
        cdef double* charged = log + self.at.write_downs
        cdef double* unrealised = log + self.at.unrealised
        cdef const double* market
        cdef double* book
        cdef double* down
        cdef double cost, loss
        fill(unrealised, 0.0, n)
        for h in range(self.holdings):
            market = self.markets + h * n
            book = self.books + h * n
            down = self.written_down + h * n
            for i in range(n):
                cost = book[i] + down[i]
                loss = cost - market[i] if market[i] < (1 - threshold) * cost else 0.0
                charged[i] += loss - down[i]
                down[i] = loss
                book[i] = cost - loss
                unrealised[i] += max(market[i] - cost, 0.0)

    cdef void realise(self, const double* log) noexcept nogil:
        """Raise the book values of the holdings by what is realised, in proportion to the gains."""
        cdef Items at = self.at
        cdef Py_ssize_t h, i, n = self.n
        cdef double share[LANES]
        cdef double* book
        for i in range(n):
            share[i] = log[at.realised + i] / max(log[at.unrealised + i], 1e-300)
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
            for i in range(n if self.written_down else 0):
                kept = min(target[i] / held[i], 1.0) if held[i] > 0 else 0.0
                self.written_down[h * n + i] *= kept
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
        cdef Items at = self.at
        cdef Py_ssize_t i, m, n = self.n
        cdef const double* held = log + at.bonds_market
        cdef const double* price = self.prices + date * self.maturities * n
        cdef double kept[LANES]
        cdef double annuity[LANES]
        cdef double bought
        for i in range(n):
            kept[i] = min(target[i] / held[i], 1.0) if held[i] > 0 else 0.0
            gains[i] = (1 - kept[i]) * (held[i] - log[at.bonds_book + i])
        self.keep_bonds(date, kept)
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
        cdef Items at = self.at
        cdef Py_ssize_t i, j, n = self.n
        cdef const double* total = log + at.market_value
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

    cdef void sell(
        self, Py_ssize_t date, const double* share, double* log, double* on_holdings,
        double* on_bonds,
    ) noexcept nogil:
        """This share of every bond and holding becomes cash. Write the gains."""
        cdef Items at = self.at
        cdef Py_ssize_t h, i, n = self.n
        cdef double kept[LANES]
        self.appraise(date, log)
        for i in range(n):
            on_holdings[i] = share[i] * (log[at.holdings_market + i] - log[at.holdings_book + i])
            on_bonds[i] = share[i] * (log[at.bonds_market + i] - log[at.bonds_book + i])
            self.cash[i] += share[i] * (log[at.bonds_market + i] + log[at.holdings_market + i])
            kept[i] = 1 - share[i]
        self.keep_bonds(date, kept)
        for h in range(self.holdings):
            scale_by(self.markets + h * n, kept, n)
            scale_by(self.books + h * n, kept, n)
            if self.written_down:
                scale_by(self.written_down + h * n, kept, n)
        scale_by(log + at.unrealised, kept, n)

    cdef void keep_bonds(self, Py_ssize_t date, const double* kept) noexcept nogil:
        cdef Py_ssize_t m, n = self.n
        for m in range(date + 1, self.last + 1):
            scale_by(self.nominals + m * n, kept, n)
            scale_by(self.coupons + m * n, kept, n)
            scale_by(self.bond_books + m * n, kept, n)
        scale_by(self.unsold, kept, n)
