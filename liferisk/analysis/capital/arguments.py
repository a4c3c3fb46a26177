"""The arguments that policies alone and a whole company have in common."""

from typing import NamedTuple

from liferisk._base.limits import Instance, Maybe, Number, Whole
from liferisk.analysis.capital.job import Method
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.markets.market import Market

MOVABLE = Instance(Market, "a Market, which can be moved on a year")
SIMULATING = Instance(MonteCarlo, "MonteCarlo(...), LeastSquares(...) or None")


class _Usual(int):
    """A default that can be told from the same number when it is given."""


# For policies alone. A company takes far fewer, and more accurate ones.
USUAL_FITTING = _Usual(1024)


class Sizes(NamedTuple):
    """As the user gave them."""

    method: str = "proxy"
    scenarios: int | None = None
    inner_paths: int | None = None
    fitting_scenarios: int | None = None
    basis: int | None = None
    rate_risk_price: float = 0.0

    def checked(self, count: int, inner: int, fitting: int) -> tuple[Method, int, float]:
        """With these defaults. After the method come the scenarios and the price of rate risk."""
        count = Maybe(Whole(256, 2**30)).check("scenarios", self.scenarios) or count
        inner = Maybe(Whole(2, 2**20)).check("inner_paths", self.inner_paths) or inner
        inner = 1 << (inner - 1).bit_length()  # Sobol points are balanced in such runs.
        given = Maybe(Whole(32, 2**24)).check("fitting_scenarios", self.fitting_scenarios)
        basis = Maybe(Whole(0, 10)).check("basis", self.basis)
        price = Number(-5, 5).check("rate_risk_price", self.rate_risk_price)
        return Method(self.method, inner, given or fitting, basis), count, price
