"""What the other layers may ask of an engine and its result."""

from collections.abc import Callable

from liferisk._base.views import View
from liferisk.contracts.layout import Numbers
from liferisk.engines.base import Engine, Problem
from liferisk.engines.estimate import Estimate
from liferisk.engines.exercise.conduct import Conduct
from liferisk.engines.exercise.mesh import MeshSize
from liferisk.engines.exercise.moves import Moves
from liferisk.engines.exercise.regression import Basis
from liferisk.engines.results import Exercise, Valuation
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.sampling.paths import Paths


class Valuing(View[Engine]):
    value: Callable[[Problem], Valuation]
    frozen: Callable[[Valuation], Engine]


class Simulating(View[MonteCarlo]):
    """The last three are those of LeastSquares."""

    pricing_draw: Callable[[Problem, float], Draw]
    paths_in_book: Callable[[Numbers, float], Numbers]
    training_paths: Callable[[Problem, float, bool], Paths]
    conduct: Callable[[Problem, Callable[[float, bool], Paths]], Conduct]
    price: Callable[[Problem, Conduct], Valuation]
    basis: Callable[[Problem, Paths], Basis]
    mesh_size: Callable[[Problem], MeshSize | None]
    moves: Callable[[Problem, MeshSize, Paths | None], Moves]


class Figured(View[Valuation]):
    figures: Callable[[], dict[str, Estimate]]
    to_compare_with: Callable[[Valuation], Estimate]


class Exercised(View[Exercise]):
    counted: frozenset[str]
