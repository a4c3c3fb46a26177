"""The parts of a sheet."""

import pytest

from liferisk.io.tables.delimited import split_text
from liferisk.io.tables.outline import outline
from liferisk.io.written.numbers import is_number


def parts(text):
    return outline(split_text(text, "made up", ","), lambda row: is_number(row[0]))


def test_titles_stacked_headers_body_and_notes_are_told_apart():
    found = parts(
        "Life tables\n,Men,,Women,\n,Rates,,,Lives\n"
        "Age,q,l,q,l\n65,1,2,3,4\n66,1,2,3,4\nSource: none, 2025\n"
    )
    assert (found.titles, found.notes) == (["Life tables"], ["Source: none 2025"])
    assert found.headers == ["Age", "Men Rates q", "Men Rates l", "Women q", "Women Lives l"]
    table = found.table()
    assert (table.header_row, table.row_numbers, table.columns[0]) == (4, [5, 6], ("65", "66"))


@pytest.mark.parametrize(
    ("text", "headers", "rows"),
    [
        ("1,0.1\n2,0.2\n", [], 2),
        ("2025,made up\nterm,rate\n1,0.1\n", ["term", "rate"], 1),
        ("term,rate\n1,0.1\n2,0.2\n3o,0.3\n", ["term", "rate"], 3),
    ],
)
def test_no_row_of_data_is_lost(text, headers, rows):
    found = parts(text)
    assert (found.headers, len(found.table().row_numbers)) == (headers, rows)


def test_a_sheet_of_words_has_no_body():
    assert parts("a,b\nc,d\n") is None
