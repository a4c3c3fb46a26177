"""Where holdings get their returns, and what they say of a market's indices."""

from collections.abc import Iterable, Sequence

from liferisk._base.limits import Frozen
from liferisk._base.spec import unchecked
from liferisk.errors import InputError
from liferisk.markets.funds.bonds import BondFund
from liferisk.markets.indices import require_indices
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.kinds import BONDS, Holding, kind_by_name


def largest_by_index(holdings: Iterable[Holding]) -> dict[str, Holding]:
    """Each says what its index is."""
    return {x.index: x for x in sorted(holdings, key=lambda each: each.market_value)}


def source_of(holding: Holding, market: Market | Scenarios) -> str | float:
    """The index that gives its returns, or the duration at which the paths' curve does."""
    index = (market.indices or {}).get(holding.index)
    is_own = index is None or isinstance(index, BondFund)
    return holding.duration if holding.duration is not None and is_own else holding.index


def index_holdings(market: Market | Scenarios, holdings: Sequence[Holding]) -> dict[str, Holding]:
    """For each of the market's indices, a holding that says what it is: its largest, or else an
    empty one of the kind that its name suggests. A BondFund keeps its own duration."""
    largest, found = largest_by_index(holdings), {}
    for name, model in (market.indices or {}).items():
        empty = unchecked(Holding(market_value=0), {"index": name, "kind": kind_by_name(name)})
        found[name] = largest.get(name, empty)
        if len({x.kind == BONDS for x in holdings if x.index == name}) > 1:
            raise InputError(
                f"Only some holdings of the index {name!r} have kind='bonds', so it is not clear "
                "which shocks it takes. Give the bond funds another index, or none."
            )
        if isinstance(model, BondFund):
            found[name] = unchecked(found[name], {"kind": BONDS, "duration": model.duration})
    return found


def index_durations(market: Market | Scenarios, holdings: Sequence[Holding]) -> Frozen:
    """Of those of the market's indices that are bond funds."""
    found = index_holdings(market, holdings).items()
    return Frozen({name: x.duration for name, x in found if x.kind == BONDS})


def require_sources(holdings: Sequence[Holding], market: Market | Scenarios) -> None:
    others = [each.index for each in holdings if each.kind != BONDS]
    require_indices(others, market.indices, "A Holding")
    for name in others:
        if isinstance((market.indices or {}).get(name), BondFund):
            raise InputError(f"The index {name!r} is a BondFund, so give its Holding kind='bonds'.")
