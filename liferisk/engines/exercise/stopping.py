"""Fit when to end a contract, by Longstaff and Schwartz's backward regression."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.resources import require_memory
from liferisk._core.engines.fitted_rule import Basis, FittedRule
from liferisk._core.engines.stopping import EXTRA_ROWS, StoppingSample
from liferisk._core.numerics import qr
from liferisk._core.numerics.rows import BLOCK
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.markets.sampling.paths import Paths, blocks_in, spans_of

_BLOCKS_IN_A_TRIANGLE = 128


class Stopping(NamedTuple):
    """A rule that is still to be fitted, its `coefficients`, and the sample that fits it."""

    rule: FittedRule
    sample: StoppingSample
    coefficients: Floats


def unfitted_stopping(problem: Problem, paths: Paths, basis: Basis) -> Stopping:
    layout = problem.layout
    decisions, blocks = layout.decisions, blocks_in(paths.count)
    shape = (len(decisions), blocks, EXTRA_ROWS + basis.features, BLOCK)
    require_memory(4.0 * math.prod(shape), f"training_paths={paths.count:,}")
    store = np.empty(shape, dtype=np.float32)
    scaling = np.zeros((len(layout.dates), basis.features, 4))
    coefficients = np.zeros((len(layout.dates), 1, problem.kernel.choices, basis.terms))
    rule = FittedRule(basis, scaling, coefficients)
    sample = StoppingSample(
        problem.kernel, paths.source, rule, paths.count, decisions, store, np.empty(shape[1::2])
    )
    return Stopping(rule, sample, coefficients)


def fit_stopping(problem: Problem, paths: Paths, basis: Basis) -> FittedRule:
    rule, sample, coefficients = unfitted_stopping(problem, paths, basis)
    workers, decisions, blocks = problem.workers, problem.layout.decisions, blocks_in(paths.count)
    workers.run(sample.record, paths.spans(0, blocks))
    sample.write_standards()

    def regress(decision: int, span: range) -> Floats:
        triangle = np.zeros((basis.terms, basis.terms + 1))
        sample.regress(decision, span, triangle)
        return triangle

    spans = spans_of(blocks, _BLOCKS_IN_A_TRIANGLE)
    for decision in reversed(range(len(decisions))):
        triangles = np.array(list(workers.map(partial(regress, decision), spans)))
        qr.solve(triangles, coefficients[decisions[decision], 0, :1])
    require_finite(coefficients)
    return rule
