"""Before NumPy 2, the default integer has 32 bits on Windows. That is imitated here."""

from functools import wraps

import numpy as np
import pytest
from cases import BASIS, EXPENSES

import liferisk as lr

MAKERS = (
    *("arange", "array", "asarray", "full", "zeros", "ones", "empty", "where", "cumsum", "repeat"),
    *("tile", "append", "fromiter", "concatenate", "hstack", "column_stack", "stack", "ravel"),
    *("broadcast_to", "reshape", "atleast_1d"),
)


def is_wide(given):
    if isinstance(given, list | tuple):
        return any(map(is_wide, given))
    if isinstance(given, np.ndarray | np.generic):
        return given.dtype == np.int64
    return given is np.int64 or given is np.intp or (isinstance(given, np.dtype) and given == "i8")


def narrowed(make):
    @wraps(make)
    def narrow(*args, **options):
        made = make(*args, **options)
        is_default = isinstance(made, np.ndarray) and not is_wide([*args, *options.values()])
        if is_default and made.dtype == np.int64 and (np.abs(made) < 2**31).all():
            return made.astype(np.int32)
        return made

    return narrow


def figures():
    rates = lr.HullWhite(curve=lr.Curve.from_spots([1], [0.03]), speed=0.05, volatility=0.008)
    market = lr.Market(fund=lr.BlackScholes(volatility=0.2, drift=0.06), rates=rates)
    terms = {"term": 5, "age": 50, "mortality": BASIS, "expenses": EXPENSES, "surrender": True}
    linked = lr.UnitLinked(account=100, maturity_guarantee=100, fee=0.02, **terms)
    member = lr.Participating(account=100, guarantee=0.01, pooled=True, **terms)
    term = lr.TermAssurance(sum_insured=1000, annual_premium=9, **terms)
    book = [each.replace(term=years) for each in (linked, member, term) for years in (4, 5)]
    bond = lr.Bond(nominal=200, coupon=0.03, maturity=5)
    pool = lr.Pool(assets=[bond, lr.Holding(market_value=20)], sharing=lr.FrenchSharing())
    engine, lapses = lr.MonteCarlo(paths=256), lr.LapseRates(0.04)
    return [
        lr.solvency(book, market, engine, behaviour=lapses, pool=pool).scr.value,
        lr.value(linked, market, lr.LeastSquares(paths=256, training_paths=1024)).value,
        lr.capital(book[:2], market, engine, behaviour=lapses, scenarios=256).liability.value,
    ]


@pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
def test_the_figures_are_the_same(monkeypatch):
    with monkeypatch.context() as patch:
        for name in MAKERS:
            patch.setattr(np, name, narrowed(getattr(np, name)))
        assert np.arange(3).dtype == np.int32
        narrow = figures()
    assert narrow == figures()
