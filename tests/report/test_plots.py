import pickle
from dataclasses import replace

import numpy as np
import pytest
from cases import BERMUDAN, CONSTANT, MUST, VASICEK, lognormal, run_python
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from report_cases import result, swept

import liferisk as lr


def axes(found, kind=None):
    ax = lr.plot(result(found) if isinstance(found, str) else found, kind).axes[0]
    assert ax.get_xlabel() and ax.get_ylabel()
    return ax


def labelled(ax, start):
    (artist,) = [a for a in [*ax.lines, *ax.collections] if a.get_label().startswith(start)]
    return artist


def half_lengths(collection):
    return [np.ptp(segment, axis=0).max() / 2 for segment in collection.get_segments()]


def assert_bars(ax, figures):
    assert_allclose([bar.get_width() for bar in ax.patches], [f.value for f in figures])
    errors = [1.96 * f.standard_error for f in figures]
    assert max(errors) > 0
    assert_allclose(half_lengths(ax.collections[0]), errors, atol=1e-9)


def assert_band(band, times, low, high):
    x, y = band.get_paths()[0].vertices.T
    assert_allclose([(y[x == t].min(), y[x == t].max()) for t in times], np.c_[low, high])


def test_components():
    found, ax = result("valuation"), axes("valuation")
    assert_bars(ax, [found.estimate, found.european, found.option, *found.components.values()])
    assert [x.get_text() for x in ax.get_yticklabels()][2:4] == [
        "Holders' options",
        "Cost of the guarantee",
    ]


def test_cash_flows_and_exercise():
    flows, ax = result("valuation").cash_flows, axes("valuation", "cash_flows")
    assert_allclose([bar.get_height() for bar in ax.patches], flows.net.value)
    for name, words in ("maturity", "Mat"), ("surrender", "Sur"), ("guarantee", "Capital for"):
        drawn = np.nan_to_num(labelled(ax, words).get_data())
        assert_array_equal(drawn, [flows.times, flows[name].value])
    taken, ax = result("valuation").exercise, axes("valuation", "exercise")
    chances = taken["surrender"]
    assert_array_equal(labelled(ax, "surrender").get_data(), [taken.times, chances.value])
    assert_allclose(half_lengths(ax.collections[0]), 1.96 * chances.standard_error)


def test_boundary_of_two_states_and_of_one():
    points = result("grid").boundary[9.0]
    drawn = labelled(axes("grid", "boundary"), "year 9").get_xydata().tolist()
    assert len(drawn) > 3
    assert drawn == sorted(np.c_[points["reserve_quota"], points["short_rate"]].tolist())
    put = lr.value(BERMUDAN.replace(dates_per_year=6), lognormal(0.2, 0.06), lr.Grid(tolerance=0.1))
    expected = [(time, x) for time, points in put.boundary.items() for x in points["account"]]
    assert len(expected) >= 5
    assert_array_equal(axes(put, "boundary").lines[0].get_xydata(), expected)


def test_bars_of_books_groups_stresses_and_markets():
    book = result("book")
    by_size = [lr.Estimate(book.values[i], book.standard_errors[i]) for i in (1, 3, 0, 2)]
    assert_bars(axes("book"), by_size)
    assert_bars(axes("book", "components"), book.totals.values())
    assert_bars(axes("groups"), [totals["value"] for totals in result("groups").values()])
    assert_bars(axes("stresses"), result("stresses").loss.values())
    surplus = [figures["surplus"] for figures in result("model_risk").figures.values()]
    assert_bars(axes("model_risk", "surplus"), surplus)


@pytest.mark.parametrize("kind", ["fund", "discount", "short_rate"])
def test_fan(kind):
    scenarios, ax = result("scenarios"), axes("scenarios", kind)
    paths = getattr(scenarios, kind)
    assert_allclose(labelled(ax, "median").get_ydata(), np.median(paths, axis=0))
    assert_band(labelled(ax, "5 to 95"), scenarios.times, *np.percentile(paths, [5, 95], axis=0))


def test_martingale_tests_show_their_bands_and_failures():
    test, ax = result("check").fund, axes("check")
    assert_allclose(labelled(ax, "mean").get_ydata(), test.mean - 1)
    assert_band(labelled(ax, "99.9 %"), test.times, test.lower - 1, test.upper - 1)
    options, ax = result("check").options, axes("check", "options")
    assert_allclose(half_lengths(ax.collections[0]), (options.upper - options.lower) / 2)
    scenarios = result("scenarios")
    leaking = scenarios.replace(fund=scenarios.fund * np.where(scenarios.times > 4, 0.9, 1))
    ax = axes(lr.check_scenarios(leaking, VASICEK))
    assert labelled(ax, "fails").get_xdata().tolist() == [5, 6]
    assert "FAILED" in ax.get_title("left")


