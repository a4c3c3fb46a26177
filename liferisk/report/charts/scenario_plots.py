"""Fans of scenarios, and their martingale tests."""

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.analysis.protocols import CheckDetail, RepricingDetail
from liferisk.analysis.scenario_check.bands import Repricing
from liferisk.analysis.scenario_check.result import ScenarioCheck
from liferisk.markets.scenarios import Scenarios
from liferisk.report.charts import drawing
from liferisk.report.charts.drawing import BLUE, INK, RED, Axes

QUANTITIES = {"fund": "fund index", "discount": "discount factor", "short_rate": "short rate"}
_TESTED = {"fund": "discounted fund", "discount": "discount factor", "bonds": "discounted bonds"}
_LISTED = {
    "options": "option: strike and maturity in years",
    "swaptions": "swaption: expiry and tenor in years",
    "correlations": "pair",
}
# The percentile at which each band starts, and its shade.
_BANDS = dict(zip((0.5, 5, 25), drawing.BAND_SHADES, strict=True))
_MOST_DATES = 400  # More would not be seen, and each takes a sort of all paths.


def _thinned(count: int) -> Integers:
    return np.unique(np.linspace(0, count - 1, _MOST_DATES).round().astype(int))


def fan(scenarios: Scenarios, name: str, ax: Axes) -> None:
    dates = _thinned(len(scenarios.times))
    times, paths = scenarios.times[dates], getattr(scenarios, name)[:, dates]
    levels = [*_BANDS, 50, *(100 - low for low in _BANDS)]
    percentile = dict(zip(levels, np.percentile(paths, levels, axis=0), strict=True))
    for low, shade in _BANDS.items():
        label = f"{low:g} to {100 - low:g} %"
        ax.fill_between(times, percentile[low], percentile[100 - low], color=shade, label=label)
    ax.plot(times, percentile[50], color=INK, label="median")
    ax.plot(times, paths.mean(axis=0), color=RED, linestyle="--", label="mean")
    drawing.year_ticks(ax.xaxis)
    title = f"Percentiles of {len(scenarios):,} scenarios"
    drawing.label_axes(ax, title, "time in years", QUANTITIES[name])
    drawing.legend(ax)


def _worst_bonds(test: Repricing) -> Repricing:
    """One for each time: that which lies farthest out in its band, so that no failure is hidden."""
    order = np.lexsort((-RepricingDetail(test).strain, test.times))
    kept = order[np.unique(test.times[order], return_index=True)[1]]
    arrays = test.times, test.expected, test.mean, test.standard_error, test.lower, test.upper
    times, expected, mean, error, lower, upper = (array[kept] for array in arrays)
    return Repricing(times, expected, mean, error, lower, upper)


def martingale_test(check: ScenarioCheck, name: str, ax: Axes) -> None:
    """Gaps to today's price, since the bands are too narrow to see beside the prices."""
    test = CheckDetail(check).tests()[name]
    if name == "bonds":
        test = _worst_bonds(test)
    gap, low, high = (x - test.expected for x in (test.mean, test.lower, test.upper))
    band = f"{100 * check.confidence:g} % band"
    x: Floats
    up = "mean less today's price"
    if name in _LISTED:
        x, across = np.arange(len(gap), dtype=float), _LISTED[name]
        ax.vlines(x, low, high, color=BLUE, alpha=0.3, linewidth=6, label=band)
        ax.plot(x, gap, "o", color=BLUE, markersize=4, label="mean")
        names = [f"{q.kind}\n{q.strike:.3g}\n{q.maturity:g}" for q in check.quotes]
        if name != "options":
            names = [item.replace(" ", "\n") for item in test.items]
        if name == "correlations":
            up = "correlation less the market's"
        every = -(-len(x) // 10)
        ax.set_xticks(x[::every], names[::every])
    else:
        x, across = test.times, "time in years"
        if name == "bonds":
            across += ", for the bond that fits worst at each"
        # A band over one date has no area, so it needs a thick edge.
        edge = 6 if len(x) == 1 else 0
        look = {"linewidth": edge, "rasterized": len(x) > _MOST_DATES}
        ax.fill_between(x, low, high, color=BLUE, alpha=0.2, label=band, **look)
        ax.plot(x, gap, label="mean", **drawing.style(0, len(x)))
        drawing.year_ticks(ax.xaxis)
    expected = "the market's" if name == "correlations" else "today's price"
    ax.axhline(0, color=INK, linewidth=0.8, label=expected)
    if not test.passed:
        outside, dense = ~test.within, len(x) > _MOST_DATES
        ax.plot(x[outside], gap[outside], "X", color=RED, label="fails", rasterized=dense)
    title = f"Test of the {_TESTED.get(name, name)}: {'passed' if test.passed else 'FAILED'}"
    drawing.label_axes(ax, title, across, up)
    drawing.legend(ax)
