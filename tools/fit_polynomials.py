"""Print the polynomial coefficients of liferisk/_core/vecmath, lowest power first.

Each is a Chebyshev fit in 50-digit arithmetic. Needs mpmath.
"""

import mpmath as mp

mp.mp.dps = 50
CENTRAL_REACH = mp.mpf(7)


def exp_remainder(r):
    """(exp(r) - 1 - r) / r^2."""
    return mp.hyp1f1(1, 3, r) / 2


def log_remainder(z):
    """(log((1 + s) / (1 - s)) - 2 s) / s^3, with z = s^2."""
    return mp.nsum(lambda n: 2 * z**n / (2 * n + 3), [0, mp.inf])


def quantile_ratio(centred):
    """The normal quantile of u over u - 1/2, as a function of w = -log(4 u (1 - u))."""
    x = mp.sqrt(1 - mp.exp(-(centred + CENTRAL_REACH / 2)))
    return 2 * mp.sqrt(2) * mp.erfinv(x) / x


def sine_ratio(z):
    """sin(x) / x, with z = x^2."""
    return mp.sinc(mp.sqrt(z))


def cosine(z):
    """cos(x), with z = x^2."""
    return mp.cos(mp.sqrt(z))


for function, interval, terms in [
    (exp_remainder, [-mp.log(2) / 2, mp.log(2) / 2], 10),
    (log_remainder, [0, (3 - 2 * mp.sqrt(2)) ** 2], 7),
    (quantile_ratio, [-CENTRAL_REACH / 2, CENTRAL_REACH / 2], 26),
    (sine_ratio, [0, (mp.pi / 4) ** 2], 7),
    (cosine, [0, (mp.pi / 4) ** 2], 7),
]:
    coefficients, error = mp.chebyfit(function, interval, terms, error=True)
    print(f"{function.__name__}: largest error {mp.nstr(error, 3)}")
    print([float(c) for c in reversed(coefficients)])
