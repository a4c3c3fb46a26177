import numpy as np
import pytest
from cases import (
    BERMUDAN,
    FLEXIBLE,
    IN_FORCE,
    IS,
    ITALIAN,
    MUST,
    VASICEK,
    WITH_PROFITS,
    WITHDRAWING,
    kind,
    lognormal,
)

import liferisk as lr

ENGINE = lr.LeastSquares(paths=3000, training_paths=2000)
BOOK = [MUST, IS.replace(term=5), MUST.replace(premium=50, surrender=False), IS.replace(term=17)]


def test_each_policy_gets_the_value_it_has_alone():
    result = lr.value_portfolio(BOOK, VASICEK, ENGINE)
    alone = [lr.value(contract, VASICEK, ENGINE) for contract in BOOK]
    np.testing.assert_allclose(result.values, [each.value for each in alone], rtol=1e-12)
    np.testing.assert_allclose(result.standard_errors, [each.standard_error for each in alone])
    assert result.total.value == pytest.approx(result.values.sum())


def test_a_value_depends_on_neither_the_other_policies_nor_the_threads():
    forward = lr.value_portfolio(BOOK, VASICEK, ENGINE.replace(threads=1)).values
    backward = lr.value_portfolio(BOOK[:0:-1], VASICEK, ENGINE.replace(threads=7)).values
    assert backward.tolist() == forward[:0:-1].tolist()


def test_the_totals_error_allows_for_shared_scenarios():
    book = [MUST.replace(guarantee=g, term=t) for g in (0.03, 0.035, 0.04) for t in (8, 9, 10)]
    engine = lr.MonteCarlo(paths=2048, sampling="plain")
    runs = [
        lr.value_portfolio(book, VASICEK, engine.replace(seed=seed), behaviour=lr.Never())
        for seed in range(100)
    ]
    reported = np.mean([run.total.standard_error for run in runs])
    assert np.std([run.total.value for run in runs]) == pytest.approx(reported, rel=0.25)
    assert reported > 1.3 * np.linalg.norm(runs[0].standard_errors)


def test_groups_add_up_to_the_total():
    result = lr.value_portfolio(BOOK, VASICEK, ENGINE)
    groups = result.group_by("term", bands=[6, 15])
    assert groups.counts == {"under 6": 1, "6 to under 15": 2, "15 and over": 1}
    assert groups["under 6"]["value"].value == result.values[1]
    assert groups["under 6"]["value"].standard_error == pytest.approx(result.standard_errors[1])
    assert groups.to_frame()["value"].sum() == pytest.approx(result.total.value)
    assert list(result.group_by("term")) == [5, 10, 17]
    with pytest.raises(lr.InputError, match="Did you mean 'term'"):
        result.group_by("terms")


def test_progress_counts_up_to_the_total():
    calls = []
    lr.value_portfolio(BOOK, VASICEK, ENGINE, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls) and calls[-1] == (4, 4)


MIXED_BOOK = [
    MUST,
    IN_FORCE,
    WITH_PROFITS,
    FLEXIBLE.replace(paid_up=True),
    BERMUDAN.replace(dates_per_year=4),
    WITHDRAWING.replace(term=3),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "engine",
    [
        lr.LeastSquares(paths=2000, training_paths=4096),
        lr.MonteCarlo(tolerance=0.5),
        lr.Grid(),
        lr.Nested(trees=99),
    ],
    ids=kind,
)
def test_every_type_mixes_in_one_book(engine):
    behaviour = lr.Optimal() if isinstance(engine, lr.LeastSquares) else lr.Never()
    market = lognormal(0.1, 0.04)
    result = lr.value_portfolio(MIXED_BOOK, market, engine, behaviour=behaviour)
    for index, contract in enumerate(MIXED_BOOK):
        for name, figure in (
            lr.value(contract, market, engine, behaviour=behaviour)._figures().items()
        ):
            found = result.figures[name].value[index]
            assert found == pytest.approx(
                figure.value,
                rel=1e-9,
                abs=1e-9 + figure.standard_error * isinstance(engine, lr.Grid),
            )
    assert len(result.group_by("contract")) == 5
    assert 0 < result.total.standard_error <= result.standard_errors.sum() * (1 + 1e-6)


def test_policies_that_differ_only_in_scale_are_valued_once(valued):
    doubled = IN_FORCE.replace(sum_insured=21_600, initial_sum_insured=20_000, annual_premium=800)
    book = [MUST, MUST.replace(premium=7), IN_FORCE, doubled, doubled.replace(annual_premium=799)]
    values = lr.value_portfolio(book, VASICEK, ENGINE).values
    assert sum(len(chunk.units) for chunk in valued) == 3
    assert values[1] == pytest.approx(values[0] * 7e-4) and values[3] == 2 * values[2] < values[4]


def test_a_policy_that_cannot_be_valued_is_named():
    with pytest.raises(lr.InputError, match="Policy 2: The scenarios end"):
        lr.value_portfolio([MUST, ITALIAN], lr.simulate(VASICEK, years=10, paths=50))
