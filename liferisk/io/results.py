"""Results to files."""

import csv
from pathlib import Path

from liferisk.analysis.portfolio_result import PortfolioValuation
from liferisk.io.files import atomic_writer

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def write_values(result: PortfolioValuation, path: Path) -> None:
    """A CSV with a row for each policy. Every number reads back as the same float."""
    columns = result.to_dict()
    ids = [as_spreadsheet_text(text) for text in columns.pop("id")]
    # Excel only takes a CSV for UTF-8 if it has a byte-order mark, which plain ASCII does not need.
    encoding = "utf-8" if all(map(str.isascii, ids)) else "utf-8-sig"
    with atomic_writer(path, encoding) as file:
        # Where Excel splits at semicolons, what follows one would begin a cell unless quoted.
        splits = any(";" in text or "\t" in text for text in ids)
        writer = csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL
        )
        writer.writerow(["id", *map(as_spreadsheet_text, columns)])
        writer.writerows(zip(ids, *(column.tolist() for column in columns.values()), strict=True))


def as_spreadsheet_text(text: str) -> str:
    return f"'{text}" if text.startswith(_STARTS_A_FORMULA) else text
