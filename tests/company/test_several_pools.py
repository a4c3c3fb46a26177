"""Several pools in one valuation, against each pool apart and against shocks made by hand."""

import csv
import html
import pickle
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from company_cases import LAW, best_estimate, company, net_assets

import liferisk as lr
from liferisk import cli
from liferisk.company.rolling import rolled_forward
from liferisk.markets import rolling
from liferisk.pool.projection import Projection

LIFE = {"mortality": LAW, "surrender": True, "expenses": lr.Expenses(per_policy=20)}
LONG = lr.Endowment(
    sum_insured=40_000, term=20, elapsed=8, age=48, guarantee=0.03, annual_premium=1500,
    pooled="long", **LIFE,
)  # fmt: skip
SHORT = lr.Participating(account=20_000, term=6, age=60, guarantee=0.0, pooled="short", **LIFE)
LINKED = lr.UnitLinked(premium=5000, term=5, age=50, fee=0.01, maturity_guarantee=5000, **LIFE)
BOOK = [SHORT, LONG, LINKED, SHORT.replace(account=5000, term=4, guarantee=0.03)]
BOND = lr.Bond(nominal=15_000, coupon=0.03, maturity=8, credit_step="government")
SHARES = lr.Holding(market_value=4000, book_value=3500)
HOUSES = lr.Holding(index="property", market_value=7000, book_value=6000, kind="property")
POOLS = {
    "long": lr.Pool(
        assets=[BOND, SHARES, lr.Cash(amount=1000)], sharing=lr.GermanSharing(), profit_reserve=900
    ),
    "short": lr.Pool(
        assets=[BOND.replace(maturity=3), HOUSES, lr.Cash(amount=6000)],
        sharing=lr.FrenchSharing(),
        profit_reserve=400,
        tax=0.25,
    ),
}
CURVE = lr.Curve.from_spots([1], [0.03])
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.18),
    rates=lr.HullWhite(curve=CURVE, speed=0.05, volatility=0.008),
    indices={"property": lr.BlackScholes(volatility=0.1)},
)
STILL = lr.BlackScholes(volatility=0)
RISKLESS = lr.Market(fund=STILL, rates=CURVE, indices={"property": STILL})
GIVEN = lr.simulate(MARKET, years=12, paths=64, bond_maturities=[1, 5, 15])
LAPSES = lr.LapseRates(0.04)
RUN = {"engine": lr.MonteCarlo(paths=64, threads=1), "behaviour": LAPSES}
QUICK = RUN | {"risk_margin": "drivers"}
pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")


def valued(book=BOOK, market=GIVEN, pool=POOLS, **changes):
    return lr.value_portfolio(book, market, pool=pool, **RUN | changes)


def places(name):
    return [at for at, policy in enumerate(BOOK) if getattr(policy, "pooled", None) == name]


def apart(name, verb=lr.value_portfolio, market=GIVEN, *arguments, **options):
    """As one pool has always been given."""
    book = [BOOK[at].replace(pooled=True) for at in places(name)]
    return verb(book, market, *arguments, pool=POOLS[name], **RUN | options)


def close(figure):
    return pytest.approx(figure, rel=1e-9, abs=1e-7)


@pytest.fixture(scope="module")
def both():
    return valued()


def test_two_pools_are_worth_what_they_are_apart(both):
    total = valued([LINKED], pool=None).total
    by_pool = both.group_by("pooled")
    for name in POOLS:
        alone, own = apart(name), both.pool[name]
        assert both.values[places(name)] == close(alone.values)
        assert both.standard_errors[places(name)] == close(alone.standard_errors)
        for figure, expected in alone.pool.totals.items():
            assert own.totals[figure].to_dict() == close(expected.to_dict())
        assert own.path(3) == alone.pool.path(3) and own.members == len(places(name))
        flows = by_pool.cash_flows[name].net.value
        assert flows[: len(alone.cash_flows.times)] == close(alone.cash_flows.net.value)
        total += alone.total
    assert both.total.value == close(total.value)
    assert both.pool.tax.value == close(both.pool["short"].tax.value)
    assert "The pool 'short': 2 members" in repr(both) and list(both.pool) == ["long", "short"]


