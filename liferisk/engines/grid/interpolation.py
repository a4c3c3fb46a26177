"""Polynomial interpolation on uneven nodes, as weights."""

import numpy as np

from liferisk._base.limits import Floats


def interpolation_matrix(nodes: Floats, points: Floats, order: int = 4) -> Floats:
    """The weight of each node, along a new last axis. Points beyond the nodes get the nearest."""
    flat = np.clip(np.ravel(points), nodes[0], nodes[-1])
    matrix = np.zeros((len(flat), len(nodes)))
    order = min(len(nodes), order)
    first = np.clip(np.searchsorted(nodes, flat) - order // 2, 0, len(nodes) - order)
    for own in range(order):
        weight = np.ones(len(flat))
        for other in set(range(order)) - {own}:
            weight *= (flat - nodes[first + other]) / (nodes[first + own] - nodes[first + other])
        matrix[np.arange(len(flat)), first + own] = weight
    return matrix.reshape(*np.shape(points), len(nodes))
