import numpy as np
import pytest
from cases import CONSTANT, CURVE, IS, MUST, VASICEK

import liferisk as lr

WILD = lr.Vasicek(initial=0.04, speed=0, mean=0.04, volatility=0.2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MUST.replace(premium=np.nan), "premium is nan"),
        (lambda: MUST.replace(premium=0), "premium is 0, but must be a number above 0"),
        (lambda: MUST.replace(premium="100"), "premium is '100'"),
        (lambda: MUST.replace(premium=10**400), "premium"),
        (lambda: MUST.replace(term=0), "term is 0, but must be a whole number from 1"),
        (lambda: MUST.replace(term=2.5), "term is 2.5"),
        (lambda: MUST.replace(term=True), "term is True"),
        (lambda: MUST.replace(term=10**9), "term"),
        (lambda: MUST.replace(guarantee=3.5), "write 0.035 for 3.5 %"),
        (lambda: MUST.replace(guarantee=0.25), "guarantee is 0.25"),
        (lambda: MUST.replace(surrender="no"), "surrender is 'no'"),
        (lambda: MUST.replace(bonus=0.9), "must be a MinimumBonus"),
        (lambda: MUST.replace(garantee=0.01), "Did you mean 'guarantee'"),
        (lambda: IS.bonus.replace(corridor=(0.3, 0.05)), "corridor"),
        (lambda: IS.bonus.replace(corridor=0.3), "a sequence of 2"),
        (lambda: lr.BlackScholes(volatility=-0.1), "volatility is -0.1"),
        (lambda: lr.BlackScholes(volatility=7.5), "write 0.075"),
        (lambda: CONSTANT.replace(rates=np.inf), "rates is inf"),
        (lambda: CONSTANT.replace(rates=None), "a Curve or a rate model"),
        (lambda: CONSTANT.replace(correlation=1.01), "correlation"),
        (lambda: VASICEK.rates.replace(speed=-1), "speed"),
        (lambda: lr.Curve.from_spots([2, 1], [0.01, 0.01]), "1 follows 2"),
        (lambda: lr.Curve.from_spots([1, 2], [0.01]), "each maturity needs one rate"),
        (lambda: lr.Curve.from_spots([1, 2], [0.01, np.nan]), r"rates\[1\] is nan"),
        (lambda: lr.Curve.from_spots([1], [0.01], "anual"), "Did you mean 'annual'"),
        (lambda: CURVE.discount([1, -1]), r"t\[1\] is -1"),
        (lambda: lr.MonteCarlo(paths=1), "paths is 1"),
        (lambda: lr.MonteCarlo(paths=10**15), "paths"),
        (lambda: lr.MonteCarlo(seed=-1), "seed"),
        (lambda: lr.MonteCarlo(threads=0), "threads"),
        (lambda: lr.MonteCarlo(tolerance=0), "tolerance"),
        (lambda: lr.value(CONSTANT, MUST), "must be a contract"),
        (lambda: lr.value(MUST, CONSTANT, lr.MonteCarlo), "must be an engine"),
        (lambda: lr.value(MUST, CONSTANT, lr.MonteCarlo()), "Use LeastSquares"),
        (
            lambda: lr.value(MUST, CONSTANT, lr.LeastSquares(training_paths=10**12, basis=3)),
            "GiB of memory",
        ),
        (lambda: lr.value(MUST, CONSTANT, lr.LeastSquares(tolerance=1e-12)), "larger tolerance"),
        (lambda: lr.value(MUST.replace(term=150), CONSTANT.replace(rates=WILD)), "overflowed"),
        (lambda: lr.value_portfolio([], CONSTANT), "empty"),
        (lambda: lr.value_portfolio([MUST, 3], CONSTANT), r"policies\[1\] is 3"),
    ],
)
def test_is_refused_with_its_cause(build, message):
    with pytest.raises(lr.InputError, match=message) as caught:
        build()
    assert isinstance(caught.value, ValueError) and isinstance(caught.value, lr.LifeRiskError)


def test_numpy_scalars_and_whole_floats_are_accepted():
    contract = MUST.replace(term=np.float64(10), premium=np.int32(10_000), surrender=np.True_)
    assert contract == MUST and repr(contract) == repr(MUST)
