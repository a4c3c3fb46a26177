"""Open-ended savings on given scenarios that end before their holders do."""

from typing import NamedTuple

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import Floats, Integers, in_policy_years
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Ageing, Dated, Described, Simulated, Stacked
from liferisk.errors import InputError, warn_of
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

# With more in force than this, what the scenarios leave out would be a large part of the value.
_MOST_LEFT = 0.1


class Ending(NamedTuple):
    """By policy: the term that ends it within the scenarios, or 0 if it is given none, the share of
    its holders that is then in force, and its size."""

    terms: Integers
    left: Floats
    sizes: Floats


def may_outlast(contract: Contract) -> bool:
    """A pool has its own horizon."""
    return Described(contract).is_open_ended and not Described(contract).is_pooled


def ending(stack: Contract, market: Scenarios, behaviour: Behaviour) -> Ending:
    """For a contract or a stack that `may_outlast`. Only deaths and a table's lapses count."""
    elapsed = np.reshape(Simulated(stack).elapsed, (-1, 1))
    terms = np.floor(elapsed + market.times[-1] + SAME_DATE).astype(np.int64)
    is_cut = (terms > elapsed) & (terms < Dated(stack).term)
    years = (terms - elapsed) * is_cut
    ends = np.floor(elapsed) + np.arange(1, np.ceil(years.max()) + 2)
    spans = np.diff(np.minimum(ends - elapsed, years), prepend=0.0)
    dates = np.hstack([0 * years, np.where(is_cut, years, SAME_DATE)])
    hazards = Stacked(stack).hazards(dates if np.ndim(Dated(stack).term) else dates[0])
    left = np.exp(-hazards) * is_cut
    if Ageing(stack).may_surrender and isinstance(behaviour, LapseRates):
        rates = Lapsing(behaviour).limits.of(in_policy_years(Lapsing(behaviour).yearly, ends))
        left *= ((1 - rates) ** spans).prod(axis=1, keepdims=True)
    sizes = Described(stack).fair_value + Described(stack).standing().annual_premium
    return Ending((terms * is_cut).ravel(), left.ravel(), np.ravel(sizes))


def announce(ended: Ending, market: Scenarios) -> None:
    """Warn that these open-ended policies are given terms, or refuse if too much is then left."""
    share = ended.left @ ended.sizes / max(ended.sizes.sum(), 1e-300)
    which = "business, by today's accounts," if len(ended.terms) > 1 else "policy"
    facts = (
        f"The scenarios end after {market.times[-1]:g} years, when {100 * share:.1f} % of the "
        f"open-ended {which} is still in force."
    )
    if share > _MOST_LEFT:
        raise InputError(
            f"{facts} That is more than {100 * _MOST_LEFT:g} %. Use longer scenarios or a Market. "
            "Or, to pay the accounts out by then, replace term=None with a term of at most "
            f"elapsed + {market.times[-1]:g} years."
        )
    caution = (
        f"{facts} What is left is paid out at the last anniversary within them, as at a maturity. "
        "Give a term to accept that, or use longer scenarios."
    )
    warn_of([caution])


def ending_within(market: Market | Scenarios, contract: Contract, behaviour: Behaviour) -> Contract:
    if not (isinstance(market, Scenarios) and may_outlast(contract)):
        return contract
    if not (ended := ending(contract, market, Acting(behaviour).of_holder(contract))).terms.any():
        return contract
    announce(ended, market)
    return contract.replace(term=ended.terms.item())
