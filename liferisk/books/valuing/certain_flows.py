"""The exact valuation of a chunk of policies that take no paths, whatever their dates."""

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.books.expected import PLACE_NAMES, TERM_NAMES, Projector
from liferisk._core.records import in_order
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Lapsing
from liferisk.books.columns import ranks, rows_by, run_starts, stable_order
from liferisk.books.parts import Part
from liferisk.books.valuing.chunks import Chunk
from liferisk.books.valuing.outcome import NET, Outcome
from liferisk.contracts.base import Contract
from liferisk.contracts.compiled import side_by_side
from liferisk.contracts.expenses import Expenses
from liferisk.contracts.layout import EXPENSES, Flow, years_of
from liferisk.contracts.protocols import Dated, OnSchedule, Stacked
from liferisk.markets.market import Market

_NO_EXPENSES = Expenses()
# Tables by leader and date of about this size stay in the processor's cache.
_LEADER_DATES_AT_ONCE = 2**16


def certain_flows(chunk: Chunk, market: Market, behaviour: Behaviour) -> Outcome:
    """Its units have the same number of dates in a year. The outcome has one group and no noise."""
    units, stack = chunk.units, chunk.units.stack()
    dated, scheduled = Dated(stack), OnSchedule(stack)
    flows = [*scheduled.flows(), Flow(EXPENSES, shown=stack.expenses is not None)]
    last_year = years_of((dated.periods - dated.part_gone) / dated.per_year).max()
    present = np.empty((len(units), len(flows) + 1))
    expected = np.zeros((last_year + 1, len(flows)))
    rates = np.zeros(1)
    if lapses := scheduled.may_surrender and isinstance(behaviour, LapseRates) and behaviour:
        rates = Lapsing(lapses).limits.of(np.atleast_1d(lapses.rates))
    for rows in rows_by(units.kinds(), len(units)):
        alike = units.take(rows)
        present[rows] = _project(alike, chunk.amounts[rows], market, 1 - rates, expected)

    signs = np.array([flow.sign for flow in flows])
    shown = [index for index, flow in enumerate(flows) if flow.shown]
    names = [flows[index].name for index in shown]
    value = (present[:, :-1] * signs).sum(axis=1)
    european = present[:, -1] if lapses else value
    values = np.array([value, european, value - european, *present.T[shown]])
    totals = np.vstack([(chunk.amounts[:, None] * present[:, :-1]).sum(axis=0), expected])
    by_kind = np.vstack([totals.T[shown], (totals * signs).sum(axis=1)])
    return Outcome(
        ["value", "european", "option", *names],
        values,
        np.zeros(values.shape),
        np.zeros((*values.shape, 1)),
        np.zeros((len(values), 1)),
        [*names, NET],
        np.stack([by_kind, np.zeros(by_kind.shape)], axis=-1),
    )


def _project(
    units: Part, amounts: Floats, market: Market, staying: Floats, expected: Floats
) -> Floats:
    """Adds to `expected`. Of the units that share their schedules, the longest is the leader."""
    stack = units.stack()
    dated, scheduled = Dated(stack), OnSchedule(stack)
    per_year, periods = int(np.max(dated.per_year)), dated.periods.ravel()
    shared = ranks(scheduled.schedule_keys(), len(units))
    order = stable_order(ranks([-periods], len(units), within=shared))
    starts = run_starts(shared[order])
    ends = np.append(starts[1:], len(units))
    leader_of = np.repeat(np.arange(len(starts)), ends - starts)
    timing = {"periods": periods[order], "gone": dated.periods_gone[order]}
    timing["premiums"] = dated.dates_within_boundary[order]
    places = np.column_stack(in_order(PLACE_NAMES, leader=leader_of, **timing)).astype(np.int64)

    costs = stack.expenses or _NO_EXPENSES
    fixed = {x: getattr(costs, x) for x in ("per_policy", "per_account", "per_claim", "inflation")}
    named = in_order(TERM_NAMES, instalment=scheduled.instalment, amount=amounts[:, None], **fixed)
    terms = side_by_side(named)[order]
    if isinstance(costs.per_premium, tuple):
        commissions = np.repeat(costs.per_premium, per_year)
    else:
        commissions = side_by_side([costs.per_premium, amounts[:, None]])[order, :1]
    commissions = np.broadcast_to(commissions, (len(units), commissions.shape[-1]))

    present = np.empty((len(units), expected.shape[1] + 1))
    step, staying = max(_LEADER_DATES_AT_ONCE // periods.max(), 1), np.repeat(staying, per_year)
    for first in range(0, len(starts), step):
        some = slice(first, first + step)
        rows = slice(starts[first], ends[some][-1])
        projector = _projector(units.take(order[starts[some]]).stack(), per_year, market, staying)
        places[rows, 0] -= first
        projector.project(places[rows], terms[rows], commissions[rows], present[rows], expected)
    present[order] = present.copy()
    return present


def _projector(leaders: Contract, per_year: int, market: Market, staying: Floats) -> Projector:
    periods: Integers = Dated(leaders).periods
    parts, phases = np.unique(Dated(leaders).part_gone.ravel(), return_inverse=True)
    dates = np.maximum(np.arange(periods.max() + 1) - parts[:, None], 0) / per_year
    own_dates = np.minimum(
        dates[phases] if len(parts) > 1 else dates, dates[phases[:, None], periods]
    )
    shape = len(periods), dates.shape[1] - 1
    hazards = Stacked(leaders).hazards(own_dates)
    schedules = OnSchedule(leaders).schedules(own_dates)._asdict()
    return Projector(
        per_year,
        dates,
        np.ascontiguousarray(market.discount(dates)),
        years_of(dates).astype(np.int64),
        phases.astype(np.int64),
        np.ones(shape) if hazards is None else np.exp(np.negative(hazards, out=hazards), order="C"),
        {name: np.broadcast_to(amounts, shape) for name, amounts in schedules.items()},
        staying,
    )
