"""Schmeiser and Wagner (2010): the options to stop premiums, resume them and surrender."""

import numpy as np
from _common import Run, line, panels, row, scaled, table

import liferisk as lr

# Death rates of US males from 2010 on, by their age then: SSA Actuarial Study 120, Table 7.
DEATHS_PER_100_000 = {
    30: "116 120 126 134 143 153 165 178 192 208 224 240 258 276 294 315 336 353 367 378",
    50: "478 498 526 561 604 653 708 767 831 900",
}
# By age, term, volatility, guarantee and rate: the fair participation in percent, and the option.
VARIANTS = {
    (30, 10, 0.2, 0.03, 0.04): (24.1, 33.5),
    (50, 10, 0.2, 0.03, 0.04): (29.3, 139.7),
    (30, 20, 0.2, 0.03, 0.04): (42.8, 137.6),
    (30, 10, 0.1, 0.03, 0.04): (42.4, 33.5),
    (30, 10, 0.2, 0.01, 0.04): (36.1, 32.1),
    (30, 10, 0.2, 0.01, 0.02): (32.4, 37.7),
}


def fair_case(engine, age, term, volatility, guarantee, rate):
    """The contract that is fair without options, its market, and its participation."""
    deaths = [int(count) / 100_000 for count in DEATHS_PER_100_000[age].split()]
    contract = lr.FlexibleEndowment(
        annual_premium=1200,
        term=term,
        guarantee=guarantee,
        participation=0.3,
        age=age,
        mortality=lr.LifeTable(deaths, age),
    )
    market = lr.Market(fund=lr.BlackScholes(volatility=volatility), rates=rate)
    fair = lr.solve(contract, market, "contract.participation", engine=engine)
    return contract.replace(participation=fair.value), market, fair


def tables(run):
    """Prints the tables, and gives the fair base contract and its market."""
    engine, best = run.engine(2**17), lr.BestFixedTime()
    table("The paid-up option, by age, term, volatility, guarantee and rate")
    cases = [fair_case(engine, *variant) for variant in VARIANTS]
    for (variant, printed), (contract, market, fair) in zip(VARIANTS.items(), cases, strict=True):
        label = "{}, {}, {:.0%}, {:.0%}, {:.0%}".format(*variant)
        result = lr.value(contract.replace(paid_up=True), market, engine, behaviour=lr.Threshold())
        row(f"{label}, fair participation (%)", printed[0], scaled(fair, 100), 2)
        row(f"{label}, option", printed[1], result.option, 2)

    basic, market, _ = cases[0]
    resuming = basic.replace(paid_up=True, resumption=True)
    leaving = basic.replace(paid_up=True, surrender=True, surrender_after_paid_up=True)
    behaviours = {"fixed": best, "threshold": lr.Threshold(), "foresight": lr.PerfectForesight()}
    for name, contract, printed in (
        ("resumption", resuming, [(33.5, 5535), (33.5, 5538), (198.1, 4493)]),
        ("surrender", leaving, [(33.5, 5535), (33.5, 5538), (283.1, 4998)]),
    ):
        table(f"Paid-up, then {name}")
        for (how, behaviour), (option, premiums) in zip(behaviours.items(), printed, strict=True):
            result = lr.value(contract, market, engine, behaviour=behaviour)
            row(f"{name}, {how}, option", option, result.option, 2)
            row(f"{name}, {how}, premiums", premiums, result.components["premiums"])

    table("Other terms, at the best fixed times")
    rewarded = basic.replace(surrender=True, surrender_adjustment=0.005)
    for label, contract, printed in (
        ("a pause of at most two years", resuming.replace(max_pause=2), 20.7),
        ("surrender with 0.5 % added", rewarded, 45.5),
        ("the same, and paid-up", rewarded.replace(paid_up=True), 56.0),
    ):
        row(label, printed, lr.value(contract, market, engine, behaviour=best).option, 2)
    return basic, market


def figures(run, basic, market):
    engine, years = run.engine(2**14), range(1, basic.term)

    def option(contract, action, time):
        plan = lr.FixedTime(action=action, time=time)
        return lr.value(contract, market, engine, behaviour=plan).option

    figure, ax = panels("Paid-up at a fixed time", ("year", "option value"))
    for adjustment in run.points(-0.015, 0.005, 5):
        contract = basic.replace(paid_up=True, paid_up_adjustment=adjustment)
        options = [option(contract, "paid_up", year) for year in years]
        line(ax, years, options, f"adjustment {adjustment:.1%}")
    run.save(figure, "paid_up")

    labels = ("year of resumption (10: never)", "year of paid-up")
    figure, *axes = panels("Paid-up and resumption at fixed times", labels, labels)
    for ax, adjustment in zip(axes, (0, 0.005), strict=True):
        contract = basic.replace(paid_up=True, resumption=True, resumption_adjustment=adjustment)
        grid = np.full((len(years), basic.term), np.nan)
        for stop in years:
            grid[stop - 1, -1] = option(contract, "paid_up", stop).value
            for resume in years[stop:]:
                found = option(contract, ["paid_up", "resumption"], [stop, resume])
                grid[stop - 1, resume - 1] = found.value
        figure.colorbar(ax.pcolormesh(range(1, basic.term + 1), years, grid), label="option value")
        ax.set_title(f"adjustment {adjustment:.1%}")
    run.save(figure, "resumption")


if __name__ == "__main__":
    run = Run(__doc__, "schmeiser_wagner_2010")
    figures(run, *tables(run))
