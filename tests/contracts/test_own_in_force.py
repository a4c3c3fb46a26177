import sys
from dataclasses import dataclass

import numpy as np
import pytest
from cases import (
    BASIS,
    CURVE,
    EXPENSES,
    HULL_WHITE,
    LAPSE_TABLE,
    NO_FELLER,
    Guaranteed,
    assert_close,
    kind,
    lognormal,
)

import liferisk as lr
from liferisk.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:The exercise rule")

KNOWN = lognormal(0.15, 0.03).replace(rates=CURVE)
RANDOM = KNOWN.replace(rates=HULL_WHITE)
ENGINE = lr.LeastSquares(paths=2**10, training_paths=2**10)
SELECT = lr.LifeTable(qx=[0.02] * 101, select=[[0.001, 0.002, 0.004, 0.008]] * 70)


@dataclass(frozen=True)
class Deposit(lr.Contract):
    """It earns the rate that is fixed at each year's start, and so is always worth its account."""

    penalty: float = 0.0

    def dates(self):
        return [1, 2, 3, 4]

    def start(self):
        return {"account": 100.0}

    def step(self, time, state, growth, rates):
        account = state["account"] * (1 + rates.at_start.spot_rate(1))
        return lr.Step(state={"account": account}, on_survival={"maturity": account * (time == 4)})

    def actions(self, time, state):
        return {"surrender": lr.Action(pays=state["account"] * (1 - self.penalty))}


@dataclass(frozen=True)
class BondCall(lr.Contract):
    strike: float
    when: str = "on_survival"

    def dates(self):
        return [2, 5]

    def start(self):
        return {}

    def step(self, time, state, growth, rates):
        call = np.maximum(rates.bond_price(7.5) - self.strike, 0)
        return lr.Step(**{self.when: {"call": call * (time == 5)}})


@pytest.mark.parametrize("rates", [HULL_WHITE, NO_FELLER], ids=kind)
def test_a_call_on_the_paths_bond_has_its_known_price(rates):
    strike = rates.discount(12.5) / rates.discount(5)
    found = lr.value(BondCall(strike), KNOWN.replace(rates=rates), lr.MonteCarlo(paths=2**14))
    assert found.value > 100 * found.standard_error
    assert_close(found.estimate, rates.bond_option(expiry=5, maturity=12.5, strike=strike))


@pytest.mark.parametrize(
    ("market", "engine", "behaviour"),
    [
        *((RANDOM, ENGINE, b) for b in (lr.Optimal(), lr.Threshold(), lr.BestFixedTime())),
        (RANDOM, ENGINE, LAPSE_TABLE),
        (RANDOM, lr.Nested(trees=256), lr.Optimal()),
        (KNOWN, lr.Grid(), lr.Optimal()),
        (KNOWN, lr.Binomial(), lr.Optimal()),
        (lr.simulate(KNOWN, years=5, paths=64), ENGINE, lr.Optimal()),
    ],
    ids=kind,
)
def test_a_floating_deposit_is_worth_par(market, engine, behaviour):
    assert_close(lr.value(Deposit(), market, engine, behaviour=behaviour).estimate, 100, 1e-6)


def test_rates_that_are_not_to_be_had_are_refused():
    for contract, market, engine, message in [
        (BondCall(0.5, "at_start"), RANDOM, ENGINE, "the rates at its end"),
        (Deposit(), RANDOM, lr.Grid(), "Deposit under random rates"),
        (Deposit(), lr.simulate(RANDOM, years=5, paths=64), ENGINE, "which Deposit needs"),
        (BondCall(0.5), lr.simulate(KNOWN, years=10, paths=64), ENGINE, "matures after 12.5"),
    ]:
        with pytest.raises(lr.InputError, match=message):
            lr.value(contract, market, engine)


