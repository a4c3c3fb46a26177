"""The user's paths: each year's returns, and the moves at its end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liferisk._base.limits import Choice, Floats, Number, refuse
from liferisk._base.spec import limits_of
from liferisk.analysis.board.moves import Moves
from liferisk.analysis.solvency.shocks.changes import index_kinds
from liferisk.company.company import Company
from liferisk.errors import InputError
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market
from liferisk.markets.rolling import Path
from liferisk.markets.scenarios import Scenarios

Size = float | Mapping[float, float] | None
GivenPath = Mapping[str, Sequence[Size]]
# What happens in one year, by name. It is a tuple, so that paths can share the years before they
# part.
Events = tuple[tuple[str, Size], ...]
_KINDS = {"equity": ("equity", "other_equity"), "property": ("property",)}
_RETURN = Number(-1, 10, above_low=True, fraction=True)
CENTRAL = "central"


def events_of(given: object, years: int, where: str = "path") -> tuple[Events, ...]:
    """By year. Nothing happens where a list has None or has ended."""
    if not isinstance(given, Mapping):
        refuse(where, given, 'a dict of lists by year, such as {"equity": [-0.3, 0.05]}')
    found: list[dict[str, Size]] = [{} for _ in range(years)]
    for name, sizes in given.items():
        Choice(tuple(limits_of(Moves))).check(f"A key of {where}", name)
        if not isinstance(sizes, list | tuple | np.ndarray) or len(sizes) > years:
            refuse(f"{where}[{name!r}]", sizes, f"a list by year, for up to {years} years")
        for year, size in enumerate(sizes):
            limit = _RETURN if name in _KINDS else limits_of(Moves)[name]
            assert limit is not None
            if size is not None:
                size = limit.check(f"{where}[{name!r}][{year}]", size)
                if name in _KINDS or size != getattr(Moves, name):
                    found[year][name] = size
    return tuple(tuple(sorted(each.items())) for each in found)


def paths_of(given: object, years: int) -> tuple[tuple[Events, ...], dict[str, tuple[Events, ...]]]:
    """The plan's own path, and the named ones beside it."""
    central = events_of({}, years)
    if given is None:
        return central, {}
    if not (isinstance(given, Mapping) and any(isinstance(x, Mapping) for x in given.values())):
        return events_of(given, years), {}
    for name in given:
        if not isinstance(name, str) or not name or name == CENTRAL:
            refuse("A path's name", name, f"a text other than {CENTRAL!r}")
    return central, {x: events_of(each, years, f"path[{x!r}]") for x, each in given.items()}


def moves_in(events: Events) -> Moves:
    return Moves().replace(**{name: size for name, size in events if name not in _KINDS})


@dataclass(frozen=True, eq=False)
class _StatedYear(Path):
    """Some indices grow evenly to so many times the bank account, by the `factors`."""

    factors: Mapping[str, float]

    @cached_property
    def later(self) -> Market | Scenarios:
        market = Path(self.start, self.years).later
        fund = getattr(market, "fund", None)
        if not isinstance(fund, MixedFund) or fund.rebalance or FUND not in self.factors:
            return market
        share = 1 - (1 - fund.equity_share) / self.factors[FUND]
        return market.replace(fund=fund.replace(equity_share=min(max(share, 0.0), 1.0)))

    def _beyond_the_bank(self, index: str, times: Floats) -> Floats:
        return np.power(self.factors.get(index, 1.0), np.clip(times, 0, 1))


def year_of(company: Company, events: Events) -> tuple[Path, list[str]]:
    """The path that earns the year's returns, with any notes."""
    plain, returns = Path(company.market, 1), {x: y for x, y in events if x in _KINDS}
    if not returns:
        return plain, []
    discount, factors = float(plain.discount(np.ones(1))[0]), dict[str, float]()
    kinds = index_kinds(company.market, company.holdings)
    kinds = {x: kind for x, kind in kinds.items() if x in (FUND, *(company.market.indices or ()))}
    for name, size in returns.items():
        assert isinstance(size, float)
        indices = [index for index, kind in kinds.items() if kind in _KINDS[name]]
        if not indices:
            raise InputError(f"The path has a return on {name}, but the market has no such index.")
        factors |= dict.fromkeys(indices, (1 + size) * discount)
    if isinstance(fund := getattr(company.market, "fund", None), MixedFund) and FUND in factors:
        factors[FUND] = 1 + fund.equity_share * (factors[FUND] - 1)
    notes = []
    held = (x for x in company.holdings if x.kind == "property")
    if FUND in factors and any(kinds.get(x.index) != "property" for x in held):
        notes.append("Property that follows the fund earns the path's return on equity.")
    return _StatedYear(company.market, 1, factors), notes
