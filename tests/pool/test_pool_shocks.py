"""What a pool's shocks share, against runs that share nothing."""

import numpy as np
import pytest
from pool_cases import BOOK, GERMAN, LAPSES, MARKET, OLD, SAVER, valued

import liferisk as lr
from liferisk._core.pool.hedges import FIGURE_COUNT, write_mixes
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.rules import RULES
from liferisk.analysis.solvency.run import result_of
from liferisk.analysis.solvency.shocks.changes import life_shocks
from liferisk.analysis.solvency.shocks.selection import Selection
from liferisk.analysis.solvency.year_end import YearEnd
from liferisk.books.running.checkpoint import Store
from liferisk.books.running.context import Context
from liferisk.company.company import company_of_book
from liferisk.company.members import pool_run
from liferisk.company.pool_runs import pool_runs
from liferisk.pool.projection import Projection

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
MEMBERS = [*BOOK, OLD.replace(age=50.3, elapsed=11.25), SAVER.replace(elapsed=0.5, guarantee=0.03)]
SHOCKS = life_shocks(RULES["2016"])


@pytest.fixture
def bundles_run(monkeypatch):
    calls, run = [], Projection.__call__
    monkeypatch.setattr(Projection, "__call__", lambda *given: calls.append(0) or run(*given))
    return calls


@pytest.mark.parametrize("behaviour", [LAPSES, lr.LapseRates(0.04)])
def test_sums_by_cell_give_what_the_shocked_members_do(behaviour):
    """Groups of the labels come from the classes' sums, and other groups from the policies."""
    company = company_of_book(MEMBERS, MARKET, lr.MonteCarlo(paths=6), behaviour, pool=GERMAN)
    own = np.array([3, 0, 1, 3, 1])
    runs = pool_runs(company.by_pool, Context(), own)[""]
    values = runs.base.by_policy(1, False).values[0]
    selection = Selection(runs, values, SHOCKS, Context(), Store())
    for name in SHOCKS:
        changed = (change := selection.change(name)).of(company)
        afresh = pool_run(changed).run(Context())
        expected = afresh.sums() - runs.base.sums()
        assert runs.difference(change, Context()).value == pytest.approx(expected.value, abs=1e-7)
        stopped = [] if changed.stopping is None else np.flatnonzero(changed.stopping)
        for labels in own, own // 2, np.arange(5):
            found = runs.difference(change, Context(), labels.copy())
            expected = afresh.sums(np.append(labels, labels[stopped])) - runs.base.sums(labels)
            assert found.value == pytest.approx(expected.value, abs=1e-7)
            assert found.standard_error == pytest.approx(expected.standard_error, abs=0.01)


def test_the_hedge_is_the_least_squares_fit_on_the_other_folds():
    random, count = np.random.default_rng(0), 143
    figures = np.zeros((3, 200, FIGURE_COUNT))
    figures[..., :count] = random.normal(1, 1, (3, 200, count))
    figures[..., 0] = 1
    mixes = np.empty((3, FIGURE_COUNT))
    write_mixes(np.einsum("fpi,fpj->fij", figures, figures), 0.0, mixes)
    others = np.delete(figures[1:].reshape(400, -1)[:, :count], 1, axis=1)
    fit = np.linalg.lstsq(others[:, :-1], others[:, -1], rcond=None)[0]
    assert mixes[0, 2 : count - 1] == pytest.approx(fit[1:], abs=1e-5)


def stopping_at(share):
    def progress(done, total):
        if done >= share * total:
            raise KeyboardInterrupt

    return progress


def test_a_pools_pass_resumes(tmp_path, bundles_run):
    whole, in_full = valued(MEMBERS * 8, paths=512), len(bundles_run)
    options = {"paths": 512, "checkpoint": tmp_path / "run"}
    with pytest.raises(KeyboardInterrupt):
        valued(MEMBERS * 8, progress=stopping_at(0.75), **options)
    bundles_run.clear()
    resumed = valued(MEMBERS * 8, **options)
    assert resumed.pool.totals == whole.pool.totals and (resumed.values == whole.values).all()
    assert len(bundles_run) == in_full - 6 and not (tmp_path / "run").exists()


def test_the_choice_of_members_resumes_and_advances_evenly(tmp_path, bundles_run):
    def run(**options):
        options |= {"pool": GERMAN, "behaviour": LAPSES, "risk_margin": "drivers"}
        return lr.solvency(MEMBERS * 8, MARKET, lr.MonteCarlo(paths=2), **options)

    seen = []
    whole, in_full = run(progress=lambda done, total: seen.append(done / total)), len(bundles_run)
    # The first two steps are the valuation's, one for each path.
    assert np.diff([x for x in seen[1:] if x < 0.3]).max() < 0.03
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path / "run", progress=stopping_at(0.3))
    bundles_run.clear()
    assert run(checkpoint=tmp_path / "run").to_dict() == whole.to_dict()
    assert len(bundles_run) < 0.6 * in_full and not (tmp_path / "run").exists()


BESIDE = lr.TermAssurance(sum_insured=1e5, term=3, age=60, mortality=OLD.mortality)


def test_the_pools_losses_outlast_the_shocks_beside_it(tmp_path, bundles_run):
    def run(**options):
        options |= {"pool": GERMAN, "behaviour": lr.Never(), "risk_margin": "drivers"}
        return lr.solvency([SAVER, *[BESIDE] * 9], MARKET, lr.MonteCarlo(paths=2), **options)

    whole = run()
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path / "run", progress=stopping_at(0.5))
    bundles_run.clear()
    assert run(checkpoint=tmp_path / "run").to_dict() == whole.to_dict()
    resumed = len(bundles_run)
    valued([SAVER], paths=2)
    assert resumed == len(bundles_run) - resumed


def test_a_run_without_a_pool_leaves_no_folder(tmp_path):
    options = {"risk_margin": "drivers", "checkpoint": tmp_path / "run"}
    lr.solvency([BESIDE], MARKET, lr.MonteCarlo(paths=2), **options)
    assert not (tmp_path / "run").exists()


def test_a_second_set_of_rules_counts_only_its_own_shocks():
    company = company_of_book([SAVER], MARKET, lr.MonteCarlo(paths=2), lr.Never(), pool=GERMAN)
    year_end, seen = YearEnd(company), []
    first = SolvencyBasis(rules="2016", risk_margin="drivers")
    result_of(year_end, first)
    result_of(year_end, first.replace(rules="2027"), progress=lambda *both: seen.append(both))
    # Rates up and down, the three falls that are known already, and the spreads.
    assert seen[:6] == [(1, 3), (2, 3), (2, 3), (2, 3), (2, 3), (3, 3)]
