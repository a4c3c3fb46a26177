"""A file to a life table."""

import datetime
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from liferisk._base.limits import Choice, Flag, Instance, Maybe, refuse
from liferisk.errors import InputError
from liferisk.io.files import MEGABYTE, FilePath, as_path, in_file, read_bytes
from liferisk.io.life_tables.columns import KINDS, Chooser, Wanted
from liferisk.io.life_tables.labels import has_words, sex_of
from liferisk.io.life_tables.layout import holds_life_table, life_sheet
from liferisk.io.life_tables.rates import life_table_from
from liferisk.io.life_tables.soa_export import export_tree, is_soa_export
from liferisk.io.life_tables.xml_tree import Element, declared_encoding, parse_xml
from liferisk.io.life_tables.xtbml import xtbml_by_year, xtbml_table
from liferisk.io.tables.cells import cell_text
from liferisk.io.tables.decoding import decode
from liferisk.io.tables.delimited import split_text
from liferisk.io.tables.reader import DECIMAL, DELIMITER, choose_grid
from liferisk.io.tables.workbooks import Workbook, is_workbook
from liferisk.mortality.generational import BY, GenerationalTable
from liferisk.mortality.table import LifeTable

MOST_BYTES = 64 * MEGABYTE
_TEXT = Maybe(Instance(str, "text"))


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
) -> Any:
    """The life table in an XTbML file, or in a CSV or text file or a workbook with ages and
    death probabilities (qx), survivors (lx) or central death rates (mx).

    Where a file holds several, `year`, `sex`, `table` and `column` choose one; the error lists the
    choices. `per_mille` says whether the rates are per thousand, if the file does not, and
    `holds` whether the numbers are "qx", "lx", "mx" or "px".

    With `by`, which says whether the file's years are "calendar_year" or "birth_year", it gives the
    GenerationalTable of them all, with `valuation_date` and `improvement`. Otherwise a LifeTable.
    """

    def generational(tables: dict[int, LifeTable]) -> GenerationalTable:
        options: Any = {"by": by, "valuation_date": valuation_date}
        options["improvement"] = 0.0 if improvement is None else improvement
        years = tuple(sorted(tables))
        with in_file(file):
            return GenerationalTable(tuple(map(tables.__getitem__, years)), years, **options)

    def of_soa(root: Element, **idle: str | None) -> Any:
        unused = {
            "sex": sex,
            "column": column,
            "per_mille": per_mille,
            "holds": holds,
            "decimal": decimal,
        }
        for name, value in (unused | idle).items():
            if value is not None:
                raise InputError(f"{source} is an SOA table, which takes no {name}. Leave it out.")
        if by is not None:
            return generational(xtbml_by_year(root, source, wanted.table))
        return xtbml_table(root, source, wanted.table, wanted.year)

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
    )
    per_mille = Maybe(Flag()).check("per_mille", per_mille)
    DECIMAL.check("decimal", decimal)
    DELIMITER.check("delimiter", delimiter)
    _TEXT.check("sheet", sheet)
    file = as_path(path)
    source, data = str(file), read_bytes(file, MOST_BYTES)
    if is_workbook(data):
        book = Workbook(data, source)
        book.visible = _sheets_for(book.visible, wanted)
        grid = choose_grid(book, sheet, holds_life_table)
    else:
        text = decode(data, source, declared_encoding(data) if encoding is None else encoding)
        if text.lstrip().startswith("<"):
            return of_soa(parse_xml(text, source), sheet=sheet, delimiter=delimiter)
        grid = choose_grid(split_text(text, source, delimiter), sheet, holds_life_table)
    if is_soa_export(grid):
        return of_soa(export_tree(grid))
    found = life_sheet(grid)
    # A sheet's name says as much as a title.
    name = grid.source.removeprefix(source).removeprefix(", sheet")
    chooser = Chooser(replace(found, titles=[*found.titles, name]))
    if by is None:
        return life_table_from(chooser.one(wanted), per_mille, decimal, holds)
    years = chooser.by_year(wanted).items()
    return generational({y: life_table_from(each, per_mille, decimal, holds) for y, each in years})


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
