"""Fund models fitted to the moments of the log return."""

import math

import numpy as np

from liferisk._base.limits import LONGEST_TERM, Floats, Maybe, Number
from liferisk.errors import InputError
from liferisk.markets.calibration.family import FUNDS, Family, Fixed
from liferisk.markets.calibration.result import Calibration
from liferisk.markets.calibration.search import Lead, search
from liferisk.markets.funds.base import BlackScholes, LevyFund
from liferisk.markets.funds.levy import Merton, NormalInverseGaussian, VarianceGamma

# The excess kurtosis of each model exceeds this multiple of its squared skewness.
_LEAST_KURTOSIS: dict[type, float] = {Merton: 1, VarianceGamma: 3 / 2, NormalInverseGaussian: 5 / 3}
_MATCHED = 1e-7


def calibrate_to_moments(
    model: LevyFund | type[LevyFund],
    *,
    variance: float,
    mean: float | None = None,
    skewness: float | None = None,
    excess_kurtosis: float | None = None,
    t: float = 1.0,
    fixed: Fixed = (),
) -> Calibration:
    """The fund `model` whose real-world log return over `t` years has the moments that are given.

    `model` is a class, or an instance to start from. `fixed` holds parameters: names of the
    instance's, or a dict of values. If no such model has the moments, this raises InputError.
    """
    t = Number(0, LONGEST_TERM, above_low=True).check("t", t)
    given = {
        "mean": Maybe(Number(-t, t, fraction=True)).check("mean", mean),
        "variance": Number(1e-12, 4 * t).check("variance", variance),
        "skewness": Maybe(Number(-1e3, 1e3)).check("skewness", skewness),
        "excess_kurtosis": Maybe(Number(-2, 1e6)).check("excess_kurtosis", excess_kurtosis),
    }
    targets = {name: value for name, value in given.items() if value is not None}
    shape = {name: value for name, value in targets.items() if name != "mean"}
    drift = None if mean is None else targets["mean"] / t
    family = Family.of(model, FUNDS, fixed, drift=drift)
    _require_possible(family.kind, given["skewness"], given["excess_kurtosis"])
    family.require_targets(len(shape), "moments besides the mean")

    def errors(fund: LevyFund) -> Floats:
        moments = fund.moments(t)
        return np.array(
            [_scaled(name, getattr(moments, name)) - _scaled(name, shape[name]) for name in shape]
        )

    fund = search(family, errors, Lead(hints=_hints(family, shape, t))).model
    fitted = {name: getattr(fund.moments(t), name) for name in targets}
    if np.abs(errors(fund)).max() > _MATCHED:
        held = {name: value for name, value in family.held.items() if name != "drift"}
        raise InputError(
            f"No {family.kind.__name__}{f' with {_listed(held)}' if held else ''} was found, "
            f"within the limits of its parameters, that has {_listed(targets)}. The nearest has "
            f"{_listed(fitted)}."
        )
    return Calibration(
        model=fund,
        parameters=family.parameters(fund) | ({} if drift is None else {"drift": drift}),
        labels=tuple(targets),
        targets=np.array(list(targets.values())),
        fitted=np.array(list(fitted.values())),
        converged=True,
    )


def _scaled(name: str, moment: float) -> float:
    return math.log(moment) if name == "variance" else math.asinh(moment)


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.6g}" for name, value in values.items())


def _require_possible(kind: type, skewness: float | None, kurtosis: float | None) -> None:
    if kind is BlackScholes:
        if skewness or kurtosis:
            raise InputError(
                "No BlackScholes has these moments: its skewness and excess_kurtosis are 0. Leave "
                "them out, or choose a model with jumps."
            )
    elif kurtosis is not None:
        least = _LEAST_KURTOSIS[kind] * (skewness or 0) ** 2
        if kurtosis < least or (kurtosis == least and kind is not Merton):
            raise InputError(
                f"No {kind.__name__} has these moments: excess_kurtosis is {kurtosis:g}, but must "
                f"be above {least:.6g}, which is {_LEAST_KURTOSIS[kind]:.3g} times the square of "
                "the skewness."
            )


def _hints(family: Family, shape: dict[str, float], t: float) -> list[Floats]:
    """The parameters of NormalInverseGaussian span many powers of ten, but have a formula."""
    if family.kind is not NormalInverseGaussian or len(shape) < 3:
        return []
    variance, skewness, kurtosis = shape.values()
    delta_gamma = 3 / (kurtosis - 4 / 3 * skewness**2)
    lean = skewness * math.sqrt(delta_gamma) / 3
    squeeze = max(1 - lean**2, 1e-15)
    alpha = math.sqrt(delta_gamma / variance) / squeeze
    delta = delta_gamma / (alpha * math.sqrt(squeeze) * t)
    values = {"alpha": alpha, "beta": lean * alpha, "delta": delta}
    return [family.point([values[name] for name in family.free])]
