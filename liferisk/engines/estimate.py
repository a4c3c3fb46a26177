"""A figure with its error, and how one is estimated from independent groups of paths."""

import functools
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.display import Table, as_html
from liferisk._base.limits import Floats, Integers
from liferisk._core.numerics.groups import GroupFit
from liferisk.errors import InputError

# Control variates are fitted on the groups, and each must leave this many to estimate the error.
_GROUPS_PER_CONTROL = 6
# With fewer paths than this, a fit to skewed payoffs would understate the error.
_PATHS_FOR_CONTROLS = 512
Amount = float | Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """A `value` and its `standard_error`: numbers, or arrays of the same shape.

    Estimates add and subtract, and can be multiplied or divided by numbers. Errors are paired
    where they come from the same paths, and are otherwise added, which can only overstate them.
    A format such as ",.2f" applies to the value and the error.
    """

    value: Any
    standard_error: Any
    # Each group's part in the error. It gives the error of sums and differences of estimates
    # that come from the same random numbers.
    _noise: Floats | None = field(default=None, repr=False)

    __array_ufunc__ = None  # NumPy's numbers then leave arithmetic to the methods below.

    def _noises(self) -> Floats | None:
        return self._noise

    def __add__(self, other: "Estimate | Amount") -> "Estimate":
        return self._plus(1.0, other, 1.0)

    def __sub__(self, other: "Estimate | Amount") -> "Estimate":
        return self._plus(1.0, other, -1.0)

    def __rsub__(self, other: "Estimate | Amount") -> "Estimate":
        return self._plus(-1.0, other, 1.0)

    def _plus(self, own_sign: float, other: "Estimate | Amount", sign: float) -> "Estimate":
        if _is_plain(other):
            other = Estimate(other, 0.0)
        if not isinstance(other, Estimate):
            return NotImplemented
        return combination([(own_sign, self), (sign, other)])

    def __mul__(self, factor: Any) -> "Estimate":
        return combination([(factor, self)]) if _is_plain(factor) else NotImplemented

    def __truediv__(self, divisor: Any) -> "Estimate":
        if not _is_plain(divisor):
            return NotImplemented
        if not np.all(divisor):
            raise ZeroDivisionError("an Estimate was divided by zero")
        return self * (1 / divisor)

    def __neg__(self) -> "Estimate":
        return self * -1.0

    __radd__, __rmul__ = __add__, __mul__

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        if not np.ndim(self.value):
            return f"{self.value:{spec}} ± {self.standard_error:{spec.replace('+', '')}}"
        pairs = zip(*np.broadcast_arrays(self.value, self.standard_error), strict=True)
        return f"[{', '.join(format(Estimate(*pair), spec) for pair in pairs)}]"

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


def _is_plain(operand: object) -> bool:
    return isinstance(operand, numbers.Real | np.ndarray)


def combination(terms: Sequence[tuple[Any, Estimate]]) -> Estimate:
    """A weighted sum. The noise of the terms is paired if all that have any have as many groups.
    Whatever else is in their errors, such as a bias, is added."""
    value = sum(weight * figure.value for weight, figure in terms)
    noises = [figure._noises() for _, figure in terms]
    # An exact figure has one group and no noise, so it goes with any others.
    can_pair = len({len(noise) for noise in noises if noise is not None} - {1}) <= 1
    paired, added = None, np.zeros(np.shape(value))
    for (weight, figure), noise in zip(terms, noises, strict=True):
        rest = figure.standard_error
        if can_pair and noise is not None:
            # With the groups last, a single number and an array broadcast together.
            noise = np.moveaxis(noise, 0, -1)
            paired = (0.0 if paired is None else paired) + np.expand_dims(weight, -1) * noise
            rest = rest - np.sqrt(np.square(noise).sum(axis=-1))
            rest = np.where(rest > 1e-6 * figure.standard_error, rest, 0.0)
        added += np.abs(weight) * rest
    if paired is not None:
        paired = np.moveaxis(np.broadcast_to(paired, (*added.shape, paired.shape[-1])), -1, 0)
        added += np.sqrt(np.square(paired).sum(axis=0))
    if not added.ndim:
        return Estimate(float(value), float(added), paired)
    return Estimate(value, added, paired)


def decimals(value: float, error: float) -> int:
    """Enough to show two digits of the error, and at most nine of the value."""
    smallest = max(error, 1e-7 * abs(value)) or 1.0
    return min(max(1 - math.floor(math.log10(smallest)), 0), 10)


def from_noise(value: Amount, noise: Floats) -> Estimate:
    error = np.sqrt(np.square(noise).sum(axis=0))
    if noise.ndim == 1:
        return Estimate(float(value), float(error), noise)
    return Estimate(value, error, noise)


