"""What the columns of a policy file would give. Without a template, only headers can be judged."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from liferisk._base.display import Block, Table
from liferisk._base.headers import header_key, split_unit
from liferisk._base.spec import limits_of
from liferisk.books.templates.building import required_arguments
from liferisk.books.templates.cells import Columns, plain_text
from liferisk.books.templates.headers import DATES, EXTRACT, GIVES, ID_KEYS, ColumnNames
from liferisk.books.templates.lookalikes import entry_age_caution, lookalike
from liferisk.books.templates.starts import CLASSES, CONTRACT, Templates
from liferisk.errors import InputError, warn_of
from liferisk.io.inspection.lines import open_line, toml
from liferisk.io.policies.amounts import amount_units
from liferisk.io.policies.reader import file_columns

# A table of premiums by age has two such columns as well.
_FEWEST_KNOWN, _FEWEST_TO_BE_SURE = 2, 3


@dataclass(frozen=True)
class PolicyFile:
    """By header, the arguments that columns are `named` after, and `guesses` of the others."""

    table: Columns
    named: dict[str, str]
    guesses: dict[str, list[str]]

    @property
    def has_id(self) -> bool:
        return any(header_key(header) in ID_KEYS for header in self.table.headers)

    @property
    def is_evident(self) -> bool:
        return len(self.named) + self.has_id >= _FEWEST_TO_BE_SURE

    @cached_property
    def meanings(self) -> dict[str, str]:
        return self.named | {h: name for name, headers in self.guesses.items() for h in headers}

    @property
    def given(self) -> set[str]:
        return {GIVES.get(name, name) for name in self.meanings.values()}

    @property
    def has_dates(self) -> bool:
        return any(name in DATES for name in self.meanings.values())

    def described(self) -> list[Block]:
        rows = [["column", "first row", "gives"]]
        for header, cells in zip(self.table.headers, self.table.columns, strict=True):
            guess = f"perhaps {self.meanings[header]}" if header in self.meanings else "nothing"
            rows.append([header, plain_text(cells[0])[:24], self.named.get(header, guess)])
        rest = "A column that gives nothing is kept as the id or for grouping, unless it is mapped."
        return [f"It has {len(self.table.row_numbers):,} policies.", Table(rows), rest]

    def lines(self) -> list[str]:
        """Write those that follow the path. Of two columns that fit one name, neither is taken."""
        sole = {headers[0]: name for name, headers in self.guesses.items() if len(headers) == 1}
        if "elapsed" in self.given:  # An age at entry would make the holders too young.
            sole = {
                x: name for x, name in sole.items() if name != "age" or not entry_age_caution(x)
            }
        lines = ['# columns = { Header = "argument" }']
        if sole:
            lines = [f"columns = {toml(sole)}  # Guessed from the headers: check them."]
        return lines if CONTRACT in self.given else [*lines, "", "[contract]", *self._contract()]

    def _contract(self) -> list[str]:
        """Name a type only if no other has as many of the columns among its arguments."""
        fits = {name: len(self.given & limits_of(kind).keys()) for name, kind in CLASSES.items()}
        best = [name for name, fit in fits.items() if fit == max(fits.values())]
        if len(best) > 1 or len(self.given) < _FEWEST_TO_BE_SURE:
            return [open_line("type", best if len(best) > 1 else [])]
        lines = [f"type = {toml(best[0])}  # No other has as many of these arguments."]
        for name in required_arguments(CLASSES[best[0]]):
            stand_in = f"{name} = {0 if 'rate' in name or name == 'guarantee' else 1}"
            is_given = name in self.given
            lines.append(f"{stand_in}  # Each row replaces it." if is_given else f"# {name} =")
        return lines


def read_policy_file(path: Path, sheet: str | None = None) -> PolicyFile:
    names = ColumnNames(Templates(None), is_dated=True)
    table = file_columns(path, names, sheet, None, None)
    known = {header_key(name): name for name in names.settable} | EXTRACT
    named = {header: known.get(key, key) for header in table.headers if (key := names.key(header))}
    guesses: dict[str, list[str]] = {}
    for header in table.headers:
        if header not in named and (name := lookalike(header)) and name not in named.values():
            guesses.setdefault(name, []).append(header)
    found = PolicyFile(table, named, guesses)
    if len(found.given) + found.has_id < _FEWEST_KNOWN:
        raise InputError(f"{path} has fewer than two columns that are a contract's arguments.")
    warn_of(
        f"The unit of {header!r} is not known. Convert its cells, or map it if they are {name}."
        for header, name in named.items()
        if split_unit(header)[1] not in ("", "%")
    )
    amount_units(table, names, None)
    if "elapsed" in found.given:
        warn_of(filter(None, map(entry_age_caution, guesses.get("age", []))))
    return found
