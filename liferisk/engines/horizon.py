"""Open-ended savings on given scenarios that end before their holders do."""

from typing import NamedTuple

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import LONGEST_TERM, Floats, Integers, in_policy_years
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Numbers
from liferisk.contracts.protocols import Ageing, Dated, Described, Simulated, Stacked
from liferisk.errors import InputError, warn_of
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

# With more in force than this, what the scenarios leave out would be a large part of the value.
_MOST_LEFT = 0.1


class Ending(NamedTuple):
    """By policy: the term that ends it within the scenarios, or 0 if it is given none, the share of
    it that is then in force, its size, and the share that then loses an income for life."""

    terms: Integers
    left: Floats
    sizes: Floats
    cut_off: Floats


def may_outlast(contract: Contract) -> bool:
    """A pool has its own horizon."""
    return Described(contract).is_open_ended and not Described(contract).is_pooled


def ending(stack: Contract, market: Scenarios, behaviour: Behaviour) -> Ending:
    """For a contract or a stack that `may_outlast`. Dynamic lapses do not count."""
    elapsed = np.reshape(Simulated(stack).elapsed, (-1, 1))
    terms = np.floor(elapsed + market.times[-1] + SAME_DATE).astype(np.int64)
    is_cut = (terms > elapsed) & (terms < Dated(stack).term)
    shortest = Described(stack).shortest_term
    if np.any(is_cut & (terms < shortest)):
        raise InputError(
            f"The scenarios end after {market.times[-1]:g} years, but LifetimeWithdrawals need "
            f"{np.ceil(np.max(shortest - elapsed)):g}. Use longer scenarios or a Market."
        )
    years = (terms - elapsed) * is_cut
    ends = np.floor(elapsed) + np.arange(1, np.ceil(years.max()) + 2)
    spans = np.diff(np.minimum(ends - elapsed, years), prepend=0.0)
    dates = np.hstack([0 * years, np.where(is_cut, years, SAME_DATE)])
    hazards = Stacked(stack).hazards(dates if np.ndim(Dated(stack).term) else dates[0])
    left = np.exp(-hazards) * is_cut
    account, premium = Described(stack).fair_value, Described(stack).standing().annual_premium
    # Whoever still draws an income for life by then may have no account to surrender.
    if Ageing(stack).may_surrender and isinstance(behaviour, LapseRates) and not np.any(shortest):
        lapsing = Lapsing(behaviour)
        rates = lapsing.limits.of(in_policy_years(lapsing.yearly, ends))
        partial = in_policy_years(tuple(lapsing.partial_rates(LONGEST_TERM + 1)), ends)
        left *= ((1 - rates) ** spans).prod(axis=1, keepdims=True)
        left *= _not_withdrawn(account, premium * spans, (1 - partial) ** spans)
    sizes, cut_off = np.ravel(account + premium), np.ravel(left * (shortest > 0))
    return Ending((terms * is_cut).ravel(), left.ravel(), sizes, cut_off)


def _not_withdrawn(account: Numbers, premiums: Floats, kept: Floats) -> Floats:
    """The share of all that is paid in which is still there, if each year has `kept` a share."""
    to_the_end = kept[:, ::-1].cumprod(axis=1)[:, ::-1]
    there = account * to_the_end[:, :1] + (premiums * to_the_end / kept).sum(axis=1, keepdims=True)
    paid_in = account + premiums.sum(axis=1, keepdims=True)
    return np.divide(there, paid_in, out=np.ones_like(there), where=paid_in > 0)


def announce(ended: Ending, market: Scenarios) -> None:
    """Warn that these open-ended policies are given terms, or refuse if too much is then left."""
    # Empty accounts can still have guarantees and expenses.
    share = np.average(ended.left, weights=ended.sizes if ended.sizes.any() else ended.terms > 0)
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
    if ended.cut_off.any():  # An empty account has no weight in the share above.
        caution += (
            " Later withdrawals for life are left out, though a holder's chance of living that "
            f"long is up to {100 * ended.cut_off.max():.1f} %."
        )
    warn_of([caution])


def ending_within(market: Market | Scenarios, contract: Contract, behaviour: Behaviour) -> Contract:
    if not (isinstance(market, Scenarios) and may_outlast(contract)):
        return contract
    if not (ended := ending(contract, market, Acting(behaviour).of_holder(contract))).terms.any():
        return contract
    announce(ended, market)
    return contract.replace(term=ended.terms.item())
