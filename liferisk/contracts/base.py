"""The contract protocol."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from liferisk._base.limits import Floats, Integers, Limit, Number
from liferisk._base.spec import Spec
from liferisk._core.contracts.contract import Kernel
from liferisk.contracts.layout import EXPENSES, Layout
from liferisk.contracts.own.declared import elapsed_of, money_of, standing_of, takes_rates
from liferisk.contracts.own.dry_run import own_layout, takes_premiums
from liferisk.contracts.own.kernel import own_kernel
from liferisk.contracts.standing import Standing, Terms
from liferisk.contracts.steps import Action, State, Step
from liferisk.errors import InputError
from liferisk.markets.indices import FUND, Weights, weights_of
from liferisk.markets.market import Market
from liferisk.mortality.base import Mortality

# Present values by flow name. They are numbers or arrays, so hints must be linear in them.
PresentValues = Mapping[str, Any]
Figures = dict[str, Any]


class NoClosedForm(InputError):
    """Its message completes the words "There is no closed form"."""


@dataclass(frozen=True, eq=False)
class Contract(Spec):
    """What is paid, given the fund's return and the holder's choices.

    For a contract of your own, write a frozen dataclass with the methods `dates`, `start`, `step`
    and perhaps `actions`. They work on arrays with an item for each path. Fields named `age` and
    `mortality` put it on a life, and `elapsed` and `expenses` work as for the built-in contracts.
    `money_fields` names the fields that are amounts. If `step` has a further argument `rates`, it
    gets the path's interest rates.
    """

    # A state variable, always above 0, if the value doubles when all state variables do.
    proportional_to: ClassVar[str | None] = None
    # State variables that keep their first value unless one is given for a later date.
    _optional_state: ClassVar[tuple[str, ...]] = ()
    # Whether the components explain the European value, or the value under the behaviour.
    _explains_european: ClassVar[bool] = False
    # Whether its hooks take a stack, so that a book can hold its arguments as columns.
    _takes_stacks: ClassVar[bool] = False

    # A subclass that is not a dataclass has no fields to compare.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def dates(self) -> Sequence[float]:
        """The ends of the periods, in years from today."""
        raise self._lacks("dates")

    def start(self) -> Mapping[str, float]:
        """The state variables and their values today."""
        raise self._lacks("start")

    def step(self, time: float, state: State, growth: Floats) -> Step:
        """The period that ends at `time`, in which the fund is multiplied by `growth`."""
        raise self._lacks("step")

    def actions(self, time: float, state: State) -> Mapping[str, Action]:
        """What the holder may do after the step that ends at `time`, which is not the last."""
        return {}

    def _lacks(self, method: str) -> InputError:
        return InputError(f"{type(self).__name__} does not define the method {method}.")

    # The engines use only what follows. A built-in contract overrides it with a compiled kernel.

    @property
    def _money(self) -> tuple[str, ...]:
        """The arguments that are amounts of money. The value is linear in them, taken together."""
        return money_of(self)

    @property
    def _reads_rates(self) -> bool:
        """Whether it looks at the bond prices on a path."""
        return takes_rates(self)

    @property
    def _follows(self) -> Weights:
        """The indices that its fund is made of."""
        return weights_of(FUND)

    @property
    def _has_mesh(self) -> bool:
        """Whether every state between those that paths reach is one that it can be in."""
        return False

    @property
    def _is_scheduled(self) -> bool:
        """Whether all its amounts are known today, whatever the market does."""
        return False

    @property
    def _is_pooled(self) -> bool:
        return False

    @property
    def _takes_partial_surrenders(self) -> bool:
        """Whether to surrender a share of it is to leave the rest of every state variable."""
        return False

    def _standing(self) -> Standing:
        return standing_of(self)

    @property
    def _is_open_ended(self) -> bool:
        """Whether it is an account with no term, which could as well be paid out at some date."""
        return False

    @property
    def _shortest_term(self) -> int:
        """Of an open-ended one that pays an income for life, and otherwise 0."""
        return 0

    @property
    def _lists(self) -> tuple[str, ...]:
        """The lists by policy year in which the policies of one stack may differ."""
        return ()

    def _with_expected(self, change: Callable[[Mortality], Mortality]) -> dict[str, Mortality]:
        """Its new arguments by dotted name, if each mortality that it expects has this `change`."""
        lives = {name: getattr(self, name, None) for name in ("mortality", "second_mortality")}
        return {name: change(x) for name, x in lives.items() if isinstance(x, Mortality)}

    def _dates(self) -> Floats:
        return self._layout().dates

    def _layout(self) -> Layout:
        return own_layout(self)

    @property
    def _has_actions(self) -> bool:
        return bool(self._layout().actions)

    def _kernel(self, layout: Layout) -> Kernel:
        return own_kernel(self, layout)

    def _state_at(
        self, layout: Layout, k: int | Integers, mode: Floats, features: Floats
    ) -> list[Floats]:
        """A state with the given mode and features: the inverse of the kernel's `describe`.

        `k` is the index of a date, or one for each state."""
        if self.proportional_to is None:
            return list(features) or np.empty((0, len(mode)))  # type: ignore[return-value]
        size = layout.state[self.proportional_to]
        return list(
            size * np.insert(features, list(layout.state).index(self.proportional_to), 1, 0)
        )

    def _in_words(self, state: State) -> dict[str, Floats]:
        """States as a user would describe them."""
        return dict(state)

    def _components(self, present: PresentValues) -> Figures:
        return dict(present)

    @property
    def _is_linear(self) -> bool:
        """Whether it has `_account_terms`."""
        return False

    def _figures(self, present: PresentValues) -> Figures:
        """The components, and the expenses if there are any."""
        costs = {EXPENSES: present[EXPENSES]} if EXPENSES in present else {}
        return self._components(present) | costs

    def _controls(self, present: PresentValues, market: Market) -> list[Floats]:
        """Combinations of the present values that `_components` gets, with expectation 0."""
        return []

    def _closed_form(self, market: Market) -> dict[str, float]:
        """The European present values by flow name."""
        raise NoClosedForm(f"for {type(self).__name__}")

    def _closed_form_optimal(self, market: Market) -> float:
        raise NoClosedForm(f"for the options of {type(self).__name__}")

    def _value_at(self, market: Market, dates: Floats, state: State, optimal: bool) -> Floats:
        """In closed form, just after a choice. `dates` are those left, on the market's clock."""
        raise NoClosedForm(f"for {type(self).__name__}")

    def _moved_on(self, state: State, growth: Floats, years: float) -> State:
        """The state for `_value_at` so many `years` into a period, after the fund's `growth`."""
        raise NoClosedForm(f"between two dates of {type(self).__name__}")

    @property
    def _expenses_are_linear(self) -> bool:
        """In the fund's growth, where `_value_at` has a formula."""
        return False

    def _liability(self) -> "Contract":
        """What the insurer must hold capital against."""
        return self

    def _as_written(self) -> "Contract":
        """The one whose `_liability` it is."""
        return self

    def _backing(self, state: Mapping[str, float], value: float, parts: PresentValues) -> float:
        """The assets that back it by default, given its state, value and components."""
        stated = None if self._takes_stacks else self._standing().own_assets
        return value if stated is None else float(stated)

    def _state_limit(self, layout: Layout, name: str) -> Limit:
        return Number()

    def _surrender_value(self) -> float | None:
        """What leaving today would pay, or None if the holder may not. A first date of choice
        within a year stands for today, as `actions` need not speak of time 0."""
        layout = self._layout()
        state = {name: np.array([today]) for name, today in layout.state.items()}
        offered = layout.dates[(layout.offered * layout.ends).any(axis=1)]
        for time in (0.0, float(offered[0])) if len(offered) and offered[0] <= 1 else ():
            for action in self.actions(time, state).values():
                if action.state is None and np.all(action.allowed):
                    return float(np.ravel(action.pays)[0])
        return None

    def _paid_up(self) -> Terms:
        """Its new arguments if the holder pays no more premiums, if it has any such."""
        return {}

    def _after_gain(self, gain: float) -> Terms:
        """Its new arguments, just after what it follows has earned this return at once."""
        raise InputError(
            f"{type(self).__name__} is a contract of your own, and does not say what a move of its "
            "fund does to it. Give solvency such policies as they stand after the move."
        )

    @property
    def _cannot_be_paid_up(self) -> bool:
        """Whether it takes premiums, but does not say what it becomes without them."""
        return bool(self._standing().annual_premium) or takes_premiums(self)

    @property
    def _ends_without_premiums(self) -> bool:
        """Whether a holder who stops paying loses the cover, and gets nothing."""
        return False

    @property
    def _may_leave_today(self) -> bool:
        """False while a contract that has a surrender value holds its holder in."""
        return True

    @property
    def _elapsed(self) -> float:
        """The years since the policy began."""
        return elapsed_of(self)

    @property
    def _fair_value(self) -> float:
        """What the holder has paid for it."""
        if not hasattr(self, "premium"):
            raise InputError(f"{type(self).__name__} has no premium to be fair at. Give a target.")
        return float(self.premium)
