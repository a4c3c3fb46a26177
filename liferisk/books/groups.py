"""The policies of a book in groups, by one column or several."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import Instance, Integers, Number, Series, refuse
from liferisk.books.columns import Coded, Column, coded, ranks
from liferisk.books.policies import Policies
from liferisk.engines.estimate import Estimate, decimals
from liferisk.engines.results import CashFlows, figure_columns
from liferisk.errors import InputError

By = str | Sequence[str]
Bands = Sequence[float] | Mapping[str, Sequence[float]] | None
_COLUMNS = Series(Instance(str, "the name of a column"), or_one=True)


class Grouping(NamedTuple):
    """The groups' `keys` in their natural order, and each policy's place among them. With a
    tuple of columns in `by`, each key is a tuple too."""

    by: str | tuple[str, ...]
    keys: list[Any]
    labels: Integers


def grouping(policies: Policies, by: By, bands: Bands = None) -> Grouping:
    checked = _COLUMNS.check("column", by)
    names = [checked] if isinstance(checked, str) else list(checked)
    if len(set(names)) < len(names):
        refuse("column", by, "a list of different columns")
    edges = _bands_by_column(names, bands)
    columns = [_in_order(name, policies._column(name), edges.get(name)) for name in names]
    ranked = ranks(columns, len(policies))
    _, firsts, labels = np.unique(ranked, return_index=True, return_inverse=True)
    cells = [column[firsts].tolist() for column in columns]
    keys = cells[0] if isinstance(checked, str) else list(zip(*cells, strict=True))
    return Grouping(checked, keys, labels)


def _bands_by_column(names: list[str], bands: Bands) -> dict[str, Sequence[float]]:
    if bands is None:
        return {}
    if isinstance(bands, str):
        hint = f"For several columns give a list: {[*names, bands]}."
        refuse("bands", bands, "the edges of a column's bands", hint)
    if not isinstance(bands, Mapping):
        if len(names) > 1:
            refuse(
                "bands", bands, f"a dict from columns to edges, such as {{{names[-1]!r}: [...]}}"
            )
        bands = {names[0]: bands}
    for name in bands:
        if name not in names:
            raise InputError(f"bands has {name!r}, which is not among the columns {names}.")
    return {name: Series(Number()).check("bands", edges) for name, edges in bands.items()}


def _in_order(name: str, column: Column, edges: Sequence[float] | None) -> Coded:
    """With each key once, in order."""
    if edges is not None:
        return _banded(name, column, edges)
    given = coded(column)
    used = np.unique(given.codes).tolist()
    distinct = list(dict.fromkeys(given.choices[code] for code in used))
    numeric = all(isinstance(key, int | float) for key in distinct)
    places = {key: at for at, key in enumerate(sorted(distinct, key=None if numeric else str))}
    codes = np.zeros(len(given.choices), dtype=np.int64)
    codes[used] = [places[given.choices[code]] for code in used]
    return Coded(list(places), codes[given.codes])


def _banded(name: str, column: Column, edges: Sequence[float]) -> Coded:
    if any(np.diff(edges) <= 0):
        refuse("bands", edges, "in rising order")
    inner = [f"{low:g} to under {high:g}" for low, high in pairwise(edges)]
    labels = [f"under {edges[0]:g}", *inner, f"{edges[-1]:g} and over", "none"]

    def number(cell: Any) -> float:
        if cell is None or cell == "":
            return np.nan
        try:
            return Number().check(name, float(cell))
        except (TypeError, ValueError):
            refuse(f"A value of {name}", cell, "a number, to be put in bands")

    if isinstance(column, Coded):
        used, codes = np.unique(column.codes, return_inverse=True)
        column = np.array([number(column.choices[code]) for code in used.tolist()])[codes]
    bands = np.searchsorted(edges, column, side="right")
    return Coded(labels, np.where(np.isnan(column), len(labels) - 1, bands))


@dataclass(frozen=True, repr=False)
class Groups(Displayed, Mapping[Any, Mapping[str, Estimate]]):
    """For each group, the totals by figure. `counts` has its number of policies."""

    by: str | tuple[str, ...]
    counts: Mapping[Any, int]
    _totals: Mapping[Any, Mapping[str, Estimate]]
    _shown: tuple[str, ...] = ("value", "european", "option")
    _project: Callable[[], Mapping[Any, CashFlows]] | None = field(default=None, compare=False)

    def __getitem__(self, key: object) -> Mapping[str, Estimate]:
        return self._totals[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._totals)

    def __len__(self) -> int:
        return len(self._totals)

    @cached_property
    def cash_flows(self) -> Mapping[Any, CashFlows]:
        """By group. They take one more pass over the book, when first asked for."""
        if self._project is None:
            raise InputError("Only the groups of what value_portfolio gives have cash flows.")
        return self._project()

    @property
    def _names(self) -> tuple[str, ...]:
        return (self.by,) if isinstance(self.by, str) else self.by

    @property
    def _title(self) -> str:
        return " and ".join(self._names)

    def _cells(self, key: Any) -> tuple[Any, ...]:
        return (key,) if isinstance(self.by, str) else key

    def _blocks(self) -> list[Block]:
        first, *others = self._shown
        rows = [[*self._names, "policies", first, "error", *others]]
        for key, totals in self.items():
            lead = totals[first]
            places = decimals(lead.value, lead.standard_error)
            numbers = lead.value, lead.standard_error, *(totals[name].value for name in others)
            shown = (f"{number:,.{places}f}" for number in numbers)
            rows.append([*map(str, self._cells(key)), f"{self.counts[key]:,}", *shown])
        return [Table(rows)]

    def to_frame(self) -> Any:
        """A pandas frame with a row for each group, indexed by the columns that make them."""
        pandas = import_extra("pandas", "pandas")
        rows = [{"policies": self.counts[k]} | figure_columns(sums) for k, sums in self.items()]
        if isinstance(self.by, str):
            # A key may be a list by policy year, which is still one column's.
            index = pandas.Index(list(self), name=self.by, tupleize_cols=False)
            return pandas.DataFrame(rows, index=index)
        return pandas.DataFrame(rows, index=pandas.MultiIndex.from_tuples(self, names=self.by))
