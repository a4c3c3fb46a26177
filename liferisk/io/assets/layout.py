"""Finding the table of an asset list, and what each of its columns holds."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from liferisk._base.headers import header_key, one_letter_apart, split_unit
from liferisk._base.limits import Instance, Keyed, Maybe, Series
from liferisk.books.templates.stores import Mask, as_cells
from liferisk.errors import InputError, Question, suggestion, warn_of
from liferisk.io.assets.words import CURRENCY, HEADERS, IDENTIFIERS, key_of
from liferisk.io.tables.cells import Sheet, cell_text
from liferisk.io.tables.reader import TOP_ROWS, FileTable, choose_grid, find_header, table_from
from liferisk.io.tables.workbooks import Workbook
from liferisk.io.written.units import amount_units_in

VALUES = ("dirty_value", "market_value", "clean_value", "amount")
AMOUNTS = (*VALUES, "local_value", "accrued_interest", "book_value", "nominal", "cost")
# The columns of our own layout, in which a misspelt header or a stray cell is refused.
OWN_ARGUMENTS = (
    *("type", "nominal", "coupon", "maturity", "maturity_date", "book_value", "market_value"),
    *("credit_step", "index", "income", "kind", "or_fund", "amount"),
    *("coupons_per_year", "indexation", "floating", "current_coupon", "covered"),
)
_KNOWN = {
    key: (name, rank)
    for name, others in HEADERS.items()
    for rank, key in enumerate([header_key(name), *others.split()])
} | dict.fromkeys(IDENTIFIERS, ("", 0))
_OWN_KEYS = {*map(header_key, OWN_ARGUMENTS), "assettype", "couponrate", "creditqualitystep"}
_OWN_KEYS |= set(HEADERS["coupons_per_year"].split())
_LABELS = ("id", "name", "issuer", "")
_CODE = re.compile(r"(?<![a-z0-9])(c0\d{3})(?!\d)|^(\d{1,4}[a-z]?)[_ -]+[a-z%]", re.IGNORECASE)
_LOCAL = re.compile(r"^2[23]\D|^125\D|\b(?:local|lokal|fw|fremdw.hrung|devise)\b", re.IGNORECASE)
_BASE = re.compile(r"^2[45]\D|^126\D|c01[478]0|solvency|\b(?:base|portfolio|reporting)\b", re.I)
# What a header of amounts may add to its name.
_QUALIFIERS = re.compile(
    rf"\b(?:in|en|de|d|base|portfolio|reporting|local|lokal|fw|fremdw.hrung|devise|currency|ccy"
    rf"|thousands?|millions?|tsd|mio|milliers|000s?|[tkm]?(?:{CURRENCY})[km]?|euros?)\b|[km]€",
    re.IGNORECASE,
)
_NO_ENTRY = frozenset(("-", "--", "\u2013", "\u2014", "n/a", "n.a.", "#n/a", "null"))
_TEXT = Instance(str, "a header")
_MOST_LISTED = 50

Meaning = TypeVar("Meaning")


class Column(NamedTuple):
    """Of two columns with one `name`, that of the lower `rank` is read."""

    name: str
    rank: float


class Headers:
    """Names headers, with read_assets' `columns` and `ignore`. The name "" is passed over."""

    def __init__(self, columns: object, ignore: object) -> None:
        self.given = Maybe(Keyed(_TEXT, _TEXT, or_empty=True)).check("columns", columns) or {}
        self.mapped: dict[str, str] = {}
        for header, name in self.given.items():
            if key_of(name) not in _KNOWN:
                raise InputError(
                    f"columns maps {header!r} to {name!r}, but no asset has such an argument. "
                    f"{suggestion(name, HEADERS)}"
                )
            self.mapped[header_key(header)] = _KNOWN[key_of(name)][0]
        ignore = [ignore] if isinstance(ignore, str) else ignore
        if not isinstance(ignore, list | tuple) or ignore:
            self.mapped |= {header_key(x): "" for x in Series(_TEXT).check("ignore", ignore)}

    def column(self, header: str) -> Column | None:
        if header_key(header) in self.mapped:
            name = self.mapped[header_key(header)]
            return Column(name, -100 if name in _LABELS else 0)
        keys = _code(header), key_of(header), key_of(split_unit(header)[0])
        if known := next((_KNOWN[key] for key in keys if key in _KNOWN), None):
            name, rank = known
        else:
            bare = _QUALIFIERS.sub(" ", header.replace("_", " ").replace("de march", "demarch"))
            name, rank = _KNOWN.get(key_of(bare), ("", 0))
            if name not in (*AMOUNTS, "price", "currency"):
                return Column("", 0) if keys[0].startswith("c0") else None
        return Column(
            name, rank + (50 * (is_local(header) - is_base(header)) if name in AMOUNTS else 0)
        )

    def name(self, header: str) -> str:
        return column.name if (column := self.column(header)) else ""

    def score(self, cells: list[str]) -> float:
        """A row of codes comes before one of labels."""
        return sum(1 + bool(_code(cell)) for cell in cells if cell and self.column(cell))


