"""The share of each hot kernel's time that its random numbers alone take: the limit to tuning."""

from harness import Row, race, report  # isort: skip
import numpy as np
from participating import CONSTANT, MUST, VASICEK, WITH_SURRENDER
from paths import CIR, DATES, GBM, MERTON, NIG, PATHS, VG, YEARS

import liferisk as lr
from liferisk._base.resources import Workers
from liferisk._core.numerics.draws import Sampler
from liferisk._core.numerics.rows import BLOCK
from liferisk.markets.sampling import sobol
from liferisk.markets.sampling.draws import Draw

ROWS = 64


def draw_only(normals, uniforms, sampling):
    sampler = Sampler(0, 0, sobol.directions()[: ROWS * (sampling == "sobol")], False)
    out = np.empty((ROWS, BLOCK))
    for count, is_normal in (normals, True), (uniforms, False):
        for block in range(count // out.size):
            sampler.draw(0, block, out, is_normal)


def share(name, job, normals, uniforms=0, sampling="plain"):
    (whole, numbers), _ = race(job, lambda: draw_only(normals, uniforms, sampling))
    return Row(f"Random numbers alone: {name}", whole, numbers)


def kernels():
    for sampling in "plain", "sobol":
        european = lr.MonteCarlo(paths=2**20, sampling=sampling, threads=1)
        fitted = lr.LeastSquares(paths=2**18, training_paths=2**18, sampling=sampling, threads=1)
        yield share(
            f"MUST, {sampling}",
            lambda e=european: lr.value(MUST, CONSTANT, e),
            10 * 2**20,
            0,
            sampling,
        )
        yield share(
            f"MUST, Vasicek, surrender, {sampling}",
            lambda e=fitted: lr.value(WITH_SURRENDER, VASICEK, e),
            30 * 2**19,
            0,
            sampling,
        )
    trees = lr.Nested(trees=5120, threads=1)
    yield share("random trees", lambda: lr.value(WITH_SURRENDER, CONSTANT, trees), 5120 * 2046)
    for fund, rates, normals, uniforms in (
        (GBM, 0.03, 1, 0),
        (MERTON, 0.03, 1, 1),
        (VG, 0.03, 2, 0),
        (NIG, 0.03, 2, 1),
        (GBM, CIR, 13, 0),
    ):
        paths = lr.Market(fund=fund, rates=rates)._paths(DATES, Draw("plain", 0, PATHS))
        name, steps = type(rates if rates is CIR else fund).__name__, PATHS * YEARS
        yield share(
            f"{name} paths", lambda p=paths: p.table(Workers(1)), normals * steps, uniforms * steps
        )


SUITES = [kernels]

if __name__ == "__main__":
    report(*SUITES)
