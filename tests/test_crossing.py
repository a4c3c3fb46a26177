"""Contracts, behaviours, markets, engines and verbs, crossed. Each combination keeps its verb's
invariants, or is refused as REFUSALS says. A new level is one line in its table.

A seeded sample has every pair of levels. LIFERISK_CROSSING=full runs all the combinations, which
-k narrows, and LIFERISK_CROSSING=7 draws the sample from another seed.
"""

import itertools
import os
import random
from typing import NamedTuple

import pytest
from cases import FLEXIBLE, IN_FORCE, MAKEHAM, MUST, VASICEK, WITH_PROFITS, Guaranteed

import liferisk as lr

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")

LIFE = {"age": 70, "mortality": MAKEHAM}
LINKED = lr.UnitLinked(premium=100, term=3, fee=0.02, maturity_guarantee=110, **LIFE)
SHARE_SO_FAR = {"elapsed": 2, "asset_share": 92, "benefit": 88}
SAVED = {"elapsed": 1, "age": 31, "assets": 2430}
LAPSING = {"term": 3, "surrender": True, **LIFE}
ENDOWMENT = lr.Endowment(sum_insured=100, guarantee=0.02, annual_premium=20, **LAPSING)
COSTS = lr.Expenses(per_policy=30, per_account=0.002, per_premium=0.03, per_claim=50)
MID_YEAR = {"elapsed": 1.5, "account": 20_000, "annual_premium": 800, "expenses": COSTS}
HALVES = lr.Withdrawals(amount=50, total=100, penalty=0.05)
FOR_LIFE = lr.UnitLinked(
    premium=100,
    term=None,
    age=97,
    mortality=lr.LifeTable([0.1, 0.2, 1], first_age=97),
    fee=0.02,
    surrender=True,
    withdrawals=lr.LifetimeWithdrawals(rate={98: 0.3, 99: 0.5}, ratchet=True),
)
# Each has an amount with which its value grows, for the verbs that vary a parameter.
CONTRACTS = {
    "participating": (MUST.replace(term=3, **LIFE), "premium"),
    "mid_year": (MUST.replace(term=4, premium=None, **MID_YEAR, **LIFE), "account"),
    "revaluable": (IN_FORCE.replace(term=11), "sum_insured"),
    "with_profits": (WITH_PROFITS.replace(term=5, leverage=0.9, **SHARE_SO_FAR, **LIFE), "assets"),
    "flexible": (FLEXIBLE.replace(term=4, **SAVED, paid_up=True, surrender=True), "annual_premium"),
    "term": (lr.TermAssurance(sum_insured=1000, annual_premium=9, **LAPSING), "sum_insured"),
    "annuity": (lr.Annuity(amount=40, term=3, second_age=65, reversion=0.6, **LIFE), "amount"),
    "endowment": (ENDOWMENT, "sum_insured"),
    "bonus": (ENDOWMENT.replace(bonus=MUST.bonus, reserve_quota=0.1), "sum_insured"),
    "european": (LINKED, "premium"),
    "linked": (LINKED.replace(surrender=True, surrender_guarantee=95), "premium"),
    "indexed": (LINKED.replace(surrender=True, follows="property"), "premium"),
    "blended": (LINKED.replace(surrender=True, follows={"fund": 0.5, "property": 0.5}), "premium"),
    "withdrawing": (lr.UnitLinked(premium=100, term=3, fee=0.02, withdrawals=HALVES), "premium"),
    "for_life": (FOR_LIFE, "premium"),
    "annuitising": (
        LINKED.replace(surrender=True, annuity_option=lr.AnnuityOption(rate=0.09)),
        "premium",
    ),
    "own": (Guaranteed(premium=100, floor=100, term=3, **LIFE), "premium"),
}
BEHAVIOURS = {
    "optimal": lr.Optimal(),
    "never": lr.Never(),
    "fixed_time": lr.FixedTime(action="surrender", time=2),
    "best_time": lr.BestFixedTime(),
    "threshold": lr.Threshold(),
    "foresight": lr.PerfectForesight(),
    "lapses": lr.LapseRates(0.1),
    "dynamic": lr.LapseRates(0.1, gap_sensitivity=2, gap_rates={-0.02: -0.03, 0.02: 0.05}),
}
EQUITY = lr.BlackScholes(volatility=0.15, drift=0.06)
INDEX = {
    "indices": {"property": lr.BlackScholes(volatility=0.1)},
    "correlations": {("fund", "property"): 0.5},
}
CONSTANT = lr.Market(fund=EQUITY, rates=0.03, **INDEX)
RANDOM_RATES = VASICEK.replace(fund=EQUITY, **INDEX)
STILL = lr.BlackScholes(volatility=0, drift=0.03)
G2 = lr.G2PlusPlus(
    curve=lr.Curve.from_spots([5], [0.03]),
    speeds=(0.5, 0.05),
    volatilities=(0.01, 0.01),
    correlation=-0.6,
)
GIVEN = lr.simulate(
    RANDOM_RATES, years=3, steps_per_year=2, paths=2048, bond_maturities=[1, 5, 15, 40]
)
HESTON = lr.Heston(
    volatility=0.12, long_volatility=0.15, speed=1, volatility_of_variance=0.3, correlation=-0.6
)
MARKETS = {
    "riskless": lr.Market(fund=STILL, rates=0.03, indices={"property": STILL}),
    "constant": CONSTANT,
    "rates": RANDOM_RATES,
    "two_factors": RANDOM_RATES.replace(rates=G2),
    "mixed": RANDOM_RATES.replace(
        fund=lr.MixedFund(equity=EQUITY, equity_share=0.5, bond_duration=8)
    ),
    "mortality": CONSTANT.replace(mortality_risk=lr.MortalityRisk(speed=0.2, volatility=0.1)),
    "heston": CONSTANT.replace(fund=HESTON.replace(drift=0.06), indices={"property": HESTON}),
    "given": GIVEN,
    "no_bonds": GIVEN.replace(bond_prices=None, bond_maturities=None),
}
ENGINES = {
    "least_squares": lr.LeastSquares(paths=2048, training_paths=2048, threads=1),
    "polynomial": lr.LeastSquares(paths=2048, training_paths=2048, basis=2, threads=1),
    "monte_carlo": lr.MonteCarlo(paths=2048, sampling="plain", threads=1),
    "grid": lr.Grid(threads=1),
    "nested": lr.Nested(trees=512, branches=4, threads=1),
    "binomial": lr.Binomial(threads=1),
    "formula": lr.ClosedForm(),
}
SIMULATIONS = "least_squares polynomial monte_carlo"
SCHEDULED = "term annuity endowment"
NO_OPTIONS = "annuity with_profits european"


