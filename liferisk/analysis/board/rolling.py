"""An insurer at the end of a path: its company rolled forward, and its basis with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from liferisk._base.spec import unchecked
from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.funds.tax import DeferredTax
from liferisk.analysis.solvency.rules import in_force_on
from liferisk.analysis.solvency.volumes import stacks_of
from liferisk.books.running.context import Context
from liferisk.books.running.dispatch import Executor
from liferisk.company.company import Company
from liferisk.company.rolling import Descent, rolled_forward
from liferisk.company.valuation import PortfolioValuation, valuation_of
from liferisk.contracts.protocols import Described
from liferisk.errors import without_warnings
from liferisk.markets.rolling import Path
from liferisk.pool.assets.kinds import Asset, Cash, accounts_of, with_cash

# Article 308d of the directive: the deduction falls by the same amount each year until this one.
_END_OF_TRANSITIONAL = 2032


class Later(NamedTuple):
    """The later `insurer`, whose book may be empty, and the path's `discount` factor until then.
    `tax` is what was paid on the pools' profits, with interest until then."""

    insurer: Insurer
    discount: float
    tax: float
    notes: tuple[str, ...]
    descent: Descent


@dataclass(frozen=True)
class _Sizes:
    """What a given amount moves with. The company is valued only if one of them needs it."""

    company: Company
    executor: Executor | None

    @cached_property
    def valuation(self) -> PortfolioValuation:
        with without_warnings():  # Its year-end gives them.
            return valuation_of(self.company, Context(self.executor))

    @property
    def payments(self) -> float:
        """The present value of the benefits and the expenses."""
        assert self.valuation.cash_flows is not None
        present = self.valuation.cash_flows.present_value
        return float(sum(abs(x.value) for kind, x in present.items() if kind != "premiums"))

    @cached_property
    def _in_force(self) -> tuple[float, float]:
        premiums = expenses = 0.0
        for stack, _ in stacks_of(self.company.book):
            standing = Described(stack).standing()
            premiums += float(np.sum(standing.annual_premium)) * (standing.line != "unit_linked")
            expenses += float(np.sum(standing.expenses))
        return premiums, expenses

    @property
    def premiums(self) -> float:
        return self._in_force[0]

    @property
    def linked_expenses(self) -> float:
        return self._in_force[1]

    @property
    def profit_reserve(self) -> float:
        return float(sum(np.sum(x.profit_reserve) for x in self.company.pool_terms.values()))


def _amounts(basis: SolvencyBasis, years: int, now: _Sizes, later: _Sizes) -> dict[str, object]:
    """Those that the user gave for today."""

    def moved(amount: float, size: str = "payments") -> float:
        if not amount:
            return amount
        size = size if getattr(now, size) > 0 else "payments"
        return float(amount * getattr(later, size) / (getattr(now, size) or 1))

    found: dict[str, object] = {"default_on_obligations": moved(basis.default_on_obligations)}
    if basis.other_risks:
        found["other_risks"] = {
            name: tuple(map(moved, x)) if isinstance(x, tuple) else moved(x)
            for name, x in basis.other_risks.items()
        }
    if basis.earned_premium is not None:
        found["earned_premium"] = earned = moved(basis.earned_premium, "premiums")
        found["earned_premium_before"] = earned + (basis.earned_premium - earned) / years
    else:
        found["earned_premium_before"] = None
    if basis.unit_linked_expenses is not None:
        found["unit_linked_expenses"] = moved(basis.unit_linked_expenses, "linked_expenses")
    if not isinstance(basis.deferred_tax, DeferredTax):
        found["deferred_tax"] = moved(basis.deferred_tax)
    if not isinstance(funds := basis.surplus_funds, str) and funds:
        pool = later.valuation.pool
        bonuses = 0.0 if pool is None else max(pool.discretionary.value, 0.0)
        found["surplus_funds"] = min(moved(funds, "profit_reserve"), bonuses)
    elif not later.company.pools:
        found["surplus_funds"] = 0.0
    return found


def _transitional(amount: float, years: int, now: Company, later: _Sizes) -> float:
    if amount and (date := now.book.valuation_date):
        left = _END_OF_TRANSITIONAL - date.year
        amount *= max(left - years, 0) / max(left, 1)
    return amount and min(amount, max(later.valuation.total.value, 0.0))


