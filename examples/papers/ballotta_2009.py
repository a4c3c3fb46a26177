"""Ballotta (2009): a with-profits contract and its capital under three fund models."""

import math

from _common import Run, line, panels, row, scaled, table

import liferisk as lr

# The paper rounds the volatilities. These give each fund a yearly variance of exactly 0.04.
FUNDS = {
    "GBM": lr.BlackScholes(volatility=0.2, drift=0.1),
    "Merton": lr.Merton(
        volatility=math.sqrt(0.04 - 0.59 * (0.0537**2 + 0.07**2)),
        jump_rate=0.59,
        jump_mean=-0.0537,
        jump_volatility=0.07,
        drift=0.1,
    ),
    "VG": lr.VarianceGamma(
        volatility=math.sqrt(0.04 - 0.15 * 0.0304**2), theta=-0.0304, variance_rate=0.15, drift=0.1
    ),
}
MARKETS = {
    name: lr.Market(fund=fund, rates=0.035, measure=lr.Esscher()) for name, fund in FUNDS.items()
}
CONTRACT = lr.WithProfits(
    assets=100,
    leverage=1,
    term=20,
    guarantee=0.04,
    participation=0.5,
    smoothing=0.6,
    terminal_bonus=1,
)

# These have a figure for each fund.
FORMULA = (190.7739, 191.8112, 190.8260)
TABLE_1 = {
    "guaranteed_benefit": (190.7742, 191.8121, 190.8257),
    "surplus": (8.6712, 9.0254, 9.4741),
    "default_option": (99.5524, 100.7681, 100.8053),
}
TABLE_4 = {"skewness": (0, -0.06964, -0.06836), "excess_kurtosis": (0, 0.0609, 0.45312)}
TABLE_6 = {
    0.3: (6.7038, 7.1569, 7.4603),
    0.5: (25.0377, 25.7831, 26.1078),
    0.7: (51.4867, 52.5789, 52.6699),
    0.9: (82.8095, 84.1079, 84.8437),
}
FAIR_BONUS = (0.1426, 0.1819, 0.3636)

# These have a percentage for each pair of funds.
PAIRS = [("GBM", "Merton"), ("GBM", "VG"), ("VG", "Merton")]
TABLE_5 = {"guaranteed_benefit": (-0.54, -0.03, -0.51), "surplus": (-3.92, -8.47, 4.97)}
TABLE_7 = {
    0.3: (-10.14, -6.33, 4.24),
    0.5: (-4.10, -2.89, 1.26),
    0.7: (-2.25, -2.08, 0.17),
    0.9: (-2.40, -1.54, 0.87),
}
TABLE_8 = {
    "AAA": (-5.69, -15.35, 11.41),
    "AA": (-6.98, -15.21, 9.71),
    "A": (-5.80, -14.06, 9.60),
    "BBB": (-3.54, -10.62, 7.93),
    "BB": (-3.32, -8.66, 5.85),
    "B": (-6.88, -7.35, 0.51),
}


def by_fund(label, printed, found, digits=3):
    for name, figure in zip(FUNDS, printed, strict=True):
        row(f"{label}, {name}", figure, found[name], digits)


def by_pair(label, printed, found):
    """Relative differences in percent, with the two errors taken as independent."""
    for (first, second), figure in zip(PAIRS, printed, strict=True):
        a, b = found[first], found[second]
        ratio = a.value / b.value
        error = math.hypot(a.standard_error, ratio * b.standard_error) / b.value
        gap = scaled(lr.Estimate(ratio - 1, error), 100)
        row(f"{label}, {first} vs {second}", figure, gap, 2)


