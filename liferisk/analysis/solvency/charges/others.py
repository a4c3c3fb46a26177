"""The charges that no shock of the market or the policies gives: from the assets, or as given."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Frozen, Integers
from liferisk.analysis.solvency.aggregation import Tracer
from liferisk.analysis.solvency.basis import SolvencyBasis, gross_and_net
from liferisk.analysis.solvency.charges.absorbing import Cut, PoolsLose
from liferisk.analysis.solvency.charges.exposures import Exposure, exposures_of
from liferisk.analysis.solvency.charges.formulas import (
    Falls,
    Finding,
    Lacking,
    concentration_falls,
    currency_falls,
    default_falls,
    in_proportion,
)
from liferisk.analysis.solvency.losses import Loss, StandardShocks
from liferisk.analysis.solvency.rules import RULES
from liferisk.analysis.solvency.workings import Workings
from liferisk.books.running.context import Context
from liferisk.company.company import Company
from liferisk.engines.estimate import Estimate
from liferisk.errors import InputError
from liferisk.pool.assets.kinds import accounts_of, is_listed, positions_of

_MARKET_RISKS = ("concentration", "currency")
# Of a pool's assets. What it absorbs of a smaller fall is lost in rounding.
_LEAST_FALL = 1e-9


def _findings(exposures: Sequence[Exposure], basis: SolvencyBasis) -> dict[str, Finding]:
    if not basis.asset_charges:
        return {}
    rules = RULES[basis.rules]
    return {
        "default": default_falls(exposures, rules),
        "concentration": concentration_falls(exposures, rules),
        "currency": currency_falls(exposures, rules, basis.currency),
    }


def refuse_given_twice(company: Company, basis: SolvencyBasis) -> None:
    """Only where the caller's own arguments ask for a charge. What a file lists may be there for
    another purpose."""
    pooled = (asset for pool in company.pool_terms.values() for asset in pool.assets)
    own = [asset for asset in (*company.assets, *pooled) if not is_listed(asset)]
    bonds, holdings, _ = positions_of(own)
    is_asked = {
        "default": any(x.credit_step is not None for x in accounts_of(own)),
        "concentration": any(x.issuer for x in bonds) or any(x.issuer for x in holdings),
        "currency": basis.currency is not None,
    }
    twice = [risk for risk in basis.other_risks or () if is_asked.get(risk)]
    findings = _findings(exposures_of(company), basis) if twice else {}
    for risk in twice:
        if isinstance(findings.get(risk), Falls):
            raise InputError(
                f"other_risks gives the {risk} charge, but so do the assets. Take it out of "
                "other_risks, or set asset_charges=False to compute none from the assets."
            )


def _slopes(falls: Falls, losses: Floats) -> Floats:
    """Of the charge in its scenarios' `losses`. Their product is the charge."""
    if falls.are_independent:
        return np.maximum(losses, 0) / (np.linalg.norm(np.maximum(losses, 0)) or 1)
    return np.where(losses < 0, -1.0, 1.0)


class _Weighed(NamedTuple):
    """A charge: what lies `outside` the pools, plus each pool's loss times its weight."""

    outside: float
    weights: dict[str, float]


