"""What the contracts on a life share."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from liferisk._base.limits import MONEY, POSITIVE, Floats, Limit, Maybe, Number, Whole
from liferisk.contracts.compiled import Compiled
from liferisk.contracts.layout import Layout, anniversaries
from liferisk.contracts.survival import MORTALITY, hazards, require_cover
from liferisk.mortality.base import AGE, Mortality


@dataclass(frozen=True, kw_only=True)
class OnALife(Compiled):
    """`age` is the holder's at the valuation date. Without `mortality`, nobody dies."""

    age: Annotated[float | None, Maybe(AGE)] = None
    mortality: Annotated[Mortality | None, MORTALITY] = None

    _weighing: ClassVar[tuple[str, ...]] = ("age", "mortality")

    def _validate(self) -> None:
        require_cover(self.age, self.mortality, self._elapsed, self._years_left)

    @property
    def _years_left(self) -> int:
        raise NotImplementedError

    def _form(self) -> list[Any]:
        return [self._years_left]

    def _state_limit(self, layout: Layout, name: str) -> Limit:
        if name in ("status", "instalments_taken"):
            return Whole(0, layout.modes - 1)
        return Number() if name == "credited" else POSITIVE if layout.state[name] > 0 else MONEY

    def _dates(self) -> Floats:
        return anniversaries(self._years_left)

    def _hazards(self, dates: Floats) -> Floats | None:
        return hazards(self.age, self.mortality, dates, self._elapsed)