def _with_tax_equity(basis: SolvencyBasis, change: float) -> SolvencyBasis:
    if not isinstance(tax := basis.deferred_tax, DeferredTax):
        return basis
    return basis.replace(deferred_tax=tax.replace(tax_equity=tax.tax_equity + change))


def _accounts(company: Company) -> list[Cash]:
    pooled = (x for pool in company.pool_terms.values() for x in pool.assets)
    return accounts_of([*company.assets, *pooled])


def with_banks(company: Company, before: Company) -> Company:
    """Cash that has found no account goes to the largest bank of the company `before`. It would
    otherwise take the whole default charge away."""
    known = [x for x in _accounts(before) if x.credit_step is not None]
    if not known or any(x.amount > 0 and x.credit_step is None for x in _accounts(before)):
        return company
    bank = max(known, key=lambda x: x.amount)
    # An overdraft names the bank only if nothing else would remember it.
    is_known = any(x.credit_step is not None for x in _accounts(company))

    def placed(assets: Sequence[Asset]) -> tuple[Asset, ...]:
        return tuple(
            x.replace(issuer=bank.issuer, credit_step=bank.credit_step)
            if isinstance(x, Cash) and x.credit_step is None and (x.amount > 0 or not is_known)
            else x
            for x in assets
        )

    pools = {x: unchecked(y, {"assets": placed(y.assets)}) for x, y in company.pool_terms.items()}
    return replace(company.with_pools(pools), assets=placed(company.assets))


def _paying(insurer: Insurer, amount: float) -> Insurer:
    company = insurer.company
    later = replace(company, assets=with_cash(company.assets, -amount))
    return insurer.with_company(with_banks(later, company))


def paying_dividends(insurer: Insurer, amount: float) -> Insurer:
    """They come out of taxed equity, so they leave the deferred tax as it is."""
    return _paying(Insurer(insurer.company, _with_tax_equity(insurer.basis, -amount)), amount)


def _rules(basis: SolvencyBasis, now: Company, later: Company) -> str:
    """Rules that were chosen against the date, or without one, stay."""
    date = now.book.valuation_date
    if date is None or basis.rules != in_force_on(date):
        return basis.rules
    return in_force_on(later.book.valuation_date)


def _notes(basis: SolvencyBasis, company: Company) -> tuple[str, ...]:
    notes = []
    if basis.shocked_scenarios:
        notes.append("shocked_scenarios serve today only. Later, the base set is rescaled.")
    if basis.transitional and company.book.valuation_date is None:
        notes.append("The policies have no valuation date, so the transitional does not run off.")
    if any((basis.subordinated or {}).values()):
        notes.append("Subordinated debt keeps its amount, and is paid the risk-free rate.")
    return tuple(notes)


def rolled(
    insurer: Insurer, path: Path, executor: Executor | None = None, since: Company | None = None
) -> Later:
    """Foreseeable dividends are paid at once. If the company has just sold policies, the amounts
    of its basis belong to the one that it was before, `since`."""
    insurer = paying_dividends(insurer, insurer.basis.dividends)
    now, basis = insurer.company, insurer.basis
    company, discount, _, tax, descent, untaxed = rolled_forward(now, path)
    tax, due = tax / discount, 0.0
    if isinstance(deferred := basis.deferred_tax, DeferredTax) and deferred.rate:
        # Tax that stayed deferred on profits which are booked would go on absorbing the SCR.
        due = deferred.rate * untaxed / discount
        tax += due
        # The profit that was taxed joins the tax equity, so the payment uses up the liability.
        basis = _with_tax_equity(basis, tax / deferred.rate - tax)
    changes: dict[str, object] = {"dividends": 0.0, "shocked_scenarios": None}
    if len(company.book):
        sizes = _Sizes(since or now, executor), _Sizes(company, executor)
        changes |= _amounts(basis, path.years, *sizes)
        changes["transitional"] = _transitional(basis.transitional, path.years, now, sizes[1])
    later = Insurer(
        with_banks(company, now), basis.replace(rules=_rules(basis, now, company), **changes)
    )
    interest = sum((basis.subordinated or {}).values()) * (1 / discount - 1)
    return Later(_paying(later, interest + due), discount, tax, _notes(basis, now), descent)
