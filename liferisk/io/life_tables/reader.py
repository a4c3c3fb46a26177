"""A file to a life table."""

import numbers
from typing import Any

from liferisk._base.limits import Flag, Instance, Maybe, refuse
from liferisk.errors import InputError
from liferisk.io.files import MEGABYTE, FilePath, as_path, read_bytes
from liferisk.io.life_tables.columns import Wanted, chosen_column, holds_life_table
from liferisk.io.life_tables.rates import life_table_from
from liferisk.io.life_tables.xml_tree import declared_encoding, parse_xml
from liferisk.io.life_tables.xtbml import xtbml_table
from liferisk.io.tables.cells import cell_text
from liferisk.io.tables.decoding import decode
from liferisk.io.tables.delimited import split_text
from liferisk.io.tables.reader import DECIMAL, DELIMITER, choose_grid
from liferisk.io.tables.workbooks import Workbook, is_workbook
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
) -> LifeTable:
    """The life table in an XTbML file, or in a CSV, text or xlsx file with a column of ages and
    one of death probabilities (qx) or survivors (lx), such as those of the HMD and the SSA.

    Where a file holds several, `year`, `sex`, `table` and `column` choose one; the error lists the
    choices. `per_mille` says whether the rates are per thousand, if the file does not.
    """
    wanted = Wanted(
        _label("year", year), _label("sex", sex), _label("table", table), _label("column", column)
    )
    per_mille = Maybe(Flag()).check("per_mille", per_mille)
    DECIMAL.check("decimal", decimal)
    DELIMITER.check("delimiter", delimiter)
    _TEXT.check("sheet", sheet)
    file = as_path(path)
    source, data = str(file), read_bytes(file, MOST_BYTES)
    if is_workbook(data):
        grid = choose_grid(Workbook(data, source), sheet, holds_life_table)
    else:
        text = decode(data, source, declared_encoding(data) if encoding is None else encoding)
        if text.lstrip().startswith("<"):
            idle = {"sex": sex, "column": column, "per_mille": per_mille, "sheet": sheet}
            for name, value in (idle | {"decimal": decimal, "delimiter": delimiter}).items():
                if value is not None:
                    raise InputError(f"{source} is XML, which takes no {name}. Leave it out.")
            return xtbml_table(parse_xml(text, source), source, wanted.table, wanted.year)
        grid = choose_grid(split_text(text, source, delimiter), sheet, holds_life_table)
    return life_table_from(chosen_column(grid, wanted), per_mille, decimal)


def _label(name: str, value: Any) -> str | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        refuse(name, value, "text or a whole number")
    return cell_text(value).strip()
