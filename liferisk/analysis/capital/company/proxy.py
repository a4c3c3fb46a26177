"""A least-squares stand-in for a company's own funds a year from now."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.engines.fitted_rule import Basis
from liferisk.analysis.capital.company.years import Years
from liferisk.analysis.capital.distribution import Ranked
from liferisk.analysis.capital.proxy import basis_terms, least_squares
from liferisk.engines.exercise.regression import make_basis, standards

# From the features of Years, and by scenario.
Fitted = Callable[[Floats, Floats], Floats]
# A scenario counts for less in the fit once its weight is below this share of the largest, which
# is beyond the 99.99 % point in any direction. A polynomial that followed it would lose the rest.
_FAR_OUT = 0.006
# Each value rests on many paths, so they can pin down the richest default basis.
_PATHS_IN_ALL = 2**16
# The chances of a worse loss between which the second half of the fitting scenarios lie. They
# reach beyond the validation, as the basis is straight outside their range.
_TAIL = 0.2, 1e-6


def basis_for(years: Years, degree: int | None) -> tuple[Basis, int]:
    """With the number of all the terms of the fit."""
    ends, extras = years.features
    basis = make_basis(len(ends), degree, len(ends), _PATHS_IN_ALL)
    return basis, basis.terms + len(extras)


def unused_at(ranked: Ranked, chances: Floats, used: Integers) -> Integers:
    """For each chance of a worse loss, the nearest scenario that is neither `used` nor taken."""
    distances, places = np.log(np.maximum(ranked.exceeded, 1e-300)), []
    distances[np.isin(ranked.order, used)] = np.inf
    for chance in np.log(chances):
        places.append(place := int(np.abs(distances - chance).argmin()))
        distances[place] = np.inf
    return ranked.order[places]


@dataclass(frozen=True, eq=False)
class Fitter:
    """Among the `candidates`, it chooses the scenarios to value, and fits to their values."""

    candidates: Years
    basis: Basis

    def _emphasis(self, chosen: Integers) -> Floats:
        weights = self.candidates.weights
        return np.sqrt(np.minimum(weights[chosen] / (_FAR_OUT * weights.max()), 1))

    def fitted(self, chosen: Integers, funds: Floats, basis: Basis | None = None) -> Fitted:
        all_ends, all_extras = (x[:, chosen] for x in self.candidates.features)
        scaling, spreads = standards(all_ends), all_extras.std(axis=1, keepdims=True)
        spreads[spreads == 0] = np.inf  # Nothing is known of a term that never moved.
        own = basis or self.basis

        def terms(ends: Floats, extras: Floats) -> Floats:
            return np.vstack([basis_terms(own, ends, scaling)[0], extras / spreads])

        emphasis = self._emphasis(chosen)
        rows = terms(all_ends, all_extras) * emphasis
        coefficients = least_squares(rows, funds * emphasis, 1 + len(all_ends))
        return lambda ends, extras: np.einsum("i,ij->j", coefficients, terms(ends, extras))

    def in_the_tail(self, used: Integers, funds: Floats, count: int) -> Integers:
        """Further scenarios, where a rough fit to those `used` so far has its large losses."""
        features = self.candidates.features
        risks = len(features[0])
        is_curved = (risks + 2) ** 2 <= len(used) and math.comb(risks + 2, 2) <= self.basis.terms
        rough = self.fitted(used, funds, make_basis(risks, 1 + is_curved, 0, 0))
        ranked = Ranked.of(-rough(*features), self.candidates.weights)
        return unused_at(ranked, np.geomspace(*_TAIL, count), used)

    def anchored(self, proxy: Fitted, anchors: Integers, gaps: Floats) -> Fitted:
        """The `proxy` of model points, for a whole book that has these `gaps` to them. A gap is
        taken as linear in the risks and in the proxy itself."""

        def rows(ends: Floats, extras: Floats) -> Floats:
            return np.vstack([ends, proxy(ends, extras)])

        at_anchors = rows(*(x[:, anchors] for x in self.candidates.features))
        scaling, emphasis = standards(at_anchors), self._emphasis(anchors)

        def terms(given: Floats) -> Floats:
            return np.vstack([np.ones(given.shape[1]), (given - scaling[:, :1]) * scaling[:, 1:2]])

        coefficients = least_squares(terms(at_anchors) * emphasis, gaps * emphasis, len(scaling))

        def whole(ends: Floats, extras: Floats) -> Floats:
            found = rows(ends, extras)
            return found[-1] + np.einsum("i,ij->j", coefficients, terms(found))

        return whole
