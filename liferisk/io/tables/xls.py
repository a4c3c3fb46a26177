"""The cells of a workbook in the xls format of Excel 97 to 2003."""

import io
from typing import Any

from liferisk._base.extras import import_extra
from liferisk.io.tables.cells import Cell, Sheet, Unreadable, check_size, shown_number
from liferisk.io.tables.decoding import without_invisibles


class XlsBook:
    def __init__(self, data: bytes) -> None:
        self._xlrd = import_extra("xlrd", "xls")
        self._book = self._xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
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
        return without_invisibles(value).strip()
