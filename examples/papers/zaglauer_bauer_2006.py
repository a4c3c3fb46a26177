"""Zaglauer and Bauer (2006): a German participating contract under random interest rates."""

from _common import Run, line, panels, row, table
from _german import CONSTANT, CONTRACTS, IS, MUST, VASICEK

import liferisk as lr

CIR = VASICEK.replace(rates=lr.CIR(initial=0.04, speed=0.14, mean=0.04, volatility=0.05))
MARKETS = {"constant": CONSTANT, "Vasicek": VASICEK, "CIR": CIR}
# The European value, the guarantee, the dividends and the change in the reserve.
TABLE_3 = {
    ("MUST", "constant"): (10360.3, 865.9, 238.1, 267.5),
    ("MUST", "Vasicek"): (10449.9, 1002.7, 242.8, 310.0),
    ("MUST", "CIR"): (10459.3, 1000.1, 242.2, 298.6),
    ("IS", "constant"): (None, 1052.3, 75.1, 10.1),
    ("IS", "Vasicek"): (11020.7, 1143.7, 77.6, 45.4),
    ("IS", "CIR"): (None, 1141.4, 77.5, 33.9),
}
SURRENDER = {"MUST": 169.2, "IS": 82.3}
# By the volatilities of the rate and of the fund.
TABLE_4 = {
    (0.005, 0.05): {"MUST": (9930.6, 351.7), "IS": (10552.4, 481.5)},
    (0.01, 0.07): {"MUST": (10355.8, 881.8), "IS": (10928.2, 1023.3)},
    (0.015, 0.09): {"MUST": (10849.2, 1537.2), "IS": (11449.9, 1679.6)},
}
# Speed, mean, the two volatilities and the correlation.
TABLE_5 = {
    "1960-2006": (0.79, 0.05, 0.031, 0.029, 0.02),
    "1996-2006": (0.19, 0.027, 0.005, 0.036, 0.03),
}
TABLE_6 = {
    "1960-2006": {"MUST": (8778.0, 34.9, 196.9, 1060.0), "IS": (9809.8,)},
    "1996-2006": {"MUST": (10157.0, 233.8, 105.8, -29.0), "IS": (10957.4,)},
}


def vasicek(rate_volatility, fund_volatility=0.075):
    return VASICEK.replace(
        rates=VASICEK.rates.replace(volatility=rate_volatility),
        fund=lr.BlackScholes(volatility=fund_volatility),
    )


def rows(label, printed, result):
    names = ["European", "guarantee", "dividends", "reserve_change"]
    found = {"European": result.european, **result.components}
    for name, figure in zip(names, printed, strict=False):
        row(f"{label}, {name}", figure, found[name])


def tables(run):
    engine = run.engine(2**18)
    table("Table 3: the value and its parts")
    for (name, rates), printed in TABLE_3.items():
        rows(f"{name}, {rates}", printed, lr.value(CONTRACTS[name], MARKETS[rates], engine))
    for name, printed in SURRENDER.items():
        result = lr.value(CONTRACTS[name].replace(surrender=True), VASICEK, engine)
        row(f"{name}, Vasicek, surrender option", printed, result.option)

    table("Table 4: by the volatilities of the rate and the fund")
    for (rate, fund), cases in TABLE_4.items():
        for name, printed in cases.items():
            result = lr.value(CONTRACTS[name], vasicek(rate, fund), engine)
            rows(f"{name}, {rate:.1%} and {fund:.0%}", printed, result)

    table("Table 6: estimated parameters, guarantee 2.75 %, initial rate 3 %")
    for period, (speed, mean, rate, fund, correlation) in TABLE_5.items():
        market = lr.Market(
            fund=lr.BlackScholes(volatility=fund),
            rates=lr.Vasicek(initial=0.03, speed=speed, mean=mean, volatility=rate),
            correlation=correlation,
        )
        for name, printed in TABLE_6[period].items():
            contract = CONTRACTS[name].replace(guarantee=0.0275)
            rows(f"{name}, {period}", printed, lr.value(contract, market, engine))


def figures(run):
    engine = run.engine(2**14)
    figure, ax = panels("Figure 1: European value", ("rate volatility", "value"))
    rates = run.points(0, 0.03, 7)
    for name, contract in CONTRACTS.items():
        line(ax, rates, [lr.value(contract, vasicek(v), engine).estimate for v in rates], name)
    run.save(figure, "figure_1")

    figure, ax = panels("Figure 2: equal values, MUST", ("rate volatility", "fund volatility"))
    base = lr.value(MUST, VASICEK, engine).value
    for name, target, highest in ("as the base case", base, 0.03), ("fair", MUST.premium, 0.022):
        rates = run.points(0, highest, 9)
        roots = [
            lr.solve(MUST, vasicek(v), "market.fund.volatility", target, engine=engine)
            for v in rates
        ]
        line(ax, rates, roots, name)
    run.save(figure, "figure_2")

    figure, ax = panels("Figure 3: equal values, IS", ("rate volatility", "target rate"))
    base, rates = lr.value(IS, VASICEK, engine).value, run.points(0, 0.02, 9)
    roots = [lr.solve(IS, vasicek(v), "contract.bonus.target", base, engine=engine) for v in rates]
    line(ax, rates, roots, "as the base case")
    run.save(figure, "figure_3")


if __name__ == "__main__":
    run = Run(__doc__, "zaglauer_bauer_2006")
    tables(run)
    figures(run)
