"""Changes of any input by its dotted name: to new values, or by the step of a finite difference."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from liferisk._base.limits import Floats, Integers, Number
from liferisk._base.spec import revised
from liferisk.behaviours.base import Behaviour
from liferisk.books.parts import Part
from liferisk.books.protocols import Columnar
from liferisk.books.revising import Revision, kinds_in, terms_of, with_revision, with_values
from liferisk.company.changes import BehaviourChange, Change, ContractChange
from liferisk.company.company import Company, PolicyFlags
from liferisk.company.parameters import Parameters, Root
from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.pool.fund import checked_pools
from liferisk.pool.membership import portions_of


def _roots(company: Company) -> dict[str, Root]:
    """All but the contracts."""
    return {"market": company.market, "behaviour": company.behaviour, "pool": company.given_pools}


def _revised(company: Company, root: str, revision: Mapping[str, object]) -> Company:
    after = revised(_roots(company)[root], revision)
    if root == "pool":
        return company.with_pools(checked_pools(after))
    return replace(company, **{root: after})


def _parameters_by_portion(company: Company) -> Iterator[tuple[Integers, Parameters]]:
    """The positions of policies that have the same parameters, and those, by column."""
    for portion in portions_of(company.book, company.behaviour):
        for kind in kinds_in([portion.part]):
            roots = _roots(company) | {"behaviour": portion.behaviour}
            yield kind.positions, Parameters(contract=terms_of(kind), **roots)


def parameters_of(company: Company, behaviour: Behaviour) -> list[Parameters]:
    """Those of a policy of each kind, whose holder has this behaviour."""
    roots = _roots(company) | {"behaviour": behaviour}
    return [Parameters(contract=contract, **roots) for contract in Columnar(company.book).samples()]


def first_having(company: Company, name: str) -> Parameters:
    """Those of the first policy that has the parameter, or else that knows it, or else of any."""
    each = parameters_of(company, company.behaviour)
    return max(each, key=lambda parameters: (parameters.has(name), parameters.knows(name)))


def steps_by_policy(company: Company, name: str) -> Floats:
    """The step of a parameter's finite difference. It is NaN for a policy that lacks it."""
    steps = np.full(len(company.book), np.nan)
    for positions, parameters in _parameters_by_portion(company):
        if parameters.has(name):
            steps[positions] = np.ravel(parameters.step(name))
    return steps


@dataclass(frozen=True, eq=False)
class NewValues(Change):
    """A parameter of the contracts takes one value for all the policies that have it. If it is
    None for all, every policy that knows it takes the value."""

    values: Mapping[str, object]

    restates = True
    __eq__, __hash__ = object.__eq__, object.__hash__

    def of(self, company: Company) -> Company:
        by_root: dict[str, dict[str, object]] = {}
        takes: dict[str, Callable[[Parameters, str], bool]] = {}
        for name, value in self.values.items():
            parameters = first_having(company, name)
            if (root := parameters.route(name)[0]) == "contract":
                takes[name] = Parameters.has if parameters.has(name) else Parameters.knows
            else:
                by_root.setdefault(root, {})[parameters.argument(name)] = value
        for root, new in by_root.items():
            company = _revised(company, root, new)
        if takes:
            parts = [
                self._of_kind(kind, takes, company)
                for kind in kinds_in(Columnar(company.book).parts)
            ]
            company = replace(company, book=Columnar(company.book).with_parts(parts))
        return company

    def _of_kind(
        self, kind: Part, takes: Mapping[str, Callable[[Parameters, str], bool]], company: Company
    ) -> Part:
        own = Parameters(contract=kind.contract(0))
        names = [name for name, test in takes.items() if test(own, name)]
        changed = with_values(kind, {own.argument(name): self.values[name] for name in names})
        if changed.is_compiled and changed is not kind:
            for row, error in changed.faults():
                raise Columnar(company.book).refusal(int(kind.positions[row]), error)
        return changed


def _moved(name: str, steps: float, **roots: Root) -> Revision:
    """Nothing, if the roots lack the parameter."""
    parameters = Parameters(**roots)
    if not parameters.has(name):
        return {}
    moved = parameters.get(name) + steps * parameters.step(name)
    return {parameters.argument(name): moved if np.ndim(moved) else float(moved)}


@dataclass(frozen=True)
class _MovedTerm(ContractChange):
    """Policies that cannot take the new value stay as they are."""

    name: str
    steps: float

    restates = True

    may_be_invalid = True

    def revision(self, contract: Contract) -> Revision:
        return _moved(self.name, self.steps, contract=contract)

    def of(self, company: Company) -> Company:
        return self.of_some(company, self.allowed(company))

    def allowed(self, company: Company) -> PolicyFlags:
        allowed = np.zeros(len(company.book), dtype=bool)
        for kind in kinds_in(Columnar(company.book).parts):
            with suppress(InputError):
                allowed[self._valid_positions(kind)] = True
        return allowed

    def _valid_positions(self, kind: Part) -> Integers:
        revision = self.revision(terms_of(kind))
        moved = with_revision(kind, revision)
        if not (revision and kind.is_compiled):
            return kind.positions
        limit = Parameters(contract=kind.template).number_limit(self.name)
        for column in map(moved.columns.get, revision):
            if isinstance(column, np.ndarray) and isinstance(limit, Number):
                moved = moved.take(np.flatnonzero(limit.admits_each(column)))
        return np.delete(moved.positions, [row for row, _ in moved.faults()])


@dataclass(frozen=True)
class _MovedBehaviour(BehaviourChange):
    name: str
    steps: float

    def of_behaviour(self, behaviour: Behaviour) -> Behaviour:
        return revised(behaviour, _moved(self.name, self.steps, behaviour=behaviour))


@dataclass(frozen=True)
class _MovedMarketOrPool(Change):
    name: str
    steps: float

    restates = True

    def of(self, company: Company) -> Company:
        root = self.name.partition(".")[0]
        revision = _moved(self.name, self.steps, **{root: _roots(company)[root]})
        return _revised(company, root, revision) if revision else company


def moved_parameter(name: str, steps: float) -> Change:
    """The change that moves a dotted parameter by so many of its `steps`."""
    kinds = {"contract": _MovedTerm, "behaviour": _MovedBehaviour}
    return kinds.get(name.partition(".")[0], _MovedMarketOrPool)(name, steps)
