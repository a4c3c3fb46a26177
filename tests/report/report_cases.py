"""Small results of every kind, each computed once."""

import base64
import re
import warnings
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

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


def pooled(rules):
    """It is 26 million in size, so that amounts are scaled."""
    life = {"mortality": lr.Makeham(a=0.0005, b=0.00003, c=1.1), "age": 50, "surrender": True}
    costs = lr.Expenses(per_policy=75, inflation=0.02)
    policies = [
        lr.Participating(account=2e7, term=6, guarantee=0.01, pooled=True, expenses=costs, **life),
        lr.TermAssurance(sum_insured=5e6, term=5, annual_premium=4e4, **life),
    ]
    assets = [lr.Bond(nominal=2e7, coupon=0.03, maturity=5), lr.Holding(market_value=6e6)]
    curve = lr.Curve.from_swaps([1, 10], [0.02, 0.03])
    curve = curve.replace(origin=curve.origin.replace(name="Euro", date="2026-12-31"))
    rates = lr.HullWhite(curve=curve, speed=0.05, volatility=0.01)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lr.LifeRiskWarning)  # The bond has no credit step.
        return lr.solvency(
            policies,
            lr.Market(fund=lr.BlackScholes(volatility=0.18), rates=rates),
            lr.MonteCarlo(paths=256),
            rules=rules,
            pool=lr.Pool(assets=assets, sharing=lr.GermanSharing()),
            behaviour=lr.LapseRates(0.04),
            other_risks={"default": 1e5},
            risk_margin="drivers",
        )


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
        self._in_cell = False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, text):
        if text.strip() and self.tags[-1][0] != "style":
            self.texts.append(text.strip())
            if self._in_cell:
                self.rows[-1][-1] = f"{self.rows[-1][-1]} {text}".strip()

    def figures(self, start):
        """Of the first row whose name starts so: the numbers in each cell."""
        row = next(row for row in self.rows if row[0].startswith(start))
        cells = (cell.replace(",", "").replace("\N{MINUS SIGN}", "-") for cell in row[1:])
        return [list(map(float, re.findall(r"-?[\d.]+", cell))) for cell in cells]

    def words(self):
        """All that a reader sees, in the charts too."""
        sources = [attributes["src"] for tag, attributes in self.tags if tag == "img"]
        pictures = [ElementTree.fromstring(base64.b64decode(s.partition(",")[2])) for s in sources]
        drawn = [text.text or "" for each in pictures for text in each.findall(".//{*}text")]
        return [*self.texts, *drawn]
