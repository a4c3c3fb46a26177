"""How a run read its inputs: the long account for a file, and the notes that all must see."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from liferisk._base.atomic import atomic_path
from liferisk._base.version import __version__
from liferisk.books.extracts.origin import notes_in
from liferisk.cli.basis import fit_cautions, fit_section
from liferisk.cli.console import AFTERWORD, say
from liferisk.io.runs.reader import CheckRun, Run, SimulationRun
from liferisk.markets.scenarios import Scenarios

INPUTS_FILE = "inputs.txt"
# The file's first words, by which a later run knows that it may replace it.
_MARK = "The inputs as read by liferisk"
_AS_GIVEN = "Given scenarios are used even if they misprice the market. liferisk check tests them."


def tell_of_inputs(run: Run | CheckRun | SimulationRun, more: Iterable[str] = ()) -> str:
    """Gives the whole account, which --verbose prints now. Its cautions follow the result."""
    book = None if isinstance(run, SimulationRun) else run.policies
    date = [f"Valuation date: {book.valuation_date}"] if book and book.valuation_date else []
    origin = book.origin if book else ""
    AFTERWORD.note(*date, *notes_in(origin), *fit_cautions(run))
    if isinstance(run, Run) and isinstance(run.market, Scenarios):
        AFTERWORD.note(_AS_GIVEN)
    parts = [*map(str, fit_section(run).values()), "\n".join([*date, origin]).strip(), *more]
    account = "\n\n".join(filter(None, parts))
    if account and AFTERWORD.is_verbose:
        say(f"{account}\n", sys.stdout)
    return account


def is_account(path: Path, inputs: Iterable[Path]) -> bool:
    """Whether liferisk wrote this file, and the run does not read it."""
    try:
        if path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as file:
            is_marked = file.read(len(_MARK)) == _MARK.encode()
        return is_marked and not any(given.exists() and path.samefile(given) for given in inputs)
    except OSError:
        return False


def write_account(account: str, files: Mapping[str, str], path: Path) -> None:
    """With the warnings so far, which a long run shows only at its end."""
    hashes = (f"  {name}  SHA-256 {digest}" for name, digest in files.items())
    parts = "\n".join([f"{_MARK} {__version__}", *hashes]), account, "\n".join(AFTERWORD.warnings)
    text = "\n\n".join(filter(None, parts)) + "\n"
    with atomic_path(path) as partial:
        # A file's name can hold bytes that are no Unicode.
        partial.write_text(text, encoding="utf-8", errors="backslashreplace")
