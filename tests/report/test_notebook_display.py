import numpy as np
import pytest
from cases import GBM
from report_cases import MAKERS, Parsed, result

import liferisk as lr


def assert_shows_what_it_prints(found):
    page = Parsed(found._repr_html_())
    assert len(page.rows) > 1
    assert " ".join(page.texts).split() == repr(found).split()
    assert {tag for tag, _ in page.tags} <= {
        "div",
        "p",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
    }


@pytest.mark.parametrize("name", [name for name in MAKERS if name != "scenarios"])
def test_results(name):
    assert_shows_what_it_prints(result(name))


def test_series():
    assert_shows_what_it_prints(result("valuation").cash_flows)
    assert_shows_what_it_prints(result("valuation").exercise)


def test_calibration():
    fit = {"labels": ("<b>a",), "targets": [1.0], "fitted": [1.5], "converged": True}
    found = lr.Calibration(model=GBM, parameters={"drift": 0.1}, **fit)
    assert_shows_what_it_prints(found)
    assert repr(found).splitlines()[1:] == [
        "drift          0.1",
        "            target       fitted   residual",
        "<b>a             1          1.5        0.5",
    ]


def test_estimates():
    assert Parsed(lr.Estimate(1234.567, 0.25)._repr_html_()).texts == ["1,234.57 ± 0.25"]
    page = Parsed(lr.Estimate(np.arange(1000.0), np.ones(1000))._repr_html_())
    assert page.rows[-1] == ["199", "199.0", "1.0"] and page.texts[-1] == "and 800 more rows"