class Case(NamedTuple):
    """The names of its levels."""

    contract: str
    behaviour: str
    market: str
    engine: str
    verb: str

    def run(self, verb, *arguments, contract=None, **options):
        contract = CONTRACTS[self.contract][0] if contract is None else contract
        options = {"engine": ENGINES[self.engine], **options}
        behaviour = BEHAVIOURS[self.behaviour]
        return verb(contract, MARKETS[self.market], *arguments, behaviour=behaviour, **options)

    @property
    def book(self):
        return [CONTRACTS[self.contract][0]]

    @property
    def parameter(self):
        """Its dotted name and its value."""
        contract, name = CONTRACTS[self.contract]
        return f"contract.{name}", getattr(contract, name)

    @property
    def size(self):
        return self.parameter[1]

    def assert_same(self, first, second, slack=1e-9):
        """Within their errors, and the share `slack` of the contract's size."""
        errors = first.standard_error + second.standard_error
        assert abs(first.value - second.value) <= 4 * errors + slack * self.size

    def assert_fair_error(self, figure, most):
        """At most the share `most` of the contract's size, and 0 just where nothing is drawn."""
        error = figure.standard_error / self.size
        assert error <= most
        if self.market == "riskless" and self.engine in SIMULATIONS.split():
            assert error < 1e-9
        elif self.contract in SCHEDULED.split():
            return  # It may take no paths, and never looks at the fund.
        elif self.market != "riskless" and self.engine in ("monte_carlo", "nested"):
            assert error > 0


def value(case):
    found = case.run(lr.value)
    case.assert_fair_error(found, 0.03)
    case.assert_same(found.estimate - found.option, found.european)
    # A fitted rule may fall a little short, and one that is not fitted gets no such allowance.
    slack = 2e-3 if case.behaviour in ("optimal", "threshold", "best_time") else 1e-6
    case.assert_same(found, case.run(lr.value, engine=lr.LeastSquares(paths=2**13, seed=1)), slack)


