"""The probability measures under which a market can move."""

from dataclasses import dataclass

from liferisk._base.spec import Spec


@dataclass(frozen=True)
class Measure(Spec):
    """The base of the measures."""


@dataclass(frozen=True)
class MeanCorrecting(Measure):
    """Prices by moving the fund's drift alone, until the discounted fund is a martingale."""


@dataclass(frozen=True)
class Esscher(Measure):
    """Prices by tilting the real-world law of the excess log return X with exp(h X).

    It needs the fund's `drift`. `Market.esscher_parameter` gives h.
    """


@dataclass(frozen=True)
class RealWorld(Measure):
    """The fund grows by its `drift`. It serves to simulate; nothing can be valued under it."""
