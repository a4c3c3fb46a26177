"""The Society of Actuaries' XTbML format to a life table."""

import re
import statistics
import warnings
from collections.abc import Collection, Iterator
from decimal import Decimal

from liferisk._base.problems import Problems
from liferisk.errors import InputError, LifeRiskWarning
from liferisk.io.life_tables.columns import listed
from liferisk.io.life_tables.xml_tree import Element
from liferisk.io.tables.cells import quoted
from liferisk.mortality.table import WHOLE_AGE, LifeTable

# The ContentType codes of healthy, disabled, generational and insured lives, life tables,
# annuitants, group life, populations, and CSO/CET.
_MORTALITY_CODES = ("1", "2", "3", "4", "57", "78", "83", "84", "85")
# Some files of factors carry such a code all the same.
_NOT_RATES = re.compile(r"\bfactors?\s*(?:$|[-,\u2013(]|for\b)", re.IGNORECASE)
# Only their description shows that some British select tables are not by age at entry.
_BY_ATTAINED_AGE = re.compile(r"q ?\[x ?- ?t\] ?\+ ?t")
_LARGEST_JUMP = 2.5
_WHOLE = re.compile(r"\s*-?[0-9]{1,9}\s*")

Rates = dict[int, float | None]


def xtbml_table(root: Element, source: str, table: str | None, year: str | None) -> LifeTable:
    """`table` counts the file's tables from 1. A select one comes with the ultimate after it."""
    _require_mortality(root, source)
    parts = [_Part(element, source) for element in root.all("Table")]
    at = _position(parts, source, table)
    part, following = parts[at], parts[at + 1 : at + 2]
    if part.is_by_year:
        return part.ultimate(part.of_year(year))
    if year is not None:
        raise InputError(f"{source} has no calendar years. Leave out year.")
    if part.is_ultimate:
        return part.ultimate(part.by_age())
    if not (part.is_select and following and following[0].is_ultimate):
        raise InputError(
            f"{source}, row {part.element.line}: this table is by {' and '.join(part.axes)}. It "
            "must be by age, by age and year, or by age and duration with an ultimate table next."
        )
    first, rows = part.select(f"Set table={at + 2} for the ultimate rates alone.")
    ultimate = following[0].ultimate(following[0].by_age())
    return _joined(ultimate, first, rows, source)


def xtbml_by_year(root: Element, source: str, table: str | None) -> dict[int, LifeTable]:
    _require_mortality(root, source)
    parts = [_Part(element, source) for element in root.all("Table")]
    part = parts[_position(parts, source, table)]
    if not part.is_by_year:
        raise InputError(f"{source} has no calendar years. Leave out by.")
    return {year: part.ultimate(rates) for year, rates in part.by_year().items()}


def _joined(
    ultimate: LifeTable, first: int, rows: list[list[float | None]], source: str
) -> LifeTable:
    """Some files list their ultimate rates by age at entry, and say so nowhere."""
    is_by_entry = (ultimate.first_age, len(ultimate.qx)) == (first, len(rows))
    ends = zip(rows, ultimate.qx[len(rows[0]) :], strict=False)
    jumps = [later / row[-1] for row, later in ends if row[-1]]
    if is_by_entry and jumps and statistics.median(jumps) > _LARGEST_JUMP:
        raise InputError(
            f"{source}: the ultimate rates are {statistics.median(jumps):.1f} times the last "
            "select ones, so they seem to be listed by age at entry. List them by attained age."
        )
    return ultimate.replace(select=rows, first_select_age=first)


def _require_mortality(root: Element, source: str) -> None:
    if root.name != "XTbML":
        raise InputError(f"{source} is XML, but not XTbML: it starts with {quoted(root.name)}.")
    kinds = root.all("ContentClassification", "ContentType")
    if not kinds:
        raise InputError(f"{source} has no ContentType to show that it is a mortality table.")
    name = root.text_at("ContentClassification", "TableName")
    code = kinds[0].attributes.get("tc", "").strip()
    if not (code in _MORTALITY_CODES if code else kinds[0].text.lower().endswith("mortality")):
        raise InputError(f"{source} is not a mortality table: it holds {quoted(kinds[0].text)}.")
    if _NOT_RATES.search(name):
        raise InputError(f"{source} is not a mortality table: it holds {name[:200]!r}.")


def _position(parts: list["_Part"], source: str, table: str | None) -> int:
    if not parts:
        raise InputError(f"{source} holds no Table.")
    numbers = [str(number) for number in range(1, len(parts) + 1)]
    if table in numbers:
        return numbers.index(table)
    is_pair = len(parts) == 2 and parts[0].is_select and parts[1].is_ultimate
    if table is None and (len(parts) == 1 or is_pair):
        return 0
    lines = [
        f"table={number}: {part.element.text_at('MetaData', 'TableDescription')[:300]}"
        for number, part in zip(numbers[:60], parts, strict=False)
    ]
    fault = f"holds {len(parts)} tables" if table is None else f"has no table {table}"
    raise InputError("\n  ".join([f"{source} {fault}. Choose one:", *lines]))


