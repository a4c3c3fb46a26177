"""A whole book's inputs with its parameters by dotted name, for solve and sweep."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from liferisk._base.spec import Spec
from liferisk.analysis.whole_book import book_or_none
from liferisk.behaviours.base import Behaviour
from liferisk.books.columns import rows_by
from liferisk.books.parts import Part, arguments
from liferisk.books.policies import Policies
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate
from liferisk.engines.setup import Setup
from liferisk.engines.value import checked_engine, checked_setup
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import POOL, Pool
from liferisk.pool.value import value_portfolio


@dataclass(frozen=True)
class BookSetup:
    """A parameter of the contracts takes one value for all the policies that have it."""

    book: Policies
    shared: Setup

    def having(self, parameter: str) -> Setup:
        """That of the first policy with the parameter."""
        setups = (replace(self.shared, contract=each) for each in self.book._samples())
        return next((setup for setup in setups if setup.has(parameter)), self.shared)

    def with_values(self, values: dict[str, Any]) -> "BookSetup":
        own = {
            name: x for name, x in values.items() if self.having(name).path(name)[0] == "contract"
        }
        shared = self.shared.with_values({name: values[name] for name in values.keys() - own})
        if not own:
            return replace(self, shared=shared)
        book, parts = self.book, []
        for part in book._parts:
            if not part.is_compiled:
                raise InputError("In a book, only built-in contracts can have a parameter varied.")
            parts += [
                self._changed(part.take(rows), own) for rows in rows_by(part.kinds(), len(part))
            ]
        return BookSetup(Policies._of(parts, book._ids, book._labels, book._date), shared)

    def _changed(self, part: Part, values: dict[str, Any]) -> Part:
        """The first policy becomes the template, and what is changed loses its column."""
        setup = replace(self.shared, contract=part.contract(0))
        values = {name: value for name, value in values.items() if setup.has(name)}
        template = setup.with_values(values).contract
        changed = [".".join(setup.path(name)[1:]) + "." for name in values]
        columns = {
            name: column
            for name, column in part.columns.items()
            if isinstance(column, np.ndarray)
            and name in arguments(template)
            and not f"{name}.".startswith(tuple(changed))
        }
        found = Part(template, part.positions, columns)
        for row, error in found.faults():
            raise InputError(f"Policy {self.book._id(int(part.positions[row]))}: {error}")
        return found

    def figures(self) -> dict[str, Estimate]:
        shared: Any = self.shared
        inputs = self.book, shared.market, shared.engine
        result = value_portfolio(*inputs, behaviour=shared.behaviour, pool=shared.pool)
        of_pool = {} if result.pool is None else result.pool.totals
        return result.totals | {name: x for name, x in of_pool.items() if name not in result.totals}


def setup_of(
    contract: Any,
    market: Market | Scenarios,
    engine: Engine | None,
    behaviour: Behaviour,
    template: Any,
    pool: Pool | None,
) -> Setup | BookSetup:
    if (book := book_or_none(contract, template, pool=pool)) is None:
        return checked_setup(contract, market, engine, behaviour)
    terms: Spec | None = None if pool is None else POOL.check("pool", pool)
    engine = checked_engine(market, engine, behaviour)
    return BookSetup(book, Setup(book[0], market, engine, behaviour, terms))


def figures_of(setup: Setup | BookSetup) -> dict[str, Estimate]:
    return setup.value()._figures() if isinstance(setup, Setup) else setup.figures()
