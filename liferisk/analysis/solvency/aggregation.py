"""From losses to the capital requirement.

Each amount is an array: its value, and then that value moved by each source of its error. So one
pass through the formulas gives every figure with its error. Choices go by the value alone.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.solvency.rules import Correlations, Rules
from liferisk.engines.estimate import Estimate, noise_of
from liferisk.pool.members import GROUPS
from liferisk.pool.run import in_all_groups

Amounts = Mapping[str, Floats]
LAPSES = ("lapse_up", "lapse_down", "mass_lapse")
# Room for errors that cannot be paired with any other.
_UNPAIRED = 64


class Tracer:
    """Turns estimates into such arrays, and back."""

    def __init__(self) -> None:
        self.used = 0

    def exact(self, value: float) -> Floats:
        return np.full(1 + GROUPS + _UNPAIRED, float(value))

    def traced(self, figure: Estimate) -> Floats:
        moved, noise = self.exact(figure.value), noise_of(in_all_groups(figure))
        if noise is None:
            moved[1 + GROUPS + self.used % _UNPAIRED] += figure.standard_error
            self.used += 1
        else:
            moved[1 : 1 + GROUPS] += noise
        return moved

    @staticmethod
    def estimate(moved: Floats) -> Estimate:
        noise, rest = np.split(moved[1:] - moved[0], [GROUPS])
        error = np.sqrt(np.square(noise).sum()) + np.abs(rest).sum()
        return Estimate(float(moved[0]) + 0.0, float(error), noise)


class Diversified(NamedTuple):
    """The `total` of some charges, and its slope in each of them."""

    total: Floats
    slopes: dict[str, Floats]


def diversified(correlations: Correlations, charges: Amounts) -> Diversified:
    """A charge that is not given is 0."""
    nothing = 0 * next(iter(charges.values()))
    given = np.array([charges.get(name, nothing) for name in correlations.names])
    shared = np.einsum("ij,j...->i...", correlations.matrix, given)
    total = np.sqrt(np.maximum((given * shared).sum(axis=0), 0))
    return Diversified(
        total, dict(zip(correlations.names, shared / np.maximum(total, 1e-300), strict=True))
    )


class Choices(NamedTuple):
    """The shocks that count, by their net losses: articles 165(2) and 142(7)."""

    interest: str
    lapse: str

    @staticmethod
    def of(net: Amounts) -> "Choices":
        interest = max(("interest_up", "interest_down"), key=lambda name: net[name].flat[0])
        return Choices(interest, max(LAPSES, key=lambda name: net[name].flat[0]))


class Basic(NamedTuple):
    """`charges` are by risk and module. `slopes` are those of `total` in the shocks' losses and in
    the given charges, so that their products with those add up to it."""

    total: Floats
    charges: dict[str, Floats]
    slopes: dict[str, Floats]


def basic_requirement(rules: Rules, losses: Amounts, choices: Choices) -> Basic:
    """`losses` are by shock, and also hold the charges that the user gave."""
    charges = {name: np.maximum(loss, 0) for name, loss in losses.items()}
    equities = diversified(rules.equities, charges)
    charges |= {
        "equity": equities.total,
        "interest": charges[choices.interest],
        "lapse": charges[choices.lapse],
    }
    matrix = rules.market_up if choices.interest == "interest_up" else rules.market_down
    modules = {"market": diversified(matrix, charges), "life": diversified(rules.life, charges)}
    charges |= {name: module.total for name, module in modules.items()}
    whole = diversified(rules.modules, charges)
    slopes = dict(whole.slopes)
    for name, module in modules.items():
        slopes |= {risk: whole.slopes[name] * slope for risk, slope in module.slopes.items()}
    slopes |= {kind: slopes["equity"] * slope for kind, slope in equities.slopes.items()}
    slopes |= {choices.interest: slopes["interest"], choices.lapse: slopes["lapse"]}
    shown = (*matrix.names, *rules.life.names, *rules.modules.names)
    return Basic(
        whole.total,
        {name: charges[name] for name in shown if name in charges},
        {name: slopes[name] * (loss > 0) for name, loss in losses.items() if name in slopes},
    )


def absorbed(gross: Floats, net: Floats, discretionary: Floats) -> Floats:
    """By future bonuses, article 206. It is at most 0."""
    return -np.maximum(np.minimum(gross - net, discretionary), 0)


def operational_basis(rules: Rules, premium: float, before: float, provisions: Floats) -> Floats:
    growth = max(premium - rules.usual_growth * before, 0)
    on_provisions = rules.on_provisions * np.maximum(provisions, 0)
    return np.maximum(rules.on_premiums * (premium + growth), on_provisions)


def operational_charge(rules: Rules, basic: Floats, basis: Floats, expenses: Floats) -> Floats:
    return (
        np.minimum(rules.operational_cap * basic, basis) + rules.on_unit_linked_expenses * expenses
    )


def operational_on(rules: Rules, basic: Floats, volumes: Amounts) -> Floats:
    """From `volumes` as a result has them."""
    premiums = volumes["earned_premium"][0], volumes["earned_premium_before"][0]
    provisions = volumes["guaranteed"] + volumes["discretionary"] + volumes["other"]
    basis = operational_basis(rules, *premiums, provisions)
    return operational_charge(rules, basic, basis, volumes["unit_linked_expenses"])


def minimum_requirement(
    rules: Rules, volumes: Amounts, scr: Floats, floor: float
) -> tuple[Floats, Floats]:
    """The linear one, and that within its corridor and above its floor."""
    linear = np.sum(
        [x * np.maximum(volumes[name], 0) for name, x in rules.mcr_factors.items()], axis=0
    )
    low, high = rules.mcr_corridor
    return linear, np.maximum(np.clip(linear, low * scr, high * scr), floor)
