"""Derivatives by central differences on common random numbers, with their errors."""

from collections.abc import Sequence
from dataclasses import replace

from liferisk.engines.estimate import Estimate, combination
from liferisk.engines.results import Valuation
from liferisk.engines.setup import Setup
from liferisk.markets.shocks import shocked

_FUND_BUMP = 0.01
_RATE_BUMP = 0.001


class Bumps:
    """The engine must spend the same effort on every bump. `size` scales the default bumps."""

    def __init__(self, setup: Setup, size: float = 1.0) -> None:
        self.setup, self.size = setup, size
        self._known: dict[object, Valuation] = {}

    def _shocked(
        self,
        jump: float = 0.0,
        shifts: Sequence[float] = (0.0,),
        maturities: Sequence[float] = (1,),
    ) -> Estimate:
        key = jump, tuple(shifts), tuple(maturities)
        if key not in self._known:
            market = shocked(self.setup.market, jump, shifts, maturities)
            self._known[key] = replace(self.setup, market=market).value()
        return self._known[key].estimate

    def base(self) -> Estimate:
        return self._shocked()

    def delta(self) -> Estimate:
        bump = self.size * _FUND_BUMP
        return combination([(0.5 / jump, self._shocked(jump)) for jump in (bump, -bump)])

    def gamma(self) -> Estimate:
        bump = self.size * _FUND_BUMP
        terms = (1, bump), (-2, 0.0), (1, -bump)
        return combination([(weight / bump**2, self._shocked(jump)) for weight, jump in terms])

    def rho(self, shape: Sequence[float] = (1.0,), maturities: Sequence[float] = (1,)) -> Estimate:
        """For spot rates that move in proportion to `shape`."""
        bump = self.size * _RATE_BUMP
        moves = ((0.5 / by, [by * part for part in shape]) for by in (bump, -bump))
        return combination([(w, self._shocked(0.0, shifts, maturities)) for w, shifts in moves])
