"""A market: a fund, interest rates and a measure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import (
    MARKET_RATE,
    Floats,
    Instance,
    Keyed,
    Limit,
    Maybe,
    Number,
    finite_array,
    refuse,
)
from liferisk._base.spec import Spec
from liferisk._core.markets.funds import FundKernel
from liferisk._core.markets.indices import BondIndex, Index
from liferisk._core.markets.paths import Simulator
from liferisk.errors import InputError
from liferisk.markets.black import KIND, MATURITY
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.base import BlackScholes, Fund, LevyFund, SingleFund
from liferisk.markets.funds.bonds import BondFund
from liferisk.markets.funds.excess import Excess, esscher_parameter, excess_under
from liferisk.markets.funds.heston import Heston, subdivided
from liferisk.markets.funds.mixed import MixedFund, all_equity
from liferisk.markets.funds.options import put_price
from liferisk.markets.indices import (
    CORRELATIONS,
    FUND,
    INDEX_NAME,
    RATES,
    Pair,
    Weights,
    correlation_matrix,
    lower_root,
    require_indices,
)
from liferisk.markets.rates.base import KnownRates, RateModel
from liferisk.markets.rates.path_curves import PathCurves, Quoted
from liferisk.markets.sampling.draws import Dimensions, Draw
from liferisk.markets.sampling.paths import Paths
from liferisk.measures import MeanCorrecting, Measure, RealWorld
from liferisk.mortality.protocols import RiskFactor
from liferisk.mortality.risk import MortalityRisk


class Rates(Limit):
    """A constant rate, a curve or a rate model."""

    def check(self, name: str, value: object) -> Any:
        if isinstance(value, Curve | RateModel):
            return value
        if not np.isscalar(value):
            refuse(name, value, "a number, a Curve or a rate model such as Vasicek")
        return MARKET_RATE.check(name, value)


# Up to this, control variates keep a guarantee over 50 years within its error.
_WILD_VOLATILITY = 0.6
_INDEX = Instance((SingleFund, BondFund), "a fund model such as BlackScholes, or a BondFund")
_INDICES = Keyed(INDEX_NAME, _INDEX, or_empty=True)


def variance_of(index: str) -> str:
    """The name of the factor."""
    return "variance" if index == FUND else f"variance of {index}"


def rate_model(rates: float | Curve | RateModel) -> RateModel:
    if isinstance(rates, RateModel):
        return rates
    return KnownRates(rates if isinstance(rates, Curve) else Curve(maturities=(1,), rates=(rates,)))


@dataclass(frozen=True, kw_only=True)
class Market(Spec):
    """How the `fund` and the `rates` move under a `measure`.

    `rates` is a continuously compounded rate, a Curve or a rate model. `correlation` (rho) is that
    of the Brownian motions that drive the fund and the short rate.

    `indices` are further funds by name, such as {"property": BlackScholes(volatility=0.1)}.
    One that is a BondFund moves with the rates alone.
    `correlations` are by pair of names, among them "fund" and "rates". Other pairs have 0.
    """

    fund: Annotated[Fund, Instance(Fund, "a fund model such as BlackScholes(volatility=0.1)")]
    rates: Annotated[float | Curve | RateModel, Rates()]
    correlation: Annotated[float, Number(-1, 1, fraction=True)] = 0.0
    measure: Annotated[Measure, Instance(Measure, "a measure such as MeanCorrecting()")] = (
        MeanCorrecting()
    )
    mortality_risk: Annotated[
        MortalityRisk | None, Maybe(Instance(MortalityRisk, "a MortalityRisk"))
    ] = None
    indices: Annotated[Mapping[str, SingleFund | BondFund] | None, Maybe(_INDICES)] = None
    correlations: Annotated[Mapping[Pair, float] | None, Maybe(CORRELATIONS)] = None

    def _validate(self) -> None:
        # These refuse a measure that does not exist, and correlations that cannot.
        _ = self._excess
        if self.indices or self.correlations:
            _ = self._index_excesses, self._correlations

    @property
    def esscher_parameter(self) -> float:
        """The h of the Esscher measure for this fund and today's short rate."""
        return esscher_parameter(self.fund._equity, self._rate_model._short_rate)

    def discount(self, t: ArrayLike) -> Any:
        """Today's price of 1 paid in `t` years; `t` is a number or an array."""
        return self._rate_model.discount(t)

    def option_price(self, *, strike: ArrayLike, maturity: float, kind: str = "call") -> Any:
        """A European "call" or "put" on the fund, which is worth 1 today, by formula."""
        self._require_pricing()
        strikes = finite_array("strike", strike, low=0)
        maturity = MATURITY.check("maturity", maturity)
        if not isinstance(self.fund, SingleFund):
            raise InputError("Options on a MixedFund have no formula. Value them by simulation.")
        put = put_price(self._excess, self._rate_model, self.correlation, strikes, maturity)
        if KIND.check("kind", kind) == "put":
            return put
        return np.maximum(put + 1 - strikes * self.discount(maturity), 0)

    def _require_pricing(self) -> None:
        if isinstance(self.measure, RealWorld):
            raise InputError(
                "measure is RealWorld(), under which an expected discounted payment is no market "
                "value. Use MeanCorrecting() or Esscher()."
            )

    @property
    def _first_growth(self) -> float:
        """An instant jump in the fund, which only a shocked market has."""
        return 1.0

    @cached_property
    def _rate_model(self) -> RateModel:
        return rate_model(self.rates)

    @property
    def _has_random_rates(self) -> bool:
        return self._rate_model._random

    @cached_property
    def _excess(self) -> Excess:
        return excess_under(self.measure, self.fund._equity, self._rate_model._short_rate)

    @property
    def _index_names(self) -> list[str]:
        return sorted(self.indices or ())

    @property
    def _drawn_indices(self) -> dict[str, SingleFund]:
        """Those with random numbers of their own, in the order in which they are drawn."""
        return {
            x: own for x, own in sorted((self.indices or {}).items()) if isinstance(own, SingleFund)
        }

    @property
    def _bond_funds(self) -> dict[str, BondFund]:
        return {
            x: own for x, own in sorted((self.indices or {}).items()) if isinstance(own, BondFund)
        }

    @property
    def _index_growths(self) -> dict[str, float]:
        """As `_first_growth`, by index."""
        return dict.fromkeys(self._index_names, 1.0)

    @cached_property
    def _index_excesses(self) -> dict[str, Excess]:
        found = {}
        for name, index in (self.indices or {}).items():
            if isinstance(index, BondFund):
                continue
            try:
                found[name] = excess_under(self.measure, index, self._rate_model._short_rate)
            except InputError as error:
                raise InputError(f"indices[{name!r}]: {error}") from None
        return found

    @cached_property
    def _correlations(self) -> Floats:
        """Of the rates, the fund and the indices."""
        given = dict(self.correlations or {})
        for pair in (RATES, FUND), (FUND, RATES):
            if given.get(pair, self.correlation) != self.correlation:
                raise InputError(
                    f"Give that of the fund and the rates as correlation={given[pair]:g}."
                )
        for name in (x for pair in given for x in pair if x in self._bond_funds):
            raise InputError(f"correlations names {name!r}, but a BondFund moves with the rates.")
        given[RATES, FUND] = self.correlation
        return correlation_matrix([RATES, FUND, *self._drawn_indices], given)

    def _following(self, weights: Weights, reader: str) -> "Market":
        """The market of a contract whose fund is this mix, restored at each of its dates."""
        require_indices(weights, self.indices, reader)
        if list(weights) == [FUND]:
            return self
        own = {field.name: getattr(self, field.name) for field in fields(Market)}
        own |= {"fund": Blend(), "indices": None, "correlations": None}
        if len(weights) == 1 and (name := next(iter(weights))) in (drawn := self._drawn_indices):
            place = 2 + list(drawn).index(name)
            own |= {"fund": drawn[name], "correlation": self._correlations[0, place]}
        return _Followed(**own, whole=self, weights=weights)

    def _certain(self, paths: int) -> "Market":
        """Every asset earns today's forward rates, and mortality is as expected."""
        riskless = BlackScholes(volatility=0)
        indices: dict[str, SingleFund | BondFund] = dict.fromkeys(self.indices or (), riskless)
        indices |= self._bond_funds
        return Market(fund=riskless, rates=KnownRates(self._rate_model), indices=indices)

    @property
    def _is_followed(self) -> bool:
        """Whether it is already the market of one contract."""
        return False

    def _yields(self, dates: Floats, term: float, reader: str) -> Quoted:
        """The continuous spot rate for `term` years, at each date."""
        return self._path_curves(reader).yields(dates, term, reader)

    def _path_curves(self, reader: str) -> PathCurves:
        """The bond prices on its paths. `reader` names what needs them, for a refusal."""
        return self._rate_model._path_curves()

    @property
    def _fund_name(self) -> str:
        """What the whole market calls its fund."""
        return FUND

    @cached_property
    def _with_variance(self) -> dict[str, Heston]:
        """The fund and the indices whose variance moves, by name."""
        models = {self._fund_name: self.fund._equity, **self._drawn_indices}
        return {name: model for name, model in models.items() if isinstance(model, Heston)}

    @property
    def _has_wild_tail(self) -> bool:
        """Whether a fund is so volatile, or its variance rises with it, that paths can miss the
        outcomes that make its mean."""
        funds = self.fund._equity, *self._drawn_indices.values()
        return any(x.correlation > 0 for x in self._with_variance.values()) or any(
            isinstance(x, LevyFund) and x._cumulants()[1] > _WILD_VOLATILITY**2 for x in funds
        )

    def _variances(self, weights: Weights | None = None) -> tuple[str, ...]:
        """The factors that are variances, of the fund or of this mix."""
        held = [self._fund_name] if weights is None else weights
        return tuple(variance_of(name) for name in self._with_variance if name in held)

    def _factors(
        self, dates: Floats, random_mortality: bool, weights: Weights | None = None
    ) -> tuple[str, ...]:
        """The names of what is random in its state at these dates."""
        random = {
            **dict.fromkeys(self._rate_model._factor_names, True),
            "share": isinstance(self.fund, MixedFund) and self.fund._share_moves(dates),
            **dict.fromkeys(self._variances(weights), True),
            "mortality": random_mortality and self.mortality_risk is not None,
        }
        return tuple(name for name, is_random in random.items() if is_random)

    def _paths(
        self,
        dates: Floats,
        draw: Draw,
        span: slice = slice(None),
        rate_risk_price: float = 0.0,
        weights: Weights | None = None,
    ) -> Paths:
        """Paths over a `span` of the dates. The factors are the same for every span: the rates',
        the equity share, the variances and mortality's, each only if it is random. With `weights`,
        the growth and the variances are those of a mix of the fund and the indices, on the same
        paths."""
        rates, factors = self._rate_model, self._factors(dates, draw.random_mortality, weights)
        times, mix = dates[span], None
        if isinstance(self.fund, MixedFund):
            times = self.fund._steps(times)
        rolls = times
        if self._with_variance:
            # All take a variance's short steps, so that their correlations hold within a period.
            # Those steps are too many for Sobol points to drive in turn.
            times = subdivided(times, max(x._steps_per_year for x in self._with_variance.values()))
            draw, mix = replace(draw, by_period=False), all_equity(times, dates[span])
        if isinstance(self.fund, MixedFund):
            mix = self.fund._mix(times, dates[span], rates, "share" in factors)
        dimensions = Dimensions(draw)

        def kernel_of(name: str, excess: Excess, correlation: float) -> FundKernel:
            place = factors.index(own) if (own := variance_of(name)) in factors else -1
            return excess.kernel(times, dates[span], dimensions, correlation, place)

        fund = kernel_of(self._fund_name, self._excess, self.correlation if rates._random else 0.0)
        rate_kernel = rates._kernel(times, dimensions)
        rate_kernel.risk_price = rate_risk_price
        mortality = moves = None
        if draw.random_mortality and self.mortality_risk is not None:
            mortality = dimensions.driver(dates[span], importance=0.25)
            decay, spread = RiskFactor(self.mortality_risk).moves(np.diff(dates[span]))
            moves = np.column_stack([decay, spread / np.sqrt(np.diff(dates[span]))])
        jump = 1.0 if span.start else self._first_growth
        chain, on_fund = None, 1.0
        if weights is not None and list(weights) != [FUND]:
            dimensions.defer()
            chain = self._chain(times, rolls, dates[span], kernel_of, weights, not span.start)
            on_fund = weights.get(FUND, 0.0)
        sampler, variances = dimensions.sampler(), len(self._variances(weights))
        source = Simulator(
            sampler, rate_kernel, fund, mix, mortality, moves, jump, chain, on_fund, variances
        )
        return Paths(source, draw.group_sizes(), source.rows + dimensions.count, factors)

    def _chain(
        self,
        times: Floats,
        rolls: Floats,
        dates: Floats,
        kernel_of: Callable[[str, Excess, float], FundKernel],
        weights: Weights,
        jumps: bool,
    ) -> Index | None:
        """Every index takes its random numbers, whatever its weight, so that all mixes agree."""
        skipped = int(not self._rate_model._random)
        root, links = lower_root(self._correlations[skipped:, skipped:]), []
        for place, name in enumerate(self._drawn_indices, start=2 - skipped):
            shared = min(float(np.sqrt(np.square(root[place, :place]).sum())), 1.0)
            kernel = kernel_of(name, self._index_excesses[name], shared)
            links.append((name, kernel, root[place, :place] / (shared or 1)))
        chain, periods = None, np.searchsorted(dates, times[1:]).astype(np.int64) - 1
        for name, kernel, loadings in reversed(links):
            if chain is not None or name in weights:
                jump = self._index_growths[name] if jumps else 1.0
                chain = Index(kernel, loadings, periods, weights.get(name, 0.0), jump, chain)
        for name, fund in self._bond_funds.items():
            if name in weights:
                plan = fund._plan(times, rolls, self._rate_model)
                jump = self._index_growths[name] if jumps else 1.0
                chain = BondIndex(plan, periods, weights[name], jump, chain)
        return chain


