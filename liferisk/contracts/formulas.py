"""Expectations that the contracts' closed forms share."""

import numpy as np

from liferisk._base.limits import Floats
from liferisk.contracts.base import NoClosedForm
from liferisk.markets.black import black_put
from liferisk.markets.funds.base import LevyFund
from liferisk.markets.funds.heston import Heston
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled, Sampled


class Returns:
    """The fund's growth over the periods between `dates`, where the periods are independent."""

    def __init__(self, market: Market, dates: Floats, first_growth: float = 1.0) -> None:
        """`first_growth` is how the fund has already moved in the first period."""
        Sampled(market).require_pricing()
        if isinstance(market.fund, Heston):
            raise NoClosedForm("for this under Heston, whose returns are not independent")
        if Modelled(market).has_random_rates or not isinstance(market.fund, LevyFund):
            raise NoClosedForm("under random rates, a MixedFund or a mix of indices")
        self._excess, self._steps = Modelled(market).excess, np.diff(dates)
        self.bonds = market.discount(dates) / market.discount(dates[0])
        self.forwards = self.bonds[:-1] / self.bonds[1:]
        self.forwards[0] *= first_growth * (Modelled(market).first_growth if dates[0] == 0 else 1)

    def _put(self, strike: float) -> Floats:
        puts = np.zeros(len(self._steps))
        for step in np.unique(self._steps) if strike > 0 else ():
            weights, means, variances = self._excess.mixture(float(step))
            forwards = np.outer(self.forwards[self._steps == step], np.exp(means + variances / 2))
            puts[self._steps == step] = (weights * black_put(forwards, strike, variances)).sum(
                axis=1
            )
        return puts

    def put_until(self, k: int, strikes: Floats) -> Floats:
        """Puts on the growth from the first date to date k, priced at the first."""
        weights, means, variances = self._excess.mixture(float(self._steps[:k].sum()))
        forwards, strikes = np.exp(means + variances / 2), strikes * self.bonds[k]
        parts = zip(weights, forwards, variances, strict=True)
        return sum((w * black_put(f, strikes, v) for w, f, v in parts if w > 1e-16), 0 * strikes)

    def credited(
        self, share: float, retained: float | None = None, floor: float | None = None
    ) -> Floats:
        """By period, the expectation of max(min(share I, I - retained), floor) for the return I."""
        mean = self.forwards - 1
        if share == 1 and retained is not None:
            return self.credited(1, None, None if floor is None else floor + retained) - retained
        # Below the return `bend`, what is retained binds and the slope is 1.
        bend = -np.inf if retained is None else retained / (1 - share)
        free = share * mean - (1 - share) * self._put(1 + bend)
        if floor is None:
            return free
        if retained is not None and floor + retained < bend:
            return free + self._put(1 + floor + retained)
        if share == 0:
            return 0 * mean + max(floor, 0)
        return share * (mean + self._put(1 + floor / share))
