"""Every figure of the standard formula, by the date from which it holds.

Articles are those of Delegated Regulation (EU) 2015/35, as amended for 2027 by 2026/269.
"""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Choice, Floats


class ByMaturity(NamedTuple):
    """In percent: one for each year from 1, then the `later` points. Linear between them."""

    yearly: Sequence[float]
    later: Mapping[float, float]

    def at(self, years: Floats) -> Floats:
        points = [*range(1, len(self.yearly) + 1), *self.later]
        return np.interp(years, points, [*self.yearly, *self.later.values()]) / 100


class Correlations(NamedTuple):
    """`below` has the rows under the diagonal."""

    names: tuple[str, ...]
    below: tuple[tuple[float, ...], ...]

    @property
    def matrix(self) -> Floats:
        lower = np.array(
            [np.pad(row, (0, len(self.names) - len(row))) for row in ((), *self.below)]
        )
        return np.eye(len(self.names)) + lower + lower.T


def _market(equity: float, property_: float, spread: float) -> Correlations:
    """Article 164, with the correlations of interest rates with these three."""
    return Correlations(
        ("interest", "equity", "property", "spread", "concentration", "currency"),
        (
            (equity,),
            (property_, 0.75),
            (spread, 0.75, 0.5),
            (0, 0, 0, 0),
            (0.25, 0.25, 0.25, 0.25, 0),
        ),
    )


_NOTHING = ByMaturity((0,), {})
# fmt: off
# Article 176: by credit quality step, rows of (from which duration, the loss there, its slope).
_SPREADS: dict[int | str, Sequence[tuple[float, float, float]]] = {
    0: ((0, 0, 0.9), (5, 4.5, 0.5), (10, 7, 0.5), (15, 9.5, 0.5), (20, 12, 0.5)),
    1: ((0, 0, 1.1), (5, 5.5, 0.6), (10, 8.5, 0.5), (15, 11, 0.5), (20, 13.5, 0.5)),
    2: ((0, 0, 1.4), (5, 7, 0.7), (10, 10.5, 0.5), (15, 13, 0.5), (20, 15.5, 0.5)),
    3: ((0, 0, 2.5), (5, 12.5, 1.5), (10, 20, 1), (15, 25, 1), (20, 30, 0.5)),
    4: ((0, 0, 4.5), (5, 22.5, 2.5), (10, 35, 1.8), (15, 44, 0.5), (20, 46.6, 0.5)),
    **dict.fromkeys(
        (5, 6), ((0, 0, 7.5), (5, 37.5, 4.2), (10, 58.5, 0.5), (15, 61, 0.5), (20, 63.5, 0.5))
    ),
    "unrated": ((0, 0, 3), (5, 15, 1.7), (10, 23.5, 1.2), (20, 35.5, 0.5)),
    "government": ((0, 0, 0),),  # Article 180(2)
}
_UP_2016 = ByMaturity((
        70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26,
    ), {90: 20})
_DOWN_2016 = ByMaturity((
        75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29,
    ), {90: 20})
_UP_2027 = ByMaturity((
        61, 53, 49, 46, 45, 41, 37, 34, 32, 30, 30, 30, 30, 29, 28, 28, 27, 26, 26, 25, 25, 24,
        24, 23, 22, 22, 21, 21, 20, 20, 20, 20, 20, 20, 20, 20, 21, 21, 21, 21, 21, 21, 21, 21,
        21, 21, 21, 21, 21, 21,
    ), {90: 20})
_ADDED_2027 = ByMaturity((
        2.14, 1.86, 1.72, 1.61, 1.58, 1.44, 1.3, 1.19, 1.12, 1.05, 1.05, 1.05, 1.05, 1.02, 0.98,
        0.98, 0.95, 0.91, 0.91, 0.88, 0.87, 0.85, 0.82, 0.8, 0.78, 0.76, 0.74, 0.72, 0.7, 0.69,
        0.7, 0.71, 0.71, 0.71, 0.71, 0.72, 0.72, 0.72, 0.73, 0.73, 0.74, 0.74, 0.75, 0.75, 0.75,
        0.75, 0.75, 0.74, 0.74, 0.73,
    ), {60: 0})
_DOWN_2027 = ByMaturity((
        58, 51, 44, 40, 40, 38, 37, 38, 39, 40, 41, 42, 43, 44, 45, 47, 48, 49, 49, 50, 49, 50,
        51, 51, 52, 52, 53, 53, 53, 53, 53, 53, 54, 54, 54, 54, 55, 55, 56, 57, 57, 58, 59, 61,
        62, 62, 63, 64, 64, 65,
    ), {90: 20})
_TAKEN_2027 = ByMaturity((
        1.16, 0.99, 0.83, 0.74, 0.71, 0.67, 0.63, 0.62, 0.61, 0.61, 0.6, 0.6, 0.59, 0.58, 0.57,
        0.56, 0.55, 0.54, 0.52, 0.5, 0.49, 0.49, 0.48, 0.48, 0.47, 0.46, 0.45, 0.44, 0.42, 0.41,
        0.4, 0.39, 0.37, 0.36, 0.35, 0.34, 0.33, 0.32, 0.31, 0.3, 0.29, 0.28, 0.27, 0.26, 0.25,
        0.23, 0.22, 0.21, 0.19, 0.18,
    ), {60: 0})
