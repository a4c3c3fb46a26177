"""Plots of a pool: who gets its assets, its balance sheet, and fans of its items."""

from itertools import cycle

import numpy as np

from liferisk.pool.fund import RESERVES
from liferisk.pool.result import PoolFigures
from liferisk.report import words
from liferisk.report.charts import drawing
from liferisk.report.charts.drawing import BLUE, GREEN, INK, ORANGE, RED, SKY, Axes

CLAIMS = ("guaranteed", "discretionary", "shareholders", "tax", "leakage")
_RESERVES = {"accounts": SKY, "profit_reserve": ORANGE, **dict.fromkeys(RESERVES, GREEN)}
_RESERVES["interest_reserve"] = INK
_OWN_COLOURS = ("#CC79A7", "#999999", "#F0E442")
_AMOUNTS = ("profit_reserve", "shareholders")


def shares(pool: PoolFigures, ax: Axes) -> None:
    claims = [(words.label(name), pool.totals[name]) for name in CLAIMS]
    drawing.bars(ax, claims, "Who gets the assets", "present value", "claim")


def balance_sheet(pool: PoolFigures, ax: Axes) -> None:
    times, top = pool.by_year.times, np.zeros(len(pool.by_year.times))
    own = zip((reserve.name for reserve in pool.terms.own_reserves), cycle(_OWN_COLOURS))
    for name, colour in (*_RESERVES.items(), *own):
        # A stored result may be older than a reserve.
        if name in pool.by_year and (amounts := pool.by_year[name].value).any():
            ax.bar(times, amounts, bottom=top, color=colour, label=words.label(name))
            top = top + amounts
    for name, colour, line in ("book", BLUE, "-"), ("market", RED, "--"):
        values = pool.by_year[f"{name}_value"].value
        ax.plot(times, values, line, color=colour, label=f"Assets at {name} value")
    drawing.year_ticks(ax.xaxis)
    drawing.money_ticks(ax.yaxis)
    drawing.label_axes(ax, "Expected balance sheet", "time in years", "amount, not discounted")
    drawing.legend(ax)


def fan(pool: PoolFigures, name: str, ax: Axes) -> None:
    """The last year is left out: all is sold and paid in it, which would dwarf the others."""
    table, scale = pool.quantiles[name], 1 if name in _AMOUNTS else 100
    shown = slice(max(len(table.times) - 1, 1))
    times, levels = table.times[shown], sorted(table)
    by_level = [scale * table[level][shown] for level in levels]
    # A band over one date has no area, so it needs a thick edge.
    edge, marker = (12, "o") if len(times) == 1 else (0, None)
    for at, shade in enumerate(drawing.BAND_SHADES):
        label = f"{100 * levels[at]:g} to {100 * levels[-1 - at]:g} %"
        ax.fill_between(times, by_level[at], by_level[-1 - at], color=shade, lw=edge, label=label)
    ax.plot(times, scale * table[0.5][shown], color=INK, marker=marker, label="median")
    mean = scale * pool.by_year[name].value[1:][shown]
    ax.plot(times, mean, color=RED, linestyle="--", marker=marker, label="mean")
    drawing.year_ticks(ax.xaxis)
    item = "paid to the shareholders" if name == "shareholders" else name.replace("_", " ")
    if name in _AMOUNTS:
        drawing.money_ticks(ax.yaxis)
    title = f"{words.capitalised(item)}, across the scenarios"
    across = "year, without the last" if len(table.times) > 1 else "year"
    drawing.label_axes(ax, title, across, "amount" if name in _AMOUNTS else "% a year")
    drawing.legend(ax)
