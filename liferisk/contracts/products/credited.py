"""What the contracts share whose account is credited by a bonus rule, from assets of its own."""

from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import Floats, Number, in_policy_years
from liferisk._core.contracts.participating import TERMS
from liferisk._core.records import in_order
from liferisk.contracts.base import PresentValues
from liferisk.contracts.layout import Flow, Layout, Numbers, Option, Timing
from liferisk.contracts.products.savings import (
    CreditedYearly,
    earned_after,
    earned_so_far,
    guaranteed_so_far,
)
from liferisk.contracts.standing import Moment, Terms
from liferisk.contracts.steps import State
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled

RESERVE_QUOTA = Number(-1, 2, above_low=True, fraction=True)
ReserveQuota = Annotated[float, RESERVE_QUOTA]


def credited_flows(dies: bool, pays: bool, charged: bool) -> list[Flow]:
    """The flow "released" is the assets behind a policy that matures or dies."""
    return [
        Flow("maturity"),
        Flow("surrender"),
        Flow("guarantee", Timing.AT_END, sign=0),
        Flow("dividends", Timing.AT_END, sign=0),
        Flow("released", sign=0, shown=False),
        Flow("death", Timing.ON_DEATH, shown=dies),
        Flow("released", Timing.ON_DEATH, sign=0, shown=False),
        Flow("premiums", Timing.AT_START, sign=-1, shown=pays),
        Flow("charges", Timing.AT_START, sign=0, shown=charged),
        Flow("charges", Timing.AT_END, sign=0, shown=charged),
        Flow("charges", sign=0, shown=charged),
    ]


def credited_start(account: float, reserve_quota: float) -> dict[str, float]:
    return {"account": account, "assets": account * (1 + reserve_quota), "last_account": account}


def credited_layout(contract: Any, dates: Floats, flows: list[Flow], has_unit: bool) -> Layout:
    """It `has_unit` if some amounts are fixed, so that the account's size matters."""
    limits = [(1e-4, 0.5 if contract.bonus._tops_up else 1 - 1e-6), (1e-9, np.inf)][: 1 + has_unit]
    return Layout(
        dates=dates,
        state=contract._start(),
        flows=flows,
        hazards=contract._hazards(dates),
        signals=["moneyness", "credited_rate"],
        actions=[Option("surrender", range(1, len(dates) - 1))] if contract.surrender else [],
        features=len(limits),
        limits=limits,
        cliquet=contract.bonus._tops_up,
    )


def credited_terms(
    contract: Any, dates: Floats, guarantee: Numbers, **own: Numbers
) -> list[Numbers]:
    """The kernel's terms, of which the contract gives those that are its `own`. They leave
    its term out, so that policies which differ only in that can share a walk. The `guarantee`
    is by period, or the same in all."""
    return in_order(
        TERMS,
        guarantee=guarantee + np.zeros(len(dates) - 1),
        premium=contract.annual_premium,
        premiums=np.where(contract._premiums_left_out, contract._dates_within_boundary, np.inf),
        guaranteed_so_far=guaranteed_so_far(contract),
        earned_so_far=earned_so_far(contract),
        surrender_charge=in_policy_years(contract.surrender_charge, contract._elapsed + dates[1:]),
        **own,
    )


def credited_state(account: Floats, features: Floats) -> list[Floats]:
    return [account, account * (1 / features[0] - 1), account]


def leakage(present: PresentValues, assets: float, market: Market) -> Floats:
    """All that leaves the assets, less all that joins them. Its expectation is 0."""
    paid_out = present["released"] + present["dividends"] + present["charges"]
    paid_in = present["guarantee"] + present["premiums"]
    return paid_out - paid_in - assets * Modelled(market).first_growth


def credited_assets(state: State, account: Floats) -> Floats:
    """The assets after the premium that the `account` has."""
    return state["assets"] + (account - state["account"])


def credited_after(contract: CreditedYearly, reserve_quota: float, gain: float) -> Terms:
    """The terms of the assets just after an instant `gain`."""
    return earned_after(contract, gain) | {"reserve_quota": (1 + reserve_quota) * (1 + gain) - 1}


def credited_later(moment: Moment, account: Floats) -> Terms:
    """The terms of the assets at the `moment`, behind this `account`."""
    assets = credited_assets(moment.state, moment.account) * moment.grown
    return {"reserve_quota": assets / account - 1, "year_to_date": moment.year_to_date}
