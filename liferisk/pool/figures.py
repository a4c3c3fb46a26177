"""A pool's outcome as the figures, the notes and the warnings that a user gets."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from liferisk._base.limits import Floats
from liferisk.books.by_policy import ByPolicy
from liferisk.books.running.context import Context
from liferisk.engines.estimate import noise_of, zero_like
from liferisk.engines.results import ByTime
from liferisk.pool.assets.kinds import BONDS, CASH
from liferisk.pool.fund import Pool
from liferisk.pool.members import FIGURES
from liferisk.pool.projection import capital_of
from liferisk.pool.result import PoolFigures, YearTable, allowed_leakage
from liferisk.pool.run import LEVELS, PoolOutcome, PoolRun
from liferisk.pool.year import items_of

# Beyond so many policies, only the direction of each one's noise is kept, in bytes.
_MOST_WITH_FULL_NOISE = 2**14


def _known_items(run: PoolRun) -> dict[str, Floats]:
    """By date, what the paths' log lacks: the capital, and today's payments."""
    tables, dates = run.members.tables, np.arange(run.members.tables.years + 1)
    items = "deaths", "maturities", "surrenders", "premiums", "expenses", "annuities"
    paid = zip(items, tables.paid.sum(axis=0), strict=True)
    capital = capital_of(run.pool, run.opening, tables) * np.where(dates < tables.years, 1.0, 0.0)
    return {"capital": capital} | {name: np.where(dates, 0.0, amount) for name, amount in paid}


def _by_year(outcome: PoolOutcome) -> ByTime:
    means = outcome.by_year()
    series, nothing = dict(means), zero_like(means["accounts"])
    for name, amounts in _known_items(outcome.run).items():
        series[name] = series.get(name, nothing) + amounts
    return ByTime(means.times, series)


def path_in_full(run: PoolRun, paths: int, number: int) -> YearTable:
    """One of so many `paths`."""
    projection = replace(run, engine=run.engine.replace(paths=max(paths, 2))).projection
    world, block = projection.world, projection.world.one(number)
    log = projection.log_of(block, projection.empty_sums())[..., 0]
    columns: dict[str, Floats] = {
        "discount": block.discount[:, 0],
        "one_year_rate": block.spot_rates(1.0)[:, 0],
    }
    for place, name in enumerate(world.indices):
        columns[f"{name}_return"] = np.append(0.0, block.growth[:, place, 0] - 1)
    columns |= {name: log[:, place] for name, place in items_of(run.pool).items()}
    for name, amounts in _known_items(run).items():
        columns[name] = columns.get(name, 0.0) + amounts
    return YearTable(tuple(world.dates.tolist()), columns)


def notes_of(run: PoolRun) -> tuple[str, ...]:
    """What was moved to a year's end, or is sold at once."""
    notes, today = [], run.members.tables.today
    if run.members.are_between and run.members.placing.is_rounded:
        note = "The members' anniversaries are rounded to the nearest whole year."
        if today["premium"]:
            note += " A premium that is due within half a year counts as paid today."
        notes.append(note)
    elif run.members.are_between:
        note = "A member between anniversaries stands partly at its last one and partly at its next"
        kinds = {"premiums": today["premium"], "maturities": today["matured"]}
        if paid := " and ".join(kind for kind, amount in kinds.items() if amount):
            note += f", so a part of the coming year's {paid} counts as paid today"
        notes.append(f"{note}.")
    if (horizon := run.pool.horizon) is not None and horizon == run.members.tables.years:
        notes.append(f"Members who are left after {horizon} years are paid as at a maturity.")
    if isinstance(allocation := run.pool.allocation, Mapping):
        unwanted = {each.index for each in run.opening.holdings} - {*allocation, CASH, BONDS}
        notes += [f"allocation has no {x!r}, which is sold after a year." for x in sorted(unwanted)]
    if run.pool.write_down is None and any(x._written_down for x in run.opening.holdings):
        notes.append("The pool has no write_down, so no holding is written up again to its cost.")
    return tuple(notes)


def cautions_of(outcome: PoolOutcome) -> tuple[str, ...]:
    run, cautions, leakage = outcome.run, [], outcome.totals["leakage"]
    capital, book_value = (
        capital_of(run.pool, run.opening, run.members.tables),
        run.opening.book_value,
    )
    if capital < -1e-9 * abs(book_value):
        cautions.append(
            f"The pool's assets have a book value of {book_value:,.0f}, which is {-capital:,.0f} "
            "below its reserves. The shareholders make that up at the end."
        )
    size = max(abs(outcome.totals[name].value) for name in ("assets", "value"))
    if abs(leakage.value) > allowed_leakage(leakage, size):
        cautions.append(
            f"The pool's leakage is {leakage}, beyond its error: these paths do not reprice its "
            "assets. Run check_scenarios on given scenarios, or take more paths."
        )
    return tuple(cautions)


def pool_figures(
    outcome: PoolOutcome, terms: Pool, members: int, draw_out: Callable[[int], YearTable]
) -> PoolFigures:
    run, totals = outcome.run, outcome.totals
    years = tuple(map(float, range(1, run.members.tables.years + 1)))
    return PoolFigures(
        draw_out,
        **totals,
        time_value=totals["value"] - run.certain().run(Context()).totals["value"].value,
        by_year=_by_year(outcome),
        quantiles={
            name: YearTable(years, dict(zip(LEVELS, table, strict=True)))
            for name, table in outcome.quantiles().items()
        },
        terms=terms,
        members=members,
        classes=run.members.classes,
        paths=outcome.paths,
        notes=notes_of(run),
    )


def member_figures(outcome: PoolOutcome) -> dict[str, ByPolicy]:
    count = outcome.run.members.count
    valued, places = (
        outcome.by_policy(len(FIGURES), count > _MOST_WITH_FULL_NOISE),
        np.arange(count),
    )
    return {
        name: ByPolicy(
            *own, directions=noise, places=places, total_noise=noise_of(outcome.totals[name])
        )
        for name, *own, noise in zip(
            FIGURES, valued.values, valued.errors, valued.noise, strict=True
        )
    }
