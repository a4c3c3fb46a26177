"""Term assurances against lifelib's BasicTerm_ME, and a million traditional policies."""

import contextlib
import io
import tempfile
import warnings

from harness import Row, agree, race, report  # isort: skip
import lifelib
import modelx
import numpy as np

import liferisk as lr

ONE_THREAD = lr.MonteCarlo(threads=1)
FUND = lr.BlackScholes(volatility=0.1)


def lifelib_models(count):
    """With the points that are in force. A model keeps what it has computed, so each run takes a
    new one."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        lifelib.create("basiclife", f"{folder}/life")
        path = f"{folder}/life/BasicTerm_ME"
        models = [modelx.read_model(path, f"term{i}").Projection for i in range(count)]
    for model in models:
        points = model.model_point_table
        is_in_force = (points.duration_mth > 0) & (points.duration_mth < 12 * points.policy_term)
        model.model_point_table = points[is_in_force]
    return models


def bridged(model):
    """A function that gives each point's net cash flow, as lifelib values it.

    lifelib pays a month's claims and expenses at its start, and liferisk at its end, so they are
    valued on a curve that lags a month. The premiums take a second valuation, and today's is added.
    """
    points, rates = model.model_point_table, model.mort_table
    table = lr.LifeTable(
        rates.iloc[:, -1].to_numpy(),
        rates.index[0],
        select=[np.diag(rates.to_numpy()[row:])[:5] for row in range(60)],
        first_select_age=rates.index[0],
        fractional="constant_force",
    )
    months = np.arange(242)
    bonds = (1 + model.disc_rate_ann.to_numpy()[months // 12]) ** (-months / 12)
    times = months[1:] / 12
    curves = (
        lr.Curve.from_spots(times, -np.log(b) / times, "continuous")
        for b in (bonds[1:], bonds[:-1])
    )
    plain, lagging = (lr.Market(fund=FUND, rates=curve) for curve in curves)
    counts, elapsed = points.policy_count.to_numpy(), points.duration_mth.to_numpy() / 12
    premiums = model.premium_pp().to_numpy()
    columns = {
        "sum_insured": points.sum_assured.to_numpy(),
        "annual_premium": 12 * premiums,
        "term": points.policy_term.to_numpy(),
        "elapsed": elapsed,
        "age": points.age_at_entry.to_numpy() + elapsed,
    }
    cover = lr.TermAssurance(
        sum_insured=1, term=10, age=40, mortality=table, dates_per_year=12, surrender=True
    )
    upkeep = lr.Expenses(per_policy=60 / 1.01 ** (1 / 12), inflation=0.01)
    lapses = lr.LapseRates([0.10, 0.08, 0.06, 0.04, 0.02])

    def figures(market, expenses):
        template = cover.replace(expenses=expenses)
        found = lr.value_portfolio(columns, market, ONE_THREAD, behaviour=lapses, template=template)
        return {name: figure.value for name, figure in found.figures.items()}

    def net_cash_flows():
        outgo, income = figures(lagging, upkeep), figures(plain, lr.Expenses(per_premium=[1, 0]))
        net_premiums = premiums * (elapsed >= 1) + income["premiums"] - income["expenses"]
        return counts * (net_premiums - outgo["death"] - outgo["expenses"])

    return net_cash_flows


def basic_term():
    inputs, *models = lifelib_models(4)
    times, (ours, theirs) = race(bridged(inputs), lambda: models.pop().pv_net_cf(), repeats=3)
    agree(np.abs(ours - theirs).max(), 0, 1e-9 * np.abs(theirs).max())
    yield Row(f"The {len(ours):,} points in force of BasicTerm_ME, against lifelib", *times, 30)


def traditional_books(count):
    """Ages are to the day, `elapsed` is to the month, and no two policies are alike."""
    random = np.random.default_rng(1)
    law = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
    shared = {
        "age": 50,
        "mortality": lr.LifeTable(law.q(np.arange(121))),
        "expenses": lr.Expenses(per_policy=40, per_premium=0.02, per_claim=60, inflation=0.02),
    }
    terms, sizes = random.integers(10, 41, count), random.uniform(1e4, 3e5, count)
    elapsed = random.integers(0, 12 * terms) / 12
    ages = np.round((random.uniform(20, 45, count) + elapsed) * 365) / 365
    insured = {"sum_insured": sizes, "term": terms, "elapsed": elapsed, "age": ages}
    lapsing = {"sum_insured": 1, "term": 10, "surrender": True, **shared}
    pensions = {"amount": sizes / 20, "elapsed": elapsed, "age": ages + 30}
    return [
        (insured | {"annual_premium": sizes / 300}, lr.TermAssurance(dates_per_year=12, **lapsing)),
        (insured | {"annual_premium": sizes / terms}, lr.Endowment(guarantee=0.02, **lapsing)),
        (pensions, lr.Annuity(amount=1, payments_per_year=12, certain=10, **shared)),
    ]


def million():
    market = lr.Market(fund=FUND, rates=0.03)
    for columns, template in traditional_books(10**6 // 3):
        book = lr.read_policies(columns, template=template)
        lapses = lr.LapseRates([0.06, 0.05, 0.04, 0.03])
        options = {"behaviour": lapses} if hasattr(template, "surrender") else {}
        some = [book[row] for row in range(100)]
        times, (together, alone) = race(
            lambda b=book, o=options: lr.value_portfolio(b, market, ONE_THREAD, **o).values,
            lambda s=some, o=options: [lr.value(each, market, ONE_THREAD, **o).value for each in s],
            repeats=1,
        )
        agree(np.abs(together[: len(some)] - alone).max(), 0, 1e-6)
        name = f"{len(book):,} of {type(template).__name__}, against each alone (scaled from 100)"
        yield Row(name, times[0], times[1] * len(book) / len(some))


SUITES = [basic_term, million]

if __name__ == "__main__":
    report(*SUITES)
