"""Whatever a result prints is defined in the glossary, under that result's heading."""

import re
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

import liferisk as lr
from liferisk._base.display import Table
from liferisk.cli.basis import Headline
from liferisk.cli.solvency import _Summary

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")  # Of so few paths.

GLOSSARY = (Path(__file__).parents[1] / "docs" / "glossary.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^### (.*)\n((?:(?!#).*\n)*)", GLOSSARY, re.MULTILINE))

CURVE = lr.Curve(maturities=[1], rates=[0.03])
FUND = lr.BlackScholes(volatility=0.15, drift=0.05)
FLAT = lr.Market(fund=FUND, rates=0.03)
MARKET = FLAT.replace(rates=lr.HullWhite(curve=CURVE, speed=0.05, volatility=0.01))
ENGINE = lr.MonteCarlo(paths=256)
LAPSES = lr.LapseRates(0.04)

LIFE = {
    "term": 3,
    "age": 50,
    "mortality": lr.Makeham(a=0.0005, b=0.00003, c=1.1),
    "expenses": lr.Expenses(per_policy=1),
}
OPEN = {**LIFE, "surrender": True, "annual_premium": 10}
SHARING = {"guarantee": 0.02, "participation": 0.8}
BONUS = {"bonus": lr.MinimumBonus(participation=0.9, book_share=0.5), "reserve_quota": 0.1}
LINKED = lr.UnitLinked(premium=100, maturity_guarantee=100, premium_charge=0.02, **OPEN)
ENDOWMENT = lr.Endowment(sum_insured=100, guarantee=0.02, **OPEN)
CONTRACTS = [
    LINKED,
    lr.UnitLinked(premium=100, term=3, withdrawals=lr.Withdrawals(amount=40, penalty=0.1)),
    lr.Participating(premium=100, guarantee=0.02, account_charge=0.01, **BONUS, **OPEN),
    lr.Revaluable(sum_insured=100, technical_rate=0.01, **SHARING, **OPEN),
    lr.WithProfits(assets=100, leverage=0.9, smoothing=0.6, terminal_bonus=0.1, **SHARING, **LIFE),
    lr.FlexibleEndowment(paid_up=True, resumption=True, **SHARING, **OPEN),
    ENDOWMENT.replace(annuity_option=lr.AnnuityOption(rate=0.06)),
    ENDOWMENT.replace(**BONUS),
    lr.TermAssurance(sum_insured=100, **OPEN),
    lr.Annuity(amount=10, **LIFE),
]
MEMBERS = [lr.Participating(account=100, guarantee=0.01, pooled=True, **OPEN)]
POOL = lr.Pool(
    assets=[
        lr.Bond(nominal=100, coupon=0.03, maturity=3, credit_step=2),
        lr.Holding(market_value=10),
        lr.Holding(market_value=10, index="private", kind="other_equity"),
    ],
    sharing=lr.GermanSharing(),
)
TWO_INDICES = MARKET.replace(indices={"private": FUND})
OPTIONS = {"engine": ENGINE, "behaviour": LAPSES}


@cache
def valuations():
    engine = lr.LeastSquares(paths=256, training_paths=256)
    return [lr.value(contract, FLAT, engine) for contract in CONTRACTS]


@cache
def pooled():
    return lr.value_portfolio(MEMBERS, TWO_INDICES, pool=POOL, **OPTIONS)


def books():
    book = lr.value_portfolio([LINKED, ENDOWMENT], FLAT, **OPTIONS)
    return [*valuations(), book, book.group_by("term")]


def time_values():
    found = lr.time_value([LINKED], FLAT, **OPTIONS)
    headlines = (Headline(found.market_consistent, found, notes) for notes in ([], ["Optimal"]))
    return [found.by_policy, *headlines]


def sensitivities():
    names = ["delta", "gamma", "vega", "rho", "duration", "key_rates", "mortality", "lapse"]
    return [lr.sensitivities(LINKED, FLAT, names, **OPTIONS)]


def stresses():
    sizes = dict.fromkeys(["equity", "mortality", "lapse", "mass_lapse"], 0.1)
    every = lr.stress(LINKED, FLAT, fund=-0.3, curve=[-0.01, 0.01], **sizes, **OPTIONS)
    return [every, lr.stress([LINKED], FLAT, fund=-0.3, **OPTIONS).by_policy]


def capital():
    plain = lr.UnitLinked(premium=100, term=3, maturity_guarantee=100)
    return [lr.capital(plain, FLAT, ENGINE, method="closed_form", scenarios=4096)]


