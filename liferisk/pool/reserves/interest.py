"""Germany's additional interest reserve, the Zinszusatzreserve of DeckRV 5."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from liferisk._base.limits import CONTRACT_RATE, MARKET_RATE, Floats, Series, by_year, refuse
from liferisk._base.spec import Spec, unchecked
from liferisk.pool.merging.tables import Tables

# The reference rate follows the mean of the rates for this term over so many years. It moves by at
# most this share of its distance from the latest.
REFERENCE_TERM, _YEARS_IN_MEAN, _CORRIDOR = 10.0, 10, 0.09
_YEARS_RESERVED = 15


@dataclass(frozen=True, kw_only=True)
class InterestReserve(Spec):
    """A reserve for the next fifteen years' guarantees, as far as they exceed a reference rate.

    `reference_rate` is today's. `past_rates` are the yearly means of the ten-year rate for the last
    nine years, oldest first.
    """

    reference_rate: Annotated[float, CONTRACT_RATE]
    past_rates: Annotated[tuple[float, ...], Series(MARKET_RATE)]

    def _validate(self) -> None:
        if len(self.past_rates) != _YEARS_IN_MEAN - 1:
            refuse("past_rates", self.past_rates, "nine yearly means, the last being this year's")

    def _means(self, spot_rates: Floats) -> Floats:
        """By year and path, the past ones first. The `spot_rates` are by date and path."""
        past = np.repeat(np.array(self.past_rates)[:, None], spot_rates.shape[1], axis=1)
        return np.concatenate([past, (spot_rates[:-1] + spot_rates[1:]) / 2])

    def _reference_rates(self, spot_rates: Floats) -> Floats:
        """By date and path, as the ten-year `spot_rates` are."""
        means, rates = self._means(spot_rates), np.full(spot_rates.shape, self.reference_rate)
        for year in range(len(rates) - 1):
            last_ten, rate = means[year : year + _YEARS_IN_MEAN], rates[year]
            to_mean, corridor = last_ten.mean(axis=0) - rate, _CORRIDOR * (last_ten[-1] - rate)
            bounds = np.minimum(corridor, 0), np.maximum(corridor, 0)
            rates[year + 1] = rate + np.clip(to_mean, *bounds)
        return rates

    def _after(self, spot_rates: Floats) -> "InterestReserve":
        """At the last date of one path."""
        past = self._means(spot_rates[:, :1])[1 - _YEARS_IN_MEAN :, 0]
        rate = self._reference_rates(spot_rates[:, :1])[-1, 0]
        return unchecked(self, {"reference_rate": float(rate), "past_rates": tuple(past.tolist())})

    def _today(self, tables: Tables) -> float:
        """Today, only a class's first two columns have anything: its amounts and its accounts."""
        total, rate = 0.0, self.reference_rate
        discounts = (1 + rate) ** -np.arange(1.0, _YEARS_RESERVED + 1)
        for owner, first in tables.first_columns.items():
            accounts = tables.ahead[first : first + 2, :_YEARS_RESERVED].sum(axis=0)
            beyond = np.maximum(by_year(owner.guarantees, _YEARS_RESERVED) - rate, 0)
            total += accounts @ (beyond * discounts)
        return float(total)
