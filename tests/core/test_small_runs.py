"""Every kernel at sizes that leave blocks part-filled: quick enough to run under a sanitizer."""

import itertools

import cases as c
import pytest

import liferisk as lr

CONTRACTS = [
    c.MUST.replace(term=3, age=60, mortality=c.MAKEHAM),
    c.IS.replace(term=3),
    c.DANISH.replace(term=3, surrender=True),
    c.IN_FORCE.replace(elapsed=17),
    c.WITH_PROFITS.replace(term=3),
    c.FLEXIBLE.replace(term=4, paid_up=True, resumption=True, surrender=True),
    c.BERMUDAN.replace(dates_per_year=3),
    c.WITHDRAWING.replace(term=3, withdrawals=lr.Withdrawals(amount=40, penalty=0.1)),
    c.Guaranteed(premium=100, floor=100, term=3, age=60, mortality=c.MAKEHAM),
]
MARKETS = [
    c.CONSTANT,
    c.VASICEK,
    c.CIR,
    c.esscher(c.MERTON),
    lr.Market(fund=c.VG, rates=c.NO_FELLER),
    lr.Market(fund=c.NIG, rates=c.HULL_WHITE),
    lr.Market(fund=c.MIXED, rates=c.SHIFTED_CIR, correlation=-0.1),
]
BEHAVIOURS = [
    lr.Optimal(),
    lr.Never(),
    lr.LapseRates(0.05),
    lr.Threshold(),
    lr.BestFixedTime(),
    lr.PerfectForesight(),
]


def assert_same_on_any_threads(contract, market, engine, behaviour):
    one, three = (
        lr.value(contract, market, engine.replace(threads=threads), behaviour=behaviour).estimate
        for threads in (1, 3)
    )
    assert one == three
    assert abs(one.value) < 1e6


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS, ids=lambda m: f"{c.kind(m.fund)}-{c.kind(m.rates)}")
@pytest.mark.parametrize("contract", CONTRACTS, ids=c.kind)
def test_simulation(contract, market):
    can_lapse = getattr(contract, "surrender", isinstance(contract, c.Guaranteed))
    samplings = itertools.cycle(c.SAMPLINGS[MARKETS.index(market) % 4 :] + c.SAMPLINGS)
    for behaviour, paths in zip(BEHAVIOURS, [257, 2, 255, 33, 7, 513], strict=True):
        if isinstance(behaviour, lr.LapseRates) and not can_lapse:
            continue
        engine = lr.LeastSquares(paths=paths, training_paths=301, sampling=next(samplings))
        assert_same_on_any_threads(contract, market, engine, behaviour)
    assert_same_on_any_threads(contract, market, lr.Nested(trees=5, branches=3), lr.Optimal())


@pytest.mark.slow
@pytest.mark.parametrize("contract", CONTRACTS[:-1], ids=c.kind)
def test_backward_methods(contract):
    for market in MARKETS[: 1 if isinstance(contract, lr.FlexibleEndowment) else 2]:
        assert_same_on_any_threads(contract, market, lr.Grid(tolerance=1e3), lr.Optimal())
    assert_same_on_any_threads(contract, c.CONSTANT, lr.Binomial(steps_per_year=3), lr.Optimal())


@pytest.mark.parametrize("market", MARKETS[:2], ids=lambda m: c.kind(m.rates))
def test_dual_bound(market):
    engine = lr.LeastSquares(paths=257, training_paths=301, upper_bound=True)
    assert_same_on_any_threads(CONTRACTS[1], market, engine, lr.Optimal())
