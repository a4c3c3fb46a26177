"""The values of a book, by policy and in total."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import Number, Series, refuse
from liferisk.books.policies import Policies
from liferisk.engines.estimate import Estimate, decimals, from_noise

HEADLINE = ("value", "european", "option")


def summed(figure: Estimate, members: Any = slice(None)) -> Estimate:
    """The sum over some policies. Where their errors cannot be paired, they are added up."""
    value = float(figure.value[members].sum())
    if figure._noise is None:
        return Estimate(value, float(figure.standard_error[members].sum()))
    return from_noise(value, figure._noise[:, members].sum(axis=1, dtype=np.float64))


def error_column(name: str) -> str:
    return "standard_error" if name == "value" else f"{name}_standard_error"


@dataclass(frozen=True, repr=False)
class Groups(Displayed, Mapping[Any, Mapping[str, Estimate]]):
    """For each group, the totals by figure. `counts` has its number of policies."""

    by: str
    counts: Mapping[Any, int]
    _totals: Mapping[Any, Mapping[str, Estimate]]

    def __getitem__(self, key: Any) -> Mapping[str, Estimate]:
        return self._totals[key]

    def __iter__(self) -> Any:
        return iter(self._totals)

    def __len__(self) -> int:
        return len(self._totals)

    def _blocks(self) -> list[Block]:
        rows = [[self.by, "policies", "value", "error", "european", "option"]]
        for key, totals in self.items():
            value = totals["value"]
            places = decimals(value.value, value.standard_error)
            numbers = value.value, value.standard_error, *(totals[n].value for n in HEADLINE[1:])
            rows.append([str(key), f"{self.counts[key]:,}", *(f"{x:,.{places}f}" for x in numbers)])
        return [Table(rows)]

    def to_frame(self) -> Any:
        pandas = import_extra("pandas", "pandas")
        rows = [
            {"policies": self.counts[key]} | figure_columns(totals) for key, totals in self.items()
        ]
        return pandas.DataFrame(rows, index=pandas.Index(list(self), name=self.by))


def figure_columns(figures: Mapping[str, Estimate]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, figure in figures.items():
        columns |= {name: figure.value, error_column(name): figure.standard_error}
    return columns


def members_by(
    policies: Policies, column: str, bands: Sequence[float] | None
) -> dict[Any, list[int]]:
    """The positions of the policies in each group, with the groups in their natural order."""
    keys = policies.column(column)
    if bands is not None:
        keys, order = _banded(column, keys, Series(Number()).check("bands", bands))
    else:
        distinct = list(dict.fromkeys(keys))
        numeric = all(isinstance(key, int | float) for key in distinct)
        order = sorted(distinct, key=None if numeric else str)
    members: dict[Any, list[int]] = {key: [] for key in order}
    for position, key in enumerate(keys):
        members[key].append(position)
    return {key: positions for key, positions in members.items() if positions}


def _banded(column: str, cells: list[Any], edges: Sequence[float]) -> tuple[list[Any], list[Any]]:
    if any(np.diff(edges) <= 0):
        refuse("bands", edges, "in rising order")
    inner = [f"{low:g} to under {high:g}" for low, high in pairwise(edges)]
    labels = [f"under {edges[0]:g}", *inner, f"{edges[-1]:g} and over"]

    def label(cell: Any) -> str:
        if cell is None or cell == "":
            return "none"
        try:
            number = Number().check(column, float(cell))
        except (TypeError, ValueError):
            refuse(f"A value of {column}", cell, "a number, to be put in bands")
        return labels[np.searchsorted(edges, number, side="right")]

    return [label(cell) for cell in cells], [*labels, "none"]
