"""The whole of `liferisk solvency` on a large copy of examples/company, from CSV to files.

The unit is the Numba loop of linked_book.py for as many policies. Each run has its own process.
"""

import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

from harness import Row, peak_megabytes, report  # isort: skip

from liferisk.cli import main

ROOT = Path(__file__).parents[1]
MAKER = runpy.run_path(str(ROOT / "tools" / "make_company.py"))


def company(folder, count, threads):
    """The run file, with its amounts scaled to so many policies."""
    text = (ROOT / "examples" / "company" / "run.toml").read_text(encoding="utf-8")
    scale = count / MAKER["POLICIES"]
    text = re.sub(r"\b\d+(_\d{3})+\b", lambda amount: f"{int(amount[0]) * scale:.0f}", text)
    run = folder / "run.toml"
    run.write_text(text.replace("[engine]", f"[engine]\nthreads = {threads}"), encoding="utf-8")
    return run


def measured(run):
    """The seconds that pass, and the peak megabytes."""
    shutil.rmtree(run.with_name("results"), ignore_errors=True)
    output = subprocess.check_output([sys.executable, __file__, run], stderr=subprocess.DEVNULL)
    return map(float, output.split())


def one_run(run):
    start = time.perf_counter()
    with redirect_stdout(sys.stderr):
        if main(["solvency", str(run), "--out", str(run.with_name("results"))]):
            raise SystemExit("The run failed.")
    print(time.perf_counter() - start, peak_megabytes())


def speed():
    import linked_book  # Not in a run's own process, whose memory Numba would add to.

    for count, units in (100_000, 30), (1_000_000, 15):
        with tempfile.TemporaryDirectory() as name:
            MAKER["main"](folder := Path(name), count)
            seconds, memory = measured(company(folder, count, 1))
            both, _ = measured(company(folder, count, 2))
        title = f"The year-end of {count:,} untidy policies, against {units} units"
        yield Row(title, seconds, units * linked_book.unit(count), 1)
        yield Row("Its peak memory, against 3 GB", memory, 3000, 1, "MB")
        yield Row("The same on two threads, against one", both, seconds, 1.7)


SUITES = [speed]

if __name__ == "__main__":
    one_run(Path(sys.argv[1])) if len(sys.argv) > 1 else report(*SUITES)
