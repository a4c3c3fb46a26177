"""The UK accumulating with-profits contract of Ballotta."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import (
    POSITIVE,
    ContractRate,
    Floats,
    Instance,
    Limit,
    Number,
    PositiveMoney,
    Share,
    Term,
    finite_array,
    refuse,
)
from liferisk._base.spec import violated
from liferisk._core.contracts.contract import Kernel
from liferisk._core.contracts.with_profits import WithProfitsKernel
from liferisk.contracts.base import Contract, NoClosedForm, PresentValues
from liferisk.contracts.compiled import Compiled
from liferisk.contracts.formulas import Returns
from liferisk.contracts.layout import Flow, Layout
from liferisk.contracts.products.exchange import lesser_price
from liferisk.contracts.steps import State
from liferisk.errors import InputError
from liferisk.markets.market import Market

_FLOWS = (
    Flow("guaranteed_benefit"),
    Flow("terminal_bonus"),
    Flow("default_option", sign=-1),
    Flow("surplus", sign=0, shown=False),
    Flow("within_share", sign=0, shown=False),
    Flow("within_assets", sign=0, shown=False),
)
_CONTROLS = ("guaranteed_benefit", "within_share", "within_assets")


@dataclass(frozen=True, kw_only=True)
class WithProfits(Compiled):
    """The holder pays the share `leverage` (vartheta) of the insurer's `assets` (A_0).

    An asset share earns `participation` (beta) times the fund's return, or `guarantee` (r_G) if
    more. Each year the guaranteed benefit moves the share `smoothing` (alpha) of the way to it. At
    maturity the holder gets that benefit and `terminal_bonus` (gamma) times any surplus, but never
    more than the assets.

    The value is guaranteed_benefit + terminal_bonus * surplus - default_option.
    """

    assets: PositiveMoney
    leverage: Annotated[float, Number(0, 1, above_low=True, fraction=True)]
    term: Term
    guarantee: ContractRate
    participation: Share
    smoothing: Share
    terminal_bonus: Share

    _money = ("assets", "expenses")

    def _validate(self) -> None:
        if violated(self.elapsed > 0):
            refuse("elapsed", self.elapsed, "0")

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

        From the first anniversary on it needs the `asset_share` (P^1) and the `benefit` (P) at the
        last one. `growth` is the fund's since then.
        """
        Instance(Market, "a Market").check("market", market)
        time = Number(0, self.term).check("time", time)
        if time >= 1 and (asset_share is None or benefit is None):
            raise InputError(f"At time {time:g}, asset_share and benefit must both be given.")
        share, smoothed = (
            finite_array(name, self._fair_value if given is None else given, low=0)
            for name, given in (("asset_share", asset_share), ("benefit", benefit))
        )
        if time == self.term:
            return smoothed[()]
        dates = np.append(time, np.arange(math.floor(time) + 1, self.term + 1))
        try:
            returns = Returns(market, dates, POSITIVE.check("growth", growth))
        except NoClosedForm as error:
            raise NoClosedForm(f"There is no closed form {error}. Use value().") from None
        return self._benefit_value(returns, share, smoothed)

    def _benefit_value(self, returns: Returns, share: Floats, smoothed: Floats) -> Floats:
        shares = np.cumprod(1 + returns.credited(self.participation, floor=self.guarantee))
        kept = (1 - self.smoothing) ** np.arange(len(shares), -1, -1)
        return returns.bonds[-1] * (
            share * self.smoothing * (shares @ kept[1:]) + smoothed * kept[0]
        )

    @property
    def _fair_value(self) -> float:
        return self.leverage * self.assets

    def _form(self) -> list[Any]:
        return [*super()._form(), self.guarantee < 0]

    def _start(self) -> dict[str, Any]:
        premium = self._fair_value
        return {"assets": self.assets, "asset_share": premium, "benefit": premium}

    def _bare_layout(self, dates: Floats) -> Layout:
        return Layout(
            dates=dates,
            state=self._start(),
            flows=_FLOWS,
            features=2,
            limits=[(0, 1 - 1e-6), (0, np.inf if self.guarantee < 0 else 1)],
        )

    def _terms(self, dates: Floats) -> list[Any]:
        shares = self.participation, self.smoothing, self.terminal_bonus
        return [self.leverage, self.guarantee, *shares, self._lag]

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        return WithProfitsKernel(layout, row)

    @property
    def _lag(self) -> float:
        """Roughly the final benefit over the asset share. It only sharpens the control variates."""
        growth = 1 + np.maximum(self.guarantee, 0) + 0.08 * self.participation
        kept = (1 - self.smoothing) / growth
        lag = 1.0
        for _ in range(np.max(self.term)):
            lag = self.smoothing + kept * lag
        return lag

    def _backing(
        self, state: Mapping[str, float], value: float, parts: Mapping[str, float]
    ) -> float:
        """With the safety loading, as in Ballotta's section 2.3."""
        return state["assets"] + parts["default_option"]

    def _surrender_value(self) -> None:
        return None

    def _liability(self) -> Contract:
        return _WithoutDefault(**{field.name: getattr(self, field.name) for field in fields(self)})

    def _state_limit(self, layout: Layout, name: str) -> Limit:
        return POSITIVE

    def _state_at(self, layout: Layout, k: Any, mode: Floats, features: Floats) -> list[Floats]:
        share = self.assets * (1 - features[0])
        return [self.assets * features[0], share, share * features[1]]

    def _components(self, present: PresentValues) -> dict[str, Any]:
        return {name: present[name] for name in ("guaranteed_benefit", "surplus", "default_option")}

    def _controls(self, present: PresentValues, market: Market) -> list[Any]:
        prices = self._for_each(lambda contract: contract._control_prices(market))
        return [present[name] - price for name, price in zip(_CONTROLS, prices, strict=True)]

    def _control_prices(self, market: Market) -> Floats:
        """NaN where there is no formula, which leaves that control out."""
        prices = np.full(len(_CONTROLS), np.nan)
        cliquet = market, self.term, self.guarantee, self.participation
        with contextlib.suppress(NoClosedForm):
            prices[0] = self.guaranteed_benefit(market)
            for place, fund in enumerate((self._fair_value, self.assets), start=1):
                prices[place] = lesser_price(*cliquet, fund, self._lag * self._fair_value)
        return prices

    def _closed_form(self, market: Market) -> dict[str, float]:
        raise NoClosedForm(
            "for the surplus and default option of WithProfits; its method guaranteed_benefit "
            "gives the part that has one"
        )


@dataclass(frozen=True, kw_only=True)
class _WithoutDefault(WithProfits):
    """The promise in full: an insurer's own default is no relief of its capital."""

    def _bare_layout(self, dates: Floats) -> Layout:
        flows = [replace(flow, sign=max(flow.sign, 0)) for flow in _FLOWS]
        return replace(super()._bare_layout(dates), flows=flows)

    def _value_at(self, market: Market, dates: Floats, state: State, optimal: bool) -> Floats:
        if self.terminal_bonus:
            raise NoClosedForm("for a terminal bonus")
        return self._benefit_value(Returns(market, dates), state["asset_share"], state["benefit"])
