"""Swaptions, repriced from the bond prices on the scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import MARKET_RATE, Choice, Instance, Maybe, Number, refuse
from liferisk._base.spec import Spec
from liferisk.analysis.scenario_check.bands import Sample
from liferisk.analysis.scenario_check.options import usual_expiries
from liferisk.errors import InputError
from liferisk.markets.black import MATURITY, bachelier_call, black_put
from liferisk.markets.curves.swaps import FREQUENCY, period_ends
from liferisk.markets.protocols import GivenSet, RateLaw
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.swaptions import Swaps
from liferisk.markets.scenarios import Scenarios

# Prices are interpolated across a gap whose far end is at most this many times its near end.
_WIDEST_GAP = 5
_QUOTE = Instance(Mapping, 'a dict such as {"expiry": 5, "tenor": 10, "volatility": 0.007}')


@dataclass(frozen=True, kw_only=True)
class Swaption(Spec):
    """With neither a `price` nor a `volatility`, the rate model prices it."""

    expiry: Annotated[float, MATURITY] = 1.0
    tenor: Annotated[float, MATURITY] = 1.0
    strike: Annotated[float | None, Maybe(MARKET_RATE)] = None
    kind: Annotated[str, Choice(("payer", "receiver"))] = "payer"
    frequency: Annotated[int, FREQUENCY] = 1
    price: Annotated[float | None, Maybe(Number(0, 100))] = None
    volatility: Annotated[float | None, Maybe(Number(0, 5, above_low=True, fraction=True))] = None
    convention: Annotated[str, Choice(("normal", "black"))] = "normal"
    shift: Annotated[float, Number(0, 0.2, fraction=True)] = 0.0

    def _validate(self) -> None:
        period_ends("tenor", self.tenor, self.frequency)
        if self.volatility is None:
            if self.convention != "normal":
                refuse("convention", self.convention, "left out unless a volatility is given")
        elif self.price is not None:
            raise InputError("Give a price or a volatility, not both.")
        elif self.convention == "normal" and self.volatility > 0.05:
            hint = 'Write 70 bp as 0.007, or set convention to "black".'
            refuse("volatility", self.volatility, "a normal volatility of at most 0.05", hint)
        if self.shift and self.convention != "black":
            refuse("shift", self.shift, 'left out unless convention is "black"')

    @property
    def label(self) -> str:
        strike = "" if self.strike is None else f" at {self.strike:.2%}"
        return f"{self.expiry:g} into {self.tenor:g} {self.kind}{strike}"

    def swap(self, rates: RateModel) -> Swaps:
        start, tenor = np.array([self.expiry]), np.array([self.tenor])
        return Swaps(rates, start, tenor, self.strike, self.frequency)

    def worth(self, rates: RateModel) -> float:
        if self.price is not None:
            return self.price
        if self.volatility is None:
            names = "expiry", "tenor", "strike", "kind", "frequency"
            return rates.swaption(**{name: getattr(self, name) for name in names})
        swap, spread = self.swap(rates), np.array([self.volatility * self.expiry**0.5])
        forward, strike = swap.forwards + self.shift, swap.strikes + self.shift
        if self.convention == "normal":
            call = bachelier_call(forward, strike, spread)
        elif min(forward[0], strike[0]) > 0:
            call = black_put(strike, forward, spread**2)  # A put with the two exchanged.
        else:
            allowed = f"enough to lift the rate and strike of the {self.label} above 0"
            refuse("shift", self.shift, allowed)
        payer = swap.annuities * call
        return float((payer if self.kind == "payer" else payer - swap.worth)[0])


def given_swaptions(scenarios: Scenarios, rates: RateModel, given: Any) -> list[Swaption]:
    if isinstance(given, str | Mapping) or not np.iterable(given):
        refuse("swaptions", given, "a list of dicts, one for each swaption")
    found = []
    for i, terms in enumerate(given):
        try:
            if not {"expiry", "tenor"} <= _QUOTE.check("It", terms).keys():
                raise InputError("It needs an expiry and a tenor.")
            quote = Swaption().replace(**{str(name): item for name, item in terms.items()})
            if quote.price is None and quote.volatility is None and not RateLaw(rates).random:
                raise InputError("It needs a price or a volatility, since the rates are no model.")
            GivenSet(scenarios).columns(np.array([quote.expiry]))
            if lack := _lack(scenarios, quote):
                raise InputError(f"The {quote.label} cannot be priced: {lack}.")
        except InputError as error:
            raise InputError(f"swaptions[{i}]: {error}") from None
        found.append(quote)
    return found


def model_swaptions(scenarios: Scenarios) -> list[Swaption]:
    """At the money, at up to four dates, and with up to three tenors that the bonds can price."""
    terms = () if scenarios.bond_maturities is None else scenarios.bond_maturities
    whole = (round(term) for term in terms if abs(term - round(term)) < SAME_DATE)
    tenors = [n for n in whole if 0 < n <= 100 and not _lack(scenarios, Swaption(tenor=n))]
    if not tenors:
        return []
    chosen = sorted({min(tenors, key=lambda n: abs(n - usual)) for usual in (1, 10, 20)})
    expiries = usual_expiries(scenarios.times[1:])
    return [Swaption(expiry=expiry, tenor=tenor) for expiry in expiries for tenor in chosen]


def _lack(scenarios: Scenarios, quote: Swaption) -> str | None:
    known = scenarios.bond_maturities
    if known is None:
        return "the scenarios have no bond_prices"
    if quote.tenor > known[-1] + SAME_DATE:
        return f"the scenarios' longest bond runs for {known[-1]:g} years"
    for term in period_ends("tenor", quote.tenor, quote.frequency):
        after = np.searchsorted(known, term - SAME_DATE)
        widest = max(_WIDEST_GAP * known[after - 1] if after else 0, 1)
        if known[after] > term + SAME_DATE and (known[after] > widest or len(known) < 2):
            return f"the scenarios have no bond near enough to its payment after {term:g} years"
    return None


def swaption_sample(scenarios: Scenarios, rates: RateModel, quotes: Sequence[Swaption]) -> Sample:
    """Between the set's maturities, a spline gives the log bond's gap to its forward price. The
    band grows by the difference that straight lines would make."""
    from scipy.interpolate import CubicSpline, make_interp_spline

    assert scenarios.bond_prices is not None and scenarios.bond_maturities is not None
    known = np.append(0, scenarios.bond_maturities)
    expiries = np.array([quote.expiry for quote in quotes])
    units, payoffs, slack = np.eye(len(known))[:, 1:], [], []
    splines = CubicSpline(known, units), make_interp_spline(known, units, k=1)
    for quote, at in zip(quotes, GivenSet(scenarios).columns(expiries), strict=True):
        swap, side = quote.swap(rates), 1 if quote.kind == "payer" else -1
        forwards = rates.discount(quote.expiry + known[1:]) / swap.starts
        gaps = np.log(scenarios.bond_prices[:, at] / forwards)
        legs = (np.exp(gaps @ spline(swap.terms).T) @ swap.values for spline in splines)
        smooth, straight = (
            scenarios.discount[:, at] * np.maximum(side * (1 - leg / swap.starts), 0)
            for leg in legs
        )
        payoffs.append(smooth)
        slack.append(abs((smooth - straight).mean()))
    prices = np.array([quote.worth(rates) for quote in quotes])
    return Sample(np.column_stack(payoffs), expiries, prices, np.array(slack))
