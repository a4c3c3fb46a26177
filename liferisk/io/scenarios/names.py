"""What the headers and labels of a scenario file stand for."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from liferisk._base.dates import years_in_label
from liferisk._base.headers import header_key, split_unit
from liferisk._base.limits import POSITIVE, Choice, Instance, Maybe
from liferisk.errors import InputError, question
from liferisk.io.scenarios import wording
from liferisk.io.scenarios.wording import (
    BOND,
    CASH,
    DEFLATOR,
    DISCOUNTS,
    INDEX,
    SPOT,
    kind_of,
    term_in,
)
from liferisk.markets.indices import INDEX_NAME

QUANTITIES = ("fund", "discount", "short_rate")
_ONE_OF_MANY = re.compile(r"(?:(index)|bond[ _]?price|(spot)[ _]?rate) ?: ?(.+)", re.I)
TIME_NAMES = (
    "time times t projectiontime year years timeinyears timeyears projectionyear month months "
    "timeinmonths timemonths projectionmonth quarter quarters step steps timestep period date dates"
)
_SYNONYMS = {
    "scenario": "scenario scenarioid scenariono scenarionumber scen trial path simulation sim",
    "time": TIME_NAMES,
    "variable": "variable variablekey variablename quantity series",
    "fund": "fund fundindex fundvalue index equity equityindex totalreturnindex stock",
    "discount": "discount discountfactor discountfactors deflator deflators df",
    "short_rate": "shortrate shortrates",
    "measure": "measure",
    "sampling_group": "samplinggroup",
}
_ROLES = {key: role for role, keys in _SYNONYMS.items() for key in keys.split()}
# Labels that are a part of a series' name, in the order in which they stand in it.
_PARTS = {
    "economy": "economy currency ccy",
    "class": "class assetclass asset",
    "term": "term osterm maturity tenor",
}
_PART_OF = {key: part for part, keys in _PARTS.items() for key in keys.split()}
NAME_PARTS = ("economy", "class", "variable", "term")
_COLUMNS = Maybe(Instance(Mapping, 'a mapping such as {"EQ_EUR": "fund"}'))
_KNOWN = Choice(
    (
        *(*_SYNONYMS, *_PARTS, "value", CASH, DEFLATOR, "bond_price", "spot_rate"),
        *(f"{INDEX}NAME", f"{BOND}YEARS", f"{SPOT}YEARS"),
    )
)
_MOST_SHOWN = 12


def is_quantity(role: str | None) -> bool:
    single = (*QUANTITIES, CASH, DEFLATOR, "bond_price", "spot_rate")
    return role is not None and (role in single or role.startswith((INDEX, BOND, SPOT)))


def shown(names: Sequence[str]) -> str:
    listed = ", ".join(repr(name) for name in names[:_MOST_SHOWN] if name)
    return f"{listed}, ..." if len(names) > _MOST_SHOWN else listed


def _one_of_many(name: str) -> str | None:
    """The role in its usual spelling, if the name is that of an index, a bond or a spot rate."""
    if (parts := _ONE_OF_MANY.fullmatch(name)) is None:
        return None
    if parts[1]:
        return INDEX + INDEX_NAME.check(f"The index in {name!r}", parts[3])
    years = years_in_label(parts[3])
    with suppress(ValueError):
        years = float(parts[3].replace(",", "."))
    term = POSITIVE.check(f"The maturity in {name!r}", years or parts[3])
    return (SPOT if parts[2] else BOND) + repr(term)


@dataclass(frozen=True)
class Series:
    """A variable of a file, and what it is taken for.

    Its `role` is "given" by `columns`, "stated" by one of our own names, or "guessed" from words.
    `origin` is what else is known to describe it, such as its file's name.
    """

    name: str
    role: str | None
    basis: str
    economy: str = ""
    origin: str = ""

    @property
    def is_guessed(self) -> bool:
        return self.basis == "guessed"

    @property
    def is_cash(self) -> bool:
        """Whether its labels make it a cash index. They do not outweigh the role "deflator"."""
        kinds = kind_of(self.name), kind_of(self.origin)
        return self.role == CASH or (self.role == "discount" and CASH in kinds)


class Names:
    """The role of each name. A role that `columns` gives to a name has no synonyms."""

    def __init__(self, columns: Mapping[str, str] | None) -> None:
        self.given: dict[str, str] = {}
        for name, role in (_COLUMNS.check("columns", columns) or {}).items():
            Instance(str, "a name in the file").check("a key of columns", name)
            special = _one_of_many(role) if isinstance(role, str) else None
            self.given[name] = special or _KNOWN.check(f"columns[{name!r}]", role)
        self._by_key = {header_key(name): name for name in self.given}
        self._spellings: dict[tuple[str | None, ...], Series] = {}

    def _given_role(self, name: str) -> str | None:
        if name in self.given:
            return self.given[name]
        for key in header_key(name), split_unit(name)[0]:
            # "ZCB 1.5" and "ZCB 15" have one key.
            known = self._by_key.get(key)
            if known and (kind_of(name) not in (BOND, SPOT) or term_in(known) == term_in(name)):
                return self.given[known]
        return None

    def role(self, name: str) -> str | None:
        if given := self._given_role(name):
            return given
        role = _ROLES.get(split_unit(name)[0])
        if name.casefold().startswith("bond"):
            role = _one_of_many(name)
        with suppress(InputError):  # A title such as "Index: MSCI (net)" names nothing.
            role = _one_of_many(name) or role
        return None if role in self.given.values() else role

    def parts(self, titles: Sequence[str]) -> dict[str, int]:
        """The position of the first title of each label that tells one series from another."""
        found: dict[str, int] = {}
        for at, title in enumerate(titles):
            part = self.role(title) or _PART_OF.get(split_unit(title)[0])
            if part == "variable" and "measure" in map(self.role, titles):
                part = _PART_OF.get(split_unit(title)[0])
            if part in _PARTS:
                found.setdefault(part, at)
        return found

    def series(self, labels: Mapping[str, str], origin: str = "") -> Series:
        """The series that a cell's labels name, whether they stand in its row or its column."""
        variable, term = labels.get("variable", ""), labels.get("term", "").replace(",", ".")
        name = " ".join(filter(None, (labels.get(part) for part in NAME_PARTS[:-1])))
        bare = name.removeprefix(labels.get("economy", "")).strip()
        group = labels.get("class", "")
        own = {self.role(text) for text in (name, bare, variable, group)}
        has_term = own & {"bond_price", "spot_rate"} or kind_of(name) in (BOND, SPOT, None)
        years = term_in(term) if has_term else None
        if years and years != term_in(name):
            name = f"{name} {term}"
        given = next(filter(None, map(self._given_role, (name, bare, variable, group))), None)
        # The "index" of the class property or inflation is not the fund.
        is_index = "index" in header_key(variable)
        is_qualified = is_index and (kind_of(bare) == INDEX or wording.is_other(bare))
        stated = self.role(bare) or (None if is_qualified else self.role(variable))
        role = given or stated or kind_of(name)
        if stated == "fund" and is_index and not given and kind_of(name) == CASH:
            role = stated = CASH
        if role in (BOND, SPOT, "bond_price", "spot_rate"):
            years = years or term_in(name)
            role = f"{role.removesuffix(':')}:{years!r}" if years else None
        series = Series(
            name,
            role if is_quantity(role) else None,
            "given" if given else "stated" if stated else "guessed",
            labels.get("economy", "").upper() or wording.economy_in(name),
            origin,
        )
        # Names that differ only in letter case or punctuation, and mean the same, are one.
        return self._spellings.setdefault((*split_unit(name), role, origin), series)

    def ask(self, doubt: str, meanings: Iterable[tuple[str, str]]) -> InputError:
        """A question with a choice for each name and role, which keeps the user's other columns."""
        answers = []
        for name, role in meanings:
            rivals = DISCOUNTS if role in DISCOUNTS else (role,)
            answers.append({x: y for x, y in self.given.items() if y not in rivals} | {name: role})
        return question(doubt, "columns", answers)

    def rivalry(self, role: str, rivals: Sequence[tuple[str, str]], place: str) -> InputError:
        """The error for several names, each with its meaning, that fit one role."""
        (first, meaning), (second, _) = rivals[:2]
        doubt = f"{place}: {first!r} and {second!r} can both be the {role}."
        if first == second or meaning in self.given.values():
            return InputError(f"{doubt} Rename one of them.")
        return self.ask(f"{doubt} Choose one:", rivals)

    def find(self, names: Sequence[str], required: str | None, place: str) -> dict[str, int]:
        """The position among `names` of each role that is no quantity."""
        roles = list(map(self.role, names))
        if required and required not in roles:
            raise InputError(
                f"{place}: none of {shown(names)} is the {required}. Give its name the meaning "
                f'"{required}" in columns.'
            )
        found = {role: at for at, role in enumerate(roles) if role and not is_quantity(role)}
        for role in found:
            if roles.count(role) > 1:
                rivals = [(x, role) for x, own in zip(names, roles, strict=True) if own == role]
                raise self.rivalry(role, rivals, place)
        return found
