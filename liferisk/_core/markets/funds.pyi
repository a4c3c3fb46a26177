from liferisk._core.markets.bridges import Driver
from liferisk._core.markets.clocks import Clock

class FundKernel:
    def __init__(
        self, driver: Driver, drift: float, volatility: float, correlation: float
    ) -> None: ...

class ClockedFundKernel(FundKernel):
    def __init__(
        self,
        driver: Driver,
        drift: float,
        volatility: float,
        correlation: float,
        clock: Clock,
        tick_drift: float,
        tick_volatility: float,
        pure_jump: bool = False,
    ) -> None: ...
