"""What each column of a policy table is: an argument, the identifier, or something to keep."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from liferisk._base.headers import header_key, one_letter_apart, split_unit
from liferisk._base.limits import (
    LONGEST_TERM,
    MONEY,
    POSITIVE_MONEY,
    Instance,
    Limit,
    Maybe,
    Series,
    refuse,
)
from liferisk._base.spec import limits_of
from liferisk.books.templates.cells import Columns, Unchecked, is_none
from liferisk.books.templates.frames import Frame
from liferisk.books.templates.lookalikes import as_option, lookalike
from liferisk.books.templates.starts import (
    CONTRACT,
    MORTALITY,
    Arguments,
    Start,
    Templates,
    held_kinds,
    kind_of,
)
from liferisk.books.templates.stores import as_cells
from liferisk.contracts.compiled import Compiled
from liferisk.contracts.protocols import meant_unless_pooled
from liferisk.contracts.traditional.annuity import Annuity
from liferisk.errors import InputError, suggestion

ID, COUNT = "id", "count"
# The first of these that a table has is its identifier.
ID_KEYS = (
    *("id", "policyid", "policynumber", "policyno", "policynr"),
    *("contractid", "contractnumber", "contractno", "pointid", "policy"),
)
_COUNT_KEYS = (COUNT, "policycount", "numberofpolicies", "noofpolicies", "npolicies", "numpolicies")
_NO_DATA = ("", "unnamed0", *ID_KEYS, *_COUNT_KEYS)
# Amounts that count only when a book is sold.
FIRST_PREMIUM, ACQUISITION_COST = "first_premium", "acquisition_cost"
OF_A_SALE = {header_key(name): name for name in (FIRST_PREMIUM, ACQUISITION_COST)}
ISSUE_DATE, MATURITY_DATE, BIRTH_DATE = DATES = "issue_date", "maturity_date", "birth_date"
INSTALMENT, PER_YEAR = "instalment", "instalments_per_year"
GUARANTEE_END, LATER_GUARANTEE = "guarantee_end_date", "later_guarantee"
# The columns of an extract, the arguments that they give, and the columns that they need.
GIVES = {
    ISSUE_DATE: "elapsed",
    MATURITY_DATE: "term",
    BIRTH_DATE: "age",
    INSTALMENT: "annual_premium",
}
_NEEDS = {MATURITY_DATE: ISSUE_DATE, INSTALMENT: PER_YEAR, PER_YEAR: INSTALMENT}
_NEEDS |= {GUARANTEE_END: ISSUE_DATE, LATER_GUARANTEE: GUARANTEE_END}
EXTRACT = {header_key(name): name for name in (*GIVES, PER_YEAR, GUARANTEE_END, LATER_GUARANTEE)}
EXTRACT |= {"dateofbirth": BIRTH_DATE, "installment": INSTALMENT, "installmentsperyear": PER_YEAR}
_SHORTEST_TO_MISSPELL = 3
# Files that are older than this argument may mean something else by the word.
_BOUNDARY = "boundary"
# Likewise in a file of annuities, where a "guarantee" is often the years that are certain.
_POOLED, _GUARANTEE = "pooled", "guarantee"
_OF_A_POOLED_ANNUITY = (_POOLED, _GUARANTEE, "tariffmortality", "secondtariffmortality")
_YEARS = re.compile(r"\d*[.,]?\d+([eE]-?\d+)?")
_HEADERS = Series(Instance(str, "a header"), or_one=True)


@dataclass
class Roles:
    """Positions of columns. `arguments` have the key by which each type of contract knows them.

    The `others` are kept. Those of them that the user has not asked to keep are `unused`.
    Under the headers in `totals`, an amount is that of all the policies of its row.
    """

    arguments: dict[int, str] = field(default_factory=dict)
    identifier: int | None = None
    contract: int | None = None
    count: int | None = None
    extract: dict[str, int] = field(default_factory=dict)
    others: dict[str, int] = field(default_factory=dict)
    unused: list[int] = field(default_factory=list)
    totals: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def gives_values(self, at: int) -> bool:
        return at in self.arguments or at == self.contract or at in self.extract.values()


class ColumnNames:
    """The headers that the templates answer to. `columns`, `keep` and `totals` are options.

    The headers of an extract only count if it `is_dated`, as other files keep them for grouping.
    """

    def __init__(
        self,
        templates: Templates,
        columns: Mapping[str, str] | None = None,
        keep: Sequence[str] | str = (),
        is_dated: bool = False,
        totals: Sequence[str] | str = (),
    ) -> None:
        self.templates, self._is_dated = templates, is_dated
        self.know(templates.starts)
        self._kept = set(map(header_key, _headers_in("keep", keep)))
        self._totals = _headers_in("totals", totals)
        mapping = {} if columns is None else columns
        if not isinstance(mapping, Mapping) or not all(
            isinstance(text, str) for pair in mapping.items() for text in pair
        ):
            refuse(
                "columns", columns, 'a mapping from headers to names, such as {"Sum": "premium"}'
            )
        self._mapped = {header_key(h): (h, self._target(h, name)) for h, name in mapping.items()}

    def know(self, starts: Sequence[Start], are_written: bool = True) -> None:
        """Answer to the arguments of these."""
        self._kinds = " or ".join(dict.fromkeys(kind_of(start).__name__ for start in starts))
        self._each = [Arguments(start, are_written) for start in starts]
        self._limits = {name: limit for each in self._each for name, limit in each.limits.items()}
        self._keys = {key: names[0] for each in self._each for key, names in each.by_key.items()}
        self.settable = [name for name, limit in self._limits.items() if _fits_in_a_cell(limit)]
        has_own = (
            (name, name in meant_unless_pooled(kind_of(start)) and getattr(start, "pooled", False))
            for start, each in zip(starts, self._each, strict=True)
            for name in each.by_key
        )
        # Files that are older than these arguments may have labels under their names.
        self._only_of_members = self._keys.keys() - {name for name, is_own in has_own if not is_own}
        others = [
            each
            for start, each in zip(starts, self._each, strict=True)
            if type(start) is not Annuity or start.guarantee is not None
        ]
        self._only_to_pool = {
            key
            for key in _OF_A_POOLED_ANNUITY
            if key in self._keys and not any(key in each.by_key for each in others)
        }
        self._own = [ID, COUNT, *([CONTRACT] if self.templates.single is None else [])]

    def _target(self, header: str, name: str) -> str:
        key = header_key(name)
        if key == CONTRACT and key not in self._own:
            raise InputError(f"columns maps {header!r} to {name!r}, so template must be a dict.")
        is_date = key not in self._keys and EXTRACT.get(key) in (*DATES, GUARANTEE_END)
        if is_date and not self._is_dated:
            raise InputError(f"columns maps {header!r} to {name!r}, which needs a valuation_date.")
        if key not in self._keys and key not in self._own and key not in EXTRACT:
            choices = [*self._own, *self.settable, *GIVES, PER_YEAR, GUARANTEE_END, LATER_GUARANTEE]
            raise InputError(
                f"columns maps {header!r} to {name!r}, but that is not the name of an argument "
                f"of {self._kinds}. {suggestion(name, choices)}"
            )
        return key

    def score(self, cells: list[str]) -> float:
        """How much a row looks like the header. Its width decides between a header and a title."""
        known = sum(bool(self.key(cell)) or header_key(cell) in ID_KEYS for cell in cells)
        return known and known + sum(map(bool, cells)) / (sum(map(bool, cells)) + 1)

    def has_argument(self, cells: list[str]) -> bool:
        return any(self.key(cell) not in ("", ID) for cell in cells)

    def key(self, header: str) -> str:
        """What a header stands for, or "" if that is nothing known."""
        whole = header_key(header)
        if whole in self._mapped:
            return self._mapped[whole][1]
        key = split_unit(header)[0]
        is_known = key in self._keys or (key == CONTRACT and key in self._own)
        is_known |= self._is_dated and key in EXTRACT
        return key if is_known and whole not in self._kept else ""

    def limit(self, key: str) -> Limit:
        return self._limits[self._keys[key]]

    def is_amount(self, header: str) -> bool:
        if (key := self.key(header)) not in self._keys:
            return EXTRACT.get(key) == INSTALMENT
        limit = self.limit(key)
        return (limit.limit if isinstance(limit, Maybe) else limit) in (MONEY, POSITIVE_MONEY)

    def is_kept(self, header: str) -> bool:
        return header_key(header) in self._kept

    def roles(self, table: Columns) -> Roles:
        """Each column's role. A doubt about any header is raised before the rows are read."""
        roles, keys = Roles(), [header_key(header) for header in table.headers]
        taken: dict[str, int] = {}
        doubts: dict[int, str | None] = {}
        may_pool = {_POOLED, _GUARANTEE} <= set(map(self.key, table.headers))
        idle = set() if may_pool else self._only_to_pool
        for position, header in enumerate(table.headers):
            key = self.key(header)
            if key in idle and keys[position] not in self._mapped:
                roles.cautions += [_needs_a_tariff(header)] * (key == _POOLED)
                key = ""
            if key == _BOUNDARY and self._has_boundary and keys[position] not in self._mapped:
                is_boundary, caution = _judged_boundary(header, table.columns[position])
                key, roles.cautions = key * is_boundary, roles.cautions + caution
            if key in self._only_of_members and keys[position] not in self._mapped:
                key *= not _has_only_words(table.columns[position])
            if key:
                doubts[position] = self._doubt_about_argument(table, header, key)
                if key not in self._keys and key in EXTRACT:
                    roles.extract[EXTRACT[key]] = position
                for name in self._names(key) or [key]:
                    if (first := taken.setdefault(name, position)) != position:
                        doubts[position] = (
                            f"this and the column {table.headers[first]!r} both give {name}. "
                            "Rename or delete one."
                        )
                if key in self._keys:
                    roles.arguments[position] = key
        own = {name: at for name, at in taken.items() if at not in roles.arguments}
        free = [at for at, key in enumerate(keys) if at not in doubts and key not in self._kept]
        ids = (at for key in ID_KEYS for at in free if keys[at] == key)
        roles.identifier = own.get(ID, next(ids, None))
        roles.contract, roles.count = own.get(CONTRACT), own.get(COUNT)
        seen = set() if roles.identifier is None or ID in own else {keys[roles.identifier]}
        for position, header in enumerate(table.headers):
            if position in doubts or position == roles.identifier:
                continue
            title = header or f"column {position + 1}"
            if title in roles.others or keys[position] in seen:
                doubts[position] = "two columns have this header. Rename or delete one."
            elif position in free:
                doubts[position] = self._doubt_about_other(table, position, taken, idle)
            roles.others[title] = position
        for position, doubt in sorted(doubts.items()):
            if doubt:
                table.problems.add(table.header_row, table.headers[position], doubt)
        lacking = self._lacking(table, keys, taken) or [
            f"{name} needs a column {needed} beside it. Add or map one, or "
            + keep(table.headers[roles.extract[name]])
            for name, needed in _NEEDS.items()
            if name in roles.extract and needed not in roles.extract
        ]
        for fault in lacking:
            table.problems.add(table.header_row, None, fault)
        if lacking or any(doubts.values()):
            table.problems.raise_any()
        roles.unused = [
            at for at in roles.others.values() if at in free and keys[at] not in _NO_DATA
        ]
        roles.totals = [self._total(name, table, roles) for name in self._totals]
        return roles

    def _total(self, name: str, table: Columns, roles: Roles) -> str:
        """Find the header of the column of amounts that `totals` means by `name`."""
        if roles.count is None:
            raise InputError('totals needs a count, as in columns={"policies": "count"}.')
        headers = list(filter(self.is_amount, table.headers))
        for header in headers:
            if header_key(name) in (header_key(header), self.key(header)):
                return header
        raise InputError(
            f"totals names {name!r}, but that is no column of amounts in {table.source}. "
            f"Those are: {', '.join(headers) or 'none'}."
        )

    @property
    def _has_boundary(self) -> bool:
        """Not if a user's class has a field of that name."""
        limits = {id(each.limits[_BOUNDARY]) for each in self._each if _BOUNDARY in each.limits}
        return limits == {id(limits_of(Compiled)[_BOUNDARY])}

    def _names(self, key: str) -> list[str]:
        if key not in self._keys and key in EXTRACT:
            return [GIVES.get(EXTRACT[key], EXTRACT[key])]
        return [name for each in self._each for name in each.by_key.get(key, [])]

    def _lacking(self, table: Columns, keys: list[str], taken: Mapping[str, int]) -> list[str]:
        faults = [
            f"there is no column {header!r}. {suggestion(header, filter(None, table.headers))}"
            for key, (header, _) in self._mapped.items()
            if key not in keys
        ]
        if faults:
            return faults
        found = ", ".join(repr(header[:40]) for header in table.headers[:20])
        if CONTRACT in self._own and CONTRACT not in taken:
            faults.append(
                f"no column 'contract' says what each policy is; there are {found}. Give one "
                'contract as template, or map a column, as in columns={"Product": "contract"}.'
            )
        if self.templates.tables is not None and MORTALITY not in taken:
            faults.append(
                f"no column chooses the mortality of {self._kinds}; there are {found}. Map one, as "
                'in columns={"sex": "mortality"}.'
            )
        if not faults and not taken.keys() - {ID}:
            known = COUNT, *self.settable
            guesses = {h: name for h in table.headers if (name := lookalike(h)) and name in known}
            faults.append(
                f"no column is an argument of {self._kinds}. There are {found}; the arguments are "
                f"{', '.join(self.settable)}. Rename the columns, or map them, as in "
                f"{as_option(guesses or {'Header': next(iter(self.settable), ID)})}."
            )
        return faults

    def _doubt_about_argument(self, table: Columns, header: str, key: str) -> str | None:
        for each in self._each:
            if len(names := each.by_key.get(key, [])) > 1:
                return f"this can be {' or '.join(names)}. Write the name in full."
        name, unit = self._keys.get(key, EXTRACT.get(key, key)), split_unit(header)[1]
        if key not in self._keys and name in GIVES and GIVES[name] not in self._limits:
            return (
                f"this gives {GIVES[name]}, which {self._kinds} lacks. Delete it, or {keep(header)}"
            )
        is_open = key not in self._keys or name in self.settable or isinstance(table, Frame)
        if not is_open and not held_kinds(self._limits[name]):
            return f"{name} cannot be given in a cell. Set it in the template, or {keep(header)}"
        if unit not in ("", "%") and header_key(header) not in self._mapped:
            return (
                f"the unit {unit!r} is not known. If the cells are {name} as they stand, set "
                f'columns={{"{header}": "{name}"}}. Otherwise convert them, or {keep(header)}'
            )
        return None

    def _doubt_about_other(
        self, table: Columns, at: int, taken: Mapping[str, int], idle: Collection[str]
    ) -> str | None:
        header = table.headers[at]
        key = split_unit(header)[0]
        counts = as_cells(table.columns[at]).coded().choices if key in _COUNT_KEYS else ()
        if any(cell not in ("", "1", 1) for cell in counts):
            return (
                "a row would be valued as one policy, whatever this says. To multiply its amounts "
                f'by it, read with columns={{"{header}": "count"}}, and list in totals= any that '
                f"are totals already. Otherwise {keep(header)}"
            )
        for known, name in EXTRACT.items() if self._is_dated else ():
            if GIVES.get(name, name) not in taken and one_letter_apart(key, known):
                return f"this is one letter from {name!r}. Correct it, or {keep(header)}"
        in_use = {name.partition(".")[0] for name in taken if "." in name}
        for known, name in self._keys.items():
            owner, _, bare = name.rpartition(".")
            if name in taken or known in idle or not (name in self.settable or name == MORTALITY):
                continue
            if name == _BOUNDARY and self._has_boundary:
                continue  # A misspelt one is among the figures that do not enter the valuation.
            if len(known) >= _SHORTEST_TO_MISSPELL and one_letter_apart(key, known):
                return f"this is one letter from {name!r}. Correct it, or {keep(header)}"
            if owner in in_use and key == header_key(bare):
                return f"this may be {name}. Write that in full, or {keep(header)}"
        owner, dot, _ = header.partition(".")
        parts = [name for name in self.settable if name.startswith(f"{owner.strip().lower()}.")]
        if dot and (parts or owner.strip().lower() in self._limits):
            hint = suggestion(header, parts) if parts else "Set it in the template."
            return f"the template's {owner} has no such argument. {hint}"
        return None


