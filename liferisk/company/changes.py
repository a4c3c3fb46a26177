"""Changes that turn one company into another, and those that change some or all of its policies."""

import operator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from liferisk._base.limits import Integers
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.by_column import ByColumn
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing
from liferisk.books.columns import Coded
from liferisk.books.parts import Part
from liferisk.books.protocols import Columnar
from liferisk.books.revising import Revision, kinds_in, terms_of, with_revision
from liferisk.books.valuing.branches import branches_of
from liferisk.company.company import Company, PolicyFlags
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Dated, Described
from liferisk.errors import InputError
from liferisk.mortality.base import Mortality
from liferisk.pool.membership import portions_of

_BRANCH = "branch of the behaviour"


@dataclass(frozen=True)
class Change:
    """This one changes nothing. What a change leaves alone, it gives back as the same object."""

    # If so, it changes nothing else, and the changed policies keep their paths.
    changes_contracts: ClassVar[bool] = False
    # If so, it restates the inputs, and today's interest reserve with them. A shock leaves that.
    restates: ClassVar[bool] = False

    def of(self, company: Company) -> Company:
        return company

    def allowed(self, company: Company) -> PolicyFlags:
        """By policy, whether it can take the change."""
        try:
            self.of(company)
        except InputError:
            return np.zeros(len(company.book), dtype=bool)
        return np.ones(len(company.book), dtype=bool)

    def spares_pool(self, before: Company, after: Company) -> bool:
        """Whether the members are known to be worth what they were, though inputs have changed."""
        return False


UNCHANGED = Change()


@dataclass(frozen=True)
class PolicyChange(Change):
    """One that some policies can take while the others stay as they are."""

    def of(self, company: Company) -> Company:
        return self.of_some(company, np.ones(len(company.book), dtype=bool))

    def of_some(self, company: Company, chosen: PolicyFlags) -> Company:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Only(Change):
    """The `change`, for the `chosen` policies of a whole book alone."""

    change: PolicyChange
    chosen: PolicyFlags

    __eq__, __hash__ = object.__eq__, object.__hash__

    def of(self, company: Company) -> Company:
        return self.change.of_some(company, self.chosen) if self.chosen.any() else company


@dataclass(frozen=True)
class ContractChange(PolicyChange):
    changes_contracts = True
    # Whether the new terms might not fit the others. If not, they are not validated again.
    may_be_invalid: ClassVar[bool] = False

    def revision(self, contract: Contract) -> Revision:
        """The new terms of one contract, or of a stack of them."""
        raise NotImplementedError

    def of_some(self, company: Company, chosen: PolicyFlags) -> Company:
        parts, is_changed = list[Part](), False
        for part in Columnar(company.book).parts:
            if not (takes := chosen[part.positions]).all():
                parts.append(part.take(np.flatnonzero(~takes)))
                part = part.take(np.flatnonzero(takes))
            for kind in kinds_in([part]):
                revision = self.revision(terms_of(kind))
                parts.append(with_revision(kind, revision, self.may_be_invalid))
                is_changed |= parts[-1] is not kind
        return company.with_contracts(parts) if is_changed else company


@dataclass(frozen=True)
class BehaviourChange(PolicyChange):
    def of_behaviour(self, behaviour: Behaviour) -> Behaviour:
        """It is never a ByColumn, and does not go by age."""
        raise NotImplementedError

    def of_some(self, company: Company, chosen: PolicyFlags) -> Company:
        before = Acting(company.behaviour).branches
        after = [self.of_behaviour(own) for own in before]
        if all(map(operator.is_, before, after)):
            return company
        branches = branches_of(company.book, company.behaviour)
        if branches is None and chosen.all():
            return replace(company, behaviour=after[0])
        behaviours = dict(enumerate([*before, *after]))
        codes = len(before) * chosen.astype(np.int64) + (0 if branches is None else branches)
        book = Columnar(company.book).with_label(_BRANCH, Coded(list(behaviours), codes))
        return replace(company, book=book, behaviour=ByColumn(_BRANCH, behaviours))


