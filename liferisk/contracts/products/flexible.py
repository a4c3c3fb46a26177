"""The endowment of Schmeiser and Wagner, with options to stop, resume and surrender."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import (
    ContractRate,
    Floats,
    Maybe,
    Number,
    PositiveMoney,
    Share,
    Switch,
    Term,
    Whole,
    refuse,
)
from liferisk._base.spec import violated
from liferisk._core.contracts.contract import Kernel
from liferisk._core.contracts.flexible import FlexibleKernel
from liferisk.contracts.layout import Flow, Layout, Option, Timing, anniversaries
from liferisk.contracts.life import OnALife
from liferisk.contracts.steps import State
from liferisk.contracts.survival import life_values, survivors
from liferisk.errors import InputError

Adjustment = Annotated[float, Number(-1, 0.2, fraction=True)]
_FLOWS = (
    Flow("maturity"),
    Flow("death", Timing.ON_DEATH),
    Flow("surrender"),
    Flow("premiums", Timing.AT_START, sign=-1),
)
_ACTIONS = ("paid_up", "resumption", "surrender")


@dataclass(frozen=True, kw_only=True)
class FlexibleEndowment(OnALife):
    """An `annual_premium` (B), less the cost of the death cover, earns `participation` (alpha)
    times the fund's return or `guarantee` (g) if more. The value is net of all premiums.

    Once each, at an anniversary, the holder may stop paying (`paid_up`), start again
    (`resumption`) and `surrender`. Each first multiplies the assets by 1 + its adjustment (gamma).
    After `max_pause` years paid up, premiums resume by themselves. With `surrender_after_paid_up`,
    only a policy that has been paid up can be surrendered.

    As published, survival weighs both the premiums that enter the assets and what is paid out.
    The value is maturity + death + surrender - premiums.
    """

    annual_premium: PositiveMoney
    term: Term
    guarantee: ContractRate
    participation: Share
    paid_up: Switch = False
    resumption: Switch = False
    surrender: Switch = False
    paid_up_adjustment: Adjustment = 0.0
    resumption_adjustment: Adjustment = 0.0
    surrender_adjustment: Adjustment = 0.0
    max_pause: Annotated[int | None, Maybe(Whole(1, 50))] = None
    surrender_after_paid_up: Switch = False

    _money = ("annual_premium", "expenses")
    _optional_state = ("death_benefit", "status", "credited")

    def _validate(self) -> None:
        if self.resumption and not self.paid_up:
            raise InputError("resumption is True, but there is nothing to resume without paid_up.")
        if violated(self.elapsed > 0):
            refuse("elapsed", self.elapsed, "0")
        super()._validate()

    @property
    def death_benefit(self) -> float:
        """The first death benefit, by the equivalence principle at the guaranteed rate."""
        return float(self._start()["death_benefit"])

    def _form(self) -> list[Any]:
        return [*super()._form(), self.max_pause]

    def _start(self) -> dict[str, Any]:
        term = int(np.max(self.term))
        endowment, annuity = life_values(self._hazards(anniversaries(term)), term, self.guarantee)
        price = annuity[..., :1] / endowment[..., :1]
        cover = self.annual_premium * (price if price.ndim > 1 else price.item())
        return {"assets": 0.0, "death_benefit": cover, "status": 0, "credited": 0}

    @property
    def _weighing(self) -> tuple[str, ...]:
        return ()  # The tariff's mortality moves the assets.

    @property
    def _fair_value(self) -> float:
        return 0.0

    def _bare_layout(self, dates: Floats) -> Layout:
        open_from = {"paid_up": 1, "resumption": 2, "surrender": 1 + self.surrender_after_paid_up}
        limited = self.paid_up and self.max_pause is not None
        return Layout(
            dates=dates,
            state=self._start(),
            flows=_FLOWS,
            actions=[
                Option(
                    name,
                    range(open_from[name], self.term),
                    name == "surrender",
                    not self.surrender_after_paid_up,
                )
                for name in _ACTIONS
                if getattr(self, name)
            ],
            features=2 if self.paid_up and self.mortality else 1,
            modes=3 + (self.max_pause or 0) if self.paid_up else 1,
            default_dates=range(1, self.term) if limited else (),
            hazards=self._hazards(dates),
            cliquet=True,
            signals=["credited_rate"],
        )

    def _terms(self, dates: Floats) -> list[Any]:
        # The tariff's, whatever mortality turns out to be.
        term, hazards = len(dates) - 1, self._hazards(dates)
        return [
            self.annual_premium,
            self.guarantee,
            self.participation,
            *(1 + getattr(self, f"{name}_adjustment") for name in _ACTIONS),
            survivors(hazards, term)[..., :term],
            np.zeros(term) if hazards is None else -np.expm1(-hazards),
            *(values[..., :term] for values in life_values(hazards, term, self.guarantee)),
        ]

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        kinds = np.array([-1, *(_ACTIONS.index(a.name) for a in layout.actions)], dtype=np.int64)
        return FlexibleKernel(layout, row, kinds, self.max_pause or 0, self.surrender_after_paid_up)

    def _surrender_value(self) -> float | None:
        return 0.0 if self.surrender and not self.surrender_after_paid_up else None

    def _state_at(self, layout: Layout, k: Any, mode: Floats, features: Floats) -> list[Floats]:
        amounts = self.annual_premium * features
        cover = amounts[1] if layout.features > 1 else np.full(len(mode), self.death_benefit)
        return [amounts[0], cover, mode, 0 * mode]

    def _in_words(self, state: State) -> dict[str, Floats]:
        words = {name: state[name] for name in ("assets", "death_benefit")}
        return words | {"paid_up": (state["status"] >= 2).astype(np.float64)}
