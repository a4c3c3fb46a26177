"""A contract of a user's own states its line of business and its assets."""

from dataclasses import dataclass

import numpy as np
import pytest
from cases import BASIS, EXPENSES, Guaranteed

import liferisk as lr

MARKET = lr.Market(fund=lr.BlackScholes(volatility=0), rates=0.02)
TERMS = {"account": 10_000, "term": 6, "age": 60, "mortality": BASIS, "expenses": EXPENSES}


@dataclass(frozen=True, kw_only=True)
class Linked(lr.Contract):
    account: float
    term: int
    age: float
    mortality: object
    expenses: lr.Expenses
    solvency_line: str = "unit_linked"

    money_fields = ("account",)
    backing_assets = sum_insured = property(lambda self: self.account)

    def dates(self):
        return range(1, self.term + 1)

    def start(self):
        return {"account": self.account}

    def step(self, time, state, growth):
        account = state["account"] * growth * np.exp(-0.015)
        return lr.Step(
            state={"account": account},
            at_start={"premiums": 0.0},
            on_survival={"maturity": account} if time == self.term else {},
            on_death={"death": account},
        )


def solvency(*book):
    engine = lr.MonteCarlo(paths=64, threads=1)
    return lr.solvency(book, MARKET, engine=engine, behaviour=lr.Never(), risk_margin="drivers")


def test_one_that_mimics_a_unit_linked_policy_gets_its_figures():
    own = solvency(Linked(**TERMS), Linked(**TERMS | {"account": 500}))
    built_in = solvency(
        *(lr.UnitLinked(fee=0.015, **TERMS | {"account": x}) for x in (10_000, 500))
    )
    for name in "assets", "best_estimate", "risk_margin", "scr", "mcr":
        assert getattr(own, name).value == pytest.approx(getattr(built_in, name).value, rel=1e-9)
    for name in "provisions", "volumes":
        ours, theirs = (
            {key: getattr(x, "value", x) for key, x in getattr(result, name).items()}
            for result in (own, built_in)
        )
        assert ours == pytest.approx(theirs, rel=1e-9)
    assert own.notes == built_in.notes


def test_without_the_attributes_it_is_other_business_with_no_assets():
    with pytest.warns(lr.LifeRiskWarning, match="Guaranteed policies have no assets of their own"):
        result = solvency(Guaranteed(premium=100, floor=90, term=3))
    assert result.assets.value == 0
    assert result.provisions["other"].value == pytest.approx(result.best_estimate.value)


def test_an_unknown_line_of_business_is_refused():
    with pytest.raises(lr.InputError, match=r"Linked\.solvency_line is 'unit-linked'"):
        solvency(Linked(**TERMS, solvency_line="unit-linked"))


def test_own_assets_must_be_an_amount():
    class Owing(Linked):
        backing_assets = -1

    with pytest.raises(lr.InputError, match=r"Owing\.backing_assets is -1"):
        solvency(Owing(**TERMS))


def test_own_assets_must_grow_with_the_money_fields():
    class Fixed(Linked):
        backing_assets = 1000

    with pytest.raises(lr.InputError, match=r"Fixed\.backing_assets is not in proportion"):
        solvency(Fixed(**TERMS))