def value_portfolio(case):
    total = case.run(lr.value_portfolio, contract=case.book).totals["value"]
    case.assert_fair_error(total, 0.03)
    case.assert_same(total, case.run(lr.value))


def time_value(case):
    found = case.run(lr.time_value)
    assert found.market_consistent.estimate == case.run(lr.value).estimate
    case.assert_fair_error(found, 0.03)
    case.assert_same(found, case.run(lr.time_value, contract=case.book))
    if case.market == "riskless":
        case.assert_same(found, lr.Estimate(0.0, 0.0), 1e-6)


def sensitivities(case):
    names = ["delta", "rho"]
    found, book = (case.run(lr.sensitivities, names, contract=c) for c in (None, case.book))
    for name, most in zip(names, (0.3, 1.5), strict=True):
        for figure in found[name], book[name]:
            case.assert_fair_error(figure, most)
        case.assert_same(found[name], book[name], 1e-6)


def stress(case):
    sizes = {"fund": [0, -0.3], "curve": 0, "mortality": 0, "mass_lapse": 0}
    found, book = (case.run(lr.stress, contract=c, **sizes) for c in (None, case.book))
    for result in found, book:
        if case.contract == "indexed":  # It never looks at the fund.
            fallen = result.change["fund -0.3"]
            assert abs(fallen.value) + fallen.standard_error < 1e-9 * case.size
        else:
            case.assert_fair_error(result.change["fund -0.3"], 0.03)
        for name in result.change.keys() - {"fund -0.3"}:
            for figure in result.change[name], result.loss[name]:
                assert abs(figure.value) + figure.standard_error < 1e-9 * case.size
    case.assert_same(found.loss["fund -0.3"], book.loss["fund -0.3"], 1e-6)


def capital(case):
    found = case.run(lr.capital, scenarios=512, fitting_scenarios=64, inner_paths=16)
    at_risk = found.value_at_risk(0.95)
    case.assert_fair_error(at_risk, 0.1)
    assert abs(at_risk.value) < (1e-6 if case.market == "riskless" else 2) * case.size


def hedge(case):
    found = case.run(lr.hedge, scenarios=256)
    left, bare = (x.standard_deviation.value for x in (found.hedged, found.unhedged))
    assert left <= 0.7 * bare + 1e-6 * case.size
    if case.market == "riskless":
        assert abs(found.hedged.mean.value) < 1e-6 * case.size


def solve(case):
    name, now = case.parameter
    contract, amount = CONTRACTS[case.contract]
    target = case.run(lr.value, contract=contract.replace(**{amount: 1.1 * now})).value
    case.assert_same(case.run(lr.solve, name, target), lr.Estimate(1.1 * now, 0.0), 1e-6)


def sweep(case):
    name, now = case.parameter
    found, alone = case.run(lr.sweep, name, [now, 1.1 * now]), case.run(lr.value)
    assert (found.values[0], found.standard_errors[0]) == (alone.value, alone.standard_error)
    assert found.values[1] != found.values[0]


def solvency(case):
    found = case.run(lr.solvency, contract=case.book, assets=[lr.Holding(market_value=case.size)])
    case.assert_fair_error(found.scr, 0.1)
    case.assert_same(sum(found.by_risk.values()), found.scr)
    case.assert_same(found.assets - found.best_estimate - found.risk_margin, found.own_funds)
    assert found.gross == found.net and found.risk_margin.value >= 0
    # A policy that a life shock would help is spared it.
    assert min(found.net[name].value for name in ("mortality", "longevity", "mass_lapse")) >= 0
    assert found.net["mortality"].value * found.net["longevity"].value < 1e-9 * case.size**2


CHECKS = value, value_portfolio, time_value, sensitivities, stress, capital, solve, sweep, solvency
VERBS = {check.__name__: check for check in (*CHECKS, hedge)}
TABLES = CONTRACTS, BEHAVIOURS, MARKETS, ENGINES, VERBS


def when(message, **levels):
    """A refusal, where each named table is at one of these levels, or after "not" at another."""
    return message, {table: names.split() for table, names in levels.items()}


