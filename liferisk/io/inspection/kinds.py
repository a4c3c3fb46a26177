"""What a file holds, found by offering it to every reader."""

import datetime
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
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
from liferisk.io.life_tables.reader import read_life_table
from liferisk.io.results.files import read_results
from liferisk.io.runs.tables import RunFile
from liferisk.io.scenarios.reader import read_scenarios
from liferisk.io.tables.cells import MOST_BYTES
from liferisk.io.tables.workbooks import Workbook, is_workbook
from liferisk.io.volatilities.reader import read_volatilities

Content = TypeVar("Content")
Options = Mapping[str, object]
_DATE = "valuation_date"
_MOST_TRIALS = 12


@dataclass(frozen=True, repr=False)
class Inspection(Displayed):
    """A file of a `kind`, its `content` in words and tables, the reader's `remarks`, and `lines`
    for a run file. The kind `is_evident` if the file's own words show it."""

    path: Path
    kind: str
    content: Sequence[Block]
    remarks: Sequence[str] = ()
    lines: Sequence[str] = ()
    is_evident: bool = True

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
        needs_date, is_evident = _DATE in trial.answers, True
        if isinstance(content, PolicyFile):
            lines += content.lines()
            needs_date, is_evident = content.has_dates, content.is_evident
        if needs_date:
            lines[:0] = [f"# {_DATE} = YYYY-MM-DD  # Above the first table.", ""]
        remarks = [*trial.remarks(), *cautions]
        return Inspection(path, self.name, self.described(content), remarks, lines, is_evident)


KINDS: dict[str, Callable[[Path], Inspection]] = {
    "assets": _Kind("assets", read_assets, contents.of_assets, "pool.assets"),
    "scenarios": _Kind("scenarios", read_scenarios, contents.of_scenarios, "scenarios"),
    "policies": _Kind("policies", read_policy_file, PolicyFile.described, "policies"),
    "life-table": _Kind("a life table", read_life_table, contents.of_life_table, "mortality.LABEL"),
    "volatilities": _Kind(
        "swaption volatilities", read_volatilities, contents.of_volatilities, "calibration"
    ),
    "curve": _Kind("a curve", read_curve, contents.of_curve, "curve"),
}


def inspect_file(file: FilePath, kind: str | None = None) -> Inspection:
    """Describe a file as the `kind` given, or as the one kind whose reader takes it."""
    path = as_path(file)
    if kind is not None:
        return KINDS[kind](path)
    if path.suffix.lower() == ".json":
        return Inspection(path, "a stored result", [repr(read_results(path))])
    if path.suffix.lower() == ".toml":
        tables = [name for name, x in RunFile(path).tables.items() if isinstance(x, dict)]
        return Inspection(path, "a run file", [f"Its tables are {', '.join(tables)}."])
    if _is_eiopas(path):  # The other readers would take long to refuse its many sheets.
        return KINDS["curve"](path)
    found, refusals = {}, []
    for name, inspected in KINDS.items():
        try:
            found[name] = inspected(path)
        except InputError as error:
            if isinstance(error, PartOfList):
                return Inspection(path, name, [str(error)])
            refusals.append(f"As {name}: {error}")
    if not found:
        raise InputError("\n".join([f"No reader takes {path}.", *refusals]))
    likely = {name: each for name, each in found.items() if each.is_evident} or found
    if len(likely) == 1:
        return next(iter(likely.values()))
    kinds = " or ".join(each.kind for each in likely.values())
    advice = f"Say which, with {' or '.join(f'--as {name}' for name in likely)}."
    return Inspection(path, kinds, [advice], is_evident=False)


def _is_eiopas(path: Path) -> bool:
    if path.is_dir() or (path.is_file() and path.suffix.lower() != ".xlsx"):
        return False
    data = read_bytes(path, MOST_BYTES)  # It says what is wrong with a file that is not there.
    return is_workbook(data) and (
        is_term_structures(book := Workbook(data, str(path))) or is_qb(book)
    )
