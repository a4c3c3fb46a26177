"""What the headers and labels of a scenario file stand for."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from liferisk._base.dates import years_in_label
from liferisk._base.headers import header_key, split_unit
from liferisk._base.limits import POSITIVE, Choice, Instance, Maybe
from liferisk.errors import InputError
from liferisk.markets.indices import INDEX_NAME

QUANTITIES = ("fund", "discount", "short_rate")
# The roles of which a set can have many, such as "index:property" and "bond_price:10.0".
INDEX, BOND = "index:", "bond_price:"
_ONE_OF_MANY = re.compile(r"(?:(index)|bond[ _]?price) ?: ?(.+)", re.I)
TIME_NAMES = {
    "time": "time times t projectiontime",
    "year": "year years timeinyears timeyears projectionyear",
    "month": "month months timeinmonths timemonths projectionmonth",
    "quarter": "quarter quarters",
    "step": "step steps timestep period",
    "date": "date dates",
}
_SYNONYMS = {
    "scenario": "scenario scenarioid scenariono scenarionumber scen trial path simulation sim",
    "time": " ".join(TIME_NAMES.values()),
    "variable": "variable variablekey variablename quantity series",
    "fund": "fund fundindex fundvalue index equity equityindex totalreturnindex stock",
    "discount": "discount discountfactor discountfactors deflator deflators df",
    "short_rate": "shortrate shortrates",
    "measure": "measure",
    "sampling_group": "samplinggroup",
}
_ROLES = {key: role for role, keys in _SYNONYMS.items() for key in keys.split()}
_COLUMNS = Maybe(Instance(Mapping, 'a mapping such as {"EQ_EUR": "fund"}'))
_MOST_SHOWN = 12


def is_quantity(role: str | None) -> bool:
    return role is not None and (role in QUANTITIES or role.startswith((INDEX, BOND)))


def _one_of_many(name: str) -> str | None:
    """The role in its usual spelling, if the name is that of an index or a bond."""
    if (parts := _ONE_OF_MANY.fullmatch(name)) is None:
        return None
    if parts[1]:
        return INDEX + INDEX_NAME.check(f"The index in {name!r}", parts[2])
    years = years_in_label(parts[2])
    with suppress(ValueError):
        years = float(parts[2].replace(",", "."))
    return BOND + repr(POSITIVE.check(f"The maturity in {name!r}", years or parts[2]))


class Names:
    """The role of each name. A role that `columns` gives to a name has no synonyms."""

    def __init__(self, columns: Mapping[str, str] | None) -> None:
        self._given: dict[str, str] = {}
        for name, role in (_COLUMNS.check("columns", columns) or {}).items():
            Instance(str, "a name in the file").check("a key of columns", name)
            known = Choice((*_SYNONYMS, f"{INDEX}NAME", f"{BOND}YEARS"))
            special = _one_of_many(role) if isinstance(role, str) else None
            self._given[name] = special or known.check(f"columns[{name!r}]", role)
        self._by_key = {header_key(name): role for name, role in self._given.items()}

    def role(self, name: str) -> str | None:
        key = split_unit(name)[0]
        # The exact name is first, since "ZCB 1.5" and "ZCB 15" have one key.
        given = self._given.get(name) or self._by_key.get(header_key(name))
        if given := given or self._by_key.get(key):
            return given
        role = _ROLES.get(key)
        if name.casefold().startswith("bond"):
            role = _one_of_many(name)
        with suppress(InputError):  # A title such as "Index: MSCI (net)" names nothing.
            role = _one_of_many(name) or role
        return None if role in self._given.values() else role

    def find(self, names: Sequence[str], required: Iterable[str], place: str) -> dict[str, int]:
        """The position among `names` of each role. Two names for one role are refused."""
        found: dict[str, int] = {}
        for position, name in enumerate(names):
            role = self.role(name)
            if role is not None and found.setdefault(role, position) != position:
                first = names[found[role]]
                fix = f'Choose one, such as columns={{"{name}": "{role}"}}.'
                if self.role(first) in self._given.values() or first == name:
                    fix = "Rename one of them."
                raise InputError(f"{place}: {first!r} and {name!r} can both be the {role}. {fix}")
        for role in required:
            if role not in found:
                shown = ", ".join(repr(name) for name in names[:_MOST_SHOWN] if name)
                raise InputError(
                    f"{place}: none of {shown}{', ...' * (len(names) > _MOST_SHOWN)} is the "
                    f'{role}. Name it, as in columns={{"its name": "{role}"}}.'
                )
        return found

    def quantities(self, names: Sequence[str], place: str, percent: bool = False) -> dict[str, int]:
        """The position of each quantity. With `percent`, the short rate may be in percent."""
        required = ["fund", "discount", *filter(is_quantity, self._given.values())]
        found = {q: at for q, at in self.find(names, required, place).items() if is_quantity(q)}
        for role, at in found.items():
            is_percent = split_unit(names[at])[1] == "%" and names[at] != role
            if is_percent and not (percent and role == "short_rate"):
                raise InputError(f"{place}: {names[at]!r} cannot be in percent. Convert it.")
        return found
