from liferisk._core.contracts.contract import Kernel

class CallbackKernel(Kernel):
    def __init__(self, layout: object, callbacks: object, account_place: int) -> None: ...