def test_a_name_changes_nothing():
    alone = apart("long", market=MARKET)
    for pooled in "long", True:
        named = valued([LONG.replace(pooled=pooled)], MARKET, {"long": POOLS["long"]})
        assert named.figures == alone.figures and named.pool["long"] == alone.pool


@pytest.mark.parametrize("sampling", ["sobol", "plain"])
def test_on_a_market_they_have_the_paths_of_the_longest(sampling):
    """Though one holds only the fund and the other only property, and they end six years apart."""
    engine = lr.MonteCarlo(paths=1024, sampling=sampling)
    found = valued(market=MARKET, engine=engine).pool
    for number in 0, 700:
        long, short = (found[name].path(number) for name in POOLS)
        assert len(long.times) == 13 and len(short.times) == 7
        for name in "discount", "one_year_rate":
            assert short[name] == close(long[name][:7])
    long, short = (apart(name, market=MARKET, engine=engine).pool for name in POOLS)
    assert found["long"] == long
    error = np.hypot(short.value.standard_error, found["short"].value.standard_error)
    assert abs(found["short"].value.value - short.value.value) < 3 * error


def test_the_errors_of_like_pools_add_up_though_one_ends_later():
    """Independent paths would give only 0.71 of the sum."""
    book = [SHORT, SHORT.replace(pooled="twin"), LONG.replace(sum_insured=1e-3, annual_premium=0)]
    book[2] = book[2].replace(pooled="twin", expenses=None)
    pools = dict.fromkeys(["short", "twin"], POOLS["short"])
    found = valued(book, MARKET, pools, engine=lr.MonteCarlo(paths=512, control_variates=False))
    assert found.total.standard_error == pytest.approx(found.standard_errors.sum(), rel=0.01)


def test_under_a_tolerance_all_take_as_many_paths():
    engine = lr.MonteCarlo(paths=64, tolerance=8)
    found = valued(BOOK[:2], MARKET, engine=engine).pool
    assert found["long"].paths == found["short"].paths > 64
    assert max(pool.value.standard_error for pool in found.values()) <= 8


def test_stresses_and_sensitivities_are_those_of_each_apart():
    sizes = {"fund": -0.3, "curve": 0.01, "lapse": 0.5, "mass_lapse": 0.4}
    sizes |= {"indices": {"property": -0.2}}
    stressed = lr.stress(BOOK, GIVEN, pool=POOLS, **RUN, **sizes).by_policy.figures
    names = ["rho", "mortality", "pool.short.tax", "pool.long.investment"]
    slopes = lr.sensitivities(BOOK, GIVEN, names, pool=POOLS, **RUN).by_policy.figures
    time_value = lr.time_value(BOOK, GIVEN, pool=POOLS, **RUN).by_policy.figures["time_value"]
    for name, own, other in ("short", *names[2:]), ("long", *names[:1:-1]):
        at = places(name)
        for figure, expected in apart(name, lr.stress, **sizes).by_policy.figures.items():
            assert stressed[figure].value[at] == close(expected.value)
        plain = [*names[:2], own.replace(f".{name}", "")]
        alone = apart(name, lr.sensitivities, GIVEN, plain).by_policy.figures
        for figure, same in zip([*names[:2], own], plain, strict=True):
            assert slopes[figure].value[at] == close(alone[same].value)
        assert slopes[other].value[at] == close(np.zeros(len(at)))
        assert time_value.value[at].sum() == close(apart(name, lr.time_value).value)


def test_a_parameter_of_one_pool_is_swept_and_solved(both):
    name = "pool.long.sharing.investment"
    swept = lr.sweep(BOOK, GIVEN, {name: [0.8], "pool.short.tax": [0.1]}, pool=POOLS, **RUN)
    pools = {
        "long": POOLS["long"].replace(sharing=lr.GermanSharing(investment=0.8)),
        "short": POOLS["short"].replace(tax=0.1),
    }
    by_hand = valued(pool=pools)
    assert swept.values.item() == close(by_hand.total.value) != close(both.total.value)
    assert swept.figures["short.tax"].value.item() == close(by_hand.pool["short"].tax.value)
    target = valued(pool=POOLS | {"long": pools["long"]}).total.value
    assert lr.solve(BOOK, GIVEN, name, target, pool=POOLS, **RUN).value == pytest.approx(0.8, 1e-3)


