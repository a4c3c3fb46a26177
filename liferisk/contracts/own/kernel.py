"""Runs a contract that is written in NumPy behind the compiled protocol."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import Floats, refuse
from liferisk._core.contracts.callback import CallbackKernel
from liferisk._core.contracts.contract import OPEN_ACTION, Kernel
from liferisk._core.numerics.rows import BLOCK
from liferisk.contracts.expenses import with_expenses
from liferisk.contracts.layout import Layout, Timing
from liferisk.contracts.own.declared import (
    elapsed_of,
    expenses_of,
)
from liferisk.contracts.own.dry_run import (
    ACCOUNT,
    SIGNALS,
    TIMINGS,
    checked_actions,
    checked_step,
    require_proportion,
    update_state,
    write_row,
)
from liferisk.contracts.steps import PathRates, State, Written
from liferisk.errors import InputError
from liferisk.markets.rates.path_curves import Quoted


def _rows(memory: memoryview, paths: int) -> Floats:
    return np.frombuffer(memory, dtype=np.float64).reshape(-1, BLOCK)[:, :paths]


class _Callbacks:
    """Each method gets the kernel's arguments, with memory in place of its rows."""

    def __init__(self, contract: Written, layout: Layout) -> None:
        self.contract, self.layout = contract, layout
        self.times = layout.dates.tolist()
        self.names = list(layout.state)
        self.bonds: dict[tuple[float, float], Quoted] = {}
        self.places = {(flow.name, flow.timing): row for row, flow in enumerate(layout.flows)}

    def _state(self, rows: Floats) -> State:
        return dict(zip(self.names, rows.copy(), strict=True))

    def _bond_prices(self, time: float, factors: Floats, term: float) -> Floats:
        if (time, term) not in self.bonds:
            curves = self.layout.curves
            assert curves is not None
            curves.require(time, time + term, type(self.contract).__name__)
            self.bonds[time, term] = curves.log_prices(time, np.array([time + term]))
        return np.exp(self.bonds[time, term].on(factors)[0])

    def _pay(
        self, flows: Floats, name: str, timing: Timing, amounts: ArrayLike, time: float
    ) -> int:
        if (name, timing) not in self.places:
            raise InputError(
                f"The payment {name!r} is named on some paths only. Name it on all, if only as 0."
            )
        write_row(flows[self.places[name, timing]], amounts, f"the payment {name!r}", time)
        return 1 << self.places[name, timing]

    def step(self, k: int, growth: memoryview, state: memoryview, flows: memoryview, n: int) -> int:
        rows, time = _rows(state, n), self.times[k + 1]
        moves = _rows(growth, n).copy()
        ends, starts = moves[1:].reshape(2, self.layout.rate_factors, n)
        earlier = PathRates(partial(self._bond_prices, self.times[k], starts))
        rates = PathRates(partial(self._bond_prices, time, ends), earlier)
        step = checked_step(self.contract, time, self._state(rows), moves[0], rates)
        update_state(rows, self.names, step.state, time)
        return sum(
            self._pay(_rows(flows, n), name, timing, amounts, time)
            for when, timing in TIMINGS.items()
            for name, amounts in getattr(step, when).items()
        )

    def act(
        self,
        k: int,
        choice: int,
        state: memoryview,
        flows: memoryview,
        openness: memoryview,
        n: int,
    ) -> int:
        rows, time, name = _rows(state, n), self.times[k], self.layout.actions[choice - 1].name
        actions = checked_actions(self.contract, time, self._state(rows))
        offered = [option.name for option in self.layout.actions if k in option.dates]
        if set(actions) != set(offered):
            raise InputError(
                f"At time {time:g}, the actions differ between paths. Name each on all paths, and "
                "limit it with Action(allowed=...)."
            )
        allowed = _rows(openness, n)[0]
        write_row(allowed, actions[name].allowed, f"allowed of {name!r}", time)
        allowed[:] = OPEN_ACTION * (allowed != 0)
        update_state(rows, self.names, actions[name].state or {}, time)
        return self._pay(_rows(flows, n), name, Timing.AT_START, actions[name].pays, time)

    def describe(
        self, k: int, state: memoryview, features: memoryview, scale: memoryview, n: int
    ) -> int:
        rows, unit = _rows(state, n), self.contract.proportional_to
        if unit is None:
            _rows(features, n)[:], _rows(scale, n)[:] = rows, 1
            return 0
        size = rows[self.names.index(unit)]
        if size.min() <= 0:
            refuse(
                f"At time {self.times[k]:g}, {unit!r}", size.min(), "above 0 for proportional_to"
            )
        _rows(features, n)[:] = np.delete(rows, self.names.index(unit), axis=0) / size
        _rows(scale, n)[:] = size
        return 0

    def signal(self, k: int, which: int, state: memoryview, out: memoryview, n: int) -> int:
        values = getattr(self.contract, SIGNALS[which])(self.times[k], self._state(_rows(state, n)))
        write_row(_rows(out, n)[0], values, SIGNALS[which], self.times[k])
        return 0


def own_kernel(contract: Written, layout: Layout) -> Kernel:
    require_proportion(contract, layout.dates)
    bare = layout if layout.bare is None else replace(layout.bare, curves=layout.curves)
    account = list(bare.state).index(ACCOUNT) if ACCOUNT in bare.state else 0
    kernel = CallbackKernel(bare, _Callbacks(contract, bare), account)
    if (expenses := expenses_of(contract)) is None:
        return kernel
    terms = expenses._terms(layout.dates, elapsed_of(contract))
    return with_expenses(layout, kernel, np.concatenate(terms))
