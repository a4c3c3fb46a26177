"""One path of a market over some years, and the market at its end."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import Floats, Instance, Maybe, Number, Series, Whole, refuse
from liferisk._base.resources import Workers
from liferisk._base.spec import revised
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.origin import CurveOrigin
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.indices import FUND, Weights, require_indices
from liferisk.markets.market import Market, variance_of
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.cir import SquareRootModel
from liferisk.markets.rates.path_curves import Quoted
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import refitted

# The maturities at which the curve of a model is shown.
_TERMS = tuple(map(float, range(1, 51)))
_MOMENT = 1e-5


@dataclass(frozen=True, eq=False)
class Path:
    """The path on which every asset earns the forward rates of the market `start`.

    After its `years`, every path goes on along the forward rates of the `later` market.
    """

    start: Market | Scenarios
    years: int

    @cached_property
    def riskless(self) -> Market | Scenarios:
        """A market whose yield curves are at all times those on the path."""
        return self.start._certain(2)

    @cached_property
    def later(self) -> Market | Scenarios:
        """The market at the path's end, with the same volatilities."""
        if isinstance(self.start, Scenarios):
            assert isinstance(self.riskless, Scenarios)
            return _later_set(self.start, self.riskless, self.years)
        model = self.start._rate_model
        return self.start.replace(rates=refitted(model, _later_curve(model, self.years, None)))

    @cached_property
    def onward(self) -> "Path":
        """How it goes on, on the clock of the later market."""
        return Path(self.later, 1)

    def discount(self, times: Floats) -> Floats:
        """One over the bank account."""
        if isinstance(self.riskless, Market):
            return self.riskless.discount(times)
        given, dates = self.riskless._discounting(), times.ravel()
        return given._discount_at(dates, given._columns(dates))[:, 0].reshape(times.shape)

    def growth(self, weights: Weights, times: Floats) -> Floats:
        """By period between the `times`, along their last axis, that of a mix of indices which is
        restored at each."""
        require_indices(weights, self.start.indices, "follows")
        if isinstance(self.riskless, Scenarios):
            self.riskless._columns(times)  # Only discount factors are interpolated.
        bank = 1 / self.discount(times)
        levels = [(x, bank * self._beyond_the_bank(name, times)) for name, x in weights.items()]
        return np.sum([x * level[..., 1:] / level[..., :-1] for x, level in levels], 0)

    def bond_growth(self, duration: float) -> Floats:
        """By year, that of a zero-coupon bond which is bought anew for at least a year."""
        discount = self.discount(np.arange(self.years + 1.0))
        return discount[:-1] / discount[1:]

    def _beyond_the_bank(self, index: str, times: Floats) -> Floats:
        """An index's level over the bank account."""
        return np.ones(times.shape)


@dataclass(frozen=True, eq=False)
class DrawnPath(Path):
    """A random path of a Market. Its arrays are by `times`, and are interpolated between them.
    `log_excess` is by index, and `factors` are the market's own."""

    start: Market
    times: Floats
    log_discount: Floats
    log_excess: Mapping[str, Floats]
    factors: Mapping[str, Floats]

    @cached_property
    def riskless(self) -> Market:
        return self.start._certain(2).replace(rates=_RatesOnPath(self))

    @cached_property
    def later(self) -> Market:
        fund, model = self.start.fund, self.start._rate_model
        rates = refitted(model, self.later_curve)
        if isinstance(rates, SquareRootModel) and model._random:
            rates = rates.replace(initial=max(self.factors["rate"][-1], 0.0))
        if isinstance(fund, MixedFund) and "share" in self.factors and not fund.rebalance:
            fund = fund.replace(equity_share=min(self.factors["share"][-1], 1.0))
        later = self.start.replace(fund=fund, rates=rates)
        own = "fund.equity" if isinstance(fund, MixedFund) else "fund"
        for name, heston in self.start._with_variance.items():
            moved = heston._at_variance(self.factors[variance_of(name)][-1])
            later = revised(later, {own if name == FUND else f"indices.{name}": moved})
        return later

    @cached_property
    def later_curve(self) -> Curve:
        factors = self.rate_factors(np.array([self.years], dtype=np.float64))
        return _later_curve(self.start._rate_model, self.years, tuple(factors[0].tolist()))

    def rate_factors(self, times: Floats) -> Floats:
        """By time and factor."""
        names = self.start._rate_model._factor_names
        levels = [np.interp(times, self.times, self.factors[name]) for name in names]
        return np.reshape(levels, (len(names), len(times))).T

    def bond_growth(self, duration: float) -> Floats:
        starts, rates = np.arange(float(self.years)), _RatesOnPath(self)
        bought, sold = (rates._log_bonds(starts + x, starts + max(duration, 1)) for x in (0, 1))
        return np.exp(sold.constants - bought.constants)

    def _beyond_the_bank(self, index: str, times: Floats) -> Floats:
        return np.exp(np.interp(times, self.times, self.log_excess[index]))