OPTIONS = f"not {NO_OPTIONS}"
REFUSALS = [
    when("which gives the deltas", verb="hedge", market="given no_bonds"),
    when("cannot find deltas", verb="hedge", market="mixed heston"),
    when("deaths as expected", verb="hedge", market="mortality"),
    when("holds one fund", verb="hedge", contract="indexed blended"),
    when("engine is", verb="hedge", engine=f"not {SIMULATIONS}"),
    when("knows only the past", verb="hedge", behaviour="foresight"),
    when("a Market, which can be moved", verb="capital", market="given no_bonds"),
    when("capital moves one fund", verb="capital", contract="indexed blended"),
    when("engine is", verb="capital", engine=f"not {SIMULATIONS}"),
    when("gives no cash flows", verb="solvency", engine="grid nested binomial"),
    when("gives no cash flows", verb="solvency", engine="formula", contract=f"not {SCHEDULED}"),
    when("knows only the past", verb="capital", behaviour="foresight"),
    when("MonteCarlo cannot find", engine="monte_carlo", behaviour="optimal", contract=OPTIONS),
    when("no action 'surrender'", behaviour="fixed_time", contract="withdrawing"),
    when("has no surrender", behaviour="lapses dynamic", contract="withdrawing"),
    when(
        "defines no credited_rate",
        behaviour="dynamic",
        contract="linked indexed blended withdrawing for_life annuitising own term",
    ),
    when("simulate from every node", engine="nested", market="given no_bonds"),
    when("Nested values optimal", engine="nested", behaviour="not optimal never", contract=OPTIONS),
    when("leaves out expenses", engine="nested", contract="mid_year"),
    when("must be a date at which", behaviour="fixed_time", contract="mid_year"),
    when("Binomial cannot", engine="binomial", market="rates two_factors mixed given no_bonds"),
    when("(Grid|Binomial) cannot", engine="grid binomial", contract="blended"),
    when("(Grid|Binomial) cannot", engine="grid binomial", market="heston"),
    when("no closed form", engine="formula", contract="revaluable", market="heston"),
    when("steps_per_year", engine="binomial", market="riskless"),
    when("Grid cannot", engine="grid", market="two_factors given no_bonds"),
    when("Grid cannot", engine="grid", market="mixed", contract="not indexed"),
    when("Grid cannot", engine="grid", market="rates", contract="annuitising"),
    when("no bond prices", market="no_bonds", contract="annuitising"),
    when("no bond prices", market="no_bonds", behaviour="dynamic", contract=OPTIONS),
    when(
        "(Grid|Binomial) cannot",
        engine="grid binomial",
        behaviour="not optimal never lapses",
        contract=OPTIONS,
    ),
    when(
        "no closed form", engine="formula", contract=f"not european indexed revaluable {SCHEDULED}"
    ),
    when("no closed form", engine="formula", market="given no_bonds"),
    when("no closed form", engine="formula", market="mixed", contract=f"not indexed {SCHEDULED}"),
    when("no closed form", engine="formula", contract="revaluable", market="rates two_factors"),
    when("no closed form", engine="formula", contract=OPTIONS, behaviour="not never lapses"),
    when("no closed form", engine="formula", contract="revaluable indexed", behaviour="lapses"),
]


def cases_at(levels):
    """Those at the given levels of some tables, and at any of the others."""
    axes = []
    for key, table in zip(Case._fields, TABLES, strict=True):
        names = levels.get(key, ["not"])
        assert set(names) <= {"not", *table}
        axes.append([name for name in table if (name in names) != ("not" in names)])
    return map(Case._make, itertools.product(*axes))


MESSAGES = {case: [] for case in cases_at({})}
for message, levels in REFUSALS:
    for refused in cases_at(levels):
        MESSAGES[refused].append(message)


def sample(seed):
    """Every pair of levels that can be valued is valued. Every other pair is in a case too, and so
    is each refusal that ever stands alone."""
    cases = random.Random(seed).sample(list(MESSAGES), len(MESSAGES))
    chosen, seen = [], set()
    for is_refused in False, True:
        pool = [case for case in cases if bool(MESSAGES[case]) == is_refused]
        # Cases with many new pairs come first. Only the last few pairs need the whole pool.
        for fewest in range(10, 0, -1):
            for case in pool if fewest == 1 else pool[:1000]:
                if len(new := set(itertools.combinations(enumerate(case), 2)) - seen) >= fewest:
                    chosen.append(case)
                    seen |= new
    alone = {MESSAGES[case][0]: case for case in cases if len(MESSAGES[case]) == 1}
    return list(dict.fromkeys([*chosen, *alone.values()]))


