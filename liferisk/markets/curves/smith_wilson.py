"""The Smith-Wilson curve, as in EIOPA's technical documentation of its risk-free rates.

The discount factor is exp(-w t) (1 + sum_j H(t, u_j) Qb_j), with w = log(1 + ufr). Here the H are
`_heart`, the u `dates` and the Qb `weights`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Number, refuse
from liferisk.errors import InputError
from liferisk.markets.curves.swaps import FREQUENCY, check_conventions, swap_payments

UFR = Number(-0.05, 0.2, fraction=True)
ALPHA = Number(0.001, 10)
MOST_DATES = 2000
_TOLERANCE = 1e-4
# EIOPA looks for alpha to six decimals.
_TICKS = 1_000_000
_LOWEST_ALPHA = 0.05


def _heart(t: Floats, dates: Floats, alpha: float) -> Floats:
    t = np.asarray(t)[..., None]
    early, apart = alpha * np.minimum(t, dates), alpha * np.abs(t - dates)
    return early + 0.5 * np.exp(-apart) * np.expm1(-2 * early)


def _heart_slope(t: Floats, dates: Floats, alpha: float) -> Floats:
    t = np.asarray(t)[..., None]
    near, far = np.exp(-alpha * np.abs(t - dates)), np.exp(-alpha * (t + dates))
    return alpha * (np.where(t < dates, 1 - near / 2, near / 2) - far / 2)


class Bend(NamedTuple):
    """By what share the discount factor exceeds that of the ultimate forward rate."""

    dates: Floats
    weights: Floats
    alpha: float

    def __call__(self, t: Floats) -> Floats:
        return (_heart(t, self.dates, self.alpha) * self.weights).sum(axis=-1)

    def forward_gap(self, t: Floats) -> Floats:
        slope = (_heart_slope(t, self.dates, self.alpha) * self.weights).sum(axis=-1)
        return -slope / (1 + self(t))

    @property
    def limit(self) -> float:
        """Beyond the last date the bend moves steadily to this."""
        return self.alpha * float((self.dates * self.weights).sum())


def _solve(dates: Floats, amounts: Floats, ufr: float, alpha: float) -> Bend:
    """The bend at which each row of `amounts`, paid at `dates`, is worth 1."""
    values = amounts * (1 + ufr) ** -dates
    shortfall, hearts = 1 - values.sum(axis=1), _heart(dates, dates, alpha)
    try:
        weights = np.linalg.solve(values @ hearts @ values.T, shortfall) @ values
    except np.linalg.LinAlgError:
        weights = np.full(len(dates), np.nan)
    if not np.all(np.abs(values @ (hearts @ weights) - shortfall) < 1e-8):
        raise InputError(
            f"No Smith-Wilson curve with ufr {ufr:g} and alpha {alpha:g} reprices these rates "
            "accurately. Leave out maturities that nearly coincide, or that are very long."
        )
    return Bend(dates, weights, alpha)


def through_spots(dates: Floats, spots: Floats, ufr: float, alpha: float) -> Bend:
    return _solve(dates, _zero_payments(dates, spots), ufr, alpha)


def _zero_payments(maturities: Floats, spots: Floats) -> Floats:
    return np.diag(np.exp(np.minimum(maturities * spots, 300)))


def check_count(dates: Floats) -> None:
    if len(dates) > MOST_DATES:
        raise InputError(
            f"The maturities give {len(dates):,} payment dates, but a Smith-Wilson curve takes at "
            f"most {MOST_DATES:,}."
        )


def not_positive(ufr: float, alpha: float) -> InputError:
    return InputError(
        f"With ufr {ufr:g} and alpha {alpha:g}, the Smith-Wilson curve has discount factors that "
        "are negative or absurd. Check the rates, or raise alpha."
    )


def fit(
    maturities: Floats,
    rates: Floats,
    ufr: float,
    alpha: float | None,
    instrument: str,
    convergence_point: float | None,
    frequency: int,
    compounding: str,
) -> Bend:
    """See Curve.smith_wilson."""
    dates, amounts = _payments(maturities, rates, instrument, frequency, compounding)
    if alpha is None:
        last = float(maturities[-1])
        point = max(last + 40, 60) if convergence_point is None else convergence_point
        point = Number(last, above_low=True).check("convergence_point", point)
        alpha = _lowest_alpha(lambda trial: _solve(dates, amounts, ufr, trial), point)
    elif convergence_point is not None:
        refuse("convergence_point", convergence_point, "left out when alpha is given")
    alpha = ALPHA.check("alpha", alpha)
    return _solve(dates, amounts, ufr, alpha)


def _payments(
    maturities: Floats, rates: Floats, instrument: str, frequency: int, compounding: str
) -> tuple[Floats, Floats]:
    """All payment dates, and for each instrument a row of what 1 invested in it pays then."""
    check_conventions(instrument, frequency, compounding)
    check_count(maturities)
    if instrument == "zero":
        spots = np.log1p(rates) if compounding == "annual" else rates
        return maturities, _zero_payments(maturities, spots)
    bonds = swap_payments(maturities, rates, FREQUENCY.check("frequency", frequency))
    dates = np.unique(np.concatenate([own for own, _ in bonds]))
    check_count(dates)
    amounts = np.zeros((len(bonds), len(dates)))
    for row, (own, paid) in zip(amounts, bonds, strict=True):
        row[np.searchsorted(dates, own)] = paid
    return dates, amounts


def _lowest_alpha(bend_at: Callable[[float], Bend], point: float) -> float:
    def side(ticks: int) -> int:
        """Whether the forward rate is above the tolerated band (1), in it (0) or below it."""
        bend = bend_at(ticks / _TICKS)
        # On its way to a discount factor of 0, the forward rate rises without bound.
        gap = math.inf if bend.limit <= -1 else float(bend.forward_gap(np.asarray(point)))
        return (gap > _TOLERANCE) - (gap < -_TOLERANCE)

    # The gap need not shrink steadily. Short steps, and its sign, keep the first entry in view.
    low, highest = round(_LOWEST_ALPHA * _TICKS), round(ALPHA.high * _TICKS)
    while outside := side(low):
        if low == highest:
            allowed = f"late enough that an alpha up to {ALPHA.high:g} converges by then"
            refuse("convergence_point", point, allowed)
        high = min(low + low // 20, highest)
        if side(high) != outside:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if side(middle) == outside else (low, middle)
        low = high
    return low / _TICKS
