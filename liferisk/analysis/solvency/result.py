"""What `solvency` gives: its figures, and the questions that can be put to it."""

from dataclasses import dataclass, fields

from liferisk.analysis.solvency.figures import SolvencyFigures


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

    @staticmethod
    def _of(figures: SolvencyFigures) -> "Solvency":
        return Solvency(**{x.name: getattr(figures, x.name) for x in fields(figures)})
