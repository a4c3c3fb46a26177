"""The shocks to the risk-free curve."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import Floats
from liferisk.analysis.solvency.rules import Rules
from liferisk.company.market_changes import Shock
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve, LastLiquidForwardCurve
from liferisk.markets.curves.moving import MONTHS
from liferisk.markets.market import Market
from liferisk.markets.protocols import Extrapolated, Modelled, RateLaw
from liferisk.markets.rolling import LaterCurve
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import refitted, shocked

DIRECTIONS = {"interest_up": 1, "interest_down": -1}
# EIOPA's weights for the euro, whose first smoothing point is 20 years.
_EURO_WEIGHTS = {20.0: 0.33, 25.0: 0.12, 30.0: 0.48, 40.0: 0.04, 50.0: 0.03}
_EURO_POINT, _EURO_POINT_BEFORE = 20.0, 15.0
# The speeds of extrapolation once they are phased in. EIOPA's curve for the krona has the code SE.
_SPEED, _OWN_SPEEDS = 0.11, {"SE": 0.4}
# A user's shocked set may miss by a gap, a share of the shock, and so many standard errors. The
# share is wider without the curve, as the set's own may hold a volatility adjustment.
_GAP, _SHARE, _SHARE_WITHOUT_CURVE, _ERRORS = 0.001, 0.05, 0.15, 4
# So many years are taken to be liquid on a curve that does not say.
_SURELY_LIQUID = 10.0
Spots = Callable[[Floats], Floats]


class Today(NamedTuple):
    """A market's annual spot rates, and the `curve` that it was built on, if that is known.
    `speed` is the user's, for extrapolating a shocked curve."""

    spots: Spots
    curve: Curve | None
    speed: float | None = None

    @property
    def basic(self) -> Spots:
        """Without a volatility adjustment."""
        if self.curve is None or (basic := self.curve.basic) is self.curve:
            return self.spots
        curve = self.curve
        return lambda years: self.spots(years) - (curve.spot(years) - basic.spot(years))


def _mean_curve(given: Scenarios) -> Curve:
    """The mean discount factors, and beyond them the mean prices of the last date's bonds."""
    times, prices = given.times[1:], given.discount[:, 1:].mean(axis=0)
    if given.bond_prices is not None and given.bond_maturities is not None:
        later = (given.discount[:, -1:] * given.bond_prices[:, -1]).mean(axis=0)
        times, prices = (
            np.append(times, times[-1] + given.bond_maturities),
            np.append(prices, later),
        )
    return Curve.from_discounts(times, prices)


def today_of(market: Market | Scenarios, curve: Curve | None, speed: float | None = None) -> Today:
    """Given scenarios are taken to stand on `curve`, or else on their own mean."""
    if isinstance(market, Scenarios):
        return Today((curve or _mean_curve(market)).spot, curve, speed)
    logs, own = (
        RateLaw(Modelled(market).rate_model).log_discount,
        getattr(market.rates, "curve", market.rates),
    )
    return Today(lambda t: np.expm1(-logs(t) / t), own if isinstance(own, Curve) else None, speed)


def by_table(rules: Rules, sign: int, years: Floats, rates: Floats) -> Floats:
    if rules.floor is not None:
        scale, shift = (rules.up, rules.added) if sign > 0 else (rules.down, rules.taken)
        return rates * (1 + sign * scale.at(years)) + sign * shift.at(years)
    if sign > 0:
        return rates + np.maximum(rules.up.at(years) * np.abs(rates), rules.least_rise)
    return rates - rules.down.at(years) * np.maximum(rates, 0)


def _stand_in(today: Today) -> LastLiquidForwardCurve | None:
    """A published curve lacks the market's rates beyond its last liquid point. Its own serve."""
    origin = today.curve and today.curve.origin
    ufr = getattr(today.curve, "ufr", None) or (origin and origin.ufr)
    if not (today.curve and ufr):
        return None
    point = float((origin and origin.last_liquid_point) or today.curve.maturities[-1])
    weights = _EURO_WEIGHTS if point == _EURO_POINT else {point: 1.0}
    terms = np.union1d(np.arange(1.0, point), list(weights))
    speed = today.speed or _OWN_SPEEDS.get((origin and origin.code) or "", _SPEED)
    curve = Curve.last_liquid_forward(
        terms,
        today.basic(terms),
        ufr=ufr,
        weights=weights,
        first_smoothing_point=point,
        speed=speed,
    )
    return (
        curve.replace(previous_liquid_point=_EURO_POINT_BEFORE) if point == _EURO_POINT else curve
    )


def require_speed(today: Today) -> None:
    """Refuse a speed that cannot serve."""
    if today.speed is None:
        return
    if isinstance(today.curve, LastLiquidForwardCurve):
        if today.curve.speed != today.speed:
            raise InputError(
                f"extrapolation_speed is {today.speed:g}, but the curve was built with a speed of "
                f"{today.curve.speed:g}. Leave it out, or build the curve with it."
            )
    elif _stand_in(today) is None:
        raise InputError("extrapolation_speed needs a curve with an ultimate forward rate.")


