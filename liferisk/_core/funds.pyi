from .bridges import Driver

class FundKernel:
    def __init__(
        self, driver: Driver, drift: float, volatility: float, correlation: float
    ) -> None: ...
