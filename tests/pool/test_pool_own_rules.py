"""Sharing, crediting and allocation rules that a user writes."""

from types import SimpleNamespace

import numpy as np
import pytest
from pool_cases import BOOK, FRENCH, GERMAN, ITALIAN, REVALUED, TWO_FACTORS, valued

import liferisk as lr


class French:
    investment = 0.85

    def minimum(self, year):
        technical = year.risk_result + year.other_result
        shared = 0.85 * year.holders_share * year.income + np.minimum(0.9 * technical, technical)
        return np.maximum(shared - year.guaranteed_interest, 0)


class Target:
    """The German pool's crediting."""

    def cost(self, year):
        return year.cost(year.opening.spot_rate(10))

    def realised(self, year):
        needed = year.guaranteed_interest + self.cost(year) - year.opening.profit_reserve / 3
        return np.clip(needed / (0.9 * year.holders_share) - year.income, 0, year.unrealised / 2)

    def bonus(self, year):
        reserve = year.opening.profit_reserve
        wanted = np.minimum(self.cost(year), year.minimum + reserve / 3)
        return np.maximum(wanted, reserve + year.minimum - 0.08 * year.staying)


class Mix:
    def weights(self, year):
        return {"fund": 0.1, "cash": np.full_like(year.cash, 0.03)}


@pytest.mark.parametrize(
    ("book", "pool", "own"),
    [
        (
            BOOK,
            FRENCH.replace(sharing=lr.FrenchSharing(carry_forward=False)),
            {"sharing": French()},
        ),
        (BOOK, GERMAN, {"crediting": Target()}),
        (BOOK, GERMAN, {"crediting": Target(), "allocation": Mix()}),
        ([REVALUED.replace(sum_insured=70_000)], ITALIAN, {"allocation": Mix()}),
    ],
)
def test_rules_that_restate_ours_give_the_same_numbers(book, pool, own):
    ours, theirs = (valued(book, TWO_FACTORS, x, paths=64) for x in (pool, pool.replace(**own)))
    assert theirs.values == pytest.approx(ours.values, rel=1e-9)
    assert theirs.pool.shareholders.value == pytest.approx(ours.pool.shareholders.value, rel=1e-9)
    assert theirs.pool.path(3)["bonus"] == pytest.approx(ours.pool.path(3)["bonus"], abs=1e-7)


def test_shareholders_pay_for_a_bonus_beyond_the_reserve():
    generous = SimpleNamespace(bonus=lambda year: year.cost(0.07))
    figures = valued(pool=GERMAN.replace(crediting=generous)).pool
    path = {name: column[1:] for name, column in figures.path().items()}
    assert path["declared_rate"][path["maturing"] == 0] == pytest.approx([0.07] * 17)
    assert figures.shareholders.value < 0
    assert abs(figures.leakage.value) < 4 * figures.leakage.standard_error


def test_an_allocation_may_follow_the_path():
    def weights(year):
        return {"property": np.where(year.spot_rate(1) > 0.01, 0.3, 0.0)}

    pool = GERMAN.replace(allocation=SimpleNamespace(weights=weights))
    figures = valued(market=TWO_FACTORS, pool=pool).pool
    path = figures.path(1)
    share = path["holdings_market"][1:-1] / path["market_value"][1:-1]
    assert share == pytest.approx(0.3 * (path["one_year_rate"][1:-1] > 0.01))
    assert 0 < share.mean() < 0.3
    assert abs(figures.leakage.value) < 4 * figures.leakage.standard_error


@pytest.mark.parametrize(
    ("owner", "method", "rule", "words"),
    [
        ("sharing", "minimum", lambda year: -1, "In year 1, .*minimum is -1"),
        ("sharing", "minimum", lambda year: year.income * np.nan, "minimum is nan"),
        ("sharing", "minimum", lambda year: None, "minimum gave None"),
        ("sharing", "minimum", lambda year: [1, 2, 3], "one for each path"),
        ("crediting", "bonus", lambda year: "all", "must be a number"),
        ("crediting", "bonus", lambda year: year.opening.spot_rate(0), "term is 0"),
        ("allocation", "weights", lambda year: 0.1, "must give a dict"),
        ("allocation", "weights", lambda year: {"fnd": 0.1}, "names 'fnd'.*'fund'"),
        ("allocation", "weights", lambda year: {"fund": 0.7, "cash": 0.4}, "adds up to 1.1"),
        ("allocation", "weights", lambda year: {"fund": -0.1}, "at least 0"),
    ],
)
def test_bad_answers_are_refused(owner, method, rule, words):
    with pytest.raises(lr.InputError, match=words):
        valued(pool=GERMAN.replace(**{owner: SimpleNamespace(**{method: rule})}))


@pytest.mark.parametrize(
    ("item", "words"),
    [("incme", "'income'"), ("accounts", "opening.accounts"), ("bonus", "no 'bonus' at this step")],
)
def test_a_rule_cannot_see_what_is_not_yet_known(item, words):
    with pytest.raises(AttributeError, match=words):
        valued(pool=GERMAN.replace(sharing=SimpleNamespace(minimum=lambda x: getattr(x, item))))


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ({"sharing": French}, "an object with a method minimum"),
        ({"crediting": Mix()}, "an object with a method bonus"),
        ({"allocation": French()}, "a method weights"),
        ({"sharing": SimpleNamespace(minimum=French().minimum)}, "support .* `investment`"),
    ],
)
def test_an_object_that_is_no_such_rule_is_refused(own, words):
    with pytest.raises(lr.InputError, match=words):
        FRENCH.replace(**own)
