"""A five-year plan of examples/company, against one year-end, on one thread."""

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
    warnings.simplefilter("ignore", lr.LifeRiskWarning)
    with tempfile.TemporaryDirectory() as name:
        MAKER["main"](folder := Path(name), count)
        job = read_solvency(company(folder, count, 1))
    run, start = job.run, time.process_time()
    whole = company_of_book(run.policies, run.market, run.engine, run.behaviour, pool=run.pool)
    today = result_of(YearEnd(whole), job.bases[0])
    once = time.process_time() - start
    lr.project(today, years=5)
    seconds = time.process_time() - start - once
    yield Row(
        f"A five-year plan of {count:,} untidy policies, against 5 year-ends", seconds, 5 * once, 1
    )


SUITES = [speed]

if __name__ == "__main__":
    report(lambda: speed(*map(int, sys.argv[1:])))
