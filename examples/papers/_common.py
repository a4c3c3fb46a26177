"""The arguments, tables and figures that the paper scripts share."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import liferisk as lr


class Run:
    """One run of a script: its command line, and the folder for its figures."""

    def __init__(self, description, name):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--out", type=Path, required=True, help="the folder for the figures")
        parser.add_argument("--quick", action="store_true", help="few paths and few points")
        arguments = parser.parse_args()
        self.quick, self.out, self.name = arguments.quick, arguments.out, name
        try:
            self.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"--out cannot be used as a folder: {error}")
        print(description.splitlines()[0])

    def pick(self, full, quick):
        return quick if self.quick else full

    def engine(self, paths):
        """Least squares on `paths` paths, or on 4,096 in a quick run."""
        paths = self.pick(paths, 2**12)
        return lr.LeastSquares(paths=paths, training_paths=min(paths, 2**17))

    def points(self, low, high, count):
        return np.linspace(low, high, self.pick(count, 3))

    def save(self, figure, name):
        path = self.out / f"{self.name}_{name}.png"
        figure.savefig(path, dpi=110)
        print(f"\nWrote {path}")


def table(title):
    print(f"\n{title}\n{'':<50}  {'printed':>10}  {'ours':>10}  {'error':>8}  {'difference':>10}")


def row(label, printed, ours, digits=1):
    """`printed` may be None. `ours` is an estimate, or a number that has no sampling error."""
    value, error = float(ours), getattr(ours, "standard_error", 0.0)
    shown = "-" if printed is None else f"{printed:.{digits}f}"
    gap = "-" if printed is None else f"{value - printed:+.{digits}f}"
    print(f"{label:<50}  {shown:>10}  {value:>10.{digits}f}  {error:>8.{digits + 1}f}  {gap:>10}")


def scaled(estimate, factor):
    return lr.Estimate(estimate.value * factor, estimate.standard_error * abs(factor))


def panels(title, *labels):
    """A figure with one panel for each pair of axis labels."""
    figure = Figure(figsize=(1 + 4.5 * len(labels), 4), layout="constrained")
    FigureCanvasAgg(figure)
    figure.suptitle(title)
    axes = figure.subplots(1, len(labels), squeeze=False)[0]
    for ax, (x, y) in zip(axes, labels, strict=True):
        ax.set(xlabel=x, ylabel=y)
        ax.locator_params(axis="x", nbins=6)
    return figure, *axes


def line(ax, x, estimates, label):
    """A line through the estimates, with their 95 % intervals."""
    errors = [1.96 * each.standard_error for each in estimates]
    ax.errorbar(x, [each.value for each in estimates], errors, marker=".", label=label)
    ax.legend()
