"""Which policies are valued as linear accounts, and in what chunks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from liferisk._core.books.account_tables import GROUPS_SIDE_BY_SIDE
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.protocols import leave_by_table
from liferisk.books.valuing.accounts.chunk import AccountChunk
from liferisk.books.valuing.accounts.tables import AccountTables, table_keys
from liferisk.books.valuing.chunks import Chunk, Pace
from liferisk.books.valuing.grids import Recent, grids_of
from liferisk.books.valuing.in_core import MOST_DATES_A_YEAR, MOST_SHARED_PATHS, needs_each_alone
from liferisk.books.valuing.outcome import Outcome
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Numbers
from liferisk.contracts.protocols import Dated, Linked
from liferisk.engines.protocols import Simulating
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.scenarios import Scenarios

_PATHS_IN_A_CHUNK, _MOST_UNITS = 2**23, 4096


@dataclass(frozen=True, eq=False)
class Accounts:
    """The market's `paths` and the `tables` of accounts are kept for the chunks to come."""

    market: Market | Scenarios
    engine: MonteCarlo
    behaviour: Behaviour
    paths: Recent
    tables: Recent

    def serves(self, stack: Contract) -> NDArray[np.bool_]:
        """By policy, whether it can be valued here."""
        engine, market, behaviour = self.engine, self.market, self.behaviour
        if not Linked(stack).is_linear or needs_each_alone(engine):
            return np.zeros((), dtype=bool)
        if isinstance(market, Scenarios):
            sizes = GivenSet(market).sizes
            fits = sizes.max() * max(len(sizes), GROUPS_SIDE_BY_SIDE) <= 2 * MOST_SHARED_PATHS
        else:
            fits = market.mortality_risk is None and (engine.paths or 0) <= MOST_SHARED_PATHS
        fits = fits and leave_by_table(behaviour, Linked(stack).account_terms().may_surrender)
        return np.asarray(fits & (Dated(stack).per_year <= MOST_DATES_A_YEAR))

    def path_counts(self, stack: Contract) -> Numbers:
        """By policy. Those of a chunk must have one."""
        if isinstance(self.market, Scenarios):
            return len(self.market)
        return Simulating(self.engine).paths_in_book(grids_of(stack, self.market, False)[-1], 1)

    def table_keys(self, stack: Contract) -> list[Numbers]:
        return table_keys(stack, self.market, self.behaviour)

    def pace(self, contract: Contract) -> Pace:
        units = min(_PATHS_IN_A_CHUNK // int(np.max(self.path_counts(contract))), _MOST_UNITS)
        return Pace(units, units, any_form=True)

    def value(self, chunk: Chunk) -> Outcome:
        stack, engine = chunk.units.stack(), self.engine
        draw = Draw(engine.sampling, engine.seed, int(np.max(self.path_counts(stack))))
        tables = AccountTables(stack, self.market, self.behaviour, draw, self.paths, self.tables)
        is_controlled = engine.control_variates and isinstance(self.market, Market)
        return AccountChunk(chunk, tables, self.behaviour, is_controlled).outcome()
