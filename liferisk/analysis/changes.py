"""Changes to volatility, mortality and lapses, whatever the model that holds them."""

from dataclasses import replace

import numpy as np

from liferisk.behaviours.lapses import LapseRates
from liferisk.contracts.base import Contract
from liferisk.engines.setup import Setup
from liferisk.errors import InputError
from liferisk.markets.funds.levy import NormalInverseGaussian
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.market import Market


def with_volatility(setup: Setup, change: float) -> Setup:
    if not isinstance(setup.market, Market):
        raise InputError("Given scenarios have no volatility to change. Use a Market for vega.")
    fund = setup.market.fund._equity
    if isinstance(fund, NormalInverseGaussian):
        scale = 1 + change / fund.moments().variance ** 0.5
        fund = fund.replace(
            alpha=fund.alpha / scale, beta=fund.beta / scale, delta=fund.delta * scale
        )
    else:
        fund = fund.replace(volatility=fund.volatility + change)  # type: ignore[attr-defined]
    mixed = isinstance(setup.market.fund, MixedFund)
    return setup.with_values({"market.fund.equity" if mixed else "market.fund": fund})


def with_mortality(contract: Contract, factor: float) -> Contract:
    """A contract on no life stays as it is."""
    mortality = getattr(contract, "mortality", None)
    return contract if mortality is None else contract.replace(mortality=mortality.scaled(factor))


def with_lapses(setup: Setup, factor: float) -> Setup:
    if not isinstance(setup.behaviour, LapseRates):
        raise InputError(f"{setup.behaviour!r} has no lapse rates to change. Use LapseRates.")
    rates = np.minimum(np.atleast_1d(setup.behaviour.rates) * factor, 1)
    return replace(setup, behaviour=setup.behaviour.replace(rates=rates))
