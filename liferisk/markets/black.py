"""Black's formula, which options on funds and on bonds share."""

import numpy as np

from liferisk._base.limits import LONGEST_TERM, Choice, Floats, Number

KIND = Choice(("call", "put"))
MATURITY = Number(0, LONGEST_TERM, above_low=True)


def black_put(forward: Floats | float, strike: Floats | float, variance: Floats | float) -> Floats:
    """The expectation of (strike - F)+, where log F has the given variance."""
    from scipy.special import ndtr

    spread = np.sqrt(np.maximum(variance, 1e-200))
    score = np.log(np.maximum(strike, 1e-300) / np.maximum(forward, 1e-300)) / spread
    return np.maximum(strike * ndtr(score + spread / 2) - forward * ndtr(score - spread / 2), 0)


def bachelier_call(
    forward: Floats | float, strike: Floats | float, spread: Floats | float
) -> Floats:
    """The expectation of (F - strike)+, where F is normal with the standard deviation `spread`."""
    from scipy.special import ndtr

    spread = np.maximum(spread, 1e-100)
    score = (forward - strike) / spread
    return spread * (score * ndtr(score) + np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi))
