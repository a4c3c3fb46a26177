"""Holders who leave at given rates."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Real
from typing import Annotated, NamedTuple

import numpy as np

from liferisk._base.limits import (
    SHARE,
    Floats,
    Keyed,
    Maybe,
    Number,
    Share,
    by_year,
    in_policy_years,
    refuse,
)
from liferisk._base.spec import unchecked
from liferisk.behaviours.base import ACTION, Behaviour, choice_named
from liferisk.behaviours.by_age import (
    ByYear,
    ByYearOrAge,
    YearlyRates,
    as_matrix,
    by_entry_age,
    changed,
    entry_ages,
    last_age,
    of_one_age,
)
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import WAIT, Layout, Numbers
from liferisk.contracts.protocols import Described, Simulated
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.protocols import Sampled
from liferisk.markets.rates.path_curves import Quoted
from liferisk.markets.scenarios import Scenarios

_GAP_RATES = Keyed(Number(-0.5, 0.5, fraction=True), Number(-1, 1, fraction=True))
# Even a shock must leave something of the account.
_PARTIAL = Number(0, 0.6, fraction=True)
_MOST_PARTIAL = 0.99
NO_AGE = "The lapse rates go by age, but the policy has no age. Give it one, or use ByColumn."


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

    `rates` is one rate, or one for each policy year, the last of which goes on. It may also be a
    dict from ages to either, each of which holds until the next age. Those who stay withdraw the
    yearly share `partial` of their account, which is given in the same ways.

    The rate is multiplied by 1 - `moneyness_sensitivity` (moneyness - 1). Then `gap_sensitivity`
    times the `market_term`-year market rate less the credited rate is added. So is `gap_rates`, a
    dict from such gaps to rates, which is linear between them and flat outside. The result is held
    between `lowest` and `highest`. `action` is by default surrender, or else paid-up.
    """

    rates: Annotated[ByYearOrAge, YearlyRates(SHARE)]
    _: KW_ONLY
    moneyness_sensitivity: Annotated[float, Number(-100, 100)] = 0.0
    gap_sensitivity: Annotated[float, Number(-100, 100)] = 0.0
    market_term: Annotated[float, Number(0.01, 100)] = 5.0
    lowest: Share = 0.0
    highest: Share = 1.0
    action: Annotated[str | None, Maybe(ACTION)] = None
    gap_rates: Annotated[Mapping[float, float] | None, Maybe(_GAP_RATES)] = None
    partial: Annotated[ByYearOrAge, YearlyRates(_PARTIAL)] = 0.0

    _label = "lapse rates"
    _prescribes = True

    def _validate(self) -> None:
        if self.lowest > self.highest:
            refuse("lowest", self.lowest, f"at most highest, which is {self.highest:g}")

    @property
    def _branches(self) -> tuple[Behaviour, ...]:
        return self._by_entry_age or (self,)

    @cached_property
    def _by_entry_age(self) -> tuple["LapseRates", ...]:
        """For one age at entry, rates by age are rates by policy year. Empty if none go by age."""
        if not (oldest := max(last_age(self.rates), last_age(self.partial))):
            return ()
        rates, partial = (by_entry_age(x, oldest + 1) for x in (self.rates, self.partial))
        pairs = zip(rates, partial, strict=True)
        return tuple(unchecked(self, {"rates": x, "partial": y}) for x, y in pairs)

    def _of_holder(self, contract: Contract) -> Behaviour:
        if not (branches := self._by_entry_age):
            return self
        if not isinstance(age := getattr(contract, "age", None), Real):
            raise InputError(NO_AGE)
        entry = int(entry_ages(float(age), getattr(contract, "elapsed", 0)))
        return branches[min(entry, len(branches) - 1)]

    def _check_contract(self, contract: Contract) -> None:
        described = Described(contract)
        if not self._has_partial or described.is_pooled or described.takes_partial_surrenders:
            return
        if Simulated(contract).layout().ends.any():
            raise InputError(
                f"This {type(contract).__name__} cannot take the partial surrenders of LapseRates. "
                "Outside a pool, only a Participating can, or a UnitLinked without withdrawals. "
                "In a mixed book, ByColumn gives each product its own lapses."
            )

    def _with_rates(self, change: Callable[[Floats], Floats]) -> "LapseRates":
        """With the `change` made to the rates of both full and partial surrenders."""
        rates = {"rates": changed(self.rates, lambda x: np.minimum(change(x), 1))}
        if self._has_partial:
            rates["partial"] = changed(self.partial, lambda x: np.minimum(change(x), _MOST_PARTIAL))
        return unchecked(self, rates)

    def _choice(self, layout: Layout) -> int:
        if self.action is None:
            names = [action.name for action in layout.actions]
            if names == [WAIT]:
                raise InputError("The contract has no surrender. Give it one, or use Never().")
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
        return by_year(self._yearly, years[-1])[np.maximum(years - 1, 0)], spans

    @property
    def _yearly(self) -> ByYear:
        """The `rates` of a branch."""
        return of_one_age(self.rates)

    @property
    def _limits(self) -> RateLimits:
        return RateLimits(self.lowest, self.highest)

    def _partial_rates(self, years: int) -> Floats:
        """By policy year, the share of the account that those who stay withdraw, after a shock."""
        return self._limits._replace(lowest=0.0, highest=1.0).of(
            by_year(of_one_age(self.partial), years)
        )

    def _partial_shares(self, dates: Floats, elapsed: Numbers) -> Floats:
        """By period, the share that is withdrawn at its end, unless that is the contract's. Each
        policy may have its own row of `dates`."""
        rates = tuple(self._partial_rates(self._policy_years + 1))
        return 1 - (1 - in_policy_years(rates, elapsed + dates[..., 1:])) ** np.diff(dates)

    @cached_property
    def _has_partial(self) -> bool:
        return bool(as_matrix(self.partial).any())

    @cached_property
    def _policy_years(self) -> int:
        return max(*as_matrix(self.rates).shape, *as_matrix(self.partial).shape) - 1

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
