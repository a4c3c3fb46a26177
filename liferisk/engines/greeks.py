"""Derivatives by central differences on common random numbers, with their errors."""

from collections.abc import Sequence
from dataclasses import replace

from liferisk.engines.estimate import Estimate, combination
from liferisk.engines.setup import Setup
from liferisk.markets.shocks import shocked

_FUND_BUMP = 0.01
_RATE_BUMP = 0.001


class Greeks:
    """The engine must spend the same effort on every bump. `size` scales the default bumps."""

    size = 1.0

    def _shocked(
        self, jump: float, shifts: tuple[float, ...] = (0.0,), maturities: tuple[float, ...] = (1,)
    ) -> Estimate:
        raise NotImplementedError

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
        moves = ((0.5 / by, tuple(by * part for part in shape)) for by in (bump, -bump))
        return combination([(w, self._shocked(0.0, by, tuple(maturities))) for w, by in moves])


class Bumps(Greeks):
    """For one setup, whose engine is already frozen."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._known: dict[object, Estimate] = {}

    def _shocked(
        self, jump: float, shifts: tuple[float, ...] = (0.0,), maturities: tuple[float, ...] = (1,)
    ) -> Estimate:
        if (key := (jump, shifts, maturities)) not in self._known:
            market = shocked(self._setup.market, *key)
            self._known[key] = replace(self._setup, market=market).value().estimate
        return self._known[key]
