"""One contract under several markets, side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import refuse
from liferisk.analysis.capital.distribution import checked_level
from liferisk.analysis.capital.run import capital
from liferisk.behaviours.base import Behaviour
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate, decimals
from liferisk.engines.protocols import Figured
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.engines.value import OPTIMAL, value
from liferisk.errors import InputError, suggestion
from liferisk.markets.market import Market
from liferisk.markets.protocols import FundLaw
from liferisk.markets.scenarios import Scenarios


@dataclass(frozen=True, repr=False)
class ModelRisk(Displayed):
    """`figures` is by market, then by figure. Capital is in money and as a share of the assets."""

    figures: Mapping[str, Mapping[str, Estimate]]

    def relative(self, first: str, second: str) -> dict[str, Estimate]:
        """(first - second) / second, for each figure whose second is clearly not 0.

        The errors are taken to be independent.
        """
        for name in first, second:
            if name not in self.figures:
                raise InputError(f"There is no market {name!r}. {suggestion(name, self.figures)}")
        found = {}
        for name, below in self.figures[second].items():
            above = self.figures[first].get(name)
            if above is not None and abs(below.value) > 4 * below.standard_error:
                ratio = above.value / below.value
                error = math.hypot(above.standard_error, ratio * below.standard_error)
                found[name] = Estimate(ratio - 1, error / abs(below.value))
        return found

    def _columns(self) -> dict[str, Mapping[str, Estimate]]:
        pairs = {f"{a} vs {b}": self.relative(a, b) for a, b in combinations(self.figures, 2)}
        return {**self.figures, **pairs}

    def to_dict(self) -> dict[str, dict[str, float]]:
        """By column, then by figure."""
        columns = {}
        for label, figures in self._columns().items():
            columns[label] = {name: figure.value for name, figure in figures.items()}
            columns[f"{label} error"] = {name: f.standard_error for name, f in figures.items()}
        return columns

    def to_frame(self) -> Any:
        return import_extra("pandas", "pandas").DataFrame(self.to_dict())

    def _blocks(self) -> list[Block]:
        def cell(label: str, figure: Estimate | None) -> str:
            if figure is None or label in self.figures:
                return "" if figure is None else str(figure)
            places = min(decimals(100 * figure.value, 100 * figure.standard_error), 2)
            return f"{round(100 * figure.value, places) + 0.0:+.{places}f} %"

        columns = self._columns()
        names = dict.fromkeys(name for figures in self.figures.values() for name in figures)
        rows = [[n, *(cell(label, f.get(n)) for label, f in columns.items())] for n in names]
        return [Table([["", *columns], *rows])]


def model_risk(
    contract: Contract,
    markets: Mapping[str, Market | Scenarios],
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    levels: Sequence[float | str] | None = None,
) -> ModelRisk:
    """The value, components and TVaR at `levels` under each of the named `markets`.

    By default there is TVaR at 99.5 % if every market has a real-world drift, and else none.
    """
    if not isinstance(markets, Mapping) or len(markets) < 2:
        refuse("markets", markets, "a dict from names to at least two markets")
    if levels is None:
        moves = (
            isinstance(m, Market) and FundLaw(m.fund).equity.drift is not None
            for m in markets.values()
        )
        levels = [0.995] * all(moves)
    levels = [levels] if isinstance(levels, str | float) else levels
    labels = [
        each if isinstance(each, str) else f"{100 * checked_level(each):g} %" for each in levels
    ]
    table = {}
    for name, market in markets.items():
        figures = Figured(value(contract, market, engine, behaviour=behaviour)).figures()
        if levels:
            simulation = engine if isinstance(engine, MonteCarlo) else None
            loss = capital(contract, market, simulation, behaviour=behaviour)  # type: ignore[arg-type]
            for level, label in zip(levels, labels, strict=True):
                figures[f"TVaR {label}"] = tail = loss.tail_value_at_risk(level)
                if loss.assets > 0:
                    share = Estimate(tail.value / loss.assets, tail.standard_error / loss.assets)
                    figures[f"TVaR {label} / assets"] = share
        table[str(name)] = figures
    return ModelRisk(table)
