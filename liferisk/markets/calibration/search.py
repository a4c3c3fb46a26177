"""Least squares over a family of models, from several starts."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.errors import InputError
from liferisk.markets.calibration.family import Family

Errors = Callable[[Any], Floats]
# At a family's point: the errors, and the way to their slopes by error and free parameter.
Sloped = Callable[[Floats], tuple[Floats, Callable[[], Floats]]]
_SEARCHES_PER_PARAMETER = 3
_SCOUTING_STEPS = 40
_MOST_STEPS = 400
_TOLERANCE = 1e-8
_EXACT = 1e-11
_NUDGE = 1.5e-8
# Distances from a limit, in the units of a family's points.
_ON_LIMIT, _NEAR_LIMIT = 1e-4, 1e-2
# The error of a model that does not exist. Differences need it finite.
_WALL = 1e30


class Found(NamedTuple):
    model: Any
    trouble: str | None


class Lead(NamedTuple):
    """The way to the answer: `rough` errors, which are cheaper or smoother far from it, and
    `hints` to start from. So many `searches` start from other points. Each ends when a step gains
    less than the share `tolerance` of the cost.

    Slopes come from differences of the errors, unless the rough ones are `sloped`, or a `tangent`
    gives a model's errors along with a cheap first-order formula for those of models near it.
    """

    rough: Errors | None = None
    hints: Sequence[Floats] = ()
    searches: int | None = None
    tolerance: float = _TOLERANCE
    sloped: Sloped | None = None
    tangent: Callable[[Any], tuple[Floats, Errors]] | None = None


def search(family: Family, errors: Errors, lead: Lead, strict: bool = False) -> Found:
    """The model with the least sum of squared `errors`.

    If `strict`, every end on a limit is trouble: also one on 0, and one that fits exactly.
    """
    if not family.free:
        return Found(family.model(np.empty(0)), None)
    rough = lead.rough or errors
    others = _SEARCHES_PER_PARAMETER * len(family.free) if lead.searches is None else lead.searches
    own = list(lead.hints)
    if family.guess is not None:
        own.append(family.point(list(family.parameters(family.guess).values())))
    costs, refusals, count = [], [], 0
    for place, start in enumerate([*own, *(family.spread() if others else ())]):
        try:
            with np.errstate(all="ignore"):
                misses = rough(family.model(start))
        except InputError as refusal:
            refusals.append(refusal)
        else:
            count = len(misses)
            costs.append((place >= len(own), np.nan_to_num(misses @ misses, nan=np.inf), start))
    if not costs:
        raise refusals[0]
    best = None
    for *_, start in sorted(costs, key=lambda cost: cost[:2])[: len(own) + others]:
        landscape = _Landscape(family, count, rough, lead.sloped)
        scouted = _descend(landscape, start, _SCOUTING_STEPS, lead.tolerance)
        if best is None or scouted.cost < best.cost:
            best = scouted
        if np.abs(best.fun).max() < _EXACT:
            break
    assert best is not None
    sloped = partial(along_tangent, family, lead.tangent) if lead.tangent else None
    final = _descend(_Landscape(family, count, errors, sloped), best.x, _MOST_STEPS, _TOLERANCE)
    model = family.model(final.x)
    on_limit = _on_limit(family, final) if strict else None
    return Found(model, on_limit or _trouble(family, model, final))


def along_tangent(
    family: Family, tangent: Callable[[Any], tuple[Floats, Errors]], point: Floats
) -> tuple[Floats, Callable[[], Floats]]:
    misses, near = tangent(family.model(point))

    def slopes() -> Floats:
        nudges = _NUDGE * np.maximum(np.abs(point), 1)
        nudges[point + nudges > family.point(family.limits[1])] *= -1
        nudged = np.array([near(family.model(point + step)) for step in np.diag(nudges)])
        return (nudged - misses).T / nudges

    return misses, slopes


class _Landscape:
    """So many errors at each point of a family, finite even where there is no model."""

    def __init__(self, family: Family, count: int, errors: Errors, sloped: Sloped | None) -> None:
        self.family, self.sloped, self._count, self._errors = family, sloped, count, errors
        self._latest: dict[bytes, Callable[[], Floats]] = {}

    def misses(self, point: Floats) -> Floats:
        try:
            if self.sloped is None:
                misses = self._errors(self.family.model(point))
            else:
                misses, slopes = self.sloped(point)
                self._latest = {point.tobytes(): slopes}
        except InputError:
            return np.full(self._count, _WALL)
        return misses if np.isfinite(misses).all() else np.full(self._count, _WALL)

    def slopes(self, point: Floats) -> Floats:
        assert self.sloped is not None
        try:
            slopes = (self._latest.get(point.tobytes()) or self.sloped(point)[1])()
        except InputError:
            return np.zeros((self._count, len(point)))
        return np.where(np.isfinite(slopes), slopes, _WALL / _NUDGE)


def _descend(landscape: _Landscape, start: Floats, steps: int, tolerance: float) -> Any:
    from scipy.optimize import least_squares

    low, high = landscape.family.point(landscape.family.limits)
    with np.errstate(all="ignore"):
        return least_squares(
            landscape.misses,
            np.clip(start, low, high),
            jac=landscape.slopes if landscape.sloped else "2-point",
            bounds=(low, high),
            ftol=tolerance,
            xtol=1e-11,
            gtol=1e-15,
            max_nfev=steps,
        )


def _on_limit(family: Family, final: Any) -> str | None:
    """A search stays inside the limits, so it may stop just short of one that it is pressed on."""
    pulls = -final.grad / np.maximum((final.jac**2).sum(axis=0), 1e-300)
    for side, limits in zip((-1, 1), family.limits, strict=True):
        gaps = np.abs(family.point(limits) - final.x)
        for i in np.flatnonzero(gaps < np.clip(side * pulls, _ON_LIMIT, _NEAR_LIMIT)):
            name, limit = family.free[i], f"{limits[i]:g}"
            return (
                f"{name} ran into its limit of {limit}. Check the targets, or hold a parameter, "
                f"as with fixed={{{name!r}: {limit}}}."
            )
    return None


def _trouble(family: Family, model: object, final: Any) -> str | None:
    if np.abs(final.fun).max() < _EXACT:
        return None
    advice = "Check the targets, or hold a parameter with fixed=."
    for (name, value), limits in zip(
        family.parameters(model).items(), family.limits.T, strict=True
    ):
        # A parameter of 0 is an ordinary model. Any other limit is one that stopped the search.
        for limit in limits[np.isfinite(limits) & (limits != 0)]:
            if abs(value - limit) < 1e-4 * abs(limit):
                return f"{name} ran into its limit of {limit:g}. {advice}"
    if np.abs(final.jac).max() > _WALL:
        return f"it ran into the edge of the models that exist. {advice}"
    if not np.abs(final.jac).max():
        return f"the fitted values do not respond to the free parameters. {advice}"
    if final.status <= 0:
        return f"the fit was still improving after {_MOST_STEPS} steps. {advice}"
    return None
