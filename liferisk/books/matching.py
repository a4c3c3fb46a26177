"""Two books matched by their ids, and the books that lie between them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk._base.spec import limits_of, unchecked
from liferisk.books.columns import Coded, Column, coded, joined, rows_by
from liferisk.books.parts import WHOLE, Part, arguments
from liferisk.books.policies import Policies, policies_of
from liferisk.books.running.fingerprint import fingerprint
from liferisk.books.templates.rows import POLICIES_IN_ROW
from liferisk.contracts.base import Contract
from liferisk.contracts.expenses import FIXED_COSTS
from liferisk.errors import InputError
from liferisk.mortality.generational import GenerationalTable

# The arguments that say what the insurer expects, and not what the policy is.
_TABLES = ("mortality", "second_mortality")
_ASSUMPTIONS = (*_TABLES, "expenses")
_TIMES = ("age", "second_age", "elapsed")


def _is_assumption(name: str) -> bool:
    return name.partition(".")[0] in _ASSUMPTIONS


def _column(part: Part, name: str) -> Column:
    if name in part.columns:
        return part.columns[name]
    return Coded([arguments(part.contract(0)).get(name)], np.zeros(len(part), np.int64))


def _paired(first: Column, second: Column) -> tuple[list[tuple[object, object]], Integers]:
    """The distinct pairs of their cells, and each row's place among those."""
    one, other = coded(first), coded(second)
    pairs, places = np.unique(one.codes * len(other.choices) + other.codes, return_inverse=True)
    codes = zip(*np.divmod(pairs, len(other.choices)), strict=True)
    return [(one.choices[i], other.choices[j]) for i, j in codes], places


def _differ(first: Column, second: Column, share: float, amount: float) -> NDArray[np.bool_]:
    """Numbers do so only by more than a `share` of the second, plus an `amount`."""
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        if {first.dtype.kind, second.dtype.kind} <= {"f", "i"}:
            return ~np.isclose(first, second, rtol=share, atol=amount)
        return first != second

    def apart(one: object, other: object) -> bool:
        if isinstance(one, int | float) and isinstance(other, int | float):
            return abs(one - other) > share * abs(other) + amount
        return one != other

    pairs, places = _paired(first, second)
    return np.array([apart(one, other) for one, other in pairs])[places]


def _grown(amount: Floats | float, growth: Floats | float, later: Floats | float) -> Floats:
    """A product that misses the `later` amount by its rounding alone is that amount."""
    return np.where(np.isclose(amount * growth, later, rtol=1e-14, atol=0), later, amount * growth)


def _on_old_assumptions(old: Part, new: Part) -> Part:
    if type(old.template) is not type(new.template):
        return new
    names = [name for name in _ASSUMPTIONS if name in limits_of(type(new.template))]

    def mixed(row: int) -> Contract:
        own = {name: getattr(old.contract(row), name) for name in names}
        return unchecked(new.contract(row), own) if own else new.contract(row)

    if not (old.is_compiled and new.is_compiled):
        contracts = Coded([mixed(row) for row in range(len(new))], np.arange(len(new)))
        return replace(new, columns={WHOLE: contracts})
    columns = {name: x for name, x in new.columns.items() if not _is_assumption(name)}
    columns |= {name: x for name, x in old.columns.items() if _is_assumption(name)}
    return Part(mixed(0), new.positions, columns)


