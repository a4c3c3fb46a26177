"""Own funds, deferred tax and the tiers, against sums worked by hand."""

import json

import numpy as np
import pytest

import liferisk as lr
from liferisk.cli import main
from liferisk.io.results.templates.sheets import template_tables

FLAT = lr.Market(fund=lr.BlackScholes(volatility=0), rates=lr.Curve.from_spots([1], [0.0]))
RANDOM = lr.Market(
    fund=lr.BlackScholes(volatility=0.18),
    rates=lr.Vasicek(initial=0.03, speed=0.05, mean=0.03, volatility=0.008),
)
MEMBER = lr.Participating(account=30_000, term=8, guarantee=0.01, surrender=True, pooled=True)
POOL = lr.Pool(
    assets=[
        lr.Bond(nominal=24_000, coupon=0.03, maturity=7, credit_step=2),
        lr.Holding(market_value=9_000),
    ],
    profit_reserve=1_000,
    sharing=lr.FrenchSharing(),
)


def plain(equity=1000.0, **basis):
    """It owes 500 in a year, and has 4,000 of property. So its SCR before tax is 1,000, its MCR
    is a quarter of its SCR, and `equity` is what is left after all its debts."""
    debts = sum(basis.get("subordinated", {}).values())
    cash = 500 + equity + debts + 10_000 - 4000
    return lr.solvency(
        [lr.Annuity(amount=500, term=1)],
        FLAT,
        assets=[lr.Holding(market_value=4000, index="fund", kind="property"), lr.Cash(amount=cash)],
        other_liabilities=10_000,
        **{"mcr_floor": 0, "risk_margin": "drivers", "behaviour": lr.Never()} | basis,
    )


def pooled(seed=1, **basis):
    engine = lr.MonteCarlo(paths=512, seed=seed, threads=1)
    options = {"mcr_floor": 0, "risk_margin": "drivers", "behaviour": lr.LapseRates(0.04)}
    return lr.solvency([MEMBER], RANDOM, engine, pool=POOL, **options, **basis)


def values(result, *names):
    return [result.funds[name].value for name in names]


# Operational risk is 0.45 % of the 500.
LOSS = 1002.25


def test_without_the_arguments_all_is_unrestricted():
    found = plain()
    assert found.scr.value == pytest.approx(LOSS)
    assert values(found, "excess", "available", "for_scr", "for_mcr") == pytest.approx([1000] * 4)
    assert found.mcr_ratio.value == pytest.approx(4000 / LOSS)
    assert "dividends" not in str(found) and "eligible" not in str(found)


@pytest.mark.parametrize(
    ("debts", "for_scr", "for_mcr"),
    [
        ({1: 100, 2: 40, 3: 30}, [100, 40, 30], [100, 40, 0]),  # No limit binds.
        ({1: 280}, [250, 30, 0], [250, 30, 0]),
        ({2: 900}, [0, 0.5 * LOSS, 0], [0, 0.05 * LOSS, 0]),
        ({3: 400}, [0, 0, 0.15 * LOSS], [0, 0, 0]),
        ({2: 450, 3: 100}, [0, 450, 0.5 * LOSS - 450], [0, 0.05 * LOSS, 0]),
        ({1: 900, 3: 100}, [250, 0.5 * LOSS, 0], [250, 0.05 * LOSS, 0]),
    ],
)
def test_each_limit_on_the_tiers(debts, for_scr, for_mcr):
    found = plain(subordinated=debts)
    for use, expected in ("for_scr", for_scr), ("for_mcr", for_mcr):
        tiers = [f"{use}_tier_{x}" for x in ("1_unrestricted", "1_restricted", "2", "3")]
        assert values(found, *tiers) == pytest.approx([1000, *expected])
    assert found.own_funds.value == pytest.approx(1000 + sum(debts.values()))
    assert found.ratio.value == pytest.approx((1000 + sum(for_scr)) / LOSS)
    assert found.mcr_ratio.value == pytest.approx((1000 + sum(for_mcr)) / (0.25 * LOSS))


def test_restricted_tier_1_needs_unrestricted():
    found = plain(equity=-200, subordinated={1: 300})
    assert values(found, "for_scr_tier_1_restricted", "for_scr") == pytest.approx([0, 100])
    assert "below the MCR" in str(found)


@pytest.mark.parametrize(
    ("tax_equity", "profits", "liability", "absorbed"),
    [
        (-500, 0, 450, 0.3 * LOSS),
        (600, 0, 120, 120),
        (600, 200, 120, 180),
        (1400, 0, 0, 0),
        (1400, 100, -30, 0),
        (1400, 700, -120, 90),
        (1400, 9000, -120, 0.3 * LOSS),
    ],
)
def test_deferred_tax(tax_equity, profits, liability, absorbed):
    tax = lr.DeferredTax(rate=0.3, tax_equity=tax_equity, future_profits=profits)
    found = plain(deferred_tax=tax, subordinated={2: 50})
    assert found.deferred_tax_liability.value == pytest.approx(liability)
    assert found.deferred_tax.value == pytest.approx(-absorbed)
    assert found.scr.value == pytest.approx(LOSS - absorbed)
    assert found.own_funds.value == pytest.approx(1050 - liability)
    expected = [1000 - max(liability, 0), max(-liability, 0)]
    names = "available_tier_1_unrestricted", "available_tier_3"
    assert values(found, *names) == pytest.approx(expected)
    assert sum(x.value for x in found.by_risk.values()) == pytest.approx(found.scr.value)


