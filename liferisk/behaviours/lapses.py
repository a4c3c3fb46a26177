"""Holders who leave at given rates."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, NamedTuple

import numpy as np

from liferisk._base.limits import (
    SHARE,
    Floats,
    Keyed,
    Maybe,
    Number,
    Series,
    Share,
    by_year,
    refuse,
)
from liferisk.behaviours.base import ACTION, Behaviour, choice_named
from liferisk.contracts.layout import Layout
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.protocols import Sampled
from liferisk.markets.rates.path_curves import Quoted
from liferisk.markets.scenarios import Scenarios

_GAP_RATES = Keyed(Number(-0.5, 0.5, fraction=True), Number(-1, 1, fraction=True))
# Even a shock must leave something of the account.
_PARTIAL = Number(0, 0.6, fraction=True)


class RateLimits(NamedTuple):
    """As Limits in _core/engines/gaps.pxd. The last two are those of a shock."""

    lowest: float
    highest: float
    factor: float = 1.0
    largest_fall: float = 1.0

    def of(self, rates: Floats) -> Floats:
        held = np.clip(rates, self.lowest, self.highest)
        return np.clip(held * self.factor, held - self.largest_fall, 1)


@dataclass(frozen=True)
class LapseRates(Behaviour):
    """A yearly share of the holders take an action, whatever it is worth to them.

    `rates` is one rate, or one for each policy year, the last of which goes on. The rate is
    multiplied by 1 - `moneyness_sensitivity` (moneyness - 1). Then `gap_sensitivity` times the
    `market_term`-year market rate less the credited rate is added. So is `gap_rates`, a dict from
    such gaps to rates, which is linear between them and flat outside. The result is held between
    `lowest` and `highest`. `action` is by default surrender, or else paid-up.
    """

    rates: Annotated[float | tuple[float, ...], Series(SHARE, or_one=True)]
    _: KW_ONLY
    moneyness_sensitivity: Annotated[float, Number(-100, 100)] = 0.0
    gap_sensitivity: Annotated[float, Number(-100, 100)] = 0.0
    market_term: Annotated[float, Number(0.01, 100)] = 5.0
    lowest: Share = 0.0
    highest: Share = 1.0
    action: Annotated[str | None, Maybe(ACTION)] = None
    gap_rates: Annotated[Mapping[float, float] | None, Maybe(_GAP_RATES)] = None
    partial: Annotated[float | tuple[float, ...], Series(_PARTIAL, or_one=True)] = 0.0

    _label = "lapse rates"
    _prescribes = True

    def _validate(self) -> None:
        if self.lowest > self.highest:
            refuse("lowest", self.lowest, f"at most highest, which is {self.highest:g}")

    def _choice(self, layout: Layout) -> int:
        if self.action is None:
            names = [action.name for action in layout.actions]
            if not layout.ends.any() and "paid_up" not in names and len(names) > 1:
                raise InputError(f"The contract has no surrender. Set action to one of {names}.")
            return 1 + int(layout.ends[1:].argmax())
        return choice_named(layout, self.action)

    def _schedule(self, layout: Layout, elapsed: float) -> tuple[Floats, Floats]:
        """At each date, the yearly rate and the years that it applies to."""
        years = np.ceil(layout.dates + elapsed - 1e-7).astype(np.int64)
        spans = layout.dates.copy()
        spans[1:] -= layout.dates[:-1]
        offers = np.flatnonzero(layout.offered[:, self._choice(layout)])
        # Each offer takes the time since the last. The first takes as long as the next, or a year.
        gaps = layout.dates[offers]
        gaps[1:] -= layout.dates[offers[:-1]]
        gaps[:1] = np.minimum(gaps[:1], gaps[1] if len(gaps) > 1 else 1)
        spans[offers] = gaps
        return by_year(self.rates, years[-1])[np.maximum(years - 1, 0)], spans

    @property
    def _limits(self) -> RateLimits:
        return RateLimits(self.lowest, self.highest)

    def _partial_rates(self, years: int) -> Floats:
        """By policy year, the share of the account that those who stay withdraw, after a shock."""
        return self._limits._replace(lowest=0.0, highest=1.0).of(by_year(self.partial, years))

    @property
    def _policy_years(self) -> int:
        return int(max(np.size(self.rates), np.size(self.partial))) - 1

    @property
    def _is_dynamic(self) -> bool:
        return bool(self.moneyness_sensitivity or self._follows_gap)

    @property
    def _is_a_table(self) -> bool:
        """Whether the same share surrenders on every path."""
        return not self._is_dynamic and self.action in (None, "surrender")

    @property
    def _follows_gap(self) -> bool:
        return bool(self.gap_sensitivity or self.gap_rates)

    def _yields(self, market: Market | Scenarios, dates: Floats) -> Quoted:
        """The gap's market rate. For gap_sensitivity alone, a set's short rate may stand in."""
        if self.gap_rates:
            Sampled(market).path_curves("gap_rates")
        reader = "gap_rates" if self.gap_rates else "gap_sensitivity"
        return Sampled(market).yields(dates, self.market_term, reader)

    def _shares(self, layout: Layout, elapsed: float) -> Floats:
        """Without a dynamic rule, the share of the holders who act at each date."""
        rates, years = self._schedule(layout, elapsed)
        return 1 - (1 - self._limits.of(rates)) ** years


@dataclass(frozen=True, kw_only=True)
class ShockedLapseRates(LapseRates):
    """The whole rate, with its dynamic part and after its limits, is multiplied by `factor`, and
    falls by at most `largest_fall`."""

    factor: float
    largest_fall: float

    @property
    def _limits(self) -> RateLimits:
        return RateLimits(self.lowest, self.highest, self.factor, self.largest_fall)
