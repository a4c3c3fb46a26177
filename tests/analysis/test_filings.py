"""The aggregation and the MCR, against what insurers have filed.

Most of them print whole thousands, and the tolerances allow for that rounding alone.
"""

import numpy as np
import pytest
from cases import published

from liferisk.analysis.solvency.aggregation import (
    LAPSES,
    Choices,
    absorbed,
    basic_requirement,
    diversified,
    minimum_requirement,
)
from liferisk.analysis.solvency.rules import RULES

FIRST = RULES["2016"]


def filings(name):
    rows = published(f"filed_{name}")
    return pytest.mark.parametrize("filed", rows, ids=lambda x: f"{x['insurer']} {x['year']:.0f}")


def amounts(filed, names):
    return {name: np.array([filed[name]]) for name in names}


@filings("scr")
def test_the_basic_scr_from_the_modules(filed):
    modules = amounts(filed | {"nonlife": filed["non_life"]}, FIRST.modules.names)
    assert diversified(FIRST.modules, modules).total == pytest.approx(filed["bscr"], abs=1)


@filings("net_charges")
def test_the_net_basic_scr_and_the_adjustment_from_the_charges(filed):
    market = "interest_up", "equity", "property", "spread", "concentration", "currency"
    life = "mortality", "longevity", "disability", "expense", "catastrophe"
    losses = {name: np.zeros(1) for name in ("interest_down", *LAPSES)}
    losses |= amounts(
        filed | {"mass_lapse": filed["lapse"]}, [*market, *life, "mass_lapse", "default"]
    )
    net = basic_requirement(FIRST, losses, Choices.of(losses)).total
    assert net == pytest.approx(filed["net_bscr"], abs=1)
    adjustment = absorbed(np.array([filed["bscr"]]), net, np.array([filed["discretionary"]]))
    assert -adjustment == pytest.approx(filed["absorbed_by_bonuses"], abs=1)


@filings("mcr")
def test_the_mcr_from_the_provisions(filed):
    volumes = amounts(filed, FIRST.mcr_factors)
    linear, mcr = minimum_requirement(FIRST, volumes, np.array([filed["scr"]]), filed["floor"])
    assert linear == pytest.approx(filed["linear_mcr"], abs=0.6)
    assert mcr == pytest.approx(filed["mcr"], abs=0.75)
