"""liferisk inspect"""

import argparse
import sys

from liferisk.cli.console import say
from liferisk.io.inspection import inspect_file


def run_inspect(arguments: argparse.Namespace) -> bool:
    say(str(inspect_file(arguments.file, arguments.kind)), sys.stdout)
    return True
