"""Moves of the market and of the assumptions, and the insurer just after them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated

from liferisk._base.limits import Either, Frozen, Keyed, Maybe, Number
from liferisk._base.spec import Spec, limits_of
from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.board.repricing import Prices, on_moved_curve, repriced
from liferisk.analysis.solvency.shocks.changes import RaisedExpenses
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.by_column import ByColumn
from liferisk.company.changes import ScaledLapses, ScaledMortality, has_lapses
from liferisk.company.company import Company
from liferisk.company.members import pool_run
from liferisk.errors import InputError
from liferisk.markets.curves.moving import Shifts
from liferisk.markets.curves.origin import VOLATILITY_ADJUSTMENT, YEARS

_SHIFT = Number(-0.2, 0.2, fraction=True)
_SHIFTS = Either(_SHIFT, (Mapping, list), Keyed(YEARS, _SHIFT))
_Jump = Annotated[float, Number(-1, 10, above_low=True, fraction=True)]
_Change = Annotated[float, Number(-1, 10, fraction=True)]


@dataclass(frozen=True, kw_only=True)
class Moves(Spec):
    """The arguments of `Solvency.what_if`."""

    curve: Annotated[float | Mapping[float, float], _SHIFTS] = 0.0
    equity: _Jump = 0.0
    property: _Jump = 0.0
    spread: Annotated[float, _SHIFT] = 0.0
    volatility_adjustment: Annotated[float | None, Maybe(VOLATILITY_ADJUSTMENT)] = None
    mortality: _Change = 0.0
    lapse: _Change = 0.0
    expense: _Change = 0.0
    symmetric_adjustment: Annotated[float | None, Maybe(Number(-1, 1, fraction=True))] = None


def given_in(moves: Moves) -> dict[str, float | Mapping[float, float]]:
    """Those that are not at their defaults, by name."""
    sizes = {name: getattr(moves, name) for name in limits_of(Moves)}
    return {name: size for name, size in sizes.items() if size != getattr(Moves, name)}


def _shifts_of(moves: Moves) -> Shifts:
    return moves.curve if isinstance(moves.curve, Mapping) else Frozen({1.0: moves.curve})


def moved(insurer: Insurer, moves: Moves) -> Insurer:
    """With its inputs restated, as a user would give them just after the `moves`. It is the same
    object if they touch nothing."""
    after = on_moved_curve(insurer, _shifts_of(moves), moves.volatility_adjustment)
    prices = Prices(moves.equity, moves.property, moves.spread)
    company = _reassessed(repriced(insurer.company, after.company, prices), moves)
    if company is not insurer.company:
        insurer = after.with_company(company)
        if moves.spread:
            _require_prices(company)
    if moves.symmetric_adjustment in (None, insurer.basis.symmetric_adjustment):
        return insurer
    return Insurer(company, insurer.basis.replace(symmetric_adjustment=moves.symmetric_adjustment))


def _require_prices(company: Company) -> None:
    """Before anything is valued, and so that the user's own prices do not get the blame."""
    try:
        _ = company.other_opening
        company.check_pool()
    except InputError as error:
        raise InputError(f"The move of spread is too large. After it, {error}") from None


def idle(insurer: Insurer, moves: Moves, after: Insurer) -> list[str]:
    """The names of those `moves` that touch nothing. Together they have led to `after`."""
    if after is insurer or len(given_in(moves)) == 1:
        return list(given_in(moves)) if after is insurer else []
    each = {name: Moves().replace(**{name: size}) for name, size in given_in(moves).items()}
    return [name for name, alone in each.items() if moved(insurer, alone) is insurer]


def _with_lapses(behaviour: Behaviour, change: ScaledLapses) -> Behaviour:
    if not isinstance(behaviour, ByColumn):
        return change.of_behaviour(behaviour)
    each = {key: change.of_behaviour(own) for key, own in behaviour.behaviours.items()}
    return behaviour.replace(behaviours=each)


def with_assumptions(company: Company, moves: Moves) -> Company:
    """Its policies have the moved expenses and mortality."""
    if moves.expense:
        company = RaisedExpenses(1 + moves.expense, 0.0).of(company)
    if moves.mortality:
        company = ScaledMortality(1 + moves.mortality).of(company)
    return company


def _reassessed(before: Company, moves: Moves) -> Company:
    """With other assumptions. Tariffs stay, and so does the interest reserve that is booked."""
    company = with_assumptions(before, moves)
    if moves.lapse and has_lapses(company.behaviour):
        behaviour = _with_lapses(company.behaviour, ScaledLapses(1 + moves.lapse))
        company = replace(company, behaviour=behaviour)
    if company is before:
        return before
    pools = dict(company.pools)
    for name, own in before.by_pool.items():
        if pools[name].terms.interest_reserve and own.carried.interest_reserve is None:
            pools[name] = pools[name]._replace(carried=pool_run(own).opening.carried)
    return replace(company, pools=pools)
