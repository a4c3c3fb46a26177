"""Run every benchmark, or those named, and print the table of ratios."""

import importlib
import sys

from harness import report

MODULES = [
    "participating",
    "paths",
    "swaptions",
    "heston",
    "unit_linked",
    "traditional",
    "capital",
    "company_capital",
    "books",
    "linked_book",
    "lifetime",
    "surrender_book",
    "pool",
    "full_pool",
    "solvency",
    "year_end",
    "what_if",
    "hedging",
    "projection",
    "reading",
    "random_share",
    "comparing",
]

if __name__ == "__main__":
    chosen = [importlib.import_module(name) for name in sys.argv[1:] or MODULES]
    report(*(suite for module in chosen for suite in module.SUITES))
