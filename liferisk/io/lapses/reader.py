"""A table of lapse rates to what LapseRates takes."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise, permutations
from statistics import median

from liferisk._base.limits import SHARE, Choice, Instance, Maybe
from liferisk.behaviours.by_age import LEAST_LAST_AGE, ByYear
from liferisk.errors import InputError, question
from liferisk.io.files import FilePath, in_file
from liferisk.io.lapses.bands import AGE, POLICY_YEAR, Band, axes_named, in_order, words_of
from liferisk.io.lapses.layout import Entry, Layout, holds_rates, layout_of
from liferisk.io.tables.cells import has_unit, is_gap
from liferisk.io.tables.reader import DECIMAL, choose_grid, open_cells
from liferisk.io.written.numbers import notations
from liferisk.io.written.terms import rough_numbers
from liferisk.io.written.units import PLAIN, RATE_UNITS, fitting_units, rate_units_in

LapseTable = tuple[float, ...] | dict[int, ByYear]
_AXES = (AGE, POLICY_YEAR)
_NO_LAPSES = re.compile(
    r"expos|count\b|number|nombre|\bnb\b|anzahl|bestand|encours|weight"
    r"|\b[ql] ?\(?[xy]\b|mortal|death|deces|sterb|persist|retention|surviv|maintien|verbleib"
)
_AT_ENTRY = re.compile(r"entry|issue|souscription|adhesion|entree|eintritt|beginn")
_NOT_YEARLY = re.compile(r"month|\bmois\b|mensuel|monat|quarter|trimest|quartal|cumul|kumul")
_ANY = Band(0, 0)  # On an axis that the table lacks.
# Ages that start at 0 or 1 and end below this may be those of the policies.
_OLDEST_POLICY = 60
# A usual rate is below this as a fraction, and some rate is above it in percent.
_HIGH = 0.4


def read_lapse_table(
    path: FilePath,
    name: str | None = None,
    *,
    by: str | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> LapseTable:
    """Yearly rates for `rates` or `partial` of LapseRates: a tuple by policy year, or a dict from
    attained ages to a rate or to such a tuple.

    `name` has words that tell one product or column from the others. `by` is "age" or
    "policy_year": what the rows go by, or the first of two such columns. The first policy year is
    numbered 0 or 1.

    Headers may be English, French or German. Columns of exposures, counts, deaths and persistency
    are passed over. Bands may also each start where the one before ends, as in 0-4, 4-8 and 8+.
    """
    Maybe(Instance(str, "text")).check("name", name)
    Maybe(Choice(_AXES)).check("by", by)
    Maybe(Choice(tuple(RATE_UNITS))).check("unit", unit)
    DECIMAL.check("decimal", decimal)
    grid = choose_grid(open_cells(path, encoding, delimiter), sheet, holds_rates)
    layout = layout_of(grid)
    with in_file(grid.source):
        entries = layout.entries[_chosen(list(layout.entries), name)]
        axes = _axes(layout, entries, by)
        unit = unit or _unit(entries, layout.about)
    cells = Counter(entry.cell for each in layout.entries.values() for entry in each)
    notation = notations([(cells.items(), PLAIN)], decimal, grid.delimiter)[0]
    notation, problems = replace(notation, unit=RATE_UNITS[unit]), layout.table.problems
    table: dict[Band, dict[Band, float | None]] = defaultdict(dict)
    for entry in entries:
        place = dict(zip(axes, entry.place, strict=True))
        by_year, year = table[place.get(AGE, _ANY)], place.get(POLICY_YEAR, _ANY)
        with problems.at(entry.row, entry.header or None):
            if year in by_year:
                raise InputError(f"{' with '.join(map(str, entry.place))} has a rate already.")
            is_empty = is_gap(entry.cell)
            by_year[year] = None if is_empty else SHARE.check("the rate", notation.read(entry.cell))
    problems.raise_any()
    first = min(year.low for by_year in table.values() for year in by_year)
    rates = {}
    with in_file(grid.source):
        for age in in_order(table, AGE):
            rates[age.low] = _year_by_year(table[age], first, f" at age {age}" * (AGE in axes))
    if AGE not in axes:
        return rates[0]
    return {age: row if POLICY_YEAR in axes else row[0] for age, row in rates.items()}


def _chosen(names: list[str], name: str | None) -> str:
    def words(text: str) -> set[str]:
        return set(re.findall(r"\w+", words_of(text)))

    if name is None:
        fitting = [each for each in names if not _NO_LAPSES.search(words_of(each))]
    else:
        fitting = [each for each in names if each == name]
        fitting = fitting or [each for each in names if words(name) == words(each)]
        fitting = fitting or [each for each in names if words(name) <= words(each)]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise question("it has several tables. Set", "name", fitting)
    doubt = "nothing in it looks like lapse rates" if name is None else f"it has no table {name!r}"
    raise question(f"{doubt}. Set", "name", names)


def _axes(layout: Layout, entries: list[Entry], by: str | None) -> tuple[str, ...]:
    """What each axis is. Unless `by` says so, a label must, and the numbers must agree."""
    starts = [[band.low for band in axis] for axis in zip(*(x.place for x in entries), strict=True)]

    def can_be(axis: str, lows: list[int]) -> bool:
        return min(lows) <= 1 if axis == POLICY_YEAR else LEAST_LAST_AGE <= max(lows) <= 150

    labels = " ".join([*layout.axes, entries[0].header])
    if found := _NOT_YEARLY.search(words_of(f"{labels} {layout.about}")):
        raise InputError(f"it says {found[0]!r}, but each rate must be that of one whole year.")
    readings = permutations(_AXES, len(starts))
    fitting = [x for x in readings if all(map(can_be, x, starts)) and by in (None, x[0])]
    if not fitting:
        spans = " and ".join(f"from {min(lows)} to {max(lows)}" for lows in starts)
        raise InputError(
            f"its rates are for numbers {spans}. Policy years must start at 0 or 1, and ages must "
            f"reach {LEAST_LAST_AGE}."
        )
    if by is not None:
        return fitting[0]
    named = [axes_named(label) for label in layout.axes]
    if any(AGE in axes_named(x) and _AT_ENTRY.search(words_of(x)) for x in layout.axes):
        raise InputError("its ages are those at entry, but LapseRates goes by the attained age.")
    named = named if any(named) else [axes_named(layout.about)] * len(named)
    said = [x for x in fitting if all(a in n or not n for a, n in zip(x, named, strict=True))]
    may_be_years = said == [(AGE,)] and len(fitting) > 1 and max(starts[0]) < _OLDEST_POLICY
    if len(said) == 1 and any(named) and not may_be_years:
        return said[0]
    doubt = "its labels and numbers do not settle what is the holder's age and what the policy's."
    raise question(f"{doubt} For the first of them, set", "by", [x[0] for x in fitting])


def _unit(entries: list[Entry], about: str) -> str:
    said = rate_units_in(entries[0].header) or rate_units_in(about) or [PLAIN]
    bare = [x for x in rough_numbers(e.cell for e in entries if not has_unit(e.cell)) if x]
    if not bare:
        return PLAIN.name
    if said == [PLAIN]:
        agrees = max(bare) <= 1 and median(bare) < _HIGH
        agrees = agrees and not any(has_unit(entry.cell) for entry in entries)
    else:
        agrees = len(said) == 1 and max(bare) > _HIGH
    if agrees or not (units := fitting_units(bare, 0, 1)[::-1]):
        return said[0].name
    doubt = f"the unit of its rates, from {min(bare):g} to {max(bare):g}, is in doubt. Set"
    raise question(doubt, "unit", [*units, *(x.name for x in said if x != PLAIN)])


def _year_by_year(by_band: dict[Band, float | None], first: int, where: str) -> tuple[float, ...]:
    """From the `first` policy year. Gaps at the end are left out, so the last rate goes on."""
    given = {band: rate for band, rate in by_band.items() if rate is not None}
    if not given or min(given).low != first:
        raise InputError(f"the first rate{where} is missing.")
    bands = in_order(given, POLICY_YEAR)
    rates = [given[band] for band, after in pairwise(bands) for _ in range(band.low, after.low)]
    return (*rates, given[bands[-1]])
