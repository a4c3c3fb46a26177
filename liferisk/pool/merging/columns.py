"""A portion of the members as the columns and tables that the core reads."""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers, by_year, column_and_schedule
from liferisk._core.pool.schedule import ANNUITY_NAMES, KINDS, SCHEDULE_YEARS
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Lapsing
from liferisk.books.columns import ranks, rows_by, stable_order
from liferisk.books.parts import Part, arguments
from liferisk.contracts.base import Contract
from liferisk.contracts.expenses import FIXED_COSTS, NO_EXPENSES
from liferisk.contracts.layout import Numbers
from liferisk.contracts.pooled import MemberTerms, Side
from liferisk.contracts.protocols import Dated, Member, Simulated, Stacked, money_in
from liferisk.mortality.base import Mortality
from liferisk.mortality.generational import GenerationalTable
from liferisk.mortality.protocols import Hazards
from liferisk.pool.membership import Portion

# The label that a book which was rolled forward has for Placing.ahead.
AHEAD = "stands at its next anniversary"
_LIVES_AT_ONCE = 4096
_ANNUITIES_AT_ONCE = 128
_NO_DEATHS = np.zeros((1, SCHEDULE_YEARS))


# Rates by leader and year, and each member's row in them.
Rates = tuple[Floats, Numbers]
# Those found so far, each with its life tables, which it keeps alive, as the key has their ids.
Tables = Sequence[Mortality | None]
KnownRates = dict[Hashable, tuple[Tables, Rates]]


class Placing(NamedTuple):
    """How members between anniversaries are put on the pool's year ends.

    Each is a weighted pair, at its last and its next anniversary, unless it `is_rounded` to the
    nearer. In a pool that was rolled forward the two have parted, and `ahead` says by position
    which are at the next. The `book_yield` is that of the year which is under way. All
    mature after `last_year` at the latest. For an interest reserve, the pool `looks_ahead`.
    """

    is_rounded: bool = False
    book_yield: float = 0.0
    ahead: Floats | None = None
    last_year: int = SCHEDULE_YEARS
    looks_ahead: bool = False


class Laid(NamedTuple):
    """`sides` has the columns at the last anniversary, and those at the next if anyone stands
    there. Each has one number, or one for each member. Schedules takes the rest too."""

    terms: MemberTerms
    sides: list[dict[str, Numbers]]
    death_rates: Floats
    tariff_rates: Floats
    by_year: dict[str, Floats]
    is_between: bool


def lapses_of(portion: Portion) -> LapseRates | None:
    may_lapse = Member(portion.part.contract(0)).may_surrender
    return portion.behaviour if may_lapse and isinstance(portion.behaviour, LapseRates) else None


def _leaders(keys: Sequence[Numbers], lengths: Integers) -> tuple[Integers, Integers]:
    """Of the rows that agree in the keys, the longest; and each row's place among those."""
    ranked = ranks(keys, len(lengths))
    if ranked.max() >= 4 * len(ranked):
        ranked = np.unique(ranked, return_inverse=True)[1]
    longest = np.zeros(ranked.max() + 1, dtype=np.int64)
    np.maximum.at(longest, ranked, lengths * len(ranked) + np.arange(len(ranked)))
    is_used = longest > 0
    return longest[is_used] % len(ranked), (np.cumsum(is_used) - 1)[ranked]


def _months(years: Floats) -> Floats:
    """Ages in whole months become whole numbers, which sort quickly."""
    return np.round(12 * years, 8)