def model_risk():
    markets = {"A": FLAT, "B": FLAT.replace(rates=0.02)}
    return [lr.model_risk(lr.UnitLinked(premium=100, term=1), markets, ENGINE)]


def sweeps():
    return [
        lr.sweep(LINKED, FLAT, "contract.fee", [0, 0.01], **OPTIONS),
        lr.sweep(MEMBERS, TWO_INDICES, "pool.tax", [0, 0.3], pool=POOL, **OPTIONS),
    ]


def calibrations():
    moments = {"mean": 0.06, "variance": 0.04, "skewness": -0.5, "excess_kurtosis": 1.0}
    return [
        lr.calibrate_to_moments(lr.VarianceGamma, **moments),
        lr.calibrate_to_swaptions(lr.HullWhite, [1, 5], [5, 5], [0.008, 0.0075], curve=CURVE),
    ]


def checks():
    scenarios = lr.simulate(TWO_INDICES, years=2, paths=256, bond_maturities=[1, 2, 5])
    return [lr.check_scenarios(scenarios, TWO_INDICES)]


def solvency():
    result = lr.solvency(MEMBERS, TWO_INDICES, pool=POOL, **OPTIONS)
    return [result, _Summary([result], SimpleNamespace(name="", currency=""))]


# By the glossary's heading.
RESULTS = {
    "A contract or a book": books,
    "Cash flows": lambda: [each.cash_flows for each in (*valuations(), pooled())],
    "Exercise": lambda: [each.exercise for each in valuations() if each.exercise],
    "A pool": lambda: [pooled()],
    "A pool's years": lambda: [pooled().pool.by_year, pooled().pool.path(0)],
    "Time value": time_values,
    "Sensitivities": sensitivities,
    "Stresses": stresses,
    "What if": lambda: [lr.what_ifs(lr.solvency([LINKED], FLAT, **OPTIONS), {"A": {}})],
    "One-year capital": capital,
    "Hedging": lambda: [lr.hedge(LINKED, MARKET, scenarios=256, **OPTIONS)],
    "Model risk": model_risk,
    "Solve and sweep": sweeps,
    "Calibration": calibrations,
    "Scenario check": checks,
    "Solvency II": solvency,
    "Comparing two runs": lambda: [lr.compare(x, x) for x in (pooled(), solvency()[0])],
}
# Names that the user chose, and that a result only repeats.
GIVEN = {"A", "B", "term", "contract.fee", "pool.tax", "private_return"}


def bare(label):
    """Without its numbers or its index's name, so that one entry serves all of a kind."""
    label = re.sub(r"\(\d+\)|[+-]?\d[\d.]*( %|[YM]\b)?|(?<=index) \w+", "", label)
    return " ".join(label.split())


def defined(heading):
    rows = re.findall(r"^\| (.*?) \| .*\w.* \|$", SECTIONS[heading], re.MULTILINE)
    return {bare(label) for row in rows for label in re.findall(r"`(.*?)`", row)}


def printed(result):
    """The headings of its tables' columns and rows. Those without a header list parameters."""
    tables = [x for x in result._blocks() if isinstance(x, Table) and x.has_header]
    assert tables
    labels = (label for x in tables for label in (*x.rows[0], *(row[0] for row in x.rows)))
    return set(map(bare, labels)) - {""}


@pytest.mark.parametrize("heading", RESULTS)
def test_every_printed_label_is_defined(heading):
    known = defined(heading) | defined("In every result") | GIVEN
    if heading == "Model risk":
        known |= defined("A contract or a book")
    labels = set().union(*map(printed, RESULTS[heading]()))
    assert labels & defined(heading)
    assert sorted(labels - known) == []


def test_every_built_in_contract_is_among_those_tried():
    exported = (getattr(lr, name) for name in lr.__all__)
    kinds = {x for x in exported if isinstance(x, type) and issubclass(x, lr.Contract)}
    assert kinds - {lr.Contract} == set(map(type, CONTRACTS))


@pytest.mark.parametrize(
    "word", ["best estimate", "TVOG", "SCR", "variable annuity", "GMWB", "longevity"]
)
def test_the_words_that_an_actuary_searches_for_lead_to_a_page(word):
    entry = rf"^\| {word}\b.*\]\([\w-]+\.md"
    assert re.search(entry, GLOSSARY, re.MULTILINE | re.IGNORECASE)
