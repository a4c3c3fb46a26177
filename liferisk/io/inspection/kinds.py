"""What a file holds, found by offering it to every reader."""

import datetime
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Generic, TypeVar

from liferisk._base.display import Block, Displayed
from liferisk.errors import InputError, Question
from liferisk.io.assets.classes import PartOfList
from liferisk.io.assets.reader import read_assets
from liferisk.io.curves.eiopa import is_term_structures
from liferisk.io.curves.eiopa_qb import is_qb
from liferisk.io.curves.reader import read_curve
from liferisk.io.files import FilePath, as_path, read_bytes
from liferisk.io.inspection import contents
from liferisk.io.inspection.lines import open_line, toml
from liferisk.io.inspection.policies import PolicyFile, read_policy_file
from liferisk.io.lapses.reader import read_lapse_table
from liferisk.io.life_tables.reader import read_life_table
from liferisk.io.results.files import read_results
from liferisk.io.runs.tables import RunFile
from liferisk.io.scenarios.reader import read_scenarios
from liferisk.io.tables.cells import MOST_BYTES
from liferisk.io.tables.reader import TOP_ROWS
from liferisk.io.tables.workbooks import is_workbook, open_workbook, parsing_once
from liferisk.io.volatilities.options import read_option_volatilities
from liferisk.io.volatilities.reader import read_volatilities

Content = TypeVar("Content")
Options = Mapping[str, object]
_DATE = "valuation_date"
_MOST_TRIALS = 12
_TOP_BYTES = 8000
# These readers take nearly any small numbers by term or age, so only such words show their kind.
_OF_CURVES = (
    r"spot|zero|yield|curve|kurve|courbe|swap|discount|forward|interest|\b(?:rfr|irs|ois|yc)\b|zinsstr"
    r"|^[^,;\t\n]*[,;\t]\W*(?:rate|taux|zins)[^,;\t\n]*$"
)
_OF_LIFE_TABLES = (
    r"\b[qlm][_(]?[xy]|\bq\b|mortal|death|sterbe|sterfte|life ?table|xtbml|ultimate|males?\b"
)
_OF_OPTIONS = r"strike|moneyness|smile|\bvol.*\b100 ?%"  # The last fits "Vol,90%,100%".
_OF_LAPSES = (
    r"lapse|surrender|withdrawal|rachat|storno|\b[sw]x\b|anciennet|versicherungsjahr|policy.?year"
)


@dataclass(frozen=True, repr=False)
class Inspection(Displayed):
    """A file of a `kind`, its `content` in words and tables, the reader's `remarks`, and `lines`
    for a run file. The kind `is_evident` if the file's own words show it. It `is_forced` if they do
    not, and its reader took the file only when given answers."""

    path: Path
    kind: str
    content: Sequence[Block]
    remarks: Sequence[str] = ()
    lines: Sequence[str] = ()
    is_evident: bool = True
    is_forced: bool = False

    def _blocks(self) -> list[Block]:
        verb = "holds" if self.is_evident else "may hold"
        remarks = ["", *self.remarks] if self.remarks else []
        run_file = ["", "For the run file:", "", *self.lines] if self.lines else []
        return [f"{self.path.name} {verb} {self.kind}.", *self.content, *remarks, *run_file]


@dataclass(frozen=True)
class _Trial:
    """The `questions` that a reader has asked, and the answer that is tried for each."""

    questions: Sequence[Question] = ()
    answers: Options = field(default_factory=dict)

    def after(self, question: Question) -> list["_Trial"]:
        last_year_end = f"{datetime.date.today().year - 1}-12-31"
        choices = question.choices or [{_DATE: last_year_end}] * (_DATE in str(question))
        return [
            _Trial([*self.questions, question], {**self.answers, **choice})
            for choice in choices
            if choice.keys() - self.answers.keys()
        ]

    def remarks(self) -> list[str]:
        taken = ", ".join(f"{name} {toml(answer)}" for name, answer in self.answers.items())
        example = f"The figures above are only an example, with {taken}."
        return [*map(str, self.questions), example] if self.questions else []

    def lines(self) -> list[str]:
        choices = [choice for question in self.questions for choice in question.choices]
        keys = dict.fromkeys(key for choice in choices for key in choice if key != _DATE)
        return [open_line(key, [x[key] for x in choices if key in x]) for key in keys]


