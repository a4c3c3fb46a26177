"""A pool's members, merged into classes that grow and lapse alike. Merging approximates nothing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from liferisk._base.limits import Floats, Integers, by_year
from liferisk._base.resources import Workers, require_memory
from liferisk._core.pool import members as core
from liferisk._core.pool.classes import FLOW_NAMES, TERM_NAMES, Classes
from liferisk._core.pool.schedule import Schedules
from liferisk._core.records import in_order
from liferisk.behaviours.lapses import LapseRates, RateLimits
from liferisk.behaviours.protocols import Acting, Lapsing
from liferisk.books.columns import rows_by, stable_order
from liferisk.pool.columns import Laid, Placing, laid_out, lapses_of
from liferisk.pool.membership import Portion

FIGURES = ("value", "guaranteed", "discretionary")
GROUPS = core.MOST_GROUPS
# What discounting and lapses leave of a payment each year, for durations that need not be exact.
_RUN_OFF = 0.94
# Some tens of milliseconds of work.
_MEMBERS_IN_A_BATCH = 2**14
# A column's means and their noise, for every group of paths, with the copies made on the way.
_BYTES_FOR_A_COLUMN = 17.0 * core.MEAN_COUNT * GROUPS


class Class(NamedTuple):
    """What its members have in common. `lapses` is None unless they follow the market. Their table
    then starts after `gone` policy years."""

    guarantee: float
    charge: float = 0.0
    technical_rate: float = 0.0
    participation: float = 1.0
    retained: float = -np.inf
    covers: bool = False
    label: int = 0
    first_exit: int = 1
    gone: int = 0
    lapses: LapseRates | None = None


class Stand(NamedTuple):
    """Some members at one of their two anniversaries, where they have at most so many `years`."""

    schedules: Schedules
    owner: Class
    years: int


class Batch(NamedTuple):
    positions: Integers
    stands: list[Stand]


class Tables(NamedTuple):
    """All that the paths need of the members, as Classes takes it. Its lapses follow the market
    rates of the behaviours `following`. `today` has the totals of today's figures, and `paid` what
    is paid today, by label and kind. `durations` are roughly the years that the guaranteed payments
    have to run, at each year's start."""

    terms: Floats
    forms: Floats
    sums: Floats
    lapse_rates: Floats
    corners: Floats
    following: list[LapseRates]
    years: int
    today: dict[str, float]
    paid: Floats
    durations: Floats


def _shortest(column: ArrayLike) -> NDArray[Any]:
    """Flatten a column, to one number if all its rows have the same."""
    flat = np.ravel(column)
    return flat[:1].copy() if flat[0] == flat[-1] and (flat == flat[0]).all() else flat


def _for_rows(column: NDArray[Any], rows: Integers) -> Floats:
    return (column[rows] if len(column) > 1 else column).astype(np.float64, copy=False)


