"""Small results of every kind, each computed once."""

import warnings
from functools import cache
from html.parser import HTMLParser

from cases import CONSTANT, GBM, ITALIAN, MERTON, MUST, VASICEK, WITH_PROFITS, esscher

import liferisk as lr
from liferisk.books.policies import Policies

ENGINE = lr.LeastSquares(paths=512, training_paths=512)
MARKUP = '<script>alert("x")</script>'
IDS = (MARKUP, r"$\nonsense$ & $5", "_007", "保单\x07")


def book():
    contracts = tuple(ITALIAN.replace(term=5, sum_insured=1000 * n) for n in (2, 4, 1, 3))
    policies = Policies(contracts, IDS, {"<i>$team$": ("$a^$", MARKUP, "$a^$", "b")})
    return lr.value_portfolio(policies, VASICEK, ENGINE)


def capital():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lr.LifeRiskWarning)  # So few paths make a rough proxy.
        sizes = {"scenarios": 2048, "fitting_scenarios": 128, "inner_paths": 32}
        return lr.capital(WITH_PROFITS, esscher(GBM), lr.MonteCarlo(paths=512), **sizes)


def swept(parameters):
    return lr.sweep(MUST, CONSTANT, parameters, engine=ENGINE)


MAKERS = {
    "valuation": lambda: lr.value(MUST, VASICEK, ENGINE),
    "grid": lambda: lr.value(MUST, VASICEK, lr.Grid(tolerance=20)),
    "book": book,
    "groups": lambda: result("book").group_by("<i>$team$"),
    "scenarios": lambda: lr.simulate(VASICEK, years=6, paths=512),
    "check": lambda: lr.check_scenarios(result("scenarios"), VASICEK),
    "line": lambda: swept({"contract.guarantee": [0.03, 0.01, 0.02]}),
    "contours": lambda: swept(
        {"contract.guarantee": [0.01, 0.02, 0.03], "market.fund.volatility": [0.1, 0.05]}
    ),
    "capital": capital,
    "sensitivities": lambda: lr.sensitivities(MUST, CONSTANT, "vega", engine=ENGINE),
    "stresses": lambda: lr.stress(MUST, CONSTANT, ENGINE, fund=-0.3, curve=0.01),
    "model_risk": lambda: lr.model_risk(
        WITH_PROFITS.replace(terminal_bonus=0.5),
        {MARKUP: esscher(GBM), "jumps": esscher(MERTON)},
        lr.MonteCarlo(paths=512),
        levels=[],
    ),
}


@cache
def result(name):
    return MAKERS[name]()


class Parsed(HTMLParser):
    """The tags, the text and the table rows that a browser would find."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.rows = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, text):
        if text.strip():
            self.texts.append(text.strip())
            if self.tags[-1][0] in ("td", "th"):
                self.rows[-1].append(text)
