"""Bauer, Bergmann and Kiesel (2008): a German participating contract by three methods."""

import numpy as np
from _common import Run, line, panels, row, table
from _german import CONSTANT, CONTRACTS, MUST, VASICEK

import liferisk as lr

# The high and low estimator, by branches.
TREES = {1: (10523.4, 10055.0), 2: (10411.0, 10051.6), 3: (10395.6, 10100.3)}
# European and with surrender: by PDE, then by least squares.
METHODS = {
    ("MUST", "constant"): ((10360.4, 10360.4), (10361.2, 10361.2)),
    ("IS", "constant"): ((10919.1, 10919.1), (10920.0, 10920.0)),
    ("MUST", "Vasicek"): ((10449.9, 10619.1), (10452.0, 10603.9)),
    ("IS", "Vasicek"): ((11020.7, 11103.0), (11022.9, 11088.9)),
}
# European, with surrender, and European on the NIG fund.
GUARANTEES = {
    ("MUST", 0.0225): (8976.0, 9885.3, 9040.0),
    ("MUST", 0.035): (9687.8, 9966.8, 9671.4),
    ("MUST", 0.04): (10065.8, 10065.8, 10042.5),
    ("IS", 0.0225): (10177.8, 10326.3, 10279.0),
    ("IS", 0.035): (10419.5, 10450.8, 10490.0),
    ("IS", 0.04): (10565.9, 10565.9, 10613.3),
}


def normal(share=0.2):
    return CONSTANT.replace(fund=lr.BlackScholes(volatility=0.1812 * share))


def nig(share=0.2):
    """The fund's log return is `share` times that of the stock index."""
    fund = lr.NormalInverseGaussian(
        alpha=6.1882 / share, beta=-3.8941 / share, delta=0.1622 * share
    )
    return CONSTANT.replace(fund=fund)


def tables(run):
    table("Table 2: random trees, MUST, constant rate")
    for branches, trees in run.pick({1: 5000, 2: 5000, 3: 5000}, {1: 500, 2: 200}).items():
        engine = lr.Nested(trees=trees, branches=branches)
        result = lr.value(MUST.replace(surrender=True), CONSTANT, engine)
        row(f"branches {branches}, high", TREES[branches][0], result.high)
        row(f"branches {branches}, low", TREES[branches][1], result.low)

    table("Table 3: our grid beside the PDE, and least squares beside least squares")
    engines = {"grid": lr.Grid(tolerance=run.pick(0.2, 10)), "least squares": run.engine(2**19)}
    for (name, rates), printed in METHODS.items():
        market = CONSTANT if rates == "constant" else VASICEK
        for (method, engine), (european, total) in zip(engines.items(), printed, strict=True):
            result = lr.value(CONTRACTS[name].replace(surrender=True), market, engine)
            label = f"{name}, {rates}, {method}"
            row(f"{label}, European", european, result.european)
            row(f"{label}, with surrender", total, result.estimate)
            row(f"{label}, option", total - european, result.option)

    table("Tables 4 and 5: a fund with 20 % in stocks")
    engine = run.engine(2**18)
    for (name, guarantee), (european, total, jumps) in GUARANTEES.items():
        contract, label = CONTRACTS[name].replace(guarantee=guarantee), f"{name}, g {guarantee:.2%}"
        result = lr.value(contract.replace(surrender=True), normal(), engine)
        row(f"{label}, European", european, result.european)
        row(f"{label}, with surrender", total, result.estimate)
        row(f"{label}, European, NIG", jumps, lr.value(contract, nig(), engine).estimate)


def model_gap(contract, share, engine):
    """The NIG value less the Black-Scholes one, with their errors taken as independent."""
    a, b = (lr.value(contract, market(share), engine) for market in (nig, normal))
    return lr.Estimate(a.value - b.value, np.hypot(a.standard_error, b.standard_error))


def figures(run):
    engine = run.engine(2**15)
    figure, ax = panels("Figure 1: surrender under Vasicek rates", ("guarantee", "option value"))
    market, guarantees = VASICEK.replace(fund=normal().fund), run.points(0.02, 0.05, 7)
    for name, contract in CONTRACTS.items():
        policies = [contract.replace(guarantee=g, surrender=True) for g in guarantees]
        line(ax, guarantees, [lr.value(each, market, engine).option for each in policies], name)
    run.save(figure, "figure_1")

    figure, ax = panels("Figure 2: one year", ("guarantee", "NIG less Black-Scholes"))
    guarantees = run.points(0, 0.08, 17)
    gaps = [model_gap(MUST.replace(term=1, guarantee=g), 0.2, engine) for g in guarantees]
    line(ax, guarantees, gaps, "MUST")
    run.save(figure, "figure_2")

    figure, left, right = panels(
        "Figure 3: the share of stocks, MUST",
        ("stock share", "NIG less Black-Scholes"),
        ("stock share", "fair guarantee"),
    )
    shares = run.points(0.05, 0.5, 10)
    line(left, shares, [model_gap(MUST, share, engine) for share in shares], "guarantee 3.5 %")
    shares = run.points(0.1, 0.4, 7)
    for name, market in ("Black-Scholes", normal), ("NIG", nig):
        fair = [lr.solve(MUST, market(s), "contract.guarantee", engine=engine) for s in shares]
        line(right, shares, fair, name)
    run.save(figure, "figure_3")


if __name__ == "__main__":
    run = Run(__doc__, "bauer_bergmann_kiesel_2008")
    tables(run)
    figures(run)