def values(run):
    """Prints the tables of values. Gives the components by leverage, then by fund."""
    engine = run.engine(2**19)
    parts = {
        leverage: {
            name: lr.value(CONTRACT.replace(leverage=leverage), market, engine).components
            for name, market in MARKETS.items()
        }
        for leverage in (*TABLE_6, 1)
    }

    def part(leverage, component):
        return {name: found[component] for name, found in parts[leverage].items()}

    table("Table 1: the parts of the value at leverage 1")
    formula = {name: CONTRACT.guaranteed_benefit(market) for name, market in MARKETS.items()}
    by_fund("guaranteed_benefit by formula", FORMULA, formula, 4)
    for component, printed in TABLE_1.items():
        by_fund(component, printed, part(1, component))
    table("Table 4: moments of the yearly log return")
    for moment, printed in TABLE_4.items():
        by_fund(moment, printed, {n: getattr(f.moments(), moment) for n, f in FUNDS.items()}, 5)
    table("Table 5: model error in the benefits, percent")
    for component, printed in TABLE_5.items():
        by_pair(component, printed, part(1, component))
    table("Table 6: the default option")
    for leverage, printed in TABLE_6.items():
        by_fund(f"leverage {leverage}", printed, part(leverage, "default_option"))
    table("Table 7: model error in the default option, percent (the print swaps two columns)")
    for leverage, (gbm_vg, gbm_merton, vg_merton) in TABLE_7.items():
        printed = gbm_merton, gbm_vg, vg_merton
        by_pair(f"leverage {leverage}", printed, part(leverage, "default_option"))
    return parts


def capital(run, parts):
    engine, levered = run.engine(2**17), CONTRACT.replace(leverage=0.9)
    table("Section 5: the fair terminal bonus at leverage 0.9")
    fair = {
        name: lr.solve(levered, market, "contract.terminal_bonus", engine=engine)
        for name, market in MARKETS.items()
    }
    by_fund("terminal bonus", FAIR_BONUS, fair, 4)

    def losses(name, leverage):
        # At the lower leverages the contract is worth too much even with no terminal bonus.
        bonus = fair[name].value if leverage == 0.9 else 0
        contract = CONTRACT.replace(leverage=leverage, terminal_bonus=bonus)
        size = {"scenarios": run.pick(2**16, 2**12)}
        if bonus:
            size["inner_paths"] = run.pick(256, 32)
        method = "proxy" if bonus else "closed_form"
        return lr.capital(contract, MARKETS[name], engine, method=method, **size)

    leverages = list(TABLE_6)[run.pick(0, 2) :]
    results = {name: [losses(name, leverage) for leverage in leverages] for name in FUNDS}

    def shares(name, level, measure="tail_value_at_risk"):
        return [scaled(getattr(each, measure)(level), 1 / each.assets) for each in results[name]]

    table("Table 8: model error in the TVaR at leverage 0.9, percent")
    for level, printed in TABLE_8.items():
        by_pair(level, printed, {name: shares(name, level)[-1] for name in FUNDS})

    labels = [("leverage", f"share of total assets, {name}") for name in FUNDS]
    figure, *axes = panels("Figure 1: one-year TVaR by rating", *labels)
    for ax, name in zip(axes, FUNDS, strict=True):
        for level in TABLE_8:
            line(ax, leverages, shares(name, level), level)
    run.save(figure, "figure_1")

    figure, ax = panels("Figure 2: who puts up the capital, GBM", ("leverage", "amount"))
    line(ax, list(parts), [each["GBM"]["default_option"] for each in parts.values()], "holders")
    ax.plot(list(parts), [CONTRACT.assets * (1 - x) for x in parts], ".-", label="shareholders")
    ax.legend()
    run.save(figure, "figure_2")

    figure, *axes = panels("Figure 3: three risk measures at AAA", *labels)
    for ax, name in zip(axes, FUNDS, strict=True):
        for measure in "value_at_risk", "tail_median", "tail_value_at_risk":
            line(ax, leverages, shares(name, "AAA", measure), measure.replace("_", " "))
    run.save(figure, "figure_3")


if __name__ == "__main__":
    run = Run(__doc__, "ballotta_2009")
    capital(run, values(run))
