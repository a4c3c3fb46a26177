"""A Parquet file to columns of cells."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from liferisk._base.extras import import_extra
from liferisk._base.limits import Integers
from liferisk._base.resources import require_memory
from liferisk.books.templates.frames import Frame, frame_columns
from liferisk.books.templates.stores import Numeric
from liferisk.errors import InputError
from liferisk.io.tables.cells import check_size

_BYTES_A_CELL = 64
# Where pandas stores an index that has no name.
_INDEX = "__index_level_0__"


def is_parquet(data: bytes) -> bool:
    # A CSV may begin with these letters too, but it holds no control characters.
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:1000])


def parquet_columns(data: bytes, source: str) -> Frame:
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        check_size(source, rows, columns, rows * columns)
        require_memory(_BYTES_A_CELL * rows * columns, f"Reading {source}")
        table = file.read(use_threads=False)
        table.validate(full=True)
        ranges = list(_ranges(table.schema.pandas_metadata or {}, rows))
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{source} is damaged or is not a Parquet file. Write it again."
        ) from error
    if not rows or not columns:
        raise InputError(f"{source} is empty.")
    frame = frame_columns(table, source)
    headers, cells, index = list(frame.headers), list(frame.columns), None
    for name, numbers in ranges:
        if name not in headers:
            headers.append(name or _INDEX)
            cells.append(Numeric(numbers))
    if _INDEX in headers:
        index = cells.pop(headers.index(_INDEX))
        headers.remove(_INDEX)
    return replace(frame, headers=headers, columns=cells, index=index)


def _ranges(metadata: Mapping[str, object], rows: int) -> Iterator[tuple[str | None, Integers]]:
    """pandas stores an index of evenly spaced numbers as its start and step, and not as a column.
    It no longer holds if rows were dropped since."""
    levels = metadata.get("index_columns")
    for level in levels if isinstance(levels, list) else []:
        if isinstance(level, dict) and level.get("kind") == "range":
            span = range(level["start"], level["stop"], level["step"])
            if len(span) == rows and (level["name"] is not None or span != range(rows)):
                name = None if level["name"] is None else str(level["name"])
                yield name, np.arange(span.start, span.stop, span.step, dtype=np.int64)
