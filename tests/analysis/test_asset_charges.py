"""The charges for default, concentration and currency, and given pairs of gross and net."""

import math
from dataclasses import replace

import pytest

import liferisk as lr
from liferisk.company.company import company_of_book
from liferisk.company.rolling import rolled_forward
from liferisk.io.results.migration import migrated
from liferisk.io.runs.reader import read_solvency
from liferisk.markets.rolling import Path
from liferisk.pool.assets.kinds import accounts_of, in_accounts

FLAT = lr.Market(fund=lr.BlackScholes(volatility=0), rates=0.03)
LIFE = {"mortality": lr.Makeham(a=0.0005, b=0.00003, c=1.1), "age": 50, "surrender": True}
COVER = lr.TermAssurance(sum_insured=1000, term=2, **LIFE)
RUN = {"behaviour": lr.LapseRates(0.03), "risk_margin": "drivers", "mcr_floor": 0}


def found(assets, book=(COVER,), **options):
    return lr.solvency(list(book), FLAT, lr.MonteCarlo(paths=2), assets=assets, **RUN, **options)


def charge(risk, assets, **options):
    result = found(assets, **options)
    assert risk not in result.not_modelled
    assert result.net_charges[risk].value == pytest.approx(result.gross_charges[risk].value)
    return result.gross_charges[risk].value


def bond(value, step, issuer=None, **terms):
    terms = {"coupon": 0.03, "maturity": 5, "credit_step": step, "issuer": issuer} | terms
    return lr.Bond(nominal=value, market_value=value, **terms)


def cash(amount, step=None, issuer=None, **terms):
    return lr.Cash(amount=amount, credit_step=step, issuer=issuer, **terms)


def saver(account, pooled=True):
    return lr.Participating(account=account, term=6, guarantee=0.0, pooled=pooled, **LIFE)


def pool(*assets):
    return lr.Pool(assets=assets, sharing=lr.FrenchSharing())


@pytest.mark.parametrize(
    ("accounts", "wanted"),
    [
        ([cash(1000, 2)], 67.07),
        ([cash(4000, 2), cash(1500, 3), cash(500, 1)], 399.71),
        ([cash(400, 2, "A bank"), cash(600, 2, " a  BANK"), cash(-300)], 67.07),
        # One name's variance is that of a single default, with the mean of its accounts' chances.
        ([cash(500, 2, "A"), cash(500, 3, "A")], 3000 * math.sqrt(0.00145 * 0.99855)),
        ([cash(1000, "unrated")], 5000 * math.sqrt(0.005 * 0.995)),
        ([cash(1000, 5)], 1000),
        ([cash(1000, "government")], 0),
    ],
)
def test_default(accounts, wanted):
    assert charge("default", accounts) == pytest.approx(wanted, abs=0.005)


@pytest.mark.parametrize(
    ("assets", "wanted"),
    [
        ([bond(9000, 2, "A"), bond(4000, 3, "B"), bond(1000, 4, "C")], 1429.41),
        ([bond(8000, 2, "A"), bond(1000, 3, "a")], 0.27 * 7500),
        ([bond(20_000, 0, "A", covered=True), bond(4000, 2, "A")], math.hypot(600, 210)),
        ([bond(9000, 2, "A", covered=True)], 0.21 * 6000),
        ([lr.Holding(market_value=12_000, kind="property"), bond(100, 2, "A")], 240),
        ([lr.Holding(market_value=2500, issuer="A")], 730),
        ([lr.Holding(market_value=50_000, issuer="Diversified")], 0),
    ],
)
def test_concentration(assets, wanted):
    rest = bond(100_000 - sum(x.market_value for x in assets), "government")
    assert charge("concentration", [*assets, rest, cash(7000)]) == pytest.approx(wanted, abs=0.005)


def test_each_currency_moves_its_worse_way():
    assets = [bond(1000, 2, currency="usd"), cash(-200, currency="USD"), cash(-400, currency="CHF")]
    assets += [cash(900, currency="EUR"), cash(5000)]
    assert charge("currency", assets, currency="EUR") == pytest.approx(0.25 * (800 + 400))


@pytest.mark.parametrize(("step", "at_5"), [(0, 0.035), (1, 0.045), (2, 0.07)])
def test_a_covered_bonds_spread(step, at_5):
    zero = lr.Bond(nominal=1000, coupon=0, maturity=8, credit_step=step, covered=True)
    share = at_5 + (0.007 if step == 2 else 0.005) * (8 * math.exp(-0.03) - 5)
    assert found([zero]).net["spread"].value == pytest.approx(1000 * math.exp(-0.24) * share)


@pytest.mark.parametrize(
    ("risk", "assets"),
    [
        ("default", [cash(10, 2), cash(1000)]),
        ("concentration", [bond(10, 2, "A"), bond(1000, 2)]),
        ("currency", [cash(10, currency="USD"), cash(10, currency="EUR")]),
    ],
)
def test_half_a_list_gives_no_charge_and_says_so(risk, assets):
    with pytest.warns(lr.LifeRiskWarning, match=f"The {risk} charge is left out"):
        result = found(assets)
    assert risk in result.not_modelled and risk not in result.gross_charges


