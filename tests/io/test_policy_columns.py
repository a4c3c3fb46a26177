"""Books that are read as columns, against the same books read cell by cell."""

import csv
import io
from fractions import Fraction

import numpy as np
import pytest
from random_tables import TEMPLATES, as_arrays, as_file, outcome, table

import liferisk as lr
from liferisk._base import resources
from liferisk._base.limits import Number, Whole
from liferisk._core.text import decimals
from liferisk.books.policies import as_policies
from liferisk.books.templates import assembly, stores
from liferisk.io.policies import reader
from liferisk.io.tables.writer import write_csv
from liferisk.io.written.numbers import readings

PAR = TEMPLATES["par"]


@pytest.mark.slow
def test_the_fast_paths_give_the_results_and_messages_of_the_general_ones(tmp_path, monkeypatch):
    def outcomes():
        for seed in range(40):
            columns, options = table(seed)
            (path := tmp_path / "book.csv").write_bytes(as_file(columns, seed))
            yield outcome(lr.read_policies, path, **options)
            yield outcome(lr.read_policies, as_arrays(columns), **options)

    fast = list(outcomes())
    monkeypatch.setattr(reader, "plain_table", lambda *_: None)
    monkeypatch.setattr(assembly, "FEWEST_ALIKE", 10**9)
    for limit in (Number, Whole):
        monkeypatch.setattr(limit, "admits_each", lambda _, x: np.zeros(len(x), dtype=bool))
    for kind in (stores.Listed, stores.Numeric):
        monkeypatch.setattr(kind, "identifiers", lambda _: None)
    assert fast == list(outcomes())
    assert 20 < sum(isinstance(each, str) for each in fast) < 60


def test_a_spreadsheet_export_is_read_without_a_contract_for_each_row(tmp_path, monkeypatch):
    rows = [f'{n:05};"{100 + n},50";{"" if n % 3 else 7};"Süd; ""alt""";2' for n in range(900)]
    text = "\r\n".join(["id;premium;term;region;n", *rows])
    (path := tmp_path / "book.csv").write_bytes(text.encode("utf-8-sig"))
    made = []
    monkeypatch.setattr(reader, "split_text", None)
    monkeypatch.setattr(lr.Participating, "_validate", lambda self: made.append(self))
    book = lr.read_policies(path, PAR, columns={"n": "count"})
    assert len(made) < 10 and len(book._parts) == 1
    assert (book.ids[7], book.columns["region"][7]) == ("00007", 'Süd; "alt"')
    assert list(book[6:8]) == [PAR.replace(premium=213, term=7), PAR.replace(premium=215)]


def test_later_changes_to_the_arrays_do_not_alter_the_book():
    given = {"id": np.arange(50), "premium": np.arange(1.0, 51), "weight": np.arange(50.0)}
    book = as_policies(given, PAR)
    for array in given.values():
        array[:] = 1
    assert (book.ids[9], book[9].premium, book.column("weight")[9]) == ("9", 10, 9)


@pytest.mark.parametrize("limit", [Number(), Number(0, 1), Number(0, 1, True), Whole(1, 150)])
def test_a_limit_judges_an_array_as_it_does_each_number(limit):
    def passes(number):
        try:
            limit.check("x", number)
        except lr.InputError:
            return False
        return True

    numbers = [np.nan, np.inf, -np.inf, -1.0, -0.0, 5e-324, 0.5, 1.0, 1.5, 150.0, 151.0]
    assert limit.admits_each(np.array(numbers)).tolist() == list(map(passes, numbers))


def floats(count):
    random = np.random.default_rng(5)
    spread = random.normal(size=count) * 10.0 ** random.integers(-30, 30, count)
    any_bits = random.integers(0, 2**63, count // 10).view(np.float64)
    cents = random.integers(0, 10**9, count) / 100
    edges = [0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324, 1e-4, 1e-5, 1e16, 1e22, 1e23, 0.1 + 0.2]
    powers = np.concatenate([10.0 ** np.arange(-99, 99), 2.0 ** np.arange(-330, 330)])
    near = [np.nextafter(powers, toward) for toward in (0, np.inf)]
    return np.concatenate([spread, any_bits, cents, edges, powers, *near])


@pytest.mark.slow
@pytest.mark.parametrize("percent", [False, True])
def test_plain_numbers_are_the_floats_that_python_reads(percent):
    numbers = floats(8000)
    texts = [form % x for x in numbers.tolist() for form in ("%r", "%.17e", "%.3f")]
    # Halfway between two floats, and either side of it.
    texts += [str(2**bits + 2 ** (bits - 53) + d) for bits in range(53, 60) for d in (-1, 0, 1)]
    texts += ["", "-", ".", "1.", ".5", "1e", "1e+", "1.2.3", "1,5", "--1", "1_0", "0" * 30 + "1"]
    ends = np.cumsum([len(text) + 1 for text in texts], dtype=np.int32) - 1
    starts = ends - np.array(list(map(len, texts)), dtype=np.int32)
    found, forms = decimals.parse("\n".join([*texts, ""]).encode(), starts, ends, 2 * percent)
    read = np.flatnonzero(~np.isnan(found)).tolist()
    assert len(read) > 0.8 * len(texts)
    for at in read:
        assert found[at] == float(Fraction(texts[at].replace(",", ".")) / 100**percent), texts[at]
    for at in read[::20]:
        is_open = len(set(readings(texts[at]).values())) == 2
        assert is_open == (forms[at] == decimals.POINT_OR_THOUSANDS), texts[at]


def test_written_floats_read_back_exactly(tmp_path):
    numbers = floats(30_000)
    write_csv({"a": numbers, "b": -numbers}, path := tmp_path / "out.csv")
    _, *rows = csv.reader(path.read_text().splitlines())
    assert [repr(float(a)) for a, _ in rows] == list(map(repr, numbers.tolist()))
    assert [b for _, b in rows[:30_000]] == list(map(repr, (-numbers[:30_000]).tolist()))


@pytest.mark.parametrize("label", ["plain", 'a "b", c\nd', "a;b", ""])
def test_written_text_is_quoted_as_the_csv_module_does(tmp_path, label):
    columns = {"id": ["x", label], "v": np.array([1.5, 2]), "n": [None, 3], "on": [True, 0.25]}
    for chosen in (columns, {"id": columns["id"]}):
        write_csv(chosen, path := tmp_path / "out.csv")
        quoting = csv.QUOTE_NONNUMERIC if ";" in label else csv.QUOTE_MINIMAL
        writer = csv.writer(expected := io.StringIO(), lineterminator="\n", quoting=quoting)
        writer.writerows(
            [chosen, *zip(*(np.array(c, object) for c in chosen.values()), strict=True)]
        )
        assert path.read_text() == expected.getvalue()


def test_a_file_that_would_not_fit_in_memory_is_refused_unread(tmp_path, monkeypatch):
    (path := tmp_path / "book.csv").write_text("premium\n" + "100\n" * 1000)
    monkeypatch.setattr(resources, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(resources, "_memory_size", lambda: 5000)
    monkeypatch.setattr(reader, "read_bytes", None)
    with pytest.raises(lr.InputError, match=r"Reading .*book\.csv needs .* of memory"):
        lr.read_policies(path, PAR)
