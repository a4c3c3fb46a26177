"""What the contracts on a life share."""

from dataclasses import dataclass
from typing import Annotated

from liferisk._base.limits import MONEY, POSITIVE, Floats, Limit, Maybe, Number, Whole, refuse
from liferisk._base.spec import violated
from liferisk.contracts.compiled import Compiled
from liferisk.contracts.layout import Layout
from liferisk.contracts.survival import MORTALITY, hazards, require_cover
from liferisk.mortality.base import AGE, Mortality


@dataclass(frozen=True, kw_only=True)
class OnALife(Compiled):
    """`age` is the holder's at the valuation date. Without `mortality`, nobody dies."""

    age: Annotated[float | None, Maybe(AGE)] = None
    mortality: Annotated[Mortality | None, MORTALITY] = None

    def _validate(self) -> None:
        super()._validate()
        if self.age is not None and violated(self.age < self.elapsed):
            refuse("age", self.age, f"at least elapsed, which is {self.elapsed}")
        require_cover(self.age, self.mortality, self._elapsed, self._term - self._elapsed)

    @property
    def _weighing(self) -> tuple[str, ...]:
        return (*super()._weighing, "age", "mortality")

    def _state_limit(self, layout: Layout, name: str) -> Limit:
        if name in ("status", "instalments_taken"):
            return Whole(0, layout.modes - 1)
        return Number() if name == "credited" else POSITIVE if layout.state[name] > 0 else MONEY

    def _hazards(self, dates: Floats) -> Floats | None:
        return hazards(self.age, self.mortality, dates, self._elapsed)
