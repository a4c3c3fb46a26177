"""The cells of a workbook in the xls format of Excel 97 to 2003."""

import io
from typing import Any

from liferisk._base.extras import import_extra
from liferisk.io.tables.cells import Cell, Sheet, Unreadable, check_size, shown_number
from liferisk.io.tables.decoding import without_invisibles

NO_STORED_VALUE = Unreadable(
    "this formula has no stored value. Open the workbook in a spreadsheet, recalculate and save it."
)
# Programs that cannot calculate store empty text as each formula's result. Excel marks the
# workbooks that it has calculated with a record, and LibreOffice with its name.
_EMPTY_RESULT = b"\x03\x00\x00\x00\x00\x00\xff\xff"
_CALCULATED_BY_EXCEL = b"\xc1\x01\x08\x00\xc1\x01\x00\x00"


class XlsBook:
    def __init__(self, data: bytes) -> None:
        self._xlrd = import_extra("xlrd", "xls")
        self._book = self._xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        is_calculated = _CALCULATED_BY_EXCEL in data or self._book.user_name == "Calc"
        self._lacks_results = _EMPTY_RESULT in data and not is_calculated
        self.sheets: list[str] = self._book.sheet_names()
        self.visible = [sheet.name for sheet in self._book.sheets() if not sheet.visibility]

    def grid(self, title: str, source: str, most_rows: int | None) -> Sheet:
        sheet = self._book.sheet_by_name(title)
        check_size(source, sheet.nrows, sheet.ncols, sheet.nrows * sheet.ncols)
        rows = [[self._cell(cell) for cell in sheet.row(at)] for at in range(sheet.nrows)]
        for top, end, column, _ in sheet.merged_cells:
            if top < len(rows) and column < len(rows[top]):
                for row in rows[top + 1 : end]:
                    row.extend([""] * (column + 1 - len(row)))
                    row[column] = rows[top][column]
        kept = [at for at, row in enumerate(rows) if row.count("") < len(row)][:most_rows]
        return Sheet(source, [at + 1 for at in kept], [rows[at] for at in kept])

    def _cell(self, cell: Any) -> Cell:
        xlrd, book, value = self._xlrd, self._book, cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            error = xlrd.error_text_from_code[value]
            return Unreadable(f"the cell holds the error {error}. Correct it in the workbook.")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(value, book.datemode)
            return str(moment).removesuffix(" 00:00:00")
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return shown_number(int(value) if value.is_integer() else value, shown or "")
        if cell.ctype == xlrd.XL_CELL_TEXT and not value and self._lacks_results:
            return NO_STORED_VALUE
        return without_invisibles(value).strip()
