"""UnitLinked against QuantLib's least squares and lifelib's maturity guarantee."""

import contextlib
import io
import tempfile
import warnings

from harness import Row, agree, race, report  # isort: skip
import lifelib
import modelx
import QuantLib as ql

import liferisk as lr


def quantlib_put(paths):
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(36)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 40), ql.AmericanExercise(today, today + 365)
    )
    engine = ql.MCAmericanEngine(
        process,
        "pseudorandom",
        timeSteps=50,
        requiredSamples=paths,
        seed=1,
        polynomOrder=3,
        nCalibrationSamples=paths,
    )
    option.setPricingEngine(engine)
    return 36 + option.NPV()


def bermudan():
    contract = lr.UnitLinked(
        premium=36,
        term=1,
        maturity_guarantee=40,
        surrender_guarantee=40,
        surrender=True,
        dates_per_year=50,
    )
    market = lr.Market(fund=lr.BlackScholes(volatility=0.2), rates=0.06)
    engine = lr.LeastSquares(paths=2**16, training_paths=2**16, sampling="plain", threads=1)
    times, values = race(
        lambda: lr.value(contract, market, engine).value, lambda: quantlib_put(2**16)
    )
    agree(*values, 0.05)
    yield Row("Bermudan put, 2^16 paths to fit and to price, against QuantLib", *times, 25)


def monthly_guarantee():
    contract = lr.UnitLinked(
        premium=450_000, term=10, maturity_guarantee=500_000, dates_per_year=12
    )
    market = lr.Market(fund=lr.BlackScholes(volatility=0.03), rates=0.02)
    engine = lr.MonteCarlo(paths=10_000, sampling="plain", threads=1)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        lifelib.create("savings", f"{folder}/savings")
        models = [
            modelx.read_model(f"{folder}/savings/CashValue_ME_EX1", f"m{i}") for i in range(3)
        ]
    # A model keeps what it has computed, so each run takes a new one. It holds 100 policies.
    times, values = race(
        lambda: lr.value(contract, market, engine).components["maturity_guarantee"].value,
        lambda: models.pop().Projection.pv_claims_over_av("MATURITY").mean() / 100,
        repeats=3,
    )
    agree(*values, 600)
    yield Row("Monthly maturity guarantee, 10,000 paths, against lifelib", *times, 100)


SUITES = [bermudan, monthly_guarantee]

if __name__ == "__main__":
    report(*SUITES)
