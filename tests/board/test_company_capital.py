"""The one-year capital of a whole company."""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from statistics import NormalDist

import numpy as np
import pytest
from cases import assert_close

import liferisk as lr
from liferisk import cli
from liferisk.analysis.capital.company import funds, run
from liferisk.analysis.protocols import CapitalDetail

NEVER, Z = lr.Never(), NormalDist().inv_cdf(0.995)
ENGINE = lr.MonteCarlo(paths=512, threads=1)
SHARES = lr.BlackScholes(volatility=0.2, drift=0.06)
MARKET = lr.Market(fund=SHARES, rates=0.03)
QUICK = {"scenarios": 2048, "fitting_scenarios": 32, "inner_paths": 256}
LINKED = lr.UnitLinked(account=100, term=3, maturity_guarantee=100)
OWN_SHARES = [lr.Holding(market_value=50)]


def quick(**options):
    return lr.capital(LINKED, MARKET, ENGINE, assets=OWN_SHARES, **QUICK | options)


@pytest.fixture(scope="module")
def found():
    return quick()


def test_the_society_of_actuaries_put_on_another_index():
    """Case I of Nested Stochastic Modeling (2016), as in analysis/test_outside_figures.py."""
    drift = 0.09 - 0.2**2 / 2 - NormalDist().inv_cdf(0.05) * (0.3 - 0.2)
    index = lr.BlackScholes(volatility=0.3, drift=drift)
    market = lr.Market(fund=SHARES.replace(volatility=0), rates=0.05, indices={"world": index})
    policy = lr.UnitLinked(account=100, term=5, maturity_guarantee=110, follows="world")
    with pytest.raises(lr.InputError, match="give assets as a list, which may be empty"):
        lr.capital(policy, market)
    result = lr.capital(policy, market, assets=[], scenarios=2**14, fitting_scenarios=32)
    put = lr.value(policy, market, lr.ClosedForm()).value - 100
    assert_close(result.value_at_risk(0.95) + put, 25.4792, noise=0.1)


@pytest.mark.slow
def test_a_pool_that_shares_nothing_loses_what_its_net_bond_does():
    """Under Hull-White, the discounted price of a zero-coupon bond is lognormal."""
    speed, volatility, term, price = 0.1, 0.01, 6, -0.3
    curve = lr.Curve.from_spots([1, 10], [0.02, 0.03])
    rates = lr.HullWhite(curve=curve, speed=speed, volatility=volatility)
    market = lr.Market(fund=SHARES.replace(volatility=0), rates=rates)
    pool = lr.Pool(
        assets=[lr.Bond(nominal=150, coupon=0, maturity=term, credit_step="government")],
        sharing=lr.GermanSharing(investment=0, risk=0, other=0),
        crediting=lr.TargetCrediting(margin=0.2),
    )
    member = lr.Participating(account=100, term=term, guarantee=0, pooled=True)
    sizes = {"scenarios": 2**14, "fitting_scenarios": 32, "inner_paths": 512}
    result = lr.capital([member], market, ENGINE, pool=pool, rate_risk_price=price, **sizes)
    times = (np.arange(1000) + 0.5) / 1000
    loading = volatility * (1 - np.exp(-speed * (term - times))) / speed
    variance = np.mean(loading**2)
    growth = math.exp(-price * loading.mean() - variance / 2 - Z * math.sqrt(variance))
    assert_close(result.value_at_risk(), 50 * market.discount(term) * (1 - growth), noise=0.03)
    assert result.validation.passed
    formula = lr.solvency([member], market, ENGINE, pool=pool, risk_margin="drivers")
    assert result.market_charge == formula.net_charges["market"]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "sizes"), [("proxy", {}), ("nested", {"scenarios": 256})])
def test_shares_lose_their_quantile_after_the_last_policy_has_gone(method, sizes):
    policy = lr.UnitLinked(account=100, term=1)
    result = lr.capital(policy, MARKET, ENGINE, assets=OWN_SHARES, method=method, **sizes)
    wanted = 50 * (1 - math.exp(0.06 - 0.03 - 0.2 * NormalDist().inv_cdf(0.95)))
    assert_close(result.value_at_risk(0.95), wanted, noise=0.03 if method == "proxy" else 1)


