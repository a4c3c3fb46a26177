import numpy as np
import pytest
from cases import GBM, MIXED, VASICEK

import liferisk as lr


def bond(short_rates, years):
    return np.array([VASICEK.rates.replace(initial=r).discount(years) for r in short_rates])


@pytest.mark.parametrize("rebalance", [False, True])
@pytest.mark.parametrize("duration", [0, 0.25, 7])
@pytest.mark.parametrize("steps", [1, 4, 12])
def test_matches_a_numpy_twin_on_the_same_paths(steps, duration, rebalance):
    fund = MIXED.replace(bond_duration=duration, rebalance=rebalance)
    fine = max(steps, 4)
    settings = {"years": 2, "paths": 20, "sampling": "plain"}
    parts = lr.simulate(VASICEK.replace(fund=GBM), steps_per_year=fine, **settings)
    mixed = lr.simulate(VASICEK.replace(fund=fund), steps_per_year=steps, **settings)
    equity, bonds, levels = 0.3, 0.7, [np.ones(20)]
    for k in range(2 * fine):
        left = duration - k % (fine // 4) / fine
        equity = equity * parts.fund[:, k + 1] / parts.fund[:, k]
        if duration:
            sold = bond(parts.short_rate[:, k + 1], max(left - 1 / fine, 0))
            bonds = bonds * sold / bond(parts.short_rate[:, k], left)
        else:
            bonds = bonds * parts.discount[:, k] / parts.discount[:, k + 1]
        levels.append(equity + bonds)
        if rebalance and (k + 1) % (fine // 4) == 0:
            equity, bonds = 0.3 * levels[-1], 0.7 * levels[-1]
    np.testing.assert_allclose(mixed.fund, np.array(levels).T[:, :: fine // steps], rtol=1e-7)
    np.testing.assert_allclose(mixed.discount, parts.discount[:, :: fine // steps], rtol=1e-13)


def test_a_bond_may_not_mature_before_it_is_rolled_over():
    with pytest.raises(lr.InputError, match="at least rollover"):
        MIXED.replace(bond_duration=0.1)
