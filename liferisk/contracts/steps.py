"""What a contract that is written in NumPy says of each period and action."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from numpy.typing import ArrayLike

from liferisk._base.limits import Floats

State = Mapping[str, Floats]
Amounts = Mapping[str, ArrayLike]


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


class Written(Protocol):
    """The methods that a user writes; Contract describes them."""

    proportional_to: ClassVar[str | None]

    def dates(self) -> Sequence[float]: ...
    def start(self) -> Mapping[str, float]: ...
    def step(self, time: float, state: State, growth: Floats) -> Step: ...
    def actions(self, time: float, state: State) -> Mapping[str, Action]: ...
