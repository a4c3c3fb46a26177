"""A least-squares stand-in for a contract's value a year from now."""

from functools import partial

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines.fitted_rule import Basis
from liferisk._core.numerics import qr
from liferisk.analysis.capital.exposure import Exposure, joined_states
from liferisk.analysis.capital.outer import Year
from liferisk.engines import states
from liferisk.engines.exercise.regression import make_basis, standards
from liferisk.markets.protocols import Modelled

_RIDGE = 1e-3
# By the number of features. A variance changes how sharply a guarantee bends in the fund, which
# the usual cubic has too few mixed terms to follow.
_DEGREES_WITH_A_VARIANCE = {2: 8, 3: 6}
# The state and the growth since the last date leave corners nearly empty, where degree 6 swings.
_DEGREES_BETWEEN_DATES = {2: 8, 3: 4}
_SCENARIOS_FOR_HIGH_DEGREES = 1024


def basis_terms(basis: Basis, features: Floats, scaling: Floats) -> tuple[Floats, Floats]:
    """By term and scenario, and the features as their `standards` scale them."""
    standard = (features - scaling[:, :1]) * scaling[:, 1:2]
    terms = np.empty((basis.terms, features.shape[1]))
    basis.evaluate(np.vstack([standard, standard.clip(scaling[:, 2:3], scaling[:, 3:])]), terms)
    return terms, standard


def least_squares(terms: Floats, targets: Floats, straight: int) -> Floats:
    """The coefficients. A slight ridge holds all but the first `straight` ones."""
    count = len(terms)
    triangle, coefficients = np.zeros((1, count, count + 1)), np.empty((1, count))
    curved = np.arange(straight, count)
    triangle[0, curved, curved] = _RIDGE**0.5
    qr.triangulate(np.vstack([terms, targets]), triangle[0])
    qr.solve(triangle, coefficients)
    return coefficients[0]


def fitted_proxy(exposure: Exposure, year: Year, inner: int, degree: int | None) -> "Proxy":
    """Fitted to rough values on scenarios of its own, unweighted, so that the tails count fully.

    Between two dates, the growth since the first is a regressor. A fund account is better told by
    the state that this growth leads to, and a bonus by the state before it, so both are tried."""
    state, factors = joined_states(exposure.branches(year))
    values = exposure.nested(inner, 0)(state, factors)
    fit = partial(Proxy, exposure, state, factors, values, degree, len(year) * inner)
    if not exposure.is_between_dates:
        return fit(False)
    ahead = _described(exposure, state, factors, True)
    if not (np.isfinite(ahead.features).all() and (ahead.scale > 0).all()):
        return fit(False)
    return min(
        fit(False), fit(True), key=lambda proxy: np.square(proxy(state, factors) - values).sum()
    )


def _described(exposure: Exposure, state: Floats, factors: Floats, ahead: bool) -> states.Described:
    kernel, k = exposure.problem.kernel, len(exposure.dates) - 1
    scale, modes, own = states.describe(kernel, k, state)
    if ahead:
        rates = factors[: kernel.rate_factors]
        moves = np.vstack([factors[-1], rates, rates])
        scale, _, own = states.describe(kernel, k, states.step(kernel, k, state, moves)[0])
    market, layout = Modelled(exposure.problem.model), exposure.problem.layout
    if variances := market.variances():
        # A value is much straighter in the volatility, whose tail is also shorter.
        names, factors = market.factors(layout.dates, layout.random_mortality), factors.copy()
        rows = [names.index(name) for name in variances]
        factors[rows] = np.sqrt(factors[rows])
    return states.Described(scale, modes, np.vstack([own, factors]))


class Proxy:
    """A fit to `values` that took so many `paths`. If it looks `ahead`, it takes the state that
    the next date would bring if the fund moved no further."""

    def __init__(
        self,
        exposure: Exposure,
        state: Floats,
        factors: Floats,
        values: Floats,
        degree: int | None,
        paths: int,
        ahead: bool,
    ) -> None:
        self._describe = partial(_described, exposure, ahead=ahead)
        scale, modes, features = self._describe(state, factors)
        has_variance = bool(Modelled(exposure.problem.model).variances())
        if degree is None and has_variance and len(values) >= _SCENARIOS_FOR_HIGH_DEGREES:
            is_between = exposure.is_between_dates
            degrees = _DEGREES_BETWEEN_DATES if is_between else _DEGREES_WITH_A_VARIANCE
            degree = degrees.get(len(features))
        self._basis = make_basis(len(features), degree, len(features), paths)
        self._usual_scale = float(np.abs(scale).mean())
        self._has_fixed_costs = any(
            flow.apart is not None for flow in exposure.problem.layout.flows
        )
        rows, targets = np.vstack([features, self._usual_scale / scale]), values / scale
        # A mode that no fitting scenario reached borrows the fit of them all.
        self._pooled = self._fit(rows, targets)
        self._fits = {
            mode: self._fit(rows[:, modes == mode], targets[modes == mode])
            for mode in (np.unique(modes).tolist() if np.ptp(modes) else ())
        }

    def _terms(self, rows: Floats, scaling: Floats) -> Floats:
        """`rows` are the features, and then the usual scale over each state's."""
        terms, standard = basis_terms(self._basis, rows[:-1], scaling)
        if not self._has_fixed_costs:
            return terms
        # Fixed expenses do not grow with the scale.
        return np.vstack([terms, rows[-1], rows[-1] * standard])

    def _fit(self, rows: Floats, targets: Floats) -> tuple[Floats, Floats]:
        scaling = standards(rows[:-1])
        return scaling, least_squares(self._terms(rows, scaling), targets, len(rows))

    def _fitted(self, rows: Floats, scaling: Floats, coefficients: Floats) -> Floats:
        return np.einsum("i,ij->j", coefficients, self._terms(rows, scaling))

    def __call__(self, state: Floats, factors: Floats) -> Floats:
        scale, modes, features = self._describe(state, factors)
        rows = np.vstack([features, self._usual_scale / scale])
        values = self._fitted(rows, *self._pooled)
        for mode, fit in self._fits.items():
            values[modes == mode] = self._fitted(rows[:, modes == mode], *fit)
        return scale * values
