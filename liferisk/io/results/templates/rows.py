"""A template's rows. One has a code only where that was confirmed in a published copy."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from liferisk.engines.estimate import Estimate

NOTHING = Estimate(0.0, 0.0)
Sheet = dict[str, Sequence[str | float | None]]


class Row(NamedTuple):
    """`figures` are by column. One that is missing or None is an empty cell."""

    code: str | None
    item: str
    figures: Mapping[str, Estimate | None]


def side_by_side(by_rules: Mapping[str, list[Row]], notes: Sequence[str] = ()) -> Sheet:
    """With the `notes` as last rows."""
    below = [Row(None, note, {}) for note in dict.fromkeys(notes)]
    first = next(iter(by_rules.values())) + below
    columns: Sheet = {"row": [row.code for row in first], "item": [row.item for row in first]}
    for rules, rows in by_rules.items():
        for name in dict.fromkeys(name for row in rows for name in row.figures):
            figures = [row.figures.get(name) for row in rows + below]
            columns[f"{name}, {rules}"] = [None if x is None else x.value for x in figures]
            columns[f"{name}, {rules}: error"] = [
                None if x is None else x.standard_error for x in figures
            ]
    return columns


def amounts(*rows: tuple[str | None, str, Estimate | None], column: str = "amount") -> list[Row]:
    return [Row(code, item, {column: figure}) for code, item, figure in rows]


def at_least_0(figure: Estimate) -> Estimate:
    return figure if figure.value > 0 else NOTHING
