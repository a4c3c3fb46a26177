"""A file to a life table."""

import datetime
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from liferisk._base.limits import Choice, Flag, Instance, Maybe, refuse
from liferisk.errors import InputError, Question, offers, warn_of
from liferisk.io.files import MEGABYTE, FilePath, as_path, in_file, read_bytes
from liferisk.io.life_tables.columns import Chooser
from liferisk.io.life_tables.labels import age_basis_caution, has_words, sex_of
from liferisk.io.life_tables.layout import holds_life_table, life_sheet
from liferisk.io.life_tables.rates import life_table_from
from liferisk.io.life_tables.soa_export import export_tree, is_soa_export
from liferisk.io.life_tables.wanted import KINDS, SELECT_AGES, Wanted
from liferisk.io.life_tables.xml_tree import Element, declared_encoding, parse_xml
from liferisk.io.life_tables.xtbml import xtbml_tables
from liferisk.io.tables.cells import Sheet, cell_text
from liferisk.io.tables.decoding import decode
from liferisk.io.tables.delimited import split_text
from liferisk.io.tables.reader import DECIMAL, DELIMITER, choose_grid
from liferisk.io.tables.workbooks import is_workbook, open_workbook
from liferisk.io.written.units import PER_MILLE, RATE_UNITS
from liferisk.mortality.age_basis import AGE_BASIS, by_exact_age
from liferisk.mortality.base import FACTOR
from liferisk.mortality.generational import BY, GenerationalTable
from liferisk.mortality.table import LifeTable

MOST_BYTES = 64 * MEGABYTE
_TEXT = Maybe(Instance(str, "text"))
_MOST_TRIALS = 100
# Gives the table of each year, or else the one that is wanted, under the key 0.
Read = Callable[[Wanted], dict[int, LifeTable]]


def read_life_table(
    path: FilePath,
    *,
    year: int | str | None = None,
    sex: str | None = None,
    table: int | str | None = None,
    column: str | None = None,
    per_mille: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    by: str | None = None,
    valuation_date: datetime.date | str | None = None,
    improvement: float | Sequence[float] | None = None,
    holds: str | None = None,
    unit: str | None = None,
    select_ages: str | None = None,
    age_basis: str | None = None,
    scale: float | None = None,
) -> Any:
    """The life table in an XTbML file, or in a CSV or text file or a workbook with ages and
    death probabilities (qx), survivors (lx) or central death rates (mx).

    Where a file holds several, `year`, `sex`, `table` and `column` choose one; the error lists the
    choices. `unit` or `per_mille` says how rates are written, and `holds` whether the numbers are
    "qx", "lx", "mx" or "px". `select_ages` says whether a select table is listed by age at "entry"
    or by "attained" age, and `age_basis` whether ages are "exact", or "last" or "nearest" birthday.
    The rates are multiplied by `scale`.

    With `by`, which says whether the file's years are "calendar_year" or "birth_year", it gives the
    GenerationalTable of them all, with `valuation_date` and `improvement`. Otherwise a LifeTable.

    Zeros before a generation's first age, and zeros that pad a table beyond age 95, are left out. A
    % after a number in a header, as in "qx 80%", is a loading and no unit. An SOA ScalingFactor of
    3 or -3 is read as per thousand.

    A select table's numbers show attained ages if each duration starts or ends an age later than
    the one before, and ages at entry if the ultimate rate at an age is below the last select rate
    there. By age at entry, a row's ultimate rate is for the age at the end of its select years,
    unless it has an age of its own, is headed qx or is below the row's last select rate. An SOA
    file is by attained age if it is described as q[x-t]+t, or if it is British and only that
    reading makes the rates rise with duration, as in AM92.
    """
    if Maybe(BY).check("by", by) is None and (
        valuation_date is not None or improvement is not None
    ):
        raise InputError(
            'valuation_date and improvement need by="calendar_year" or by="birth_year". For a '
            "single base table, give them to GenerationalTable."
        )
    if by is not None and year is not None:
        raise InputError("by reads every year of the file. Leave out year.")
    wanted = Wanted(
        _label("year", year),
        _label("sex", sex),
        _label("table", table),
        _label("column", column),
        Maybe(Choice(KINDS)).check("holds", holds),
        _unit(unit, Maybe(Flag()).check("per_mille", per_mille)),
        per_mille,
        DECIMAL.check("decimal", decimal),
        Maybe(Choice(SELECT_AGES)).check("select_ages", select_ages),
        Maybe(AGE_BASIS).check("age_basis", age_basis),
    )
    Maybe(FACTOR).check("scale", scale)
    DELIMITER.check("delimiter", delimiter)
    _TEXT.check("sheet", sheet)
    file = as_path(path)
    source, data = str(file), read_bytes(file, MOST_BYTES)
    unused = {"sex": sex, "column": column, "holds": holds, "decimal": decimal}
    content: Sheet | Element
    if is_workbook(data):
        book = open_workbook(data, source)
        book.visible = _sheets_for(book.visible, wanted)
        content = choose_grid(book, sheet, holds_life_table)
    else:
        text = decode(data, source, declared_encoding(data) if encoding is None else encoding)
        if text.lstrip().startswith("<"):
            content = parse_xml(text, source)
            unused |= {"sheet": sheet, "delimiter": delimiter}
        else:
            content = choose_grid(split_text(text, source, delimiter), sheet, holds_life_table)
    if isinstance(content, Sheet) and not is_soa_export(content):
        read = _sheet_reader(content, source, by is not None)
    elif given := [name for name, value in unused.items() if value is not None]:
        raise InputError(f"{source} is an SOA table, which takes no {given[0]}. Leave it out.")
    else:
        root = export_tree(content) if isinstance(content, Sheet) else content
        read = partial(xtbml_tables, root, source, by_year=by is not None)
    try:
        found = sorted(read(wanted).items())
    except Question as asked:
        raise _with_working_choices(asked, read, wanted) from None
    tables = [by_exact_age(each, age_basis or "exact") for _, each in found]
    warn_of(dict.fromkeys(wanted.cautions))
    mortality: LifeTable | GenerationalTable = tables[0]
    if by is not None:
        options: Any = {"by": by, "valuation_date": valuation_date}
        options["improvement"] = 0.0 if improvement is None else improvement
        with in_file(file):
            mortality = GenerationalTable(tuple(tables), tuple(dict(found)), **options)
    return mortality if scale is None else mortality.scaled(scale)


