"""A pool's members, merged into classes that grow and lapse alike. Nothing is approximated."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
from liferisk.pool.columns import Laid, laid_out, lapses_of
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


class Batch(NamedTuple):
    schedules: Schedules
    positions: Integers
    owner: Class
    years: int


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
    keys: dict[str, Any] = dict(terms.crediting)
    lapses = lapses if lapses is not None and Lapsing(lapses).follows_gap else None
    if labels is not None:
        keys["label"] = labels[positions]
    if lapses is not None:
        keys["gone"] = np.minimum(laid.columns["gone"], Acting(lapses).policy_years)
        keys["first_exit"] = laid.columns["first_exit"]
    whole = {name: _shortest(column) for name, column in laid.columns.items()}
    for members in rows_by(keys.values(), len(positions)):
        first = {
            name: np.ravel(key)[members[0] % np.size(key)].item() for name, key in keys.items()
        }
        owner = Class(**first, covers=terms.pays_for_cover, lapses=lapses)
        for batch in np.array_split(members, -(-len(members) // _MEMBERS_IN_A_BATCH)):
            # Loops of the same length in a row are quicker.
            rows = batch[stable_order(np.ravel(laid.columns["periods"])[batch].astype(np.int64))]
            columns = {name: _for_rows(column, rows) for name, column in whole.items()}
            schedules = Schedules(
                terms.kind, len(rows), columns, laid.death_rates, laid.tariff_rates, lapses is None,
                owner.guarantee, owner.technical_rate, owner.charge, **laid.by_year,
            )  # fmt: skip
            yield Batch(schedules, positions[rows], owner, int(columns["periods"].max()))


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
        labels: Integers | None = None,
    ) -> None:
        self.count, self._threads, self.is_rounded = count, threads, False
        self._batches: list[Batch] = []
        for portion in portions:
            laid = laid_out(portion)
            self.is_rounded |= laid.is_rounded
            self._batches += _batches(portion, laid, labels)
        years: dict[Class, int] = {}
        for batch in sorted(self._batches, key=lambda batch: batch.owner.guarantee):
            years[batch.owner] = max(years.get(batch.owner, 0), batch.years)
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

    def _columns_of(self, batch: Batch) -> slice:
        first = self._first_columns[batch.owner]
        return slice(first, first + core.column_count(batch.years, batch.owner.covers))

    def _merged(self, columns: int, labels: int) -> Tables:
        forms = np.zeros((columns, core.FORM_COUNT))
        sums = np.zeros((sum(self._years.values()), core.SUM_COUNT))
        totals = np.zeros((labels, len(core.TODAY_NAMES)))
        reserves = dict.fromkeys(self._years, 0.0)
        self.today = {name: np.zeros(self.count) for name in ("held", "on_death", "on_surrender")}

        def merge(batch: Batch) -> tuple[Floats, Floats, Floats]:
            shape = forms[self._columns_of(batch)].shape
            own = _aligned_zeros(shape, np.float64), np.zeros_like(sums[: batch.years])
            today = np.empty((len(core.TODAY_NAMES), len(batch.positions)))
            core.merge(batch.schedules, batch.years, *own, today)
            for name, by_position in self.today.items():
                by_position[batch.positions] = today[core.TODAY_NAMES.index(name)]
            return *own, today.sum(axis=1)

        with Workers(self._threads) as workers:
            merged = zip(self._batches, workers.map(merge, self._batches), strict=True)
            for batch, (its_forms, its_sums, its_today) in merged:
                forms[self._columns_of(batch)] += its_forms
                sums[self._first_years[batch.owner] :][: batch.years] += its_sums
                totals[batch.owner.label] += its_today
                reserves[batch.owner] += its_today[core.TODAY_NAMES.index("reserve")]
        by_name = dict(zip(core.TODAY_NAMES, totals.T, strict=True))
        paid = dict.fromkeys(("death", "maturity"), np.zeros(labels))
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

    def later(self, years: int, classes: Classes) -> dict[str, Floats]:
        """By name and position, the members on the first path of `classes`, which have been run for
        so many years: see Later in the core."""
        table, places = np.zeros((self.count, len(core.LATER_NAMES))), list(self._years)
        persisting = np.ones(self.count)
        for batch in self._batches:
            persisting[batch.positions], worth = classes.on_first_path(places.index(batch.owner))
            rows = table[batch.positions]
            core.write_later(batch.schedules, years, np.array(worth), rows)
            table[batch.positions] = rows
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
            own = self._columns_of(batch)
            tables = batch.years, means[own], spread[own], batch.positions
            core.value(batch.schedules, *tables, valued.values, valued.errors, noise)

        with Workers(self._threads) as workers:
            workers.run(value, self._batches)
        return valued
