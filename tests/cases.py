"""The papers' base cases, and helpers that many tests share."""

import os
import subprocess
import sys
import textwrap

import numpy as np

import liferisk as lr
from liferisk._resources import Workers
from liferisk.markets.sampling import Draw

SAMPLINGS = ["sobol", "stratified", "antithetic", "plain"]

MUST = lr.Participating(
    premium=10_000,
    term=10,
    guarantee=0.035,
    reserve_quota=0.1,
    bonus=lr.MinimumBonus(participation=0.9, book_share=0.5),
    surrender=True,
)
IS = MUST.replace(
    bonus=lr.TargetRateBonus(
        target=0.05, corridor=(0.05, 0.3), shareholder_share=0.05, participation=0.9, book_share=0.5
    )
)
DANISH = lr.Participating(
    premium=100,
    term=20,
    guarantee=0.045,
    reserve_quota=0,
    bonus=lr.BufferBonus(participation=0.5, target_buffer=0.1),
)
CONSTANT = lr.Market(fund=lr.BlackScholes(volatility=0.075), rates=0.04)
CALM = CONSTANT.replace(fund=lr.BlackScholes(volatility=0.03624))
VASICEK = CONSTANT.replace(
    rates=lr.Vasicek(initial=0.04, speed=0.14, mean=0.04, volatility=0.01), correlation=0.05
)
CURVE = lr.Curve.from_spots([1, 2, 5, 10, 30], [-0.005, -0.002, 0.01, 0.02, 0.025])


def assert_close(estimate, expected, margin=0.0):
    """A simulated figure passes within 4 standard errors, plus the reference's own margin."""
    rounding = 1e-11 * np.abs(expected)
    assert np.all(abs(estimate.value - expected) <= 4 * estimate.standard_error + margin + rounding)


def assert_agree(first, second, margin=0.0):
    error = np.hypot(first.standard_error, second.standard_error)
    assert_close(lr.Estimate(first.value, error), second.value, margin)


def engine_paths(contract, market, engine):
    """The fund growth and discount, by period and path, on which `engine` prices `contract`."""
    layout = contract._layout()
    draw = Draw(engine.sampling, engine.seed, engine.paths, by_period=layout.cliquet)
    table = market._paths(layout.dates, draw).table(Workers(1))
    return table[: layout.periods], table[layout.periods : 2 * layout.periods]


def python_command(code):
    prelude = "import liferisk as lr\nfrom cases import *\n"
    return [sys.executable, "-c", prelude + textwrap.dedent(code)]


def environment(**variables):
    return {**os.environ, "PYTHONPATH": os.path.dirname(__file__), **variables}


def run_python(code, **variables):
    """What a fresh interpreter prints."""
    done = subprocess.run(
        python_command(code),
        env=environment(**variables),
        cwd=os.path.dirname(__file__),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


# Ballotta's three funds, each with a yearly variance of 0.04, and the index of Bauer et al.
GBM = lr.BlackScholes(volatility=0.2, drift=0.1)
MERTON = lr.Merton(
    volatility=(0.04 - 0.59 * (0.0537**2 + 0.07**2)) ** 0.5,
    jump_rate=0.59,
    jump_mean=-0.0537,
    jump_volatility=0.07,
    drift=0.1,
)
VG = lr.VarianceGamma(
    volatility=(0.04 - 0.0304**2 * 0.15) ** 0.5, theta=-0.0304, variance_rate=0.15, drift=0.1
)
NIG = lr.NormalInverseGaussian(alpha=6.1882, beta=-3.8941, delta=0.1622, drift=0.03)
CALM_NIG = lr.NormalInverseGaussian(alpha=6.1882 / 0.2, beta=-3.8941 / 0.2, delta=0.1622 * 0.2)
CIR = VASICEK.replace(rates=lr.CIR(initial=0.04, speed=0.14, mean=0.04, volatility=0.05))
NO_FELLER = lr.CIR(initial=0.02, speed=0.1, mean=0.04, volatility=0.15)
HULL_WHITE = lr.HullWhite(curve=CURVE, speed=0.1, volatility=0.008)
SHIFTED_CIR = lr.CIRPlusPlus(
    curve=CURVE, initial=0.0056, speed=0.2823, mean=0.0437, volatility=0.0833
)
MIXED = lr.MixedFund(equity=GBM, equity_share=0.3, bond_duration=10)


def kind(item):
    """A test id."""
    return item if isinstance(item, str) else type(item).__name__
