"""The results of an analysis of a whole book, by policy and by group."""

from collections.abc import Mapping

from liferisk._base.display import Block, Table
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Bands, By, Grouping, Groups
from liferisk.engines.estimate import Estimate, decimals
from liferisk.errors import InputError


def table_of_unlike(figures: Mapping[str, Estimate]) -> Table:
    """Each figure has its own number of decimals."""
    rows = [["", "value", "error"]]
    for name, figure in figures.items():
        places = decimals(figure.value, figure.standard_error)
        rows.append([name, *(f"{x:,.{places}f}" for x in (figure.value, figure.standard_error))])
    return Table(rows)


class _UnlikeGroups(Groups):
    def _blocks(self) -> list[Block]:
        rows = [
            [*map(str, self._cells(key)), f"{self.counts[key]:,}", *map(str, totals.values())]
            for key, totals in self.items()
        ]
        return [Table([[*self._names, "policies", *self._shown], *rows])]


class AnalysedBook(BookFigures):
    """Figures by policy that differ in their units, and so in the decimals that they need."""

    def _grouped(self, found: Grouping) -> Groups:
        return _UnlikeGroups(**vars(super()._grouped(found)))

    def _blocks(self) -> list[Block]:
        return [super()._blocks()[0], table_of_unlike(self.totals)]


class Groupable:
    """A result that may be a book's."""

    by_policy: BookFigures | None

    def group_by(self, column: By, bands: Bands = None) -> Groups:
        """The figures of `by_policy` for each group, as for what value_portfolio gives."""
        if self.by_policy is None:
            raise InputError("group_by is for a book, but this is the result of a single contract.")
        return self.by_policy.group_by(column, bands)
