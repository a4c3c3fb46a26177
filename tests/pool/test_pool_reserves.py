"""Write-downs, tax losses, and rules with a memory or a reserve of their own."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pool_cases import (
    BOOK,
    FRENCH,
    GERMAN,
    ITALIAN,
    LAPSES,
    MARKET,
    REVALUED,
    TWO_FACTORS,
    Dice,
    assets,
    flat,
    scenarios_of,
    valued,
)
from pool_twin import walk

import liferisk as lr
from liferisk.books.running.context import Context
from liferisk.company.company import company_of_book
from liferisk.company.revaluation import Revaluation
from liferisk.company.rolling import rolled_forward
from liferisk.markets import rolling
from liferisk.pool.fund import RESERVES

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
MANUAL = (Path(__file__).parents[2] / "docs" / "pool-rules.md").read_text(encoding="utf-8")


def of_the_manual(name):
    namespace = {"np": np}
    exec(re.search(rf"^class {name}:.*?\n\n\n", MANUAL, re.DOTALL | re.MULTILINE)[0], namespace)
    return namespace[name]


PRE, ThreeYears, Smoothed = map(of_the_manual, ["PRE", "ThreeYears", "Smoothed"])


class Buffer:
    name, opening = "buffer", 300

    def from_result(self, year):
        return np.maximum(year.opening.buffer + np.minimum(year.result / 4, year.result), 0)


LOSERS = [
    lr.Holding(market_value=3000, book_value=3200, cost=5000),
    lr.Holding(market_value=9000, book_value=15_000, income=0.03),
    lr.Holding(market_value=20_000, book_value=24_500, income=0.03),
]


def with_everything(pool):
    return pool.replace(
        assets=[*pool.assets, *LOSERS],
        write_down=0.2,
        tax_carry_forward=True,
        own_reserves=[Buffer(), PRE(400)],
    )


def assert_balances(path):
    owed = ["accounts", "profit_reserve", *RESERVES, "carried_gains", "carried_charges", "capital"]
    total = sum(path[name] for name in [*owed, "pre", "buffer"])
    np.testing.assert_allclose(total, path["book_value"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_random_pools_agree_with_the_twin(seed):
    dice, country = Dice(seed), ("French", "German", "Italian")[seed % 3]
    book = [dice.italian() if country == "Italian" else dice.saver() for _ in range(4)]
    book[0] = book[0].replace(term=20)
    book[1] = book[1].replace(elapsed=book[1].term - 0.5, mortality=None, age=None, **(
        {"tariff_mortality": None} if isinstance(book[1], lr.Endowment) else {}
    ))  # fmt: skip
    pool = with_everything(dice.pool(70_000, country, ["fund", "property", "abroad"]))
    allocation = {"fund": 0.2, "abroad": 0.1}
    pool = pool.replace(write_down=dice.one_of(0, 0.2, 0.2), tax=0.3, allocation=allocation)
    scenarios = scenarios_of(TWO_FACTORS, 27, seed=seed)
    result, twin = valued(book, scenarios, pool), walk(book, scenarios, pool, LAPSES)

    def agree(found, expected):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-6)

    agree(result.values, twin.values.mean(axis=1))
    agree(result.pool.tax.value, twin.tax.mean())
    agree(result.pool.shareholders.value, twin.shareholders.mean())
    path = result.pool.path(seed)
    for name in "pre", "buffer", "tax_loss", "tax", "book_value", "book_yield", "shareholders":
        agree(result.pool.by_year[name].value[1:], twin.years[name].mean(axis=1))
        agree(path[name][1:], twin.years[name][:, seed])
    assert all(result.pool.by_year[x].value[1:].any() for x in ("write_downs", "tax_loss"))
    assert_balances(path)
    assert_balances({name: series.value for name, series in result.pool.by_year.items()})


POOLS = {"German": (BOOK, GERMAN), "French": (BOOK, FRENCH), "Italian": ([REVALUED], ITALIAN)}
each_pool = pytest.mark.parametrize(("book", "pool"), POOLS.values(), ids=POOLS)


@each_pool
def test_nothing_leaks_without_volatility(book, pool):
    figures = valued(book, flat(0.01), with_everything(pool), paths=2).pool
    assert figures.leakage.value == pytest.approx(0, abs=1e-7)
    path = figures.path()
    assert_balances(path)
    assert path["pre"][1] > 0 and path["pre"][-1] == path["buffer"][-1] == 0


def test_idle_settings_change_nothing():
    empty = SimpleNamespace(name="empty", opening=0, from_income=lambda year: 0)
    idle = FRENCH.replace(write_down=1, own_reserves=[empty])
    plain, same = valued(pool=FRENCH).pool, valued(pool=idle).pool
    for name, figure in plain.totals.items():
        assert same.totals[name].value == pytest.approx(figure.value, rel=1e-12)
        assert same.totals[name].standard_error == pytest.approx(figure.standard_error, rel=1e-6)
    untaxed = FRENCH.replace(tax=0)
    assert (
        valued(pool=untaxed.replace(tax_carry_forward=True)).pool.totals
        == valued(pool=untaxed).pool.totals
    )


def on_levels(levels, holding, **terms):
    """The path of a pool that holds one index and trades nothing, at rates of 0."""
    years = len(levels) - 1
    scenarios = lr.Scenarios(
        times=np.arange(years + 1.0),
        fund=[levels] * 2,
        discount=np.ones((2, years + 1)),
        bond_maturities=[1, 10],
        bond_prices=np.ones((2, years + 1, 2)),
    )

    def weights(year):
        share = year.holdings_market / year.market_value
        return {"fund": share, "cash": 1 - share}

    pool = lr.Pool(
        assets=[holding, lr.Cash(amount=1000)],
        allocation=SimpleNamespace(weights=weights),
        sharing=SimpleNamespace(minimum=lambda year: 0),
        crediting=lr.TargetCrediting(realise=0),
        **terms,
    )
    member = lr.Participating(account=500, term=years, guarantee=0, pooled=True)
    return valued([member], scenarios, pool, lr.Never()).pool.path()


def test_a_holding_is_written_down_and_up_again_to_its_cost():
    levels = [1, 0.85, 0.7, 0.75, 0.9, 1.3, 1.3]
    terms = {"write_down": 0.2, "tax": 0.25, "tax_carry_forward": True}
    path = on_levels(levels, lr.Holding(market_value=100), **terms)
    assert path["holdings_book"] == pytest.approx([100, 100, 70, 75, 100, 100, 0])
    assert path["write_downs"] == pytest.approx([0, 0, 30, -5, -25, 0, 0], abs=1e-9)
    assert path["income"] == pytest.approx([0, 0, -30, 5, 25, 0, 30], abs=1e-9)
    assert path["tax_loss"] == pytest.approx([0, 0, 30, 25, 0, 0, 0], abs=1e-9)
    assert path["tax"] == pytest.approx([0, 0, 0, 0, 0, 0, 7.5], abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "books"),
    [
        ({"book_value": 100}, [100, 60, 100]),
        ({"cost": 100}, [60, 60, 100]),
        ({}, [60, 60, 60]),
    ],
)
def test_a_holding_that_is_below_the_threshold_today(terms, books):
    path = on_levels([1, 1, 1.5, 1.5], lr.Holding(market_value=60, **terms), write_down=0.2)
    assert path["holdings_book"][:3] == pytest.approx(books)


def test_the_pre_rises_by_thirds_and_falls_at_once():
    levels = [1, 0.7, 0.7, 0.7, 0.7, 0.94, 0.7, 0.7]
    path = on_levels(levels, lr.Holding(market_value=100), own_reserves=[PRE(5)])
    assert path["pre"] == pytest.approx([5, 15, 25, 30, 30, 6, 16, 0])
    assert path["income_reserved"][1:] == pytest.approx(np.diff(path["pre"]))
    assert path["capital"][0] == 1100 - 500 - 5


def test_a_shock_is_written_down_as_a_holding_that_has_fallen():
    pool, engine = GERMAN.replace(write_down=0.2), lr.MonteCarlo(paths=2)
    options = {"engine": engine, "behaviour": LAPSES}
    fallen = [x.replace(market_value=4500) if isinstance(x, lr.Holding) else x for x in assets()]
    after = valued(market=flat(0.03), pool=pool.replace(assets=fallen), paths=2)
    before = valued(market=flat(0.03), pool=pool, paths=2)
    shocked = lr.stress(BOOK, flat(0.03), fund=-0.5, pool=pool, **options)
    assert after.pool.path()["write_downs"][1] == pytest.approx(7000 - 4500 * (np.exp(0.03) - 0.02))
    (change,) = shocked.change.values()
    assert change.value == pytest.approx(after.total.value - before.total.value, rel=1e-9)


def test_tax_losses_move_value_from_the_tax_to_the_shareholders_alone():
    scenarios = scenarios_of(MARKET, 20)
    plain, carried = (
        valued(market=scenarios, pool=FRENCH.replace(tax_carry_forward=x)).pool
        for x in (False, True)
    )
    saved = plain.tax.value - carried.tax.value
    assert saved > 10 and carried.value == plain.value
    assert carried.shareholders.value - plain.shareholders.value == pytest.approx(saved)


@each_pool
@pytest.mark.parametrize("crediting", [ThreeYears, Smoothed])
def test_a_rolled_pool_goes_on_as_it_would_have(book, pool, crediting):
    pool = with_everything(pool).replace(allocation={"fund": 0.4})
    pool = pool.replace(crediting=pool.sharing and crediting())
    later = company_of_book(book, flat(0.01), lr.MonteCarlo(paths=2), LAPSES, pool=pool)
    whole = Revaluation(later).valued(Context()).pool.by_year
    assert all(whole[name].value[1] > 0 for name in ("pre", "tax_loss", "write_downs"))
    for years in 1, 2, 3:
        later = rolled_forward(later, rolling.Path(later.market, 1)).company
        rest = Revaluation(later).valued(Context()).pool.by_year
        for name in whole:
            np.testing.assert_allclose(
                rest[name].value[1:], whole[name].value[years + 1 :], 1e-9, 1e-6, err_msg=name
            )
    assert later.carried.remembered.years == 3


def test_each_path_has_its_own_memory_on_any_number_of_threads():
    class Summing:
        name, opening = "total", 0

        def from_result(self, year):
            year.memory.setdefault("sum", 0)
            year.memory["sum"] += year.surrenders / 100
            return year.memory["sum"]

    pool = GERMAN.replace(own_reserves=[Summing()])
    one, two = (
        lr.value_portfolio(
            BOOK, MARKET, lr.MonteCarlo(paths=2048, threads=x), pool=pool, behaviour=LAPSES
        ).pool
        for x in (1, 2)
    )
    assert one.totals == two.totals
    means = {name: series.value for name, series in two.by_year.items()}
    for table in means, two.path(2000):
        assert table["total"][:-1] == pytest.approx(table["surrenders"].cumsum()[:-1] / 100)


def test_later_steps_see_a_reserve_and_earlier_ones_its_opening_amount():
    def sharing(item):
        rule = SimpleNamespace(minimum=lambda year: getattr(year, item))
        return with_everything(GERMAN).replace(sharing=rule)

    path = valued(market=flat(0.01), pool=sharing("pre"), paths=2).pool.path()
    assert path["minimum"][1:] == pytest.approx(path["pre"][1:]) and path["pre"][1] > 0
    with pytest.raises(AttributeError, match=r"opening\.buffer"):
        valued(pool=sharing("buffer"))


def test_own_reserves_show_in_plots_reports_and_workbooks(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    pytest.importorskip("matplotlib")
    result = valued(pool=with_everything(FRENCH), paths=32)
    legend = lr.plot(result, "balance_sheet").axes[0].get_legend_handles_labels()[1]
    assert {"Pre", "Buffer"} <= set(legend)
    lr.write_report(result, tmp_path / "pool.html")
    page = (tmp_path / "pool.html").read_text(encoding="utf-8")
    assert "Expected own reserves by year" in page and "The reserve pre starts at 400" in page
    lr.write_results(result, tmp_path / "pool.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "pool.xlsx")
    for name in "pool_by_year", "pool_path":
        assert "pre" in next(sheets[name].values)
    with pytest.raises(lr.InputError, match="'buffer', a rule of your own"):
        lr.write_results(result, tmp_path / "pool.json")


def test_write_downs_and_tax_losses_are_stored(tmp_path):
    result = valued(pool=with_everything(FRENCH).replace(own_reserves=[]), paths=32)
    lr.write_results(result, tmp_path / "pool.json")
    back = lr.read_results(tmp_path / "pool.json")
    assert back.pool.terms == result.pool.terms
    assert back.run_again().pool == result.pool


def reserve(**changes):
    return SimpleNamespace(**{"name": "mine", "opening": 0, "from_income": lambda _: 0} | changes)


@pytest.mark.parametrize(
    ("reserves", "words"),
    [
        (reserve(), "a list of reserves"),
        ([PRE], "one of the methods"),
        ([reserve(from_result=abs)], "one of the methods"),
        ([reserve(name="my own")], r"own_reserves\[0\].name"),
        ([reserve(name="bonus")], "no other item"),
        ([reserve(name="capital")], "no other item"),
        ([reserve(), reserve()], r"own_reserves\[1\].name"),
        ([reserve(opening=-1)], "opening is -1"),
        ([reserve(from_income=lambda year: -1)], "In year 1, .*from_income is -1"),
        ([reserve(from_income=lambda year: year.memory.update(x=[1, 2, 3]))], r"memory\['x'\]"),
    ],
)
def test_bad_reserves_are_refused(reserves, words):
    with pytest.raises(lr.InputError, match=words):
        valued(pool=GERMAN.replace(own_reserves=reserves))


def test_a_cost_is_not_below_the_book_value_and_is_not_ignored_silently():
    with pytest.raises(lr.InputError, match="cost is 90"):
        lr.Holding(market_value=80, book_value=100, cost=90)
    pool = GERMAN.replace(assets=[*assets(), *LOSERS])
    assert "no write_down" in valued(pool=pool, paths=32).pool.notes[0]
