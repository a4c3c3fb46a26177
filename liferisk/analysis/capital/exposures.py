"""The exposures of a book, and their losses by policy or group."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.resources import Workers
from liferisk.analysis.capital.distribution import Ranked
from liferisk.analysis.capital.exposure import Exposure, Revaluation
from liferisk.analysis.capital.outer import Year
from liferisk.analysis.capital.proxy import Proxy
from liferisk.analysis.capital.validation import Validation, scenarios_to_validate
from liferisk.books.policies import Policies, by_schedule
from liferisk.engines.base import Problem, SharedPaths
from liferisk.engines.setup import Setup
from liferisk.engines.simulation.monte_carlo import MonteCarlo

_VALIDATED_SCENARIOS = 32


class Exposures:
    """A given total of `assets` is shared out as the default assets are, or else evenly."""

    def __init__(
        self,
        policies: Policies,
        members: Mapping[Any, list[int]],
        setup: Setup,
        assets: float | None,
        workers: Workers,
    ) -> None:
        engine, alone = setup.engine, len(policies) == 1
        assert isinstance(engine, MonteCarlo)
        self.members, self.workers = members, workers
        found: dict[int, Exposure] = {}
        for positions in by_schedule(policies):
            shared, inside = (None, workers) if alone else (SharedPaths(), Workers(1))
            problems = (
                Problem(policies[i], setup.market, setup.behaviour, inside, shared, not alone)
                for i in positions
            )
            found |= zip(
                positions, workers.map(lambda each: Exposure(each, engine), problems), strict=True
            )
        self.exposures = [found[position] for position in range(len(policies))]
        self.mortal = any(exposure.problem.layout.random_mortality for exposure in self.exposures)
        self.assets = np.array([exposure.default_assets for exposure in self.exposures])
        if assets is not None:
            shares = self.assets if self.assets.any() else np.ones(len(policies))
            self.assets = assets * shares / shares.sum()

    def losses(self, year: Year, revaluations: Sequence[Revaluation]) -> Floats:
        """By member and scenario."""

        def loss(position: int) -> Floats:
            return self.exposures[position].losses(
                year, self.assets[position], revaluations[position]
            )

        owners = [member for member, group in enumerate(self.members.values()) for _ in group]
        positions = [position for group in self.members.values() for position in group]
        table = np.zeros((len(self.members), len(year)))
        for member, row in zip(owners, self.workers.map(loss, positions), strict=True):
            table[member] += row
        return table

    def nested_halves(self, year: Year, inner: int, sampling: str) -> list[Floats]:
        """The losses by two independent halves of the inner paths."""
        return [
            self.losses(year, [each.nested(inner // 2, half, sampling) for each in self.exposures])
            for half in (1, 2)
        ]

    def proxies(self, year: Year, inner: int, degree: int | None) -> list[Revaluation]:
        def fit(exposure: Exposure) -> Revaluation:
            if not exposure.goes_on:
                return exposure.nested(inner, 0)
            return Proxy(exposure, year, inner, degree)

        return list(self.workers.map(fit, self.exposures))

    def validate(self, year: Year, by_member: Floats, paths: int) -> tuple[Validation, Floats]:
        """Spends about `paths` on tail scenarios. It gives each member's misfit on them too."""
        ranked = Ranked.of(by_member.sum(axis=0), year.weights)
        chosen, levels = scenarios_to_validate(ranked, _VALIDATED_SCENARIOS)
        inner = 1 << max(paths // _VALIDATED_SCENARIOS - 1, 255).bit_length()
        first, second = self.nested_halves(year.only(chosen), inner, "sobol")
        accurate, proxy = (first + second) / 2, by_member[:, chosen]
        noise = float(np.sqrt(np.mean((first - second).sum(axis=0) ** 2)) / 2)
        reach = ranked.value_at_risk(0.995) - ranked.value_at_risk(0.5)
        validation = Validation(levels, proxy.sum(axis=0), accurate.sum(axis=0), noise, reach)
        return validation, proxy - accurate
