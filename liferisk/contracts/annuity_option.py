"""The right to take a maturity benefit as a life annuity, at a rate that is guaranteed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np

from liferisk._base.limits import Floats, Instance, Maybe, Number, Share, refuse
from liferisk._base.spec import Spec, violated
from liferisk._core.contracts.annuity_option import TERMS, AnnuityOptionKernel
from liferisk._core.contracts.contract import Kernel
from liferisk._core.markets.quotes import Quotes
from liferisk._core.records import in_order
from liferisk.contracts.base import Figures, PresentValues
from liferisk.contracts.compiled import side_by_side
from liferisk.contracts.layout import ANNUITY_OPTION, Flow, Layout, Numbers
from liferisk.contracts.life import OnALife
from liferisk.contracts.survival import MORTALITY, survivors
from liferisk.errors import InputError
from liferisk.mortality.base import ROUNDING, Mortality
from liferisk.mortality.protocols import Hazards

# Payments end at this age, or once the chance of living to them is less than the least.
_OLDEST = 130
_LEAST_CHANCE = 1e-9
# The share of the expected payments that may lie beyond a scenario set's longest bond.
_MOST_EXTRAPOLATED = 0.01
_READER = "an AnnuityOption"


@dataclass(frozen=True, kw_only=True)
class AnnuityOption(Spec):
    """At maturity, each 1 of the benefit can buy `rate` a year for life, paid yearly in advance.

    The share `take_up` of the holders do so where that is worth more than the cash, on the path's
    bond prices. `mortality` is what is expected of the annuitants: by default the contract's.
    """

    rate: Annotated[float, Number(0, 0.5, above_low=True, fraction=True)]
    take_up: Share = 1.0
    mortality: Annotated[Mortality | None, MORTALITY] = None


@dataclass(frozen=True, kw_only=True)
class Maturing(OnALife):
    """A contract with a maturity benefit: all that it pays the survivors at its last date."""

    annuity_option: Annotated[
        AnnuityOption | None, Maybe(Instance(AnnuityOption, "an AnnuityOption(...)"))
    ] = None

    _absent_at_zero: ClassVar[tuple[tuple[str, tuple[str, ...]], ...]] = (
        ("annuity_option.rate", ("annuity_option",)),
    )

    def _validate(self) -> None:
        super()._validate()
        if self.annuity_option is None:
            return
        if self.age is None:
            refuse("age", None, "the holder's age, as there is an annuity_option")
        if self._annuitants is None:
            raise InputError("annuity_option needs a mortality: its own, or the contract's.")
        at_maturity = self.age + self._term - self._elapsed
        if violated(at_maturity > _OLDEST):
            refuse("The age at maturity", at_maturity, f"at most {_OLDEST} for an annuity_option")
        try:
            Hazards(self._annuitants).require_span(np.min(at_maturity), _OLDEST)
        except InputError as error:
            raise InputError(f"annuity_option pays for life. {error}") from None

    @property
    def _annuitants(self) -> Any:
        own = self.annuity_option and self.annuity_option.mortality
        return self.mortality if own is None else own

    def _with_expected(self, change: Callable[[Mortality], Mortality]) -> dict[str, Mortality]:
        lives = super()._with_expected(change)
        if self.annuity_option and (annuitants := self.annuity_option.mortality):
            lives["annuity_option.mortality"] = change(annuitants)
        return lives

    @property
    def _reads_rates(self) -> bool:
        return self.annuity_option is not None

    @property
    def _weighing(self) -> tuple[str, ...]:
        """The annuity's price depends on the life."""
        if self.annuity_option is None:
            return super()._weighing
        return tuple(name for name in super()._weighing if name not in ("age", "mortality"))

    def _shape(self) -> list[Numbers]:
        """The annuity's bond prices are those at one date."""
        return [*super()._shape(), *(self._stage() if self.annuity_option else ())]

    def _layout(self) -> Layout:
        layout = super()._layout()
        if self.annuity_option is None:
            return layout
        return replace(layout, flows=[*layout.flows, Flow(ANNUITY_OPTION)], rate_reader=_READER)

    def _chances(self, dates: Floats) -> Floats:
        """Of living from maturity to each payment, on a select table's ultimate rates."""
        assert self.age is not None
        times = dates[-1] + np.arange(_OLDEST + 1)
        capped = np.minimum(times, _OLDEST - np.asarray(self.age))
        chances = survivors(Hazards(self._annuitants).hazards_ahead(self.age, capped), _OLDEST)
        return chances * (chances > _LEAST_CHANCE) * (times <= capped + ROUNDING)

    def _with_option(self, rows: Floats, dates: Floats) -> Floats:
        if (option := self.annuity_option) is None:
            return rows
        terms: dict[str, Numbers] = {"rate": option.rate, "take_up": option.take_up}
        return side_by_side([rows, *in_order(TERMS, **terms, chances=self._chances(dates))])

    def _rows(self, dates: Floats) -> Floats:
        return self._with_option(super()._rows(dates), dates)

    def _walks(self, dates: Floats) -> list[Floats]:
        return [self._with_option(rows, dates) for rows in super()._walks(dates)]

    def _require_curves(self, layout: Layout) -> None:
        curves, end = layout.curves, layout.dates[-1]
        if curves is None or (curves.reaches(end + _OLDEST) and curves.longest >= _OLDEST):
            return
        chances = np.atleast_2d(self._chances(layout.dates))
        last = np.count_nonzero(chances, axis=1).max() - 1
        curves.require(end + last, end + last, _READER)
        to_come = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
        needed = (to_come > _MOST_EXTRAPOLATED * to_come[:, :1]).sum(axis=1).max() - 1
        curves.require(end, end + needed, _READER)

    def _kernel(self, layout: Layout) -> Kernel:
        if layout.curves is None:
            return super()._kernel(layout)
        self._require_curves(layout)
        bare = super()._kernel(replace(layout, flows=layout.flows[:-1], curves=None))
        times = layout.dates[-1] + np.arange(_OLDEST + 1)
        bonds = layout.curves.log_prices(times[0], times[layout.curves.reaches(times)])
        return AnnuityOptionKernel(layout, bare, self._rows(layout.dates)[0], Quotes(*bonds))

    def _figures(self, present: PresentValues) -> Figures:
        own = {ANNUITY_OPTION: present[ANNUITY_OPTION]} if self.annuity_option else {}
        return super()._figures(present) | own
