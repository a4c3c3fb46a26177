"""A Parquet file to columns of cells."""

from dataclasses import replace

from liferisk._base.extras import import_extra
from liferisk._base.resources import require_memory
from liferisk.books.templates.frames import Frame, frame_columns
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
    except (arrow.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{source} is damaged or is not a Parquet file. Write it again."
        ) from error
    if not rows or not columns:
        raise InputError(f"{source} is empty.")
    frame = frame_columns(table, source)
    if _INDEX not in frame.headers:
        return frame
    headers, cells = list(frame.headers), list(frame.columns)
    index = cells.pop(headers.index(_INDEX))
    headers.remove(_INDEX)
    return replace(frame, headers=headers, columns=cells, index=index)
