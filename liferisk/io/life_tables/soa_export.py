"""The Society of Actuaries' CSV export to the tree that its XTbML file has."""

from itertools import zip_longest

from liferisk._base.headers import header_key
from liferisk.errors import InputError
from liferisk.io.life_tables.xml_tree import Element
from liferisk.io.tables.cells import Sheet, cell_text
from liferisk.io.tables.reader import TOP_ROWS

_FIELDS = "TableName ContentType TableDescription Nation ScalingFactor"
_AXIS_FIELDS = "id AxisName MinScaleValue MaxScaleValue"
_NAMES = {name.lower(): name for name in f"{_FIELDS} {_AXIS_FIELDS}".split()}
_CORNER = "row\\column"


def is_soa_export(grid: Sheet) -> bool:
    labels = [cell_text(row[0]).lower() for row in grid.rows[:TOP_ROWS] if row]
    return _CORNER in labels and any("->" in label for label in labels)


def export_tree(grid: Sheet) -> Element:
    root = Element("XTbML", {}, 1)
    about = _add(root, "ContentClassification", 1)
    values, columns = None, list[str]()
    for line, row in zip(grid.numbers, grid.rows, strict=True):
        label, *cells = map(cell_text, row)
        while cells and not cells[-1]:
            cells.pop()
        name = _NAMES.get(header_key(label.rpartition("->")[2]))
        if header_key(label) == "table":
            about, values = _add(_add(root, "Table", line), "MetaData", line), None
        elif label.lower() == _CORNER:
            values, columns = _add(root.children[-1], "Values", line), cells
        elif values is not None:
            if len(cells) > len(columns):
                raise InputError(f"{grid.source}, row {line}: it has more rates than columns.")
            if grid.delimiter != ",":  # A spreadsheet may have saved it with decimal commas.
                cells = [cell.replace(",", ".") for cell in cells]
            axis = _add(values, "Axis", line, t=label)
            has_one_axis = len(about.all("AxisDef")) == len(columns) == 1
            for column, cell in zip_longest(columns, cells, fillvalue=""):
                _add(axis, "Y", line, cell, **({} if has_one_axis else {"t": column}))
        elif name and "->" in label:
            for _ in cells[len(about.all("AxisDef")) :]:
                _add(about, "AxisDef", line)
            for axis, cell in zip(about.all("AxisDef"), cells, strict=False):
                _add(axis, name, line, cell)
        elif name:
            _add(about, name, line, ", ".join(cells))
    return root


def _add(parent: Element, name: str, line: int, text: str = "", **attributes: str) -> Element:
    parent.children.append(Element(name, attributes, line, pieces=[text]))
    return parent.children[-1]
