"""What the other layers may ask of a behaviour. Each member is described where it is defined."""

from collections.abc import Callable

from liferisk._base.limits import Floats, Integers
from liferisk._base.views import View
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.by_age import ByYear
from liferisk.behaviours.lapses import LapseRates, RateLimits
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Layout, Numbers
from liferisk.markets.market import Market
from liferisk.markets.rates.path_curves import Quoted
from liferisk.markets.scenarios import Scenarios


class Acting(View[Behaviour]):
    """`plan` is that of FixedTime."""

    choices: tuple[Behaviour, ...]
    branches: tuple[Behaviour, ...]
    of_holder: Callable[[Contract], Behaviour]
    check_contract: Callable[[Contract], None]
    label: str
    exercises: bool
    prescribes: bool
    knows_the_future: bool
    policy_years: int
    plan: Callable[[Layout], Integers]


class Lapsing(View[LapseRates]):
    choice: Callable[[Layout], int]
    schedule: Callable[[Layout, float], tuple[Floats, Floats]]
    shares: Callable[[Layout, float], Floats]
    yields: Callable[[Market | Scenarios, Floats], Quoted]
    partial_rates: Callable[[int], Floats]
    partial_shares: Callable[[Floats, Numbers], Floats]
    with_rates: Callable[[Callable[[Floats], Floats]], LapseRates]
    yearly: ByYear
    limits: RateLimits
    has_partial: bool
    is_dynamic: bool
    is_a_table: bool
    follows_gap: bool


def withdraw_in_part(behaviour: Behaviour, may_surrender: bool) -> bool:
    """Whether the holders who stay make partial surrenders."""
    return may_surrender and isinstance(behaviour, LapseRates) and Lapsing(behaviour).has_partial


def leave_by_table(behaviour: Behaviour, may_surrender: bool) -> bool:
    """Whether the same share of the holders surrenders on every path, which may be none."""
    if not (may_surrender and Acting(behaviour).exercises):
        return True
    return isinstance(behaviour, LapseRates) and Lapsing(behaviour).is_a_table
