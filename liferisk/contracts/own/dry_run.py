"""Learns the layout of a contract that is written in NumPy, and checks what its methods give."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import LONGEST_TERM, Floats, Instance, Number, finite_array, refuse
from liferisk._core.contracts.contract import MOST_FLOWS
from liferisk.contracts.expenses import Expenses
from liferisk.contracts.layout import Flow, Layout, Option, Timing
from liferisk.contracts.own.declared import (
    elapsed_of,
    expenses_of,
    in_units_of,
    money_of,
    takes_rates,
)
from liferisk.contracts.steps import Action, Amounts, PathRates, State, Step, Written
from liferisk.contracts.survival import hazards
from liferisk.errors import InputError, suggestion

TIMINGS = {
    "at_start": Timing.AT_START,
    "on_survival": Timing.ON_SURVIVAL,
    "on_death": Timing.ON_DEATH,
}
ACCOUNT, _PREMIUMS = "account", "premiums"
_TRIAL_RATE = 0.03
_TRIAL_SIZE = 2.0**20
_TRIAL_GROWTH = (0.95, 1.05)
SIGNALS = ("moneyness", "credited_rate")


def _dates(contract: Written) -> Floats:
    given = finite_array("dates()", contract.dates(), low=0)
    dates = np.append(0.0, given[1:] if given.ndim == 1 and len(given) and given[0] == 0 else given)
    if given.ndim != 1 or len(dates) < 2 or (np.diff(dates) <= 0).any() or dates[-1] > LONGEST_TERM:
        refuse("dates()", given.tolist(), f"rising times in years, up to {LONGEST_TERM}")
    return dates


def checked_step(
    contract: Any, time: float, state: State, growth: Floats, rates: PathRates
) -> Step:
    further = {"rates": rates} if takes_rates(contract) else {}
    step = contract.step(time, state, growth, **further)
    return Instance(Step, "a Step").check("What step() gives", step)


def _trial_rates(*ends: float, asked_at_start: list[float] | None = None) -> PathRates:
    """Flat curves for a dry run on two paths. It notes the terms that are `asked_at_start`."""

    def at_start(term: float) -> Floats:
        if asked_at_start is not None:
            asked_at_start.append(term)
        return np.full(2, np.exp(-_TRIAL_RATE * term))

    rates = np.array(ends or [_TRIAL_RATE] * 2)
    return PathRates(lambda term: np.exp(-rates * term), PathRates(at_start))


def checked_actions(contract: Written, time: float, state: State) -> Mapping[str, Action]:
    actions = contract.actions(time, state)
    if not isinstance(actions, Mapping) or not all(isinstance(a, Action) for a in actions.values()):
        refuse("What actions() gives", actions, "a dict from names to Action")
    return actions


def write_row(row: Floats, values: ArrayLike, what: str, time: float) -> None:
    try:
        row[:] = values
    except (TypeError, ValueError):
        refuse(f"At time {time:g}, {what}", values, "a number, or an array with one for each path")
    if not np.isfinite(row).all():
        refuse(f"At time {time:g}, {what}", row[~np.isfinite(row)][0], "finite on every path")


def update_state(rows: Floats, names: list[str], changes: Amounts, time: float) -> None:
    for name, values in changes.items():
        if name not in names:
            raise InputError(f"start() has no state variable {name!r}. {suggestion(name, names)}")
        write_row(rows[names.index(name)], values, f"the state variable {name!r}", time)


def _refuse_foresight(contract: Written, time: float, state: State, step: Step) -> None:
    if not step.at_start:
        return
    moved = checked_step(
        contract, time, state, np.array(_TRIAL_GROWTH), _trial_rates(0.0, 0.06)
    ).at_start
    for name, amounts in moved.items():
        if np.any(np.asarray(amounts) != step.at_start.get(name, 0)):
            raise InputError(
                f"{name!r} is paid at_start, so it cannot depend on the period's growth"
                + (" or on the rates at its end." if takes_rates(contract) else ".")
            )


def own_layout(contract: Written) -> Layout:
    """Learns the names of the payments and actions from a dry run on a flat fund."""
    dates = _dates(contract)
    start = Instance(Mapping, "a dict from names to numbers").check("start()", contract.start())
    initial = {name: Number().check(f"start()[{name!r}]", value) for name, value in start.items()}
    names, rows = list(initial), np.outer(list(initial.values()), np.ones(2))
    if contract.proportional_to not in (None, *names):
        refuse("proportional_to", contract.proportional_to, f"one of the state variables {names}")
    asked_at_start: list[float] = []
    trial = _trial_rates(asked_at_start=asked_at_start)
    flows: dict[Flow, None] = {}
    offers: dict[tuple[str, bool], list[int]] = {}
    for k, time in enumerate(dates[1:].tolist(), start=1):
        before = dict(zip(names, rows.copy(), strict=True))
        given = {name: row.copy() for name, row in before.items()}
        step = checked_step(contract, time, given, np.ones(2), trial)
        update_state(rows, names, step.state, time)
        _refuse_foresight(contract, time, before, step)
        for when, timing in TIMINGS.items():
            flows |= {Flow(name, timing): None for name in getattr(step, when)}
        if time < dates[-1]:
            state = dict(zip(names, rows.copy(), strict=True))
            for name, action in checked_actions(contract, time, state).items():
                offers.setdefault((name, action.state is None), []).append(k)
                flows[Flow(name, Timing.AT_START)] = None
    if len({name for name, _ in offers}) < len(offers):
        raise InputError("An action must end the contract at all of its dates, or at none.")
    if taken := {flow.name for flow in flows} & {"value", "european", "option"}:
        raise InputError(f"A payment cannot be named {taken.pop()!r}, which every result has.")
    if not 0 < len(flows) <= MOST_FLOWS:
        raise InputError(f"A contract needs 1 to {MOST_FLOWS} named payments, not {len(flows)}.")
    layout = Layout(
        dates=dates,
        state=initial,
        flows=list(flows),
        actions=[Option(name, at, ends, False) for (name, ends), at in offers.items()],
        features=len(names) - (contract.proportional_to is not None),
        hazards=hazards(
            getattr(contract, "age", None),
            getattr(contract, "mortality", None),
            dates,
            elapsed_of(contract),
        ),
        signals=[name for name in SIGNALS if callable(getattr(contract, name, None))],
        matures=bool(step.on_survival),
        rate_reader=type(contract).__name__ if takes_rates(contract) else None,
        reads_start_rates=bool(asked_at_start),
    )
    if (expenses := expenses_of(contract)) is None:
        return layout
    _require_bases(type(contract).__name__, expenses, layout)
    return expenses._layout(layout)


def _require_bases(kind: str, expenses: Expenses, layout: Layout) -> None:
    if expenses.per_account and ACCOUNT not in layout.state:
        raise InputError(f"per_account needs a state variable {ACCOUNT!r}, which {kind} lacks.")
    timings = {flow.timing for flow in layout.flows if flow.name == _PREMIUMS}
    if np.any(expenses.per_premium) and timings != {Timing.AT_START}:
        raise InputError(
            f"per_premium needs {kind} to pay {_PREMIUMS!r} at_start, if only as 0, and at no "
            "other time."
        )


def _trial_payments(contract: Written, dates: Floats) -> Floats:
    """All that it pays or offers on a falling and a rising path."""
    state = {name: np.full(2, float(today)) for name, today in contract.start().items()}
    paid: list[ArrayLike] = []
    for time in dates[1:].tolist():
        step = checked_step(contract, time, state, np.array(_TRIAL_GROWTH), _trial_rates())
        state = state | {name: np.full(2, values, float) for name, values in step.state.items()}
        paid += [amounts for when in TIMINGS for amounts in getattr(step, when).values()]
        if time < dates[-1]:
            offers = checked_actions(contract, time, {name: x.copy() for name, x in state.items()})
            paid += [np.where(offer.allowed, offer.pays, 0) for offer in offers.values()]
    return np.array([np.full(2, amounts, float) for amounts in paid])


def require_proportion(contract: Written, dates: Floats) -> None:
    """A book and `count` rely on what `money_fields` promises."""
    if not money_of(contract) or (larger := in_units_of(contract, 1 / _TRIAL_SIZE)) is None:
        return
    own, other = _trial_payments(contract, dates), _trial_payments(larger, dates) / _TRIAL_SIZE
    if own.shape != other.shape or np.abs(own - other).max() > 1e-9 * np.abs(own).max():
        raise InputError(
            f"The payments of {type(contract).__name__} are not in proportion to its money_fields. "
            "Make every amount of money a field, and list it there."
        )
    held, more = (getattr(each, "backing_assets", 0.0) for each in (contract, larger))
    if isinstance(held, Real) and more > 0 and not math.isclose(more / _TRIAL_SIZE, held):
        raise InputError(
            f"{type(contract).__name__}.backing_assets is not in proportion to its money_fields. "
            "List it there, or make it a property of those."
        )


def takes_premiums(contract: Written) -> bool:
    """Whether a holder who holds on pays anything at the start of a period of a dry run."""
    state: State = {name: np.full(2, float(today)) for name, today in contract.start().items()}
    for end in _dates(contract)[1:].tolist():
        step = checked_step(contract, end, state, np.ones(2), _trial_rates())
        if any(np.any(np.less(amount, 0)) for amount in step.at_start.values()):
            return True
        state = {name: np.full(2, x, np.float64) for name, x in {**state, **step.state}.items()}
    return False
