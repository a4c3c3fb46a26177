"""The papers' base cases, and helpers that many tests share."""

import csv
import os
import re
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import liferisk as lr
from liferisk._base.resources import Workers
from liferisk.markets.sampling.draws import Draw

# The basis of the reference values for policies in force.
BASIS = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
EXPENSES = lr.Expenses(
    per_policy=40, per_account=0.001, per_premium=0.02, per_claim=60, inflation=0.02
)
LAPSE_TABLE = lr.LapseRates([0.06, 0.05, 0.04, 0.03])
SAVING = lr.Participating(
    account=20_000,
    term=20,
    elapsed=2.25,
    age=50,
    mortality=BASIS,
    guarantee=0.0175,
    reserve_quota=0.08,
    year_to_date=0.02,
    annual_premium=1200,
    premium_charge=0.03,
    account_charge=0.005,
    surrender_charge=[0.03, 0.02, 0.01, 0],
    bonus=lr.MinimumBonus(participation=0.9, book_share=0.5),
    surrender=True,
    expenses=EXPENSES,
)
LINKED_SAVING = lr.UnitLinked(
    account=5000,
    term=12,
    elapsed=1.3,
    age=55,
    mortality=BASIS,
    dates_per_year=4,
    fee=0.012,
    annual_premium=600,
    premium_charge=0.04,
    surrender_charge=[0.05, 0.04, 0.02, 0],
    maturity_guarantee=11_000,
    death_guarantee=7000,
    surrender=True,
    expenses=EXPENSES.replace(per_premium=[0.4, 0.1, 0.02]),
)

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


def published(name):
    """The rows of a table of other people's figures, whose first lines name its source."""
    path = Path(__file__).parent / "analysis" / "published" / f"{name}.csv"
    lines = [line for line in path.read_text("utf-8").splitlines() if not line.startswith("#")]
    return [
        {key: float(x) if re.fullmatch(r"-?[\d.]+", x) else x for key, x in row.items()}
        for row in csv.DictReader(lines)
    ]


def assert_close(estimate, expected, margin=0.0, noise=None, share=0.005):
    """A simulated figure passes within 4 standard errors, plus the reference's own margin. So that
    an inflated error fails, it may be at most `noise`: by default `share` of the largest
    figure."""
    rounding = 1e-11 * np.abs(expected)
    most = share * np.max(np.abs(expected)) if noise is None else noise
    assert np.all(estimate.standard_error <= most + margin + 1e-9)
    assert np.all(abs(estimate.value - expected) <= 4 * estimate.standard_error + margin + rounding)


def assert_agree(first, second, margin=0.0, noise=None, share=0.005):
    error = np.hypot(first.standard_error, second.standard_error)
    assert_close(lr.Estimate(first.value, error), second.value, margin, noise, share)


def engine_paths(contract, market, engine):
    """The fund growth and discount, by period and path, on which `engine` prices `contract`."""
    layout = contract._layout()
    draw = Draw(engine.sampling, engine.seed, engine.paths, by_period=layout.cliquet)
    table = market._paths(layout.dates, draw).table(Workers(1))
    return table.growth, table.discount


def python_command(code, prelude=True):
    imports = "import liferisk as lr\nfrom cases import *\n" * prelude
    return [sys.executable, "-c", imports + textwrap.dedent(code)]


def environment(**variables):
    paths = filter(None, [os.path.dirname(__file__), os.environ.get("PYTHONPATH")])
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths), **variables}


def run_python(code, prelude=True, **variables):
    """What a fresh interpreter prints."""
    done = subprocess.run(
        python_command(code, prelude),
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
HESTON = lr.Heston(
    volatility=0.15,
    long_volatility=0.2,
    speed=1.5,
    volatility_of_variance=0.5,
    correlation=-0.7,
    drift=0.06,
)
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


MAKEHAM = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
ITALIAN = lr.Revaluable(
    sum_insured=10_000,
    term=20,
    guarantee=0.04,
    technical_rate=0.03,
    participation=0.8,
    retained=0.01,
    age=45,
    mortality=MAKEHAM,
    surrender=True,
)
IN_FORCE = ITALIAN.replace(
    annual_premium=400, initial_sum_insured=10_000, sum_insured=10_800, elapsed=8, age=53
)
WITH_PROFITS = lr.WithProfits(
    assets=100,
    leverage=1,
    term=20,
    guarantee=0.04,
    participation=0.5,
    smoothing=0.6,
    terminal_bonus=1,
)
BORN_1980 = lr.LifeTable(
    [0.00116, 0.00120, 0.00126, 0.00134, 0.00143, 0.00153, 0.00165, 0.00178, 0.00192, 0.00208], 30
)
FLEXIBLE = lr.FlexibleEndowment(
    annual_premium=1200, term=10, guarantee=0.03, participation=0.2407, age=30, mortality=BORN_1980
)
MID_YEAR = {"elapsed": 3.25, "term": 9, "age": 68, "mortality": BASIS, "year_to_date": 0.05}
ITALIAN_IN_FORCE = IN_FORCE.replace(**MID_YEAR, annual_premium=1000, expenses=EXPENSES)
BRITISH_IN_FORCE = WITH_PROFITS.replace(
    **MID_YEAR,
    assets=15_000,
    leverage=0.9,
    terminal_bonus=0.4,
    asset_share=12_000,
    benefit=11_500,
    expenses=EXPENSES,
)
FLEXIBLE_IN_FORCE = lr.FlexibleEndowment(
    **MID_YEAR,
    annual_premium=1200,
    guarantee=0.03,
    participation=0.4,
    assets=4700,
    paid_up=True,
    resumption=True,
    surrender=True,
    surrender_adjustment=-0.02,
    expenses=EXPENSES,
)
BERMUDAN = lr.UnitLinked(
    premium=36,
    term=1,
    maturity_guarantee=40,
    surrender_guarantee=40,
    surrender=True,
    dates_per_year=50,
)
WITHDRAWING = lr.UnitLinked(
    premium=100, term=10, fee=0.01293, withdrawals=lr.Withdrawals(amount=10, penalty=0.1)
)


def lognormal(volatility, rate):
    return lr.Market(fund=lr.BlackScholes(volatility=volatility), rates=rate)


def esscher(fund):
    return lr.Market(fund=fund, rates=0.035, measure=lr.Esscher())


@dataclass(frozen=True, kw_only=True)
class Guaranteed(lr.Contract):
    """A unit-linked contract as a user would write it."""

    premium: float
    floor: float
    term: int
    age: float | None = None
    mortality: object = None

    def dates(self):
        return range(1, self.term + 1)

    def start(self):
        return {"account": self.premium}

    def step(self, time, state, growth):
        account = state["account"] * growth * np.exp(-0.01)
        maturity = {"maturity": np.maximum(account, self.floor)} if time == self.term else {}
        return lr.Step(
            state={"account": account}, on_survival=maturity, on_death={"death": account}
        )

    def actions(self, time, state):
        return {"surrender": lr.Action(pays=np.maximum(state["account"], self.floor))}

    def moneyness(self, time, state):
        return self.floor / state["account"]
