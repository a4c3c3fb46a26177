"""The UK accumulating with-profits contract of Ballotta."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import (
    POSITIVE,
    POSITIVE_MONEY,
    ContractRate,
    Floats,
    Instance,
    Integers,
    Limit,
    Maybe,
    Number,
    PositiveMoney,
    Share,
    Term,
    finite_array,
)
from liferisk._base.spec import limits_of, violated
from liferisk._core.contracts.contract import Kernel
from liferisk._core.contracts.with_profits import TERMS, WithProfitsKernel
from liferisk._core.records import in_order
from liferisk.contracts.annuity_option import Maturing
from liferisk.contracts.base import Contract, Figures, NoClosedForm, PresentValues
from liferisk.contracts.formulas import Returns
from liferisk.contracts.layout import Flow, Layout, Numbers, Timing
from liferisk.contracts.products.exchange import Cliquet, lesser_price
from liferisk.contracts.products.savings import (
    YearToDate,
    earned_after,
    earned_so_far,
    returns_until_maturity,
)
from liferisk.contracts.standing import Moment, Standing, Terms
from liferisk.contracts.steps import State
from liferisk.contracts.survival import survivors
from liferisk.errors import InputError
from liferisk.markets.market import Market

_CLAIM = (
    Flow("guaranteed_benefit"),
    Flow("terminal_bonus"),
    Flow("default_option", sign=-1),
    Flow("surplus", sign=0, shown=False),
)
_LESSER = ("within_share", "within_assets")
_AT_MATURITY = (*_CLAIM, *(Flow(name, sign=0, shown=False) for name in _LESSER))
_ON_DEATH = tuple(replace(flow, timing=Timing.ON_DEATH) for flow in _CLAIM)
_ROUNDING = 1e-9


def _claims(alive: Floats) -> Floats:
    """By year, the chance that a death or maturity is paid at its end."""
    claims = -np.diff(alive)
    claims[..., -1] = alive[..., -2]
    return claims


@dataclass(frozen=True, kw_only=True)
class WithProfits(Maturing):
    """The holder pays the share `leverage` (vartheta) of the insurer's `assets` (A_0).

    An asset share earns `participation` (beta) times the fund's return, or `guarantee` (r_G) if
    more. Each year the guaranteed benefit moves the share `smoothing` (alpha) of the way to it. At
    maturity the holder gets that benefit and `terminal_bonus` (gamma) times any surplus, but never
    more than the assets. A death pays the same at the end of its year.

    In force, `assets` are today's. `asset_share` and `benefit` are as at the last anniversary, and
    the fund has earned `year_to_date` since: by default the guarantee. Expenses `per_account` are
    on the benefit.

    The value is guaranteed_benefit + terminal_bonus * surplus - default_option.
    """

    assets: PositiveMoney
    leverage: Annotated[float, Number(0, 1, above_low=True, fraction=True)]
    term: Term
    guarantee: ContractRate
    participation: Share
    smoothing: Share
    terminal_bonus: Share
    asset_share: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    benefit: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    year_to_date: YearToDate = None

    _money = ("assets", "asset_share", "benefit", "expenses")

    def _validate(self) -> None:
        super()._validate()
        if (self.asset_share is None) != (self.benefit is None):
            raise InputError("asset_share and benefit must both be given, or neither.")
        if self.benefit is None and violated(self._periods_gone > 0):
            raise InputError(
                "After its first year, WithProfits needs the asset_share and the benefit at the "
                "last anniversary."
            )

    def guaranteed_benefit(
        self,
        market: Market,
        *,
        time: float = 0.0,
        asset_share: ArrayLike | None = None,
        benefit: ArrayLike | None = None,
        growth: float = 1.0,
    ) -> Any:
        """The guaranteed benefit's value at `time`, in closed form: V^P of Ballotta's equation 13.

        `time` is in years from today, and the holder is alive then. From the next anniversary on it
        needs the `asset_share` (P^1) and the `benefit` (P) at the last one. `growth` is the fund's
        since then, or since today if that is later.
        """
        Instance(Market, "a Market").check("market", market)
        own, today = self._dates(), self._start()
        time = Number(0, own[-1] + _ROUNDING).check("time", time)
        dates = np.append(time, own[own > time + _ROUNDING])
        is_first_year = len(dates) == len(own)
        if not is_first_year and (asset_share is None or benefit is None):
            raise InputError(f"At time {time:g}, asset_share and benefit must both be given.")
        share, smoothed = (
            finite_array(name, today[name] if given is None else given, low=0)
            for name, given in (("asset_share", asset_share), ("benefit", benefit))
        )
        if len(dates) == 1:
            return smoothed[()]
        growth = POSITIVE.check("growth", growth) * (earned_so_far(self) if is_first_year else 1)
        try:
            returns = Returns(market, dates, growth)
        except NoClosedForm as error:
            raise NoClosedForm(f"There is no closed form {error}. Use value().") from None
        return self._benefit_value(returns, self._hazards(dates), share, smoothed)

    def _benefit_prices(self, returns: Returns) -> Floats:
        """Two rows by year: the price of the benefit at its end, for each unit of today's asset
        share and of today's benefit."""
        shares = np.cumprod(1 + returns.credited(self.participation, floor=self.guarantee))
        kept = (1 - self.smoothing) ** np.arange(len(shares) + 1)
        moved = self.smoothing * np.convolve(shares, kept)[: len(shares)]
        return returns.bonds[1:] * np.array([moved, kept[1:]])

    def _benefit_value(
        self, returns: Returns, hazards: Floats | None, share: Floats, smoothed: Floats
    ) -> Floats:
        prices = self._benefit_prices(returns)
        of_share, of_benefit = prices @ _claims(survivors(hazards, prices.shape[1]))
        return share * of_share + smoothed * of_benefit

    @property
    def _fair_value(self) -> float:
        return self.leverage * self.assets

    @property
    def _weighing(self) -> tuple[str, ...]:
        return ("term", "elapsed")  # The life moves the prices of the control variates.

    @property
    def _may_exceed_share(self) -> bool:
        today = self._start()
        return (self.guarantee < 0) | (today["benefit"] > today["asset_share"])

    def _shape(self) -> list[Numbers]:
        return [*super()._shape(), self._may_exceed_share]

    def _start(self) -> dict[str, float]:
        if self.asset_share is not None and self.benefit is not None:
            return {"assets": self.assets, "asset_share": self.asset_share, "benefit": self.benefit}
        premium = self._fair_value / earned_so_far(self)
        return {"assets": self.assets, "asset_share": premium, "benefit": premium}

    def _bare_layout(self, dates: Floats) -> Layout:
        return Layout(
            dates=dates,
            state=self._start(),
            flows=_AT_MATURITY + _ON_DEATH if self.mortality else _AT_MATURITY,
            features=2,
            limits=[(0, 1 - 1e-6), (0, np.inf if self._may_exceed_share else 1)],
            hazards=self._hazards(dates),
        )

    def _terms(self, dates: Floats) -> list[Numbers]:
        return in_order(
            TERMS,
            leverage=self.leverage,
            guarantee=self.guarantee,
            participation=self.participation,
            smoothing=self.smoothing,
            terminal_bonus=self.terminal_bonus,
            lag=self._lag,
            earned_so_far=earned_so_far(self),
        )

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        return WithProfitsKernel(layout, row)

    @property
    def _lag(self) -> float:
        """Roughly the final benefit over the asset share. It only sharpens the control variates."""
        growth = 1 + np.maximum(self.guarantee, 0) + 0.08 * self.participation
        kept = (1 - self.smoothing) / growth
        today = self._start()
        lag = today["benefit"] / today["asset_share"]
        periods = self._periods
        for period in range(np.max(periods)):
            lag = (self.smoothing + kept * lag) * (period < periods) + lag * (period >= periods)
        return lag

    def _backing(self, state: Mapping[str, float], value: float, parts: PresentValues) -> float:
        """With the safety loading, as in Ballotta's section 2.3."""
        return state["assets"] + parts["default_option"]

    def _after_gain(self, gain: float) -> Terms:
        return {**self._start(), "assets": self.assets * (1 + gain), **earned_after(self, gain)}

    def _standing(self) -> Standing:
        on_death = self._if_mortal(self._start()["benefit"])
        return Standing("with_profits", self.assets, on_death=on_death)

    def _surrender_value(self) -> None:
        return None

    def _state_as_terms(self, moment: Moment) -> Terms:
        assets = moment.state["assets"] * moment.grown
        return {**moment.state, "assets": assets, "year_to_date": moment.year_to_date}

    def _own_assets_in(self, state: State, account: Floats) -> Numbers:
        return state["assets"]

    def _liability(self) -> Contract:
        return _WithoutDefault(**{name: getattr(self, name) for name in limits_of(WithProfits)})

    def _state_limit(self, layout: Layout, name: str) -> Limit:
        return POSITIVE

    def _state_at(
        self, layout: Layout, k: int | Integers, mode: Floats, features: Floats
    ) -> list[Floats]:
        share = self.assets * (1 - features[0])
        return [self.assets * features[0], share, share * features[1]]

    def _components(self, present: PresentValues) -> Figures:
        return {name: present[name] for name in ("guaranteed_benefit", "surplus", "default_option")}

    def _controls(self, present: PresentValues, market: Market) -> list[Floats]:
        means = self._for_each(lambda each: each._control_means(market))
        names = "guaranteed_benefit", *_LESSER
        return [present[name] - mean for name, mean in zip(names, means, strict=True)]

    def _control_means(self, market: Market) -> Floats:
        alive = survivors(self._hazards(self._dates()), self._periods)
        lesser, benefits = np.split(self._control_prices(market), [len(_LESSER)])
        return np.array([(benefits * _claims(alive)).sum(), *(lesser * alive[-1])])

    def _control_prices(self, market: Market) -> Floats:
        """If nobody dies: those of the two lesser amounts, then of the benefit after each year.
        NaN where there is no formula, which leaves that control out."""
        prices = np.full(len(_LESSER) + self._periods, np.nan)
        dates, earned, (_, share, benefit) = (
            self._dates(),
            earned_so_far(self),
            self._start().values(),
        )
        cliquet = Cliquet(tuple(dates), earned, self.guarantee, self.participation)
        with contextlib.suppress(NoClosedForm):
            by_unit = self._benefit_prices(Returns(market, dates, earned))
            prices[len(_LESSER) :] = share * by_unit[0] + benefit * by_unit[1]
            for place, fund in enumerate((self._fair_value, self.assets)):
                prices[place] = lesser_price(market, cliquet, fund / earned, self._lag * share)
        return prices

    def _closed_form(self, market: Market) -> dict[str, float]:
        raise NoClosedForm(
            "for the surplus and default option of WithProfits; its method guaranteed_benefit "
            "gives the part that has one"
        )


@dataclass(frozen=True, kw_only=True)
class _WithoutDefault(WithProfits):
    """The promise in full: an insurer's own default is no relief of its capital."""

    def _as_written(self) -> Contract:
        return WithProfits(**{name: getattr(self, name) for name in limits_of(WithProfits)})

    def _bare_layout(self, dates: Floats) -> Layout:
        layout = super()._bare_layout(dates)
        return replace(layout, flows=[replace(f, sign=max(f.sign, 0)) for f in layout.flows])

    def _value_at(self, market: Market, dates: Floats, state: State, optimal: bool) -> Floats:
        if self.terminal_bonus:
            raise NoClosedForm("for a terminal bonus")
        hazards = self._hazards(self._dates()[-len(dates) :])
        returns = returns_until_maturity(self, market, dates)
        return self._benefit_value(returns, hazards, state["asset_share"], state["benefit"])