def test_capital_follows_the_paths_rates():
    market = RANDOM.replace(fund=lr.BlackScholes(volatility=0.1, drift=0.05))
    how = {"behaviour": lr.Never(), "scenarios": 512, "fund_share": 0}
    # At each anniversary it is worth its account, whatever the rates then are.
    assert abs(lr.capital(Deposit(), market, ENGINE, **how).value_at_risk(0.95).value) < 1
    call = lr.capital(BondCall(0.5), market, ENGINE, **how)  # Its first date is in two years.
    assert_close(call.liability, HULL_WHITE.bond_option(expiry=5, maturity=12.5, strike=0.5))
    assert 0 < call.value_at_risk(0.95).value < 0.5 * call.liability.value
    halves = type("Halves", (Deposit,), {"dates": lambda self: [0.5, 1.5, 4]})
    with pytest.raises(lr.InputError, match=r"Halves reads rates\.at_start"):
        lr.capital(halves(), market, ENGINE, **how)


@dataclass(frozen=True, kw_only=True)
class Saving(lr.Contract):
    account: float
    annual_premium: float = 0.0
    term: int = 8
    elapsed: float = 0
    age: float | None = None
    mortality: object = None
    expenses: object = None
    floors: tuple = ()

    money_fields = ("account", "annual_premium")

    def dates(self):
        return np.arange(int(self.elapsed) + 1, self.term + 1) - self.elapsed

    def start(self):
        return {"account": self.account}

    def step(self, time, state, growth):
        premium = self.annual_premium * (time > 1)
        account = (state["account"] + premium) * growth
        return lr.Step(
            state={"account": account},
            at_start={"premiums": -premium},
            on_survival={"maturity": account} if time == self.dates()[-1] else {},
            on_death={"death": account},
        )

    def actions(self, time, state):
        return {"surrender": lr.Action(pays=state["account"])}


@pytest.mark.parametrize(
    "terms",
    [
        {"expenses": EXPENSES},
        {
            "annual_premium": 1200,
            "expenses": EXPENSES.replace(per_account=0, per_premium=[0.5, 0.4, 0.3, 0.02]),
        },
    ],
)
def test_elapsed_and_expenses_work_as_for_a_built_in_contract(terms):
    terms = {"account": 9000, "term": 8, "elapsed": 1.25, "age": 50, "mortality": SELECT, **terms}
    engine = lr.MonteCarlo(paths=256, control_variates=False)
    own, built_in = (
        lr.value(contract, KNOWN, engine, behaviour=LAPSE_TABLE).cash_flows
        for contract in (Saving(**terms), lr.UnitLinked(surrender=True, **terms))
    )
    for name in "expenses", "death", "surrender", "maturity":
        assert own[name].value == pytest.approx(built_in[name].value)


def test_expenses_without_their_base_are_refused():
    @dataclass(frozen=True)
    class Costly(BondCall):
        expenses: object = None

    for name, base in ("per_account", "'account'"), ("per_premium", "'premiums'"):
        with pytest.raises(lr.InputError, match=f"{name} needs .*{base}"):
            lr.value(Costly(0.5, expenses=lr.Expenses(**{name: 0.01})), KNOWN)


def test_a_class_may_use_the_same_names_for_its_own_ends():
    @dataclass(frozen=True, kw_only=True)
    class Older(Guaranteed):
        expenses: float
        elapsed: str = "long ago"

        def step(self, time, state, growth, rates=None):
            assert rates is None
            return super().step(time, state, growth)

    terms = {"premium": 100, "floor": 100, "term": 3}
    found = [lr.value(c, RANDOM, ENGINE) for c in (Older(expenses=5, **terms), Guaranteed(**terms))]
    assert found[0].value == found[1].value


def test_a_book_values_policies_of_one_shape_once(monkeypatch):
    book = [Saving(account=7.3 * n, annual_premium=1.1 * n, elapsed=n % 2) for n in range(1, 41)]
    alone = [lr.value(each, RANDOM, ENGINE, behaviour=LAPSE_TABLE).value for each in book[-2:]]
    valued, value = [], lr.LeastSquares._value
    monkeypatch.setattr(lr.LeastSquares, "_value", lambda *a: valued.append(a) or value(*a))
    found = lr.value_portfolio(book, RANDOM, ENGINE, behaviour=LAPSE_TABLE)
    assert len(valued) == 2
    assert found.values[-2:] == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize(
    ("declared", "message"),
    [(("premium",), "not in proportion"), (("premum",), "no field"), ("premium", "a tuple")],
)
def test_wrong_money_fields_are_refused(declared, message):
    wrong = type("Wrong", (Guaranteed,), {"money_fields": declared})
    with pytest.raises(lr.InputError, match=message):
        lr.value_portfolio([wrong(premium=100, floor=100, term=3)], KNOWN, ENGINE)


