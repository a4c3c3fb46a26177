"""The exercise boundary: where the best action is worth just as much as holding on."""

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk.contracts.protocols import Gridded
from liferisk.engines.base import Problem
from liferisk.engines.grid.mesh import Mesh
from liferisk.engines.grid.rate_chain import RateChain


def _ripples(gain: Floats, resolution: float) -> NDArray[np.bool_]:
    """Stretches of gain that are too small to resolve and are not the largest on their line."""
    gains = gain > 0
    is_sure = gains & ((gain > resolution) | (gain == gain.max(axis=-1, keepdims=True)))
    starts = gains & ~np.roll(gains, 1, axis=-1)
    starts[..., 0] = True
    run = np.cumsum(starts).reshape(gain.shape)
    return gains & ~np.isin(run, run[is_sure])


def boundary_points(
    problem: Problem, chain: RateChain, resolution: float, k: int, mesh: Mesh, gain: Floats
) -> dict[str, Floats]:
    """The points at which the gain changes sign between neighbouring nodes, in the contract's own
    terms. It is sought along the rate if that is random, and else along the first feature."""
    layout, rates = problem.layout, len(chain.nodes)
    shape = (layout.modes, *mesh.shape, rates)
    axis = len(shape) - 1 if rates > 1 else 1
    gain = np.moveaxis(gain.reshape(shape), axis, -1)
    places = np.moveaxis(np.arange(gain.size).reshape(shape), axis, -1)
    # Where the two are equal but for rounding, holding on counts as best.
    gain = gain - 1e-9 * mesh.scale[places // rates]
    gain[_ripples(gain / mesh.scale[places // rates], resolution)] = 0
    left, right = gain[..., :-1], gain[..., 1:]
    crosses = np.isfinite(left) & np.isfinite(right) & ((left > 0) != (right > 0))
    share = left[crosses] / (left[crosses] - right[crosses])
    before, after = places[..., :-1][crosses], places[..., 1:][crosses]

    def between(values: Floats, first: Integers, second: Integers) -> Floats:
        return values[..., first] + share * (values[..., second] - values[..., first])

    state = dict(
        zip(layout.state, between(mesh.state, before // rates, after // rates), strict=True)
    )
    points = Gridded(problem.contract).in_words(state)
    if rates > 1:
        shift = np.diff(chain.shift_integral(layout.dates[k] + np.array([0, 1e-6])))[0] / 1e-6
        points["short_rate"] = shift + between(chain.nodes, before % rates, after % rates)
    return points