def test_the_transitional_is_taxed_and_a_dividend_is_not():
    tax = lr.DeferredTax(rate=0.3, tax_equity=600)
    found = plain(deferred_tax=tax, transitional=200, dividends=70)
    assert found.deferred_tax_liability.value == pytest.approx(180)
    assert found.eligible_own_funds.value == pytest.approx(1000 + 200 - 180 - 70)
    assert found.best_estimate.value == pytest.approx(500)


def test_the_transitional_beyond_the_risk_margin_lowers_the_volumes():
    before = plain()
    margin = before.risk_margin.value
    assert plain(transitional=margin).scr.value == before.scr.value
    found = plain(transitional=margin + 200)
    assert found.operational.value == pytest.approx(0.0045 * 300)
    assert found.linear_mcr.value == pytest.approx(0.021 * 300)
    sheet = next(
        x for x in template_tables([found]).values() if "Charge after capping" in x["item"]
    )
    assert sheet["amount, 2016"][sheet["item"].index("Charge after capping")] == pytest.approx(1.35)


def test_the_transitional_spares_the_bonuses():
    before = pooled()
    found = pooled(transitional=before.risk_margin.value + 1000)
    assert (before.linear_mcr - found.linear_mcr).value == pytest.approx(0.037 * 1000)
    assert (before.operational - found.operational).value == pytest.approx(0.0045 * 1000)
    assert found.discretionary.value == before.discretionary.value


def test_own_funds_above_the_mcr_are_not_said_to_be_below_it():
    found = plain(equity=100, subordinated={2: 900})
    assert found.own_funds.value > found.mcr.value
    assert "Eligible own funds are below the MCR." in str(found)


def test_a_debt_of_nothing_changes_nothing():
    assert plain(subordinated={2: 0}).to_dict() == plain().to_dict()


def test_surplus_funds_leave_the_bonuses_and_are_not_taxed():
    tax = lr.DeferredTax(rate=0.25, tax_equity=0)
    before, after = (pooled(deferred_tax=tax, surplus_funds=x) for x in (0, 900))
    moves = {name: (after.totals[name] - x).value for name, x in before.totals.items()}
    expected = {"best_estimate": -900, "discretionary": -900, "own_funds": 900}
    expected |= {"deferred_tax_liability": 0, "bscr": 0, "operational": -0.0045 * 900}
    assert {name: moves[name] for name in expected} == pytest.approx(expected, abs=1e-6)
    assert moves["linear_mcr"] == pytest.approx(0.052 * 900)
    assert sum(x.value for x in after.provisions.values()) == pytest.approx(
        after.best_estimate.value
    )


def test_surplus_funds_cannot_also_absorb_losses():
    whole = pooled().discretionary.value
    with pytest.warns(lr.LifeRiskWarning, match="exceed the profit_reserve of 1,000"):
        found = pooled(surplus_funds=whole - 100)
    assert found.adjustment.value == pytest.approx(-100)
    shares = found.by_group("contract")
    assert shares["not by policy"].value == pytest.approx(found.operational.value)


@pytest.mark.slow
def test_the_errors_cover():
    tax = lr.DeferredTax(rate=0.25, tax_equity=0)
    results = [pooled(x, deferred_tax=tax, subordinated={1: 900, 2: 600}) for x in range(24)]
    for name in "deferred_tax_liability", "eligible_own_funds", "ratio", "mcr_ratio":
        figures = [result.totals[name] for result in results]
        spread = np.std([x.value for x in figures], ddof=1)
        assert 0.55 < spread / np.mean([x.standard_error for x in figures]) < 1.45


@pytest.mark.parametrize(
    ("basis", "words"),
    [
        ({"surplus_funds": 1}, "no pool"),
        ({"transitional": 600}, "part of the technical provisions"),
        ({"subordinated": {4: 1}}, "from 1 to 3"),
        ({"subordinated": {2: -1}}, r"subordinated\[2\]"),
        ({"dividends": -1}, "dividends"),
        ({"deferred_tax": 2000}, "only a part of the loss"),
        ({"deferred_tax": lr.Never()}, "DeferredTax"),
    ],
)
def test_what_is_refused(basis, words):
    with pytest.raises(lr.InputError, match=words):
        plain(**basis)