def test_a_charge_that_is_also_given(tmp_path):
    with pytest.raises(lr.InputError, match="gives the default charge, but so do the assets"):
        found([cash(1000, 2)], other_risks={"default": 5})
    with pytest.raises(lr.InputError, match="gives the concentration charge"):
        found([bond(9, 2, "A")], other_risks={"concentration": 5})
    (path := tmp_path / "list.csv").write_text("type,market_value,credit_step\nCash,7,2\n")
    listed = [x.replace(amount=1000) for x in lr.read_assets(path)]
    with pytest.warns(lr.LifeRiskWarning, match="default charge in other_risks counts"):
        assert charge("default", listed, other_risks={"default": 5}) == 5
    assert charge("default", [cash(1000, 2)], other_risks={"default": 5}, asset_charges=False) == 5
    with pytest.raises(lr.InputError, match="no larger"):
        found([], other_risks={"health": (1, 2)})


def test_a_pool_absorbs_what_it_does_of_the_same_fall_in_property(tmp_path):
    abroad = lr.Holding(market_value=2000, kind="property", currency="USD")
    own = pool(bond(9000, "government"), abroad)
    result = found([], [saver(4000), saver(6000)], pool=own, currency="EUR")
    assert result.gross_charges["currency"].value == pytest.approx(500)
    assert result.net_charges["currency"].value == pytest.approx(result.net["property"].value)
    assert result.net_charges["currency"].value < 400
    assert sum(x.value for x in result.by_risk.values()) == pytest.approx(result.scr.value)
    lr.write_results(result, tmp_path / "result.json")
    stored = lr.read_results(tmp_path / "result.json")
    assert stored.basis == result.basis
    # All assets are the pool's, so the policies bear all but operational risk.
    rest = stored.by_group("account")["not by policy"]
    assert rest.value == pytest.approx(result.operational.value)


def test_names_span_the_pools_and_are_joined_after_absorbing():
    state, book = bond(8000, "government"), [saver(9000, "a"), saver(9000, "b")]
    pools = dict.fromkeys("ab", pool(state, bond(2000, 2, "A")))
    alone = found([bond(5000, "government")], book, pool=pools)
    both = found([bond(5000, 2, "B")], book, pool=pools)
    assert alone.gross_charges["concentration"].value == pytest.approx(0.21 * (4000 - 750))
    net = alone.net_charges["concentration"].value
    assert 0 < net < 0.9 * alone.gross_charges["concentration"].value
    wanted = math.hypot(net, 0.21 * (5000 - 750))
    assert both.net_charges["concentration"].value == pytest.approx(wanted, rel=0.005)


def test_given_charges_gross_and_net(tmp_path):
    options = {"book": [saver(9000)], "pool": pool(bond(9000, "government"), cash(1000, 2))}
    given = {"concentration": 100, "currency": [50, 20], "health": (300, 100)}
    result = found([], other_risks=given, **options)
    gross, net = result.gross_charges, result.net_charges
    assert [gross[x].value for x in given] == [100, 50, 300]
    assert [net[x].value for x in ("currency", "health")] == [20, 100]
    assert 0 < net["concentration"].value < 90 and 0 < net["default"].value < 60
    lr.write_results(result, tmp_path / "result.json")
    assert lr.read_results(tmp_path / "result.json").basis == result.basis
    plain = found([], other_risks=given | {"health": 300}, asset_charges=False, **options)
    assert plain.net_charges["concentration"].value == 100 and "default" in plain.not_modelled
    assert plain.risk_margin.value > result.risk_margin.value
    assert migrated({"type": "SolvencyBasis"}, 2)["asset_charges"] is False


def test_a_list_gives_banks_and_covered_bonds(tmp_path):
    (path := tmp_path / "list.csv").write_text(
        "CIC,Nominal,Dirty value,Coupon (%),Maturity,Rating,Issuer\n"
        "DE27,100,100,3,5,AAA,A\nDE26,100,100,3,5,AAA,A\nXT72,,1000,,,A+,B\n"
    )
    by_law, common, account = assets = lr.read_assets(path)
    assert (by_law.covered, common.covered, account) == (True, False, cash(1000, 2, "B"))
    with pytest.warns(lr.LifeRiskWarning, match="default charge in other_risks counts"):
        assert charge("default", assets, other_risks={"default": 5}) == 5
    path.write_text(
        "type,nominal,coupon,maturity,credit_step,covered,amount\n"
        "Bond,100,0.03,5,1,yes,\nCash,,,,0,no,7\nCash,,,,3,,8\n"
    )
    covered, *accounts = lr.read_assets(path)
    assert covered.covered and accounts == [cash(7), cash(8, 3)]


@pytest.mark.parametrize(
    ("text", "code"), [("EUR", "EUR"), ("€", "EUR"), ("EUR thousand", None), ("Tsd. €", None)]
)
def test_the_run_file_gives_the_currency(tmp_path, text, code):
    (tmp_path / "run.toml").write_text(
        f'format = 1\ncurrency = "{text}"\n'
        '[contracts]\none = { type = "UnitLinked", premium = 100, term = 2 }\n'
        '[market]\nrates = 0.03\nfund = { type = "BlackScholes", volatility = 0.1 }\n'
        "[solvency]\nother_risks = { health = [3, 1] }\n",
        encoding="utf-8",
    )
    (basis,) = read_solvency(tmp_path / "run.toml").bases
    assert (basis.currency, basis.other_risks["health"]) == (code, (3, 1))


