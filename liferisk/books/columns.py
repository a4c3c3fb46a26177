"""Typed columns, and how their rows are told apart."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Integers


@dataclass(frozen=True, eq=False)
class Coded:
    """A column of anything: row i holds choices[codes[i]]. A choice may be unused."""

    choices: Sequence[Any]
    codes: Integers

    @staticmethod
    def of(cells: Iterable[Any]) -> "Coded":
        """Equal cells of one type get one code. What cannot be hashed goes by its identity."""
        places: dict[Any, int] = {}
        choices: list[Any] = []
        codes = []
        for cell in cells:
            try:
                code = places.setdefault((type(cell), cell), len(choices))
            except TypeError:
                code = places.setdefault(id(cell), len(choices))
            if code == len(choices):
                choices.append(cell)
            codes.append(code)
        return Coded(choices, np.array(codes, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Integers | slice) -> "Coded":
        return Coded(self.choices, self.codes[rows])

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the choices in use travel, or each chunk would carry those of the whole book."""
        used, codes = np.unique(self.codes, return_inverse=True)
        return Coded, ([self.choices[code] for code in used.tolist()], codes.astype(np.int64))

    def item(self, row: int) -> Any:
        return self.choices[self.codes[row]]

    def tolist(self) -> list[Any]:
        return list(map(self.choices.__getitem__, self.codes.tolist()))


# An array holds float64, int64 or bool, and nothing that is missing.
Column = NDArray[Any] | Coded


def coded(column: Column) -> Coded:
    if isinstance(column, Coded):
        return column
    distinct, codes = np.unique(column, return_inverse=True)
    return Coded(distinct.tolist(), codes.astype(np.int64, copy=False))


def joined(pieces: Sequence[tuple[Integers, Column]]) -> Column:
    """One column from pieces, each with the rows that it fills."""
    count = sum(len(rows) for rows, _ in pieces)
    kinds = {piece.dtype if isinstance(piece, np.ndarray) else Coded for _, piece in pieces}
    if len(kinds) == 1 and (kind := kinds.pop()) is not Coded:
        array = np.empty(count, dtype=kind)
        for rows, piece in pieces:
            array[rows] = piece
        return array
    choices: list[Any] = []
    codes = np.empty(count, dtype=np.int64)
    for rows, piece in pieces:
        own = coded(piece)
        codes[rows] = own.codes + len(choices)
        choices += own.choices
    return Coded(choices, codes)


def ranks(keys: Iterable[Any], count: int, within: Integers | None = None) -> Integers:
    """A number for each row that rises with the `keys`, the first of which counts most, and is
    equal where they all are. A key is a column, or one value for all rows. Earlier ranks to
    keep `within` count more still."""
    combined = np.zeros(count, dtype=np.int64) if within is None else within
    bound = int(combined.max(initial=0)) + 1
    for key in keys:
        values = np.asarray(key.codes if isinstance(key, Coded) else key).ravel()
        if len(values) <= 1 or not np.count_nonzero(values != values[0]):
            continue
        codes, size = _codes(values)
        if bound * size >= 2**62:
            combined, bound = _codes(combined)
        combined, bound = combined * size + codes, bound * size
    return combined


def _codes(values: NDArray[Any]) -> tuple[Integers, int]:
    """Numbers from 0 that rise with the values, and a bound on them."""
    low, high = values.min().item(), values.max().item()
    if high - low < 2**16 and abs(low) < 2**52:
        whole = values.astype(np.int64)
        if values.dtype.kind != "f" or (whole == values).all():
            return whole - int(low), int(high - low) + 1
    distinct, codes = np.unique(values, return_inverse=True)
    return codes.astype(np.int64, copy=False), len(distinct)


def stable_order(keys: Integers) -> Integers:
    """The rows by rising key, and among equal keys in their own order."""
    highest, bits = int(keys.max(initial=0)), len(keys).bit_length()
    if highest < 2**16:
        return np.argsort(keys.astype(np.uint16), kind="stable")
    if highest.bit_length() + bits < 63:
        # Sorting numbers is several times quicker than sorting their positions.
        return np.sort(keys << bits | np.arange(len(keys))) & (1 << bits) - 1
    return np.argsort(keys, kind="stable")


def run_starts(keys: NDArray[Any]) -> Integers:
    """Where each run of equal keys starts."""
    return np.concatenate([[True], keys[1:] != keys[:-1]]).nonzero()[0]


def rows_by(keys: Iterable[Any], count: int) -> Iterator[Integers]:
    """For each combination of the keys, its rows in rising order."""
    ranked = ranks(keys, count)
    if not np.count_nonzero(ranked):
        yield from [np.arange(count)] if count else ()
        return
    order = stable_order(ranked)
    for start, end in pairwise([*run_starts(ranked[order]).tolist(), count]):
        yield order[start:end]
