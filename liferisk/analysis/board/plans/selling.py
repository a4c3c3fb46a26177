"""An insurer just after it has sold a book."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import MONEY, Floats, in_policy_years
from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.board.moves import Moves, with_assumptions
from liferisk.analysis.board.rolling import with_banks
from liferisk.analysis.solvency.boundaries import within_boundaries
from liferisk.analysis.solvency.volumes import stacks_of
from liferisk.behaviours.by_column import ByColumn
from liferisk.books.columns import Coded, Column, joined
from liferisk.books.policies import Policies, policies_of
from liferisk.books.protocols import Columnar
from liferisk.books.revising import Revision
from liferisk.books.templates.assembly import merged
from liferisk.books.templates.headers import ACQUISITION_COST, FIRST_PREMIUM
from liferisk.books.templates.rows import INSTALMENT_DATES, POLICIES_IN_ROW, PREMIUMS_DUE
from liferisk.company.changes import ContractChange
from liferisk.company.company import Company
from liferisk.company.fitting import fitted
from liferisk.company.members import members_of
from liferisk.contracts.base import Contract
from liferisk.contracts.products.savings import Savings
from liferisk.contracts.products.with_profits import WithProfits
from liferisk.contracts.protocols import Ageing, Dated, Described, Simulated
from liferisk.errors import InputError
from liferisk.pool.assets.kinds import with_cash
from liferisk.pool.merging.columns import AHEAD

# What a book means by lacking one of these columns.
_UNLESS_GIVEN = {POLICIES_IN_ROW: 1.0, PREMIUMS_DUE: 0.0, INSTALMENT_DATES: 0.0, AHEAD: 0.0}


class Sale(NamedTuple):
    """`received` is what the assets have risen by. If the new members outlast the old, the pools
    have other paths than before, and `unsold` is the earlier insurer on these."""

    insurer: Insurer
    received: float
    notes: list[str]
    unsold: Insurer | None = None


@dataclass(frozen=True)
class _SoldLater(ContractChange):
    """Mortality and expenses become what they do in force, in so many `years` until that `date`."""

    years: int
    date: str | None

    def revision(self, contract: Contract) -> Revision:
        terms = Ageing(contract).terms_after(self.years)
        revision = {x: terms[x] for x in terms if x.startswith("expenses.")}
        for name in (x for x in terms if x.endswith("mortality")):
            if getattr(attrgetter(name)(contract), "valuation_date", "") != self.date:
                revision[name] = terms[name]
        return revision


def _cells(book: Policies, name: str, company: Company) -> Column:
    try:
        return Columnar(book).column(name)
    except InputError:
        if isinstance(company.behaviour, ByColumn) and company.behaviour.column == name:
            raise InputError(
                f"The behaviour goes by the column {name!r}, which it lacks."
            ) from None
    if name in _UNLESS_GIVEN:
        return np.full(len(book), _UNLESS_GIVEN[name])
    return Coded([None], np.zeros(len(book), np.int64))


def together(company: Company, new: Policies, prefix: str) -> Policies:
    old = company.book
    places = np.arange(len(old)), len(old) + np.arange(len(new))
    labels = {
        name: joined(
            [(places[0], _cells(old, name, company)), (places[1], _cells(new, name, company))]
        )
        for name in {**Columnar(old).labels, **Columnar(new).labels}
        if name not in (FIRST_PREMIUM, ACQUISITION_COST)
    }
    taken = set(old.ids)
    while any(prefix + x in taken for x in new.ids):
        prefix = f"new {prefix}"
    added = [replace(x, positions=x.positions + len(old)) for x in Columnar(new).parts]
    ids = np.array([*old.ids, *(prefix + x for x in new.ids)], dtype=object)
    return policies_of(merged([*Columnar(old).parts, *added]), ids, labels, Columnar(old).date)


def _amounts(book: Policies, name: str) -> Floats:
    """Those of a column, with NaN where there is none."""
    if (column := Columnar(book).labels.get(name)) is None:
        return np.full(len(book), np.nan)
    cells = column.tolist()
    if not all(x is None or (isinstance(x, int | float) and 0 <= x <= MONEY.high) for x in cells):
        raise InputError(
            f"The column {name!r} must hold amounts of at least 0, or empty cells. If its decimal "
            "mark is in doubt, give decimal."
        )
    return np.array(cells, dtype=np.float64)


def _first_premium(stack: Contract) -> float | Floats:
    """What its terms say that the holder has just paid, or else NaN."""
    if isinstance(stack, Savings):
        paid = getattr(stack, "premium", None)
        return getattr(stack, "account", np.nan) if paid is None else paid
    if isinstance(stack, WithProfits):
        return stack.assets * stack.leverage
    instalment = Described(stack).standing().annual_premium / Dated(stack).per_year
    return np.where(instalment > 0, instalment, np.nan)


def _cash_flows(book: Policies, reserves: Floats) -> tuple[float, float]:
    """The first premiums less the costs of the sale, and the assets that the policies have of
    their own. A member that has only a single premium pays its reserve."""
    given, own_assets = _amounts(book, FIRST_PREMIUM), 0.0
    received = -float(np.nansum(_amounts(book, ACQUISITION_COST)))
    for stack, at in stacks_of(book):
        paid = np.ravel(_first_premium(stack)) * np.ones(len(at))
        paid = np.where(np.isnan(paid) & (reserves[at] > 0), reserves[at], paid)
        paid = np.where(np.ravel(Simulated(stack).elapsed) > 0, np.nan, paid)
        paid = np.where(np.isnan(given[at]), paid, given[at])
        if np.isnan(paid).any():
            raise Columnar(book).refusal(
                int(at[np.isnan(paid)][0]),
                f"Its terms do not say what is paid for this {type(stack).__name__} today, as it "
                f"has no premium or is not new. Give that in a column {FIRST_PREMIUM!r}.",
            )
        if (costs := getattr(stack, "expenses", None)) is not None:
            paid = paid * (1 - np.ravel(in_policy_years(costs.per_premium, np.zeros(1))))
        received += float(paid.sum())
        if (held := Described(stack).standing().own_assets) is not None:
            own_assets += float(np.sum(np.ravel(held) * np.ones(len(at))))
    return received, own_assets


def _as_of_now(company: Company, book: Policies, past: Sequence[Moves]) -> Policies:
    new = replace(company, book=book, pools={})
    if past:
        new = _SoldLater(len(past), Columnar(company.book).date).of(new)
    for moves in past:
        new = with_assumptions(new, moves)
    return new.book


def sold(insurer: Insurer, book: Policies, prefix: str, past: Sequence[Moves] = ()) -> Sale:
    """Policies are valued just after today's premium, so that joins the assets. Each pool gets its
    new members' reserves in cash, and the other assets get the rest or make it up. The `book` is
    stated as of the plan's start, and `past` has the moves of each year since."""
    before = insurer.company
    if own := next((x for x in Columnar(book).parts if not x.is_compiled), None):
        fault = f"Only built-in contracts can be sold, and not {type(own.template).__name__}."
        raise Columnar(book).refusal(int(own.positions[0]), fault)
    book = fitted(_as_of_now(before, book, past), before.market, before.behaviour)
    new, notes = within_boundaries(replace(before, book=book))
    company = replace(before, book=together(before, new.without_default().book, prefix))
    company.check_pool()
    reserves, pools, years = np.zeros(len(book)), {}, 0
    for name, alone in company.by_pool.items():
        members = members_of(alone)
        reserves += (held := members.today["held"][len(before.book) :])
        years = max(years, members.tables.years)
        # The cash would otherwise pass for a part of the allocation.
        terms = before.by_pool[name].fixed_pool if held.any() else company.pool_terms[name]
        pools[name] = terms.replace(assets=with_cash(terms.assets, float(held.sum())))
    received, own_assets = _cash_flows(book, reserves)
    rest = received - own_assets - float(reserves.sum())
    company = replace(company.with_pools(pools), assets=with_cash(before.assets, rest))
    due = company.premiums_due - before.premiums_due
    unsold = None
    if years > max((members_of(x).tables.years for x in before.by_pool.values()), default=0):
        unsold = Insurer(replace(before, drawn_years=years), insurer.basis)
    return Sale(insurer.with_company(with_banks(company, before)), received + due, notes, unsold)
