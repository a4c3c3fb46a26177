"""What a contract declares to the engines: its dates, state, cash flows and actions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats
from liferisk.markets.rates.path_curves import PathCurves

EXPENSES = "expenses"
ANNUITY_OPTION = "annuity_option"
# The action that puts off the first of the withdrawals for life.
WAIT = "wait"
# A number of a single contract, a column of them on a stack, or either with an axis by date.
Numbers = float | NDArray[Any]


class Timing(IntEnum):
    """When a step's flow is paid, as in _core/contract.pxd. An action's flows are paid at once."""

    AT_START = 0
    ON_SURVIVAL = 1
    ON_DEATH = 2
    AT_END = 3


@dataclass(frozen=True)
class Flow:
    """`sign` is 1 if the holder receives it, -1 if the holder pays it, and 0 if it only explains
    the value. Flows that share a name are added up. One that is not `shown` is no payment.

    The holder's choices ignore a flow that is not `for_holder`. In a book, one that is `apart` is
    weighed by that one of the policy's `_apart` amounts, rather than by its size."""

    name: str
    timing: Timing = Timing.ON_SURVIVAL
    sign: int = 1
    shown: bool = True
    for_holder: bool = True
    apart: int | None = None


@dataclass(frozen=True)
class Option:
    """An action, and the indices of the dates at which it is on offer.

    One that `ends` the contract is `always_open` if every path may then take it."""

    name: str
    dates: Sequence[int]
    ends: bool = True
    always_open: bool = True


@dataclass(frozen=True, eq=False)
class Layout:
    """`dates` starts at 0. `features` and `modes` count what the kernel's `describe` writes;
    `limits` are the least and most that each feature can be.
    At `default_dates`, holding on has flows of its own. `hazards` are by period.
    A `cliquet` depends on each period's return more than on their product. `signals` are what
    the kernel can tell a lapse rule. It `matures` if those who reach its end have a claim.
    With expenses, `bare` is the layout without. `rate_reader` names what looks at the
    path's bond prices, if anything does, and a valuation then adds the market's `curves`.
    One that `reads_start_rates` may look at those of a period's start too."""

    dates: Floats
    state: Mapping[str, float]
    flows: Sequence[Flow]
    actions: Sequence[Option] = ()
    features: int = 0
    modes: int = 1
    limits: Sequence[tuple[float, float]] = ()
    default_dates: Sequence[int] = ()
    hazards: Floats | None = None
    random_mortality: bool = False
    cliquet: bool = False
    signals: Sequence[str] = ()
    matures: bool = True
    bare: "Layout | None" = None
    rate_reader: str | None = None
    reads_start_rates: bool = False
    curves: PathCurves | None = None

    @property
    def rate_factors(self) -> int:
        return 0 if self.curves is None else self.curves.factors

    @property
    def periods(self) -> int:
        return len(self.dates) - 1

    @property
    def years(self) -> NDArray[np.int64]:
        return years_of(self.dates)

    @property
    def acts_by_default(self) -> bool:
        return len(self.default_dates) > 0

    @property
    def initial(self) -> Floats:
        return np.array(list(self.state.values()), dtype=np.float64)

    @cached_property
    def signs(self) -> Floats:
        return np.array([flow.sign for flow in self.flows], dtype=np.float64)

    @cached_property
    def holder_signs(self) -> Floats:
        return self.signs * [flow.for_holder for flow in self.flows]

    @property
    def timings(self) -> NDArray[np.int64]:
        return np.array([flow.timing for flow in self.flows], dtype=np.int64)

    @property
    def ends(self) -> NDArray[np.int64]:
        return np.array([False, *(action.ends for action in self.actions)], dtype=np.int64)

    @cached_property
    def offered(self) -> NDArray[np.int64]:
        """By date and choice. Choice 0 is to hold on."""
        table = np.zeros((len(self.dates), len(self.actions) + 1), dtype=np.int64)
        table[list(self.default_dates), 0] = 1
        for choice, action in enumerate(self.actions, start=1):
            table[list(action.dates), choice] = 1
        return table

    @cached_property
    def decisions(self) -> NDArray[np.int64]:
        """The indices of the dates at which any action is on offer."""
        return np.flatnonzero(self.offered[:, 1:].any(axis=1)).astype(np.int64)

    def by_name(self, by_flow: Any, shown_only: bool = False) -> dict[str, Any]:
        """Splits the last axis, and adds up the flows that share a name."""
        named: dict[str, Any] = {}
        for index, flow in enumerate(self.flows):
            if flow.shown or not shown_only:
                named[flow.name] = named.get(flow.name, 0.0) + by_flow[..., index]
        return named

    def actions_at(self, k: int) -> list[int]:
        """The choices on offer at a date, other than to hold on."""
        return [choice for choice in range(1, len(self.actions) + 1) if self.offered[k, choice]]

    @cached_property
    def stops(self) -> list[int]:
        """Today, the decision dates and the last date."""
        return [0, *self.decisions.tolist(), self.periods]

    @property
    def only_ends(self) -> bool:
        """Whether every action ends the contract, so that the holder only chooses when to stop."""
        return all(action.ends for action in self.actions)

    @property
    def only_stops(self) -> bool:
        """Whether, besides, there is one mode, so that one regression a date gives the rule."""
        return self.only_ends and self.modes == 1

    @property
    def has_options(self) -> bool:
        return len(self.decisions) > 0


def years_of(dates: Floats) -> NDArray[np.int64]:
    """The year from today in which each date falls: year y ends at y."""
    return np.ceil(dates - 1e-9).astype(np.int64)
