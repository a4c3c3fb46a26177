"""Payer swaptions under one or two normal factors, and under one factor of any law.

At expiry a swap exchanges one bond for a basket of others. With a positive strike the payer gets
the bond that is then due, and gives the coupons and the last bond. With a negative strike the
coupons change sides, and the last bond is the one that stands alone. Either way the log of the
basket over the lone bond is convex in the factors, so Newton's method is sure to find its zeros.
"""

import math
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from liferisk._base.limits import Floats
from liferisk.markets.rates.options import BondOptions
from liferisk.markets.rates.swaptions import Discounter, Swaps

# A normal variable is never this many standard deviations from its mean.
_FAR = 9.0
_MOST_STEPS = 60
# A price is flat in the boundary of exercise, so a last step this short leaves no error.
_NEAR = 1e-5
# The second normal is the one that hardly moves the swap. Most swaptions need few points on it.
_FEW_POINTS, _MANY_POINTS, _GENTLE = 6, 160, 0.01


class Gaussian(Protocol):
    def _reaches(self, terms: Floats) -> Floats: ...
    def _factor_spreads(self, expiries: Floats) -> Floats: ...


class OneFactor(Discounter, Protocol):
    def _bond_terms(self, t: Floats, maturity: Floats) -> tuple[Floats, Floats]: ...
    def _bond_options(self, options: BondOptions, kind: str) -> Floats: ...