def test_given_scenarios_and_a_checkpoint_give_the_same(tmp_path):
    rates = lr.HullWhite(
        curve=lr.Curve.from_spots([1], [math.expm1(0.03)]), speed=0.1, volatility=1e-9
    )
    scenarios = lr.simulate(
        FLAT.replace(rates=rates), years=8, paths=64, bond_maturities=[1, 5, 10]
    )
    own = pool(bond(9000, 2, "A", currency="USD"), cash(1000, 2))
    options = {"pool": own, "currency": "EUR", "rules": "2027"}
    wanted = found([], [saver(9000)], **options)
    given = lr.solvency([saver(9000)], scenarios, checkpoint=tmp_path, **RUN, **options)
    for risk in "default", "concentration", "currency":
        assert given.net_charges[risk].value == pytest.approx(wanted.net_charges[risk].value, 1e-3)


def test_a_currency_that_no_asset_has_is_doubted():
    with pytest.warns(lr.LifeRiskWarning, match="No asset is in the company's currency, SFR"):
        assert charge("currency", [cash(1000, currency="CHF")], currency="SFr") == 250


def test_the_largest_names_are_told_and_0_is_none(tmp_path):
    result = found([bond(9000, 2, "A"), bond(5000, 4, "Various"), bond(86_000, "government")])
    assert any(x.endswith("are: Various, 2,555; A, 1,260.") for x in result.notes)
    (path := tmp_path / "list.csv").write_text(
        "type,market_value,credit_step,issuer\nHolding,5,,0\nCash,7,0,0\n"
    )
    assert lr.read_assets(path) == [lr.Holding(market_value=5), cash(7)]


def test_a_fall_in_surplus_funds_is_a_net_loss_here_too():
    abroad = lr.Holding(market_value=9000, kind="property", currency="USD")
    own = pool(bond(2000, "government"), abroad).replace(profit_reserve=900)
    options = {"book": [saver(10_000)], "pool": own, "currency": "EUR"}
    result = found([], surplus_funds="present_value", **options)
    net = result.net_charges["currency"].value
    assert net == pytest.approx(result.net["property"].value)
    assert result.gross_charges["currency"].value == pytest.approx(2250)
    assert net != pytest.approx(found([], **options).net_charges["currency"].value)


def test_accounts_keep_their_banks_when_rolled_forward():
    accounts = [cash(3000, 2, "A", currency="USD"), cash(1000, 3, "B"), cash(-500, currency="CHF")]
    totals = []
    for held in accounts, [cash(3500)]:
        own = pool(bond(6000, "government"), *held)
        company = company_of_book([saver(9000)], FLAT, None, RUN["behaviour"], None, own)
        later = rolled_forward(replace(company, assets=held), Path(FLAT, 1)).company
        sides = [accounts_of(x) for x in (later.assets, later.pool.assets)]
        totals.append([sum(x.amount for x in side) for side in sides])
        if held is accounts:
            loan, first, second = sides[0]
            assert loan == accounts[2] and first.amount == pytest.approx(3 * second.amount)
            assert first.replace(amount=3000) == accounts[0] and accounts[2] in sides[1]
    assert totals[0] == pytest.approx(totals[1])
    assert in_accounts(-800, accounts) == [accounts[2], cash(-300, 2, "A")]


def test_the_report_says_what_was_computed(tmp_path):
    pytest.importorskip("matplotlib")
    own = pool(bond(9000, "government", currency="EUR"), cash(1000, 2))
    given = {"concentration": 100, "health": (30, 10)}
    result = found([], [saver(9000)], pool=own, currency="EUR", other_risks=given)
    lr.write_report(result, path := tmp_path / "report.html")
    text = path.read_text(encoding="utf-8")
    net = result.net_charges["concentration"].value
    assert f"EUR 100 gross, from which EUR {net:.0f} net is computed" in text
    assert "EUR 30 gross, EUR 10 net" in text
    assert "own currency is EUR" in text
    assert "The charges for default and currency are computed from the assets" in text


def test_cash_keeps_its_bank_through_an_overdraft():
    today = [lr.Cash(amount=200, issuer="Bank B", credit_step=2)]
    for low in -150, 0:
        assert in_accounts(50, in_accounts(low, today)) == [today[0].replace(amount=50)]


@pytest.mark.parametrize("lender", [{"issuer": "Lender", "credit_step": 5}, {}])
def test_cash_goes_to_an_empty_account_and_not_to_a_lender_in_either_order(lender):
    bank, loan = lr.Cash(amount=0, issuer="Bank", credit_step=1), lr.Cash(amount=-50, **lender)
    for today in [bank, loan], [loan, bank], [bank.replace(amount=0.01), loan]:
        assert in_accounts(350, today) == [loan, bank.replace(amount=400)]
