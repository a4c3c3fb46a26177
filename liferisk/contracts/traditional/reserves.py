"""An endowment's net premium and reserves, by its tariff."""

from typing import Any, NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.contracts.products.savings import guaranteed_so_far
from liferisk.contracts.survival import annuity_until, life_values

# A reserve below 0 buys nothing.
LEAST_KEPT = 1e-9


class Reserves(NamedTuple):
    """`today` has this year's net premium and its interest so far, and `single_premium` would buy
    all the benefits today. `insured` is the sum insured, less what the premiums beyond the boundary
    would buy, and `single_premium` is for the whole sum. The others are by period: the reserve at
    its end, and the tariff's death rate."""

    net_premium: float
    today: float
    single_premium: float
    insured: float
    ahead: Floats
    death_rates: Floats


def reserves_of(contract: Any, periods: int) -> Reserves:
    """After its own term, a policy of a stack has a reserve of the sum insured."""
    hazards, insured = contract._tariff_hazards(), contract.sum_insured
    endowment, annuity = life_values(hazards, contract.term, contract.guarantee)
    years = np.minimum(contract._periods_gone + np.arange(periods + 1), contract.term)
    benefits = insured * np.take_along_axis(endowment, years, axis=-1)
    premiums = np.take_along_axis(annuity, years, axis=-1)
    grown = guaranteed_so_far(contract)
    if contract.reserve is None:
        net = insured * endowment[..., :1] / annuity[..., :1] * (contract.annual_premium > 0)
    else:
        # Between anniversaries, the reserve already has this year's premium. In the last year
        # none is left, and what the reserve lacks is made up at once.
        is_paid = (contract._part_gone > 0) & (contract._periods > 1)
        lacking = benefits[..., :1] - contract.reserve / grown
        net = lacking / np.maximum(premiums[..., :1] - is_paid, 1e-300)
    reserves = benefits - net * premiums
    today, single = (reserves[..., :1] + net) * grown, benefits[..., :1] * grown
    kept = np.ones_like(net)
    if np.any(left_out := contract._premiums_left_out):
        within = annuity_until(hazards, contract.term - left_out, contract.guarantee, years)
        lost = net * (premiums - within)[..., :1] / benefits[..., :1]
        kept = np.maximum(1 - lost, LEAST_KEPT)
        reserves = kept * benefits - net * within
    insured = kept * insured
    if hazards is None:
        death_rates = np.zeros(periods)
    else:
        each = np.minimum(years[..., :-1], contract.term - 1)
        death_rates = -np.expm1(-np.take_along_axis(hazards, each, axis=-1))
    if net.ndim == 1:
        net, today, single, insured = net.item(), today.item(), single.item(), insured.item()
    return Reserves(net, today, single, insured, reserves[..., 1:], death_rates)
