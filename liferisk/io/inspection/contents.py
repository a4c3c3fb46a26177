"""What a reader gave, in a few words and figures."""

from collections import Counter

import numpy as np

from liferisk._base.display import Block, Table
from liferisk._base.limits import Floats
from liferisk.behaviours.by_age import as_matrix
from liferisk.io.lapses.reader import LapseTable
from liferisk.io.volatilities.options import OptionVolatilities
from liferisk.io.volatilities.reader import VolatilityQuotes
from liferisk.markets.curves.curve import Curve
from liferisk.markets.scenarios import Scenarios
from liferisk.mortality.base import Mortality
from liferisk.mortality.table import LifeTable
from liferisk.pool.assets.kinds import Asset

_SHOWN_AGES = (0, 20, 40, 65, 80, 100)
_SHOWN_TERMS = (1, 5, 10, 20, 50)


def of_life_table(table: Mortality) -> list[Block]:
    if not isinstance(table, LifeTable):
        return [repr(table)]
    ages = [age for age in _SHOWN_AGES if table.first_age < age < table.last_age]
    ages = sorted({table.first_age, *ages, table.last_age})
    rows = [["age", *map(str, ages)], ["death probability", *(f"{x:.6g}" for x in table.q(ages))]]
    return [Table(rows), *(["It has select rates too."] if table.select else [])]


def of_lapses(rates: LapseTable) -> list[Block]:
    matrix = as_matrix(rates)
    years = sorted({*(x for x in _SHOWN_TERMS if x < matrix.shape[1]), matrix.shape[1]})
    ages = list(rates) if isinstance(rates, dict) else [0]
    rows = [["policy year", *map(str, years[:-1]), f"{years[-1]} and later"]]
    for age in [*ages[: -1 : 1 + len(ages) // len(_SHOWN_AGES)], ages[-1]]:
        label = f"age {age}" if isinstance(rates, dict) else "any age"
        rows.append([label, *(f"{100 * matrix[age, year - 1]:.4g} %" for year in years)])
    return [Table(rows)]


def of_curve(curve: Curve) -> list[Block]:
    first, last = curve.maturities[0], curve.maturities[-1]
    terms = sorted({first, *(term for term in _SHOWN_TERMS if first < term < last), last})
    spots = [f"{100 * rate:.4f} %" for rate in curve.spot(terms)]
    table = Table([["years", *(f"{term:g}" for term in terms)], ["annual spot rate", *spots]])
    if not (curve.origin and curve.origin.name):
        return [table]
    day = f" of {curve.origin.date}" if curve.origin.date else ""
    return [f"This is its curve {curve.origin.name!r}{day}. The key `name` chooses another.", table]


def of_scenarios(given: Scenarios) -> list[Block]:
    at = np.unique([1, len(given.times) // 2, len(given.times) - 1])
    series = {"discount factor": given.discount, "fund": given.fund, **(given.indices or {})}
    rows = [
        [f"mean {name}", *(f"{x:.6g}" for x in y[:, at].mean(axis=0))] for name, y in series.items()
    ]
    return [repr(given)[1:-1], Table([["years", *(f"{t:.4g}" for t in given.times[at])], *rows])]


def of_volatilities(quotes: VolatilityQuotes) -> list[Block]:
    def span(numbers: Floats) -> str:
        return f"{min(numbers):g} to {max(numbers):g}"

    return [
        f"{len(quotes.volatilities):,} quotes, with expiries of {span(quotes.expiries)} years and "
        f"tenors of {span(quotes.tenors)}. The volatilities are {span(quotes.volatilities)}, "
        + (f"and are {quotes.kind}." if quotes.kind else "and the file does not say of which kind.")
    ]


def of_options(quotes: OptionVolatilities) -> list[Block]:
    terms, strikes, volatilities = (f"{min(each):g} to {max(each):g}" for each in quotes)
    return [
        f"{len(quotes.volatilities):,} quotes, with maturities of {terms} years and strikes of "
        f"{strikes} times today's price. The volatilities are {volatilities}."
    ]


def of_assets(assets: list[Asset]) -> list[Block]:
    counts = Counter(type(asset).__name__ for asset in assets)
    return [Table([["type", "rows"], *([name, f"{count:,}"] for name, count in counts.items())])]