def _texts_in(column: Sequence[object]) -> list[str]:
    """The distinct cells that say something."""
    cells = as_cells(column)
    distinct = cells.coded()
    texts = [str(distinct.choices[x]).strip() for x in np.unique(distinct.codes[~cells.empty()])]
    return [text for text in texts if not is_none(text)]


def _has_only_words(column: Sequence[object]) -> bool:
    texts = _texts_in(column)
    return bool(texts) and not any(re.search(r"\d", text) for text in texts)


def _judged_boundary(header: str, column: Sequence[object]) -> tuple[bool, list[str]]:
    """Whether a column of that name holds years from today, and a caution if there is a doubt."""
    texts = _texts_in(column)
    mapping = f'columns={{"{header}": "{_BOUNDARY}"}}'
    if all(_YEARS.fullmatch(x) and float(x.replace(",", ".")) <= LONGEST_TERM for x in texts):
        caution = (
            f"The column {header!r} is read as the contract boundary, in years from today, and "
            f"later premiums are left out. Read with {mapping} to confirm that, or {keep(header)}"
        )
        return True, [caution] * bool(texts)
    caution = (
        f"The column {header!r} is taken for a label, as not all of its cells are years from "
        f"today. If it is the contract boundary, correct it and read with {mapping}, or "
        + keep(header)
    )
    return False, [caution] * any(text.lstrip("-")[:1].isdigit() for text in texts)


def _needs_a_tariff(header: str) -> str:
    return (
        f"The column {header!r} is taken for a label, as an annuity without a guarantee cannot be "
        f"pooled. Give the tariff's rate in the template or in a column, or {keep(header)}"
    )


def keep(header: str) -> str:
    return f'read with keep=["{header}"] if it is something else.'


def _headers_in(option: str, given: object) -> list[str]:
    if isinstance(given, list | tuple) and not given:
        return []
    headers = _HEADERS.check(option, given)
    return [headers] if isinstance(headers, str) else list(headers)


def _fits_in_a_cell(limit: Limit) -> bool:
    while isinstance(limit, Maybe | Series):
        limit = limit.limit if isinstance(limit, Maybe) else limit.item
    if isinstance(limit, Instance):
        return isinstance("", limit.kinds)
    return not isinstance(limit, Unchecked)
