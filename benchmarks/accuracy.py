"""Default settings against Grid, on seeded contracts and markets over the ranges that users bring.

python benchmarks/accuracy.py [CASES [BUMPED]] prints how far fitted rules fall short, and how often
1.96 errors cover the truth. The first BUMPED cases without withdrawals are also stressed and
differentiated, which takes some ten times as long as their values.
"""

import sys
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import harness  # noqa: F401  isort: skip
import numpy as np

import liferisk as lr

MORTALITY = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
ENGINE, GRID = lr.LeastSquares(threads=1), lr.Grid(threads=1)
SHOCKS = {"fund": -0.39, "curve": 0.01}
AIMS = {"surrender": 2e-4, "withdrawals": 1e-3, "flexible": 1e-3}
GREEKS = ["delta", "vega", "rho"]
KINDS = ["participating", "revaluable", "unit_linked", "withdrawals", "unit_linked", "flexible"]


def drawn_contract(kind, generator):
    between, either = generator.uniform, lambda *options: options[generator.integers(len(options))]
    term = int(generator.integers(5, 51))
    life = either({}, {"age": between(25, 85 - term), "mortality": MORTALITY})
    common = {"term": term, "surrender": True, **life}
    if kind == "participating":
        shares = {"participation": 0.9, "book_share": between(0.3, 0.7)}
        bonus = either(
            lr.MinimumBonus(**shares),
            lr.TargetRateBonus(target=0.04, corridor=(0.05, 0.3), shareholder_share=0.05, **shares),
            lr.BufferBonus(participation=between(0.2, 0.6), target_buffer=0.1),
        )
        terms = {"guarantee": between(0, 0.035), "reserve_quota": between(0, 0.2), "bonus": bonus}
        return lr.Participating(premium=100, **terms, **common)
    if kind == "revaluable":
        rates = {"guarantee": between(0, 0.03), "technical_rate": between(0, 0.02)}
        terms = {"participation": between(0.5, 0.9), "annual_premium": either(0, 70 / term)}
        return lr.Revaluable(sum_insured=100, retained=0.01, **rates, **terms, **common)
    if kind == "flexible":
        terms = {"guarantee": between(0, 0.03), "participation": between(0.2, 0.6)}
        options = {"paid_up": True, "resumption": either(False, True)}
        return lr.FlexibleEndowment(annual_premium=100 / term, **terms, **options, **common)
    common |= {"premium": 100, "fee": between(0, 0.02), "dates_per_year": either(1, 1, 4, 12)}
    if kind == "withdrawals":
        withdrawals = lr.Withdrawals(amount=100 / min(term, 25), penalty=between(0.03, 0.15))
        return lr.UnitLinked(withdrawals=withdrawals, **common | {"surrender": either(False, True)})
    guarantees = {
        "maturity_guarantee": between(80, 120),
        "death_guarantee": either(0, 100),
        "surrender_guarantee": either(0, 0, 90),
    }
    growth = either({}, {"roll_up": between(0, 0.03)}, {}, {"ratchet": True})
    return lr.UnitLinked(**guarantees, **growth, **common)


def kind_of(seed):
    return KINDS[seed % len(KINDS)]


def drawn_case(seed):
    generator = np.random.default_rng(seed)
    between, kind = generator.uniform, kind_of(seed)
    contract = drawn_contract(kind, generator)
    volatility = between(0.1, 0.3) if isinstance(contract, lr.UnitLinked) else between(0.03, 0.12)
    fund = lr.BlackScholes(volatility=volatility)
    if generator.random() < 0.2:
        fund = lr.Merton(
            volatility=volatility, jump_rate=0.3, jump_mean=-0.05, jump_volatility=0.05
        )
    rates = lr.Curve.from_spots([1, 10, 30], between(-0.005, 0.035) + np.array([0, 0.008, 0.01]))
    if generator.random() < 0.5:
        rates = lr.HullWhite(
            curve=rates, speed=between(0.03, 0.2), volatility=between(0.004, 0.012)
        )
    return kind, contract, lr.Market(fund=fund, rates=rates, correlation=between(-0.2, 0.2))


def covers(found, truth):
    error = np.hypot(found.standard_error, truth.standard_error)
    return bool(abs(found.value - truth.value) <= 1.96 * error + 1e-9)


def measured(seed):
    """By name: shortfalls as shares of the value, each with its error; and which figures cover."""
    kind, contract, market = drawn_case(seed)
    warnings.simplefilter("ignore", lr.LifeRiskWarning)
    truth = lr.value(contract, market, GRID)
    alone = lr.value(contract, market, ENGINE)
    in_book = lr.value_portfolio([contract], market, ENGINE)
    # A policy in a book has the same rule, but too few paths to show so small a shortfall. A value
    # net of premiums may be 0, so it is measured against them.
    size = max(
        abs(truth.value), alone.cash_flows.present_value.get("premiums", 0 * alone.option).value
    )
    gap = min(
        truth.estimate - alone.estimate, truth.option - alone.option, key=lambda e: e.standard_error
    )
    covered = {
        "values": [covers(alone.estimate, truth.estimate)],
        "values in a book": [covers(in_book.total, truth.estimate)],
    }
    option = "surrender" if kind not in ("withdrawals", "flexible") else kind
    return option, gap / size, bool(alone.cautions), covered


def bumped(seed):
    """By name, which stresses and Greeks cover."""
    _, contract, market = drawn_case(seed)
    warnings.simplefilter("ignore", lr.LifeRiskWarning)
    engines = ENGINE.replace(paths=2**15), GRID
    stresses = [lr.stress(contract, market, e, **SHOCKS).change for e in engines]
    greeks = [lr.sensitivities(contract, market, GREEKS, engine=e) for e in engines]
    return {
        "stresses": [covers(*(each[name] for each in stresses)) for name in SHOCKS],
        "Greeks": [covers(*(each[name] for each in greeks)) for name in GREEKS],
    }


def main(count=100, bumped_count=16):
    shortfalls, coverage, warned = defaultdict(list), defaultdict(list), 0

    def note(seed, covered, remark=""):
        print(f"Case {seed}: {covered} {remark}", file=sys.stderr)
        for name, hits in covered.items():
            coverage[name] += hits

    with ProcessPoolExecutor() as pool:
        for seed, (option, gap, cautioned, covered) in enumerate(pool.map(measured, range(count))):
            shortfalls[option].append(gap)
            warned += cautioned
            note(seed, covered, f"{option} short by {gap:.4%}" + ", with a warning" * cautioned)
        seeds = [seed for seed in range(2 * bumped_count) if kind_of(seed) != "withdrawals"]
        for seed, covered in zip(seeds, pool.map(bumped, seeds[:bumped_count]), strict=False):
            note(seed, covered)
    print("| Option | Cases | Median shortfall | Worst | Clear cases | Worst of those |")
    print("|---" * 6 + "|")
    for option, gaps in shortfalls.items():
        median, worst = np.median([g.value for g in gaps]), max(gaps, key=lambda g: g.value)
        clear = [g for g in gaps if g.standard_error <= AIMS[option] / 2]
        surest = max(clear, key=lambda g: g.value, default=np.nan)
        row = option, len(gaps), f"{median:.4%}", f"{worst:.4%}", len(clear), f"{surest:.4%}"
        print("", *row, "", sep=" | ")
    print(
        f"\n{warned} results warned of their rule.\n\n| Figures | Count | Covered |\n|---|---|---|"
    )
    for name, hits in coverage.items():
        print(f"| {name} | {len(hits)} | {np.mean(hits):.0%} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