def test_an_allocation_is_a_parameter_of_its_pool():
    def holding(share):
        return POOLS | {"short": POOLS["short"].replace(allocation={"property": share})}

    swept = lr.sweep(BOOK, GIVEN, "pool.short.allocation.property", [0.5], pool=holding(0.1), **RUN)
    assert swept.values.item() == close(valued(pool=holding(0.5)).total.value)


@pytest.mark.slow
def test_the_ratio_is_that_of_shocks_made_by_hand():
    book = {"long": LONG.replace(annual_premium=0, sum_insured=22_000, guarantee=0.04)}
    book["short"] = SHORT
    run = RUN | {"engine": lr.MonteCarlo(paths=2)}

    def standing(name, rates=CURVE, assets=(), lapses=0.04, **terms):
        """Of that pool alone: its own funds, and its discretionary benefits."""
        held = [dict(assets).get(each, each) for each in POOLS[name].assets]
        today = {x.index: x.market_value for x in POOLS[name].assets if isinstance(x, lr.Holding)}
        whole = sum(today.values()) + 15_000 + POOLS[name].assets[-1].amount
        today["cash"] = POOLS[name].assets[-1].amount
        pool = POOLS[name].replace(assets=held, allocation={x: y / whole for x, y in today.items()})
        policy, market = book[name].replace(pooled=True, **terms), RISKLESS.replace(rates=rates)
        found = valued([policy], market, pool, **run | {"behaviour": lr.LapseRates(lapses)}).pool
        return np.array([found.assets.value - found.value.value, found.discretionary.value])

    def loss(is_selective=False, **shock):
        """Net and gross."""
        falls = [standing(name) - standing(name, **shock) for name in book]
        return np.cumsum(sum(x * (x[0] > 0 or not is_selective) for x in falls))

    def curve(percents, sign):
        years = np.arange(1, len(percents) + 1)
        moves = np.maximum(0.03 * np.array(percents) / 100, 0.01 * (sign > 0))
        return lr.Curve.from_spots(years, 0.03 + sign * moves)

    up = [70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26, 26, 26]
    down = [75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29, 29, 29]
    losses = {
        "interest_up": loss(rates=curve(up, 1)),
        "interest_down": loss(rates=curve(down, -1)),
        "equity": loss(assets={SHARES: SHARES.replace(market_value=0.61 * 4000)}),
        "property": loss(assets={HOUSES: HOUSES.replace(market_value=0.75 * 7000)}),
        "mortality": loss(True, mortality=LAW.scaled(1.15)),
        "longevity": loss(True, mortality=LAW.scaled(0.8)),
        "expense": loss(expenses=lr.Expenses(per_policy=22, inflation=0.01)),
        "lapse_up": loss(True, lapses=0.06),
        "lapse_down": loss(True, lapses=0.02),
    }
    found = lr.solvency(list(book.values()), RISKLESS, pool=POOLS, **QUICK | run, mcr_floor=0)
    for name, (net, gross) in losses.items():
        assert (found.net[name].value, found.gross[name].value) == pytest.approx((net, gross), 1e-6)
    for name in "mass_lapse", "catastrophe":  # No input of a valuation says these.
        each = [
            lr.solvency([policy], RISKLESS, pool={x: POOLS[x]}, **QUICK | run)
            for x, policy in book.items()
        ]
        losses[name] = np.sum([[x.net[name].value, x.gross[name].value] for x in each], axis=0)

    def together(correlations, *charges):
        charges = np.maximum(charges, 0)
        return np.sqrt(np.einsum("is,ij,js->s", charges, np.array(correlations), charges))

    rate = max("interest_up", "interest_down", key=lambda name: losses[name][0])
    lapse = max("lapse_up", "lapse_down", "mass_lapse", key=lambda name: losses[name][0])
    a = 0.5 * (rate == "interest_down")
    market = together(
        [[1, a, a], [a, 1, 0.75], [a, 0.75, 1]], *map(losses.get, [rate, "equity", "property"])
    )
    life = together(
        [[1, -0.25, 0.25, 0, 0.25], [-0.25, 1, 0.25, 0.25, 0], [0.25, 0.25, 1, 0.5, 0.25],
         [0, 0.25, 0.5, 1, 0.25], [0.25, 0, 0.25, 0.25, 1]],
        *map(losses.get, ["mortality", "longevity", "expense", lapse, "catastrophe"]),
    )  # fmt: skip
    net, gross = together([[1, 0.25], [0.25, 1]], market, life)
    funds, bonuses = sum(map(standing, book))
    operational = min(0.3 * gross, 0.0045 * (48_000 - funds))
    scr = gross - min(gross - net, bonuses) + operational
    assert found.ratio.value == pytest.approx((funds - found.risk_margin.value) / scr, rel=1e-6)


