"""How the holder uses a contract's options."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from liferisk._base.limits import (
    POSITIVE,
    Instance,
    Integers,
    Series,
    refuse,
)
from liferisk._base.spec import Spec
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Layout
from liferisk.errors import InputError, suggestion

ACTION = Instance(str, "the name of an action")


def choice_named(layout: Layout, name: str) -> int:
    names = [action.name for action in layout.actions]
    if name not in names:
        raise InputError(f"The contract has no action {name!r}. {suggestion(name, names)}")
    return 1 + names.index(name)


@dataclass(frozen=True)
class Behaviour(Spec):
    """The base of the behaviours."""

    _label: ClassVar[str] = ""
    _exercises: ClassVar[bool] = True
    _knows_the_future: ClassVar[bool] = False
    # Whether it says what holders do, so that a contract with no action is likely a mistake.
    _prescribes: ClassVar[bool] = False

    @property
    def _choices(self) -> tuple["Behaviour", ...]:
        """The behaviours among which a column of the book chooses."""
        return (self,)

    @property
    def _branches(self) -> tuple["Behaviour", ...]:
        """The behaviours that the policies of a book may have: for each of the `_choices`, one, or
        one for each age at entry from 0."""
        return (self,)

    def _of_holder(self, contract: Contract) -> "Behaviour":
        """The branch of one contract, where no column chooses."""
        return self

    def _check_contract(self, contract: Contract) -> None:
        """Refuse one on which a part of the behaviour would be lost."""

    @property
    def _policy_years(self) -> int:
        """After so many years since issue, it no longer matters how many they are."""
        return 0


@dataclass(frozen=True)
class Optimal(Behaviour):
    """The holder does what makes the contract worth most, knowing only the past."""


@dataclass(frozen=True)
class Never(Behaviour):
    """The holder never exercises an option."""

    _label = "no exercise"
    _exercises = False


@dataclass(frozen=True, kw_only=True)
class FixedTime(Behaviour):
    """The holder takes `action` at `time` if it is open then. Both may be sequences."""

    action: Annotated[str | tuple[str, ...], Series(ACTION, or_one=True)]
    time: Annotated[float | tuple[float, ...], Series(POSITIVE, or_one=True)]

    _label = "fixed times"
    _prescribes = True

    def _validate(self) -> None:
        if not np.size(self.action) == np.size(self.time) == len(np.unique(self.time)):
            refuse("time", self.time, "a different time for each action")

    def _plan(self, layout: Layout) -> Integers:
        """The choice at each date."""
        plan = np.zeros(len(layout.dates), dtype=np.int64)
        for name, time in zip(np.atleast_1d(self.action), np.atleast_1d(self.time), strict=True):
            choice, k = choice_named(layout, str(name)), np.abs(layout.dates - time).argmin()
            if abs(layout.dates[k] - time) > 1e-4 or not layout.offered[k, choice]:
                refuse("time", time, f"a date at which the contract offers {name}")
            plan[k] = choice
        return plan


@dataclass(frozen=True)
class BestFixedTime(Behaviour):
    """The holder decides today when to take each action, and chooses the best such plan."""

    _label = "best fixed times"


@dataclass(frozen=True)
class Threshold(Behaviour):
    """The holder acts when one variable passes a level that is set for each date and action."""

    _label = "thresholds"


@dataclass(frozen=True)
class PerfectForesight(Behaviour):
    """The holder knows each path's future. No one can act so: the value is an upper bound."""

    _label = "perfect foresight: an upper bound"
    _knows_the_future = True