def shocked_spots(today: Today, rules: Rules, sign: int, years: Floats) -> tuple[Floats, str]:
    """Annual rates with any volatility adjustment, and a note if they are an approximation."""
    spots, basic, note = today.spots(years), today.basic(years), ""
    moved = by_table(rules, sign, years, basic) - basic
    if rules.floor is None:
        if today.speed is not None:
            note = f"The rules of {rules.name} do not use extrapolation_speed."
        return spots + moved, note
    liquid = today.curve
    if isinstance(liquid, LaterCurve) and isinstance(first := liquid.first, LastLiquidForwardCurve):
        # It is extrapolated as today's was, from the later rates.
        liquid = Extrapolated(first).shocked(lambda terms, _: today.basic(terms), first.ufr)
    if not isinstance(liquid, LastLiquidForwardCurve):
        liquid = _stand_in(today)
        note = (
            "The rate shocks are approximate: the curve lacks the market's rates beyond its last "
            f"liquid point, so its own stand in, with an extrapolation_speed of {liquid.speed:g}. "
            "Build it by Curve.last_liquid_forward."
            if liquid
            else "The curve has no ultimate forward rate, so it is shocked as if liquid throughout."
        )
    if isinstance(liquid, LastLiquidForwardCurve):
        after = Extrapolated(liquid).shocked(
            partial(by_table, rules, sign), liquid.ufr + sign * rules.ufr_shift
        )
        moved = after.spot(years) - liquid.spot(years)
    if sign < 0:
        moved = np.maximum(moved, np.minimum(rules.floor.at(years) - basic, 0))
    return spots + moved, note


def _shifts(today: Today, rules: Rules, sign: int) -> tuple[tuple[float, ...], str]:
    """Of the continuous spot rates, by month."""
    spots, note = shocked_spots(today, rules, sign, MONTHS)
    return tuple((np.log1p(spots) - np.log1p(today.spots(MONTHS))).tolist()), note


def rate_shock(today: Today, rules: Rules, sign: int) -> tuple[Shock, str]:
    shifts, note = _shifts(today, rules, sign)
    shock = Shock(0.0, shifts, tuple(MONTHS.tolist()))
    if today.curve is None or today.curve.basic is today.curve:
        return shock, note
    basic = today._replace(spots=today.basic, curve=today.curve.basic)
    return replace(shock, basic_shifts=_shifts(basic, rules, sign)[0]), note


def _paired_prices(base: Scenarios, given: Scenarios) -> Iterator[tuple[float, Floats, Floats]]:
    """Each term that both sets have, with what each of their paths makes of 1 that is paid then."""
    tables = [(base.times[1:], base.discount[:, 1:], given.times[1:], given.discount[:, 1:])]
    if base.bond_prices is not None and given.bond_prices is not None:
        assert base.bond_maturities is not None and given.bond_maturities is not None
        before, after = base.bond_prices[:, 0], given.bond_prices[:, 0]
        tables.append((base.bond_maturities, before, given.bond_maturities, after))
    for terms, before, others, after in tables:
        for one, other in np.argwhere(np.abs(terms[:, None] - others) < SAME_DATE).tolist():
            yield float(terms[one]), before[:, one], after[:, other]


def require_shocked(
    base: Scenarios, given: Scenarios, today: Today, rules: Rules, name: str
) -> None:
    """Refuse a set whose spot rates are not the `base` set's with the shock of that `name`.

    Beyond the liquid terms, a curve that is extrapolated again depends on quotes that only the user
    has. Below a year, it depends on how the generator interpolates."""
    shifts, last = _shifts(today, rules, DIRECTIONS[name])[0], np.inf
    if rules.floor is not None:
        origin = today.curve and today.curve.origin
        last = (origin and origin.last_liquid_point) or _SURELY_LIQUID
        last = getattr(today.curve, "first_smoothing_point", last)
    for term, before, after in _paired_prices(base, given):
        if not min(1, base.times[-1]) - SAME_DATE <= term <= last + SAME_DATE:
            continue
        found = np.log(before.mean() / after.mean()) / term
        wanted = np.interp(term, MONTHS, shifts)
        spread, share = np.std(after / after.mean() - before / before.mean()), _SHARE
        if today.curve is None:  # The shock itself then rests on the base set's mean.
            spread, share = spread + np.std(before / before.mean()), _SHARE_WITHOUT_CURVE
        error = spread / term / np.sqrt(max(len(before) - 1, 1))
        if abs(found - wanted) > _GAP + share * abs(wanted) + _ERRORS * error:
            raise InputError(
                f"shocked_scenarios[{name!r}] is not on the shocked curve: its {term:g}-year rate "
                f"is {1e4 * found:+.0f} bp from the base set's, but the rules of {rules.name} move "
                f"it by {1e4 * wanted:+.0f} bp. Check that it is the set for this direction and "
                "these rules, or leave shocked_scenarios out to have the base set rescaled."
            )


def without_adjustment(market: Market | Scenarios, today: Today) -> Market | Scenarios:
    """On the basic curve. It is the same object if there is no volatility adjustment."""
    if today.curve is None or (basic := today.curve.basic) is today.curve:
        return market
    shifts = np.log1p(today.basic(MONTHS)) - np.log1p(today.spots(MONTHS))
    if not shifts.any():
        return market
    if isinstance(market, Scenarios):
        return shocked(market, 0.0, shifts.tolist(), MONTHS.tolist())
    return market.replace(rates=refitted(Modelled(market).rate_model, basic))
