"""A large copy of examples/company against itself a year later, and against one year-end.

python benchmarks/comparing.py [POLICIES]
"""

import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

from harness import Row, report  # isort: skip
from year_end import MAKER, company

import liferisk as lr
from liferisk.analysis.board.insurer import Insurer, context_for
from liferisk.analysis.board.moves import Moves, moved
from liferisk.analysis.change.unwinding import unwound
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.run import result_of
from liferisk.analysis.solvency.year_end import YearEnd
from liferisk.company.company import company_of_book
from liferisk.io.runs.reader import read_solvency

# The first run again, the unwinding, the exits, the assumptions and the curve. The assets are last.
STATIONS = 5


def a_year_later(today):
    """With one row in fifty gone, more lapses expected, and lower rates and equities."""
    later = unwound(Insurer.behind(today), 1, None)[0]
    book = later.company.book
    later = later.with_company(replace(later.company, book=book[len(book) // 50 :]))
    later = moved(later, Moves(curve=-0.004, equity=-0.1, lapse=0.1))
    return Solvency._of(later.year_end(context_for(1, None, None, None), "later"))


def speed(count=100_000):
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", lr.LifeRiskWarning)
        MAKER["main"](folder := Path(name), count)
        job = read_solvency(company(folder, count, 1))
        run, start = job.run, time.process_time()
        first = company_of_book(run.policies, run.market, run.engine, run.behaviour, pool=run.pool)
        today = result_of(YearEnd(first), job.bases[0])
        once = time.process_time() - start
        later, start = a_year_later(today), time.process_time()
        change = lr.compare(today, later)
        taken = time.process_time() - start
    print(change)
    name = f"A year's change of {count:,} untidy policies, against {STATIONS} year-ends"
    yield Row(name, taken, STATIONS * once)


SUITES = [speed]

if __name__ == "__main__":
    report(lambda: speed(*map(int, sys.argv[1:])))
