"""How a sheet looks on the screen and on paper. None of it adds a cell or changes a value."""

import re
from collections.abc import Callable, Collection, Sequence
from math import ceil
from textwrap import wrap
from typing import Any, NamedTuple

from liferisk._base.extras import import_extra

# In characters. Longer text wraps, and a wider sheet takes several pages.
_WIDEST, _NARROWEST, _UPRIGHT_PAGE, _PAGE = 66, 13, 110, 220
_LINE_HEIGHT = 15
# Excel counts a format and a page's header in units of UTF-16, and refuses over 255 of them.
_LONGEST_CODE = 250
# So much of a shortened caption's end stays, for the date and the currency.
_TAIL = 30


class Look(NamedTuple):
    """Amounts have so many decimal `places`. A row is among the `totals` or the `ratios` if one of
    its first two cells is, and a column is among the `ratios` if its header is."""

    title: str
    caption: str
    places: int
    totals: Collection[str] = ()
    ratios: Collection[str] = ()


def _fitted(caption: str, code_of: Callable[[str], str]) -> str:
    """The code that shows the `caption`, or as much of it as Excel takes."""
    code, head = code_of(caption), caption[:-_TAIL][:_LONGEST_CODE]
    while head and len(code.encode("utf-16-le")) > 2 * _LONGEST_CODE:
        head = head[:-1]
        code = code_of(f"{head}...{caption[-_TAIL:]}")
    return code


def _after_text(caption: str) -> str:
    """A number format. Between its quotes, only a quote or a backslash can mean anything."""
    return '@" (' + re.sub(r'["\\]', r'"\\\g<0>"', caption) + ')"'


class Styler:
    """It sets the `sheet` up, before any row is written. Each of the `columns` has its header."""

    def __init__(self, sheet: Any, columns: Sequence[Sequence[object]], look: Look) -> None:
        self._openpyxl = import_extra("openpyxl", "excel")
        self._sheet, self._columns, self._look = sheet, columns, look
        self._caption = "".join(x if x.isprintable() else " " for x in look.caption)
        self._is_text = [any(isinstance(x, str) for x in column[1:]) for column in columns]
        self._widths = list(map(self._width, columns))
        self._label = min(1, len(columns) - 1)
        self._widths[self._label] = max(self._widths[self._label], 36)
        for at, width in enumerate(self._widths):
            sheet.column_dimensions[self._openpyxl.utils.get_column_letter(at + 1)].width = width
        self._set_pages()

    def _width(self, column: Sequence[object]) -> int:
        header, *cells = column
        shown = [f"{x:,.{self._look.places}f}" if isinstance(x, float) else str(x) for x in cells]
        least = 0 if header in ("row", "rules") else _NARROWEST
        return min(max(least, *(len(x) + 3 for x in (*shown, *str(header).split()))), _WIDEST)

    def _set_pages(self) -> None:
        sheet, width = self._sheet, sum(self._widths)
        sheet.freeze_panes = "C2" if len(self._columns) > 2 else "A2"
        # In one part of the header, since a long name would run into another.
        start = self._look.title + (": " if self._caption else "")
        sheet.oddHeader.left.text = _fitted(self._caption, lambda x: start + x.replace("&", "&&"))
        sheet.oddFooter.right.text = "Page &P of &N"
        sheet.print_title_rows = "1:1"
        if width > _PAGE:
            sheet.print_title_cols = "A:B"
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.orientation = "landscape" if width > _UPRIGHT_PAGE else "portrait"
        sheet.page_setup.paperSize = 9  # A4
        sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight = ceil(width / _PAGE), 0
        sheet.page_margins.left = sheet.page_margins.right = 0.5

    def styled(self, row: int, cells: Sequence[Any]) -> Sequence[Any]:
        """The `cells` of that row. The header is row 0."""
        styles, look, lines = self._openpyxl.styles, self._look, 1
        keys = [column[row] for column in self._columns[:2]]
        is_bold = not row or any(key in look.totals for key in keys)
        amount = "#,##0" + ("." + "0" * look.places if look.places else "")
        for at, (cell, column) in enumerate(zip(cells, self._columns, strict=True)):
            if not isinstance(content := column[row], str | float):
                continue
            colour = "707070" if str(column[0]).endswith("error") else "000000"
            cell.font = styles.Font(name="Calibri", size=11, bold=is_bold, color=colour)
            side = "left" if self._is_text[at] or column[0] == "time" else "right"
            cell.alignment = styles.Alignment(side, "top" if row else "bottom", wrap_text=True)
            if not row:
                cell.fill = styles.PatternFill("solid", fgColor="DDE6F0")
            if not row and at == self._label and self._caption:
                # The format shows the caption, and a program still reads the header alone.
                cell.number_format = _fitted(self._caption, _after_text)
                content = f"{content} ({self._caption[:_LONGEST_CODE]})"
            if isinstance(content, str):
                lines = max(lines, len(wrap(content, self._widths[at] - 2)))
            elif column[0] != "time":
                is_ratio = any(x in look.ratios for x in (*keys, column[0]))
                cell.number_format = "0.0%" if is_ratio else amount
        self._sheet.row_dimensions[row + 1].height = _LINE_HEIGHT * lines
        return cells
