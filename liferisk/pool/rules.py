"""How a pool's profit is shared with the holders, and how much of it is credited each year."""

from dataclasses import dataclass
from typing import Annotated, Any

from liferisk._base.limits import (
    Instance,
    Maybe,
    Number,
    Share,
    Switch,
    Whole,
)
from liferisk._base.spec import Spec


@dataclass(frozen=True)
class Sharing(Spec):
    """The base of the legal minimums."""


@dataclass(frozen=True, kw_only=True)
class FrenchSharing(Sharing):
    """The holders get the share `investment` of their investment income and the share `technical`
    of a technical gain. They bear a technical loss in full. With `carry_forward`, a debit balance
    is set against later years (Code des assurances A132-11). With the `eight_year_rule`, the
    crediting's `reserve_years` is 8 unless it is given (A132-16)."""

    investment: Share = 0.85
    technical: Share = 0.9
    carry_forward: Switch = True
    eight_year_rule: Switch = True


@dataclass(frozen=True, kw_only=True)
class GermanSharing(Sharing):
    """The holders get the share `investment` of their investment income, and those shares of a
    `risk` and an `other` gain. Only an investment loss is set off (MindZV 6 to 8)."""

    investment: Share = 0.9
    risk: Share = 0.9
    other: Share = 0.5


@dataclass(frozen=True, kw_only=True)
class TargetCrediting(Spec):
    """Aims to declare the spot rate for `market_term` years, less `margin`.

    To get there it draws on the share `release` of the profit reserve, realises up to the share
    `realise` of the holdings' gains, and gives up the share `support` of the shareholders' part.
    What has stood in the reserve for `reserve_years` is credited, and so is whatever exceeds
    `reserve_limit` times the accounts that stay. Without `reserve_years`, the sharing's law holds:
    8 years under FrenchSharing, and otherwise no limit.
    """

    market_term: Annotated[float, Number(0.01, 100)] = 10.0
    margin: Annotated[float, Number(-0.2, 0.2, fraction=True)] = 0.0
    release: Share = 1.0
    realise: Share = 1.0
    support: Share = 0.0
    reserve_years: Annotated[int | None, Maybe(Whole(1, 50))] = None
    reserve_limit: Annotated[float | None, Maybe(Number(0, 1, fraction=True))] = None


def years_in_reserve(sharing: object, crediting: object) -> int | None:
    """After how long profit must be credited, if ever."""
    if isinstance(crediting, TargetCrediting) and crediting.reserve_years is not None:
        return crediting.reserve_years
    return 8 if isinstance(sharing, FrenchSharing) and sharing.eight_year_rule else None


@dataclass(frozen=True)
class BuiltInOrOwn(Instance):
    """One of `kinds`, or a user's object that has the `method`."""

    method: str = ""

    def check(self, name: str, value: Any) -> Any:
        is_own = callable(getattr(value, self.method, None)) and not isinstance(value, type)
        return value if is_own else super().check(name, value)


SHARING = BuiltInOrOwn(
    Sharing, "FrenchSharing(), GermanSharing() or an object with a method minimum(year)", "minimum"
)
CREDITING = BuiltInOrOwn(
    TargetCrediting, "TargetCrediting() or an object with a method bonus(year)", "bonus"
)
