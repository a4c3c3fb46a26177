"""Swaption volatilities if each swap were linear in the factors: cheap, and nearly right."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from liferisk._base.limits import Floats
from liferisk.markets.calibration.family import Family
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.decay import exp_remainder
from liferisk.markets.rates.gaussian import HullWhite
from liferisk.markets.rates.swaptions import Swaps
from liferisk.markets.rates.two_factor import G2PlusPlus

# The best pairs of speeds are neighbours. So a search starts in each band of the faster speed.
_BANDS = (0.05, 0.2, 0.7, 2.5)
_NAMES: dict[type, tuple[str, ...]] = {
    HullWhite: ("speed", "volatility"),
    G2PlusPlus: ("speeds[0]", "speeds[1]", "volatilities[0]", "volatilities[1]", "correlation"),
}
_MOST_VOLATILITY = 0.19


def _decayed(speeds: Floats, t: Floats) -> Floats:
    """By speed and time: B(t), the integral of exp(-speed s) from 0 to t."""
    return t * exp_remainder(1, speeds[..., None] * t)


def _decayed_slopes(speeds: Floats, t: Floats) -> Floats:
    """The change in that with the speed."""
    decays = speeds[..., None] * t
    return t**2 * (exp_remainder(2, decays) - exp_remainder(1, decays))


class FirstOrder:
    """Its errors are those against `normal` volatilities, times `scales`."""

    def __init__(self, swaps: Swaps, normal: Floats, scales: Floats) -> None:
        self._normal, self._scales = normal, scales
        self._expiries, self._rows = np.unique(swaps.expiries, return_inverse=True)
        self._terms, columns = swaps.distinct_terms
        # By swap and term: the change in the swap rate as the log bond falls, over a year's root.
        self._shares = np.zeros((len(normal), len(self._terms)))
        self._shares[swaps.owners, columns] = swaps.values
        self._shares /= (swaps.annuities * np.sqrt(swaps.expiries))[:, None]

    def is_short(self, exact: Floats) -> bool:
        """Whether a model with these volatilities leaves anything to gain."""
        return bool(np.linalg.norm((exact - self._normal) * self._scales) > 1e-9)

    def beats(self, model: G2PlusPlus, family: Family, trial: Floats) -> bool:
        """Whether a start with a trial speed and one of the model's is clearly better."""
        start = family.model(self.starts(family, trial, model.speeds)[0])
        return bool(np.linalg.norm(self.errors(start)) < 0.95 * np.linalg.norm(self.errors(model)))

    def may_mislead(self, model: RateModel, exact: Floats) -> bool:
        """Whether the formula's error is a fair part of what is left of the model's."""
        left = np.linalg.norm((exact - self._normal) * self._scales)
        own = np.linalg.norm((exact - self.volatilities(model)) * self._scales)
        return bool(left < 10 * own)

    def correct(self, model: RateModel, exact: Floats) -> None:
        ratios = np.clip(exact / np.maximum(self.volatilities(model), 1e-12), 0.8, 1.25)
        self._shares *= ratios[:, None]

    def errors(self, model: RateModel) -> Floats:
        return (self.volatilities(model) - self._normal) * self._scales

    def volatilities(self, model: RateModel) -> Floats:
        exposures = self._exposures(model._reaches(self._terms).T)
        roots = model._factor_spreads(self._expiries)[self._rows]
        return np.sqrt((np.einsum("fs,sfn->sn", exposures, roots) ** 2).sum(axis=1))

    def sloped(self, family: Family, point: Floats) -> tuple[Floats, Callable[[], Floats]]:
        """The errors at a point of a Gaussian family, and the way to their slopes."""
        names, values = _NAMES[family.kind], family.values(point)
        speeds, sizes = np.array([values[name] for name in names[:4]]).reshape(2, -1)
        correlations = np.where(np.eye(len(speeds)), 1, values.get("correlation", 1))
        both = speeds[:, None] + speeds
        exposures = self._exposures(_decayed(speeds, self._terms))
        overlaps = _decayed(both, self._expiries)[..., self._rows]
        # A variance is the sum over factors i and j of sizes[i] exposures[i] others[i, j] overlaps.
        others = (correlations * sizes)[..., None] * exposures
        shared = (others * overlaps).sum(axis=1)
        volatilities = np.sqrt(np.maximum((sizes[:, None] * exposures * shared).sum(axis=0), 1e-24))

        def slopes() -> Floats:
            fading = (others * _decayed_slopes(both, self._expiries)[..., self._rows]).sum(axis=1)
            shrinking = self._exposures(_decayed_slopes(speeds, self._terms))
            # Half of the variance's change with each parameter.
            halves = [
                *sizes[:, None] * (shrinking * shared + exposures * fading),
                *exposures * shared,
            ]
            if len(speeds) == 2:
                halves.append(sizes.prod() * exposures.prod(axis=0) * overlaps[0, 1])
            free = np.array([halves[names.index(name)] for name in family.free])
            return (free * (self._scales / volatilities)).T * family.stretches(point)

        return (volatilities - self._normal) * self._scales, slopes

    def starts(self, family: Family, trial: Floats, kept: Sequence[float] = ()) -> list[Floats]:
        """Given the speeds, the variances are linear in the factors' covariances. So a regression
        finds the best of these for each trial speed, or pair of speeds, one of them `kept`."""
        if family.kind not in _NAMES:
            return []
        names = _NAMES[family.kind]
        held = [family.held.get(name) for name in names if name.startswith("speed")]
        choices = [trial if speed is None else [speed] for speed in held]
        if family.kind is HullWhite:
            costs, trials = self._one_factor(np.array(choices[0]))
            best = np.argsort(costs)[:1]
        else:
            pairs = [(a, b) for a, b in itertools.product(*choices) if a > b or held != [None] * 2]
            pairs = [pair for pair in pairs if not kept or set(pair) & set(kept)]
            costs, trials = self._two_factors(*np.array(pairs).T)
            order = np.argsort(costs, kind="stable")
            bands = np.searchsorted(_BANDS, np.max(pairs, axis=1)[order])
            best = order[np.sort(np.unique(bands, return_index=True)[1])]
        free = [names.index(name) for name in family.free]
        return [family.point(trials[free, i]) for i in best]

    def _exposures(self, reaches: Floats) -> Floats:
        return np.einsum("ft,st->fs", reaches, self._shares)

    def _covariances(self, a: Floats, b: Floats) -> Floats:
        """By pair of speeds: of each swap rate's moves with two factors of unit volatility and
        one motion."""
        speeds, places = np.unique(np.concatenate([a, b]), return_inverse=True)
        first, second = np.split(self._exposures(_decayed(speeds, self._terms))[places], 2)
        return first * second * _decayed(a + b, self._expiries)[:, self._rows]

    def _costs(self, variances: Floats) -> Floats:
        return (((np.sqrt(np.abs(variances)) - self._normal) * self._scales) ** 2).sum(axis=1)

    def _one_factor(self, speeds: Floats) -> tuple[Floats, Floats]:
        """By trial: the cost, and a column of parameters."""
        variances = self._covariances(speeds, speeds)
        shapes = np.sqrt(variances) * self._scales
        sizes = (shapes * self._normal * self._scales).sum(axis=1) / (shapes**2).sum(axis=1)
        sizes = np.minimum(sizes, _MOST_VOLATILITY)
        return self._costs(sizes[:, None] ** 2 * variances), np.array([speeds, sizes])

    def _two_factors(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        parts = np.stack([self._covariances(*pair) for pair in ((a, a), (b, b), (a, b))], axis=1)
        rows, aims = parts * (self._scales / self._normal), self._scales * self._normal
        lengths = np.maximum(np.linalg.norm(rows, axis=-1), 1e-150)
        rows /= lengths[..., None]
        inverses = np.linalg.pinv(np.einsum("pis,pjs->pij", rows, rows), 1e-14, hermitian=True)
        *own, shared = np.einsum("pij,pj->ip", inverses, (rows * aims).sum(axis=-1)) / lengths.T
        s, e = np.sqrt(np.clip(own, 0.0005**2, _MOST_VOLATILITY**2))
        rho = np.clip(shared / (2 * s * e), -0.999, 0.999)
        variances = np.einsum("kp,pks->ps", [s * s, e * e, 2 * rho * s * e], parts)
        return self._costs(variances), np.array([a, b, s, e, rho])