def test_each_pool_chooses_who_takes_a_life_shock_and_groups_add_up():
    members = [BOOK[at] for name in POOLS for at in places(name)]
    found = lr.solvency(members, GIVEN, pool=POOLS, **QUICK)
    each = [apart(name, lr.solvency, **QUICK) for name in POOLS]
    for name in found.net:
        for side in "net", "gross":
            expected = sum(getattr(alone, side)[name].value for alone in each)
            assert getattr(found, side)[name].value == close(expected)
    shares = found.by_group("pooled")
    rest = found.operational.value + found.deferred_tax.value
    assert shares.pop("not by policy").value == pytest.approx(rest, rel=1e-5)
    assert min(share.value for share in shares.values()) > 0


def test_a_note_says_when_one_pools_bonuses_absorb_more_than_they_are_worth():
    """Any one large shock wipes the first pool's out. The second has ample ones, and no risk."""
    risky = [BOND.replace(nominal=9000, credit_step=5), lr.Holding(market_value=12_000)]
    pools = {"long": POOLS["long"].replace(assets=risky)}
    run = QUICK | {"engine": lr.MonteCarlo(paths=2), "behaviour": lr.Never()}
    alone = lr.solvency([LONG.replace(guarantee=0.025)], RISKLESS, pool=pools, **run)
    assert alone.adjustment.value == pytest.approx(-alone.discretionary.value)
    pools["short"] = POOLS["short"].replace(assets=[lr.Cash(amount=22_000)], profit_reserve=2000)
    book = [
        *alone.valuation.policies,
        lr.Participating(account=20_000, term=1, guarantee=0, pooled="short"),
    ]
    found = lr.solvency(book, RISKLESS, pool=pools, **run)
    assert found.adjustment.value == pytest.approx(found.net_bscr.value - found.bscr.value)
    (note,) = [x for x in found.notes if "more than they are worth" in x]
    said = float(
        note.removeprefix("Pool 'long': Its bonuses absorb about ").split()[0].replace(",", "")
    )
    beyond = alone.bscr.value - alone.net_bscr.value - alone.discretionary.value
    assert said == pytest.approx(beyond, rel=0.1)


@pytest.mark.parametrize("years", [1, 5, 6, 9, 12])
def test_all_pools_roll_forward_exactly(years):
    book = [*BOOK, SHORT.replace(elapsed=0.6)]
    today = company(book, RISKLESS, pool=POOLS)
    rolled = rolled_forward(today, rolling.Path(RISKLESS, years))
    assert list(rolled.company.pools) == [x for x, y in [("long", 12), ("short", 6)] if years < y]
    later = rolled.to_policies + rolled.discount * best_estimate(rolled.company).value
    assert later == close(best_estimate(today).value)
    assets = rolled.to_policies + rolled.tax + rolled.discount * net_assets(rolled.company)
    assert assets == close(net_assets(today))


