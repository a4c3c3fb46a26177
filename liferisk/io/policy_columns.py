"""What each column of a policy table is: an argument, the identifier, or something to keep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from liferisk._limits import Instance, Limit, Series, refuse
from liferisk._spec import Spec, limits_of
from liferisk.errors import InputError, suggestion
from liferisk.io.arguments import fits_in_a_cell
from liferisk.io.headers import header_key, one_letter_apart, split_unit
from liferisk.io.tables import Table

ID = "id"
# The first of these that a table has is its identifier.
_ID_KEYS = (
    *("id", "policyid", "policynumber", "policyno", "policynr"),
    *("contractid", "contractnumber", "contractno", "pointid", "policy"),
)
_SHORTEST_TO_MISSPELL = 3
_KEEP = Series(Instance(str, "a header"), or_one=True)


@dataclass
class Roles:
    """Positions of columns: the arguments by dotted name, the identifier, and the others."""

    arguments: dict[int, tuple[str, Limit]] = field(default_factory=dict)
    identifier: int | None = None
    others: dict[str, int] = field(default_factory=dict)


class ColumnNames:
    """The headers that a template answers to. `columns` and `keep` are read_policies' options."""

    def __init__(
        self, template: Spec, columns: Mapping[str, str] | None, keep: Sequence[str] | str
    ) -> None:
        self._kind = type(template).__name__
        self._limits = dict(_arguments(template))
        self.settable = [name for name, limit in self._limits.items() if fits_in_a_cell(limit)]
        self._by_key: dict[str, list[str]] = {}
        for name in sorted(self._limits, key=lambda name: name.count(".")):
            self._by_key.setdefault(header_key(name), [name])
        full_keys = set(self._by_key)
        for name in self._limits:
            if (bare := header_key(name.rpartition(".")[2])) not in full_keys:
                self._by_key.setdefault(bare, []).append(name)
        kept = () if isinstance(keep, list | tuple) and not keep else _KEEP.check("keep", keep)
        self._kept = {header_key(h) for h in ([kept] if isinstance(kept, str) else kept)}
        mapping = {} if columns is None else columns
        if not isinstance(mapping, Mapping) or not all(
            isinstance(text, str) for pair in mapping.items() for text in pair
        ):
            refuse(
                "columns", columns, 'a mapping from headers to names, such as {"Sum": "premium"}'
            )
        self._mapped = {header_key(h): (h, self._target(h, name)) for h, name in mapping.items()}

    def _target(self, header: str, name: str) -> str:
        names = self._by_key.get(header_key(name), [ID] if header_key(name) == ID else [])
        if len(names) != 1:
            raise InputError(
                f"columns maps {header!r} to {name!r}, but that is not the name of one argument "
                f"of this {self._kind}. {suggestion(name, names or [ID, *self.settable])}"
            )
        return names[0]

    def score(self, cells: list[str]) -> float:
        """How much a row looks like the header. Its width decides between a header and a title."""
        known = sum(bool(self._names(cell)) or header_key(cell) in _ID_KEYS for cell in cells)
        return known and known + sum(map(bool, cells)) / (sum(map(bool, cells)) + 1)

    def has_argument(self, cells: list[str]) -> bool:
        return any(self._names(cell) not in ([], [ID]) for cell in cells)

    def _names(self, header: str) -> list[str]:
        key = header_key(header)
        if key in self._mapped:
            return [self._mapped[key][1]]
        if key in self._kept:
            return []
        return self._by_key.get(split_unit(header)[0], [])

    def roles(self, table: Table) -> Roles:
        """Each column's role. A doubt about any header is raised before the rows are read."""
        roles = Roles()
        keys = [header_key(header) for header in table.headers]
        taken: dict[str, int] = {}
        doubts: dict[int, str | None] = {}
        for position, header in enumerate(table.headers):
            names = self._names(header)
            if not names:
                continue
            name = names[0]
            doubts[position] = self._doubt_about_argument(header, names)
            if name in taken:
                doubts[position] = (
                    f"this and the column {table.headers[taken[name]]!r} both give {name}. "
                    "Rename or delete one."
                )
            taken.setdefault(name, position)
            if (limit := self._limits.get(name)) is not None:
                roles.arguments[position] = name, limit
        free = [at for at, key in enumerate(keys) if at not in doubts and key not in self._kept]
        ids = (at for key in _ID_KEYS for at in free if keys[at] == key)
        roles.identifier = taken.get(ID, next(ids, None))
        seen = set() if roles.identifier is None or ID in taken else {keys[roles.identifier]}
        for position, header in enumerate(table.headers):
            if position in doubts or position == roles.identifier:
                continue
            title = header or f"column {position + 1}"
            if title in roles.others or keys[position] in seen:
                doubts[position] = "two columns have this header. Rename or delete one."
            elif position in free:
                doubts[position] = self._doubt_about_other(header, taken)
            roles.others[title] = position
        for position, doubt in sorted(doubts.items()):
            if doubt:
                table.problems.add(table.header_row, table.headers[position], doubt)
        absent = [header for key, (header, _) in self._mapped.items() if key not in keys]
        for header in absent:
            hint = suggestion(header, filter(None, table.headers))
            table.problems.add(table.header_row, None, f"there is no column {header!r}. {hint}")
        if absent or any(doubts.values()):
            table.problems.raise_any()
        if not roles.arguments:
            found = ", ".join(repr(header[:40]) for header in table.headers[:20])
            raise InputError(
                f"{table.source}: no column is an argument of {self._kind}. Row "
                f"{table.header_row} has {found}; the "
                f"arguments are {', '.join(self.settable)}. Rename the columns, or map them, as in "
                f'columns={{"Header": "{next(iter(self.settable), ID)}"}}.'
            )
        return roles

    def _doubt_about_argument(self, header: str, names: list[str]) -> str | None:
        name, unit = names[0], split_unit(header)[1]
        if len(names) > 1:
            return f"this can be {' or '.join(names)}. Write the name in full."
        if name != ID and name not in self.settable:
            parts = [part for part in self.settable if part.startswith(f"{name}.")]
            fix = f"Use the columns {', '.join(parts)}" if parts else "Set it in the template"
            return f"{name} cannot be given in a cell. {fix}, or {_keep(header)}"
        if unit not in ("", "%") and header_key(header) not in self._mapped:
            return (
                f"the unit {unit!r} is not known. If the cells are {name} as they stand, set "
                f'columns={{"{header}": "{name}"}}. Otherwise convert them, or {_keep(header)}'
            )
        return None

    def _doubt_about_other(self, header: str, taken: Mapping[str, int]) -> str | None:
        key = split_unit(header)[0]
        for known, names in self._by_key.items():
            is_open = names[0] in self.settable and names[0] not in taken
            if is_open and len(known) >= _SHORTEST_TO_MISSPELL and one_letter_apart(key, known):
                return f"this is one letter from {names[0]!r}. Correct it, or {_keep(header)}"
        owner, dot, _ = header.partition(".")
        parts = [name for name in self.settable if name.startswith(f"{owner.strip().lower()}.")]
        if dot and parts:
            return f"the template's {owner} has no such argument. {suggestion(header, parts)}"
        return None


def _keep(header: str) -> str:
    return f'set keep=["{header}"] if it is something else.'


def _arguments(spec: Spec, prefix: str = "") -> Iterator[tuple[str, Limit | None]]:
    """Every argument by its dotted name, with those of the Specs that `spec` holds."""
    kind: type = type(spec)
    for name, limit in limits_of(kind).items():
        yield prefix + name, limit
        if isinstance(inner := getattr(spec, name), Spec):
            yield from _arguments(inner, f"{prefix}{name}.")