@dataclass(frozen=True)
class MassLapse(PolicyChange):
    """This `share` of the holders surrenders today, of those who may."""

    share: float

    def of_some(self, company: Company, chosen: PolicyFlags) -> Company:
        return replace(company, leaving=np.where(chosen, self.share, 0.0))


@dataclass(frozen=True)
class MassDiscontinuance(MassLapse):
    """Outside a pool, each leaves in the way that costs the insurer most: by surrender, by making
    the policy paid-up, or by letting it end for nothing."""


@dataclass(frozen=True, eq=False)
class MembersDiscontinue(Change):
    """This `share` of each member that is `leaving` surrenders today, and of each that is
    `stopping` pays no more premiums, but stays in the pool."""

    share: float
    leaving: PolicyFlags
    stopping: PolicyFlags

    __eq__, __hash__ = object.__eq__, object.__hash__

    def of(self, company: Company) -> Company:
        leaving, stopping = np.where([self.leaving & ~self.stopping, self.stopping], self.share, 0)
        return replace(company, leaving=leaving, stopping=stopping)


@dataclass(frozen=True, eq=False)
class Cells:
    """A partition of a pool's members: by policy, the `numbers` of so many cells."""

    numbers: Integers
    count: int


@dataclass(frozen=True, eq=False)
class ByCell(Change):
    """The `whole` change to a pool's members, which does to each of the `cells` what its own of the
    `changes` does. A class's sums over a cell then serve every such choice. No asset moves."""

    whole: Change
    cells: Cells
    changes: tuple[Change, ...]

    __eq__, __hash__ = object.__eq__, object.__hash__

    def of(self, company: Company) -> Company:
        return self.whole.of(company)


@dataclass(frozen=True)
class PaidUp(ContractChange):
    def revision(self, contract: Contract) -> Revision:
        terms = {name: np.asarray(x) for name, x in Described(contract).paid_up().items()}
        return {name: x if x.ndim else x.item() for name, x in terms.items()}


@dataclass(frozen=True)
class ScaledLapses(BehaviourChange):
    """Holders who have no lapse rates stay as they are."""

    factor: float

    def of_behaviour(self, behaviour: Behaviour) -> Behaviour:
        if not isinstance(behaviour, LapseRates):
            return behaviour
        return Lapsing(behaviour).with_rates(lambda rates: rates * self.factor)

    def allowed(self, company: Company) -> PolicyFlags:
        """Not if it takes a rate past `highest`, where the slope changes."""
        allowed = np.ones(len(company.book), dtype=bool)
        for portion in portions_of(company.book, company.behaviour):
            if isinstance(lapses := portion.behaviour, LapseRates):
                rates = np.atleast_1d(Lapsing(lapses).yearly)
                passes = (rates <= lapses.highest) & (rates * self.factor > lapses.highest)
                allowed[portion.part.positions] = not passes.any()
        return allowed


@dataclass(frozen=True)
class ScaledMortality(ContractChange):
    """What is expected changes, and a tariff stays. A contract on no life stays as it is."""

    factor: float

    def of_mortality(self, mortality: Mortality) -> Mortality:
        return mortality.scaled(self.factor)

    def revision(self, contract: Contract) -> Revision:
        described = Described(contract)
        lives: Revision = described.with_expected(self.of_mortality)
        if described.is_open_ended and not described.is_pooled:
            # Another mortality may have another last age, which would give the policy other paths.
            term = Dated(contract).term
            return {**lives, "term": term if np.ndim(term) else int(term)}
        return lives


def has_lapses(behaviour: Behaviour) -> bool:
    return any(isinstance(own, LapseRates) for own in Acting(behaviour).branches)


def require_lapses(behaviour: Behaviour) -> None:
    if not has_lapses(behaviour):
        raise InputError(f"{behaviour!r} has no lapse rates to change. Use LapseRates.")
