"""What a file holds, found by offering it to each reader in turn."""

import ast
import json
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.headers import header_key
from liferisk._base.limits import Floats
from liferisk._base.spec import limits_of
from liferisk.books.templates.building import required_arguments
from liferisk.books.templates.cells import plain_text
from liferisk.books.templates.headers import DATES, EXTRACT, GIVES, ColumnNames
from liferisk.books.templates.lookalikes import entry_age_caution, lookalike
from liferisk.books.templates.starts import Templates
from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.io.assets.reader import read_assets
from liferisk.io.curves.eiopa import is_term_structures
from liferisk.io.curves.eiopa_qb import is_qb
from liferisk.io.curves.reader import read_curve
from liferisk.io.files import FilePath, as_path, read_bytes
from liferisk.io.life_tables.reader import read_life_table
from liferisk.io.policies.reader import file_columns
from liferisk.io.results.files import read_results
from liferisk.io.runs.tables import RunFile, arguments_of
from liferisk.io.scenarios.reader import read_scenarios
from liferisk.io.specs import public_specs
from liferisk.io.tables.cells import MOST_BYTES
from liferisk.io.tables.workbooks import Workbook, is_workbook
from liferisk.io.volatilities.reader import VolatilityQuotes, read_volatilities
from liferisk.markets.curves.curve import Curve
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets import Asset

_MOST_QUESTIONS = 5
_OFFER = re.compile(r"""\b(\w+)=("[^"]*"|True|False|-?\d+(?:\.\d+)?|\{[^{}]*\}|\[[^][]*\])""")
_SHOWN_AGES = (0, 20, 40, 65, 80, 100)
_SHOWN_TERMS = (1, 5, 10, 20, 50)


@dataclass(frozen=True, repr=False)
class Inspection(Displayed):
    """A file of a `kind`, its `content` in words and tables, and the `lines` for a run file.
    `remarks` are the readers' warnings, and their questions with the answers that were taken."""

    path: Path
    kind: str
    content: list[Block]
    lines: list[str]
    remarks: list[str] = field(default_factory=list)

    def _blocks(self) -> list[Block]:
        run_file = ["", "For the run file:", "", *self.lines] if self.lines else []
        remarks = ["", *self.remarks] if self.remarks else []
        return [f"{self.path.name} holds {self.kind}.", *self.content, *remarks, *run_file]


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z_]+", key) else _toml(key) for key in value)
        return "{ " + ", ".join(map("{} = {}".format, keys, map(_toml, value.values()))) + " }"
    return json.dumps(value, ensure_ascii=False)


def _table(name: str, options: Mapping[str, Any]) -> list[str]:
    return [f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in options.items())]


def _life_table(table: Any) -> list[Block]:
    if not hasattr(table, "first_age"):
        return [repr(table)]
    ages = [age for age in _SHOWN_AGES if table.first_age < age < table.last_age]
    ages = sorted({table.first_age, *ages, table.last_age})
    rows = [["age", *map(str, ages)], ["death probability", *(f"{x:.6g}" for x in table.q(ages))]]
    return [Table(rows), *(["It has select rates too."] if table.select else [])]


def _curve(curve: Curve) -> list[Block]:
    first, last = curve.maturities[0], curve.maturities[-1]
    terms = sorted({first, *(term for term in _SHOWN_TERMS if first < term < last), last})
    spots = [f"{100 * rate:.4f} %" for rate in curve.spot(terms)]
    table = Table([["years", *(f"{term:g}" for term in terms)], ["annual spot rate", *spots]])
    if not (curve.origin and curve.origin.name):
        return [table]
    day = f" of {curve.origin.date}" if curve.origin.date else ""
    return [f"This is its curve {curve.origin.name!r}{day}. The key `name` chooses another.", table]


