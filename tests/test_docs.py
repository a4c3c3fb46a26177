"""The Python blocks of the README and the manual run, top to bottom, one namespace a page."""

import re
import shutil
import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(?P<info>[^\n]*)\n(?P<code>.*?)^```[ \t]*$", re.MULTILINE | re.DOTALL)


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


@pytest.mark.slow
@pytest.mark.filterwarnings("error::liferisk.LifeRiskWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    # Dataclasses and pickle look a class's module up by name.
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for block in python_blocks(page.read_text(encoding="utf-8")):
        exec(compile(block, str(page), "exec"), vars(module))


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
