"""What a contract that is written in NumPy says of each period and action."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from numpy.typing import ArrayLike

from liferisk._base.limits import POSITIVE, Floats, Number

State = Mapping[str, Floats]
Amounts = Mapping[str, ArrayLike]
_BOND_TERM = Number(0, 150)


@dataclass(frozen=True, kw_only=True)
class Step:
    """One period: the `state` variables that change, and named payments to the holder.

    `at_start` is paid at the period's start (a premium is negative); `on_survival` and `on_death`
    at its end, for those who survive it or die in it.
    """

    state: Amounts = field(default_factory=dict)
    at_start: Amounts = field(default_factory=dict)
    on_survival: Amounts = field(default_factory=dict)
    on_death: Amounts = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Action:
    """What an action `pays` at once, and on which paths it is `allowed`.

    It ends the contract, unless `state` is given: then the contract goes on with those changes.
    """

    pays: ArrayLike = 0.0
    state: Amounts | None = None
    allowed: ArrayLike = True


@dataclass(frozen=True)
class PathRates:
    """The interest rates on each path at the end of a period, and `at_start` those at its start."""

    _prices: Callable[[float], Floats]
    _earlier: "PathRates | None" = None

    @property
    def at_start(self) -> "PathRates":
        return self._earlier or self

    def bond_price(self, term: float) -> Floats:
        """The price of 1 that is paid `term` years later."""
        return self._prices(_BOND_TERM.check("term", term))

    def spot_rate(self, term: float) -> Floats:
        """The annual effective rate for `term` years."""
        return self.bond_price(term) ** (-1 / POSITIVE.check("term", term)) - 1


class Written(Protocol):
    """The methods that a user writes; Contract describes them."""

    proportional_to: ClassVar[str | None]

    def dates(self) -> Sequence[float]: ...
    def start(self) -> Mapping[str, float]: ...
    def step(self, time: float, state: State, growth: Floats) -> Step: ...
    def actions(self, time: float, state: State) -> Mapping[str, Action]: ...
