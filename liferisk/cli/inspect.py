"""liferisk inspect"""

import argparse
import sys

from liferisk.cli.console import say, working
from liferisk.io.inspection.kinds import inspect_file


def run_inspect(arguments: argparse.Namespace) -> bool:
    with working("reading the file"):
        found = inspect_file(arguments.file, arguments.kind)
    say(str(found), sys.stdout)
    return True
