"""Gathers the outcomes of a book's chunks, in their order, and keeps nothing else of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats
from liferisk.books.by_policy import ByPolicy
from liferisk.books.valuing.chunks import Chunk, Cut
from liferisk.books.valuing.outcome import NET, Outcome
from liferisk.engines.estimate import Estimate, combination, from_noise
from liferisk.engines.results import CashFlows


class _Figure:
    """One figure by unit. `noise` is that of the total, by its number of groups.
    Exact units have one group and no noise, and are left out of it."""

    def __init__(self, units: int) -> None:
        self.values, self.errors = np.zeros(units), np.zeros(units)
        self.directions: NDArray[Any] | None = None
        self.noise: dict[int, Floats] = {}

    def add(self, units: slice, outcome: Outcome, row: int) -> None:
        self.values[units], self.errors[units] = outcome.values[row], outcome.errors[row]
        directions, noise = outcome.noise[row], outcome.total_noise[row]
        if len(noise) == 1:
            return
        if not self.noise and len(noise):
            self.directions = np.zeros((len(self.values), directions.shape[1]), directions.dtype)
        self.noise[len(noise)] = self.noise.get(len(noise), 0.0) + noise
        if self.directions is not None and len(self.noise) == 1:
            self.directions[units] = directions

    def by_policy(self, cut: Cut) -> ByPolicy:
        values, errors = cut.scales * self.values[cut.places], cut.scales * self.errors[cut.places]
        if not self.noise:
            none = np.zeros((len(self.values), 1), dtype=np.int8)
            return ByPolicy(
                values, errors, directions=none, places=cut.places, total_noise=np.zeros(1)
            )
        if self.directions is None or len(self.noise) > 1:
            return ByPolicy(values, errors)
        (total_noise,) = self.noise.values()
        return ByPolicy(
            values, errors, directions=self.directions, places=cut.places, total_noise=total_noise
        )


class _Flows:
    """Sums of the outcomes' `flows`, by kind and by their number of groups."""

    def __init__(self) -> None:
        self.tables: dict[str, dict[int, Floats]] = {}
        self.is_complete = True

    def add(self, outcome: Outcome) -> None:
        self.is_complete &= len(outcome.kinds) > 0
        for kind, table in zip(outcome.kinds, outcome.flows, strict=True):
            sums = self.tables.setdefault(kind, {})
            total = _with_rows(sums.get(table.shape[1], table[:0]), len(table))
            total[: len(table)] += table
            sums[table.shape[1]] = total

    def cash_flows(self) -> CashFlows | None:
        if not self.is_complete:
            return None
        rows = max(len(table) for table in self.tables[NET].values())

        def estimate(kind: str, part: int | slice) -> Estimate:
            tables = (_with_rows(table, rows)[part] for table in self.tables[kind].values())
            return combination([(1.0, from_noise(t[..., 0], t[..., 1:].T)) for t in tables])

        kinds, years = [kind for kind in self.tables if kind != NET], slice(1, None)
        return CashFlows(
            tuple(map(float, range(rows - 1))),
            {kind: estimate(kind, years) for kind in kinds},
            estimate(NET, years),
            {kind: estimate(kind, 0) for kind in kinds},
        )


def _with_rows(table: Floats, rows: int) -> Floats:
    if len(table) >= rows:
        return table
    return np.vstack([table, np.zeros((rows - len(table), table.shape[1]))])


class Collector:
    def __init__(self, cut: Cut) -> None:
        self._cut = cut
        self._count = sum(len(chunk.units) for chunk in cut.chunks)
        self._figures: dict[str, _Figure] = {}
        self._flows: dict[int, _Flows] = {}
        self._units = 0
        self.cautions: tuple[str, ...] = ()

    def add(self, chunk: Chunk, outcome: Outcome) -> None:
        units = slice(self._units, self._units + len(chunk.units))
        for row, name in enumerate(outcome.names):
            if name not in self._figures:
                self._figures[name] = _Figure(self._count)
            self._figures[name].add(units, outcome, row)
        self._flows.setdefault(chunk.label, _Flows()).add(outcome)
        self.cautions = tuple(dict.fromkeys([*self.cautions, *outcome.cautions]))
        self._units = units.stop

    def figures(self) -> dict[str, ByPolicy]:
        return {name: figure.by_policy(self._cut) for name, figure in self._figures.items()}

    def cash_flows(self, label: int = 0) -> CashFlows | None:
        """None if the engine gives none."""
        return self._flows[label].cash_flows()