class OtherCharges:
    """Each pool is revalued once for each charge, with that charge's fall in its own assets. It
    absorbs the same share of its loss in each of the charge's scenarios."""

    def __init__(self, workings: Workings, basis: SolvencyBasis, context: Context) -> None:
        self._workings, self._basis = workings, basis
        self._context = context.part("asset charges").counting(0)
        self._company = workings.revaluation.company
        self._exposures = exposures = exposures_of(self._company)
        self._held = {
            pool: np.array([x.pool == pool for x in exposures], bool)
            for pool in self._company.pools
        }
        self.notes, self.cautions = list[str](), list[str]()
        self._falls: dict[str, Falls] = {}
        given = basis.other_risks or {}
        for risk, found in _findings(exposures, basis).items():
            if risk in given:
                self._take_given(risk, given[risk], isinstance(found, Falls))
            elif isinstance(found, Lacking):
                self.cautions.append(f"The {risk} charge is left out, as {found.reason}.")
            elif found is not None:
                self._falls[risk] = found
                self.notes += found.notes
                self.cautions += found.cautions
        self._changes = {risk: self._change(x) for risk, x in self._falls.items()}

    def _take_given(
        self, risk: str, charge: float | tuple[float, ...], is_computable: bool
    ) -> None:
        if is_computable:
            self.cautions.append(
                f"The {risk} charge in other_risks counts, though the assets say enough to "
                "compute it. Take it out to have it computed."
            )
        if risk not in _MARKET_RISKS or isinstance(charge, tuple):
            return
        values = np.array([max(x.value, 0.0) for x in self._exposures])
        if charge and any(values[held].any() for held in self._held.values()):
            self._falls[risk] = Falls(in_proportion(charge, values)[None])
            self.notes.append(
                f"The given {risk} charge is gross. For the net one, all assets lose it in "
                "proportion to their values."
            )

    def _change(self, falls: Falls) -> PoolsLose:
        amounts = np.abs(_slopes(falls, falls.amounts.sum(axis=1))) @ np.abs(falls.amounts)
        cuts = {}
        for pool, held in self._held.items():
            opening = self._company.by_pool[pool].pool_opening
            cut = Cut.of(opening, amounts[held])
            if self._lost(pool, cut) > _LEAST_FALL * abs(opening.market_value):
                cuts[pool] = cut
        return PoolsLose(Frozen(cuts))

    def _lost(self, pool: str, cut: Cut) -> float:
        opening = self._company.by_pool[pool].pool_opening
        return opening.market_value - cut.left_of(opening).market_value

    @property
    def pooled(self) -> list[str]:
        """The risks of which a pool bears a part."""
        return [risk for risk, change in self._changes.items() if change.cuts]

    def _losses(self, risks: Sequence[str], labels: Integers | None) -> dict[str, Loss]:
        if not risks:
            return {}
        shocks = StandardShocks(self._workings, self._basis, self._context)
        return shocks.losses([], labels, {risk: self._changes[risk] for risk in risks})

    def _weighed(self, risk: str, losses: Mapping[str, Loss]) -> tuple[_Weighed, _Weighed]:
        """Gross and net. The net loss chooses a currency's direction, by article 188(7)."""
        falls, cuts = self._falls[risk], self._changes[risk].cuts
        gross = falls.amounts.sum(axis=1)
        parts = {pool: falls.amounts[:, self._held[pool]].sum(axis=1) for pool in cuts}
        outside = gross - sum(parts.values())
        times = {pool: x / self._lost(pool, cuts[pool]) for pool, x in parts.items()}
        net = outside + sum(x * np.sum(losses[risk].pools[y].net.value) for y, x in times.items())
        by_net = _slopes(falls, net)
        by_gross = _slopes(falls, gross) if falls.are_independent else by_net * (by_net * gross > 0)

        def weighed(slopes: Floats) -> _Weighed:
            return _Weighed(float(slopes @ outside), {x: float(slopes @ times[x]) for x in times})

        return weighed(by_gross), weighed(by_net)

    def amounts(self, tracer: Tracer) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The charges by risk, gross and net."""
        gross, net = (
            {risk: tracer.exact(amount) for risk, amount in side.items()}
            for side in gross_and_net(self._basis.other_risks)
        )
        losses = self._losses(self.pooled, None)
        for risk, change in self._changes.items():
            before, after = self._weighed(risk, losses)
            in_pools = sum(x * self._lost(y, change.cuts[y]) for y, x in before.weights.items())
            gross.setdefault(risk, tracer.exact(before.outside + in_pools))
            net[risk] = tracer.exact(after.outside)
            for pool, weight in after.weights.items():
                net[risk] = net[risk] + weight * tracer.traced(losses[risk].pools[pool].net)
        return gross, net

    def by_group(
        self, slopes: Mapping[str, float], labels: Integers, is_gross: bool
    ) -> list[Estimate]:
        """Each pool's parts of the charges, times their `slopes`, by the `labels` of policies."""
        risks = [risk for risk in self.pooled if slopes.get(risk)]
        losses, parts = self._losses(risks, labels), []
        for risk in risks:
            gross, net = self._weighed(risk, losses)
            for pool, weight in (gross if is_gross else net).weights.items():
                own = losses[risk].pools[pool]
                parts.append(
                    slopes[risk] * weight * (own.net + own.absorbed if is_gross else own.net)
                )
        return parts
