from liferisk._core.contracts.contract import Kernel

class ContinuedKernel(Kernel):
    def __init__(self, layout: object, whole: Kernel, first: int) -> None: ...
