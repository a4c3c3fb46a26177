"""The limits on the tiers of own funds: article 82. Amounts are arrays, as in aggregation.py."""

from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.solvency.rules import Rules

# What the tiers count towards, as the names of a result's `funds` begin.
USES = ("available", "for_scr", "for_mcr")


class Tiers(NamedTuple):
    tier_1_unrestricted: Floats
    tier_1_restricted: Floats
    tier_2: Floats
    tier_3: Floats

    @property
    def total(self) -> Floats:
        return self.tier_1_unrestricted + self.tier_1_restricted + self.tier_2 + self.tier_3


def eligible(rules: Rules, available: Tiers, scr: Floats, mcr: Floats) -> tuple[Tiers, Tiers]:
    """For the SCR, and for the MCR. Restricted tier 1 beyond its limit counts as tier 2."""
    unrestricted, share = available.tier_1_unrestricted, rules.most_restricted
    most = np.maximum(unrestricted, 0) * share / (1 - share)
    restricted = np.minimum(available.tier_1_restricted, most)
    second = available.tier_2 + available.tier_1_restricted - restricted
    room = rules.most_lower_tiers * scr
    for_scr = np.minimum(second, room)
    third = np.minimum(available.tier_3, np.minimum(rules.most_tier_3 * scr, room - for_scr))
    for_mcr = np.minimum(second, rules.most_tier_2_for_mcr * mcr)
    return (
        Tiers(unrestricted, restricted, for_scr, third),
        Tiers(unrestricted, restricted, for_mcr, 0 * third),
    )
