"""Amounts in the unit that suits their size."""

import math
from dataclasses import dataclass

from liferisk.engines.estimate import decimals

_MOST_PLACES = 14
_MOST_DIGITS = 5
# From which size on, the divisor and its name.
_SCALES = ((5e10, 1e9, "billion"), (2e7, 1e6, "million"), (5e5, 1e3, "thousand"))


def number(value: float, places: int, sign: str = "") -> str:
    rounded = round(float(value), places) + 0.0
    return f"{rounded:{sign if rounded else ''},.{places}f}".replace("-", "\N{MINUS SIGN}")


def significant(amount: float, digits: int = 4) -> str:
    """With no exponent. Whole digits are all kept, and the dust that a fit leaves of 0 is 0."""
    if not amount or not math.isfinite(amount):
        return f"{amount + 0.0:g}"
    places = min(max(digits - 1 - math.floor(math.log10(abs(amount))), 0), _MOST_PLACES)
    text = number(amount, places)
    return text.rstrip("0").rstrip(".") if places else text


def percent(share: float, digits: int = 4) -> str:
    return f"{significant(100 * share, digits)}\N{NO-BREAK SPACE}%"


@dataclass(frozen=True)
class Unit:
    """Amounts are divided by `scale`, and shown with `places` decimals."""

    scale: float = 1.0
    places: int = 2
    name: str = ""

    @staticmethod
    def of(size: float, currency: str | None = None, error: float = 0.0) -> "Unit":
        """For amounts of up to `size`, whose digits are of no use far below the `error`."""
        size = abs(float(size)) if math.isfinite(size) else 0.0
        scale, word = next(((x, word) for least, x, word in _SCALES if size >= least), (1.0, ""))
        places = max(_MOST_DIGITS - 1 - math.floor(math.log10(size / scale or 1)), 0)
        if error > 0:
            places = min(places, decimals(size / scale, error / scale))
        name = f"{currency} {word}".strip() if currency else word and f"{word}s"
        return Unit(scale, min(places, 10), name)

    def __call__(self, amount: float, sign: str = "") -> str:
        return number(amount / self.scale, self.places, sign)

    def named(self, amount: float) -> str:
        """For a sentence: "EUR 12.5 million"."""
        if self.scale == 1:
            return f"{self.name} {self(amount)}".strip()
        currency, _, word = self.name.rpartition(" ")
        return f"{currency} {self(amount)} {word.removesuffix('s')}".strip()
