"""Heston's paths against the same scheme in NumPy, and its calibration against QuantLib's."""

import time
from collections.abc import Iterator

from harness import Row, agree, race, report

# isort: split
import numpy as np
import QuantLib as ql
from scipy.special import ndtr

import liferisk as lr

FUND = lr.Heston(
    volatility=0.15, long_volatility=0.2, speed=1.5, volatility_of_variance=0.5, correlation=-0.7
)
RATE, YEARS, PATHS = 0.02, 20, 2**15
DAYS = np.array([91, 182, 365, 730, 1095, 1825, 2555, 3650])
STRIKES = np.array([0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2])


def numpy_levels(generator: np.random.Generator, paths: int) -> np.ndarray:
    """Andersen's scheme with its martingale correction, on liferisk's steps."""
    speed, level = FUND.speed, FUND.long_volatility**2
    xi, rho = FUND.volatility_of_variance, FUND.correlation
    variance, log = np.full(paths, FUND.volatility**2), np.zeros(paths)
    levels = np.ones((YEARS + 1, paths))
    for year in range(YEARS):
        steps = 12 if year else 24
        step, decay = 1 / steps, np.exp(-speed / steps)
        own = 0.5 * step * (1 - rho**2)
        slope = 0.5 * step * (speed * rho / xi - 0.5) + rho / xi
        tilt = slope + own / 2
        for _ in range(steps):
            score, noise = generator.standard_normal((2, paths))
            mean = level * (1 - decay) + decay * variance
            spread = xi**2 * (1 - decay) / speed * (decay * variance + level * (1 - decay) / 2)
            is_low = np.flatnonzero(spread > 1.5 * mean**2)
            centre = np.sqrt(np.maximum(mean**2 - spread / 2, mean**2 / 4))
            width = mean - centre
            after, room = (np.sqrt(centre) + np.sqrt(width) * score) ** 2, 1 - 2 * tilt * width
            correction = tilt * centre / room - 0.5 * np.log(room)
            low = mean[is_low]
            scale = (low + spread[is_low] / low) / 2
            after[is_low] = scale * np.maximum(np.log(low / scale / ndtr(-score[is_low])), 0)
            correction[is_low] = np.log1p(low * tilt / (1 - tilt * scale))
            log += slope * after - correction - own / 2 * variance
            log += np.sqrt(own * (variance + after)) * noise
            variance = after
        levels[year + 1] = np.exp(log + RATE * (year + 1))
    return levels


def paths() -> Iterator[Row]:
    market = lr.Market(fund=FUND, rates=RATE)

    def theirs() -> np.ndarray:
        generator = np.random.default_rng(0)  # In pieces that stay in the cache.
        return np.hstack([numpy_levels(generator, 2**13) for _ in range(PATHS >> 13)])[-1]

    def ours() -> np.ndarray:
        return lr.simulate(market, years=YEARS, paths=PATHS, sampling="plain", threads=1).fund[
            :, -1
        ]

    times, ends = race(ours, theirs, repeats=3, clock=time.process_time)
    agree(*(np.maximum(1.5 - end, 0).mean() for end in ends), within=0.015)
    yield Row("Heston paths, against NumPy", *times, target=3)


def calibration() -> Iterator[Row]:
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    curve, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual365Fixed()))
        for x in (RATE, 0)
    )
    surface = {"maturities": DAYS / 365, "strikes": STRIKES, "rates": RATE}
    flat = np.full((len(DAYS), len(STRIKES)), 0.2)
    every = ["volatility", "long_volatility", "speed", "volatility_of_variance", "correlation"]
    exact = lr.calibrate_to_options(FUND, **surface, volatilities=flat, fixed=every).fitted
    quoted = exact.reshape(flat.shape) + 0.003 * np.random.default_rng(0).standard_normal(
        flat.shape
    )

    def theirs() -> float:
        spot = ql.QuoteHandle(ql.SimpleQuote(1))
        start = quoted[0, 3] ** 2, 1.0, quoted[-1, 3] ** 2, 0.5, -0.5  # The same as liferisk's.
        model = ql.HestonModel(ql.HestonProcess(curve, dividends, spot, *start))
        engine, helpers = ql.AnalyticHestonEngine(model), []
        for (row, column), volatility in np.ndenumerate(quoted):
            helper = ql.HestonModelHelper(
                ql.Period(int(DAYS[row]), ql.Days),
                ql.NullCalendar(),
                1.0,
                STRIKES[column],
                ql.QuoteHandle(ql.SimpleQuote(volatility)),
                curve,
                dividends,
                ql.BlackCalibrationHelper.ImpliedVolError,
            )
            helper.setPricingEngine(engine)
            helpers.append(helper)
        model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
        return float(np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers])))

    def ours() -> float:
        return lr.calibrate_to_options(lr.Heston, **surface, volatilities=quoted).rms_error

    times, errors = race(ours, theirs, clock=time.process_time)
    yield Row("Heston fitted to 56 options, against QuantLib", *times, target=5)
    yield Row("The error of that fit", *(1e4 * x for x in errors), target=0.9999, unit="bp")


SUITES = [paths, calibration]

if __name__ == "__main__":
    report(*SUITES)
