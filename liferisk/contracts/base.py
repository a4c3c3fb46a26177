"""The contract protocol."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from liferisk._core.contract import Kernel
from liferisk._spec import Spec
from liferisk.contracts.layout import Layout

if TYPE_CHECKING:
    from liferisk.markets.market import Market

# Present values by flow name. They are numbers or arrays, so hints must be linear in them.
PresentValues = Mapping[str, Any]


@dataclass(frozen=True)
class Contract(Spec):
    """What is paid, given the fund's return and the holder's choices."""

    # The arguments that are amounts of money. The value is linear in them, taken together.
    _money: ClassVar[tuple[str, ...]] = ()
    # Whether the components explain the European value, or the value under the behaviour.
    _explains_european: ClassVar[bool] = False

    def _layout(self) -> Layout:
        raise NotImplementedError

    def _kernel(self, layout: Layout) -> Kernel:
        raise NotImplementedError

    def _components(self, present: PresentValues) -> dict[str, Any]:
        return dict(present)

    def _controls(self, present: PresentValues, market: "Market") -> list[Any]:
        """Combinations of the European present values whose expectation is 0."""
        return []
