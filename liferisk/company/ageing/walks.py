"""What a path pays each policy of a stack, period by period.

Contracts that state their payments take their dates as numbers, so one stack holds policies of any
dates. The others are walked by their own kernels, one layout at a time.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers, in_policy_years
from liferisk._base.resources import Workers
from liferisk._core.books.trace import PERIOD_NAMES, trace
from liferisk._core.engines.cohort import Rule
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing, leave_by_table, withdraw_in_part
from liferisk.books.columns import ranks, rows_by, stable_order
from liferisk.books.parts import Part
from liferisk.books.valuing.chunks import form_of
from liferisk.books.valuing.in_core import hazards_of
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Numbers
from liferisk.contracts.protocols import Ageing, Dated, Flags, Simulated, Stacked
from liferisk.engines.base import Problem
from liferisk.engines.exercise.conduct import lapse_rule
from liferisk.errors import InputError
from liferisk.markets.rolling import Path
from liferisk.markets.sampling.path_table import PathTable

_POLICY_DATES_AT_ONCE = 2**16


class Walk(NamedTuple):
    """A stack on a path, up to the end of each policy's `last` period. For one that `goes_on`, that
    is the period which is under way at the horizon.

    The other arrays are by policy and period, for one policy today. `dates` and `discount` have one
    more date. `in_force`, `unlapsed`, the `state` and the `account` are those at a period's start,
    and `staying` is the share that does not lapse at its end. They then leave the share `kept` in
    the account. `at_start` and `at_end` are the present values of its payments.
    """

    last: Integers
    goes_on: Flags
    dates: Floats
    discount: Floats
    growth: Floats
    state: Mapping[str, Floats]
    account: Floats
    staying: Floats
    kept: Floats
    unlapsed: Floats
    in_force: Floats
    at_start: Floats
    at_end: Floats


class _Trace(NamedTuple):
    """As in Walk, but one row may serve all policies. `period` is as Period in trace.pyx."""

    dates: Floats
    discount: Floats
    growth: Floats
    hazards: Floats
    state: Mapping[str, Numbers]
    period: Mapping[str, Numbers]


def _takes_any_dates(stack: Contract, behaviour: Behaviour) -> bool:
    if not Ageing(stack).states_its_payments:
        return False
    return leave_by_table(behaviour, Ageing(stack).may_surrender)


def _periods_begun(stack: Contract, years: int) -> Integers:
    """As a column. A period that starts just at the horizon has begun."""
    return np.minimum(Dated(stack).periods, years * Dated(stack).per_year + 1)


def stacks_to_walk(part: Part, behaviour: Behaviour, years: int) -> Iterator[Part]:
    """Each is small enough to hold every date of every policy."""
    stack = part.stack()
    if not _takes_any_dates(stack, behaviour):
        for rows in rows_by(form_of(stack, Acting(behaviour).policy_years), len(part)):
            size = max(_POLICY_DATES_AT_ONCE // len(Simulated(part.contract(rows[0])).dates()), 1)
            yield from (part.take(rows[at : at + size]) for at in range(0, len(rows), size))
        return
    widths = np.maximum(_periods_begun(stack, years), Dated(stack).per_year).ravel()
    if len(part) * widths.max() <= _POLICY_DATES_AT_ONCE:
        yield part
        return
    left = stable_order(ranks([-widths, Dated(stack).part_gone], len(part)))
    while len(left):
        rows, left = np.split(left, [max(_POLICY_DATES_AT_ONCE // widths[left[0]], 1)])
        yield part.take(np.sort(rows))


def _stated(part: Part, behaviour: Behaviour, path: Path, begun: Integers) -> _Trace:
    stack = part.stack()
    dated, ageing = Dated(stack), Ageing(stack)
    periods, per_year, part_gone = dated.periods, dated.per_year, dated.part_gone
    # A table's hazards may look at the whole first year, and a row's last period may be closed.
    reach, width = np.minimum(np.maximum(begun, per_year) + 1, periods), int(begun.max())
    further = np.maximum(np.minimum(np.arange(reach.max() + 1), reach) - part_gone, 0) / per_year
    hazards = hazards_of(part, stack, further)[:, :width]
    dates = np.minimum(further[:, : width + 1], np.take_along_axis(further, begun, 1))

    schedules = ranks([per_year, part_gone, begun], len(part))
    _, firsts, own = np.unique(schedules, return_index=True, return_inverse=True)
    discount, growth = path.discount(dates[firsts])[own], np.ones(hazards.shape)
    if not Simulated(stack).is_scheduled:
        growth = path.growth(Simulated(stack).follows, dates[firsts])[own]

    is_last, withdrawn = np.arange(width) == periods - 1, np.zeros(())
    lapsing: Numbers = 0.0
    if ageing.may_surrender and isinstance(behaviour, LapseRates):
        yearly = in_policy_years(Lapsing(behaviour).yearly, Simulated(stack).elapsed + dates[:, 1:])
        lapsing = (1 - (1 - Lapsing(behaviour).limits.of(yearly)) ** np.diff(dates)) * ~is_last
    if withdraw_in_part(behaviour, ageing.may_surrender):
        assert isinstance(behaviour, LapseRates)
        Acting(behaviour).check_contract(part.contract(0))
        withdrawn = Lapsing(behaviour).partial_shares(dates, Simulated(stack).elapsed) * ~is_last
        paid = ageing.payments_cut(dates, growth, _left_at_starts(1 - withdrawn))
    else:
        paid = ageing.payments_along(dates, growth)
    costs = ageing.costs_along(dates)
    claim = costs["per_claim"]
    period = {
        "account": paid.account,
        "at_start": (costs["per_premium"] - 1) * paid.premium,
        "on_survival": paid.survival + claim * is_last,
        "on_death": paid.death + claim,
        "at_end": costs["per_policy"] + costs["per_account"] * paid.account,
        "lapsing": lapsing,
        "on_lapse": paid.surrender + claim,
        "on_holding": 0.0,
        "withdrawn": withdrawn,
    }
    return _Trace(dates, discount, growth, hazards, paid.state, period)


def _lapses(problem: Problem) -> tuple[Rule | None, int]:
    """The rule by which holders leave, and its action."""
    behaviour, layout = problem.behaviour, problem.layout
    if not problem.exercises:
        return None, 0
    if not isinstance(behaviour, LapseRates):
        raise InputError(
            f"Holders who act by {type(behaviour).__name__} cannot be rolled forward. Give them "
            "LapseRates or Never()."
        )
    if not layout.ends[action := Lapsing(behaviour).choice(layout)]:
        raise InputError(
            f"Holders who lapse by {layout.actions[action - 1].name}, which does not end the "
            "contract, cannot be rolled forward."
        )
    return lapse_rule(problem, behaviour, seed=0), action


def _by_kernel(part: Part, behaviour: Behaviour, path: Path, length: int) -> _Trace:
    problem = Problem(part.contract(0), path.riskless, behaviour, Workers(1))
    layout, stack = problem.layout, part.stack()
    dates = layout.dates[: length + 1]
    discount, growth = path.discount(dates), np.ones(length)
    if not Simulated(stack).is_scheduled:
        growth = path.growth(Simulated(stack).follows, dates)
    moves = growth[:, None], (discount[1:] / discount[:-1])[:, None]
    source = PathTable.of(*moves, {}, numbers=np.zeros(1)).source(np.zeros(1, np.int64))
    states = np.empty((len(part), length, len(layout.state)))
    periods = np.empty((len(part), length, len(PERIOD_NAMES)))
    Stacked(stack).require_curves(layout)
    rows = Stacked(stack).rows(layout.dates)
    rows = np.ascontiguousarray(np.broadcast_to(rows, (len(part), rows.shape[1])))
    trace(problem.kernel, source, *_lapses(problem), rows, states, periods)
    return _Trace(
        dates,
        discount,
        growth,
        hazards_of(part, stack, layout.dates)[:, :length],
        dict(zip(layout.state, np.moveaxis(states, -1, 0), strict=True)),
        dict(zip(PERIOD_NAMES, np.moveaxis(periods, -1, 0), strict=True)),
    )


def _left_at_starts(shares: Floats) -> Floats:
    left = np.ones(shares.shape)
    np.cumprod(shares[:, :-1], axis=1, out=left[:, 1:])
    return left


def walked(part: Part, behaviour: Behaviour, path: Path, years: int) -> Walk:
    """The `part` is one of the `stacks_to_walk`, and the horizon is so many `years` away."""
    stack = part.stack()
    begun = _periods_begun(stack, years)
    count, width = len(part), int(begun.max())
    if _takes_any_dates(stack, behaviour):
        traced = _stated(part, behaviour, path, begun)
    else:
        traced = _by_kernel(part, behaviour, path, width)
    shape, period = (count, width), traced.period
    dates, discount = (np.broadcast_to(x, (count, width + 1)) for x in traced[:2])
    surviving, staying = np.exp(-traced.hazards), np.broadcast_to(1 - period["lapsing"], shape)
    unlapsed = _left_at_starts(staying)
    in_force = unlapsed * _left_at_starts(surviving) * (np.arange(width) < begun)
    surrendered = period["lapsing"] + staying * period["withdrawn"]
    on_choice = surrendered * period["on_lapse"] + staying * period["on_holding"]
    at_end = period["at_end"] + (1 - surviving) * period["on_death"]
    at_end += surviving * (period["on_survival"] + on_choice)
    return Walk(
        last=begun.ravel() - 1,
        goes_on=(Dated(stack).periods > years * Dated(stack).per_year).ravel(),
        dates=dates,
        discount=discount,
        growth=traced.growth,
        state={name: np.broadcast_to(x, shape) for name, x in traced.state.items()},
        account=np.broadcast_to(period["account"], shape),
        staying=staying,
        kept=np.broadcast_to(1 - period["withdrawn"], shape),
        unlapsed=unlapsed,
        in_force=in_force,
        at_start=in_force * discount[:, :-1] * period["at_start"],
        at_end=in_force * discount[:, 1:] * at_end,
    )
