MOST_FLOWS: int
OPEN_ACTION: int

class Kernel:
    periods: int
    states: int
    flows: int
    choices: int
    features: int
    modes: int
    row_width: int
    rate_factors: int
    def __init__(self, layout: object) -> None: ...