@dataclass(frozen=True)
class _Kind(Generic[Content]):
    name: str
    reader: Callable[..., Content]
    described: Callable[[Content], list[Block]]
    table: str
    signs: str = ""

    def _read(self, path: Path) -> tuple[Content, _Trial, list[str]]:
        """Answer the reader's questions until it reads. If it never does, the first one stands."""
        waiting, refusals = [_Trial()], list[InputError]()
        while waiting and len(refusals) < _MOST_TRIALS:
            trial = waiting.pop(0)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    content = self.reader(path, **trial.answers)
                except InputError as error:
                    refusals.append(error)
                    waiting[:0] = trial.after(error) if isinstance(error, Question) else []
                    continue
            return content, trial, list(dict.fromkeys(str(each.message) for each in caught))
        raise refusals[0]

    def __call__(self, path: Path) -> Inspection:
        content, trial, cautions = self._read(path)
        lines = [f"[{self.table}]", f"path = {toml(path.as_posix())}", *trial.lines()]
        needs_date = _DATE in trial.answers
        is_evident = not self.signs or bool(re.search(self.signs, _top_text(path), re.I | re.M))
        is_forced = bool(trial.answers) and not is_evident
        if isinstance(content, PolicyFile):
            lines += content.lines()
            needs_date, is_evident = content.has_dates, content.is_evident
        if needs_date:
            lines[:0] = [f"# {_DATE} = YYYY-MM-DD  # Above the first table.", ""]
        remarks = [*trial.remarks(), *cautions]
        described = self.described(content)
        return Inspection(path, self.name, described, remarks, lines, is_evident, is_forced)


KINDS: dict[str, Callable[[Path], Inspection]] = {
    "assets": _Kind("assets", read_assets, contents.of_assets, "pool.assets"),
    "scenarios": _Kind("scenarios", read_scenarios, contents.of_scenarios, "scenarios"),
    "policies": _Kind("policies", read_policy_file, PolicyFile.described, "policies"),
    "life-table": _Kind(
        "a life table", read_life_table, contents.of_life_table, "mortality.LABEL", _OF_LIFE_TABLES
    ),
    "volatilities": _Kind(
        "swaption volatilities", read_volatilities, contents.of_volatilities, "calibration"
    ),
    "options": _Kind(
        "volatilities of options on a fund",
        read_option_volatilities,
        contents.of_options,
        "option_calibration",
        _OF_OPTIONS,
    ),
    "curve": _Kind("a curve", read_curve, contents.of_curve, "curve", _OF_CURVES),
    "lapses": _Kind(
        "lapse rates", read_lapse_table, contents.of_lapses, "behaviour.rates", _OF_LAPSES
    ),
}


@parsing_once()
def inspect_file(file: FilePath, kind: str | None = None) -> Inspection:
    """Describe a file as the `kind` given, or as the one kind whose reader takes it."""
    path = as_path(file)
    if kind is not None:
        return replace(KINDS[kind](path), is_evident=True)
    if path.suffix.lower() == ".json":
        return Inspection(path, "a stored result", [repr(read_results(path))])
    if path.suffix.lower() == ".toml":
        tables = [name for name, x in RunFile(path).tables.items() if isinstance(x, dict)]
        return Inspection(path, "a run file", [f"Its tables are {', '.join(tables)}."])
    if _is_eiopas(path):  # The other readers would take long to refuse its many sheets.
        return inspect_file(path, "curve")
    found, refusals = {}, []
    for name, inspected in KINDS.items():
        try:
            found[name] = inspected(path)
        except InputError as error:
            if isinstance(error, PartOfList):
                return Inspection(path, name, [str(error)])
            refusals.append(f"As {name}: {error}")
    for name in "lapses", "options":  # They take nearly any small numbers.
        if name in found and not found[name].is_evident:
            refusals.append(f"As {name}: no word in it shows that. Say so with --as {name}.")
            del found[name]
    if not found:
        raise InputError("\n".join([f"No reader takes {path}.", *refusals]))
    evident = {name: each for name, each in found.items() if each.is_evident}
    if "policies" in evident:  # Their headers may say "mortality" or "interest" too.
        by_words = "life-table", "curve", "lapses"
        evident = {name: x for name, x in evident.items() if name not in by_words}
    if "options" in evident:  # A matrix of swaptions has no strikes, and these pass for tenors.
        evident = {name: x for name, x in evident.items() if name not in ("volatilities", "curve")}
    if "life-table" in evident:  # A select table goes by policy year too.
        evident.pop("lapses", None)
    if "lapses" in evident:  # A header that begins with "rate" or "taux" is enough for a curve.
        evident.pop("curve", None)
    likely = evident or {name: each for name, each in found.items() if not each.is_forced} or found
    if len(likely) == 1:
        return next(iter(likely.values()))
    kinds = " or ".join(each.kind for each in likely.values())
    advice = f"Say which, with {' or '.join(f'--as {name}' for name in likely)}."
    return Inspection(path, kinds, [advice], is_evident=False)


def _top_text(path: Path) -> str:
    """Read the beginning of a file, or of each sheet, well enough to find a word in it."""
    if not is_workbook(data := read_bytes(path, MOST_BYTES)):
        return data[:_TOP_BYTES].decode(errors="ignore").replace("\0", "")
    book = open_workbook(data, str(path))
    return "\n".join(f"{x}\n{book.grid(x, TOP_ROWS).text(TOP_ROWS)}" for x in book.visible)


def _is_eiopas(path: Path) -> bool:
    if path.is_dir() or (path.is_file() and path.suffix.lower() != ".xlsx"):
        return False
    data = read_bytes(path, MOST_BYTES)  # It says what is wrong with a file that is not there.
    return is_workbook(data) and (
        is_term_structures(book := open_workbook(data, str(path))) or is_qb(book)
    )
