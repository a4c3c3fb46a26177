"""A pandas frame or a dict of arrays to columns of cells, without importing pandas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from liferisk._base.limits import refuse
from liferisk._base.problems import NO_ROW, Problems
from liferisk.books.templates.cells import Columns, plain_text
from liferisk.errors import InputError

_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")


@dataclass(frozen=True)
class Frame(Columns):
    """Rows are numbered from 0, as `iloc` does. `index` is None if it only numbers them."""

    index: Sequence[str] | None = None


def is_frame(data: Any) -> bool:
    return isinstance(data, Mapping) or (hasattr(data, "iloc") and hasattr(data, "columns"))


def frame_columns(data: Any) -> Frame:
    items = list(data.items())
    headers = [plain_text(header).strip() for header, _ in items]
    columns = [_cells(header, column) for header, column in items]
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
    labels = ["/".join(map(plain_text, row)) for row in zip(*(c for _, c in levels), strict=True)]
    source = "The dict" if isinstance(data, Mapping) else "The frame"
    rows = range(len(columns[0]))
    return Frame(headers, columns, rows, Problems(source), NO_ROW, labels or None)


def _index_levels(columns: list[Any]) -> list[tuple[Any, list[Any]]]:
    indexes = [column.index for column in columns if hasattr(column, "iloc")]
    if not indexes:
        return []
    index = indexes[0]
    if not all(index.equals(other) for other in indexes):
        raise InputError("The series of the policies have different indexes. Join them in a frame.")
    levels = [
        (name, _cells("index", index.get_level_values(at))) for at, name in enumerate(index.names)
    ]
    return [] if levels == [(None, list(range(len(index))))] else levels


def _cells(header: Any, column: Any) -> list[Any]:
    is_array = getattr(column, "ndim", 0) > 0 and hasattr(column, "tolist")
    if isinstance(column, str | bytes) or not (is_array or isinstance(column, Sequence)):
        refuse(f"The column {header!r}", column, "a list or an array, with an item for each policy")
    # NumPy's tolist would turn times into whole numbers.
    is_time = isinstance(column, np.ndarray) and column.dtype.kind in "mM"
    return list(map(_cell, column.tolist() if is_array and not is_time else column))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if value == value else ""
    if isinstance(value, int):
        return value
    if isinstance(value, str):
        return str(value).strip()
    if type(value).__name__ in _MISSING_TYPES:
        return ""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return "" if np.isnat(value) else str(value)
    if isinstance(value, np.floating | Decimal):
        return _cell(float(value))
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
