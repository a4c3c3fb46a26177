"""A pool's members, merged into classes that grow and lapse alike. Merging approximates nothing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import Workers, aligned_zeros, require_memory
from liferisk._base.spec import unchecked
from liferisk._core.pool import members as core
from liferisk._core.pool.classes import Classes
from liferisk._core.pool.schedule import SCHEDULE_YEARS, Schedules
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing
from liferisk.books.columns import ranks, run_starts, stable_order
from liferisk.contracts.pooled import MemberTerms
from liferisk.pool.membership import Portion
from liferisk.pool.merging.columns import KnownRates, Laid, Placing, laid_out, lapses_of
from liferisk.pool.merging.tables import Class, ClassSums, Merged, Tables, from_year, tables_of

FIGURES = ("value", "guaranteed", "discretionary")
GROUPS = core.MOST_GROUPS
# Some tens of milliseconds of work.
_MEMBERS_IN_A_BATCH = 2**14
# A column's means and their noise, for every group of paths, with the copies made on the way.
_BYTES_FOR_A_COLUMN = 13.0 * core.MEAN_COUNT * GROUPS
_TODAY = core.TODAY_NAMES[:3]


class Stand(NamedTuple):
    """Some members at one of their two anniversaries, where they have at most so many `years`."""

    schedules: Schedules
    owner: Class
    years: int


class Batch(NamedTuple):
    positions: Integers
    stands: list[Stand]


def _shortest(column: ArrayLike) -> Floats:
    """Flatten a column, to one number if all its rows have the same."""
    flat = np.asarray(column, dtype=np.float64).ravel()
    is_one = len(flat) > 1 and flat[0] == flat[-1] and flat.min() == flat.max()
    return flat[:1].copy() if is_one else flat


def _withdrawn(lapses: LapseRates) -> tuple[float, ...]:
    """The rates of partial surrender by policy year, for as long as they change."""
    return from_year(Lapsing(lapses).partial_rates(Acting(lapses).policy_years + 1).tolist(), 0)


def _lapsing_class(lapses: LapseRates | None, gone: int) -> Class:
    """What its lapses make of a class whose members have so many policy years behind them."""
    owner = Class(())
    if lapses is None:
        return owner
    owner = owner._replace(withdrawn=from_year(_withdrawn(lapses), gone))
    if not Lapsing(lapses).follows_gap:
        return owner
    rule = unchecked(lapses, {"rates": 0.0, "partial": 0.0})
    return owner._replace(lapse_rates=from_year(Lapsing(lapses).yearly, gone), lapses=rule)


def _class_of(
    terms: MemberTerms,
    lapsing: Callable[[int], Class],
    gone: float,
    guarantee: float,
    **others: Any,
) -> Class:
    return lapsing(int(gone))._replace(
        guarantees=from_year([rate + guarantee for rate in terms.guarantees], int(gone)),
        covers=terms.pays_for_cover,
        pays_annuities=terms.kind == "annuity",
        **others,
    )


def _batches(
    portion: Portion, laid: Laid, last_year: int, labels: Integers | None
) -> Iterator[Batch]:
    positions, lapses, terms = portion.part.positions, lapses_of(portion), laid.terms
    by_table = lapses is None or not Lapsing(lapses).follows_gap
    # After so many policy years, it no longer matters to the class which one it is.
    settled = len(terms.guarantees) - 1
    if lapses is not None:
        of_lapses = len(_withdrawn(lapses)) - 1 if by_table else Acting(lapses).policy_years
        settled = max(settled, of_lapses)
    keys: list[dict[str, Any]] = [dict(terms.crediting) for _ in laid.sides]
    for own, side in zip(keys, laid.sides, strict=True):
        own["gone"] = np.minimum(side["gone"], settled) if settled else 0
        if labels is not None:
            own["label"] = labels[positions]
        if not by_table:
            own["first_exit"] = side["first_exit"]
    # The two sides share most of their columns.
    given = {id(column): column for side in laid.sides for column in side.values()}
    flat = {key: _shortest(column) for key, column in given.items()}
    sides = [{name: flat[id(column)] for name, column in side.items()} for side in laid.sides]
    count, rates = len(positions), (laid.death_rates, laid.tariff_rates)
    periods = [
        np.broadcast_to(np.minimum(x["periods"], last_year), count).astype(np.int64) for x in sides
    ]
    # Members of one class at their last anniversary are also of one class at their next.
    classes = ranks(keys[0].values(), count)
    # Loops of the same length in a row are quicker.
    order = stable_order(ranks([periods[0]], count, classes))
    bounds = [*run_starts(classes[order]).tolist(), count]
    starts = [x for pair in pairwise(bounds) for x in range(*pair, _MEMBERS_IN_A_BATCH)]
    batches, lapsing = np.split(order, starts[1:]), cache(partial(_lapsing_class, lapses))

    def stands(side: int) -> Iterator[Stand]:
        whole = Schedules(
            terms.kind, count, sides[side], *rates, by_table, last_year=last_year, **laid.by_year
        )
        firsts = [np.ravel(x)[order[starts] % np.size(x)].tolist() for x in keys[side].values()]
        years = np.maximum.reduceat(periods[side][order], starts).tolist()
        for rows, span, *own in zip(batches, years, *firsts, strict=True):
            first = dict(zip(keys[side], own, strict=True))
            owner = _class_of(terms, lapsing, **first)
            some = whole.some(rows, owner.rates(SCHEDULE_YEARS), owner.technical_rate, owner.charge)
            yield Stand(some, owner, span)

    for rows, *both in zip(batches, *map(stands, range(len(sides))), strict=True):
        yield Batch(positions[rows], both)


@dataclass(frozen=True, eq=False)
class Valued:
    """By figure and position. `noise` has a last axis by group of paths."""

    values: Floats
    errors: Floats
    noise: NDArray[Any]


class Members:
    """The members among `count` policies.

    With `labels` by position, no class spans two labels, so that each has its own cash flows.
    They share what rates of death they can with the members whom they are `like`.
    """

    def __init__(
        self,
        portions: Sequence[Portion],
        count: int,
        threads: int | None,
        placing: Placing,
        labels: Integers | None = None,
        like: "Members | None" = None,
    ) -> None:
        self._rates: KnownRates = {} if like is None else dict(like._rates)
        self.count, self._threads, self.placing, self.are_between = count, threads, placing, False
        self._batches: list[Batch] = []
        for portion in portions:
            laid = laid_out(portion, placing, self._rates)
            self.are_between |= laid.is_between
            self._batches += _batches(portion, laid, placing.last_year, labels)
        self._labels = 1 if labels is None else int(labels.max()) + 1
        self._years: dict[Class, int] = {}
        for stand in (stand for batch in self._batches for stand in batch.stands):
            self._years[stand.owner] = max(self._years.get(stand.owner, 0), stand.years)
        self.columns = sum(core.column_count(x, owner.covers) for owner, x in self._years.items())
        require_memory(
            _BYTES_FOR_A_COLUMN * self.columns,
            f"A pool of {self.classes:,} classes, one for each guarantee, charge and lapse rule,",
        )

    @property
    def classes(self) -> int:
        return len(self._years)

    @property
    def tables(self) -> Tables:
        return self._whole[0]

    @property
    def today(self) -> dict[str, Floats]:
        """By name and position: see Today in the core."""
        return self._whole[1]

    @cached_property
    def _whole(self) -> tuple[Tables, dict[str, Floats]]:
        today = np.zeros((len(_TODAY), self.count))
        merged = self._merged(np.zeros(self.count, np.int64), 1, today)
        tables = tables_of([(merged, np.arange(1))], self._labels)
        return tables, dict(zip(_TODAY, today, strict=True))

    def merged(self, cells: Integers, count: int) -> Merged:
        """The classes' sums in each of `count` cells, which are by position."""
        return self._merged(cells, count, np.empty((0, self.count)))

    def _lots(self) -> Iterator[list[tuple[Integers, Stand]]]:
        """Each has members of one class, and about as many as a batch at most."""
        lots: dict[Class, list[tuple[Integers, Stand]]] = {}
        for positions, stands in self._batches:
            for stand in stands:
                lots.setdefault(stand.owner, []).append((positions, stand))
                if sum(len(rows) for rows, _ in lots[stand.owner]) >= _MEMBERS_IN_A_BATCH:
                    yield lots.pop(stand.owner)
        yield from lots.values()

    def _merged(self, cells: Integers, count: int, today: Floats) -> Merged:
        def merge(lot: list[tuple[Integers, Stand]]) -> tuple[ClassSums, list[Floats]]:
            owner = lot[0][1].owner
            years = self._years[owner]
            shape = count, core.column_count(years, owner.covers), core.FORM_COUNT
            own = ClassSums(
                aligned_zeros(shape, np.float64),
                np.zeros((count, years, core.SUM_COUNT)),
                np.zeros((*shape[:2], core.AHEAD_COUNT * self.placing.looks_ahead)),
                np.zeros((count, len(core.TODAY_NAMES))),
                np.zeros(count),
            )
            by_member = [np.empty((len(today), len(positions))) for positions, _ in lot]
            for (positions, stand), out in zip(lot, by_member, strict=True):
                core.merge(stand.schedules, positions, cells, *own, out)
            return own, by_member

        lots, merged = list(self._lots()), dict[Class, ClassSums]()
        with Workers(self._threads) as workers:
            for lot, (own, by_member) in zip(lots, workers.map(merge, lots), strict=True):
                if (so_far := merged.setdefault(lot[0][1].owner, own)) is not own:
                    for total, more in zip(so_far, own, strict=True):
                        total += more
                for (positions, _), rows in zip(lot, by_member, strict=True):
                    for by_position, row in zip(today, rows, strict=True):
                        by_position[positions] += row
        return {owner: merged[owner] for owner in self._years}

    def _columns_of(self, stand: Stand) -> slice:
        first = self.tables.first_columns[stand.owner]
        return slice(first, first + core.column_count(stand.years, stand.owner.covers))

    def later(self, years: int, classes: Classes, side: int) -> dict[str, Floats]:
        """By name and position, the members on the first path of `classes`, which have been run for
        so many years: see Later in the core. The `side` 1 is those at their next anniversary."""
        table = np.zeros((self.count, len(core.LATER_NAMES)))
        places = list(self.tables.first_columns)
        persisting = np.ones(self.count)
        for positions, stands in self._batches:
            for stand in stands[side : side + 1]:
                persisting[positions], worth = classes.on_first_path(places.index(stand.owner))
                rows = table[positions]
                core.write_later(stand.schedules, years, np.array(worth), rows)
                table[positions] = rows
        later = dict(zip(core.LATER_NAMES, table.T, strict=True))
        return later | {"in_force": later["in_force"] * persisting}

    def valued(self, means: Floats, noises: NDArray[Any], figures: int, compact: bool) -> Valued:
        """The first so many FIGURES, from the classes' `means` and their `noises` in all GROUPS. A
        policy that is no member has 0. If `compact`, only the direction of its noise is kept."""
        noise = np.zeros((figures, self.count, GROUPS), dtype=np.int8 if compact else np.float32)
        valued = Valued(np.zeros((figures, self.count)), np.zeros((figures, self.count)), noise)

        def value(batch: Batch) -> None:
            sides = [
                (x.schedules, x.years, means[self._columns_of(x)], noises[self._columns_of(x)])
                for x in batch.stands
            ]
            core.value(sides, batch.positions, valued.values, valued.errors, noise)

        with Workers(self._threads) as workers:
            workers.run(value, self._batches)
        return valued
