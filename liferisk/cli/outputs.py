"""The files that a command writes."""

import argparse
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from liferisk._base.extras import import_extra
from liferisk._base.version import __version__
from liferisk.cli.console import AFTERWORD, say, working
from liferisk.cli.inputs import INPUTS_FILE, is_account, tell_of_inputs, write_account
from liferisk.errors import warn_of
from liferisk.io.files import as_path, check_writable
from liferisk.io.results.tables import Columns
from liferisk.io.runs.reader import CheckRun, Run
from liferisk.io.tables.looks import Look
from liferisk.io.tables.writer import write_csv, write_xlsx
from liferisk.report.page import write_report

# What any command may write, by its name.
_OUTPUT = re.compile(
    r"(values|results|groups|cash_flows|present_values|time_value|capital(_\w+)?|contributions|check"
    r"|plan|(comparison|pool|solvency)(_\w+)?)\.(csv|json|xlsx|html)"
)


class Outputs:
    """Everything is tried at the start, so that a long run does not fail at its end."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        names: Sequence[str],
        inputs: Iterable[Path],
        default: str = "results",
    ) -> None:
        """The workbook and the report are called after the first of `names`."""
        self.folder = as_path(default if arguments.out is None else arguments.out, "--out")
        first = self.folder / names[0]
        self.workbook = first.with_suffix(".xlsx") if arguments.xlsx else None
        self.report = first.with_suffix(".html") if arguments.report else None
        if self.workbook:
            import_extra("openpyxl", "excel")
        if self.report:
            import_extra("matplotlib", "plot")
        self.paths = [self.folder / name for name in names]
        self.paths += [path for path in (self.workbook, self.report) if path]
        self._inputs = list(inputs)
        for path in self.paths:
            check_writable(path, self._inputs)
        self._origin: dict[str, str] = {}

    def describe(self, run: Run | CheckRun, more: Iterable[str] = ()) -> None:
        """Before the run starts, so that a wrong column can be found while it goes on."""
        account, path = tell_of_inputs(run, more), self.folder / INPUTS_FILE
        if run.policies and run.policies.origin:
            self._origin = {"policy file": run.policies.origin}
        if os.path.lexists(path) and not is_account(path, self._inputs):
            caution = (
                f"{path} is a file of your own, so it is left as it is. To see how the inputs were "
                "read, give --verbose or another --out."
            )
            warn_of([caution])
        else:
            write_account(account, run.files, path)
            self.paths.append(path)

    def write(self, tables: Mapping[str, Columns]) -> None:
        """Write each table to the CSV file of its name."""
        for name, table in tables.items():
            write_csv(table, self.folder / f"{name}.csv")

    def leave_out(self, name: str) -> None:
        """A file that turned out to have no content."""
        self.paths.remove(self.folder / name)

    def finish(
        self,
        shown: Iterable[object],
        sheets: Mapping[str, Columns],
        sections: Mapping[str, Any],
        title: str,
        inputs: Mapping[str, Any],
        currency: str | None = None,
        looks: Mapping[str, Look] | None = None,
    ) -> None:
        """Print the result, and write the workbook and the report if they were asked for."""
        AFTERWORD.follow("\n\n".join(map(str, shown)))
        if self.workbook:
            with working("writing the workbook"):
                write_xlsx(sheets, self.workbook, looks)
        if self.report:
            described = {"liferisk": __version__, **inputs, **self._origin}
            with working("writing the report"):
                write_report(
                    dict(sections), self.report, title=title, inputs=described, currency=currency
                )
        say(f"\nWritten to {self.folder}: {', '.join(p.name for p in self.paths)}", sys.stdout)
        if earlier := self._left_by_earlier_runs():
            say(f"Left there by an earlier run, and not updated: {', '.join(earlier)}", sys.stdout)

    def _left_by_earlier_runs(self) -> list[str]:
        own = {path.resolve() for path in (*self.paths, *self._inputs)}
        found = [path for path in self.folder.iterdir() if _OUTPUT.fullmatch(path.name)]
        if is_account(account := self.folder / INPUTS_FILE, self._inputs):
            found.append(account)
        return sorted(path.name for path in found if path.resolve() not in own)