def _sheet_reader(grid: Sheet, source: str, by_year: bool) -> Read:
    found = life_sheet(grid)
    # A sheet's name says as much as a title.
    name = grid.source.removeprefix(source).removeprefix(", sheet")
    chooser = Chooser(replace(found, titles=[*found.titles, name]))

    def read(wanted: Wanted) -> dict[int, LifeTable]:
        columns = chooser.by_year(wanted) if by_year else {0: chooser.one(wanted)}
        tables = {year: life_table_from(each, wanted) for year, each in columns.items()}
        if wanted.age_basis is None:
            first = columns[min(columns)]
            said = f"{first.table.headers[first.ages]} {first.label} {first.titles}"
            wanted.cautions.extend(age_basis_caution(source, said, bool(first.select)))
        return tables

    return read


def _with_working_choices(asked: Question, read: Read, wanted: Wanted) -> InputError:
    """Try each choice, and offer those that lead to a table. If none does, it is no question."""
    trials = iter(range(_MOST_TRIALS))
    faults = [_fault(read, wanted, choice, trials) for choice in asked.choices]
    working = [choice for choice, fault in zip(asked.choices, faults, strict=True) if not fault]
    if not working:
        return InputError(faults[0])
    [option], fault = working[0], next(filter(None, faults), "")
    every, kept = (offers(option, [x[option] for x in each]) for each in (asked.choices, working))
    reason = f"\nThe rest cannot be read: {fault}" if fault and option != "unit" else ""
    return Question(str(asked).replace(every, kept) + reason, working)


def _fault(read: Read, wanted: Wanted, choice: Mapping[str, object], trials: Iterator[int]) -> str:
    """Say why a choice leads to no table. Once the `trials` are used up, it is trusted."""
    answers: Any = {name: str(answer) for name, answer in choice.items()}
    chosen = replace(wanted, cautions=[], **answers)
    try:
        if next(trials, None) is not None:
            read(chosen)
    except Question as asked:
        further = (
            _fault(read, chosen, x, trials) for x in asked.choices if x.keys() != choice.keys()
        )
        return str(asked).partition(" Choose one:")[0] if all(further) else ""
    except InputError as error:
        return str(error)
    return ""


def _unit(unit: str | None, per_mille: bool | None) -> str | None:
    if Maybe(Choice(tuple(RATE_UNITS))).check("unit", unit) is None:
        return PER_MILLE.name if per_mille else None
    if per_mille is not None and per_mille != (unit == PER_MILLE.name):
        raise InputError(f"unit is {unit!r}, but per_mille is {per_mille}. Give only one of them.")
    return unit


def _sheets_for(names: list[str], wanted: Wanted) -> list[str]:
    """Those that are named after the sex and the year, where some are."""
    if sex := sex_of(wanted.sex or ""):
        names = [name for name in names if sex_of(name) == sex] or names
    return [name for name in names if has_words(name, wanted.year or "")] or names


def _label(name: str, value: object) -> str | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        refuse(name, value, "text or a whole number")
    return cell_text(value).strip()