def _rates(
    part: Part, leaders: Integers, lengths: Integers, hazards: Callable[[Any, Integers], Floats]
) -> Floats:
    """By leader and year. Every policy may be a leader, so a few at a time, the shortest first."""
    rates, order = np.zeros((len(leaders), lengths.max())), stable_order(lengths[leaders])
    for places in np.array_split(order, -(-len(order) // _LIVES_AT_ONCE)):
        by_leader = hazards(part.take(leaders[places]).stack(), lengths[leaders[places]])
        rates[places, : by_leader.shape[1]] = -np.expm1(-by_leader)
    return rates


def _expected_hazards(stack: Any, periods: Integers) -> Floats:
    return Stacked(stack).hazards(np.minimum(np.arange(periods.max() + 1.0), periods[:, None]))


def _once(
    known: KnownRates, tables: Tables, lives: Sequence[Numbers], find: Callable[[], Rates]
) -> Rates:
    """Most shocks leave the `tables` and the columns of the `lives` as they are."""
    digests = (hashlib.sha256(np.ascontiguousarray(x, np.float64).data).digest() for x in lives)
    if (key := (*map(id, tables), *digests)) not in known:
        known[key] = tables, find()
    return known[key][1]


def _death_rates(part: Part, stack: Any, periods: Integers, known: KnownRates) -> Rates:
    if stack.mortality is None:
        return _NO_DEATHS, 0
    elapsed = Simulated(stack).elapsed

    def find() -> Rates:
        entries = Hazards(stack.mortality).select_row(stack.age - elapsed)
        leaders, lives = _leaders([_months(stack.age), entries], periods)
        return _rates(part, leaders, periods, _expected_hazards), lives

    return _once(known, [stack.mortality], [stack.age, elapsed, periods], find)


def _tariff_rates(part: Part, stack: Any, known: KnownRates) -> Rates:
    if (tariff := Member(stack).tariff) is None:
        return _NO_DEATHS, 0
    terms, first = stack.term.ravel(), Member(stack).first_tariff_year
    elapsed = Simulated(stack).elapsed

    def find() -> Rates:
        cohorts = _months(stack.age) if isinstance(tariff, GenerationalTable) else 0
        leaders, tariffs = _leaders([_months(stack.age - elapsed), first, cohorts], terms)
        return _rates(part, leaders, terms, lambda some, _: Member(some).tariff_hazards()), tariffs

    return _once(known, [tariff], [stack.age, elapsed, terms, first], find)


def _sides(
    stack: Contract, terms: MemberTerms, placing: Placing, positions: Integers
) -> list[dict[str, Numbers]]:
    """The columns that say where the members stand."""
    dated = Dated(stack)

    def side(weight: Numbers, moved: Numbers, is_ahead: bool, grown: Numbers) -> dict[str, Numbers]:
        """It has `moved` on by no anniversary or by one, whose premium is then due today."""
        periods, gone = dated.periods - moved, dated.periods_gone + moved
        is_under_way = (dated.part_gone > 0) & (not placing.is_rounded)
        return {
            "weight": weight,
            "is_ahead": is_ahead,
            "grown": grown,
            "growth": terms.growth,
            "periods": periods * (weight > 0),
            "gone": gone,
            "running": np.where(is_under_way, dated.periods_gone, np.maximum(gone - 1, 0)),
            "is_due": moved * (periods > 0),
            "first_exit": np.maximum(terms.first_exit - moved, 1),
        }

    if placing.is_rounded:
        return [side(1.0, (dated.part_gone >= 0.5) * (dated.periods > 1) * 1, False, 1.0)]
    ahead = terms.ahead
    if placing.ahead is not None:  # One that has joined since the roll has NaN, and is a pair.
        ahead = np.where(np.isnan(given := placing.ahead[positions, None]), ahead, given)
    at_last = side(1 - ahead, 0, False, terms.grown)
    return [at_last, side(ahead, 1, True, terms.grown)] if np.any(ahead) else [at_last]


def _annuity_dates(part: Part, stack: Any, years: Integers, known: KnownRates) -> Rates:
    """By leader, a row of the core's AnnuityDates. They are for amounts of 1."""
    idle = {*money_in(stack), *FIXED_COSTS}
    terms = [attrgetter(name)(stack) for name in arguments(part.template) if name not in idle]
    numbers = [x for x in terms if isinstance(x, np.ndarray)]
    tables = [x for x in terms if x is None or isinstance(x, Mortality)]

    def find() -> Rates:
        leaders, rows = _leaders(numbers, years)
        table = np.zeros((len(leaders), years.max() + 1, len(ANNUITY_NAMES)))
        for alike in rows_by([np.ravel(Dated(stack).per_year)[leaders]], len(leaders)):
            order = alike[stable_order(years[leaders[alike]])]
            for places in np.array_split(order, -(-len(order) // _ANNUITIES_AT_ONCE)):
                dates = Member(part.take(leaders[places]).stack()).by_year_end()
                table[places, : dates.shape[1]] = dates
        return table.reshape(len(leaders), -1), rows

    return _once(known, tables, numbers, find)


def _annuities(part: Part, terms: MemberTerms, known: KnownRates) -> Laid:
    """They are laid on the pool's own year ends, so none is between anniversaries."""
    stack = part.stack()
    years, costs = -(-Dated(stack).periods // Dated(stack).per_year), stack.expenses or NO_EXPENSES
    table, rows = _annuity_dates(part, stack, years.ravel(), known)
    side: dict[str, Numbers] = dict.fromkeys(KINDS[terms.kind][1], 0.0)
    side |= {"weight": 1.0, "periods": years, "tariff": rows, **terms.columns}
    side |= {"per_policy": costs.per_policy, "per_claim": costs.per_claim}
    yearly = dict.fromkeys(("lapses", "charges", "commissions", "persistencies"), _NO_DEATHS[0])
    return Laid(terms, [side], _NO_DEATHS, table, yearly, is_between=False)


def laid_out(portion: Portion, placing: Placing, known: KnownRates) -> Laid:
    """It adds to the `known` rates."""
    part, stack = portion.part, portion.part.stack()
    terms = Member(stack).as_member(Side(False, placing.book_yield, placing.is_rounded))
    if terms.kind == "annuity":
        return _annuities(part, terms, known)
    sides = _sides(stack, terms, placing, part.positions)
    longest = np.maximum(sides[0]["periods"], sides[-1]["periods"])
    periods = np.broadcast_to(np.clip(longest, 1, placing.last_year), (len(part), 1)).ravel()
    costs = stack.expenses or NO_EXPENSES
    death_rates, lives = _death_rates(part, stack, periods, known)
    tariff_rates, tariffs = (
        _tariff_rates(part, stack, known) if terms.pays_for_cover else (_NO_DEATHS, 0)
    )
    charge, charges = column_and_schedule(terms.charge, SCHEDULE_YEARS)
    commission, commissions = column_and_schedule(costs.per_premium, SCHEDULE_YEARS)
    persistency, persistencies = column_and_schedule(terms.persistency, SCHEDULE_YEARS)
    columns = {
        "life": lives,
        "tariff": tariffs,
        "premium": stack.annual_premium,
        "charge": charge,
        "leaving": portion.leaving,
        "commission": commission,
        "persistency": persistency,
        **{x: getattr(costs, x) for x in ("per_policy", "per_account", "per_claim", "inflation")},
    }
    lapses, table = lapses_of(portion), np.zeros(SCHEDULE_YEARS)
    if lapses is not None:
        table = Lapsing(lapses).limits.of(by_year(Lapsing(lapses).yearly, SCHEDULE_YEARS))
    yearly = {"lapses": table, "charges": charges}
    yearly |= {"commissions": commissions, "persistencies": persistencies}
    sides = [{**columns, **terms.columns, **side} for side in sides]
    is_between = bool(Dated(stack).part_gone.any())
    return Laid(terms, sides, death_rates, tariff_rates, yearly, is_between)
