"""The payments of par swaps, and the spot rates that they imply."""

import math

import numpy as np

from liferisk._base.limits import MARKET_RATE, Choice, Floats, Whole, refuse
from liferisk.markets.curves.term_structure import COMPOUNDING

# Mexican swaps pay every 28 days.
FREQUENCY = Whole(1, 13)
INSTRUMENT = Choice(("zero", "swap"))


def check_conventions(instrument: str, frequency: int, compounding: str) -> None:
    """Swaps have a frequency, and zero rates a compounding."""
    frequency = FREQUENCY.check("frequency", frequency)
    annual = COMPOUNDING.check("compounding", compounding) == "annual"
    if INSTRUMENT.check("instrument", instrument) == "zero":
        if frequency != 1:
            refuse("frequency", frequency, 'left out unless instrument is "swap"')
    elif not annual:
        refuse("compounding", compounding, 'left out unless instrument is "zero"')


def period_ends(name: str, maturity: float, frequency: int) -> Floats:
    """The dates, `frequency` a year, of which `maturity` must be the last."""
    count = round(maturity * frequency)
    if count < 1 or abs(maturity * frequency - count) > 1e-6:
        refuse(name, maturity, f"a whole number of periods, and frequency is {frequency} a year")
    return np.arange(1, count + 1) / frequency


def swap_payments(maturities: Floats, rates: Floats, frequency: int) -> list[tuple[Floats, Floats]]:
    """For each swap, the dates and amounts of a bond that is worth 1 if its rate is the par rate.

    Payments are counted back from the maturity, so a broken period comes first. A maturity within
    one period is thus a deposit, with one payment of simple interest.
    """
    bonds = []
    for maturity, rate in zip(maturities, rates, strict=True):
        count = max(math.ceil(maturity * frequency - 1e-6), 1)
        if abs(maturity * frequency - count) <= 1e-6:
            dates = period_ends("maturity", maturity, frequency)
        else:
            dates = maturity - np.arange(count)[::-1] / frequency
        amounts = rate * np.diff(dates, prepend=0)
        amounts[-1] += 1
        bonds.append((dates, amounts))
    return bonds


def deposits_as_swaps(maturities: Floats, rates: Floats, frequency: int) -> Floats:
    """The par rates on the log-linear curve of deposits, which pay simple interest once."""
    times, logs = np.append(0, maturities), np.append(0, -np.log1p(rates * maturities))
    par_rates = rates.copy()
    for i, (dates, _) in enumerate(swap_payments(maturities, rates, frequency)):
        if len(dates) > 1:
            prices = np.exp(np.interp(dates, times, logs))
            par_rates[i] = (1 - prices[-1]) / (prices @ np.diff(dates, prepend=0))
    return par_rates


def bootstrap(maturities: Floats, rates: Floats, frequency: int) -> Floats:
    """The continuously compounded spot rates whose log-linear curve reprices every swap."""
    from scipy.optimize import brentq

    times, logs = np.append(0, maturities), np.zeros(len(maturities) + 1)

    def excess(spot: float, node: int, dates: Floats, amounts: Floats) -> float:
        # Payments in a gap between quotes move with the rate that is sought.
        logs[node] = -spot * times[node]
        known = slice(node + 1)
        return float((amounts * np.exp(np.interp(dates, times[known], logs[known]))).sum()) - 1

    low, high = MARKET_RATE.low, MARKET_RATE.high
    for node, bond in enumerate(swap_payments(maturities, rates, frequency), 1):
        if not excess(high, node, *bond) <= 0 <= excess(low, node, *bond):
            allowed = f"a par rate that some spot rate from {low:g} to {high:g} gives"
            refuse(f"rates[{node - 1}]", rates[node - 1], allowed, "Compare it with those before.")
        logs[node] = -times[node] * brentq(excess, low, high, (node, *bond), 1e-16, maxiter=500)
    return -logs[1:] / maturities
