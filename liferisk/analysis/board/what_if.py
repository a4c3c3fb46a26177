"""A year-end just after some moves."""

from dataclasses import replace

import numpy as np

from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.board.moves import Moves, idle
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.figures import SolvencyFigures
from liferisk.analysis.solvency.rules import RULES

EARLIER = (
    "An earlier release stored the result, and its figures may differ from those that this one "
    "finds without any move."
)
# Article 172: the symmetric adjustment is half of (the index over its three-year mean, less this).
_NEUTRAL_INDEX = 1.08


def _following(basis: SolvencyBasis, equity: float) -> float:
    """The symmetric adjustment just after that return on the index, whose mean stays."""
    index = (_NEUTRAL_INDEX + 2 * basis.symmetric_adjustment) * (1 + equity)
    widest = RULES[basis.rules].widest_adjustment
    return round(min(max((index - _NEUTRAL_INDEX) / 2, -widest), widest), 3) + 0.0


def notes_on(insurer: Insurer, moves: Moves, after: Insurer) -> list[str]:
    """What a reader might expect of the `moves`, but does not get."""
    basis, untouched = insurer.basis, idle(insurer, moves, after)
    notes = [f"The move of {name} touches nothing in this company." for name in untouched]
    if moves.equity and "equity" not in untouched and moves.symmetric_adjustment is None:
        notes.append(
            f"The symmetric_adjustment stays at {basis.symmetric_adjustment:g}. If EIOPA's index "
            f"moved as much, it would be about {_following(basis, moves.equity):g}, which you can "
            "give as a move."
        )
    adjustment = getattr(after.company.curve, "volatility_adjustment", 0.0)
    is_kept = adjustment and moves.volatility_adjustment is None
    if moves.spread and "spread" not in untouched and is_kept:
        notes.append(
            f"The volatility_adjustment stays at {adjustment:g}, though it would follow spreads."
        )
    sizes = (x for own in (basis.other_risks or {}).values() for x in np.ravel(own))
    given = {
        "other_risks": any(sizes),
        "surplus_funds": not isinstance(basis.surplus_funds, str) and basis.surplus_funds,
        "deferred_tax": isinstance(basis.deferred_tax, float) and basis.deferred_tax,
        "transitional": basis.transitional,
    }
    if names := [name for name, amount in given.items() if amount]:
        notes.append(f"These amounts stay as they were given: {', '.join(names)}.")
    return notes


def with_notes(figures: SolvencyFigures, notes: list[str]) -> SolvencyFigures:
    return replace(figures, notes=(*notes, *figures.notes))
