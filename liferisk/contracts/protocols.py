"""What the other layers may ask of a contract. Each member is described where it is defined."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk._base.views import View
from liferisk._core.contracts.contract import Kernel
from liferisk.contracts.base import Contract, Figures, PresentValues
from liferisk.contracts.layout import Flow, Layout, Numbers
from liferisk.contracts.pooled import MemberTerms, Side
from liferisk.contracts.scheduled import Schedules
from liferisk.contracts.standing import (
    AccountTerms,
    MemberMoment,
    Moment,
    Payments,
    Standing,
    Successor,
    Terms,
)
from liferisk.contracts.steps import State
from liferisk.markets.indices import Weights
from liferisk.markets.market import Market
from liferisk.mortality.base import Mortality

Flags = NDArray[np.bool_]


class Simulated(View[Contract]):
    """All that it takes to walk a contract along paths."""

    dates: Callable[[], Floats]
    layout: Callable[[], Layout]
    kernel: Callable[[Layout], Kernel]
    figures: Callable[[PresentValues], Figures]
    controls: Callable[[PresentValues, Market], list[Floats]]
    follows: Weights
    elapsed: float
    explains_european: bool
    has_actions: bool
    is_scheduled: bool


class Gridded(View[Contract]):
    """What a grid or a mesh of states needs besides."""

    has_mesh: bool
    state_at: Callable[[Layout, int | Integers, Floats, Floats], list[Floats]]
    in_words: Callable[[State], dict[str, Floats]]


class Formulas(View[Contract]):
    """Its closed forms, today and at a later date."""

    closed_form: Callable[[Market], dict[str, float]]
    closed_form_optimal: Callable[[Market], float]
    value_at: Callable[[Market, Floats, State, bool], Floats]
    moved_on: Callable[[State, Floats, float], State]
    expenses_are_linear: bool


class Described(View[Contract]):
    """What it is to the insurer's balance sheet."""

    standing: Callable[[], Standing]
    liability: Callable[[], Contract]
    as_written: Callable[[], Contract]
    backing: Callable[[Mapping[str, float], float, PresentValues], float]
    surrender_value: Callable[[], float | None]
    with_expected: Callable[[Callable[[Mortality], Mortality]], dict[str, Mortality]]
    paid_up: Callable[[], Terms]
    after_gain: Callable[[float], Terms]
    may_leave_today: bool
    ends_without_premiums: bool
    cannot_be_paid_up: bool
    fair_value: float
    is_pooled: bool
    is_open_ended: bool
    shortest_term: int
    takes_partial_surrenders: bool


class Stacked(View[Contract]):
    """What it takes to value many policies as columns: see compiled.py. `hazards` gives None
    without a mortality."""

    takes_stacks: bool
    weighing: tuple[str, ...]
    linear: tuple[str, ...]
    lists: tuple[str, ...]
    shape: Callable[[], list[Numbers]]
    stage: Callable[[], list[Numbers]]
    form: Callable[[], list[Numbers]]
    start: Callable[[], dict[str, float]]
    hazards: Callable[[Floats], Floats]
    rows: Callable[[Floats], Floats]
    walks: Callable[[Floats], list[Floats]]
    multiples_of_walks: Callable[[], list[Numbers]]
    apart: Callable[[], list[Numbers]]
    require_curves: Callable[[Layout], None]


class Dated(View[Contract]):
    """Where each policy of a stack stands among its dates, and what moves at them."""

    term: Integers
    per_year: Integers
    periods: Integers
    periods_gone: Integers
    dates_within_boundary: Integers
    part_gone: Floats
    is_new: Flags
    saves_its_premiums: bool
    pays_at_dates: Flags
    has_boundary: bool
    has_premiums_to_come: Flags
    is_beyond_boundary: Flags


class OnSchedule(View[Contract]):
    """The payments of one that `is_scheduled`, which takes no paths."""

    flows: Callable[[], list[Flow]]
    schedules: Callable[[Floats], Schedules]
    schedule_keys: Callable[[], list[Numbers]]
    instalment: Numbers
    may_surrender: bool


class Linked(View[Contract]):
    """The terms of one whose account `is_linear`, which takes no walk of its own in a book."""

    is_linear: bool
    account_terms: Callable[[], AccountTerms]


class Ageing(View[Contract]):
    """What a stack of built-in contracts becomes along a path."""

    states_its_payments: bool
    may_surrender: bool
    payments_along: Callable[[Floats, Floats], Payments]
    payments_cut: Callable[[Floats, Floats, Floats], Payments]
    costs_along: Callable[[Floats], dict[str, Floats]]
    successors: Callable[[Moment], list[Successor]]
    own_assets_in: Callable[[State, Floats], Numbers]
    terms_after: Callable[[int], Terms]


class Member(View[Contract]):
    """Its terms in a pool."""

    as_member: Callable[[Side], MemberTerms]
    member_successors: Callable[[MemberMoment, Side], list[Successor]]
    may_surrender: bool
    by_year_end: Callable[[], Floats]
    tariff: Mortality | None
    tariff_hazards: Callable[[], Floats]
    first_tariff_year: Integers


def money_in(spec: object) -> tuple[str, ...]:
    """The arguments of a contract, or of one of its arguments, that are amounts of money."""
    return getattr(spec, "_money", ())


def absent_at_zero(kind: type) -> dict[str, tuple[str, ...]]:
    """Exports write 0 for what a policy lacks. By argument, those that a 0 there makes None."""
    return dict(pair for base in kind.__mro__ for pair in vars(base).get("_absent_at_zero", ()))


def meant_unless_pooled(kind: type) -> Mapping[str, str]:
    """For each argument that only a pool's members have, what its name stands for in any other."""
    return getattr(kind, "_only_if_pooled", {})


def needed_unless_pooled(kind: type) -> tuple[str, ...]:
    """The arguments that have a default only for the sake of a pool's members."""
    return getattr(kind, "_unless_pooled", ())
