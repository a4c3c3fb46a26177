"""Models of the fund's return."""

from dataclasses import dataclass
from typing import Annotated

from liferisk._core.funds import FundKernel
from liferisk._limits import Floats, Maybe, Number, Volatility
from liferisk._spec import Spec
from liferisk.markets.sampling import Dimensions

Drift = Annotated[float | None, Maybe(Number(-1, 1, fraction=True))]


@dataclass(frozen=True)
class Fund(Spec):
    """The base of the fund models."""

    def _kernel(self, times: Floats, dimensions: Dimensions, correlation: float) -> FundKernel:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class BlackScholes(Fund):
    """Normal log returns with `volatility` (sigma), and the real-world mean `drift` (mu)."""

    volatility: Volatility
    drift: Drift = None

    def _kernel(self, times: Floats, dimensions: Dimensions, correlation: float) -> FundKernel:
        driver = dimensions.driver(times, of_fund=True)
        drift = -0.5 * self.volatility**2
        return FundKernel(driver, drift, self.volatility, correlation)
