"""A least-squares stand-in for a contract's value a year from now."""

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.numerics import qr
from liferisk.analysis.capital.exposure import Exposure, joined_states
from liferisk.analysis.capital.outer import Year
from liferisk.engines import states
from liferisk.engines.exercise.regression import make_basis, standards

_RIDGE = 1e-3


class Proxy:
    """Fitted to rough values on scenarios of its own, unweighted, so that the tails count fully."""

    def __init__(self, exposure: Exposure, year: Year, inner: int, degree: int | None) -> None:
        self._kernel, self._k = exposure.problem.kernel, len(exposure.dates) - 1
        state, factors = joined_states(exposure.branches(year))
        scale, modes, features = self._describe(state, factors)
        self._basis = make_basis(len(features), degree, len(features), len(year) * inner)
        targets = exposure.nested(inner, 0)(state, factors) / scale
        # A mode that no fitting scenario reached borrows the fit of them all.
        self._pooled = self._fit(features, targets)
        self._fits = {
            mode: self._fit(features[:, modes == mode], targets[modes == mode])
            for mode in (np.unique(modes).tolist() if np.ptp(modes) else ())
        }

    def _describe(self, state: Floats, factors: Floats) -> states.Described:
        scale, modes, own = states.describe(self._kernel, self._k, state)
        return states.Described(scale, modes, np.vstack([own, factors]))

    def _terms(self, features: Floats, scaling: Floats) -> Floats:
        standard = (features - scaling[:, :1]) * scaling[:, 1:2]
        terms = np.empty((self._basis.terms, features.shape[1]))
        self._basis.evaluate(
            np.vstack([standard, standard.clip(scaling[:, 2:3], scaling[:, 3:])]), terms
        )
        return terms

    def _fit(self, features: Floats, targets: Floats) -> tuple[Floats, Floats]:
        scaling, count = standards(features), self._basis.terms
        triangle, coefficients = np.zeros((1, count, count + 1)), np.empty((1, count))
        curved = np.arange(1 + len(features), count)
        triangle[0, curved, curved] = _RIDGE**0.5
        qr.triangulate(np.vstack([self._terms(features, scaling), targets]), triangle[0])
        qr.solve(triangle, coefficients)
        return scaling, coefficients[0]

    def _fitted(self, features: Floats, scaling: Floats, coefficients: Floats) -> Floats:
        return np.einsum("i,ij->j", coefficients, self._terms(features, scaling))

    def __call__(self, state: Floats, factors: Floats) -> Floats:
        scale, modes, features = self._describe(state, factors)
        values = self._fitted(features, *self._pooled)
        for mode, fit in self._fits.items():
            values[modes == mode] = self._fitted(features[:, modes == mode], *fit)
        return scale * values
