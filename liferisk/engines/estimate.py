"""A figure with its error, and how one is estimated from independent groups of paths."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from liferisk._base.display import Table, as_html
from liferisk._base.limits import Floats
from liferisk._core.numerics.groups import GroupFit
from liferisk.errors import InputError

# Control variates are fitted on the groups, and each must leave this many to estimate the error.
_GROUPS_PER_CONTROL = 6
# With fewer paths than this, a fit to skewed payoffs would understate the error.
_PATHS_FOR_CONTROLS = 512


@dataclass(frozen=True, eq=False)
class Estimate:
    """A `value` and its `standard_error`: numbers, or arrays of the same shape."""

    value: Any
    standard_error: Any
    # Each group's part in the error. It gives the error of sums and differences of estimates
    # that come from the same random numbers.
    _noise: Floats | None = field(default=None, repr=False)

    def __float__(self) -> float:
        return float(self.value)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Estimate)
            and np.array_equal(self.value, other.value)
            and np.array_equal(self.standard_error, other.standard_error)
        )

    def __hash__(self) -> int:
        return hash(np.sum(self.value))

    def __str__(self) -> str:
        if np.ndim(self.value):
            return repr(self)
        places = decimals(self.value, self.standard_error)
        return f"{self.value:,.{places}f} ± {self.standard_error:,.{places}f}"

    def _repr_html_(self) -> str:
        if not np.ndim(self.value):
            return as_html([str(self)])
        values, errors = np.broadcast_arrays(self.value, self.standard_error)
        places = decimals(np.abs(values).max(initial=0), errors.max(initial=0))
        cells = np.ndindex(values.shape), values.flat, errors.flat
        rows = [
            [", ".join(map(str, index)), *(f"{x:,.{places}f}" for x in figures)]
            for index, *figures in zip(*cells, strict=True)
        ]
        return as_html([Table([["", "value", "error"], *rows])])

    def to_dict(self) -> dict[str, Any]:
        """The value and the standard error, as plain numbers or lists."""
        return {
            "value": np.asarray(self.value).tolist(),
            "standard_error": np.asarray(self.standard_error).tolist(),
        }


def decimals(value: float, error: float) -> int:
    """Enough to show two digits of the error, and at most nine of the value."""
    smallest = max(error, 1e-7 * abs(value)) or 1.0
    return min(max(1 - math.floor(math.log10(smallest)), 0), 10)


def from_noise(value: Any, noise: Floats) -> Estimate:
    error = np.sqrt(np.square(noise).sum(axis=0))
    if noise.ndim == 1:
        return Estimate(float(value), float(error), noise)
    return Estimate(value, error, noise)


def require_finite(*figures: Any) -> None:
    # A NaN fails the comparison too.
    if not all(np.abs(figure).max(initial=0) < 1e150 for figure in figures):
        raise InputError(
            "The projection overflowed: the rates, volatilities or amounts are too extreme for "
            "this term. Check that rates and volatilities are fractions, such as 0.035 for 3.5 %."
        )


@functools.cache
def _student_factor(freedom: int) -> float:
    """Widens an error that was itself estimated, so that 1.96 of them still cover 95 %."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975)) / 1.959963984540054


class Estimator:
    """The mean over groups of paths, corrected by regression on controls whose mean is 0.

    Every figure gets the same linear correction, so identities between figures stay exact.
    """

    def __init__(self, sizes: Any, controls: Sequence[tuple[Floats, float]] = ()) -> None:
        """Each control comes with its magnitude, to tell its spread from rounding."""
        count = int(sizes.sum())
        shares = sizes / count
        usable = len(sizes) // _GROUPS_PER_CONTROL if count >= _PATHS_FOR_CONTROLS else 0
        rows = np.array([control for control, _ in controls])
        floors = np.array([1e-11 * magnitude for _, magnitude in controls])
        self._fit = GroupFit(shares, rows, floors, usable)
        freedom = len(sizes) - 1 - self._fit.used
        inflation = _student_factor(freedom) if freedom else 0.0
        self._noise_weights = inflation * np.sqrt(shares * (self._fit.leverage / max(freedom, 1)))

    def _regress(self, rows: Floats) -> tuple[Floats, Floats]:
        """`rows` has the groups along its last axis, and becomes the noise."""
        values = np.empty(rows.shape[:-1])
        self._fit.apply(rows, values)
        rows *= self._noise_weights
        return values, rows

    def __call__(self, means: Floats) -> Estimate:
        """`means` has the groups along its first axis."""
        value, noise = self._regress(np.moveaxis(means, 0, -1).copy())
        return from_noise(value, np.moveaxis(noise, -1, 0))

    def several(self, figures: dict[str, Floats]) -> dict[str, Estimate]:
        """Estimates of single numbers, made together because that is quicker."""
        if not figures:
            return {}
        values, noises = self._regress(np.array(list(figures.values())))
        errors = np.sqrt(np.square(noises).sum(axis=1))
        estimates = map(Estimate, values.tolist(), errors.tolist(), noises)
        return dict(zip(figures, estimates, strict=True))
