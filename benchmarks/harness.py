"""Timing and reporting shared by the benchmarks. Import it before NumPy."""

import os
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

# Baselines get one thread, as liferisk does.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"


@dataclass(frozen=True)
class Row:
    """The ratio is the baseline's figure over ours."""

    name: str
    ours: float
    baseline: float
    target: float | None = None
    unit: str = "s"

    def __str__(self) -> str:
        ratio = self.baseline / self.ours
        verdict = ""
        if self.target is not None:
            verdict = f"{self.target:.4g}x {'met' if ratio >= self.target else 'MISSED'}"
        rounded = (float(f"{figure:.3g}") for figure in (self.ours, self.baseline))
        figures = " | ".join(f"{figure:g} {self.unit}" for figure in rounded)
        shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.2f}"
        return f"| {self.name} | {figures} | {shown}x | {verdict} |"


def race(
    *runners: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> tuple[list[float], list]:
    """Each runner's best time and its result. They take turns, so drift slows them alike."""
    best = [float("inf")] * len(runners)
    results: list = [None] * len(runners)
    for _ in range(repeats):
        for index, runner in enumerate(runners):
            start = clock()
            results[index] = runner()
            best[index] = min(best[index], clock() - start)
    return best, results


def agree(ours: float, baseline: float, within: float) -> None:
    """A ratio means nothing unless both sides compute the same thing."""
    if not abs(ours - baseline) <= within:
        raise AssertionError(f"liferisk gives {ours}, and the baseline {baseline}")


def peak_megabytes() -> float:
    if sys.platform == "linux":  # There ru_maxrss starts from the parent's peak.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def report(*suites: Callable[[], Iterable[Row]]) -> None:
    from liferisk import _core

    print(f"Vector build: {_core.SIMD}\n")
    print("| Benchmark | liferisk | Baseline | Ratio | Target |\n|---|---|---|---|---|")
    for suite in suites:
        for row in suite():
            print(row, flush=True)