def _scenarios(given: Scenarios) -> list[Block]:
    at = np.unique([1, len(given.times) // 2, len(given.times) - 1])
    series = {"discount factor": given.discount, "fund": given.fund, **(given.indices or {})}
    rows = [
        [f"mean {name}", *(f"{x:.6g}" for x in y[:, at].mean(axis=0))] for name, y in series.items()
    ]
    return [repr(given)[1:-1], Table([["years", *(f"{t:.4g}" for t in given.times[at])], *rows])]


def _volatilities(quotes: VolatilityQuotes) -> list[Block]:
    def span(numbers: Floats) -> str:
        return f"{min(numbers):g} to {max(numbers):g}"

    return [
        f"{len(quotes.volatilities):,} quotes, with expiries of {span(quotes.expiries)} years and "
        f"tenors of {span(quotes.tenors)}. The volatilities are {span(quotes.volatilities)}, "
        + (f"and are {quotes.kind}." if quotes.kind else "and the file does not say of which kind.")
    ]


def _assets(assets: list[Asset]) -> list[Block]:
    counts = Counter(type(asset).__name__ for asset in assets)
    return [Table([["type", "rows"], *([name, f"{count:,}"] for name, count in counts.items())])]


@dataclass(frozen=True)
class _Kind:
    name: str
    reader: Callable[..., Any]
    described: Callable[[Any], list[Block]]
    table: str

    def _offered(self, message: str, options: Mapping[str, Any]) -> dict[str, Any]:
        """The first choice that a refusal offers, as the reader's arguments."""
        found: dict[str, Any] = {}
        for name, text in _OFFER.findall(message):
            if name in arguments_of(self.reader, *options, *found):
                with suppress(ValueError, SyntaxError):
                    found[name] = ast.literal_eval(text)
        return found

    def _read(self, path: Path, options: dict[str, Any], remarks: list[str]) -> Any:
        """It adds its answers to `options`. If none will do, the first refusal stands."""
        refusals: list[InputError] = []
        for _ in range(_MOST_QUESTIONS):
            try:
                return self.reader(path, **options)
            except InputError as error:
                refusals.append(error)
                offered = self._offered(str(error), options)
                if "valuation_date" in str(error) and "valuation_date" in arguments_of(
                    self.reader, *options
                ):
                    offered["valuation_date"] = f"{np.datetime64('today').item().year - 1}-12-31"
                if not offered:
                    break
                options |= offered
                taken = ", ".join(f"{name} = {_toml(value)}" for name, value in offered.items())
                remarks.append(
                    f"{error}\nThe figures above take {taken}. Check that this is meant."
                )
        raise refusals[0]

    def __call__(self, path: Path) -> Inspection:
        options: dict[str, Any] = {}
        remarks: list[str] = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            content = self.described(self._read(path, options, remarks))
        remarks += dict.fromkeys(str(each.message) for each in caught)
        source: dict[str, Any] = {"path": path.as_posix(), **options}
        if self.table == "pool":
            source.pop("valuation_date", None)  # The assets take that of the run.
            source = {"assets": source}
        return Inspection(path, self.name, content, _table(self.table, source), remarks)


def _likeliest_contract(keys: list[str]) -> type:
    """The built-in one with most of these among its arguments, and then the fewest lacking."""
    kinds = [kind for kind in public_specs().values() if issubclass(kind, Contract)]
    return max(kinds, key=lambda x: (len(set(keys) & set(limits_of(x))), -len(_lacking(x, keys))))


def _lacking(kind: type, given: list[str]) -> list[str]:
    return [name for name in required_arguments(kind) if name not in given]


def _policies(path: Path) -> Inspection:
    """Without a template, only the headers can be judged."""
    names = ColumnNames(Templates(None), is_dated=True)
    table = file_columns(path, names, None, None, None)
    known = {header_key(name): name for name in names.settable} | EXTRACT
    meanings = [known.get(key := names.key(header), key) for header in table.headers]
    guesses: dict[str, str] = {}
    for at, header in enumerate(table.headers):
        if not meanings[at] and (name := lookalike(header)) and name not in meanings:
            meanings[at] = guesses[header] = name
    if len(set(filter(None, meanings))) < 2:
        raise InputError(f"{path} has fewer than two columns that are a contract's arguments.")
    rows = [
        [
            header,
            plain_text(column[0])[:24],
            "perhaps " * (header in guesses) + (meaning or "nothing"),
        ]
        for header, column, meaning in zip(table.headers, table.columns, meanings, strict=True)
    ]
    given = [GIVES.get(meaning, meaning) for meaning in meanings]
    kind = _likeliest_contract(given)
    lines = ["valuation_date = YYYY-MM-DD  # Above the first table.", ""] * any(
        x in DATES for x in meanings
    )
    lines += _table("policies", {"path": path.as_posix()})
    lines.append(
        f"columns = {_toml(guesses)}  # Guessed from the headers: check them, and add the rest."
        if guesses
        else '# columns = { Header = "argument" }'
    )
    if "contract" not in meanings:
        lines += ["", *_table("contract", {"type": kind.__name__})]
        lines[-1] += "  # The best fit to the headers."
        for name in required_arguments(kind):
            stand_in = f"{name} = {0 if 'rate' in name or name == 'guarantee' else 1}"
            lines.append(f"{stand_in}  # Each row replaces it." if name in given else f"# {name} =")
    content: list[Block] = [
        Table([["column", "first row", "gives"], *rows]),
        "A column that gives nothing is kept as the id or for grouping, unless `columns` maps it.",
    ]
    ages = [header for header, name in guesses.items() if name == "age" and "elapsed" in given]
    remarks = [caution for header in ages if (caution := entry_age_caution(header))]
    return Inspection(path, f"{len(table.row_numbers):,} policies", content, lines, remarks)


def _stored(path: Path) -> Inspection:
    return Inspection(path, "a stored result", [repr(read_results(path))], [])


def _run_file(path: Path) -> Inspection:
    tables = [name for name, x in RunFile(path).tables.items() if isinstance(x, dict)]
    return Inspection(path, "a run file", [f"Its tables are {', '.join(tables)}."], [])


# The readers that ask most of a file come first.
KINDS: dict[str, Callable[[Path], Inspection]] = {
    "assets": _Kind("assets", read_assets, _assets, "pool"),
    "scenarios": _Kind("scenarios", read_scenarios, _scenarios, "scenarios"),
    "policies": _policies,
    "life-table": _Kind("a life table", read_life_table, _life_table, "mortality.LABEL"),
    "volatilities": _Kind("swaption volatilities", read_volatilities, _volatilities, "calibration"),
    "curve": _Kind("a curve", read_curve, _curve, "curve"),
}
_BY_SUFFIX = {".json": _stored, ".toml": _run_file}


def _attempts(path: Path) -> Iterator[Inspection | str]:
    for name, inspected in KINDS.items():
        try:
            yield inspected(path)
        except InputError as error:
            yield f"As {name}: {error}"


def _is_eiopas(path: Path) -> bool:
    if path.is_dir() or (path.is_file() and path.suffix.lower() != ".xlsx"):
        return False
    data = read_bytes(path, MOST_BYTES)  # It says what is wrong with a file that is not there.
    return is_workbook(data) and (
        is_term_structures(book := Workbook(data, str(path))) or is_qb(book)
    )


def inspect_file(file: FilePath, kind: str | None = None) -> Inspection:
    """As the first of KINDS that reads it."""
    path, refusals = as_path(file), []
    if inspected := KINDS.get(kind or "") or _BY_SUFFIX.get(path.suffix.lower()):
        return inspected(path)
    if _is_eiopas(path):  # The other readers would take long to refuse its many sheets.
        return KINDS["curve"](path)
    for attempt in _attempts(path):
        if isinstance(attempt, Inspection):
            return attempt
        refusals.append(attempt)
    raise InputError("\n".join([f"No reader takes {path}.", *refusals]))
