"""The Python blocks of the README and the manual run, top to bottom, one namespace a page.

A figure that the text quotes from them is followed by its expression: `0.28 %<!-- = fee -->`.
"""

import re
import shutil
import sys
import types
from decimal import Decimal
from pathlib import Path

import pytest

import liferisk as lr

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(?P<info>[^\n]*)\n(?P<code>.*?)^```[ \t]*$", re.MULTILINE | re.DOTALL)
QUOTE = re.compile(r"(?P<figure>-?\d[\d,]*(?:\.\d+)?(?: %)?)?<!-- *=(?P<source>.*?)-->", re.DOTALL)


def python_blocks(text):
    """Each block is padded with empty lines, so that a traceback gives its line in the page."""
    for fence in FENCE.finditer(text):
        words = fence["info"].split()
        if words[:1] == ["python"]:
            assert words[1:] in ([], ["no-run"]), f"unknown mark in the fence {fence['info']!r}"
            if not words[1:]:
                yield "\n" * text.count("\n", 0, fence.start("code")) + fence["code"]


def test_only_unmarked_python_blocks_are_taken():
    text = "```sh\nls\n```\n```python no-run\nskipped\n```\nProse\n```python\nx = 1\n```\n"
    assert list(python_blocks(text)) == ["\n" * 8 + "x = 1\n"]


def rounds_to(found, figure):
    """Zeros that end a whole number may be rounding, except in its first two digits."""
    digits = figure.removesuffix(" %").replace(",", "")
    quoted = Decimal(digits)
    last = quoted.as_tuple().exponent
    if "." not in digits:
        last = max(min(quoted.normalize().as_tuple().exponent, quoted.adjusted() - 1), 0)
    scale = 100 if figure.endswith("%") else 1
    return abs(scale * found - float(quoted)) <= 10.0**last / 2


def run(text, name, namespace):
    """Each quoted figure is checked after the blocks above it, and before those below."""
    steps = [(len(block) - len(block.lstrip("\n")), block) for block in python_blocks(text)]
    steps += [(text.count("\n", 0, quote.start()), quote) for quote in QUOTE.finditer(text)]
    for line, step in sorted(steps, key=lambda step: step[0]):
        if isinstance(step, str):
            exec(compile(step, name, "exec"), namespace)
            continue
        assert step["figure"], f"{name}:{line + 1} has no figure just before {step[0]}"
        found = eval(step["source"].strip(), namespace)
        found = found.value if isinstance(found, lr.Estimate) else found
        assert rounds_to(found, step["figure"]), f"{name}:{line + 1} has {step[0]}, but is {found}"


@pytest.mark.parametrize(
    ("figure", "right", "stale"),
    [
        ("5,350", 5354, 5356),
        ("3,000", 2951, 2949),
        ("-17", -17.4, 17),
        ("10", 10.4, 10.6),
        ("0.20 %", 0.00204, 0.00206),
    ],
)
def test_a_stale_figure_fails(figure, right, stale):
    page = "```python\nx = {}\n```\nIt is {}<!-- = x -->.\n```python\nx = None\n```\n"
    run(page.format(right, figure), "page", {})
    with pytest.raises(AssertionError, match="page:4 has"):
        run(page.format(stale, figure), "page", {})
    with pytest.raises(AssertionError, match="no figure"):
        run(page.format(right, figure + " or so"), "page", {})


@pytest.mark.slow
@pytest.mark.filterwarnings("error::liferisk.LifeRiskWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    # Dataclasses and pickle look a class's module up by name.
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    run(page.read_text(encoding="utf-8"), str(page), vars(module))


def anchors(page):
    headings = re.findall(
        r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE
    )
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
