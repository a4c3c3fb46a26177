"""The probability measures under which a market can move."""

from dataclasses import dataclass

from liferisk._spec import Spec


@dataclass(frozen=True)
class Measure(Spec):
    """The base of the measures."""


@dataclass(frozen=True)
class MeanCorrecting(Measure):
    """Prices by moving the fund's drift alone, until the discounted fund is a martingale."""
