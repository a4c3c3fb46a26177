"""Runs a contract that is written in NumPy behind the compiled protocol."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from liferisk._base.limits import LONGEST_TERM, Floats, Instance, Number, finite_array, refuse
from liferisk._core.contracts.callback import CallbackKernel
from liferisk._core.contracts.contract import MOST_FLOWS, OPEN_ACTION, Kernel
from liferisk._core.numerics.rows import BLOCK
from liferisk.contracts.layout import Flow, Layout, Option, Timing
from liferisk.contracts.steps import Action, State, Step, Written
from liferisk.contracts.survival import hazards
from liferisk.errors import InputError, suggestion

_TIMINGS = {
    "at_start": Timing.AT_START,
    "on_survival": Timing.ON_SURVIVAL,
    "on_death": Timing.ON_DEATH,
}
_SIGNALS = ("moneyness", "credited_rate")


def _dates(contract: Written) -> Floats:
    given = finite_array("dates()", contract.dates(), low=0)
    dates = np.append(0.0, given[1:] if given.ndim == 1 and len(given) and given[0] == 0 else given)
    if given.ndim != 1 or len(dates) < 2 or (np.diff(dates) <= 0).any() or dates[-1] > LONGEST_TERM:
        refuse("dates()", given.tolist(), f"rising times in years, up to {LONGEST_TERM}")
    return dates


def _step(contract: Written, time: float, state: State, growth: Floats) -> Step:
    return Instance(Step, "a Step").check("What step() gives", contract.step(time, state, growth))


def _actions(contract: Written, time: float, state: State) -> Mapping[str, Action]:
    actions = contract.actions(time, state)
    if not isinstance(actions, Mapping) or not all(isinstance(a, Action) for a in actions.values()):
        refuse("What actions() gives", actions, "a dict from names to Action")
    return actions


def _write(row: Floats, values: Any, what: str, time: float) -> None:
    try:
        row[:] = values
    except (TypeError, ValueError):
        refuse(f"At time {time:g}, {what}", values, "a number, or an array with one for each path")
    if not np.isfinite(row).all():
        refuse(f"At time {time:g}, {what}", row[~np.isfinite(row)][0], "finite on every path")


def _update(rows: Floats, names: list[str], changes: Mapping[str, Any], time: float) -> None:
    for name, values in changes.items():
        if name not in names:
            raise InputError(f"start() has no state variable {name!r}. {suggestion(name, names)}")
        _write(rows[names.index(name)], values, f"the state variable {name!r}", time)


def _refuse_foresight(contract: Written, time: float, state: State, step: Step) -> None:
    moved = _step(contract, time, state, np.array([0.95, 1.05])).at_start if step.at_start else {}
    for name, amounts in moved.items():
        if np.any(np.asarray(amounts) != step.at_start.get(name, 0)):
            raise InputError(
                f"{name!r} is paid at_start, so it cannot depend on the period's growth."
            )


def own_layout(contract: Written) -> Layout:
    """Learns the names of the payments and actions from a dry run on a flat fund."""
    dates = _dates(contract)
    start = Instance(Mapping, "a dict from names to numbers").check("start()", contract.start())
    initial = {name: Number().check(f"start()[{name!r}]", value) for name, value in start.items()}
    names, rows = list(initial), np.outer(list(initial.values()), np.ones(2))
    if contract.proportional_to not in (None, *names):
        refuse("proportional_to", contract.proportional_to, f"one of the state variables {names}")
    flows: dict[Flow, None] = {}
    offers: dict[tuple[str, bool], list[int]] = {}
    for k, time in enumerate(dates[1:].tolist(), start=1):
        before = dict(zip(names, rows.copy(), strict=True))
        step = _step(contract, time, {name: row.copy() for name, row in before.items()}, np.ones(2))
        _update(rows, names, step.state, time)
        _refuse_foresight(contract, time, before, step)
        for when, timing in _TIMINGS.items():
            flows |= {Flow(name, timing): None for name in getattr(step, when)}
        if time < dates[-1]:
            state = dict(zip(names, rows.copy(), strict=True))
            for name, action in _actions(contract, time, state).items():
                offers.setdefault((name, action.state is None), []).append(k)
                flows[Flow(name, Timing.AT_START)] = None
    if len({name for name, _ in offers}) < len(offers):
        raise InputError("An action must end the contract at all of its dates, or at none.")
    if taken := {flow.name for flow in flows} & {"value", "european", "option"}:
        raise InputError(f"A payment cannot be named {taken.pop()!r}, which every result has.")
    if not 0 < len(flows) <= MOST_FLOWS:
        raise InputError(f"A contract needs 1 to {MOST_FLOWS} named payments, not {len(flows)}.")
    return Layout(
        dates=dates,
        state=initial,
        flows=list(flows),
        actions=[Option(name, at, ends, False) for (name, ends), at in offers.items()],
        features=len(names) - (contract.proportional_to is not None),
        hazards=hazards(
            getattr(contract, "age", None), getattr(contract, "mortality", None), dates
        ),
        signals=[name for name in _SIGNALS if callable(getattr(contract, name, None))],
    )


def _rows(memory: memoryview, paths: int) -> Floats:
    return np.frombuffer(memory, dtype=np.float64).reshape(-1, BLOCK)[:, :paths]


class _Callbacks:
    """Each method gets the kernel's arguments, with memory in place of its rows."""

    def __init__(self, contract: Written, layout: Layout) -> None:
        self.contract, self.layout = contract, layout
        self.times = layout.dates.tolist()
        self.names = list(layout.state)
        self.places = {(flow.name, flow.timing): row for row, flow in enumerate(layout.flows)}

    def _state(self, rows: Floats) -> State:
        return dict(zip(self.names, rows.copy(), strict=True))

    def _pay(self, flows: Floats, name: str, timing: Timing, amounts: Any, time: float) -> int:
        if (name, timing) not in self.places:
            raise InputError(
                f"The payment {name!r} is named on some paths only. Name it on all, if only as 0."
            )
        _write(flows[self.places[name, timing]], amounts, f"the payment {name!r}", time)
        return 1 << self.places[name, timing]

    def step(self, k: int, growth: memoryview, state: memoryview, flows: memoryview, n: int) -> int:
        rows, time = _rows(state, n), self.times[k + 1]
        step = _step(self.contract, time, self._state(rows), _rows(growth, n)[0].copy())
        _update(rows, self.names, step.state, time)
        return sum(
            self._pay(_rows(flows, n), name, timing, amounts, time)
            for when, timing in _TIMINGS.items()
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
        actions = _actions(self.contract, time, self._state(rows))
        offered = [option.name for option in self.layout.actions if k in option.dates]
        if set(actions) != set(offered):
            raise InputError(
                f"At time {time:g}, the actions differ between paths. Name each on all paths, and "
                "limit it with Action(allowed=...)."
            )
        allowed = _rows(openness, n)[0]
        _write(allowed, actions[name].allowed, f"allowed of {name!r}", time)
        allowed[:] = OPEN_ACTION * (allowed != 0)
        _update(rows, self.names, actions[name].state or {}, time)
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
        values = getattr(self.contract, _SIGNALS[which])(
            self.times[k], self._state(_rows(state, n))
        )
        _write(_rows(out, n)[0], values, _SIGNALS[which], self.times[k])
        return 0


def own_kernel(contract: Written, layout: Layout) -> Kernel:
    return CallbackKernel(layout, _Callbacks(contract, layout))
