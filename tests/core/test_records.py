"""The records that the core reads are filled by name."""

import numpy as np
import pytest
from cases import BASIS

import liferisk as lr
from liferisk._core.contracts.with_profits import TERMS
from liferisk._core.pool.cycle import ITEM_NAMES, RULE_NAMES
from liferisk._core.records import in_order
from liferisk.pool import fund

POOL = lr.Pool(assets=[lr.Cash(amount=100)], sharing=lr.FrenchSharing(technical=0.8), tax=0.25)


def test_values_come_in_the_order_of_the_names():
    assert in_order(("a", "b"), b=2, a=1) == [1, 2]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"a": 1}, "needs the field 'b'"),
        ({"a": 1, "b": 2, "c": 3}, "has no field 'c'"),
        ({"a": 1, "bb": 2}, "has no field 'bb' and needs the field 'b'"),
    ],
)
def test_a_misspelt_or_missing_name_is_refused(given, words):
    with pytest.raises(TypeError, match=words):
        in_order(("a", "b"), **given)


def test_the_names_are_those_of_the_struct_in_its_order():
    assert TERMS[:3] == ("leverage", "guarantee", "participation")
    assert (ITEM_NAMES[0], ITEM_NAMES[-1]) == ("accounts", "tax_loss")


def test_a_pools_arguments_reach_the_rules_by_name():
    rules = dict(zip(RULE_NAMES, POOL._rules, strict=True))
    assert (rules["tax"], rules["technical"], rules["is_french"]) == (0.25, 0.8, 1)
    assert np.isnan(rules["reserve_limit"])


def test_a_rule_that_is_no_argument_is_refused(monkeypatch):
    monkeypatch.setattr(fund, "RULE_NAMES", (*RULE_NAMES, "taxes"))
    with pytest.raises(TypeError, match="needs the field 'taxes'"):
        _ = POOL._rules


def test_a_members_misspelt_column_is_refused():
    class Misspelt(lr.Participating):
        def _as_member(self, side):
            return super()._as_member(side)._replace(columns={"acount": 1.0, "deposit": 0.0})

    member = Misspelt(account=90, term=3, guarantee=0, age=40, mortality=BASIS, pooled=True)
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.02)
    with pytest.raises(TypeError, match="has no field 'acount'"):
        lr.value_portfolio([member], market, lr.MonteCarlo(paths=64), pool=POOL)
