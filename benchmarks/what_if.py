"""The six usual sensitivities of a large copy of examples/company, against one year-end.

python benchmarks/what_if.py [POLICIES]
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

from harness import Row, report  # isort: skip
from year_end import MAKER, company

import liferisk as lr
from liferisk.analysis.solvency.run import result_of
from liferisk.analysis.solvency.year_end import YearEnd
from liferisk.company.company import company_of_book
from liferisk.io.runs.reader import read_solvency


def speed(count=100_000):
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", lr.LifeRiskWarning)
        MAKER["main"](folder := Path(name), count)
        job = read_solvency(company(folder, count, 1))
        run, start = job.run, time.process_time()
        insurer = company_of_book(
            run.policies, run.market, run.engine, run.behaviour, pool=run.pool
        )
        today = result_of(YearEnd(insurer), job.bases[0])
        once = time.process_time() - start
        lr.what_ifs(today)
        six = time.process_time() - start - once
    yield Row(f"Six what-ifs of {count:,} untidy policies, against 4 year-ends", six, 4 * once, 1)


SUITES = [speed]

if __name__ == "__main__":
    report(lambda: speed(*map(int, sys.argv[1:])))
