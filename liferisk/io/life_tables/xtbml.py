"""The Society of Actuaries' XTbML format to a life table."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from math import isfinite
from typing import NamedTuple

from liferisk._base.headers import one_letter_apart
from liferisk._base.problems import Problems
from liferisk.errors import InputError, Question, question
from liferisk.io.life_tables import select, shapes
from liferisk.io.life_tables.labels import age_basis_caution
from liferisk.io.life_tables.shapes import Rates, life_table
from liferisk.io.life_tables.wanted import SELECT_AGES, Wanted
from liferisk.io.life_tables.xml_tree import Element
from liferisk.io.tables.cells import quoted
from liferisk.io.written.units import RATE_UNITS
from liferisk.mortality.table import WHOLE_AGE, YEAR, LifeTable

# The ContentType codes of healthy, disabled, generational and insured lives, life tables,
# annuitants, group life, populations, and CSO/CET. The CSV export has only their names.
_MORTALITY_CODES = ("1", "2", "3", "4", "57", "78", "83", "84", "85")
_MORTALITY_NAMES = re.compile(r".*mortality|life table|group life|cso ?/ ?cet", re.IGNORECASE)
# Some files of other things carry such a code all the same.
_NOT_RATES = re.compile(
    r"\bfactors?\s*(?:$|[-,\u2013(]|for\b)|\b(?:remarriage|lapse|withdrawal) (?:table|rates)",
    re.IGNORECASE,
)
_BY_ATTAINED_AGE = re.compile(r"q ?\[x ?- ?t\] ?\+ ?t")
_BY_ENTRY = re.compile(r"(?:select|issue|entry) age", re.IGNORECASE)
_AXES = ("age", "year", "duration")
_LARGEST_JUMP = 2.5
_STEPS_FOR_A_SLIP = 10
_MOST_CHOICES = 60
_WHOLE = re.compile(r"\s*-?[0-9]{1,9}\s*")


class _Cell(NamedTuple):
    number: float
    element: Element
    place: str


def xtbml_tables(root: Element, source: str, wanted: Wanted, by_year: bool) -> dict[int, LifeTable]:
    """The table of each year, or else the one that is wanted, under any key."""
    part = _chosen(root, source, wanted)
    if not part.is_by_year and (by_year or wanted.year):
        raise InputError(
            f"{source} has no calendar years. Leave out {'by' if by_year else 'year'}."
        )
    if by_year:
        tables = {year: part.of_year(year) for year in part.by_year}
    elif not part.is_by_year:
        tables = {0: part.life_table}
    elif wanted.year in [str(year) for year in part.by_year]:
        tables = {0: part.of_year(int(wanted.year or 0))}
    else:
        years = f"each year from {min(part.by_year)} to {max(part.by_year)}"
        raise question(f"{source} holds a table for {years}. Choose one:", "year", part.by_year)
    if wanted.select_ages and not part.is_followed_by_ultimate:
        raise InputError(f"{source}: this is no select table. Leave out select_ages.")
    if not by_year and (dips := list(shapes.dips(tables[0]))):
        fault = f"the rate at age {_some(dips)} is far below those beside it, and may be mistyped"
        wanted.cautions.append(f"{source}: {fault}. It is read as it stands.")
    if wanted.age_basis is None:
        titles = f"{root.text_at('ContentClassification', 'TableName')} {part.description}"
        wanted.cautions.extend(age_basis_caution(source, titles, part.is_followed_by_ultimate))
    return tables


def _some(ages: list[int]) -> str:
    return ", ".join(map(str, ages[:8])) + (", ..." if ages[8:] else "")


def _require_mortality(root: Element, source: str) -> None:
    if root.name != "XTbML":
        raise InputError(f"{source} is XML, but not XTbML: it starts with {quoted(root.name)}.")
    kinds = root.all("ContentClassification", "ContentType")
    if not kinds:
        raise InputError(f"{source} has no ContentType to show that it is a mortality table.")
    name = root.text_at("ContentClassification", "TableName")
    code = kinds[0].attributes.get("tc", "").strip()
    if not (code in _MORTALITY_CODES if code else _MORTALITY_NAMES.fullmatch(kinds[0].text)):
        raise InputError(f"{source} is not a mortality table: it holds {quoted(kinds[0].text)}.")
    if _NOT_RATES.search(name):
        raise InputError(f"{source} is not a mortality table: it holds {name[:200]!r}.")


def _chosen(root: Element, source: str, wanted: Wanted) -> "_Part":
    """`table` counts the file's tables from 1. A select one comes with the ultimate after it."""
    _require_mortality(root, source)
    parts = [_Part(element, source, wanted) for element in root.all("Table")]
    if not parts:
        raise InputError(f"{source} holds no Table.")
    for part, following in pairwise(parts):
        part.following, following.before = following, part
    numbered = dict(enumerate(parts, 1))
    if wanted.table in [str(number) for number in numbered]:
        return numbered[int(wanted.table or 0)]
    is_pair = len(parts) == 2 and parts[0].is_followed_by_ultimate
    if wanted.table is None and (len(parts) == 1 or (is_pair and parts[0].is_readable)):
        return parts[0]
    fault = f"has no table {wanted.table}" if wanted.table else f"holds {len(parts)} tables"
    lines = [f"Table {n}: {part.description[:300]}" for n, part in numbered.items()]
    doubt = "\n  ".join([f"{source} {fault}.", *lines[:_MOST_CHOICES], "Choose one:"])
    raise question(doubt, "table", numbered)


