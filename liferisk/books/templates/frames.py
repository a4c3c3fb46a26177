"""A frame, an Arrow table or a dict of arrays to columns of cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from liferisk._base.problems import NO_ROW, Problems
from liferisk.books.templates.arrays import cells_of, library_of
from liferisk.books.templates.cells import Columns, plain_text
from liferisk.books.templates.stores import Cells, as_cells
from liferisk.errors import InputError


@dataclass(frozen=True)
class Frame(Columns):
    """Rows are numbered from 0, as `iloc` does. `index` is None if it only numbers them."""

    index: Sequence[Any] | None = None


def is_frame(data: Any) -> bool:
    if library_of(data) in ("pyarrow", "polars"):
        return hasattr(data, "column_names") or hasattr(data, "get_columns")
    return isinstance(data, Mapping) or (hasattr(data, "iloc") and hasattr(data, "columns"))


def frame_columns(data: Any, source: str | None = None) -> Frame:
    items = _items(data)
    headers = [plain_text(header).strip() for header, _ in items]
    columns = [cells_of(header, column) for header, column in items]
    if len(set(map(len, columns))) > 1:
        lengths = ", ".join(f"{h!r} has {len(c):,}" for h, c in zip(headers, columns, strict=True))
        raise InputError(f"The columns of the policies must have one length, but {lengths}.")
    if not columns or not columns[0]:
        raise InputError("The policies are empty, but must have a column and a row at least.")
    levels = _index_levels([column for _, column in items])
    for name, cells in levels:
        # After set_index("age"), the ages must still count.
        if name is not None and plain_text(name) not in headers:
            headers.append(plain_text(name))
            columns.append(cells)
    source = source or ("The dict" if isinstance(data, Mapping) else "The frame")
    rows = range(len(columns[0]))
    return Frame(headers, columns, rows, Problems(source), NO_ROW, _index([c for _, c in levels]))


def _items(data: Any) -> list[tuple[Any, Any]]:
    if library_of(data) == "pyarrow":
        return list(zip(data.column_names, data.columns, strict=True))
    if library_of(data) == "polars":
        return [(series.name, series) for series in data.get_columns()]
    return list(data.items())


def _index(levels: list[Cells]) -> Cells | None:
    if len(levels) <= 1:
        return levels[0] if levels else None
    rows = zip(*(cells.coded().tolist() for cells in levels), strict=True)
    return as_cells(["/".join(map(plain_text, row)) for row in rows])


def _index_levels(columns: list[Any]) -> list[tuple[Any, Cells]]:
    indexes = [column.index for column in columns if hasattr(column, "iloc")]
    if not indexes:
        return []
    index = indexes[0]
    if not all(index.equals(other) for other in indexes):
        raise InputError("The series of the policies have different indexes. Join them in a frame.")
    levels = [
        (name, cells_of("index", index.get_level_values(at))) for at, name in enumerate(index.names)
    ]
    return [] if list(index.names) == [None] and _counts_rows(levels[0][1]) else levels


def _counts_rows(cells: Cells) -> bool:
    if (numbers := cells.numbers()) is not None:
        return np.array_equal(numbers, np.arange(len(cells)))
    return all(cell == row for row, cell in enumerate(cells))
