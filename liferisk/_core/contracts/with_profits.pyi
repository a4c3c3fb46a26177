from liferisk._core.contracts.contract import Kernel

class WithProfitsKernel(Kernel):
    def __init__(
        self,
        layout: object,
        leverage: float,
        guarantee: float,
        participation: float,
        smoothing: float,
        terminal_bonus: float,
        lag: float,
    ) -> None: ...
