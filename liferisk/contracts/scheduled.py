"""Contracts whose payments do not depend on the market."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.contracts.contract import Kernel
from liferisk._core.contracts.scheduled import TERMS, ScheduledKernel
from liferisk._core.records import in_order
from liferisk.contracts.base import Figures, PresentValues
from liferisk.contracts.layout import Flow, Layout, Numbers, Option, Timing
from liferisk.contracts.life import OnALife, TermOrLife, TermOrNone
from liferisk.contracts.standing import Payments
from liferisk.errors import InputError
from liferisk.mortality.protocols import Hazards


class Schedules(NamedTuple):
    """Each is by period, or the same in all. The benefits are paid at a period's end. The account
    is that at its start, with the premium that is paid then."""

    survival: Numbers = 0.0
    death: Numbers = 0.0
    surrender: Numbers = 0.0
    account: Numbers = 0.0


def period_ends(dates: Floats) -> Integers:
    """The indices of all dates but today."""
    return np.arange(1, dates.shape[-1])


@dataclass(frozen=True, kw_only=True)
class Scheduled(OnALife):
    """All its amounts are known today. `_schedules` and `_hazards` also take a stack of many forms,
    with a row of dates for each policy in which the last date is repeated to fill the row."""

    # What a survivor's benefit is called, if there is one.
    _survival_benefit: ClassVar[str] = ""
    _pays_on_death: ClassVar[bool] = True

    def _schedules(self, dates: Floats) -> Schedules:
        raise NotImplementedError

    def _schedule_keys(self) -> list[Numbers]:
        """Policies of one mortality that agree in these have the same hazards and schedules for as
        long as both run, but for their premiums."""
        raise NotImplementedError

    @property
    def _instalment(self) -> float:
        return self.annual_premium / self._per_year  # type: ignore[attr-defined]

    @property
    def _is_scheduled(self) -> bool:
        return True

    @property
    def _states_its_payments(self) -> bool:
        return self._is_scheduled

    def _payments_along(self, dates: Floats, growth: Floats) -> Payments:
        premium = self._instalment * self._pays_premium(dates.shape[-1] - 1)
        return Payments({}, premium=premium, **self._schedules(dates)._asdict())

    @property
    def _credited_rate(self) -> float | None:
        """None if it has no account."""
        return None

    def _flows(self) -> list[Flow]:
        """In the kernel's order."""
        has_account = self._credited_rate is not None
        pays = bool(np.any(self._instalment))
        covers = self.mortality is not None and self._pays_on_death
        return [
            Flow(self._survival_benefit or "maturity", shown=bool(self._survival_benefit)),
            Flow("death", Timing.ON_DEATH, shown=covers),
            Flow("surrender", shown=has_account and self._may_surrender),
            Flow("premiums", Timing.AT_START, sign=-1, shown=pays),
        ]

    @property
    def _has_mesh(self) -> bool:
        return False

    def _shape(self) -> list[Numbers]:
        return [*super()._shape(), np.greater(self._instalment, 0)]

    def _start(self) -> dict[str, float]:
        return {}

    def _bare_layout(self, dates: Floats) -> Layout:
        return Layout(
            dates=dates,
            state={},
            flows=self._flows(),
            actions=[Option("surrender", range(1, len(dates) - 1))] if self._may_surrender else [],
            hazards=self._hazards(dates),
            signals=[] if self._credited_rate is None else ["credited_rate"],
        )

    def _terms(self, dates: Floats) -> list[Numbers]:
        by_period = np.zeros(len(dates) - 1)
        credited = 0.0 if self._credited_rate is None else self._credited_rate
        premium = self._instalment * (period_ends(dates) <= self._dates_within_boundary + 1)
        # A shorter policy's dates stand still after its end, beyond which its table may not reach.
        own = dates[np.minimum(np.arange(len(dates)), self._periods)]
        amounts = self._schedules(own)._asdict() | {"premium": premium}
        schedules = {name: amount + by_period for name, amount in amounts.items()}
        return in_order(TERMS, credited_rate=credited, **schedules)

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        return ScheduledKernel(layout, row)

    def _components(self, present: PresentValues) -> Figures:
        return {flow.name: present[flow.name] for flow in self._flows() if flow.shown}

    def _surrender_value(self) -> float | None:
        return 0.0 if self._may_surrender else None

    @property
    def _fair_value(self) -> float:
        if not self._instalment:
            raise InputError(f"{type(self).__name__} has no premium to be fair at. Give a target.")
        # Today's premium is paid already, so it is not in the value.
        return float(self._instalment)


@dataclass(frozen=True, kw_only=True)
class PerhapsForLife(Scheduled, TermOrLife):
    """A scheduled contract that is for life unless it is given a `term`."""

    term: TermOrNone = None

    def _life_keys(self, age: Any, mortality: Any) -> list[Numbers]:
        return [Hazards(mortality).select_row(age - self._elapsed), age]

    def _schedule_keys(self) -> list[Numbers]:
        life = [] if self.mortality is None else self._life_keys(self.age, self.mortality)
        return [self._part_gone, *life, self._periods if self.term is None else 0]
