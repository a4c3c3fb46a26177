"""A pool's control variate: the gain of the trading that best hedges its shareholders and tax."""

from collections.abc import Sequence

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.pool.hedges import FIGURE_COUNT, write_mixes
from liferisk.pool.world import FOLDS, Block


def market_rows(block: Block) -> Floats:
    """By year, row and path, as hedges.pyx in the core lists them."""
    discount = block.discount
    short, nine, ten, longer, thirty = block.prices((1.0, 9.0, 10.0, 29.0, 30.0)).swapaxes(0, 1)
    indices = block.growth.mean(axis=1) if block.growth.size else discount[:-1] / discount[1:]
    growths = indices, 1 / short[:-1], nine[1:] / ten[:-1], longer[1:] / thirty[:-1]
    gains = [discount[1:] * growth - discount[:-1] for growth in growths]
    gains[0] *= bool(block.growth.size)
    return np.stack([*gains, -np.log(ten[:-1]) / 10], axis=1)


def hedge_gains(
    figures: Floats, bundles: Sequence[Integers], products: Sequence[Floats], size: float
) -> Floats:
    """By group, from its mean `figures` and each bundle's `products`. The mix of strategies is
    fitted on the paths of other folds, so that the gain still has the mean 0."""
    by_fold, mixes = np.zeros((FOLDS, FIGURE_COUNT, FIGURE_COUNT)), np.empty((FOLDS, FIGURE_COUNT))
    for groups, own in zip(bundles, products, strict=True):
        by_fold[groups[0] % FOLDS] += own
    write_mixes(by_fold, (1e-9 * size) ** 2 + 1e-200, mixes)
    return np.einsum("gk,gk->g", figures, mixes[np.arange(len(figures)) % FOLDS])
