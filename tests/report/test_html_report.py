import re
from dataclasses import replace

import numpy as np
import pytest
from cases import ITALIAN, MUST, VASICEK
from report_cases import IDS, MAKERS, MARKUP, Parsed, result

import liferisk as lr
from liferisk.books.by_policy import ByPolicy
from liferisk.books.policies import Policies


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    results = {f"<u>{name}": result(name) for name in MAKERS}
    inputs = {"contract": MUST, "markets": [VASICEK, result("scenarios")], "<s>": MARKUP}
    lr.write_report(results, path, title=f"</title>{MARKUP}", inputs=inputs)
    return Parsed(path.read_text(encoding="utf-8"))


@pytest.mark.slow
def test_it_stands_alone(page):
    tags = [tag for tag, _ in page.tags]
    assert tags.count("img") > len(MAKERS) and tags.count("section") == len(MAKERS) + 2
    assert not {"script", "link", "iframe", "u", "s"} & set(tags)
    targets = [v for _, each in page.tags for name, v in each.items() if name in ("src", "href")]
    assert all(target.startswith(("data:", "#")) for target in targets)


def test_users_text_stays_text(page):
    assert {f"</title>{MARKUP}", "<u>book", "<s>", "<i>$team$", *IDS} <= set(page.texts)
    drawn = {text.strip("\u200b ") for text in page.words()[len(page.texts) :]}
    assert {*IDS[:3], "保单", "$a^$"} <= drawn


def test_figures_come_with_their_errors_and_inputs(page):
    found, book = result("valuation"), result("book")
    assert page.figures("Value")[0] == pytest.approx([found.value, found.standard_error], abs=0.51)
    for shown, name in zip(page.figures("_007"), ["value", "european", "option"], strict=True):
        expected = book.figures[name].value[2], book.figures[name].standard_error[2]
        assert [*shown, 0][:2] == pytest.approx(expected, abs=0.1)
    assert page.texts[page.texts.index("book_share") + 1] == "0.5"


def test_no_name_of_the_program_stands_before_the_record_of_the_inputs(page):
    record = slice(page.texts.index("Inputs", 20), len(page.texts))
    words = page.words()
    del words[record]
    spelt = r"[a-z]_[a-z]|[a-z][A-Z][a-z]|^(european|base|option)$|\w\(\w+="
    assert [text for text in words if re.search(spelt, text) and "<u>" not in text] == []


@pytest.mark.slow
def test_a_large_book_gives_a_small_file(tmp_path):
    count = 100_000
    ids = tuple(f"P{i}" for i in range(count))
    policies = Policies((ITALIAN,) * count, ids, {"agent": tuple(i % 2000 for i in range(count))})
    values = ByPolicy(np.roll(np.arange(count, dtype=float), 778), np.ones(count))
    figures = dict.fromkeys(["value", "european", "option"], values)
    book = replace(result("book"), policies=policies, figures=figures)
    path = tmp_path / "book.html"
    results = {"Book": book, "Agents": book.group_by("agent")}
    lr.write_report(results, path, inputs={"policies": policies, "values": book.values})
    assert path.stat().st_size < 150_000
    page = Parsed(path.read_text(encoding="utf-8"))
    assert [row[0] for row in page.rows if re.match(r"P\d", row[0])] == list(ids[777:757:-1])
    assert "The 100 largest of 2,000 groups" in page.texts


def test_a_result_that_is_a_mapping_counts_as_one_and_the_bytes_repeat(tmp_path):
    for name in "ab":
        lr.write_report(result("groups"), tmp_path / name)
    text = (tmp_path / "a").read_text(encoding="utf-8")
    assert text.count("<section") == 1 and text == (tmp_path / "b").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"results": {}}, "results is {}"),
        ({"results": {"A": MUST}}, r"results\['A'\] is of type Participating"),
        ({"title": 3}, "title is 3"),
        ({"currency": 3}, "currency is 3"),
        ({"path": ""}, "the name of a file"),
        ({"path": "report.html/report.html"}, "cannot be written"),
        ({"path": "folder"}, "cannot be written"),
    ],
)
def test_bad_input_leaves_the_folder_as_it_was(tmp_path, monkeypatch, change, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(lr.InputError, match=message):
        lr.write_report(**{"results": result("sensitivities"), "path": "report.html"} | change)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["folder", "report.html"]
    assert (tmp_path / "report.html").read_text() == "old"
