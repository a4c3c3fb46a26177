"""The forms in which people and spreadsheets save a table, read through read_policies."""

import zipfile

import pytest

import liferisk as lr
from liferisk._base.headers import one_letter_apart
from liferisk.errors import LifeRiskWarning
from liferisk.io.tables import cells
from liferisk.io.written.numbers import readings

TEMPLATE = lr.Participating(
    premium=1,
    term=1,
    guarantee=0.0,
    reserve_quota=0.1,
    bonus=lr.MinimumBonus(participation=0.9, book_share=0.5),
)
CLEAN = "id,premium,guarantee\n007,1234.5,0.035\nZoë,20000,0.01\n"
GERMAN = "id;premium;guarantee\n007;1.234,50;3,5 %\nZoë;20.000;0,01\n"
EXPECTED = [("007", 1234.5, 0.035), ("Zoë", 20000, 0.01)]


def summary(path, **options):
    book = lr.read_policies(path, TEMPLATE, **options)
    return [(name, c.premium, c.guarantee) for name, c in zip(book.ids, book, strict=True)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "book.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return summary(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        GERMAN,
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", "   "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("007", '="007"'),
        "sep=;\n" + GERMAN,
        GERMAN.replace(";", " "),
        "Policy\nBook of 31 December, 2025\n\n" + GERMAN,
        ' ID , Premium (EUR),GUARANTEE (%)\n"007" ,"€1,234.50",3.5\nZoë,"20,000",1 %\n',
        "id;premium;guarantee;note\n007;1\xa0234,5;3,5e-2;a, b\nZoë;20'000;1%;c, d\n",
    ],
)
def test_ordinary_files_read_as_the_clean_one(read, content):
    assert read(content) == EXPECTED


def test_a_guessed_code_page_is_reported_and_a_named_one_is_used(read):
    with pytest.warns(LifeRiskWarning, match="Zoë.*encoding="):
        assert read(CLEAN.encode("cp1252")) == EXPECTED
    assert read("id,premium\nŁódź,5".encode("cp1250"), encoding="cp1250")[0][0] == "Łódź"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("premium;guarantee\n1.234;0,035", "row 2, column 'premium'.*1.234 or 1234.*decimal="),
        ("premium;term\n1,234;5", "row 2, column 'premium'.*decimal="),
        ("id;premium\na;1.5\nb;2.5\nc;3,5", "row 4.*one decimal mark"),
        ("id,guarantee\na,3.5", "row 2, column 'guarantee'.*write 0.035"),
        ("id,premium\na,5 %", "in percent"),
        ("id,premium\na,nan", "'nan' is not a number"),
        ("id,premium\na,1e999", "premium is inf"),
        ("id,premium\na,1\nb,1,5\nc,2", "row 3: it has 3 cells"),
        ("id,premium,term\na,1,2\nb,1\nc,2,3", "row 3: it has 2 cells"),
        ('id,premium\n"a,1\nb,2', "row 2: a quotation mark"),
        ("id,premium\n", "no rows below"),
        ("", "is empty"),
        ("id,premium\nZoë,1\n".encode() + b"\xe9,2", "row 3: this is not utf-8"),
        (bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", "xls workbook"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(read, content, message):
    with pytest.raises(lr.InputError, match=f"book.csv.*{message}"):
        read(content)


def test_decimal_settles_an_ambiguous_number(read):
    assert read("id;premium\na;1.234", decimal=",")[0][1] == 1234
    assert read("id;premium\na;1.234", decimal=".")[0][1] == 1.234


@pytest.mark.parametrize("option", ["decimal", "encoding", "delimiter", "sheet"])
@pytest.mark.parametrize("value", ["nonsense", 3])
def test_bad_options_are_named(read, option, value):
    with pytest.raises(lr.InputError, match=f"^{option} is"):
        read(CLEAN, **{option: value})


def test_every_bad_row_is_listed(read):
    with pytest.raises(lr.InputError) as caught:
        read("id,premium\n\nragged\n" + "".join(f"{i},-1\n" for i in range(99)))
    message = str(caught.value)
    assert "100 problems" in message
    assert all(f"row {row}" in message for row in range(3, 28))
    assert message.endswith("rows 28-102.")


def test_paths_that_are_not_files(tmp_path):
    for path, message in [(tmp_path / "x", "not exist"), (tmp_path, "folder"), (3, "path is 3")]:
        with pytest.raises(lr.InputError, match=message):
            summary(path)


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_ROWS", "MOST_COLUMNS", "MOST_CELLS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(cells, limit, 2)
    with pytest.raises(lr.InputError, match="the limit of"):
        read(CLEAN)


@pytest.mark.parametrize("text", ["", ".", "-", "1_000", "1,2,3", "1 2", "--1", "0x10", "1e", "2²"])
def test_text_that_is_no_number(text):
    assert readings(text) == {}


@pytest.mark.parametrize("text", ["-0.5", "\u22120.5", "(0.5)", "0.5-", "-50.0%", "-\uff10.5"])
def test_negative_numbers(text):
    assert readings(text) == {".": -0.5}


def test_one_letter_apart():
    assert all(one_letter_apart(word, "term") for word in ("terms", "trm", "tern", "temr", "erm"))
    assert not any(one_letter_apart(word, "term") for word in ("term", "time", "te", "mret"))


@pytest.fixture
def book():
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["A title"], [], ["id", "premium", "guarantee"], [7, 1234.5, 0.035]]:
        book.active.append(row)
    book.active.append(["Zoë", "20 000", 0.01])
    book.active["A4"].number_format = "000"
    return book