@pytest.mark.slow
def test_without_volatility_nothing_is_lost():
    life = {"age": 60, "mortality": lr.Makeham(a=0.0002, b=3e-6, c=1.12)}
    policies = [
        lr.Participating(account=100, term=5, elapsed=1.25, guarantee=0.01, pooled="a", **life),
        lr.Participating(account=80, term=4, guarantee=0.02, surrender=True, pooled="b"),
        lr.UnitLinked(account=50, term=4, elapsed=0.5, fee=0.01, surrender=True, **life),
        lr.TermAssurance(sum_insured=500, term=3, annual_premium=4, **life),
    ]
    held = [lr.Bond(nominal=95, coupon=0.03, maturity=3.5, credit_step=1), *OWN_SHARES]
    pool = lr.Pool(assets=held, sharing=lr.GermanSharing(), crediting=lr.TargetCrediting(), tax=0.3)
    market = lr.Market(fund=lr.BlackScholes(volatility=0, drift=0.03), rates=0.03)
    year_end = lr.solvency(
        policies,
        market,
        lr.MonteCarlo(paths=2),
        pool={"a": pool, "b": pool},
        behaviour=lr.LapseRates(0.05),
        assets=held,
        other_liabilities=20,
        risk_margin="drivers",
    )
    result = lr.capital(year_end, scenarios=256, fitting_scenarios=32, inner_paths=2)
    assert np.abs(result.losses).max() < 1e-7
    assert result.assets == pytest.approx(year_end.assets.value)
    assert result.liability.value == pytest.approx(year_end.best_estimate.value + 20)


@pytest.mark.slow
def test_model_points_are_anchored_to_the_whole_book(monkeypatch):
    """Even to points that miss a third of the risk."""
    book = [LINKED, LINKED.replace(account=50, maturity_guarantee=50)]
    options = QUICK | {"assets": [], "inner_paths": 1024}
    whole = lr.capital(book, MARKET, ENGINE, **options)
    monkeypatch.setattr(run, "MOST_POLICIES", 1)
    monkeypatch.setattr(run, "model_points", lambda x: x.company.with_policies_at(np.arange(1)))
    few = lr.capital(book, MARKET, ENGINE, **options)
    assert few.value_at_risk().value == pytest.approx(whole.value_at_risk().value, rel=1e-3)
    assert "model points" in str(few) and "model points" not in str(whole)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The proxy FAILS")
def test_the_proxy_follows_the_jump_of_a_write_down():
    """The loss halves at the threshold, which lies at the quantile. A polynomial alone is out by
    15 % of the VaR. The kinks of the sharing remain."""
    bond = lr.Bond(nominal=90, coupon=0.08, maturity=1, credit_step=0)
    pool = lr.Pool(
        assets=[bond, lr.Holding(market_value=20, book_value=18, income=0.02)],
        sharing=lr.GermanSharing(),
        crediting=lr.TargetCrediting(),
        write_down=0.2,
    )
    member = lr.Participating(account=100, term=2, guarantee=0, pooled=True)
    result = lr.capital([member], MARKET, ENGINE, pool=pool, scenarios=2048, inner_paths=256)
    assert result.validation.error < 0.06 * result.value_at_risk().value


def test_a_write_down_that_no_scenario_reaches_changes_nothing():
    held = [lr.Cash(amount=100), lr.Holding(market_value=20, book_value=0.01)]
    pool = lr.Pool(assets=held, sharing=lr.GermanSharing(), crediting=lr.TargetCrediting())
    member = lr.Participating(account=100, term=1, guarantee=0, pooled=True)
    without, with_it = (
        lr.capital([member], MARKET, ENGINE, pool=pool.replace(write_down=x), **QUICK)
        for x in (None, 0.2)
    )
    assert with_it.losses == pytest.approx(without.losses)


def test_a_riskless_company_loses_the_surplus_funds_that_it_credits():
    pool = lr.Pool(
        assets=[lr.Bond(nominal=110, coupon=0.03, maturity=5, credit_step=1)],
        profit_reserve=6,
        sharing=lr.GermanSharing(),
        crediting=lr.TargetCrediting(release=0.3),
    )
    member = lr.Participating(account=100, term=8, guarantee=0.01, pooled=True)
    market = lr.Market(fund=lr.BlackScholes(volatility=0, drift=0.03), rates=0.03)
    basis = {"surplus_funds": "present_value", "risk_margin": "drivers"}
    today = lr.solvency([member], market, lr.MonteCarlo(paths=2), pool=pool, **basis)
    fall = today.surplus_funds - lr.project(today, years=1)[1].surplus_funds * math.exp(-0.03)
    result = lr.capital(today, scenarios=256, fitting_scenarios=32, inner_paths=2)
    assert fall.value > 0.1 and result.losses == pytest.approx(fall.value)


def test_a_poor_proxy_warns_and_its_error_shows(found):
    with pytest.warns(lr.LifeRiskWarning, match="The proxy FAILS"):
        poor = quick(basis=0)
    gap = poor.value_at_risk() - found.value_at_risk()
    assert poor.value_at_risk().standard_error > abs(gap.value) / 3 > 1


def test_it_resumes_and_is_the_same_on_an_executor(found, tmp_path, monkeypatch):
    def interrupt(done, total):
        if done > 0.6 * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        quick(checkpoint=tmp_path, progress=interrupt)
    with pytest.raises(lr.InputError, match="other inputs"):
        quick(checkpoint=tmp_path, inner_paths=128)
    rolls, seen, roll = [], [], funds.rolled_forward
    monkeypatch.setattr(funds, "rolled_forward", lambda *x: rolls.append(1) or roll(*x))
    with ThreadPoolExecutor(2) as executor:
        again = quick(checkpoint=tmp_path, executor=executor, progress=lambda *x: seen.append(x))
    assert str(again) == str(found) and np.array_equal(again.losses, found.losses)
    assert len(rolls) < 32 and not list(tmp_path.rglob("*"))
    assert seen == sorted(seen) and seen[-1][0] == seen[-1][1]


