"""The pool as the user describes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import numpy as np

from liferisk._base.limits import (
    LONGEST_TERM,
    MONEY,
    SHARE,
    Floats,
    Frozen,
    Instance,
    Keyed,
    Label,
    Maybe,
    Series,
    Share,
    Switch,
    Whole,
    refuse,
)
from liferisk._base.spec import Spec, limits_of
from liferisk._core.pool.cycle import RULE_NAMES
from liferisk._core.records import in_order
from liferisk.errors import InputError
from liferisk.markets.indices import Name
from liferisk.pool.assets.kinds import ASSET, BONDS, Asset
from liferisk.pool.reserves.interest import InterestReserve
from liferisk.pool.reserves.own import OwnReserve, OwnReserves
from liferisk.pool.rules import (
    CREDITING,
    SHARING,
    FrenchSharing,
    GermanSharing,
    TargetCrediting,
    years_in_reserve,
)

_ROUNDING = 1e-9
_INTEREST_RESERVE = Instance(InterestReserve, "an InterestReserve(...)")
# The reserves that are one amount. Each is an argument of Pool, which may be None, and an item of
# the core's log. They count against the capital, and a pool that is rolled forward keeps them.
RESERVES = ("capitalisation_reserve",)


@dataclass(frozen=True)
class _Allocation(Keyed):
    def check(self, name: str, value: Any) -> Any:
        if callable(getattr(value, "weights", None)) and not isinstance(value, type):
            return value
        if not np.iterable(value):
            allowed = "a dict of shares by index, or an object with a method weights(year)"
            refuse(name, value, allowed)
        weights = Frozen({}) if value == {} or value == [] else super().check(name, value)
        require_whole(name, weights)
        return weights


def _arguments(kind: type, spec: Spec) -> dict[str, object]:
    return {name: getattr(spec, name) for name in limits_of(kind)}


def require_whole(name: str, weights: Mapping[str, Any]) -> None:
    """The weights may be arrays."""
    total = np.ravel(sum(weights.values()))
    if total.max() > 1 + _ROUNDING or (BONDS in weights and total.min() < 1 - _ROUNDING):
        worst = total[np.abs(total - 1).argmax() if BONDS in weights else total.argmax()]
        raise InputError(
            f"{name} adds up to {worst:g}, but must add up to at most 1. The rest is bonds."
        )


_REALISING, _NOT_REALISING = TargetCrediting(realise=1.0), TargetCrediting(realise=0.0)


@dataclass(frozen=True, kw_only=True)
class Pool(Spec):
    """The `assets` behind all policies with pooled=True, held at book value.

    Each year they are rebalanced to `allocation`: shares of the market value by index and for
    "cash", by default today's. The rest is bonds, bought at par for `reinvestment_term` years.

    `sharing` gives the least that joins the `profit_reserve`, and `crediting` what leaves it for
    the accounts. That reserve is a sum, or its vintages, oldest first. With neither rule the pool
    is Italian: its Revaluable members earn the book yield. With a `capitalisation_reserve`, gains
    and losses on selling bonds go to it, net of tax if `capitalise_net_of_tax`. `tax` is the rate
    on each year's gain. With `settle_maturities`, the members who mature in a year take their share
    of the unrealised gains and of the profit reserve, and do not leave it to the last. After
    `horizon` years, all who are left mature. An `interest_reserve` is the German Zinszusatzreserve.

    At each year's end, a holding that is more than the share `write_down` below its cost stands at
    its market value, and any other at its cost. With `tax_carry_forward`, a year's loss is set
    against later gains.

    Two switches serve to run an older stored result again. Without `exact_bonds`, maturities are
    rounded to whole years, and bonds are priced on the market's own curve. Without
    `exact_anniversaries`, each member moves to its nearest anniversary with the amounts that it
    has today, which can move its value by 2 %.

    The sharing, the crediting and the allocation may each be an object of your own. So is each of
    the `own_reserves`, which stand in the balance sheet beside the others.
    """

    assets: Annotated[tuple[Asset, ...], Series(ASSET)]
    allocation: Annotated[Any, Maybe(_Allocation(Name(), SHARE))] = None
    profit_reserve: Annotated[float | tuple[float, ...], Series(MONEY, or_one=True)] = 0.0
    sharing: Annotated[Any, Maybe(SHARING)] = None
    crediting: Annotated[Any, Maybe(CREDITING)] = None
    tax: Share = 0.0
    reinvestment_term: Annotated[int, Whole(1, 100)] = 10
    capitalisation_reserve: Annotated[float | None, Maybe(MONEY)] = None
    settle_maturities: Switch = True
    capitalise_net_of_tax: Switch = True
    exact_bonds: Switch = True
    exact_anniversaries: Switch = True
    horizon: Annotated[int | None, Maybe(Whole(1, LONGEST_TERM))] = None
    interest_reserve: Annotated[InterestReserve | None, Maybe(_INTEREST_RESERVE)] = None
    write_down: Annotated[float | None, Maybe(SHARE)] = None
    tax_carry_forward: Switch = False
    own_reserves: Annotated[tuple[OwnReserve, ...], OwnReserves()] = ()

    def _validate(self) -> None:
        if self._is_italian and self.crediting is not None:
            refuse("sharing", None, "given with crediting: FrenchSharing() or GermanSharing()")
        if self._is_italian and np.any(self.profit_reserve):
            refuse("profit_reserve", self.profit_reserve, "0 in a pool that has no sharing")
        if self._is_italian and self.interest_reserve is not None:
            refuse("interest_reserve", self.interest_reserve, "None in a pool that has no sharing")
        years = self._target.reserve_years
        if years is not None and np.size(self.profit_reserve) > years:
            allowed = f"at most the {years} vintages that reserve_years allows"
            refuse("profit_reserve", self.profit_reserve, allowed)
        if self._target.support and not hasattr(self.sharing, "investment"):
            raise InputError(
                "support is a share of the shareholders' part of the income, so a sharing of "
                "your own needs the attribute `investment`, which is the holders' part."
            )
        SHARE.check("sharing.investment", getattr(self.sharing, "investment", 1.0))

    @property
    def _is_italian(self) -> bool:
        return self.sharing is None

    @property
    def _target(self) -> TargetCrediting:
        """What the core does of the crediting, where no method of the user's does it."""
        if isinstance(self.crediting, TargetCrediting):
            return self.crediting
        return _REALISING if self.crediting is None else _NOT_REALISING

    @property
    def _rules(self) -> Floats:
        """The core's Rules. Each is the argument of that name, here or in a built-in rule."""
        is_french = isinstance(self.sharing, FrenchSharing)
        given: dict[str, object] = {"is_italian": self._is_italian, "is_french": is_french}
        for kind in (FrenchSharing, GermanSharing):
            given |= _arguments(kind, self.sharing if isinstance(self.sharing, kind) else kind())
        given |= _arguments(Pool, self) | _arguments(TargetCrediting, self._target)
        given["investment"] = getattr(self.sharing, "investment", 1.0)
        given["reserve_years"] = years_in_reserve(self.sharing, self.crediting)
        read = {name: value for name, value in given.items() if name in RULE_NAMES}
        return np.array(in_order(RULE_NAMES, **read), dtype=np.float64)

    @property
    def _vintages(self) -> Floats:
        count, given = years_in_reserve(self.sharing, self.crediting) or 1, self.profit_reserve
        if not isinstance(given, tuple):
            return np.full(count, given / count)
        # Any that are older than the law allows fall due with the oldest.
        return np.bincount(np.maximum(np.arange(count - len(given), count), 0), given).astype(float)

    def __repr__(self) -> str:
        others = (f"{name}={value!r}" for name, value in vars(self).items() if name != "assets")
        assets = list(self.assets) if len(self.assets) <= 6 else f"<{len(self.assets):,} assets>"
        return f"Pool(assets={assets}, {', '.join(others)})"


POOL = Instance(Pool, "a Pool")
GivenPools = Pool | Mapping[str, Pool] | None
# The name of a pool that was given alone.
UNNAMED = ""
Item = TypeVar("Item")


def by_name(given: Item | Mapping[str, Item] | None) -> Mapping[str, Item]:
    """Pools or their figures, from the form in which a user has them."""
    if isinstance(given, Mapping):
        return given
    return {} if given is None else {UNNAMED: given}


def checked_pools(given: object) -> Mapping[str, Pool]:
    if isinstance(given, Mapping):
        return dict(Keyed(Label(), POOL).check("pool", given))
    return by_name(Maybe(Instance(Pool, "a Pool, or a dict of them by name")).check("pool", given))


def about(name: str, sentence: str) -> str:
    """What is said of a pool, with its name if it has one."""
    return f"Pool {name!r}: {sentence}" if name else sentence