def _code(header: str) -> str:
    code = _CODE.search(header)
    return (code[1] or f"tpt{code[2]}").lower() if code else ""


def is_local(header: str) -> bool:
    """Whether a header says that its amounts are in each asset's own currency."""
    return bool(_LOCAL.search(header.replace("_", " ")))


def is_base(header: str) -> bool:
    """Whether a header says that all its amounts are in one currency."""
    return bool(_BASE.search(header.replace("_", " ")) or re.search(CURRENCY, header))


@dataclass
class Listing:
    """An asset list with the `places` of its columns by name, and the `title` above its header.
    It `is_template` if it is the TPT or S.06.02, and `is_own` if it is in our own layout."""

    table: FileTable
    title: str
    places: dict[str, int]
    unused: list[str]
    is_template: bool
    is_own: bool
    values: Mapping[str, Mapping[str, object]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table.row_numbers)

    def header(self, name: str) -> str:
        return self.table.headers[self.places[name]] if name in self.places else ""

    def first(self, names: Sequence[str]) -> str:
        return next((name for name in names if name in self.places), "")

    def each(self, name: str, read: Callable[[str], Meaning]) -> list[Meaning]:
        """What `read` makes of each cell of a column. A dash is empty, as is a missing column."""
        if name not in self.places:
            return [read("")] * len(self)
        cells = as_cells(self.table.columns[self.places[name]]).coded()
        texts = map(cell_text, cells.choices)
        meanings = [read("" if text.lower() in _NO_ENTRY else text) for text in texts]
        return [meanings[code] for code in cells.codes.tolist()]

    def where(self, name: str, holds: Callable[[object], bool]) -> Mask:
        """The rows in whose cell something `holds`."""
        if name not in self.places:
            return np.zeros(len(self), dtype=bool)
        cells = as_cells(self.table.columns[self.places[name]]).coded()
        return np.array(list(map(holds, cells.choices)))[cells.codes]

    def texts(self, name: str) -> list[str]:
        return self.each(name, str)

    def refuse(self, row: int, name: str, fault: object) -> None:
        self.table.problems.add(self.table.row_numbers[row], self.header(name) or None, fault)

    def ask(self, row: int, name: str, doubt: str, meanings: Sequence[object]) -> None:
        """Ask what a cell stands for. Each choice keeps the `values` that were given."""
        header, cell = self.header(name), cell_text(self.table.columns[self.places[name]][row])
        column = next(
            (x for x in self.values if header_key(x) in (header_key(header), header_key(name))),
            header,
        )
        known = self.values.get(column, {})
        choices = [{"values": {**self.values, column: {**known, cell: x}}} for x in meanings]
        way_out = (
            f'Say what it stands for, as in values={{"{header}": {{"{cell}": "{meanings[0]}"}}}}'
        )
        others = ", ".join(map(repr, meanings[1:]))
        self.refuse(row, name, Question(f"{doubt} {way_out}, or {others}.", choices))

    def warn(self, rows: Mask, caution: str) -> None:
        if rows.any():
            numbers = np.asarray(self.table.row_numbers)[rows].tolist()
            shown = ", ".join(map(str, numbers[:_MOST_LISTED]))
            more = f" and {len(numbers) - _MOST_LISTED:,} more" if numbers[_MOST_LISTED:] else ""
            warn_of(
                [f"{self.table.source}, row{'s' * (len(numbers) > 1)} {shown}{more}: {caution}"]
            )


def find_listing(files: Sequence[Sheet | Workbook], sheet: str | None, headers: Headers) -> Listing:
    """The one table of the files, or the two tables of S.06.02 as one."""

    def names_in(grid: Sheet) -> set[str]:
        top = grid.rows[find_header(grid, headers.score) or 0] if grid.rows else []
        return {headers.name(cell_text(cell)) for cell in top}

    def part(grid: Sheet) -> tuple[bool, bool]:
        """Whether it has the values of assets with an identifier, and whether their CIC codes."""
        names = names_in(grid)
        return {"id", "dirty_value"} <= names, {"id", "cic"} <= names

    def fits(grid: Sheet) -> bool:
        names = names_in(grid)
        return bool(names & {"type", "subtype", "cic", "coupon"} and names & {*AMOUNTS, "price"})

    halves, grids = [(True, False), (False, True)], []
    if len(files) == 1 and isinstance(book := files[0], Workbook) and sheet is None:
        parts = {title: part(book.grid(title, TOP_ROWS)) for title in book.visible}
        if all(list(parts.values()).count(half) == 1 for half in halves):
            grids = [book.grid(title) for title in parts if parts[title] in halves]
    grids = sorted(grids or [choose_grid(x, sheet, fits) for x in files], key=part, reverse=True)
    if len(grids) != 1 and list(map(part, grids)) != halves:
        raise InputError(
            "A list of files must be the two tables of S.06.02, each with the column C0040. Read "
            "other lists one by one, and add up the results."
        )
    table, title = _table(grids[0], headers)
    if len(grids) == 2:
        table = _joined(table, _table(grids[1], headers)[0], headers)
    return _listing(table, title, headers)