def exact(value: Amount, groups: int = 1) -> Estimate:
    """A figure with no error, which pairs with those that have so many `groups` of paths."""
    return from_noise(value, np.zeros((groups, *np.shape(value))))


def zero_like(figure: Estimate) -> Estimate:
    return combination([(0.0, figure)])


def noise_of(figure: Estimate) -> Floats | None:
    """Each group's part in the error, along the first axis. None if errors cannot be paired."""
    return figure._noises()


def stacked(figures: Sequence[Estimate]) -> Estimate:
    """The figures along a new first axis. Their errors stay paired if all have the same groups."""
    noises = [noise for noise in map(noise_of, figures) if noise is not None]
    can_pair = len(noises) == len(figures) and len(set(map(len, noises))) == 1
    return Estimate(
        np.array([figure.value for figure in figures]),
        np.array([figure.standard_error for figure in figures]),
        np.array(noises).swapaxes(0, 1) if can_pair else None,
    )


def interleaved(pieces: Sequence[tuple[Integers, Estimate]]) -> Estimate:
    """One array from pieces with the same groups, each with the places that it fills."""
    order = np.argsort(np.concatenate([places for places, _ in pieces]))
    arrays = zip(*((x.value, x.standard_error, noise_of(x)) for _, x in pieces), strict=True)
    return Estimate(*(np.concatenate(each, axis=-1)[..., order] for each in arrays))


def item(figure: Estimate, index: int | tuple[()]) -> Estimate:
    """One item along an array's first axis. The index () turns an array of no axes to a number."""
    noise = noise_of(figure)
    own_noise = None if noise is None else noise if index == () else noise[:, index]
    return combination(
        [(1.0, Estimate(figure.value[index], figure.standard_error[index], own_noise))]
    )


def regrouped(figure: Estimate, groups: int) -> Estimate:
    """With its noise folded or padded to so many `groups`: the group g joins g modulo that."""
    if (noise := noise_of(figure)) is None or len(noise) == groups:
        return figure
    padded = np.pad(noise, [(0, -len(noise) % groups)] + [(0, 0)] * (noise.ndim - 1))
    return from_noise(figure.value, padded.reshape(-1, groups, *noise.shape[1:]).sum(axis=0))


def lengthened(figure: Estimate, length: int) -> Estimate:
    """A series, with exact zeros after it up to this `length`."""
    more, noise = (0, length - len(figure.value)), noise_of(figure)
    longer_noise = None if noise is None else np.pad(noise, [(0, 0), more])
    return Estimate(np.pad(figure.value, more), np.pad(figure.standard_error, more), longer_noise)


def require_finite(*figures: ArrayLike) -> None:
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


def group_fit(sizes: Integers, controls: int) -> GroupFit:
    """For groups of these sizes, which may use at most so many `controls`."""
    count = int(sizes.sum())
    usable = len(sizes) // _GROUPS_PER_CONTROL if count >= _PATHS_FOR_CONTROLS else 0
    return GroupFit(sizes / count, min(usable, controls))


def inflations(fit: GroupFit) -> Floats:
    """By the number of controls used: what turns the groups' spread into a standard error."""
    freedoms = range(fit.groups - 1, fit.groups - 2 - fit.most, -1)
    return np.array([_student_factor(n) / math.sqrt(n) if n else 0.0 for n in freedoms])


class Estimator:
    """The mean over groups of paths, corrected by regression on controls whose mean is 0.

    Every figure gets the same linear correction, so identities between figures stay exact.
    """

    def __init__(self, sizes: Integers, controls: Sequence[tuple[Floats, float]] = ()) -> None:
        """Each control comes with its magnitude, to tell its spread from rounding."""
        self._fit = fit = group_fit(sizes, len(controls))
        for control, magnitude in controls:
            fit.control_by(control, 1e-11 * magnitude)
        inflation = inflations(fit)[fit.used]
        self._noise_weights = inflation * np.sqrt(sizes / sizes.sum() * fit.leverage)

    def regress(self, rows: Floats) -> tuple[Floats, Floats]:
        """`rows` has the groups along its last axis, and becomes the noise."""
        values = np.empty(rows.shape[:-1])
        self._fit.apply(rows, values)
        rows *= self._noise_weights
        return values, rows

    def __call__(self, means: Floats) -> Estimate:
        """`means` has the groups along its first axis."""
        value, noise = self.regress(np.moveaxis(means, 0, -1).copy())
        return from_noise(value, np.moveaxis(noise, -1, 0))

    def several(self, figures: dict[str, Floats]) -> dict[str, Estimate]:
        """Estimates of single numbers, made together because that is quicker."""
        if not figures:
            return {}
        values, noises = self.regress(np.array(list(figures.values())))
        errors = np.sqrt(np.square(noises).sum(axis=1))
        estimates = map(Estimate, values.tolist(), errors.tolist(), noises)
        return dict(zip(figures, estimates, strict=True))
