"""Values over a grid of parameters."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import Floats, Instance, Series, refuse
from liferisk.behaviours.base import Behaviour
from liferisk.books.policies import GivenPolicies, GivenTemplate
from liferisk.books.running.context import Context
from liferisk.company.company import company_of
from liferisk.company.parameter_changes import NewValues
from liferisk.company.revaluation import Revaluation
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate, decimals
from liferisk.engines.results import figure_columns
from liferisk.engines.value import OPTIMAL
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import GivenPools


@dataclass(frozen=True, repr=False)
class Sweep(Displayed):
    """`figures` has "value", "european", "option" and each component, as arrays with an axis for
    each of the `parameters`."""

    parameters: Mapping[str, tuple[object, ...]]
    figures: Mapping[str, Estimate]

    @property
    def values(self) -> Floats:
        return np.asarray(self.figures["value"].value)

    @property
    def standard_errors(self) -> Floats:
        return np.asarray(self.figures["value"].standard_error)

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns, with a row for each point of the grid."""
        points = zip(*itertools.product(*self.parameters.values()), strict=True)
        columns = {name: list(cells) for name, cells in zip(self.parameters, points, strict=True)}
        return columns | {n: c.ravel().tolist() for n, c in figure_columns(self.figures).items()}

    def to_frame(self) -> Any:
        return import_extra("pandas", "pandas").DataFrame(self.to_dict())

    def _blocks(self) -> list[Block]:
        others = (
            ("european", "option")
            if "option" in self.figures
            else ("discretionary", "shareholders")
        )
        columns, shown = self.to_dict(), ("value", "standard_error", *others)
        places = decimals(np.abs(self.values).max(), self.standard_errors.max())
        cells = [
            [f"{x:g}" if isinstance(x, float) else str(x) for x in columns[n]]
            for n in self.parameters
        ]
        cells += [[f"{x:,.{places}f}" for x in columns[name]] for name in shown]
        header = (*self.parameters, "value", "error", *shown[2:])
        return [Table([header, *zip(*cells, strict=True)])]


def sweep(
    contract: Contract | GivenPolicies,
    market: Market | Scenarios,
    parameters: str | Mapping[str, Iterable[object]],
    values: Iterable[object] | None = None,
    *,
    engine: Engine | None = None,
    behaviour: Behaviour = OPTIMAL,
    template: GivenTemplate = None,
    pool: GivenPools = None,
) -> Sweep:
    """Value every combination of dotted `parameters`, on common random numbers.

    Give one name and its `values`, or a dict from names to values.

    `contract` may be a book, given as for value_portfolio. The figures are then its totals, and
    those of its `pool`.
    """
    # The values may give holders an option or take it away, so each company is checked below.
    company = company_of(contract, market, engine, behaviour, template, pool, warns_if_idle=False)
    given = {parameters: values} if isinstance(parameters, str) else parameters
    if not isinstance(given, Mapping) or not given or (given is parameters and values is not None):
        refuse("parameters", parameters, "a name followed by values, or a dict of names to values")
    axes = {name: Series(Instance(object, "")).check(name, axis) for name, axis in given.items()}
    points = itertools.product(*axes.values())
    companies = [NewValues(dict(zip(axes, point, strict=True))).of(company) for point in points]
    for each in companies:
        each.check()
    results = [Revaluation(each).totals(Context()) for each in companies]
    shape, absent = [len(axis) for axis in axes.values()], Estimate(0.0, 0.0)
    figures = {}
    for name in dict.fromkeys(name for result in results for name in result):
        cells = [result.get(name, absent) for result in results]
        figures[name] = Estimate(
            np.reshape([figure.value for figure in cells], shape),
            np.reshape([figure.standard_error for figure in cells], shape),
        )
    return Sweep(axes, figures)