def _table(grid: Sheet, headers: Headers) -> tuple[FileTable, str]:
    start = find_header(grid, headers.score) or 0
    title = " ".join(cell_text(cell) for row in grid.rows[:start] for cell in row)
    below = [cell_text(cell) for row in grid.rows[start + 1 : start + 2] for cell in row]
    if any(map(_code, map(cell_text, grid.rows[start]))) and headers.score(below) > 2:
        # The labels stand below the codes.
        kept = [at for at in range(len(grid.rows)) if at != start + 1]
        grid = replace(
            grid, rows=[grid.rows[x] for x in kept], numbers=[grid.numbers[x] for x in kept]
        )
    return table_from(grid, start), title


def _joined(positions: FileTable, details: FileTable, headers: Headers) -> FileTable:
    """Each position with the columns that describe its asset."""
    details.problems.raise_any()
    own, other = (list(map(headers.name, x.headers)).index("id") for x in (positions, details))
    by_id: dict[str, tuple[object, ...]] = {}
    for number, row in zip(details.row_numbers, zip(*details.columns, strict=True), strict=True):
        if by_id.setdefault(cell_text(row[other]), row) != row:
            details.problems.add(number, details.headers[other], "this asset is described twice.")
    details.problems.raise_any()
    ids = list(map(cell_text, positions.columns[own]))
    for number, code in zip(positions.row_numbers, ids, strict=True):
        if code not in by_id:
            fault = f"{details.source} does not describe the asset {code!r}."
            positions.problems.add(number, positions.headers[own], fault)
    positions.problems.raise_any()
    added = [
        at for at, x in enumerate(details.headers) if at != other and x not in positions.headers
    ]
    return replace(
        positions,
        headers=[*positions.headers, *(details.headers[at] for at in added)],
        columns=[*positions.columns, *([by_id[code][at] for code in ids] for at in added)],
    )


def _listing(table: FileTable, title: str, headers: Headers) -> Listing:
    places: dict[str, int] = {}
    unused: list[str] = []
    faults: list[tuple[str | None, object]] = []
    columns = {at: x for at, header in enumerate(table.headers) if (x := headers.column(header))}
    is_template = any(
        _code(x) in ("tpt12", "c0290", "c0170") or "totalsolvencyii" in key_of(x)
        for x in table.headers
    )

    def unless_ignored(header: str, fault: str) -> None:
        choice = {"ignore": [*(key for key, x in headers.mapped.items() if not x), header]}
        faults.append((header, Question(f'{fault}, or read with ignore=["{header}"].', [choice])))

    for at, header in enumerate(table.headers):
        if at not in columns and not is_template:
            unused.append(header or f"column {at + 1}")
            for near in OWN_ARGUMENTS:
                if one_letter_apart(split_unit(header)[0], header_key(near)):
                    unless_ignored(header, f"this is one letter from {near!r}. Correct it")
    for at in sorted(columns, key=lambda at: columns[at].rank):
        header, (name, rank) = table.headers[at], columns[at]
        first, unit = places.setdefault(name, at), split_unit(header)[1]
        is_plain = (
            unit in ("", "%") or is_base(header) or is_local(header) or amount_units_in(header)
        )
        if name in _LABELS:
            continue
        if (
            first == at
            and name in OWN_ARGUMENTS
            and not (
                is_plain
                or is_template
                or header_key(header) in headers.mapped
                or key_of(header) in _KNOWN
            )
        ):
            fix = f'If the cells need no conversion, set columns={{"{header}": "{name}"}}.'
            choice = {"columns": {**headers.given, header: name}}
            faults.append((header, Question(f"the unit {unit!r} is not known. {fix}", [choice])))
        elif first == at:
            continue
        elif rank == columns[first].rank and name in OWN_ARGUMENTS:
            unless_ignored(
                header, f"this and the column {table.headers[first]!r} both give {name}. Delete one"
            )
        elif name in VALUES and is_base(table.headers[first]) and not is_base(header):
            places.setdefault("local_value", at)
        elif not is_template:
            unused.append(header)
    keys, found = set(map(header_key, table.headers)), list(filter(None, table.headers))
    for header in headers.given:
        if header_key(header) not in keys:
            faults.append((None, f"there is no column {header!r}. {suggestion(header, found)}"))

    def is_ours(at: int) -> bool:
        header = table.headers[at]
        return split_unit(header)[0] in _OWN_KEYS or header_key(header) in headers.mapped

    if "maturity" in places and "maturity_date" in places:
        if is_ours(places["maturity"]) and is_ours(places["maturity_date"]):
            header = table.headers[places["maturity"]]
            unless_ignored(header, "this and maturity_date both give the maturity. Delete one")
        lesser = "maturity_date" if is_ours(places["maturity"]) else "maturity"
        unused.append(table.headers[places.pop(lesser)])
    for column, fault in faults:
        table.problems.add(table.header_row, column, fault)
    if faults:
        table.problems.raise_any()
    is_own = "type" in places and all(is_ours(places[x]) for x in OWN_ARGUMENTS if x in places)
    read = [as_cells(x) if at in places.values() else x for at, x in enumerate(table.columns)]
    return Listing(replace(table, columns=read), title, places, unused, is_template, is_own)
