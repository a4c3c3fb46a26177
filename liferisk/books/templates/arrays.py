"""A column of NumPy, pandas, Arrow or Polars, or a list, to cells."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from liferisk._base.extras import import_extra
from liferisk._base.limits import refuse
from liferisk.books.columns import Coded
from liferisk.books.templates.stores import (
    Cells,
    Listed,
    Numeric,
    compacted,
    is_text,
    recoded,
    told_apart,
)

_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_FEW_VALUES = ("category", "str", "string", "boolean")


def library_of(thing: object) -> str:
    return type(thing).__module__.partition(".")[0]


def cells_of(header: object, column: Any) -> Cells:
    library = library_of(column)
    if library == "pyarrow" and hasattr(column, "null_count"):
        return _from_arrow(column)
    if library == "polars" and hasattr(column, "dtype"):
        return _from_polars(column)
    is_array = getattr(column, "ndim", 0) > 0 and hasattr(column, "tolist")
    if isinstance(column, str | bytes) or not (is_array or isinstance(column, Sequence)):
        refuse(f"The column {header!r}", column, "a list or an array, with an item for each policy")
    if library == "pandas" and hasattr(column, "factorize"):
        return _from_pandas(column)
    if isinstance(column, np.ndarray):
        return _from_numpy(column)
    return _from_list(column.tolist() if is_array else column)


def _from_numpy(array: Any) -> Cells:
    is_plain = array.ndim == 1 and not np.ma.isMaskedArray(array)
    if is_plain and array.dtype.kind in "fiub":
        return Numeric(np.asarray(array))
    # NumPy's tolist would turn times into whole numbers.
    if array.dtype.kind not in "mM":
        return _from_list(array.tolist())
    if not is_plain:
        return _from_list(list(array))
    times, codes = np.unique(array, return_inverse=True)
    return _from_codes(list(times), codes)


def _from_pandas(series: Any) -> Cells:
    kind = series.dtype.kind
    if kind in "fiub" and isinstance(series.dtype, np.dtype):
        return Numeric(series.to_numpy())
    if kind in "fiu" and hasattr(series.dtype, "numpy_dtype"):
        filled = series.to_numpy(dtype=series.dtype.numpy_dtype, na_value=0)
        return Numeric(filled, np.asarray(series.isna()))
    if kind == "M" or series.dtype.name in _FEW_VALUES:
        codes, distinct = series.factorize()
        return _from_codes(distinct.tolist(), codes)
    return _from_list(series.tolist())


def _from_arrow(column: Any) -> Cells:
    arrow = import_extra("pyarrow", "parquet")
    types = arrow.types
    if isinstance(column, arrow.ChunkedArray):
        column = column.combine_chunks()
    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if types.is_decimal(column.type):
        is_whole = column.type.scale == 0
        return _from_decimals(column.cast(arrow.string()), is_whole, arrow.int64(), arrow.float64())
    if types.is_floating(column.type):
        return Numeric(column.to_numpy(zero_copy_only=False))
    if types.is_integer(column.type):
        missing = column.is_null().to_numpy(zero_copy_only=False)
        return Numeric(column.fill_null(0).to_numpy(), missing)
    try:
        encoded = column.dictionary_encode()
    except NotImplementedError:  # Lists, for one.
        return _from_list(column.to_pylist())
    return _from_codes(encoded.dictionary.to_pylist(), encoded.indices.fill_null(-1).to_numpy())


def _from_polars(series: Any) -> Cells:
    if series.dtype.is_decimal():
        return _from_decimals(series.cast(str), series.dtype.scale == 0, int, float)
    if series.dtype.is_float():
        return Numeric(series.to_numpy())
    if series.dtype.is_integer() and "128" not in str(series.dtype):
        return Numeric(series.fill_null(0).to_numpy(), series.is_null().to_numpy())
    if str(series.dtype) == "Date":
        return _from_numpy(series.to_numpy())
    return _from_list(series.to_list())


def _from_decimals(texts: Any, is_whole: bool, whole: Any, floating: Any) -> Cells:
    """By way of their text, as the libraries' own casts may miss the nearest float."""
    if not is_whole:
        return cells_of("", texts.cast(floating))
    try:
        numbers = texts.cast(whole)
    except Exception:  # Each library has its own error for an identifier beyond 64 bits.
        numbers = texts
    return cells_of("", numbers)


def _from_list(items: Sequence[Any]) -> Cells:
    kinds = set(map(type, items))
    if kinds <= {float, np.float64, type(None)}:
        return Numeric(np.array(items, dtype=np.float64))
    if kinds == {int} and min(items) >= -(2**63) and max(items) < 2**63:
        return Numeric(np.array(items, dtype=np.int64))
    if kinds <= {str}:
        return Listed(told_apart(_cleaned(items)))
    distinct = told_apart(items)
    return Listed(recoded(_cleaned(distinct.choices), distinct.codes))


def _from_codes(choices: list[Any], codes: Any) -> Cells:
    """The `choices` all differ. The code -1 is for an empty cell."""
    if (codes >= 0).all() and is_text(choices) and list(map(str.strip, choices)) == choices:
        return Listed(Coded(choices, codes.astype(np.int64)))
    if (codes < 0).any():
        choices = [*choices, ""]
    return Listed(compacted(recoded(_cleaned(choices), codes)))


def _cleaned(items: Sequence[Any]) -> list[Any]:
    return list(map(str.strip if is_text(items) else _cell, items))


def _cell(value: object) -> object:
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