SWITCH = os.environ.get("LIFERISK_CROSSING", "0")


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", MESSAGES if SWITCH == "full" else sample(int(SWITCH)), ids="-".join
)
def test_an_invariant_holds_or_the_refusal_is_listed(case, monkeypatch):
    # Binomial has no tolerance of its own, and the default one takes seconds.
    monkeypatch.setattr("liferisk.engines.grid.engine._DEFAULT_SHARE", 1e-3)
    if MESSAGES[case]:
        with pytest.raises(lr.InputError, match="|".join(MESSAGES[case])):
            VERBS[case.verb](case)
    else:
        VERBS[case.verb](case)


FUND = [
    lr.Bond(nominal=80, coupon=0.03, maturity=6, credit_step=2),
    lr.Holding(market_value=40),
    lr.Cash(amount=9),
]
SAVER = lr.Participating(account=100, guarantee=0.01, annual_premium=5, pooled=True, **LAPSING)
REVALUED = lr.Revaluable(
    sum_insured=100, guarantee=0.02, technical_rate=0.01, participation=0.8, pooled=True, **LAPSING
)
POOLS = {
    "french": (SAVER, lr.Pool(assets=FUND, sharing=lr.FrenchSharing(), capitalisation_reserve=1)),
    "german": (ENDOWMENT.replace(pooled=True), lr.Pool(assets=FUND, sharing=lr.GermanSharing())),
    "italian": (REVALUED, lr.Pool(assets=FUND)),
}
POOL_REFUSALS = {
    **dict.fromkeys(["grid", "nested", "binomial", "formula"], "cannot value a pool"),
    **dict.fromkeys(
        ["optimal", "fixed_time", "best_time", "threshold", "foresight"], "cannot act by"
    ),
    "mortality": "no mortality_risk",
    "no_bonds": "no bond prices",
}


def pool_cases():
    """Each behaviour and engine once, and every pool on every market."""
    yield from (("german", behaviour, "rates", "least_squares") for behaviour in BEHAVIOURS)
    yield from (("french", "lapses", "rates", engine) for engine in ENGINES)
    yield from ((pool, "dynamic", market, "monte_carlo") for pool in POOLS for market in MARKETS)


@pytest.mark.slow
@pytest.mark.parametrize("levels", list(pool_cases()), ids="-".join)
def test_a_pool_keeps_each_verbs_invariant_or_is_refused(levels):
    (member, pool), market = POOLS[levels[0]], MARKETS[levels[2]]
    options = {"behaviour": BEHAVIOURS[levels[1]], "engine": ENGINES[levels[3]], "pool": pool}
    book = [member, LINKED]
    if refusals := [POOL_REFUSALS[level] for level in levels if level in POOL_REFUSALS]:
        with pytest.raises(lr.InputError, match=refusals[0]):
            lr.value_portfolio(book, market, **options)
        return
    found = lr.value_portfolio(book, market, **options)
    assert abs(found.pool.leakage.value) <= 4 * found.pool.leakage.standard_error + 1e-9
    assert (found.total.standard_error < 1e-9) == (levels[2] == "riskless")
    timed = lr.time_value(book, market, **options)
    assert timed.market_consistent.total == found.total
    assert (abs(timed.value) < 1e-7) == (levels[2] == "riskless")
    nothing = lr.stress(book, market, fund=0, curve=0, mortality=0, mass_lapse=0, **options)
    assert max(abs(loss.value) + loss.standard_error for loss in nothing.loss.values()) < 1e-7
    assert lr.sensitivities(book, market, "rho", **options)["rho"].value < 0
    assert lr.sweep(book, market, "pool.tax", [0.0], **options).values[0] == found.total.value
    if levels[::2] in (("french", "mixed"), ("italian", "given")):
        formula = lr.solvency(book, market, **options)
        assert formula.best_estimate.value == found.total.value
        assert sum(formula.by_risk.values()).value == pytest.approx(formula.scr.value)
        assert 0 < formula.net["equity"].value < formula.gross["equity"].value