def test_sweep_is_drawn_in_rising_order():
    european = result("line").figures["european"].value
    drawn = axes("line", "european").lines[0].get_data()
    assert_array_equal(drawn, [[0.01, 0.02, 0.03], european[[1, 2, 0]]])


def test_contours_lie_where_the_values_are():
    grid = result("contours")
    plane = 100 * np.array([0.01, 0.02, 0.03])[:, None] + 10 * np.array([0.1, 0.05])
    ax = axes(replace(grid, figures={"value": lr.Estimate(plane, 0 * plane)}))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("contract guarantee", "market fund volatility")
    paths = [path for each in ax.collections for path in each.get_paths() if len(path) > 1]
    # On a plane, a contour is a line of one height, and a band between two is narrow.
    spreads = [np.ptp(path.vertices @ [100, 10]) for path in paths]
    assert sum(spread < 1e-9 for spread in spreads) > 5 and max(spreads) < 0.5


def test_a_parameter_that_is_no_number_gets_a_line_for_each_setting():
    found = swept({"contract.surrender": [False, True], "contract.guarantee": [0.01, 0.02, 0.03]})
    assert_array_equal(labelled(axes(found), "yes").get_ydata(), found.values[1])


def test_capital_is_weighted_and_marks_its_measures():
    capital, ax = result("capital"), axes("capital")
    chances, edges, _ = ax.patches[0].get_data()
    assert np.ptp(capital.weights) > 1
    inside = (edges[40] <= capital.losses) & (capital.losses <= edges[-1])
    assert chances[40:].sum() == pytest.approx(np.mean(capital.weights * inside))
    assert labelled(ax, "VaR 99.5").get_xdata()[0] == capital.value_at_risk().value
    assert labelled(ax, "TVaR 99.5").get_xdata()[0] == capital.tail_value_at_risk().value
    check, ax = capital.validation, axes("capital", "validation")
    expected = [check.accurate, check.proxy - check.accurate]
    assert_array_equal(ax.containers[0].lines[0].get_data(), expected)


def test_stresses_are_named_with_their_sizes():
    found = lr.stress(
        MUST, CONSTANT, lr.Grid(tolerance=50), fund=[0.1, 0.2], curve=[0.01, {1: 0.01}]
    )
    names = [name.get_text() for name in axes(found).get_yticklabels()]
    assert names[1:] == ["Fund prices +20 %", "Interest rates +1 pt", "Interest rates, no. 2"]


def test_sensitivities_are_drawn_as_the_effects_of_small_moves():
    assert_bars(axes("sensitivities"), [0.01 * result("sensitivities")["vega"]])


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(lr.InputError, match=r"'components', 'cash_flows', 'exercise'\.$"):
        lr.plot(result("valuation"), "boundary")
    with pytest.raises(lr.InputError, match=r"can give: 'fund', 'discount'\.$"):
        lr.plot(lr.simulate(CONSTANT, years=1, paths=8), "short_rate")
    with pytest.raises(lr.InputError, match="type Participating"):
        lr.plot(MUST)
    with pytest.raises(lr.InputError, match="ax is 3"):
        lr.plot(result("valuation"), ax=3)
    with pytest.raises(lr.InputError, match="varies 3 parameters"):
        lr.plot(replace(result("line"), parameters=dict.fromkeys("abc", (1, 2))))


def test_given_axes_are_used_and_a_new_figure_shows_in_a_notebook():
    figure = Figure()
    ax = figure.subfigures(1, 2)[1].add_subplot()
    assert lr.plot(result("line"), ax=ax) is figure and len(ax.lines) == 1
    assert pickle.loads(pickle.dumps(lr.plot(result("groups"))))._repr_png_()[1:4] == b"PNG"


@pytest.mark.slow
def test_matplotlib_is_loaded_late_and_left_as_it_was(tmp_path):
    code = f"""
        import sys
        found = lr.value(DANISH, CONSTANT, lr.MonteCarlo(paths=64))
        assert "matplotlib" not in sys.modules
        sys.modules["matplotlib"] = None
        try:
            lr.plot(found)
        except ImportError as error:
            print(error)
        del sys.modules["matplotlib"]
        import matplotlib
        before = dict(dict.items(matplotlib.rcParams))  # A plain copy would start a backend.
        lr.plot(found)._repr_png_()
        lr.write_report(found, {str(tmp_path / "report.html")!r})
        assert dict(dict.items(matplotlib.rcParams)) == before
        assert "matplotlib.pyplot" not in sys.modules
    """
    assert "[plot]" in run_python(code, DISPLAY="")
