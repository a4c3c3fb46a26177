from liferisk._core.contracts.contract import Kernel

class MinimumBonusKernel(Kernel):
    def __init__(
        self, layout: object, guarantee: float, participation: float, book_share: float
    ) -> None: ...

class TargetRateBonusKernel(Kernel):
    def __init__(
        self,
        layout: object,
        guarantee: float,
        target: float,
        low: float,
        high: float,
        shareholder_share: float,
        minimum_share: float,
    ) -> None: ...

class BufferBonusKernel(Kernel):
    def __init__(
        self, layout: object, guarantee: float, participation: float, target_buffer: float
    ) -> None: ...
