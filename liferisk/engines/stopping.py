"""Fit when to end a contract, by Longstaff and Schwartz's backward regression."""

from functools import partial

import numpy as np

from liferisk._core import qr
from liferisk._core.policy import Basis, Policy
from liferisk._core.rows import BLOCK
from liferisk._core.stopping import EXTRA_ROWS, StoppingSample
from liferisk._limits import Floats
from liferisk._resources import require_memory
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.engines.regression import standards
from liferisk.markets.paths import Paths, blocks_in, spans_of

_BLOCKS_TO_STANDARDISE = 2
_PILOT_MARGIN = 1.5  # The whole sample reaches further than those blocks.
_BLOCKS_IN_A_TRIANGLE = 128


def fit_stopping(problem: Problem, paths: Paths, basis: Basis) -> Policy:
    layout, workers = problem.layout, problem.workers
    decisions, blocks = layout.decisions, blocks_in(paths.count)
    shape = (len(decisions), blocks, EXTRA_ROWS + basis.features, BLOCK)
    require_memory(4.0 * np.prod(shape, dtype=float), f"training_paths={paths.count:,}")
    store = np.zeros(shape, dtype=np.float32)
    store[:, -1, 0] = -np.inf  # Lanes beyond the last path have nothing to decide.
    scaling = np.zeros((len(layout.dates), basis.features, 4))
    coefficients = np.zeros((len(layout.dates), 1, problem.kernel.choices, basis.terms))
    policy = Policy(basis, scaling, coefficients)
    sample = StoppingSample(
        problem.kernel, paths.source, policy, paths.count, decisions, store, np.empty(shape[1::2])
    )
    workers.run(sample.record, paths.spans(0, blocks))

    first = store[:, :_BLOCKS_TO_STANDARDISE].transpose(0, 2, 1, 3).reshape(*shape[::2], -1)
    pilot = first[..., : paths.count].astype(np.float64)
    require_finite(pilot[:, EXTRA_ROWS:])
    undecided = pilot[:, :1] > -np.inf
    too_few = undecided.sum(axis=-1, keepdims=True) < 8
    scaling[decisions] = standards(pilot[:, EXTRA_ROWS:], undecided | too_few, _PILOT_MARGIN)

    def regress(decision: int, span: range) -> Floats:
        triangle = np.zeros((basis.terms, basis.terms + 1))
        sample.regress(decision, span, triangle)
        return triangle

    spans = spans_of(blocks, _BLOCKS_IN_A_TRIANGLE)
    for decision in reversed(range(len(decisions))):
        triangles = np.array(list(workers.map(partial(regress, decision), spans)))
        qr.solve(triangles, coefficients[decisions[decision], 0, :1])
    require_finite(coefficients)
    return policy