@dataclass(frozen=True)
class Blend(Fund):
    """A mix of indices or a BondFund, which has no law of its own and can only be simulated."""

    @property
    def _equity(self) -> SingleFund:
        return BlackScholes(volatility=0)


@dataclass(frozen=True, kw_only=True)
class _Followed(Market):
    """The `whole` market as a contract sees it that holds its indices with these `weights`."""

    whole: Market
    weights: Weights

    def _validate(self) -> None:
        """The whole is valid."""

    @property
    def _is_followed(self) -> bool:
        return True

    @property
    def _first_growth(self) -> float:
        growths = {FUND: self.whole._first_growth, **self.whole._index_growths}
        return sum(weight * growths[name] for name, weight in self.weights.items())

    @cached_property
    def _excess(self) -> Excess:
        if isinstance(self.fund, Blend):
            return Excess(self.fund._equity, 0.0)
        return self.whole._index_excesses[next(iter(self.weights))]

    @property
    def _fund_name(self) -> str:
        return next(iter(self.weights))

    def _factors(
        self, dates: Floats, random_mortality: bool, weights: Weights | None = None
    ) -> tuple[str, ...]:
        if isinstance(self.fund, Blend):
            return self.whole._factors(dates, random_mortality, self.weights)
        return super()._factors(dates, random_mortality)

    def _paths(
        self,
        dates: Floats,
        draw: Draw,
        span: slice = slice(None),
        rate_risk_price: float = 0.0,
        weights: Weights | None = None,
    ) -> Paths:
        if isinstance(self.fund, Blend):
            return self.whole._paths(dates, draw, span, rate_risk_price, self.weights)
        return super()._paths(dates, draw, span, rate_risk_price)