def drawn_paths(market: Market, years: int, draw: Draw, steps_per_year: int) -> Iterator[DrawnPath]:
    """The paths that `simulate` gives for the same draw. Each is exact at its steps, and has no
    randomness between them, so the steps should hold the policies' dates or be days."""
    times = np.arange(years * steps_per_year + 1) / steps_per_year
    names = [FUND, *market._index_names]
    tables = {x: market._paths(times, draw, weights={x: 1.0}).table(Workers(1)) for x in names}
    known = {name: x for table in tables.values() for name, x in table.factors.items()}

    def accumulated(moves: Floats) -> Floats:
        return np.append(0.0, np.log(moves).cumsum())

    for number, discount in enumerate(tables[FUND].discount.T):
        excess = {x: accumulated(table.growth[:, number] * discount) for x, table in tables.items()}
        factors = {name: levels[:, number] for name, levels in known.items()}
        yield DrawnPath(market, years, times, accumulated(discount), excess, factors)


@dataclass(frozen=True)
class _RatesOnPath(RateModel):
    """Its discount factors are the path's, and its bonds have the prices that they have there."""

    path: DrawnPath

    def _log_discount(self, t: Floats) -> Floats:
        path = self.path
        beyond = path.later_curve._log_discount(np.maximum(t - path.years, 0))
        return np.interp(t, path.times, path.log_discount) + beyond

    def _log_bonds(self, times: Floats, maturities: Floats) -> Quoted:
        constants, loadings, _ = self.path.start._rate_model._log_bonds(times, maturities)
        on_path = constants - (loadings * self.path.rate_factors(times)).sum(axis=1)
        forward = self._log_discount(maturities) - self._log_discount(times)
        return Quoted.known(np.where(times <= self.path.years, on_path, forward))