@pytest.mark.filterwarnings("ignore:surplus_funds of")
def test_surplus_funds_beyond_the_bonuses_and_a_rate_in_percent_are_refused():
    with pytest.raises(lr.InputError, match="discretionary benefits"):
        pooled(surplus_funds=20_000)
    with pytest.raises(lr.InputError, match=r"write 0\.25"):
        lr.DeferredTax(rate=25, tax_equity=0)


RUN = """format = 1
[curve]
type = "Curve"
maturities = [1]
rates = [0.0]
[market]
fund = { type = "BlackScholes", volatility = 0 }
[policies]
path = "book.csv"
[contract]
type = "Annuity"
amount = 1
term = 1
[solvency]
assets = [{ type = "Holding", market_value = 4000, index = "fund", kind = "property" }]
other_liabilities = 2200
mcr_floor = 0
subordinated = { 2 = 300 }
dividends = 70
transitional = 200
deferred_tax = { type = "DeferredTax", rate = 0.3, tax_equity = 600 }
"""


def test_a_run_file_gives_them_and_the_result_is_stored(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "book.csv").write_text("id,amount\n1,500\n")
    (tmp_path / "run.toml").write_text(RUN)
    assert main(["solvency", "run.toml"]) == 0
    path = tmp_path / "results" / "solvency_2016.json"
    found = lr.read_results(path)
    own_funds = 1000 + 200 - 180 - 70 + 300 - 0.7 * found.risk_margin.value
    assert found.eligible_own_funds.value == pytest.approx(own_funds)
    assert main(["solvency", str(path)]) == 0
    assert "same as the stored" in capsys.readouterr().out
    data = json.loads(path.read_text())
    del data["solvency"]["funds"]["for_scr"]
    path.write_text(json.dumps(data))
    with pytest.raises(lr.InputError):
        lr.read_results(path)


def test_one_company_from_its_assets_to_both_ratios():
    """It owes 6,000 in a year, and rates are 0. So a rise in rates is one point, a fall is
    nothing, and a bond without coupons is worth its nominal."""
    terms = {"coupon": 0, "maturity": 4}
    assets = [
        lr.Bond(nominal=5000, credit_step="government", **terms),
        lr.Bond(nominal=2000, credit_step=3, issuer="Mill", **terms),
        lr.Bond(nominal=2000, credit_step=0, issuer="Lender", covered=True, **terms),
        lr.Holding(market_value=1000, issuer="diversified", currency="USD"),
        lr.Cash(amount=1000, credit_step=2, issuer="Bank"),
    ]
    found = lr.solvency(
        [lr.Annuity(amount=6000, term=1, expenses=lr.Expenses(per_policy=100))],
        FLAT,
        behaviour=lr.Never(),
        assets=assets,
        currency="EUR",
        other_liabilities=2400,
        subordinated={1: 500, 2: 400},
        dividends=100,
        transitional=300,
        deferred_tax=lr.DeferredTax(rate=0.25, tax_equity=1400, future_profits=100),
        mcr_floor=0,
    )

    interest = 9000 * (1 - 1.01**-4) - 6100 * (1 - 1 / 1.01)
    equity, currency = 0.39 * 1000, 0.25 * 1000
    spread = 4 * 0.025 * 2000 + 4 * 0.007 * 2000
    concentration = np.hypot(0.27 * (2000 - 0.015 * 10_000), 0.12 * (2000 - 0.15 * 10_000))
    market = np.sqrt(
        interest**2
        + equity**2
        + spread**2
        + currency**2
        + concentration**2
        + 2 * 0.75 * equity * spread
        + 2 * 0.25 * currency * (interest + equity + spread)
    )
    default = 3 * 1000 * np.sqrt(0.0005 * 0.9995)
    life = 110 * 1.01 - 100
    crossed = market * default + market * life + default * life
    bscr = np.sqrt(market**2 + default**2 + life**2 + 2 * 0.25 * crossed)
    margin = 0.06 * (life + 0.3 * life)
    volume = 6100 - (300 - margin)  # The transitional comes off the risk margin first.
    loss = bscr + 0.0045 * volume

    equity_before_tax = 11_000 - 6100 - margin + 300 - 2400 - 900
    tax = 0.25 * (equity_before_tax - 1400)
    scr = loss - min(0.25 * loss, tax + 0.25 * 100)
    mcr = np.clip(0.021 * volume, 0.25 * scr, 0.45 * scr)
    unrestricted = equity_before_tax - tax - 100
    tier_1 = 1.25 * unrestricted
    assert tier_1 < unrestricted + 500 and 0.5 * scr < 500  # The limits bind.
    tier_2 = unrestricted + 900 - tier_1
    expected = {
        "bscr": bscr,
        "risk_margin": margin,
        "deferred_tax_liability": tax,
        "own_funds": unrestricted + 900,
        "scr": scr,
        "mcr": mcr,
        "ratio": (tier_1 + min(tier_2, 0.5 * scr)) / scr,
        "mcr_ratio": (tier_1 + min(tier_2, 0.2 * mcr)) / mcr,
    }
    assert {name: found.totals[name].value for name in expected} == pytest.approx(expected)
