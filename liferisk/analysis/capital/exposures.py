"""The exposures of a book, and the passes over them that give its losses."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.analysis.capital.distribution import Ranked
from liferisk.analysis.capital.job import CapitalJob
from liferisk.analysis.capital.validation import Validation, scenarios_to_validate
from liferisk.books.policies import Policies
from liferisk.books.running.context import Context
from liferisk.books.valuing.chunks import Chunk, Cut
from liferisk.books.valuing.run import naming_policies
from liferisk.engines.estimate import Estimate, combination

Done = TypeVar("Done")
_VALIDATED_SCENARIOS = 32
# Beyond this many numbers, the exposures' losses are not kept, but found again when needed.
_MOST_KEPT_LOSSES = 2**25


@dataclass(eq=False)
class Exposures:
    """`assets` are by policy. `values`, `losses` and `accurate` have an item for each chunk: its
    units' values today, and its losses apart from its assets', on all scenarios (if they are kept)
    and on the `validated` ones."""

    book: Policies
    cut: Cut
    job: CapitalJob
    assets: Floats = field(init=False)
    validated: Integers = field(init=False)
    values: list[Floats] = field(default_factory=list)
    losses: list[Floats] = field(default_factory=list)
    accurate: list[Floats] = field(default_factory=list)

    def _each(self, work: Callable[[Chunk], Done], context: Context) -> Iterator[Done]:
        """One pass over the book."""
        outcomes = context.map(work, self.cut.chunks, self.job.engine.threads)
        with naming_policies(self.book, len(self.book) > 1), closing(outcomes):
            for policies, outcome in zip(self.cut.counts(), outcomes, strict=True):
                context.advance(policies)
                yield outcome

    def find_losses(self, context: Context, assets: float | None) -> tuple[Estimate, Floats]:
        """The liability, and the book's losses in the rows that the job gives. A given total of
        `assets` is shared out as the default assets are, or else evenly."""
        year, chunks = self.job.year, self.cut.chunks
        keeps = len(chunks) == 1 or len(chunks) * len(year) <= _MOST_KEPT_LOSSES
        total, liabilities, defaults = np.zeros((1, len(year))), [], []
        for today, losses in self._each(self.job.losses, context):
            total = total + losses
            liabilities.append((1.0, today.liability))
            defaults.append(today.assets)
            self.values.append(today.values)
            if keeps:
                self.losses.append(losses.mean(axis=0))
        self.assets = self.cut.scales * np.concatenate(defaults)[self.cut.places]
        if assets is not None:
            shares = self.assets if self.assets.any() else np.ones(len(self.book))
            self.assets = assets * shares / shares.sum()
        return combination(liabilities), total + self.assets.sum() * year.asset_losses

    def validate(self, context: Context, losses: Floats, liability: float) -> Validation:
        """Spends about as many paths as the proxy did, on tail scenarios."""
        year, method, assets = self.job.year, self.job.method, float(self.assets.sum())
        ranked = Ranked.of(losses, year.weights)
        self.validated, levels = scenarios_to_validate(ranked, _VALIDATED_SCENARIOS)
        paths = method.fitting_scenarios * method.inner_paths
        inner = 1 << max(paths // _VALIDATED_SCENARIOS - 1, 255).bit_length()
        halves = np.zeros((2, len(levels)))
        found = self._each(partial(self.job.accurate_costs, self.validated, inner), context)
        for costs, chunk, values in zip(found, self.cut.chunks, self.values, strict=True):
            halves += costs
            self.accurate.append(costs.mean(axis=0) - (chunk.amounts * values).sum())
        accurate = halves.mean(axis=0) - liability + assets * year.asset_losses[self.validated]
        noise = float(np.sqrt(np.mean((halves[0] - halves[1]) ** 2)) / 2)
        reach = ranked.value_at_risk(0.995) - ranked.value_at_risk(0.5)
        size = max(assets, abs(liability))
        return Validation(levels, losses[self.validated], accurate, noise, reach, size)
