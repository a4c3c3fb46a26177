"""The figures and cash flows of one chunk of linear accounts."""

from collections.abc import Mapping

import numpy as np

from liferisk._base.limits import (
    LONGEST_TERM,
    Floats,
    by_year,
    column_and_schedule,
)
from liferisk._base.resources import aligned_zeros
from liferisk._core.books.accounts import KIND_NAMES, ROW_NAMES, TERM_NAMES, AccountLoop
from liferisk._core.books.figures import Figures
from liferisk._core.records import in_order
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Lapsing
from liferisk.books.columns import rows_by
from liferisk.books.valuing.accounts.tables import AccountTables
from liferisk.books.valuing.cash import CashSums
from liferisk.books.valuing.chunks import Chunk
from liferisk.books.valuing.in_core import MARKET_CONTROLS
from liferisk.books.valuing.outcome import Outcome, PolicyError, room_for_noise
from liferisk.contracts.compiled import side_by_side
from liferisk.contracts.expenses import NO_EXPENSES
from liferisk.contracts.layout import years_of
from liferisk.contracts.protocols import Dated, Linked
from liferisk.engines.estimate import group_fit, inflations
from liferisk.engines.simulation.coverage import has_wild_tail
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled, Sampled

_OF_THE_ACCOUNT = "account", "premium", "invested", "premiums", "roll_up"
_OF_THE_EXPENSES = "per_policy", "per_account", "per_claim", "inflation"


class AccountChunk:
    """Its holders act by the `behaviour`. If it `is_controlled`, it has control variates."""

    def __init__(
        self, chunk: Chunk, tables: AccountTables, behaviour: Behaviour, is_controlled: bool
    ) -> None:
        self._chunk, self._tables, self._behaviour = chunk, tables, behaviour
        self._is_controlled, self._stack = is_controlled, chunk.units.stack()
        self._terms = Linked(self._stack).account_terms()
        self._fit = group_fit(tables.sizes, (1 + MARKET_CONTROLS) * is_controlled)

    def _loop(
        self, figures: Figures, rows: list[str], floors: Floats, cash: CashSums | None
    ) -> AccountLoop:
        terms, costs = self._terms, self._stack.expenses or NO_EXPENSES
        lapses, market = self._behaviour, self._tables.market
        charge, charges = column_and_schedule(terms.surrender_charge, LONGEST_TERM + 1)
        commission, commissions = column_and_schedule(costs.per_premium, LONGEST_TERM + 1)
        rates = partials = np.zeros(LONGEST_TERM + 1)
        if terms.may_surrender and isinstance(lapses, LapseRates):
            rates = Lapsing(lapses).limits.of(by_year(Lapsing(lapses).yearly, len(rates)))
            partials = Lapsing(lapses).partial_rates(len(rates))
        hazards, starts = self._tables.hazards(self._chunk.units)
        dated, bonds, fund = Dated(self._stack), 1.0, 1.0
        if self._is_controlled and isinstance(market, Market):
            bonds = market.discount(self._tables.ends[:, None])
            followed = Sampled(market).following(self._tables.follows, "follows")
            assert isinstance(followed, Market)
            fund = Modelled(followed).first_growth
        columns = in_order(
            TERM_NAMES,
            **{name: getattr(terms, name) for name in _OF_THE_ACCOUNT},
            **{name: getattr(costs, name) for name in _OF_THE_EXPENSES},
            **terms.guarantees,
            periods=dated.periods,
            gone=dated.periods_gone,
            per_year=dated.per_year,
            first=(1 - dated.part_gone) / dated.per_year,
            surrender_charge=charge,
            commission=commission,
            amount=self._chunk.amounts[:, None],
            hazards=starts[:, None],
            bond=bonds,
        )
        places = np.array([ROW_NAMES.index(name) for name in rows], dtype=np.int64)
        sums = (None, None) if cash is None else (cash.sums, cash.corrections)
        return AccountLoop(
            figures, places, floors, fund, side_by_side(columns), hazards,
            self._tables.periods.max(), rates, partials, charges, commissions, *sums,
        )  # fmt: skip

    def _run(self, loop: AccountLoop) -> None:
        """Value the policies table by table."""
        units, tables = self._chunk.units, self._tables
        for rows in rows_by(tables.keys, len(units)):
            longest = int(rows[tables.periods[rows].argmax()])
            (dates,) = tables.dates(np.array([longest]))
            try:
                pair = tables.pair(longest, dates)
            except InputError as error:
                raise PolicyError(int(units.positions[longest]), error) from None
            loop.value(*pair, rows, years_of(dates[1:]))

    def _cautions(self) -> tuple[str, ...]:
        """Those about the paths of the longest policy."""
        if self._is_controlled and not has_wild_tail(self._tables.market):
            return ()
        row = int(self._tables.ends.argmax())
        return self._tables.cautions(row, self._chunk.units.contract(row), self._is_controlled)

    def outcome(self) -> Outcome:
        chunk, fit, count = self._chunk, self._fit, len(self._chunk.units)
        components = [] if chunk.is_brief else self._terms.components
        names = ["value", "european", "option", *components]
        rows = ["value", "european", *components, *["control"] * self._is_controlled]
        values, errors = np.empty((2, len(names), count))
        noise = room_for_noise(chunk, len(names), fit.groups)
        total_noise, floors = (
            aligned_zeros((len(names), fit.slots), np.float64),
            np.ones(MARKET_CONTROLS),
        )
        figures = Figures(
            np.zeros((len(rows), 1, 2)), self._is_controlled, 1, np.ones(len(rows), np.int64), fit,
            inflations(fit), np.zeros((MARKET_CONTROLS, fit.groups)), floors, values, errors, noise,
            total_noise,
        )  # fmt: skip
        cash = None
        if not chunk.is_brief:
            cash = CashSums(years_of(self._tables.ends).max(), len(KIND_NAMES), fit.slots)
        self._run(self._loop(figures, rows, floors, cash))
        total_noise = total_noise[:, : fit.groups]
        if cash is None:
            return Outcome(names[:1], values[:1], errors[:1], noise[:1], total_noise[:1])
        signs = self._terms.signs
        flows = _as_the_contract_has_them(cash, signs).flows(signs, self._tables.sizes)
        return Outcome(names, values, errors, noise, total_noise, *flows, self._cautions())


def _as_the_contract_has_them(cash: CashSums, signs: Mapping[str, int]) -> CashSums:
    """Its kinds of flow in its own order, and each benefit with its guarantee."""
    shown = CashSums(len(cash.sums) - 2, len(signs), cash.sums.shape[2])
    for place, name in enumerate(signs):
        for kind in (KIND_NAMES.index(x) for x in (name, f"{name}_guarantee") if x in KIND_NAMES):
            shown.sums[:, place] += cash.sums[:, kind]
            shown.corrections[:, place] += cash.corrections[:, kind]
    return shown
