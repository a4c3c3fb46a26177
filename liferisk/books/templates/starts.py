"""What the rows of a book start from, and the arguments that each such start has."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from liferisk._base.headers import folded, header_key
from liferisk._base.limits import Instance, Limit, Maybe, refuse
from liferisk._base.spec import Spec, limits_of
from liferisk.books.templates.cells import Unchecked, plain_text, shortened
from liferisk.contracts.base import Contract
from liferisk.contracts.own.declared import implied_limit
from liferisk.contracts.products.flexible import FlexibleEndowment
from liferisk.contracts.products.participating import Participating
from liferisk.contracts.products.revaluable import Revaluable
from liferisk.contracts.products.unit_linked import UnitLinked
from liferisk.contracts.products.with_profits import WithProfits
from liferisk.contracts.protocols import needed_unless_pooled
from liferisk.contracts.traditional.annuity import Annuity
from liferisk.contracts.traditional.endowment import Endowment
from liferisk.contracts.traditional.term_assurance import TermAssurance
from liferisk.errors import InputError, suggestion
from liferisk.mortality.base import Mortality

CONTRACT, MORTALITY = "contract", "mortality"
CLASSES = {
    kind.__name__: kind
    for kind in (
        Annuity,
        Endowment,
        FlexibleEndowment,
        Participating,
        Revaluable,
        TermAssurance,
        UnitLinked,
        WithProfits,
    )
}
_TEMPLATE = Instance(Contract, "a contract such as Participating(...), or a dict of contracts")
_TABLE = Instance(Mortality, "a LifeTable or a law such as Makeham")

# A Spec whose arguments a row overrides, or a class whose arguments it gives.
Start = Any


class Choices:
    """Things by the text of a cell. Letter case and spacing count only where two keys need it."""

    def __init__(self, things: Mapping[str, Any], described: str) -> None:
        self.things, self._described = things, described
        self._by_key: dict[str, list[str]] = {}
        for text in things:
            self._by_key.setdefault(_class_key(text), []).append(text)

    def find(self, text: str) -> Any:
        if text in self.things:
            return self.things[text]
        alike = self._by_key.get(_class_key(text), [])
        return self.things[alike[0]] if len(alike) == 1 else None

    def pick(self, text: str) -> Any:
        if (thing := self.find(text)) is None:
            fault = f"{shortened(text)} is not" if text else "the cell is empty, but must be"
            raise InputError(f"{fault} {self._described}. {suggestion(text, self.things)}")
        return thing


class Templates:
    """read_policies' `template` and `mortality`. With one template, there are no `choices`."""

    def __init__(self, template: object, mortality: object = None) -> None:
        self.single: Contract | None = None
        self.choices = Choices(CLASSES, "a type of contract, as it must be with no template")
        if isinstance(template, Mapping):
            self.choices = _choices("template", template, _TEMPLATE)
        elif template is not None:
            self.single = _TEMPLATE.check("template", template)
        self.tables = None if mortality is None else _choices("mortality", mortality, _TABLE)

    @property
    def starts(self) -> list[Start]:
        return list(self.choices.things.values()) if self.single is None else [self.single]


class Arguments:
    """The arguments of a start by dotted name, with those of the Specs that it can hold.

    Cells that `are_written` are text, so a user's own fields are read as their annotations say."""

    def __init__(self, start: Start, are_written: bool = True) -> None:
        self.kind = kind_of(start).__name__
        found = list(_arguments(start, "", may_be_bare=True))
        self.limits: dict[str, Limit] = {}
        for name, declared in limits_of(kind_of(start)).items() if are_written else ():
            if declared is None and (implied := implied_limit(kind_of(start), name)):
                self.limits[name] = implied
        self.by_key: dict[str, list[str]] = {}
        for name, limit, _ in sorted(found, key=lambda argument: argument[0].count(".")):
            self.limits.setdefault(name, limit)
            self.by_key.setdefault(header_key(name), [name])
        full_keys = set(self.by_key)
        for name in dict.fromkeys(name for name, _, may_be_bare in found if may_be_bare):
            if (bare := header_key(name.rpartition(".")[2])) not in full_keys:
                self.by_key.setdefault(bare, []).append(name)


def kind_of(start: Start) -> type:
    return start if isinstance(start, type) else type(start)


def shape_of(start: Start) -> Hashable:
    """Starts of one shape have the same Arguments."""
    if isinstance(start, type):
        return start
    held = (getattr(start, name) for name in limits_of(type(start)))
    return type(start), *(shape_of(part) if isinstance(part, Spec) else None for part in held)


def held_kinds(limit: Limit | None) -> tuple[type, ...]:
    """The Spec classes that an argument is declared to hold."""
    limit = limit.limit if isinstance(limit, Maybe) else limit
    kinds = limit.kinds if isinstance(limit, Instance) else ()
    return tuple(k for k in (kinds if isinstance(kinds, tuple) else [kinds]) if issubclass(k, Spec))


def buildable_kinds(limit: Limit | None) -> list[type]:
    """The classes that a row can build for an argument, such as the bonus rules."""
    found: list[type] = []
    for kind in held_kinds(limit):
        subclasses: list[type] = kind.__subclasses__()
        heirs = [heir for heir in subclasses if heir.__module__.startswith("liferisk.")]
        if not issubclass(kind, Mortality | Contract):
            found += heirs or [kind]
    return found


def _arguments(start: Start, prefix: str, may_be_bare: bool) -> Iterator[tuple[str, Limit, bool]]:
    for name, limit in limits_of(kind_of(start)).items():
        yield prefix + name, limit or Unchecked(), may_be_bare
        held = None if isinstance(start, type) else getattr(start, name)
        # A column "total" or "c" must not quietly add withdrawals or bend a law of mortality.
        if isinstance(held, Spec):
            is_bare = may_be_bare and not isinstance(held, Mortality)
            yield from _arguments(held, f"{prefix}{name}.", is_bare)
        if not prefix:
            for kind in buildable_kinds(limit):
                is_usual = isinstance(start, type) and name in needed_unless_pooled(start)
                is_bare = held is None and (is_usual or not isinstance(limit, Maybe))
                yield from _arguments(kind, f"{name}.", is_bare)


def _choices(name: str, given: object, limit: Instance) -> Choices:
    if not isinstance(given, Mapping) or not given:
        refuse(name, given, "a dict with an item for each value of its column")
    things = {
        plain_text(key).strip(): limit.check(f"{name}[{key!r}]", thing)
        for key, thing in given.items()
    }
    if len(things) < len(given):
        refuse(f"The keys of {name}", list(given), "different when written as text")
    return Choices(things, f"a key of {name}")


def _class_key(text: str) -> str:
    """Unlike a header's key it keeps punctuation, since "A+" and "A-" are different classes."""
    return "".join(folded(text).split())
