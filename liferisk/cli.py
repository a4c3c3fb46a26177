"""The liferisk command."""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from liferisk._extras import import_extra
from liferisk._version import __version__
from liferisk.analysis.portfolio import value_portfolio
from liferisk.errors import LifeRiskError, MissingExtraError
from liferisk.io.files import as_path, check_writable
from liferisk.io.results import write_values
from liferisk.io.run_files import read_run

_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and give its exit status."""
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit as stop:
        _say("", sys.stdout, end="")  # Flushes the help, for which the pipe may be closed too.
        return int(stop.code or 0)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments.command(arguments)
    except LifeRiskError as error:
        _say(f"liferisk: error: {error}", sys.stderr)
        return _BAD_INPUT
    except MemoryError:
        _say("liferisk: error: out of memory. Use fewer paths or split the book.", sys.stderr)
        return _FAILED
    except KeyboardInterrupt:
        _say("liferisk: interrupted", sys.stderr)
        return _INTERRUPTED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="liferisk", description="Market-consistent values of life insurance contracts."
    )
    parser.add_argument("--version", action="version", version=f"liferisk {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # An abbreviation that works today would break when an option is added.
    value = commands.add_parser(
        "value",
        allow_abbrev=False,
        help="value the policies of a run file",
        description="Value the policies of a run file, print the totals and write DIR/values.csv.",
    )
    value.add_argument("run", metavar="RUN.toml", help="the market, the contract and the files")
    value.add_argument("--policies", metavar="FILE", help="replaces the run file's policy file")
    value.add_argument("--curve", metavar="FILE", help="replaces the run file's curve file")
    value.add_argument(
        "--scenarios", metavar="FILE", help="replaces the run file's scenario file or market"
    )
    value.add_argument(
        "--out", metavar="DIR", default="results", help="the output folder (default: results)"
    )
    value.set_defaults(command=_value)
    return parser


def _value(arguments: argparse.Namespace) -> None:
    target = as_path(arguments.out, "--out") / "values.csv"
    run = read_run(arguments.run, arguments.policies, arguments.curve, arguments.scenarios)
    check_writable(target, run.inputs)
    with _progress(len(run.policies)) as progress:
        result = value_portfolio(
            run.policies, run.market, run.engine, behaviour=run.behaviour, progress=progress
        )
    write_values(result, target)
    _say(f"{result}\n\nEach policy's values are in {target}", sys.stdout)


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int, int], object] | None]:
    try:
        tqdm = import_extra("tqdm", "cli") if sys.stderr and sys.stderr.isatty() else None
    except MissingExtraError:
        tqdm = None
    if tqdm is None:
        yield None
        return
    with tqdm.tqdm(total=total, unit=" policies", leave=False, file=sys.stderr) as bar:
        yield lambda done, _: bar.update(done - bar.n)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say(f"liferisk: warning: {message}", sys.stderr)


def _say(text: str, stream: TextIO | None, end: str = "\n") -> None:
    """Print in the characters that the console has. Nobody listening is no error."""
    if stream is None:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(text, end=end, file=stream, flush=True)
    except BrokenPipeError:
        # Python flushes the stream again as it exits, and would report the pipe then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
