"""What `solvency` gives: its figures, and the questions that can be put to it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from liferisk.analysis.board.insurer import Insurer, context_for
from liferisk.analysis.board.moves import Moves, moved
from liferisk.analysis.board.what_if import EARLIER, notes_on, with_notes
from liferisk.analysis.solvency.figures import SolvencyFigures
from liferisk.books.running.context import Folder, Progress
from liferisk.books.running.dispatch import Executor


@dataclass(frozen=True, repr=False, kw_only=True)
class Solvency(SolvencyFigures):
    """The balance sheet and the capital requirements. `ratio` is the eligible own funds over the
    SCR, and `mcr_ratio` the same for the MCR. `funds` has the items and tiers of own funds.

    `net` and `gross` are the losses by shock, with and without the response of future bonuses. A
    gain is negative. `net_charges` and `gross_charges` are by risk and module, and `interest_shock`
    and `lapse_shock` name the shocks that count. `by_risk` adds up to the SCR. `provisions` are the
    best estimate by line of business, and `volumes` those of operational risk and the MCR.
    `run_off` has the SCR by year on which the risk margin rests. `not_modelled` lists the risks
    that are left out because they were neither given nor found from the assets.
    """

    def what_if(
        self,
        *,
        curve: float | Mapping[float, float] = 0.0,
        equity: float = 0.0,
        property: float = 0.0,
        spread: float = 0.0,
        volatility_adjustment: float | None = None,
        mortality: float = 0.0,
        lapse: float = 0.0,
        expense: float = 0.0,
        symmetric_adjustment: float | None = None,
        executor: Executor | None = None,
        checkpoint: Folder | None = None,
        progress: Progress | None = None,
    ) -> "Solvency":
        """The company just after these moves together, on the same random numbers. Assets and
        accounts are repriced, book values stay, and the SCR and the risk margin are found again.

        `curve` is added to the continuous spot rates: one number, or a dict by maturity. A curve
        with a UFR moves in its liquid part, and is extrapolated again. `spread` is added to the
        yields of the bonds and bond funds that have a credit step, other than "government".
        `volatility_adjustment` and `symmetric_adjustment` are new levels. The others are relative
        changes: -0.25 takes a quarter off. The last three arguments are as for value_portfolio.
        """
        moves = Moves(
            curve=curve,
            equity=equity,
            property=property,
            spread=spread,
            volatility_adjustment=volatility_adjustment,
            mortality=mortality,
            lapse=lapse,
            expense=expense,
            symmetric_adjustment=symmetric_adjustment,
        )
        insurer, context = Insurer.behind(self), context_for(1, executor, checkpoint, progress)
        figures = (after := moved(insurer, moves)).year_end(context, "what if")
        context.finish()
        notes = notes_on(insurer, moves, after) + [EARLIER] * self._is_earlier
        return Solvency._of(with_notes(figures, notes))

    @staticmethod
    def _of(figures: SolvencyFigures) -> "Solvency":
        return Solvency(**{x.name: getattr(figures, x.name) for x in fields(figures)})
