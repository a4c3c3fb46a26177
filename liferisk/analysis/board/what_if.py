"""A year-end just after some moves."""

from dataclasses import replace

import numpy as np

from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.board.moves import Moves, idle
from liferisk.analysis.solvency.figures import SolvencyFigures

EARLIER = (
    "An earlier release stored the result, and its figures may differ from those that this one "
    "finds without any move."
)


def notes_on(insurer: Insurer, moves: Moves, after: Insurer) -> list[str]:
    """What a reader might expect of the `moves`, but does not get."""
    basis, untouched = insurer.basis, idle(insurer, moves, after)
    notes = [f"The move of {name} touches nothing in this company." for name in untouched]
    if moves.equity and "equity" not in untouched:
        notes.append(
            f"The symmetric_adjustment stays at {basis.symmetric_adjustment:g}, though it would "
            "follow a move of equities."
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