# fmt: on


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Those of 2016 are the defaults. Shares are fractions, but the tables are in percent."""

    name: str = "2016"
    since: datetime.date = datetime.date(2016, 1, 1)

    # Articles 166 and 167. With a `floor`, rates are shocked only where they are liquid, and are
    # extrapolated again to an ultimate forward rate that is moved by `ufr_shift`.
    up: ByMaturity = _UP_2016
    down: ByMaturity = _DOWN_2016
    least_rise: float = 0.01
    added: ByMaturity = _NOTHING
    taken: ByMaturity = _NOTHING
    floor: ByMaturity | None = None
    ufr_shift: float = 0.0

    # Articles 168, 169, 172 and 174.
    falls: Mapping[str, float] = field(
        default_factory=lambda: {"equity": 0.39, "other_equity": 0.49, "property": 0.25}
    )
    equities: Correlations = Correlations(("equity", "other_equity"), ((0.75,),))
    widest_adjustment: float = 0.10
    spreads: Mapping[int | str, Sequence[tuple[float, float, float]]] = field(
        default_factory=lambda: _SPREADS
    )
    # Article 180(1), for the steps that it names.
    covered_spreads: Mapping[int | str, Sequence[tuple[float, float, float]]] = field(
        default_factory=lambda: {0: ((0, 0, 0.7), (5, 3.5, 0.5)), 1: ((0, 0, 0.9), (5, 4.5, 0.5))}
    )
    market_up: Correlations = _market(0, 0, 0)
    market_down: Correlations = _market(0.5, 0.5, 0.5)

    # Articles 182 and 185 to 187: by credit quality step, the threshold and the factor.
    concentrations: tuple[tuple[float, float], ...] = (
        *((0.03, factor) for factor in (0.12, 0.12, 0.21)),
        *((0.015, factor) for factor in (0.27, 0.73, 0.73, 0.73)),
    )
    unrated_step: int = 5
    covered_threshold: float = 0.15
    building_concentration: tuple[float, float] = (0.10, 0.12)

    # Article 188.
    currency: float = 0.25

    # Article 199 for banks, and 200: up to each share of the exposures, so many deviations.
    default_chances: Mapping[int | str, float] = field(
        default_factory=lambda: {
            0: 0.00002,
            1: 0.0001,
            2: 0.0005,
            3: 0.0024,
            4: 0.012,
            5: 0.042,
            6: 0.042,
            "unrated": 0.005,
            "government": 0.0,
        }
    )
    default_bands: tuple[tuple[float, float], ...] = ((0.07, 3), (0.2, 5))

    # Articles 136 to 143.
    mortality: float = 1.15
    longevity: float = 0.8
    expense: float = 1.1
    expense_inflation: float = 0.01
    lapse: float = 0.5
    largest_lapse_fall: float = 0.2
    mass_lapse: float = 0.4
    catastrophe: float = 0.0015
    life: Correlations = Correlations(
        ("mortality", "longevity", "disability", "expense", "revision", "lapse", "catastrophe"),
        (
            (-0.25,),
            (0.25, 0),
            (0.25, 0.25, 0.5),
            (0, 0.25, 0, 0.5),
            (0, 0.25, 0, 0.5, 0),
            (0.25, 0, 0.25, 0.25, 0, 0.25),
        ),
    )

    # Annex IV of Directive 2009/138/EC.
    modules: Correlations = Correlations(
        ("market", "default", "life", "health", "nonlife"),
        ((0.25,), (0.25, 0.25), (0.25, 0.25, 0.25), (0.25, 0.5, 0, 0)),
    )

    # Article 204.
    operational_cap: float = 0.3
    on_premiums: float = 0.04
    usual_growth: float = 1.2
    on_provisions: float = 0.0045
    on_unit_linked_expenses: float = 0.25

    # Articles 37 to 39. Year t weighs max(margin_decay^t, least_margin_weight).
    cost_of_capital: float = 0.06
    margin_decay: float = 1.0
    least_margin_weight: float = 1.0

    # Articles 248 and 251. The floor, in euros, is that of article 129 of the directive since 2022.
    mcr_factors: Mapping[str, float] = field(
        default_factory=lambda: {
            "guaranteed": 0.037,
            "discretionary": -0.052,
            "unit_linked": 0.007,
            "other": 0.021,
            "capital_at_risk": 0.0007,
        }
    )
    mcr_corridor: tuple[float, float] = (0.25, 0.45)
    mcr_floor: float = 4e6

    # Article 82: the largest shares of tier 1, of the SCR, of the SCR and of the MCR.
    most_restricted: float = 0.2
    most_lower_tiers: float = 0.5
    most_tier_3: float = 0.15
    most_tier_2_for_mcr: float = 0.2


_FIRST = Rules()
_AMENDED = replace(
    _FIRST,
    name="2027",
    since=datetime.date(2027, 1, 30),
    up=_UP_2027,
    down=_DOWN_2027,
    least_rise=0.0,
    added=_ADDED_2027,
    taken=_TAKEN_2027,
    floor=ByMaturity((-1.25,), {7: -1.25, 20: -0.893}),
    ufr_shift=0.0015,
    widest_adjustment=0.13,
    market_down=_market(0.5, 0.5, 0.25),
    cost_of_capital=0.0475,
    margin_decay=0.96,
    least_margin_weight=0.5,
)
RULES = {rules.name: rules for rules in (_FIRST, _AMENDED)}
RULES_NAME = Choice(tuple(RULES))


def in_force_on(date: datetime.date | None) -> str:
    """The first set, if there is no date."""
    return [name for name, x in RULES.items() if x is _FIRST or (date and x.since <= date)][-1]
