"""The assets of the pool's twin, bond by bond and holding by holding."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import liferisk as lr


def ratio(top, bottom):
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), 0)


@dataclass
class Line:
    """A bond, whose `size` is its nominal, or a holding, whose `size` is its market value.
    A bond's `rate` is by year, as is the share of it that `floats` and what it is `written_up` by
    beyond the straight line. A bond fund without an index has a `duration`."""

    size: Any
    book: Any
    rate: Any
    due: int = 0
    index: str = ""
    first_share: float = 1.0
    cost: Any = 0.0
    floats: dict = field(default_factory=dict)
    written_up: dict = field(default_factory=dict)
    duration: float | None = None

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
                if asset.index not in self.levels:
                    self.holdings[-1].duration = asset.duration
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

        def split(time):
            year = math.ceil(time - 1e-9)
            return today(time) * np.array([year - time, time - year + 1]) / today([year - 1, year])

        step, index = 1 / bond.coupons_per_year, 1 + bond.indexation
        dates = np.arange(bond.maturity, 1e-9, -step)[::-1]
        paid, running = bond.coupon * step * index**dates, bond.coupon
        if bond.floating:
            running = bond.current_coupon or bond.coupon + (1 / today(step) - 1) / step
            paid = np.append(running * step, paid[1:] + today(dates[:-1]) / today(dates[1:]) - 1)
        repaid = index**bond.maturity
        free = repaid * today(bond.maturity) + paid @ today(dates)
        size = bond.nominal if bond.market_value is None else bond.market_value / free
        coupons, (earlier, later) = np.zeros(last + 1), size * repaid * split(bond.maturity)
        # By year end: the indexed nominal, with the accrued interest, less what is paid in advance.
        carried = np.append(index ** np.arange(last) - repaid, 0.0)
        for time, amount in zip(dates, paid, strict=True):
            year = math.ceil(time - 1e-9)
            coupons[year - 1 : year + 1] += size * amount * split(time)
            carried[year - 1] += amount * (max(year - 1 - time + step, 0) / step - (year - time))
        carried -= carried[0] * np.maximum(1 - np.arange(last + 1) / bond.maturity, 0)
        book = (bond.book_value or bond.nominal) + (step - dates[0]) * running * bond.nominal
        yearly = (book - coupons[0] - earlier - later) / bond.maturity
        self.cash = self.cash + coupons[0] + earlier * (last == 1)
        line = Line(later, later + yearly * wait * last, coupons / later, last)
        line.written_up = dict(enumerate(np.diff(carried) * size / later, start=1))
        for year in range(2, last + 1) if bond.floating else ():
            line.floats[year] = min(bond.maturity - year + 1, 1) * size / later
            line.rate[year] -= line.floats[year] * (today(year - 1) / today(year) - 1)
        self.bonds.append(line)
        if last > 1:
            book = earlier + yearly * (1 - wait) * (last - 1)
            self.bonds.append(Line(earlier, book, np.zeros(last), last - 1))

    def price(self, year, term):
        if term == 0:
            return 1.0
        (column,) = np.flatnonzero(self.scenarios.bond_maturities == term)
        return self.scenarios.bond_prices[:, year, column]

    def spot(self, year, term):
        return self.price(year, term) ** (-1 / term) - 1

    def annuity(self, year, term):
        return self.scenarios.bond_prices[:, year, :term].sum(axis=1)

    def worth(self, bond, year):
        left = bond.due - year
        coupons = sum(bond.rate[year + k] * self.price(year, k) for k in range(1, left + 1))
        for k in (k for k in range(1, left + 1) if year + k in bond.floats):
            coupons += bond.floats[year + k] * (self.price(year, k - 1) - self.price(year, k))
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
            to_come = sum(x for when, x in bond.written_up.items() if when >= year)
            even = (bond.size * (1 - to_come) - bond.book) / (bond.due - year + 1)
            bond.book = bond.book + even + bond.size * bond.written_up.get(year, 0)
            rate = bond.rate[year] + bond.floats.get(year, 0) * self.spot(year - 1, 1)
            self.cash = self.cash + bond.size * (rate + (bond.due == year))
        self.bonds = [bond for bond in self.bonds if bond.due > year]
        for holding in self.holdings:
            if (term := holding.duration) is None:
                bought, after = self.levels[holding.index][:, year - 1 : year + 1].T
            else:
                bought, after = self.price(year - 1, term), self.price(year, term - 1)
            paid = holding.rate * holding.size
            holding.size = holding.size * after / bought - paid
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