class Matching:
    """`old` and `new` are the positions of the policies that are in both books."""

    def __init__(self, before: Policies, after: Policies) -> None:
        self.before, self.after = before, after
        places = {name: at for at, name in enumerate(before.ids)}
        if len(places) < len(before) or len(set(after.ids)) < len(after):
            raise InputError("Policies are matched by their ids, but a book has one id twice.")
        found = np.array([places.get(name, -1) for name in after.ids], dtype=np.int64)
        self.new = np.flatnonzero(found >= 0)
        self.old, self.added = found[self.new], np.flatnonzero(found < 0)

    def _pairs(self) -> Iterator[tuple[Part, Part]]:
        """The same policies before and after, both at their later positions."""
        owners, rows = self.before._places[self.old].T
        later, later_rows = self.after._places[self.new].T
        for each in rows_by([owners, later], len(owners)):
            old = self.before._parts[owners[each[0]]].take(rows[each])
            new = self.after._parts[later[each[0]]].take(later_rows[each])
            yield replace(old, positions=new.positions), new

    def _with(self, parts: list[Part], labels: Mapping[str, Column]) -> Policies:
        """The later book, with these parts in place of the policies that were there before."""
        fresh = self.after._take(self.added)._parts
        parts += [replace(part, positions=self.added[part.positions]) for part in fresh]
        return policies_of(parts, self.after._ids, labels, self.after._date)

    def staying(self) -> Policies:
        return self.before._take(np.sort(self.old))

    def with_new(self) -> Policies:
        labels = dict(self.after._labels)
        for name in labels.keys() & self.before._labels.keys():
            kept, added = self.before._labels[name][self.old], labels[name][self.added]
            labels[name] = joined([(self.new, kept), (self.added, added)])
        return self._with([old for old, _ in self._pairs()], labels)

    def _dated(self, table: object, later: object) -> object:
        """A generational table finds a cohort from today's age, so it must know today."""
        today = later.valuation_date if isinstance(later, GenerationalTable) else self.after._date
        if isinstance(table, GenerationalTable) and today:
            return table.replace(valuation_date=today)
        return table

    def _carried(self) -> Iterator[tuple[Part, Part]]:
        """As `_pairs`, with the earlier assumptions stated as they would be in the later book: at
        its date, and for as many policies as a model point then has."""
        growth = np.ones(len(self.after))
        # A result of format 2 or older does not say how many policies its rows stand for.
        if all(POLICIES_IN_ROW in book._labels for book in (self.before, self.after)):
            growth[self.new] = self.after._counts[self.new] / self.before._counts[self.old]
        for old, new in self._pairs():
            if type(old.template) is not type(new.template):
                yield old, new
            elif old.is_compiled and new.is_compiled:
                yield self._carried_columns(old, new, growth[new.positions]), new
            else:
                rows = range(len(old))
                each = zip(
                    map(old.contract, rows),
                    map(new.contract, rows),
                    growth[new.positions],
                    strict=True,
                )
                contracts = Coded([self._carried_contract(*x) for x in each], np.arange(len(old)))
                yield replace(old, columns={WHOLE: contracts}), new

    def _carried_columns(self, old: Part, new: Part, growth: Floats) -> Part:
        columns, given = dict(old.columns), arguments(old.template)
        for name in given.keys() & _TABLES:
            tables, places = _paired(_column(old, name), _column(new, name))
            columns[name] = Coded([self._dated(*pair) for pair in tables], places)
        for name in given.keys() & FIXED_COSTS if (growth != 1).any() else ():
            before, after = (np.array(_column(x, name).tolist(), np.float64) for x in (old, new))
            columns[name] = _grown(before, growth, after)
        return replace(old, columns=columns)

    def _carried_contract(self, old: Contract, new: Contract, growth: float) -> Contract:
        before, after = arguments(old), arguments(new)
        own = {x: self._dated(before[x], after.get(x)) for x in before.keys() & _TABLES}
        for name in before.keys() & FIXED_COSTS:
            own[name] = float(_grown(before[name], growth, after.get(name, np.nan)))
        own = {name: x for name, x in own.items() if x != before[name]}
        return unchecked(old, own) if own else old

    def with_changes(self) -> Policies:
        """The later book, but those that were there before keep their assumptions."""
        parts = [_on_old_assumptions(old, new) for old, new in self._carried()]
        return self._with(parts, self.after._labels)

    def differences(self, share: float = 0.0, years: float = 0.0) -> tuple[Integers, bool]:
        """The later positions of those whose terms changed, and whether any assumption did. A
        built-in contract's numbers may move by a `share`, and its ages by so many `years`."""
        changed, is_reassessed = np.zeros(len(self.after), dtype=bool), False
        for old, new in self._carried():
            if type(old.template) is not type(new.template):
                changed[new.positions] = True
            elif not (old.is_compiled and new.is_compiled):
                kept = _on_old_assumptions(old, new)
                for row, position in enumerate(new.positions.tolist()):
                    # By content, since a user's class may hold what cannot be compared.
                    first, middle, last = (fingerprint(x.contract(row)) for x in (old, kept, new))
                    changed[position] = first != middle
                    is_reassessed |= middle != last
            else:
                for name in arguments(old.contract(0)) | arguments(new.contract(0)):
                    columns = _effective(old, name), _effective(new, name)
                    differs = _differ(*columns, share, years * (name in _TIMES))
                    if _is_assumption(name):
                        is_reassessed |= bool(differs.any())
                    elif name != "tariff_mortality" or new.contract(0).tariff_mortality:  # type: ignore[attr-defined]
                        changed[new.positions] |= differs
        return np.flatnonzero(changed), is_reassessed


def _effective(part: Part, name: str) -> Column:
    """A tariff that is not given is the expected mortality."""
    lacks_tariff = name == "tariff_mortality" and getattr(part.contract(0), name) is None
    return _column(part, "mortality" if lacks_tariff else name)
