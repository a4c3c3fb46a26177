"""A proxy against accurate values, on scenarios that it was not fitted to."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from liferisk._base.extras import import_extra
from liferisk._base.limits import Floats, Integers
from liferisk.analysis.capital.distribution import Ranked
from liferisk.errors import LifeRiskWarning

_NEIGHBOURS = 8
_ALLOWED_SHARE = 0.01


def scenarios_to_validate(
    ranked: Ranked, count: int, by_chance: bool = False
) -> tuple[Integers, Floats]:
    """Scenarios spread from the median loss to the 99.999 % one, and their levels. `by_chance`,
    each is met as often as its weight says. With several risks, most stretched scenarios near a
    level are far less likely than that level, and would tell nothing about it."""
    reached = np.cumsum(ranked.chances) if by_chance else ranked.exceeded
    places = np.searchsorted(reached, np.geomspace(0.5, 1e-5, count))
    places = np.unique(np.minimum(places, len(ranked.order) - 1))[::-1]
    return ranked.order[places], 1 - ranked.exceeded[places]


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """By scenario: its level in the distribution, and its loss by the proxy and by many paths.

    `error` is the root mean square difference, and `noise` that of the accurate values themselves.
    The proxy passes if the error is within `allowed`: 1 % of the distance from the median loss to
    the 99.5 % one, and twice the noise.
    """

    levels: Floats
    proxy: Floats
    accurate: Floats
    noise: float
    reach: float
    # The money of which the losses are differences.
    _size: float = 0.0

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean((self.proxy - self.accurate) ** 2)))

    @property
    def allowed(self) -> float:
        rounding = 1e-9 * max(float(np.abs(self.accurate).max()), self._size)
        return _ALLOWED_SHARE * self.reach + 2 * self.noise + rounding

    @property
    def passed(self) -> bool:
        return self.error <= self.allowed

    def _near(self, level: float) -> Integers:
        tails = np.log(np.maximum(1 - self.levels, 1e-300))
        return np.argsort(np.abs(tails - np.log(1 - level)))[:_NEIGHBOURS]

    def _error_near(self, level: float) -> float:
        return float(np.sqrt(np.mean((self.proxy - self.accurate)[self._near(level)] ** 2)))

    def to_dict(self) -> dict[str, list[float]]:
        columns = {"level": self.levels, "proxy": self.proxy, "accurate": self.accurate}
        return {name: column.tolist() for name, column in columns.items()}

    def to_frame(self) -> Any:
        return import_extra("pandas", "pandas").DataFrame(self.to_dict())

    def __repr__(self) -> str:
        return (
            f"The proxy {'passes' if self.passed else 'FAILS'} on {len(self.levels)} scenarios: "
            f"its error is {self.error:.3g}, and {self.allowed:.3g} is allowed"
        )


def warn_if_failed(validation: Validation | None) -> None:
    """For a verb to call itself, so that the warning points at the user's line."""
    if validation is not None and not validation.passed:
        advice = 'Try a higher basis, more fitting_scenarios or method="nested".'
        warnings.warn(f"{validation}. {advice}", LifeRiskWarning, stacklevel=3)
