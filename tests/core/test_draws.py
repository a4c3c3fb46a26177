import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from liferisk._core.numerics.draws import Sampler
from liferisk._core.numerics.rows import BLOCK
from liferisk.markets.sampling import sobol

MASK = 2**64 - 1


def sampler(seed=0, purpose=0, dimensions=0, antithetic=False):
    return Sampler(seed, purpose, sobol.directions()[:dimensions], antithetic)


def draw(source, dimensions, blocks=1, group=0, normal=False):
    out = np.empty((blocks, dimensions, BLOCK))
    for block in range(blocks):
        source.draw(group, block, out[block], normal)
    return np.hstack(out)


def splitmix(key, index):
    x = (key + 0x9E3779B97F4A7C15 * (index + 1)) & MASK
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & MASK
    return x ^ x >> 31


def xoshiro(state):
    def rotate(x, by):
        return (x << by | x >> 64 - by) & MASK

    while True:
        yield (rotate(state[0] + state[3] & MASK, 23) + state[0]) & MASK
        shifted = state[1] << 17 & MASK
        for target, source in (2, 0), (3, 1), (1, 2), (0, 3):
            state[target] ^= state[source]
        state[2] ^= shifted
        state[3] = rotate(state[3], 45)


def test_uniforms_are_xoshiro256_plus_plus():
    assert splitmix(0, 0) == 0xE220A8397B1DCDAF
    key = splitmix(splitmix(splitmix(splitmix(0, 7), 1), 3), 1)
    found = draw(sampler(seed=7, purpose=1), 2, group=3).reshape(-1, 16)
    for lane in 0, 15:
        outputs = xoshiro([splitmix(key, 16 * word + lane) for word in range(4)])
        assert found[:, lane].tolist() == [((next(outputs) >> 12) + 0.5) / 2**52 for _ in found]


def test_normals_are_the_box_muller_transform_of_the_uniforms():
    radius, turn = draw(sampler(), 400).reshape(400, 2, -1).transpose(1, 0, 2)
    radius, angle = np.sqrt(-2 * np.log(radius)), 2 * np.pi * (turn - 0.5)
    expected = np.hstack([radius * np.sin(angle), radius * np.cos(angle)])
    np.testing.assert_allclose(draw(sampler(), 400, normal=True), expected, rtol=0, atol=2e-14)


@pytest.mark.parametrize("dimensions", [0, 8])
def test_normals_are_standard_and_uncorrelated(dimensions):
    normals = draw(sampler(dimensions=dimensions), 8, blocks=256, normal=True)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-4
    assert np.abs(np.corrcoef(normals) - np.eye(8)).max() < 4.5 / 256


def test_streams_differ_by_seed_purpose_group_and_block():
    rows = [draw(sampler(), 1, 2), draw(sampler(1), 1, 2), draw(sampler(0, 1), 1, 2)]
    values = np.concatenate([*rows, draw(sampler(), 1, 2, group=1)]).ravel()
    assert len(set(values)) == len(values)


def test_antithetic_draws_come_in_pairs():
    normals = draw(sampler(antithetic=True), 3, normal=True)
    uniforms = draw(sampler(antithetic=True), 3)
    np.testing.assert_array_equal(normals[:, ::2], -normals[:, 1::2])
    np.testing.assert_array_equal(uniforms[:, ::2] + uniforms[:, 1::2], 1)


def test_direction_numbers_are_scipys():
    np.testing.assert_array_equal(sobol._from_table_file(), sobol._from_engine())


def test_scrambling_keeps_the_structure_of_scipys_points():
    """Nested scrambling maps each binary interval onto another, one to one."""
    count, dimensions = 2048, 40
    ours = draw(sampler(dimensions=dimensions), dimensions, blocks=count // BLOCK)
    gray = np.arange(count) ^ (np.arange(count) >> 1)
    theirs = qmc.Sobol(dimensions, scramble=False).random(count).T
    for cells in 2, 16, count:
        for mine, plain in zip(ours[:, gray], theirs, strict=True):
            pairs = set(zip((mine * cells).astype(int), (plain * cells).astype(int), strict=True))
            assert len(pairs) == len({first for first, _ in pairs}) == cells


def test_each_scrambled_point_is_uniform_and_scrambles_gain_from_smoothness():
    points = np.array([draw(sampler(dimensions=2), 2, group=group) for group in range(2000)])
    assert points.min() > 0 and points.max() < 1
    assert stats.kstest(points[:, 1, 0], "uniform").pvalue > 1e-4
    # Owen's scrambling gives the mean of n points a variance of 1 / (12 n^3).
    assert points[:, 0].mean(axis=1).var() == pytest.approx(1 / (12 * BLOCK**3), rel=0.25)