def test_count_multiplies_the_amounts_and_the_expenses(tmp_path):
    (path := tmp_path / "book.csv").write_text(
        "account;elapsed;term;age;mortality;count\n100,5;2,5;6;50;f;1\n100,5;2,5;6;50;f;30\n"
    )
    template = Saving(account=1, annual_premium=9, expenses=EXPENSES)
    how = {"template": template, "mortality": {"f": BASIS}, "columns": {"count": "count"}}
    book = lr.read_policies(path, **how)
    assert book[0] == template.replace(account=100.5, elapsed=2.5, term=6, age=50, mortality=BASIS)
    assert (book[1].annual_premium, book[1].expenses.per_policy) == (270, 1200)
    values = lr.value_portfolio(book, KNOWN, ENGINE, behaviour=LAPSE_TABLE).values
    assert values[1] == pytest.approx(30 * values[0])


def test_results_are_read_only_with_the_class(tmp_path):
    own = Saving(account=5, age=50, mortality=BASIS, expenses=EXPENSES, floors=((1, 0.5), "a"))
    book = [own, lr.UnitLinked(premium=1, term=2), own.replace(account=np.int64(7)), Deposit()]
    result = lr.value_portfolio(book, RANDOM, ENGINE)
    lr.write_results(result, path := tmp_path / "results.json")
    stored = lr.read_results(path, contracts=[Saving, Deposit])
    assert list(stored.policies) == book
    assert stored.figures == result.figures == stored.run_again().figures
    with pytest.raises(lr.InputError, match=r"class 'Deposit'.*contracts="):
        lr.read_results(path, contracts=[Saving])
    with pytest.raises(lr.InputError, match="Saving's floors"):
        lr.write_results(lr.value_portfolio([own.replace(floors={})], KNOWN, ENGINE), path)


MODULE = """
from dataclasses import dataclass
import liferisk as lr

@dataclass(frozen=True)
class UnitLinked(lr.Contract):
    amount: float
    money_fields = ("amount",)
    def dates(self): return [2]
    def start(self): return {}
    def step(self, time, state, growth): return lr.Step(on_survival={"bond": self.amount})
"""
RUN = """
format = 1
policies = { path = "book.csv", columns = { count = "count" } }
market = { type = "Market", rates = 0.03, fund = { type = "BlackScholes", volatility = 0.1 } }
contract = { type = "UnitLinked", amount = 1 }
"""


def test_only_the_command_line_imports_a_class(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_tariffs.py").write_text(MODULE)
    (tmp_path / "book.csv").write_text("amount,count\n100,3\n")
    (run := tmp_path / "run.toml").write_text(RUN.replace("UnitLinked", "my_tariffs.UnitLinked"))
    assert main(["value", "run.toml"]) == 2
    assert "--contracts" in capsys.readouterr().err and "my_tariffs" not in sys.modules
    run.write_text(RUN)
    assert main(["value", "run.toml", "--contracts", "my_tariffs"]) == 0
    assert main(["value", "results/results.json"]) == 2
    assert main(["value", "results/results.json", "--contracts", "my_tariffs.py"]) == 0
    assert "same as the stored" in capsys.readouterr().out
    run.write_text(RUN.replace("amount = 1", 'amount = "1"'))
    assert main(["value", "run.toml", "--contracts", "my_tariffs"]) == 2
    assert main(["value", "run.toml", "--contracts", "no_tariffs"]) == 2
    assert "must be a number" in capsys.readouterr().err
    own = sys.modules.pop("my_tariffs").UnitLinked
    stored = lr.read_results("results/results.json", contracts=[own])
    assert stored.values == pytest.approx([300 * np.exp(-0.06)])
