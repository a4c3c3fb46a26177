"""Moves of the market and of the assumptions, and the insurer just after them."""

from dataclasses import dataclass
from typing import Annotated

from liferisk._base.limits import Maybe, Number
from liferisk._base.spec import Spec
from liferisk.analysis.board.insurer import Insurer
from liferisk.markets.curves.origin import VOLATILITY_ADJUSTMENT

_Shift = Annotated[float, Number(-0.2, 0.2, fraction=True)]
_Jump = Annotated[float, Number(-1, 10, above_low=True, fraction=True)]
_Change = Annotated[float, Number(-1, 10, fraction=True)]


@dataclass(frozen=True, kw_only=True)
class Moves(Spec):
    """The arguments of `Solvency.what_if`."""

    curve: _Shift = 0.0
    equity: _Jump = 0.0
    property: _Jump = 0.0
    spread: _Shift = 0.0
    volatility_adjustment: Annotated[float | None, Maybe(VOLATILITY_ADJUSTMENT)] = None
    mortality: _Change = 0.0
    lapse: _Change = 0.0
    expense: _Change = 0.0


def moved(insurer: Insurer, moves: Moves) -> Insurer:
    """With its inputs restated, as a user would give them just after the `moves`."""
    raise NotImplementedError
