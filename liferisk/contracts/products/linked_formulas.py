"""The closed forms of a unit-linked policy: its account, and a put for each guarantee."""

import math
from dataclasses import dataclass

import numpy as np

from liferisk._base.limits import Floats
from liferisk.contracts.base import NoClosedForm
from liferisk.contracts.formulas import Returns
from liferisk.contracts.layout import Layout
from liferisk.contracts.survival import survivors
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled


@dataclass(frozen=True)
class Formulas:
    """For a policy with these terms that is held to its end, and has no premiums to come."""

    layout: Layout
    account: float
    fee: float
    roll_up: float
    maturity_guarantee: float
    death_guarantee: float

    def value_at(self, market: Market, dates: Floats, account: Floats) -> Floats:
        """At the first of the `dates` that are left, for each `account` then."""
        own, returns = self.layout, Returns(market, dates)
        times = dates[1:] - dates[0]
        alive = survivors(None if own.hazards is None else own.hazards[-len(times) :], len(times))
        claims = [(k, chance, self.death_guarantee) for k, chance in enumerate(-np.diff(alive))]
        values = 0 * account
        for k, chance, guarantee in [*claims, (len(times) - 1, alive[-1], self.maturity_guarantee)]:
            left = account * math.exp(-self.fee * times[k])
            values += chance * left
            if chance * guarantee:
                level = guarantee * (1 + self.roll_up) ** own.dates[k - len(times)]
                values += chance * left * returns.put_until(k + 1, level / left)
        return values

    def present_values(self, market: Market) -> dict[str, float]:
        """Today's, by flow."""
        layout = self.layout
        alive, left = survivors(layout.hazards, layout.periods), np.exp(-self.fee * layout.dates)
        deaths, invested = -np.diff(alive), self.account * Modelled(market).first_growth

        def put(guarantee: float, k: int) -> float:
            if guarantee == 0:
                return 0.0
            time, account = layout.dates[k], invested * left[k]
            strike = guarantee * (1 + self.roll_up) ** time / account
            try:
                return account * market.option_price(strike=strike, maturity=time, kind="put")
            except InputError:
                raise NoClosedForm("for an option on the fund in this market") from None

        at_maturity = alive[-1] * put(self.maturity_guarantee, layout.periods)
        on_death = sum(q * put(self.death_guarantee, k) for k, q in enumerate(deaths, 1) if q)
        return dict.fromkeys((flow.name for flow in (layout.bare or layout).flows), 0.0) | {
            "maturity": invested * alive[-1] * left[-1] + at_maturity,
            "death": invested * deaths @ left[1:] + on_death,
            "maturity_guarantee": at_maturity,
            "death_guarantee": on_death,
            "fees": invested * alive[:-1] @ -np.diff(left),
        }