@dataclass(frozen=True, kw_only=True, repr=False)
class LaterCurve(Curve):
    """The curve of a `model` after so many `years`, given its `factors` then, or else its forward
    curve. It keeps the volatility adjustment, the UFR and the last liquid point of today's."""

    model: Annotated[Curve | RateModel, Instance((Curve, RateModel), "a Curve or a rate model")]
    years: Annotated[int, Whole(0, 1000)]
    factors: Annotated[tuple[float, ...] | None, Maybe(Series(Number()))] = None

    if TYPE_CHECKING:
        maturities: tuple[float, ...] = field(init=False)
        rates: tuple[float, ...] = field(init=False)
        volatility_adjustment: float = field(init=False)
        origin: CurveOrigin | None = field(init=False)
    else:
        # Here these follow from the arguments. ClassVar takes them out of the fields.
        maturities: ClassVar = property(lambda self: getattr(self.first, "maturities", _TERMS))
        rates: ClassVar = property(lambda self: tuple(self.spot(self.maturities, "continuous")))
        volatility_adjustment: ClassVar = property(
            lambda self: getattr(self.first, "volatility_adjustment", 0.0)
        )
        origin: ClassVar = property(lambda self: self._origin)

    def _validate(self) -> None:
        if self.factors and len(self.factors) != len(getattr(self.model, "_factor_names", ())):
            refuse("factors", self.factors, "one for each factor of the model")

    @property
    def _earlier(self) -> Curve | None:
        found = self.model if isinstance(self.model, Curve) else getattr(self.model, "curve", None)
        return found if isinstance(found, Curve) else None

    @property
    def first(self) -> Curve | None:
        """The curve before any roll. A model may have none."""
        return self._earlier.first if isinstance(self._earlier, LaterCurve) else self._earlier

    @cached_property
    def _origin(self) -> CurveOrigin | None:
        if (first := self.first) is None:
            return None
        known = first.origin or CurveOrigin()
        ufr = getattr(first, "ufr", None) or known.ufr
        point = getattr(first, "first_smoothing_point", None) or known.last_liquid_point
        return CurveOrigin(
            ufr=ufr,
            alpha=getattr(first, "alpha", None) or known.alpha,
            last_liquid_point=point or (first.maturities[-1] if ufr else None),
            convergence_point=known.convergence_point,
            code=known.code,
            adjusted=known.adjusted,
        )

    @cached_property
    def basic(self) -> Curve:
        earlier, model = self._earlier, self.model
        if earlier is None or (basic := earlier.basic) is earlier:
            return self
        if basic == earlier and not earlier.volatility_adjustment:
            return self
        return self.replace(model=basic if isinstance(model, Curve) else refitted(model, basic))

    def _log_discount(self, t: Floats) -> Floats:
        # A model asks its curve for the bonds' maturities and for their one date. If that curve is
        # itself a later one, each roll would double the work without this memory.
        if not np.size(t):
            return np.zeros(np.shape(t))
        if np.ptp(t) == 0:
            time = float(np.ravel(t)[0])
            if time not in self._by_time:
                self._by_time[time] = self._from_the_model(np.array([time])).item()
            return np.full(np.shape(t), self._by_time[time])
        return self._from_the_model(np.ravel(t)).reshape(np.shape(t))

    def _intensity(self, t: Floats) -> Floats:
        return (self._log_discount(t) - self._log_discount(t + _MOMENT)) / _MOMENT

    @cached_property
    def _by_time(self) -> dict[float, float]:
        return {}

    def _from_the_model(self, terms: Floats) -> Floats:
        times, maturities = np.full(len(terms), float(self.years)), self.years + terms
        if self.factors is None:
            return self.model._log_discount(maturities) - self.model._log_discount(times[:1])
        assert isinstance(self.model, RateModel)
        return self.model._log_bonds(times, maturities).on(np.reshape(self.factors, (-1, 1)))

    def __repr__(self) -> str:
        return f"<The curve of {self.model!r} after {self.years} years>"


def _later_curve(model: RateModel, years: int, factors: tuple[float, ...] | None) -> Curve:
    if factors:
        return LaterCurve(model=model, years=years, factors=factors)
    source: Curve | RateModel = model
    while isinstance(source, RateModel) and hasattr(source, "curve"):
        source = source.curve
    if isinstance(source, LaterCurve) and source.factors is None:
        return source.replace(years=source.years + years)
    return LaterCurve(model=source, years=years)


def _later_set(given: Scenarios, certain: Scenarios, years: int) -> Scenarios:
    """The same random moves from today on, about the forward curve of a later date.

    A set does not say how its paths would go on from another curve. This one ends `years` sooner.
    """
    start = int(given._columns(np.array([float(years)]))[0])
    later_times = given.times[start:] - given.times[start]
    gaps = np.abs(later_times[:, None] - given.times)
    ahead = np.flatnonzero(gaps.min(axis=1) < SAME_DATE)
    if len(ahead) < 2:
        raise InputError(f"The scenarios have no dates left after {years} years.")
    now, ahead = gaps[ahead].argmin(axis=1), start + ahead
    mean = certain.discount[0]
    shift = mean[ahead] / mean[start] / mean[now]
    short_rate = bonds = None
    if given.short_rate is not None and certain.short_rate is not None:
        short_rate = (
            given.short_rate[:, now] + certain.short_rate[0, ahead] - certain.short_rate[0, now]
        )
    if given.bond_prices is not None and certain.bond_prices is not None:
        bonds = (
            given.bond_prices[:, now] * certain.bond_prices[0, ahead] / certain.bond_prices[0, now]
        )
    return given.replace(
        times=given.times[now],
        fund=given.fund[:, now] / shift,
        discount=given.discount[:, now] * shift,
        indices={name: x[:, now] / shift for name, x in (given.indices or {}).items()},
        short_rate=short_rate,
        bond_prices=bonds,
    )