class _Part:
    """One Table element."""

    def __init__(self, element: Element, source: str) -> None:
        self.element, self.source, self.problems = element, source, Problems(source)
        self.definitions = element.all("MetaData", "AxisDef")
        self.axes = [
            (axis.text_at("AxisName") or axis.attributes.get("id", "")).lower()
            for axis in self.definitions
        ]
        self.is_by_year = sorted(self.axes) == ["age", "year"]
        self.is_select = self.axes == ["age", "duration"]
        # British ultimate tables have one duration, which stands for all later ones too.
        low, high = self._bounds(1) if self.is_select else (None, None)
        is_later = low is not None and low == high and low > 1
        self.is_ultimate = self.axes == ["age"] or is_later

    def by_age(self) -> Rates:
        return {keys[0]: rate for keys, rate in self._rates().items()}

    def by_year(self) -> dict[int, Rates]:
        at = self.axes.index("year")
        found: dict[int, Rates] = {}
        for keys, rate in self._rates(2).items():
            found.setdefault(keys[at], {})[keys[1 - at]] = rate
        return found

    def of_year(self, year: str | None) -> Rates:
        rates = self.by_year()
        years = list(map(str, sorted(rates)))
        if year is None or year not in years:
            raise InputError(
                f"{self.source} holds a table for each year: {listed(years)}. Set year."
            )
        return rates[int(year)]

    def ultimate(self, rates: Rates) -> LifeTable:
        ages = self._ages([age for age, rate in rates.items() if rate is not None])
        return LifeTable(tuple(rates[age] or 0.0 for age in ages), ages[0])

    def select(self, way_out: str) -> tuple[int, list[list[float | None]]]:
        """The first age at entry, and a row of rates for each."""
        if self._bounds(1) == [1, 1]:  # A lone duration may be left out of the cells' places.
            rates = {(keys[0], 1): rate for keys, rate in self._rates().items()}
        else:
            rates = {(age, year): rate for (age, year), rate in self._rates(2).items()}
        ages = self._ages({age for age, _ in rates}, way_out)
        durations = sorted({duration for _, duration in rates})
        # The first year is duration 1 in most files and 0 in some.
        if durations[0] not in (0, 1) or durations[-1] - durations[0] >= len(durations):
            raise self._error(f"must have every duration from the first year on. {way_out}")
        if _BY_ATTAINED_AGE.search(self.element.text_at("MetaData", "TableDescription")):
            rates = {(age - year + durations[0], year): q for (age, year), q in rates.items()}
        elif len(durations) > 1 and self.element.text_at("MetaData", "Nation") == "United Kingdom":
            warnings.warn(
                f"{self.source} is read by age at entry, but some British select tables, such as "
                "AM92, are listed by attained age. Compare selected_at(age) with the printed "
                "table. If it is one of them, add q[x-t]+t to the select table's TableDescription.",
                LifeRiskWarning,
                stacklevel=4,
            )
        return ages[0], [[rates.get((age, year)) for year in durations] for age in ages]

    def _ages(self, given: Collection[int], way_out: str = "") -> range:
        if not given:
            raise self._error("holds no rates.")
        if min(given) < WHOLE_AGE.low or max(given) > WHOLE_AGE.high:
            raise self._error(f"has ages outside {WHOLE_AGE.low} to {WHOLE_AGE.high}.")
        ages = range(min(given), max(given) + 1)
        if missing := [str(age) for age in ages if age not in given]:
            raise self._error(f"has no rate at the ages {listed(missing)}. {way_out}".strip())
        return ages

    def _rates(self, depth: int | None = None) -> dict[tuple[int, ...], float | None]:
        shift, rates = self._shift(), dict[tuple[int, ...], float | None]()
        for values in self.element.all("Values"):
            for labels, cell in _cells(values, ()):
                place = ", ".join(map(" ".join, zip(self.axes, labels, strict=False)))
                depths = (depth,) if depth else range(1, len(self.axes) + 1)
                if len(labels) not in depths or not all(map(_WHOLE.fullmatch, labels)):
                    self.problems.add(cell.line, None, "each axis needs a whole number t here.")
                elif (keys := tuple(map(int, labels))) in rates:
                    self.problems.add(cell.line, None, f"{place} has a second rate.")
                else:
                    rates[keys] = self._rate(cell, shift, place)
        self.problems.raise_any()
        return rates

    def _rate(self, cell: Element, shift: int, place: str) -> float | None:
        if not cell.text:
            return None
        try:
            rate = float(Decimal(cell.text).scaleb(-shift))
        except (ArithmeticError, ValueError):
            rate = -1.0
        if not 0 <= rate <= 1:
            message = f"{quoted(cell.text)} at {place} is not a probability of death."
            self.problems.add(cell.line, None, message)
        return rate

    def _shift(self) -> int:
        """The power of ten by which the cells exceed probabilities. It is written with either
        sign, but no table stores less than a probability. 1 could also mean "times one"."""
        text = self.element.text_at("MetaData", "ScalingFactor") or "0"
        if not re.fullmatch(r"[-+]?[02-9](?:\.0*)?", text):
            raise self._error(
                f"has the ScalingFactor {quoted(text)}, which is ambiguous. Write 0 for "
                "probabilities, or 3 for rates per thousand."
            )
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