def _basket(swaps: Swaps, due: Floats, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The basket's bonds over the lone one: the logs of their values, and their slopes.

    With a negative strike the bond that is `due` takes the place of the last one.
    """
    turned = swaps.strikes < 0
    lone = np.where(turned, values[swaps.lasts], due)
    sizes, moves = np.abs(values), slopes.copy()
    sizes[swaps.lasts[turned]] = due[turned]
    moves[..., swaps.lasts[turned]] = 0
    moves -= (slopes[..., swaps.lasts] * turned)[..., swaps.owners]
    return np.log(sizes / lone[swaps.owners]), moves


def _log_basket(swaps: Swaps, logs: Floats, slopes: Floats, at: Floats) -> tuple[Floats, Floats]:
    """The log of the sum of exp(logs - slopes at), and how quickly that falls."""
    powers = logs - slopes * at.take(swaps.owners, axis=-1)
    tops = np.maximum.reduceat(powers, swaps.firsts, axis=-1)
    parts = np.exp(powers - tops.take(swaps.owners, axis=-1))
    whole = swaps.total(parts)
    return tops + np.log(whole), swaps.total(parts * slopes) / whole


def _first_below(swaps: Swaps, logs: Floats, slopes: Floats, far: Floats) -> Floats:
    """The least factor from -`far` on at which the basket is below 1, or else `far`."""
    # A falling tangent meets 0 before the convex function does.
    excess, fall = _log_basket(swaps, logs, slopes, np.zeros((len(logs), len(far))))
    at = np.clip(np.where(fall > 0, excess / fall, -far), -far, far)
    for _ in range(_MOST_STEPS):
        excess, fall = _log_basket(swaps, logs, slopes, at)
        steps = np.where(excess > 0, np.where(fall > 0, excess / fall, np.inf), 0)
        before, at = at, np.minimum(at + steps, far)
        if not (at - before > _NEAR).any():
            break
    return at


@cache
def _normal_points(count: int) -> tuple[Floats, Floats]:
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return points[:, None], weights[:, None] / weights.sum()


def _spreads(model: Gaussian, swaps: Swaps) -> Floats:
    """By independent normal and payment: the falls of the log bonds at expiry."""
    terms, places = swaps.distinct_terms
    roots = model._factor_spreads(swaps.expiries).T.take(swaps.owners, axis=-1)
    return (roots * model._reaches(terms).T.take(places, axis=-1)).sum(axis=1)


class GaussianPayers:
    """The `prices` under one model, and to first order those under models `near` it."""

    def __init__(self, model: Gaussian, swaps: Swaps) -> None:
        from scipy.special import ndtr

        self._swaps, self._spreads = swaps, _spreads(model, swaps)
        logs, moves = _basket(swaps, swaps.starts, swaps.values, self._spreads)
        main, minor, count = moves[0], 0 * moves[0], 1
        # By normal and payment: the share of each in the main one, and in the minor one.
        self._axes = np.array([[[1.0]], [[0.0]]])
        if len(moves) == 2:
            first, second = swaps.total(np.exp(logs) * moves)
            angles = np.arctan2(second, first)
            cosines, sines = np.cos(angles)[swaps.owners], np.sin(angles)[swaps.owners]
            self._axes = np.array([[cosines, sines], [-sines, cosines]])
            main, minor = (self._axes * moves).sum(axis=1)
            bends = swaps.total(np.exp(logs) * minor**2)
            gentle = (bends <= _GENTLE * np.minimum(np.hypot(first, second), 1)).all()
            count = _FEW_POINTS if gentle else _MANY_POINTS
        points, self._weights = _normal_points(count)
        # Given the minor normal, the basket is below 1 on one interval of the main one.
        self._means = means = logs - minor * points - minor**2 / 2
        far = _FAR + np.maximum.reduceat(np.abs(main), swaps.firsts)
        low = _first_below(swaps, means - main**2 / 2, main, far)
        self._ends = [low.take(swaps.owners, axis=1) + main]
        chance, within = ndtr(-low), ndtr(-self._ends[0])
        if (main < 0).any():
            high = np.maximum(-_first_below(swaps, means - main**2 / 2, -main, far), low)
            self._ends.append(high.take(swaps.owners, axis=1) + main)
            chance, within = chance - ndtr(-high), within - ndtr(-self._ends[1])
        self._given = np.exp(means + np.log(np.maximum(within, 0)))
        self._minors = points + minor
        puts = (self._weights * (chance - swaps.total(self._given))).sum(axis=0)
        turned = swaps.strikes < 0
        self._lone = np.where(turned, swaps.values[swaps.lasts], swaps.starts)
        self.prices: Floats = puts * self._lone + np.where(turned, swaps.worth, 0)

    @cached_property
    def _gains(self) -> Floats:
        """Of the prices, as each of the spreads rises. The payoff is 0 on the boundary of exercise,
        so that its moving adds nothing."""
        swaps = self._swaps
        low, *high = (np.exp(self._means - end**2 / 2) for end in self._ends)
        by_axis = np.array([(low - sum(high)) / math.sqrt(2 * math.pi), self._given * self._minors])
        gains = (self._axes * (self._weights * by_axis).sum(axis=1)[:, None]).sum(axis=0)
        # With a negative strike the last bond stands alone, and the others move against it.
        turned = swaps.strikes < 0
        gains[:, swaps.lasts[turned]] = -swaps.total(gains)[:, turned]
        return gains * self._lone[swaps.owners]

    def near(self, model: Gaussian) -> Floats:
        changes = _spreads(model, self._swaps) - self._spreads
        return self.prices + self._swaps.total((self._gains * changes).sum(axis=0))


def jamshidian_payers(model: OneFactor, swaps: Swaps) -> Floats:
    """For one factor that is never negative: a sum of puts on the bonds, each struck at its price
    where the swap is worth nothing."""
    expiries = swaps.expiries[swaps.owners]
    maturities = expiries + swaps.terms
    constants, slopes = model._bond_terms(expiries, maturities)
    logs, moves = _basket(swaps, 1 + 0 * swaps.starts, swaps.amounts * np.exp(constants), slopes)
    at = 0 * swaps.starts
    for _ in range(_MOST_STEPS):
        excess, fall = _log_basket(swaps, logs, moves, at)
        before, at = at, np.maximum(at + excess / fall, 0)
        if not (np.abs(at - before) > 1e-13).any():
            break
    strikes = np.exp(constants - slopes * at[swaps.owners])
    costs = strikes * swaps.starts[swaps.owners]
    puts = model._bond_options(
        BondOptions(expiries, maturities, strikes, swaps.bonds, costs), "put"
    )
    # A swap that is worth something at a factor of 0 is always entered.
    return np.where(at > 0, swaps.total(swaps.amounts * puts), swaps.worth)
