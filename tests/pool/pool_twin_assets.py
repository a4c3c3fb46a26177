"""The assets of the pool's twin, bond by bond and holding by holding."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import liferisk as lr


def ratio(top, bottom):
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), 0)


@dataclass
class Line:
    """A bond, whose `size` is its nominal, or a holding, whose `size` is its market value.
    A bond's `rate` is by year."""

    size: Any
    book: Any
    rate: Any
    due: int = 0
    index: str = ""
    first_share: float = 1.0
    cost: Any = 0.0

    def keep(self, share):
        self.size, self.book = self.size * share, self.book * share
        self.cost = self.cost * share


class Fund:
    def __init__(self, pool, scenarios):
        self.pool, self.scenarios = pool, scenarios
        self.levels = {"fund": scenarios.fund, **(scenarios.indices or {})}
        self.cash, self.bonds, self.holdings = np.zeros(len(scenarios)), [], []
        self.capitalisation = pool.capitalisation_reserve or 0.0
        self.taxable = 0.0  # The year's gains that went to that reserve net of tax.
        for asset in pool.assets:
            if isinstance(asset, lr.Cash):
                self.cash = self.cash + asset.amount
            elif isinstance(asset, lr.Holding):
                book = asset.market_value if asset.book_value is None else asset.book_value
                self.holdings.append(Line(asset.market_value, book, asset.income, 0, asset.index))
                self.holdings[-1].cost = book if asset.cost is None else asset.cost
            else:
                self.add_bond(asset)
        held = {holding.index for holding in self.holdings} | {"cash"}
        self.holdings += [Line(0.0, 0.0, 0.0, 0, x) for x in pool.allocation if x not in held]
        for holding in self.holdings:  # An index that was sold out is bought as it is held today.
            alike = [each.size for each in self.holdings if each.index == holding.index]
            holding.first_share = holding.size / sum(alike) if sum(alike) else 1.0

    def add_bond(self, bond):
        """As cash and two bonds of whole years, of which the longer pays all the coupons."""
        last = math.ceil(bond.maturity)
        wait, known = bond.maturity - last + 1, self.scenarios.bond_maturities
        logs = np.log([1, *self.scenarios.bond_prices[0, 0]])

        def today(term):
            return np.exp(np.interp(term, [0, *known], logs))

        def split(year):
            value = today(year - 1 + wait)
            return np.array([(1 - wait) * value / today(year - 1), wait * value / today(year)])

        free = today(bond.maturity) + bond.coupon * sum(today(wait + k) for k in range(last))
        size = bond.nominal if bond.market_value is None else bond.market_value / free
        coupons, (earlier, later) = np.zeros(last + 1), size * split(last)
        for year in range(1, last + 1):
            coupons[year - 1 : year + 1] += size * bond.coupon * split(year)
        book = (bond.book_value or bond.nominal) + (1 - wait) * bond.coupon * bond.nominal
        yearly = (book - coupons[0] - earlier - later) / bond.maturity
        self.cash = self.cash + coupons[0] + earlier * (last == 1)
        self.bonds.append(Line(later, later + yearly * wait * last, coupons / later, last))
        if last > 1:
            book = earlier + yearly * (1 - wait) * (last - 1)
            self.bonds.append(Line(earlier, book, np.zeros(last), last - 1))

    def price(self, year, term):
        (column,) = np.flatnonzero(self.scenarios.bond_maturities == term)
        return self.scenarios.bond_prices[:, year, column]

    def spot(self, year, term):
        return self.price(year, term) ** (-1 / term) - 1

    def annuity(self, year, term):
        return self.scenarios.bond_prices[:, year, :term].sum(axis=1)

    def worth(self, bond, year):
        left = bond.due - year
        coupons = sum(bond.rate[year + k] * self.price(year, k) for k in range(1, left + 1))
        return bond.size * (coupons + self.price(year, left))

    def book(self):
        return self.cash + sum(line.book for line in self.bonds + self.holdings)

    def market(self, year):
        bonds = sum(self.worth(bond, year) for bond in self.bonds)
        return self.cash + bonds + sum(holding.size for holding in self.holdings)

    def earn(self, year):
        before = self.book()
        self.cash = self.cash / self.price(year - 1, 1)
        for bond in self.bonds:
            bond.book = bond.book + (bond.size - bond.book) / (bond.due - year + 1)
            self.cash = self.cash + bond.size * (bond.rate[year] + (bond.due == year))
        self.bonds = [bond for bond in self.bonds if bond.due > year]
        for holding in self.holdings:
            level, paid = self.levels[holding.index], holding.rate * holding.size
            holding.size = holding.size * level[:, year] / level[:, year - 1] - paid
            self.cash = self.cash + paid
            if self.pool.write_down is not None:
                is_low = holding.cost - holding.size > self.pool.write_down * holding.cost
                holding.book = np.where(is_low, holding.size, holding.cost)
        return self.book() - before

    def realise(self, wanted, most):
        gains = [np.maximum(holding.size - holding.book, 0) for holding in self.holdings]
        taken = np.clip(wanted, 0, most * sum(gains))
        for holding, gain in zip(self.holdings, gains, strict=True):
            holding.book = holding.book + taken * ratio(gain, sum(gains))
            holding.cost = holding.cost + taken * ratio(gain, sum(gains))
        return taken

    def capitalise(self, on_bonds):
        """What is left for the income. The tax on the rest leaves the cash."""
        if self.pool.capitalisation_reserve is None:
            return on_bonds
        net = 1 - self.pool.tax if self.pool.capitalise_net_of_tax else 1
        moved = np.maximum(net * on_bonds, -self.capitalisation)
        self.capitalisation = self.capitalisation + moved
        if self.pool.capitalise_net_of_tax:
            self.taxable = self.taxable + moved / net
            self.cash = self.cash - self.pool.tax * moved / net
        return on_bonds - moved / net

    def sell(self, year, share):
        """The gains that go to income."""
        on_bonds = sum(self.worth(bond, year) - bond.book for bond in self.bonds)
        on_holdings = sum(holding.size - holding.book for holding in self.holdings)
        self.cash = self.cash + share * (self.market(year) - self.cash)
        for line in self.bonds + self.holdings:
            line.keep(1 - share)
        return share * on_holdings + self.capitalise(share * on_bonds)

    def rebalance(self, year):
        """The gains that go to income."""
        total = np.maximum(self.market(year), 0)
        allocation, gains = self.pool.allocation, 0.0
        for index in {holding.index for holding in self.holdings}:
            lines = [holding for holding in self.holdings if holding.index == index]
            held, wanted = sum(line.size for line in lines), allocation.get(index, 0) * total
            sold, bought = ratio(np.maximum(held - wanted, 0), held), np.maximum(wanted - held, 0)
            self.cash = self.cash + held - wanted
            for line in lines:
                gains = gains + sold * (line.size - line.book)
                more = bought * np.where(held > 0, ratio(line.size, held), line.first_share)
                line.keep(1 - sold)
                line.size, line.book = line.size + more, line.book + more
                line.cost = line.cost + more
        held = sum(self.worth(bond, year) for bond in self.bonds)
        wanted = (1 - sum(allocation.values())) * total
        sold, bought = ratio(np.maximum(held - wanted, 0), held), np.maximum(wanted - held, 0)
        on_bonds = sold * (held - sum(bond.book for bond in self.bonds))
        for bond in self.bonds:
            bond.keep(1 - sold)
        term = self.pool.reinvestment_term
        par = (1 - self.price(year, term)) / self.annuity(year, term)
        self.bonds.append(Line(bought, bought, [par] * (year + term + 1), year + term))
        self.cash = self.cash + held - wanted
        return gains + self.capitalise(on_bonds)
