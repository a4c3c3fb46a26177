"""A contract from a later date and a given state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from liferisk._base.limits import Floats, Instance, Integers, Number, refuse
from liferisk._core.contracts.continued import ContinuedKernel
from liferisk._core.contracts.contract import Kernel
from liferisk.contracts.base import Contract, PresentValues
from liferisk.contracts.layout import Layout
from liferisk.contracts.steps import State
from liferisk.errors import InputError, suggestion
from liferisk.markets.market import Market


@dataclass(frozen=True)
class Continued(Contract):
    """`whole`, just after the choice at its date `first`. That date is now today."""

    whole: Contract
    first: int
    state: tuple[tuple[str, float], ...]

    def _layout(self) -> Layout:
        return self._rest_of(self.whole._layout())

    def _rest_of(self, layout: Layout) -> Layout:
        first = self.first

        def later(dates: Sequence[int]) -> list[int]:
            return [k - first for k in dates if k > first]

        return replace(
            layout,
            dates=layout.dates[first:] - layout.dates[first],
            state=dict(self.state),
            actions=[replace(action, dates=later(action.dates)) for action in layout.actions],
            default_dates=later(layout.default_dates),
            hazards=None if layout.hazards is None else layout.hazards[first:].copy(),
            bare=layout.bare and self._rest_of(layout.bare),
        )

    def _kernel(self, layout: Layout) -> Kernel:
        whole = self.whole._layout()
        if layout.curves is not None:
            whole = replace(whole, curves=layout.curves.begun(whole.dates[self.first]))
        return ContinuedKernel(layout, self.whole._kernel(whole), self.first)

    @property
    def _has_mesh(self) -> bool:
        return self.whole._has_mesh

    @property
    def _reads_rates(self) -> bool:
        return self.whole._reads_rates

    @property
    def _takes_partial_surrenders(self) -> bool:
        return self.whole._takes_partial_surrenders

    def _state_at(
        self, layout: Layout, k: int | Integers, mode: Floats, features: Floats
    ) -> list[Floats]:
        return self.whole._state_at(self.whole._layout(), k + self.first, mode, features)

    def _liability(self) -> Contract:
        return replace(self, whole=self.whole._liability())

    def _backing(self, state: Mapping[str, float], value: float, parts: PresentValues) -> float:
        return self.whole._backing(state, value, parts)

    def _value_at(self, market: Market, dates: Floats, state: State, optimal: bool) -> Floats:
        return self.whole._value_at(market, dates, state, optimal)

    def _moved_on(self, state: State, growth: Floats, years: float) -> State:
        return self.whole._moved_on(state, growth, years)

    @property
    def _expenses_are_linear(self) -> bool:
        return self.whole._expenses_are_linear

    @property
    def _elapsed(self) -> float:
        return self.whole._elapsed + float(self.whole._layout().dates[self.first])


def continued(contract: Contract, time: float, state: Mapping[str, float] | None) -> Contract:
    layout = contract._layout()
    if Number(0).check("start", time) == 0 and state is None:
        return contract
    first = int(np.abs(layout.dates[:-1] - time).argmin())
    if abs(layout.dates[first] - time) > 1e-4:
        refuse("start", time, "one of the contract's dates before its last")
    needed = [name for name in layout.state if name not in contract._optional_state]
    Instance(Mapping, f"a dict with values for {needed}").check("state", state)
    assert state is not None
    for name in state:
        if name not in layout.state:
            raise InputError(
                f"There is no state variable {name!r}. {suggestion(name, layout.state)}"
            )
    if missing := [name for name in needed if name not in state]:
        raise InputError(f"state lacks {', '.join(missing)}.")
    values = {
        name: contract._state_limit(layout, name).check(f"state[{name!r}]", state.get(name, today))
        for name, today in layout.state.items()
    }
    return Continued(contract, first, tuple((name, float(x)) for name, x in values.items()))
