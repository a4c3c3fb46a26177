"""Fit a book to the scenarios and the behaviour with which it is to be valued."""

import numpy as np

from liferisk._base.spec import unchecked
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.protocols import Acting, withdraw_in_part
from liferisk.books.columns import rows_by
from liferisk.books.extracts.rounding import on_yearly_dates
from liferisk.books.parts import Part
from liferisk.books.policies import Policies
from liferisk.books.protocols import Columnar
from liferisk.books.templates.rows import INSTALMENT_DATES
from liferisk.books.valuing.branches import branches_of
from liferisk.engines.horizon import Ending, announce, ending, may_outlast
from liferisk.errors import InputError, warn_of
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.membership import portions_of


def _on_dates_of(market: Market | Scenarios, book: Policies) -> Policies:
    """An extract was read before its scenarios were known, and they may lack some dates."""
    flags = Columnar(book).labels.get(INSTALMENT_DATES)
    if not (isinstance(market, Scenarios) and isinstance(flags, np.ndarray)):
        return book
    found = [on_yearly_dates(x, flags == 1, market.times) for x in Columnar(book).parts]
    if not (count := sum(each for _, each in found)):
        return book
    caution = (
        f"The scenarios have no dates for the instalments of {count:,} of the policies. "
        "These pay yearly in advance instead, and the rest of this year's instalments are in "
        "no value. Give finer scenarios, or read the extract with steps_per_year=1 to accept that."
    )
    warn_of([caution])
    return Columnar(book).with_parts([part for part, _ in found])


def _ending_within(market: Market | Scenarios, book: Policies, behaviour: Behaviour) -> Policies:
    """Open-ended policies that outlast given scenarios get terms, once and for all shocks."""
    parts = Columnar(book).parts
    if not (isinstance(market, Scenarios) and any(may_outlast(x.template) for x in parts)):
        return book
    ended = Ending(np.zeros(len(book), np.int64), *np.zeros((3, len(book))))
    for part, own, _ in portions_of(book, behaviour):
        if part.is_compiled and may_outlast(part.template):
            for column, found in zip(ended, ending(part.stack(), market, own), strict=True):
                column[part.positions] = found
    if not ended.terms.any():
        return book
    announce(ended, market)
    pieces = []
    for part in parts:
        for rows in rows_by([ended.terms[part.positions] > 0], len(part)):
            piece = part.take(rows)
            if (terms := ended.terms[piece.positions]).any():
                template = unchecked(piece.template, {"term": int(terms[0])})
                piece = Part(template, piece.positions, {**piece.columns, "term": terms})
            pieces.append(piece)
    return Columnar(book).with_parts(pieces)


def _check_behaviour(book: Policies, behaviour: Behaviour) -> None:
    """Refuse a policy that cannot take its behaviour, before anything is valued."""
    if not any(withdraw_in_part(own, True) for own in Acting(behaviour).choices):
        branches_of(book, behaviour)
        return
    for part, own, _ in portions_of(book, behaviour):
        try:
            Acting(own).check_contract(part.contract(0))
        except InputError as error:
            raise Columnar(book).refusal(int(part.positions[0]), error) from None


def fitted(book: Policies, market: Market | Scenarios, behaviour: Behaviour) -> Policies:
    _check_behaviour(book, behaviour)
    return _ending_within(market, _on_dates_of(market, book), behaviour)