def saved(book, tmp_path, *replacements):
    """The workbook's file, with (old, new) replacements in its XML."""
    book.save(tmp_path / "plain.xlsx")
    path = tmp_path / "book.xlsx"
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(path, "w") as edited:
        for name in plain.namelist():
            data = plain.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            for old, new in replacements:
                data = data.replace(old, new)
            edited.writestr(name, data)
    return path


def test_a_workbook_with_notes_and_too_small_a_declared_size(book, tmp_path):
    book.create_sheet("Notes", 0).append(["Made up"])
    assert summary(saved(book, tmp_path, (b'ref="A1:C5"', b'ref="A1:B4"'))) == EXPECTED


def test_two_sheets_of_policies_need_a_choice(book, tmp_path):
    book.copy_worksheet(book.active)["B4"] = 5
    path = saved(book, tmp_path)
    with pytest.raises(lr.InputError, match="'Sheet', 'Sheet Copy'"):
        summary(path)
    assert summary(path, sheet="sheet copy")[0][1] == 5


def test_formulas_give_their_stored_values(book, tmp_path):
    book.active["C4"] = "=0.07/2"
    assert summary(saved(book, tmp_path, (b"<v></v>", b"<v>0.035</v>"))) == EXPECTED
    for placeholder in (b"<v></v>", b"<v>0</v>"):
        with pytest.raises(lr.InputError, match=r"row 4, column 'guarantee'.*no stored value"):
            summary(saved(book, tmp_path, (b"<v></v>", placeholder)))


def test_error_cells(book, tmp_path):
    book.active["B5"] = "#DIV/0!"
    with pytest.raises(lr.InputError, match=r"row 5, column 'premium'.*#DIV/0!"):
        summary(saved(book, tmp_path))


def test_a_percent_header_does_not_scale_a_percent_cell_twice(book, tmp_path):
    book.active["C3"], book.active["C5"] = "guarantee in %", 1
    book.active["C4"].number_format = "0.0%"
    assert summary(saved(book, tmp_path)) == EXPECTED


def test_a_merged_cell_holds_for_each_of_its_rows(book, tmp_path):
    book.active.merge_cells("C4:C5")
    assert [row[2] for row in summary(saved(book, tmp_path))] == [0.035, 0.035]


def test_damaged_and_oversized_workbooks(book, tmp_path, monkeypatch):
    with pytest.raises(lr.InputError, match="damaged"):
        summary(saved(book, tmp_path, (b"</sheetData>", b"<")))
    path = saved(book, tmp_path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(lr.InputError, match="damaged"):
        summary(path)
    monkeypatch.setattr(cells, "MOST_UNPACKED_BYTES", 1000)
    with pytest.raises(lr.InputError, match="unpacks to more"):
        summary(saved(book, tmp_path))