def _aligned_zeros(shape: tuple[int, ...], kind: type) -> NDArray[Any]:
    """Make zeros that start on a cache line, so that no vector of the core straddles two."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    raw = np.zeros(size + 64, dtype=np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(kind).reshape(shape)


def _batches(portion: Portion, laid: Laid, labels: Integers | None) -> Iterator[Batch]:
    positions, lapses, terms = portion.part.positions, lapses_of(portion), laid.terms
    shared: dict[str, Any] = dict(terms.crediting)
    lapses = lapses if lapses is not None and Lapsing(lapses).follows_gap else None
    if labels is not None:
        shared["label"] = labels[positions]
    keys = [dict(shared) for _ in laid.sides]
    if lapses is not None:
        for own, side in zip(keys, laid.sides, strict=True):
            own["gone"] = np.minimum(side["gone"], Acting(lapses).policy_years)
            own["first_exit"] = side["first_exit"]
    sides = [{name: _shortest(column) for name, column in side.items()} for side in laid.sides]

    def stand(side: int, rows: Integers) -> Stand:
        first = {x: np.ravel(key)[rows[0] % np.size(key)].item() for x, key in keys[side].items()}
        owner = Class(**first, covers=terms.pays_for_cover, lapses=lapses)
        columns = {name: _for_rows(column, rows) for name, column in sides[side].items()}
        schedules = Schedules(
            terms.kind, len(rows), columns, laid.death_rates, laid.tariff_rates, lapses is None,
            owner.guarantee, owner.technical_rate, owner.charge, **laid.by_year,
        )  # fmt: skip
        return Stand(schedules, owner, int(columns["periods"].max()))

    # Members of one class at their last anniversary are also of one class at their next.
    lengths = np.broadcast_to(sides[0]["periods"], len(positions)).astype(np.int64)
    for members in rows_by(keys[0].values(), len(positions)):
        for batch in np.array_split(members, -(-len(members) // _MEMBERS_IN_A_BATCH)):
            # Loops of the same length in a row are quicker.
            rows = batch[stable_order(lengths[batch])]
            yield Batch(positions[rows], [stand(side, rows) for side in range(len(sides))])


@dataclass(frozen=True, eq=False)
class Valued:
    """By figure and position. `noise` has a last axis by group of paths."""

    values: Floats
    errors: Floats
    noise: NDArray[Any]


class Members:
    """The members among `count` policies. `today` is by name and position: see Today in the core.

    With `labels` by position, no class spans two labels, so that each has its own cash flows.
    """

    def __init__(
        self,
        portions: Sequence[Portion],
        count: int,
        threads: int | None,
        placing: Placing,
        labels: Integers | None = None,
    ) -> None:
        self.count, self._threads, self.placing, self.are_between = count, threads, placing, False
        self._batches: list[Batch] = []
        for portion in portions:
            laid = laid_out(portion, placing)
            self.are_between |= laid.is_between
            self._batches += _batches(portion, laid, labels)
        years: dict[Class, int] = {}
        stands = [stand for batch in self._batches for stand in batch.stands]
        for stand in sorted(stands, key=lambda stand: stand.owner.guarantee):
            years[stand.owner] = max(years.get(stand.owner, 0), stand.years)
        self._years = years
        columns = [core.column_count(span, owner.covers) for owner, span in years.items()]
        require_memory(
            _BYTES_FOR_A_COLUMN * sum(columns),
            f"A pool of {len(years):,} classes, one for each guarantee, charge and lapse rule,",
        )
        self._first_columns = dict(zip(years, np.cumsum([0, *columns]).tolist(), strict=False))
        self._first_years = dict(zip(years, np.cumsum([0, *years.values()]).tolist(), strict=False))
        self.tables = self._merged(sum(columns), 1 if labels is None else int(labels.max()) + 1)

    @property
    def classes(self) -> int:
        return len(self._years)

    def _columns_of(self, stand: Stand) -> slice:
        first = self._first_columns[stand.owner]
        return slice(first, first + core.column_count(stand.years, stand.owner.covers))

    def _merged(self, columns: int, labels: int) -> Tables:
        forms = np.zeros((columns, core.FORM_COUNT))
        sums = np.zeros((sum(self._years.values()), core.SUM_COUNT))
        totals = np.zeros((labels, len(core.TODAY_NAMES)))
        reserves = dict.fromkeys(self._years, 0.0)
        self.today = {name: np.zeros(self.count) for name in ("held", "on_death", "on_surrender")}

        def merge(positions: Integers, stand: Stand) -> tuple[Floats, Floats, Floats]:
            shape = forms[self._columns_of(stand)].shape
            own = _aligned_zeros(shape, np.float64), np.zeros_like(sums[: stand.years])
            today = np.empty((len(core.TODAY_NAMES), len(positions)))
            core.merge(stand.schedules, stand.years, *own, today)
            for name, by_position in self.today.items():
                by_position[positions] += today[core.TODAY_NAMES.index(name)]
            return *own, today.sum(axis=1)

        def merge_batch(batch: Batch) -> list[tuple[Stand, Floats, Floats, Floats]]:
            return [(stand, *merge(batch.positions, stand)) for stand in batch.stands]

        with Workers(self._threads) as workers:
            merged = chain.from_iterable(workers.map(merge_batch, self._batches))
            for stand, its_forms, its_sums, its_today in merged:
                forms[self._columns_of(stand)] += its_forms
                sums[self._first_years[stand.owner] :][: stand.years] += its_sums
                totals[stand.owner.label] += its_today
                reserves[stand.owner] += its_today[core.TODAY_NAMES.index("reserve")]
        by_name = dict(zip(core.TODAY_NAMES, totals.T, strict=True))
        paid = {"death": np.zeros(labels), "maturity": by_name["matured"]}
        paid |= {"surrender": by_name["surrendered"], "premiums": by_name["premium"]}
        following = list(dict.fromkeys(owner.lapses for owner in self._years if owner.lapses))
        corners = [sorted((lapses.gap_rates or {}).items()) for lapses in following]
        return Tables(
            np.array([self._terms(c, reserves[c], following, corners) for c in self._years]),
            forms,
            sums,
            np.concatenate([self._lapse_rates(owner) for owner in self._years]),
            np.array([corner for each in corners for corner in each]).reshape(-1, 2),
            following,
            max(self._years.values()),
            {name: float(total.sum()) for name, total in by_name.items()},
            np.transpose(in_order(FLOW_NAMES, expenses=by_name["expenses"], **paid)),
            self._durations(sums),
        )

    def _durations(self, sums: Floats) -> Floats:
        years = np.concatenate([np.arange(span) for span in self._years.values()])
        paid = np.bincount(years, np.abs(sums[:, core.GUARANTEED_SUM])) + 1e-100
        dates = np.arange(len(paid))
        to_come = np.cumsum((paid * _RUN_OFF**dates)[::-1])
        return (np.cumsum(to_come) / to_come)[::-1]

    def _lapse_rates(self, owner: Class) -> Floats:
        rates = 0.0 if owner.lapses is None else owner.lapses.rates
        return by_year(rates, owner.gone + self._years[owner])[owner.gone :]

    def _terms(
        self, owner: Class, reserve: float, following: list[LapseRates], corners: list[list[Any]]
    ) -> list[float]:
        terms = owner._asdict()
        del terms["gone"], terms["lapses"]
        lapses = owner.lapses
        market = -1 if lapses is None else following.index(lapses)
        return in_order(
            TERM_NAMES,
            **terms,
            reserve=reserve,
            years=self._years[owner],
            first_column=self._first_columns[owner],
            first_year=self._first_years[owner],
            market=market,
            first_corner=sum(map(len, corners[:market])) if lapses else 0,
            corners=len(corners[market]) if lapses else 0,
            by_gap=lapses.gap_sensitivity if lapses else 0.0,
            **(Lapsing(lapses).limits if lapses else RateLimits(0.0, 0.0))._asdict(),
        )

    def later(self, years: int, classes: Classes, side: int) -> dict[str, Floats]:
        """By name and position, the members on the first path of `classes`, which have been run for
        so many years: see Later in the core. The `side` 1 is those at their next anniversary."""
        table, places = np.zeros((self.count, len(core.LATER_NAMES))), list(self._years)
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
        """The first so many FIGURES, from the classes' `means`. A policy that is no member has 0.
        If `compact`, only the direction of each one's noise is kept."""
        spread = _aligned_zeros((*means.shape, GROUPS), np.float32)
        spread[..., : noises.shape[-1]] = noises
        noise = np.zeros((figures, self.count, GROUPS), dtype=np.int8 if compact else np.float32)
        valued = Valued(np.zeros((figures, self.count)), np.zeros((figures, self.count)), noise)

        def value(batch: Batch) -> None:
            sides = [
                (x.schedules, x.years, means[self._columns_of(x)], spread[self._columns_of(x)])
                for x in batch.stands
            ]
            core.value(sides, batch.positions, valued.values, valued.errors, noise)

        with Workers(self._threads) as workers:
            workers.run(value, self._batches)
        return valued
