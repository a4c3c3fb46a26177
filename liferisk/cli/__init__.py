"""The liferisk command."""

import argparse
import sys
from collections.abc import Callable, Sequence

from liferisk._base.version import __version__
from liferisk.analysis.solvency.rules import RULES
from liferisk.cli.analyses import run_capital, run_check
from liferisk.cli.board.project import run_project
from liferisk.cli.compare import run_compare
from liferisk.cli.console import AFTERWORD, say
from liferisk.cli.inspect import run_inspect
from liferisk.cli.simulate import run_simulate
from liferisk.cli.solvency import run_solvency
from liferisk.cli.starter import run_init
from liferisk.cli.unfinished import Interrupted
from liferisk.cli.value import run_value
from liferisk.errors import LifeRiskError
from liferisk.io.inspection.kinds import KINDS

_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130
_REPLACES = {
    "policies": "replaces the run file's policy file",
    "curve": "replaces the run file's curve file",
    "scenarios": "replaces the run file's scenario file, or its market's own scenarios",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and give its exit status."""
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit as stop:
        say("", sys.stdout, end="")  # Flushes the help, for which the pipe may be closed too.
        return int(stop.code or 0)
    try:
        with AFTERWORD.holding(arguments.verbose):
            return 0 if arguments.command(arguments) else _FAILED
    except LifeRiskError as error:
        say(f"liferisk: error: {error}", sys.stderr)
        return _BAD_INPUT
    except MemoryError:
        say("liferisk: error: out of memory. Use fewer paths or split the book.", sys.stderr)
        return _FAILED
    except KeyboardInterrupt as stop:
        advice = f". {stop}" if isinstance(stop, Interrupted) else ""
        say(f"liferisk: interrupted{advice}", sys.stderr)
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="liferisk", description="Market-consistent values of life insurance contracts."
    )
    parser.add_argument("--version", action="version", version=f"liferisk {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(
        name: str, command: Callable[[argparse.Namespace], bool], summary: str
    ) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        # An abbreviation that works today would break when an option is added.
        added = commands.add_parser(name, allow_abbrev=False, help=summary, description=description)
        added.set_defaults(command=command, verbose=False)
        return added

    init = add("init", run_init, "write a starter run file")
    init.add_argument("file", metavar="FILE", nargs="?", default="run.toml", help="(run.toml)")
    inspect = add("inspect", run_inspect, "say what a file holds, and how it would be read")
    inspect.add_argument("file", metavar="FILE", help="any file that liferisk reads")
    inspect.add_argument("--as", dest="kind", choices=list(KINDS), help="read it as this kind")
    value = add("value", run_value, "value the policies of a run file, or a stored result again")
    _add_files(value, "a run file, or a results.json", "policies", "curve", "scenarios")
    solvency = add("solvency", run_solvency, "compute the Solvency II balance sheet and ratio")
    _add_files(solvency, "a run file, or a stored result", "policies", "curve", "scenarios")
    solvency.add_argument(
        "--rules", action="extend", nargs="+", choices=list(RULES), help="replaces the run file's"
    )
    project = add("project", run_project, "project the balance sheet and the ratio over some years")
    _add_files(project, "a run file, or a stored result", "policies", "curve", "scenarios")
    project.add_argument("--years", type=int, metavar="N", help="replaces the run file's (5)")
    project.add_argument("--plan", metavar="FILE", help="take [project] from this run file")
    solvency.add_argument(
        "--sensitivities", action="store_true", help="also find the ratio after moves of the market"
    )
    compare = add("compare", run_compare, "explain the change in value and solvency between runs")
    for name in "before", "after":
        compare.add_argument(name, metavar=f"{name.upper()}.json", help="a stored result")
    _add_contracts(compare)
    _add_outputs(compare)
    for command in value, solvency, project, compare:
        command.add_argument("--scheduler", metavar="ADDRESS", help="value on this Dask cluster")
        command.add_argument(
            "--afresh", action="store_true", help="discard an unfinished run in DIR"
        )
    capital = add(
        "capital", run_capital, "compute the one-year capital of policies or of a company"
    )
    _add_files(capital, "a run file, or a stored year-end", "policies", "curve")
    capital.add_argument("--afresh", action="store_true", help="discard an unfinished run in DIR")
    capital.add_argument("--scheduler", metavar="ADDRESS", help="compute on this Dask cluster")
    check = add("check", run_check, "validate a run file, and test its scenarios against prices")
    _add_files(check, "a run file", "policies", "curve", "scenarios")
    simulate = add("simulate", run_simulate, "write scenarios of a run file's market")
    _add_simulation(simulate)
    for command in value, solvency, project, compare, capital, check, simulate:
        command.add_argument(
            "--verbose",
            action="store_true",
            help="print how the inputs were read before the run, and each warning at once",
        )
    return parser


def _add_simulation(command: argparse.ArgumentParser) -> None:
    command.add_argument("run", metavar="RUN.toml", help="a run file")
    command.add_argument("--curve", metavar="FILE", help=_REPLACES["curve"])
    command.add_argument("--years", type=float, metavar="N", help="the length (default: 30)")
    command.add_argument("--paths", type=int, metavar="N", help="how many (default: 8192)")
    command.add_argument("--steps-per-year", type=int, metavar="N", help="(default: 1)")
    command.add_argument("--seed", type=int, metavar="N", help="(default: 0)")
    command.add_argument(
        "--bond-maturities", nargs="+", metavar="YEARS", help="add bond prices, such as 6M,1,10,30"
    )
    command.add_argument(
        "--out",
        metavar="FILE",
        default="results",
        help="a .npz or .csv file, or a folder (default: results/scenarios.npz)",
    )
    command.add_argument("--layout", choices=("long", "wide"), help="of a CSV file (default: long)")


def _add_files(command: argparse.ArgumentParser, run: str, *replaceable: str) -> None:
    command.add_argument("run", metavar="RUN.toml", help=run)
    for name in replaceable:
        command.add_argument(f"--{name}", metavar="FILE", help=_REPLACES[name])
    if "policies" in replaceable:
        _add_contracts(command)
    _add_outputs(command)


def _add_contracts(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--contracts",
        metavar="MODULE",
        action="append",
        help="import your own contract classes from this module or .py file",
    )


def _add_outputs(command: argparse.ArgumentParser) -> None:
    command.add_argument("--out", metavar="DIR", help="the output folder (default: results)")
    command.add_argument("--xlsx", action="store_true", help="also write a workbook")
    command.add_argument("--report", action="store_true", help="also write an HTML report")
