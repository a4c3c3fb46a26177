"""A fund of equity and bonds."""

import math
from dataclasses import dataclass, fields
from typing import Annotated

import numpy as np

from liferisk._base.limits import Floats, Instance, Number, Share, Switch, refuse
from liferisk._core.markets.mixed import Mix
from liferisk.markets.funds.base import Fund, SingleFund
from liferisk.markets.rates.base import RateModel

_SAME_DATE = 1e-9


@dataclass(frozen=True, kw_only=True)
class MixedFund(Fund):
    """`equity_share` (alpha) in the fund `equity`, and the rest in a zero-coupon bond.

    Every `rollover` (delta) years the bond is sold for one with `bond_duration` (D) years to run;
    a duration of 0 means cash. With `rebalance`, the equity share is then restored. Without it
    both parts are bought and held, as in equation 16 of Andreatta and Corradin.
    """

    equity: Annotated[SingleFund, Instance(SingleFund, "a fund model such as BlackScholes")]
    equity_share: Share
    bond_duration: Annotated[float, Number(0, 100)]
    rollover: Annotated[float, Number(1 / 366, 100)] = 0.25
    rebalance: Switch = False

    def _validate(self) -> None:
        if 0 < self.bond_duration < self.rollover:
            allowed = f"0 for cash, or at least rollover, which is {self.rollover:g}"
            refuse("bond_duration", self.bond_duration, allowed)

    @property
    def _equity(self) -> SingleFund:
        return self.equity

    @property
    def _share_today(self) -> float:
        return self.equity_share

    def _after(self, equity_return: float, shift: float) -> tuple["MixedFund", float]:
        """The fund and its return, after an instant return on the equity and a `shift` of the spot
        rate at the bond's maturity."""
        share = self._share_today
        on_equity = share * equity_return
        gain = on_equity + (1 - share) * math.expm1(-shift * self.bond_duration)
        drifted = min((share + on_equity) / (1 + gain), 1.0)
        if drifted == share:
            return self, gain
        if not self.rebalance:
            return self.replace(equity_share=drifted), gain
        terms = {field.name: getattr(self, field.name) for field in fields(MixedFund)}
        return _DriftedFund(**terms, share_today=drifted), gain

    def _last_roll(self, times: Floats) -> Floats:
        return np.floor(times / self.rollover + _SAME_DATE) * self.rollover

    def _is_roll(self, times: Floats) -> Floats:
        return (times - self._last_roll(times) < _SAME_DATE).astype(np.float64)

    def _share_moves(self, dates: Floats) -> bool:
        """Whether the equity share at these dates differs between paths."""
        restored = self.rebalance and self._is_roll(dates[:-1]).all()
        return 0 < self.equity_share < 1 and not restored

    def _steps(self, dates: Floats) -> Floats:
        """The dates, and the rollovers between them."""
        rolls = self.rollover * np.arange(1, dates[-1] / self.rollover)
        rolls = rolls[(rolls > dates[0]) & (rolls < dates[-1])]
        after = np.searchsorted(dates, rolls)
        apart = np.minimum(dates[after] - rolls, rolls - dates[after - 1]) > _SAME_DATE
        return np.union1d(dates, rolls[apart])

    def _mix(self, times: Floats, dates: Floats, rates: RateModel, share_moves: bool) -> Mix:
        start, end = times[:-1], times[1:]
        plan = np.zeros((len(start), 7))
        in_cash = self.bond_duration == 0 or not rates._random
        if not in_cash:
            maturity = self._last_roll(start) + self.bond_duration
            bought, sold = (rates._bond_loadings(t, maturity) for t in (start, end))
            slopes = np.stack([bought[1], -sold[1]], axis=-1).reshape(len(start), -1)
            plan[:, : 1 + slopes.shape[1]] = np.column_stack([sold[0] - bought[0], slopes])
        plan[:, 5] = self.rebalance * self._is_roll(end) * self.equity_share
        plan[:, 6] = np.isin(end, dates)
        share = self._share_today if dates[0] == 0 else self.equity_share
        return Mix(plan, len(dates) - 1, share, in_cash, share_moves)


def all_equity(times: Floats, dates: Floats) -> Mix:
    """What joins the steps of any other fund into the periods between the `dates`."""
    plan = np.zeros((len(times) - 1, 7))
    plan[:, 6] = np.isin(times[1:], dates)
    return Mix(plan, len(dates) - 1, 1.0, True, False)


@dataclass(frozen=True, kw_only=True)
class _DriftedFund(MixedFund):
    """Its parts have moved apart, and are not rebalanced before the next rollover."""

    share_today: Share

    @property
    def _share_today(self) -> float:
        return self.share_today
