"""A subclass of a built-in contract, of Expenses or of a bonus rule behaves as its base does."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pytest
from cases import BASIS, BRITISH_IN_FORCE, EXPENSES, MUST

import liferisk as lr
from liferisk.books.running.checkpoint import Checkpoint

pytestmark = pytest.mark.filterwarnings("ignore:LapseRates has no effect")

MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.15), rates=0.02)
RUN = {"engine": lr.MonteCarlo(paths=128, threads=1), "behaviour": lr.LapseRates(0.04)}
LIFE = {"term": 6, "age": 50, "mortality": BASIS, "expenses": EXPENSES}
LINKED = lr.UnitLinked(account=9000, fee=0.015, maturity_guarantee=8000, surrender=True, **LIFE)
ENDOWMENT = lr.Endowment(sum_insured=9000, guarantee=0.01, annual_premium=1500, **LIFE)
ANNUITY = lr.Annuity(amount=100, **LIFE)
POOL = lr.Pool(assets=[lr.Cash(amount=4000)], sharing=lr.GermanSharing())
STORED = Path(__file__).parents[1] / "stored" / "subclasses-0.2.0.json"


class Linked(lr.UnitLinked):
    pass


@dataclass(frozen=True, kw_only=True)
class Coded(lr.Endowment):
    code: str = "A"
    branch: int = 0


def as_subclass(spec, kind=None, **added):
    """A copy whose class is `kind`, or else a new subclass that has the `added` fields."""
    if kind is None:
        members = {"__annotations__": dict.fromkeys(added, object)}
        kind = dataclass(frozen=True, kw_only=True)(type("Mine", (type(spec),), members))
    return kind(**{field.name: getattr(spec, field.name) for field in fields(spec)} | added)


def figures(book, **options):
    result = lr.solvency(book, MARKET, symmetric_adjustment=0, **RUN, **options)
    return [getattr(result, name).value for name in ("assets", "best_estimate", "scr", "mcr")]


@pytest.mark.parametrize("added", [{}, {"code": "A", "size": 2.5, "tags": ["x"]}])
@pytest.mark.parametrize("base", [LINKED, ENDOWMENT, ANNUITY, BRITISH_IN_FORCE, MUST])
def test_solvency_is_that_of_the_base(base, added):
    assert figures([as_subclass(base, **added)]) == figures([base])


def test_a_new_field_is_not_taken_for_another_contracts_argument():
    own = as_subclass(ANNUITY, annual_premium=50.0, sum_insured=1e4, surrender=True)
    assert figures([own]) == figures([ANNUITY])


@pytest.mark.parametrize(("base", "name"), [(LINKED, "expenses"), (MUST, "bonus")])
def test_a_part_may_be_a_subclass_too(base, name):
    own = base.replace(**{name: as_subclass(getattr(base, name), code=1)})
    assert figures([own]) == figures([base])


def test_a_pooled_subclass_is_a_member():
    member = ENDOWMENT.replace(pooled=True)
    own = [as_subclass(member, Coded, branch=branch) for branch in (1, 2)]
    assert figures(own, pool=POOL) == figures([member] * 2, pool=POOL)


def test_one_that_does_not_fit_columns_is_held_whole_and_cannot_be_pooled():
    own = as_subclass(LINKED, history=np.ones(3))
    assert figures([own])[0] == figures([LINKED])[0]
    member = as_subclass(ENDOWMENT.replace(pooled=True), history=np.ones(3))
    with pytest.raises(lr.InputError, match="Policy 1: Mine cannot be pooled"):
        lr.value_portfolio([member], MARKET, pool=POOL, **RUN)


def test_a_table_gives_each_policy_its_own_tariff():
    columns = {"sex": ["M", "F"] * 20, "age": list(range(30, 70))}
    options = {"columns": {"sex": "mortality"}, "mortality": {"M": BASIS, "F": BASIS.scaled(0.5)}}
    books = [
        lr.read_policies(columns, template=template, **options)
        for template in (ENDOWMENT, as_subclass(ENDOWMENT), as_subclass(ENDOWMENT, Coded))
    ]
    base, *others = (lr.value_portfolio(book, MARKET, **RUN).values.tolist() for book in books)
    assert others == [base, base]


def test_a_table_fills_a_new_field():
    columns = {"code": ["B", "C"], "branch": [3, 4], "count": [1, 2]}
    book = lr.read_policies(
        columns, template=as_subclass(ENDOWMENT, Coded), columns={"count": "count"}
    )
    assert [(x.code, x.branch, x.sum_insured) for x in book] == [("B", 3, 9000), ("C", 4, 18_000)]


def book_of(branch=2):
    return [
        as_subclass(LINKED, Linked),
        as_subclass(ENDOWMENT, Coded),
        as_subclass(LINKED, Linked, account=None, premium=7000),
        as_subclass(ENDOWMENT, Coded, code="B", branch=branch, age=55),
    ]


def test_results_are_stored_and_compared(tmp_path):
    result = lr.value_portfolio(book_of(), MARKET, **RUN)
    lr.write_results(result, tmp_path / "own.json")
    stored = lr.read_results(tmp_path / "own.json", contracts=[Linked, Coded])
    assert list(stored.policies) == book_of()
    later = lr.value_portfolio(book_of(branch=3), MARKET, **RUN)
    assert {step.value for step in lr.compare(stored, later).steps.values()} == {0}


def test_a_result_of_0_2_0_still_opens():
    stored = lr.read_results(STORED, contracts=[Linked, Coded])
    assert list(stored.policies) == book_of()
    assert all(part.is_compiled for part in stored.policies._parts)
    lr.compare(stored, lr.value_portfolio(book_of(), MARKET, **RUN))


def test_a_checkpoint_resumes_and_tells_the_new_fields_apart(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "remove", lambda self: None)
        first = lr.value_portfolio(book_of(), MARKET, checkpoint=tmp_path, **RUN)
    with pytest.raises(lr.InputError, match="other inputs"):
        lr.value_portfolio(book_of(branch=3), MARKET, checkpoint=tmp_path, **RUN)
    again = lr.value_portfolio(book_of(), MARKET, checkpoint=tmp_path, **RUN)
    assert first.values.tolist() == again.values.tolist()