def _axis_name(axis: Element) -> str:
    name = (axis.text_at("AxisName") or axis.attributes.get("id") or axis.text_at("id")).lower()
    return next((known for known in _AXES if one_letter_apart(name, known)), name)


class _Part:
    """One Table element."""

    def __init__(self, element: Element, source: str, wanted: Wanted) -> None:
        self.element, self.source, self.wanted = element, source, wanted
        self.before: _Part | None = None
        self.following: _Part | None = None
        self.description = element.text_at("MetaData", "TableDescription")
        self.definitions = element.all("MetaData", "AxisDef")
        self.axes = list(map(_axis_name, self.definitions))
        self.is_by_year = sorted(self.axes) == ["age", "year"]
        has_durations = sorted(self.axes) == ["age", "duration"]
        # British ultimate tables have one duration, which stands for all later ones too.
        low, high = self._bounds(self.axes.index("duration")) if has_durations else (None, None)
        self.is_ultimate = self.axes == ["age"] or (low is not None and low == high and low > 1)
        self.is_select = has_durations and not self.is_ultimate

    @property
    def is_followed_by_ultimate(self) -> bool:
        """The select rates of a single year may have no axis of durations."""
        if self.following is None or not self.following.is_ultimate:
            return False
        says_so = "Select Age" in self.description and "Ultimate Age" in self.following.description
        return self.is_select or (self.is_ultimate and says_so)

    @property
    def is_readable(self) -> bool:
        try:
            return self.life_table is not None
        except InputError as error:
            return isinstance(error, Question)

    @cached_property
    def life_table(self) -> LifeTable:
        if self.following is not None and self.is_followed_by_ultimate:
            self._ages({age for age, _ in self._listed})
            ultimate = self.following.ultimate
            return select.select_table(self._listed, ultimate, self._select_ages(ultimate))
        if self.is_ultimate:
            return life_table(self.ultimate)
        raise self._error(
            f"is by {' and '.join(self.axes) or 'nothing'}. It must be by age, by age and year, "
            "or by age and duration with an ultimate table next."
        )

    @cached_property
    def ultimate(self) -> Rates:
        self._refuse_abridged()
        rates = self._rates(self._by_age)
        if self.before is None or not self.before.is_select:
            return rates
        try:
            listed = self.before._listed
        except InputError:  # The select table's faults are its own.
            return rates
        period = select.period(listed)
        has_same_ages = rates.keys() == {age for age, _ in listed}
        if not has_same_ages or select.jump(listed, rates, period) <= _LARGEST_JUMP:
            return rates
        # Some files list their ultimate rates by age at entry, and say so nowhere.
        if 1 <= select.jump(listed, rates, 0) <= _LARGEST_JUMP:
            return {age + period: rate for age, rate in rates.items()}
        raise self._error(
            "has rates far above the last select ones, so they may be listed by age at entry. "
            "List them by attained age."
        )

    @cached_property
    def by_year(self) -> dict[int, dict[int, _Cell]]:
        """The numbers show which axis has the years, as some files swap the names."""
        found: dict[int, dict[int, _Cell]] = {}
        for keys, cell in self._cells((2,)).items():
            found.setdefault(max(keys), {})[min(keys)] = cell
        if min(found) < YEAR.low:
            raise self._error("is by age and by years that are not calendar years.")
        return dict(sorted(found.items()))

    def of_year(self, year: int) -> LifeTable:
        return life_table(shapes.without_leading_zeros(self._rates(self.by_year[year])))

    @cached_property
    def _by_age(self) -> dict[int, _Cell]:
        at = self.axes.index("age")
        cells = self._cells(range(1, len(self.axes) + 1))
        return {keys[min(at, len(keys) - 1)]: cell for keys, cell in cells.items()}

    @cached_property
    def _listed(self) -> select.Select:
        """The select rates, by the age that the file gives and the years since entry."""
        at = self.axes.index("duration") if self.is_select else None
        if at is None or self._bounds(at) == [1, 1]:  # The cells may leave a lone duration out.
            cells = {(age, 1): cell for age, cell in self._by_age.items()}
        else:
            cells = {(keys[1 - at], keys[at]): cell for keys, cell in self._cells((2,)).items()}
        self._require_probabilities(cells.values())
        if at is not None and self._bounds(at)[0] == 0 < min(year for _, year in cells):
            raise self._error("must have every duration from the first year on.")
        return select.from_first_year(self.source, {key: x.number for key, x in cells.items()})

    def _select_ages(self, ultimate: Rates) -> str:
        """British tables are often printed by attained age, and speak of select ages even so."""
        listed, said = self._listed, set[str]()
        if select.period(listed) == 1:
            return "entry"
        if _BY_ATTAINED_AGE.search(self.description):
            said = {"attained"}
        elif self.element.text_at("MetaData", "Nation") == "United Kingdom":
            ordered = {ages for ages in SELECT_AGES if select.is_ordered(listed, ultimate, ages)}
            said = ordered if len(ordered) == 1 else set()
        elif _BY_ENTRY.search(self.description) and not select.is_staircase(listed):
            said = {"entry"}
        return select.select_ages(self.source, listed, ultimate, self.wanted, said, "entry")

    def _refuse_abridged(self) -> None:
        """An abridged table starts with ages 0 and 1, but the second rate is for four years."""
        if self.following is not None and self.following.axes == ["age"]:
            later: list[int] = []
            with suppress(InputError):
                later = sorted(self.following._by_age)
            if later[1:] and later[1] - later[0] > 1 and later[0] > max(self._by_age):
                raise self._error("is abridged: it goes on in groups of ages, not single ones.")

    def _rates(self, cells: dict[int, _Cell]) -> Rates:
        numbers = {age: cells[age].number for age in self._ages(cells)}
        if shapes.are_survivors(alive := shapes.without_leading_zeros(numbers)):
            return shapes.from_survivors(alive)
        rises = shapes.rises(numbers)
        if min(numbers.values()) >= 1 and 0 < _STEPS_FOR_A_SLIP * len(rises) < len(numbers):
            raise self._error(f"holds survivors, but their number rises at age {_some(rises)}.")
        self._require_probabilities(cells.values())
        rates = shapes.without_padding(numbers)
        if reason := shapes.unlike_deaths(rates):
            raise self._error(f"holds no death rates: {reason}.")
        return rates

    def _require_probabilities(self, cells: Collection[_Cell]) -> None:
        problems = Problems(self.source)
        for number, element, place in cells:
            if not 0 <= number <= 1:
                fault = f"{quoted(element.text)} at {place} is not a probability of death."
                problems.add(element.line, None, fault)
        problems.raise_any()

    def _ages(self, given: Collection[int]) -> range:
        if min(given) < WHOLE_AGE.low or max(given) > WHOLE_AGE.high:
            raise self._error(f"has ages outside {WHOLE_AGE.low} to {WHOLE_AGE.high}.")
        ages = range(min(given), max(given) + 1)
        if missing := [age for age in ages if age not in given]:
            raise self._error(f"has no rate at the ages {_some(missing)}. Each age needs one.")
        return ages

    def _cells(self, depths: Collection[int]) -> dict[tuple[int, ...], _Cell]:
        """Those that are not empty."""
        shift, problems = self._shift(), Problems(self.source)
        cells: dict[tuple[int, ...], _Cell] = {}
        for values in self.element.all("Values"):
            for labels, cell in _cells(values, ()):
                place = ", ".join(map(" ".join, zip(self.axes, labels, strict=False)))
                if len(labels) not in depths or not all(map(_WHOLE.fullmatch, labels)):
                    problems.add(cell.line, None, "each axis needs a whole number here.")
                elif (keys := tuple(map(int, labels))) in cells:
                    problems.add(cell.line, None, f"{place} has a second rate.")
                elif cell.text:
                    cells[keys] = _Cell(_number(cell.text, shift), cell, place)
        problems.raise_any()
        if not cells:
            raise self._error("holds no rates.")
        return cells

    def _shift(self) -> int:
        """The power of ten by which the cells exceed probabilities. It is written with either
        sign, but no table stores less than a probability. 1 could also mean "times one"."""
        if self.wanted.unit:
            return RATE_UNITS[self.wanted.unit].digits
        text = self.element.text_at("MetaData", "ScalingFactor") or "0"
        if not re.fullmatch(r"[-+]?[02-9](?:\.0*)?", text):
            doubt = f"{self.source} has the ScalingFactor {quoted(text)}, which is ambiguous. Set"
            raise question(doubt, "unit", ["fraction", "percent", "per mille"])
        return abs(int(float(text)))

    def _bounds(self, axis: int) -> list[int | None]:
        texts = [self.definitions[axis].text_at(f"{end}ScaleValue") for end in ("Min", "Max")]
        return [int(text) if _WHOLE.fullmatch(text) else None for text in texts]

    def _error(self, fault: str) -> InputError:
        return InputError(f"{self.source}, row {self.element.line}: this table {fault}")


def _cells(parent: Element, labels: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Element]]:
    """Each Y element, with its place on each axis."""
    for child in parent.children:
        own = (*labels, child.attributes["t"]) if "t" in child.attributes else labels
        if child.name == "Y":
            yield own, child
        else:
            yield from _cells(child, own)


def _number(text: str, shift: int) -> float:
    """NaN for what can be neither a rate nor survivors."""
    with suppress(ArithmeticError, ValueError):
        if isfinite(number := float(Decimal(text).scaleb(-shift))) and number >= 0:
            return number
    return float("nan")
