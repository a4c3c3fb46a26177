"""The MUST contract of Bauer, Bergmann and Kiesel against NumPy, SciPy and Numba."""

from concurrent.futures import ProcessPoolExecutor

from harness import Row, agree, race, report  # isort: skip
import participating_baselines as baselines

import liferisk as lr
from liferisk import _core

MUST = lr.Participating(
    premium=10_000,
    term=10,
    guarantee=0.035,
    reserve_quota=0.1,
    bonus=lr.MinimumBonus(participation=0.9, book_share=0.5),
)
WITH_SURRENDER = MUST.replace(surrender=True)
CONSTANT = lr.Market(fund=lr.BlackScholes(volatility=0.075), rates=0.04)
VASICEK = CONSTANT.replace(
    rates=lr.Vasicek(initial=0.04, speed=0.14, mean=0.04, volatility=0.01), correlation=0.05
)


def european():
    paths = 2**21
    plain = lr.MonteCarlo(paths=paths, sampling="plain", threads=1)
    (ours, numpy, numba, precise, scipy), results = race(
        lambda: lr.value(MUST, CONSTANT, plain).value,
        lambda: baselines.numpy_plain(paths),
        lambda: baselines.numba_plain(paths),
        lambda: lr.value(MUST, CONSTANT, lr.MonteCarlo(tolerance=0.02, threads=1)).value,
        lambda: baselines.scipy_sobol(0.02),
    )
    agree(results[3], results[0], 2)
    for value, error in results[1], results[2], results[4]:
        agree(results[3], value, 4 * error + 0.08)
    targets = {"avx512": (4, 2), "avx2": (2.5, 1.3)}.get(_core.SIMD, (None, None))
    yield Row("MUST, 2^21 plain paths, against NumPy", ours, numpy, targets[0])
    yield Row("MUST, 2^21 plain paths, against Numba", ours, numba, targets[1])
    projected = numba * (results[2][1] / 0.02) ** 2
    yield Row("MUST to an error of 0.02, against Numba (projected)", precise, projected, 1000)
    yield Row("MUST to an error of 0.02, against SciPy's Sobol", precise, scipy, 4)


def surrender():
    sobol = lr.LeastSquares(paths=2**20, training_paths=2**20, threads=1)
    plain = sobol.replace(sampling="plain")
    (ours, numpy, quasi_random, two_threads, grid), results = race(
        lambda: lr.value(WITH_SURRENDER, VASICEK, plain).value,
        lambda: baselines.numpy_least_squares(2**20),
        lambda: lr.value(WITH_SURRENDER, VASICEK, sobol).value,
        lambda: lr.value(WITH_SURRENDER, VASICEK, sobol.replace(threads=2)).value,
        lambda: lr.value(WITH_SURRENDER, VASICEK, lr.Grid(tolerance=0.1, threads=1)).value,
    )
    agree(results[0], results[1], 4)
    agree(results[4], 10603.43, 0.1)
    yield Row("MUST, Vasicek, surrender: fit and price, against NumPy's fit", ours, numpy, 5)
    yield Row("The same with Sobol points on our side only", quasi_random, numpy, 5)
    yield Row("The same on two threads, against one", two_threads, quasi_random, 1.8)
    yield Row("The same by Grid to within 0.1, against NumPy's fit", grid, numpy, 10)
    long = WITH_SURRENDER.replace(term=30)
    curve = lr.Curve.from_spots([1, 30], [0.025, 0.032])
    market = VASICEK.replace(rates=lr.HullWhite(curve=curve, speed=0.05, volatility=0.01))
    (grid, fitted), results = race(
        lambda: lr.value(long, market, lr.Grid(threads=1)).value,
        lambda: lr.value(long, market, lr.LeastSquares(threads=1)).value,
    )
    agree(results[0], results[1], 15)
    yield Row("30 years, Hull-White: default Grid, against default LeastSquares", grid, fitted)


def long_run(threads):
    return lr.value(MUST, CONSTANT, lr.MonteCarlo(paths=2**23, sampling="plain", threads=threads))


def threads():
    with ProcessPoolExecutor(2) as pool:
        (two, one, side_by_side), _ = race(
            lambda: long_run(2),
            lambda: long_run(1),
            lambda: list(pool.map(long_run, [1, 1])),
            repeats=10,
        )
    yield Row("MUST, 2^23 plain paths on two threads, against one", two, one, 1.8)
    yield Row("The machine's limit: two such runs at once, against in turn", side_by_side, 2 * one)


def trees():
    for branches, count in (2, 5000), (3, 5000), (4, 1024):
        engine = lr.Nested(trees=count, branches=branches, threads=1)
        (ours, numpy), (result, (high, low)) = race(
            lambda engine=engine: lr.value(WITH_SURRENDER, CONSTANT, engine),
            lambda engine=engine: baselines.numpy_trees(engine.trees, engine.branches),
            repeats=5 if branches == 2 else 1,
        )
        agree(result.high.value, high, 6 * result.high.standard_error)
        agree(result.low.value, low, 6 * result.low.standard_error)
        yield Row(f"MUST, {count:,} trees of {branches} branches, against NumPy", ours, numpy, 4)


SUITES = [european, surrender, threads, trees]

if __name__ == "__main__":
    report(*SUITES)
