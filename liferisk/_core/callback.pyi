from liferisk._core.contract import Kernel

class CallbackKernel(Kernel):
    def __init__(self, layout: object, callbacks: object) -> None: ...
