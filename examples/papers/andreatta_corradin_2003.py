"""Andreatta and Corradin (2003): the surrender option of an Italian revaluable policy."""

from _common import Run, line, panels, row, table

import liferisk as lr

BASE = {"participation": 0.45, "rate": 0.05, "guarantee": 0.03, "volatility": 0.15}
# Tables 1 to 4: the setting, then American and European by tree, and both by simulation.
PRINTED = {
    "participation": [
        (0.40, 97.041, 88.679, 97.066, 88.744),
        (0.45, 97.430, 90.110, 97.455, 90.172),
        (0.50, 97.819, 91.559, 97.849, 91.638),
        (0.55, 98.209, 93.025, 98.248, 93.137),
        (0.60, 98.598, 94.509, 98.650, 94.667),
        (0.65, 98.987, 96.010, 99.054, 96.226),
        (0.70, 99.401, 97.623, 99.460, 97.811),
        (0.75, 99.797, 99.192, 99.869, 99.422),
        (0.80, 100.816, 100.816, 101.059, 101.057),
        (0.85, 102.484, 102.484, 102.718, 102.717),
        (0.90, 104.172, 104.172, 104.401, 104.401),
        (0.95, 105.880, 105.880, 106.109, 106.109),
        (1.00, 107.610, 107.610, 107.840, 107.840),
    ],
    "rate": [
        (0.00, 106.135, 106.135, 106.085, 106.085),
        (0.01, 102.632, 102.632, 102.587, 102.587),
        (0.02, 99.821, 99.285, 99.820, 99.254),
        (0.03, 99.007, 96.088, 99.012, 96.079),
        (0.04, 98.210, 93.032, 98.224, 93.053),
        (0.05, 97.430, 90.110, 97.455, 90.172),
        (0.06, 96.666, 87.316, 96.704, 87.427),
        (0.07, 95.917, 84.643, 95.973, 84.812),
        (0.08, 95.184, 82.084, 95.261, 82.321),
        (0.09, 94.465, 79.633, 94.567, 79.948),
        (0.10, 93.761, 77.283, 93.891, 77.687),
    ],
    "guarantee": [
        (0.000, 98.940, 95.826, 98.997, 96.019),
        (0.005, 99.157, 96.669, 99.194, 96.782),
        (0.010, 99.373, 97.517, 99.404, 97.604),
        (0.015, 99.590, 98.371, 99.627, 98.485),
        (0.020, 99.813, 99.252, 99.864, 99.425),
        (0.025, 100.332, 100.332, 100.427, 100.427),
        (0.030, 101.420, 101.420, 101.489, 101.489),
        (0.035, 102.517, 102.517, 102.613, 102.613),
        (0.040, 103.629, 103.629, 103.797, 103.797),
        (0.045, 104.955, 104.955, 105.043, 105.043),
    ],
    "volatility": [
        (0.050, 95.691, 83.847, 95.720, 83.940),
        (0.100, 96.552, 86.907, 96.582, 86.994),
        (0.150, 97.430, 90.110, 97.455, 90.172),
        (0.200, 98.288, 93.325, 98.329, 93.441),
        (0.250, 99.151, 96.645, 99.203, 96.794),
        (0.300, 100.153, 100.153, 100.225, 100.227),
        (0.350, 103.714, 103.714, 103.741, 103.739),
        (0.400, 107.335, 107.335, 107.329, 107.328),
    ],
}


def case(parameter, setting):
    given = {**BASE, parameter: setting}
    contract = lr.Revaluable(
        sum_insured=100,
        term=4,
        guarantee=given["guarantee"],
        technical_rate=0 if parameter == "guarantee" else 0.03,
        participation=given["participation"],
        surrender=True,
    )
    fund = lr.BlackScholes(volatility=given["volatility"])
    return contract, lr.Market(fund=fund, rates=given["rate"])


def remake(run, number, parameter):
    """Prints one table, and draws its simulated columns over the exact values."""
    table(f"Table {number}: by {parameter}")
    engines = {
        "tree": lr.Binomial(steps_per_year=50),
        "simulation": run.engine(2**18),
        "exact": lr.ClosedForm(),
    }
    printed = PRINTED[parameter][:: run.pick(1, 7)]
    exact = []
    for setting, *figures in printed:
        columns = {"tree": figures[:2], "simulation": figures[2:], "exact": (None, None)}
        for method, (american, european) in columns.items():
            result = lr.value(*case(parameter, setting), engines[method])
            row(f"{parameter} {setting:g}, {method}, American", american, result.estimate, 3)
            row(f"{parameter} {setting:g}, {method}, European", european, result.european, 3)
            if method == "exact":
                exact.append(result)

    figure, ax = panels(f"Table {number}", (parameter, "value"))
    settings, _, _, american, european = zip(*printed, strict=True)
    ax.plot(settings * 2, american + european, "ko", fillstyle="none", label="printed simulation")
    line(ax, settings, [each.estimate for each in exact], "American, exact")
    line(ax, settings, [each.european for each in exact], "European, exact")
    run.save(figure, f"table_{number}")


if __name__ == "__main__":
    run = Run(__doc__, "andreatta_corradin_2003")
    for number, parameter in enumerate(PRINTED, start=1):
        remake(run, number, parameter)
