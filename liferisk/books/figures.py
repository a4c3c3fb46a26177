"""Figures for every policy of a book, with their totals and groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed
from liferisk._base.extras import import_extra
from liferisk.books.by_policy import ByPolicy
from liferisk.books.groups import Bands, By, Grouping, Groups, grouping
from liferisk.books.policies import Policies
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import estimates_table, figure_columns


def size_in_words(book: Policies) -> str:
    count, rows = max(round(book._counts.sum()), 1), len(book)
    points = f" in {rows:,} model point{'s' * (rows != 1)}" if (book._counts != 1).any() else ""
    return f"{count:,} {'policy' if count == 1 else 'policies'}{points}"


@dataclass(frozen=True, repr=False)
class BookFigures(Displayed):
    """`figures` are arrays in input order. The errors of their sums allow for the scenarios that
    the policies share."""

    policies: Policies
    figures: Mapping[str, ByPolicy]
    method: str
    cautions: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def ids(self) -> tuple[str, ...]:
        return self.policies.ids

    @property
    def totals(self) -> dict[str, Estimate]:
        """The total of every figure."""
        return {name: figure.total() for name, figure in self.figures.items()}

    def group_by(self, column: By, bands: Bands = None) -> Groups:
        """Totals by a column of the policies, or by a list of columns.

        `bands` are the rising edges for a numeric column: [20, 30, 40] gives "under 20", "20 to
        under 30", "30 to under 40" and "40 and over". For a list, they are a dict by column.
        """
        return self._grouped(grouping(self.policies, column, bands))

    def _grouped(self, found: Grouping) -> Groups:
        sums = {name: f.sums(found.labels, len(found.keys)) for name, f in self.figures.items()}
        totals = {key: {name: sums[name][at] for name in sums} for at, key in enumerate(found.keys)}
        sizes = np.bincount(found.labels, self.policies._counts).tolist()
        counts = dict(zip(found.keys, map(round, sizes), strict=True))
        return Groups(found.by, counts, totals, tuple(self.figures))

    def to_dict(self) -> dict[str, Any]:
        """Columns by policy: the id, then each figure and its standard error."""
        return {"id": list(self.ids), **figure_columns(self.figures)}

    def to_frame(self, columns: Sequence[str] | str = ()) -> Any:
        """A pandas frame with a row for each policy, indexed by id. The policies' `columns`, as
        group_by knows them, stand before the figures."""
        frame = import_extra("pandas", "pandas").DataFrame(self.to_dict()).set_index("id")
        for place, name in enumerate([columns] if isinstance(columns, str) else columns):
            frame.insert(place, name, self.policies.column(name), allow_duplicates=True)
        return frame

    def _blocks(self) -> list[Block]:
        heading = f"{size_in_words(self.policies)}: {self.method}"
        return [heading, estimates_table(self.totals), *self.cautions]