def test_a_stored_year_end_takes_drifts_and_nothing_else(found, tmp_path):
    plain = MARKET.replace(fund=SHARES.replace(drift=None))
    year_end = lr.solvency([LINKED], plain, ENGINE, assets=OWN_SHARES, risk_margin="drivers")
    lr.write_results(year_end, tmp_path / "year.json")
    stored = lr.read_results(tmp_path / "year.json")
    assert str(lr.capital(stored, MARKET, **QUICK)) == str(found)
    for options, message in [
        ({}, "drift"),
        ({"market": MARKET.replace(rates=0.02)}, "only add drifts"),
        ({"assets": []}, "its own assets"),
        ({"behaviour": NEVER}, "its own behaviour"),
    ]:
        with pytest.raises(lr.InputError, match=message):
            lr.capital(stored, **options)


def test_it_is_stored_whole(found, tmp_path):
    lr.write_results(found, tmp_path / "capital.json")
    back = lr.read_results(tmp_path / "capital.json")
    assert str(back) == str(found) and back.to_dict() == found.to_dict()
    assert back.validation.to_dict() == found.validation.to_dict()
    assert CapitalDetail(back).world == (MARKET, 0)
    tables = json.loads((tmp_path / "capital.json").read_text())["tables"]
    assert tables["market_charge"]["value"][:2] == [
        found.value_at_risk().value,
        found.market_charge.value,
    ]
    with pytest.raises(lr.InputError, match="no contributions"):
        back.contributions()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fund_share": 0.5}, "fund_share is for"),
        ({"by": "term"}, "by is for"),
        ({"start": 1}, "start is for"),
        ({"state": {"account": 1}}, "state is for"),
        ({"method": "closed_form"}, "method"),
        ({"method": "nested", "basis": 2}, "basis is for"),
        ({"method": "nested", "fitting_scenarios": 1024}, "fitting_scenarios is for"),
        ({"rate_risk_price": 0.1}, "not random"),
        ({"assets": 5, "pool": lr.Pool(assets=OWN_SHARES)}, "a list of those outside"),
        ({"assets": 5, "checkpoint": "unused"}, "checkpoint is for a company"),
        ({"market": None}, "a Market"),
        ({"engine": lr.Grid()}, "engine is"),
        ({"contract": LINKED.replace(surrender=True)}, "LapseRates or Never"),
        ({"market": MARKET.replace(indices={"x": lr.BlackScholes(volatility=0.1)})}, "'x'.*drift"),
        (
            {"market": MARKET.replace(indices={"x": SHARES}), "basis": 7, "fitting_scenarios": 32},
            "38 terms",
        ),
    ],
)
def test_refusals(options, message):
    with pytest.raises(lr.InputError, match=message):
        lr.capital(**{"contract": LINKED, "market": MARKET, "assets": []} | options)


RUN = """format = 1
market = { fund = { type = "BlackScholes", volatility = 0.2, drift = 0.06 }, rates = 0.03 }
engine = { type = "MonteCarlo", paths = 512 }
contract = { type = "UnitLinked", account = 100, term = 3, maturity_guarantee = 100 }
[capital]
assets = [{ type = "Holding", market_value = 50 }]
scenarios = 2048
fitting_scenarios = 32
inner_paths = 256
levels = [0.9]
"""


@pytest.mark.slow
def test_the_command(found, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.toml").write_text(RUN)
    assert cli.main(["capital", "run.toml", "--report", "--xlsx"]) == 0
    assert "\n90 %" in (printed := capsys.readouterr().out) and "market charge" in printed
    assert str(lr.read_results("results/capital.json")) == str(found)
    assert "market charge" in (tmp_path / "results/capital.html").read_text("utf-8")
    assert (tmp_path / "results/capital_validation.csv").exists()
    assert cli.main(["value", "results/capital.json"]) != 0
    assert "holds a Capital" in capsys.readouterr().err
    (tmp_path / "run.toml").write_text(RUN + "fund_share = 0.5")
    assert cli.main(["capital", "run.toml"]) != 0
    assert "fund_share is for" in capsys.readouterr().err


@pytest.mark.parametrize("assets", ["[1]", "{ a = 1 }", '[{ type = "Cash", amout = 1 }]'])
def test_bad_assets_are_blamed_on_their_own_table(assets, tmp_path, capsys):
    (path := tmp_path / "run.toml").write_text(f"{RUN.partition('assets')[0]}assets = {assets}")
    assert cli.main(["capital", str(path), "--out", str(tmp_path)]) != 0
    assert "[capital" in (said := capsys.readouterr().err) and "[solvency" not in said