def test_the_risk_margin_rolls_all_pools():
    run = RUN | {"engine": lr.MonteCarlo(paths=2), "risk_margin": "full"}
    book = [LONG.replace(elapsed=15), SHORT.replace(term=3)]
    pools = POOLS | {"long": POOLS["long"].replace(assets=[BOND, lr.Cash(amount=15_000)])}
    found = lr.solvency(book, RISKLESS, pool=pools, **run).run_off["scr"].value
    alone = (
        lr.solvency(book[:1], RISKLESS, pool={"long": pools["long"]}, **run).run_off["scr"].value
    )
    assert found[3:] == close(alone[3:]) and (found[:3] > alone[:3]).all()


def test_a_comparison_follows_each_pool_by_its_name(both):
    richer = POOLS["long"].replace(profit_reserve=1500)
    stingier = POOLS["short"].replace(sharing=lr.FrenchSharing(investment=0.95))
    steps = lr.compare(both, valued(pool={"short": stingier, "long": richer}))
    for step, name, pool in ("assets", "long", richer), ("assumptions", "short", stingier):
        expected = valued(pool=POOLS | {name: pool}).total - both.total
        assert steps[step].value == close(expected.value) != close(0)
    first = valued([SHORT.replace(pooled=True)], pool=POOLS["short"])
    steps = lr.compare(first, valued(BOOK[:2]))
    assert not steps.notes and steps["new"].value == close(both.pool["long"].value.value)
    assert lr.compare(valued(BOOK[:2]), first)["gone"].value == close(-steps["new"].value)


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    calls, run = [], Projection.__call__
    monkeypatch.setattr(Projection, "__call__", lambda *given: calls.append(0) or run(*given))
    expected, whole = lr.solvency(BOOK, GIVEN, pool=POOLS, **QUICK), len(calls)

    def stop(done, total):
        if len(calls) > 1.8 * whole:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lr.solvency(BOOK, GIVEN, pool=POOLS, checkpoint=tmp_path / "kept", progress=stop, **QUICK)
    calls.clear()
    found = lr.solvency(BOOK, GIVEN, pool=POOLS, checkpoint=tmp_path / "kept", **QUICK)
    assert found.net == expected.net and found.ratio == expected.ratio
    assert len(calls) < 0.5 * whole and not (tmp_path / "kept").exists()


@pytest.mark.slow
def test_processes_give_the_same_figures():
    with ProcessPoolExecutor(1) as executor:
        assert valued(market=MARKET, executor=executor) == valued(market=MARKET)


def test_a_stored_result_opens_whole_and_runs_again(tmp_path):
    found = valued(market=MARKET)
    lr.write_results(found, tmp_path / "both.json")
    opened = lr.read_results(tmp_path / "both.json")
    assert opened.pool == found.pool == opened.run_again().pool and opened.pool.terms == POOLS
    for copy in opened, pickle.loads(pickle.dumps(found)):
        assert copy.pool["short"].path(5) == found.pool["short"].path(5)


RUN_FILE = """format = 1
group_by = "pooled"
engine = { type = "MonteCarlo", paths = 64 }
policies = { path = "book.csv" }
contract = { type = "Participating", premium = 1, term = 1, guarantee = 0.01, pooled = "euro" }
market = { fund = { type = "BlackScholes", volatility = 0.15 }, rates = 0.03 }
solvency = { risk_margin = "drivers" }
[pools.euro]
assets = "assets.csv"
sharing = { type = "FrenchSharing" }
[pools.2024]
assets = [{ type = "Cash", amount = 220 }]
sharing = { type = "GermanSharing" }
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("book.csv").write_text("premium,term,pooled\n100,3,euro\n200,4,2024\n50,2,")
    Path("assets.csv").write_text("type,market_value\nHolding,30\nCash,140\n")
    Path("run.toml").write_text(RUN_FILE)


def test_a_column_holds_names_beside_yes_and_no(folder):
    Path("book.csv").write_text("term,pooled\n3,euro\n4,no\n5,Yes\n6,2024\n7,0\n8,euro")
    template = lr.Revaluable(
        sum_insured=1, term=1, participation=0.8, technical_rate=0.01, guarantee=0.01
    )
    found = lr.read_policies("book.csv", template)
    assert [x.pooled for x in found] == ["euro", False, True, "2024", False, "euro"]


@pytest.mark.slow
def test_the_run_file_gives_what_python_does(folder):
    assert cli.main(["check", "run.toml"]) == 0
    assert cli.main(["value", "run.toml", "--xlsx", "--report"]) == 0
    policy = lr.Participating(premium=100, term=3, guarantee=0.01, pooled="euro")
    book = [policy, policy.replace(premium=200, term=4, pooled="2024")]
    held = [lr.Holding(market_value=30), lr.Cash(amount=140)]
    pools = {
        "euro": lr.Pool(assets=held, sharing=lr.FrenchSharing()),
        "2024": lr.Pool(assets=[lr.Cash(amount=220)], sharing=lr.GermanSharing()),
    }
    market = lr.Market(fund=lr.BlackScholes(volatility=0.15), rates=0.03)
    book.append(policy.replace(premium=50, term=2))
    expected = lr.value_portfolio(book, market, lr.MonteCarlo(paths=64), pool=pools).pool
    with open("results/pool.csv") as file:
        rows = {(x["pool"], x["figure"]): float(x["value"]) for x in csv.DictReader(file)}
    assert rows == close(
        {(x, y): expected[x].totals[y].value for x in pools for y in expected.totals}
    )
    page = html.unescape(Path("results/values.html").read_text())
    assert all(x in page for x in ("fund '2024'", "Bonuses in 'euro'", "Leakage, euro"))


@pytest.mark.slow
def test_solvency_runs_from_the_file_and_again_from_its_result(folder, capsys):
    assert cli.main(["solvency", "run.toml", "--xlsx", "--report"]) == 0
    assert "All pools" in Path("results/solvency.html").read_text()
    assert cli.main(["solvency", "results/solvency_2016.json"]) == 0
    assert "is the same as the stored one" in capsys.readouterr().out


def test_each_pool_has_its_plots(both):
    bars = lr.plot(both, "short.assets").axes[0].patches
    assert [x.get_width() for x in bars] == [
        x.get_width() for x in lr.plot(both.pool["short"]).axes[0].patches
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[pools.2024]", "[pools.2023]", "pooled is '2024', which names no pool"),
        ("[pools.2024]", "[pool]", "[pools] takes the place of [pool]"),
        ("[pools.2024]", "[pools.no]", "does not read as yes or no"),
        ("[pools.", "[pool.", "Write [pools.euro]"),
        ("amount = 220", "amount = 220, colour = 1", "pools.2024.assets"),
        ('pooled = "euro"', "pooled = true", "several pools"),
    ],
)
def test_check_refuses_a_run_file_by_name(folder, capsys, old, new, message):
    Path("run.toml").write_text(RUN_FILE.replace(old, new))
    assert cli.main(["check", "run.toml"]) != 0
    assert message in capsys.readouterr().err


GOLD = POOLS["short"].replace(allocation={"gold": 0.1})
REFUSED = {
    "several pools.*'long' or 'short'": lambda: valued([*BOOK, LONG.replace(pooled=True)]),
    "'shrot', which names no pool. Did you mean 'short'": lambda: valued(
        [*BOOK, SHORT.replace(pooled="shrot")]
    ),
    "pool 'long', but no policy is in it": lambda: valued([SHORT]),
    "'short', but the pool has no name": lambda: valued([SHORT], pool=POOLS["short"]),
    "pooled='short'.*pool={'short': Pool": lambda: valued([SHORT], pool=None),
    "Pool 'short': Participating can only": lambda: valued(
        pool=POOLS | {"short": lr.Pool(assets=[BOND])}
    ),
    "Pool 'short': .*gold": lambda: valued(pool=POOLS | {"short": GOLD}),
    "no dot in it": lambda: valued(pool={"a.b": GOLD}),
    "one or more items": lambda: valued(pool={}),
    "must be a Pool": lambda: valued(pool={"long": 3}),
    "does not read as yes or no": lambda: SHORT.replace(pooled="no"),
    "no parameter 'pool.tax'": lambda: lr.sweep(BOOK, GIVEN, "pool.tax", [0], pool=POOLS, **RUN),
    "no pool 'lang'. Did you mean 'long'": lambda: valued().pool["lang"],
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_by_name(message):
    with pytest.raises(lr.InputError, match=message):
        REFUSED[message]()
