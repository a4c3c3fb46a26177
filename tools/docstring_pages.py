"""MkDocs hooks that add two pages, with the docstring of every public function and class.

They are made at build time, so that docs/ holds no page that reads badly as plain Markdown.
"""

import inspect
from collections.abc import Callable

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import liferisk


def page(title: str, belongs: Callable[[object], bool]) -> str:
    members = [getattr(liferisk, name) for name in sorted(liferisk.__all__, key=str.lower)]
    entries = [f"::: {each.__module__}.{each.__name__}" for each in members if belongs(each)]
    return "\n\n".join([f"# {title}", "Every name is imported from `liferisk`.", *entries])


def on_page_markdown(markdown: str, **_: object) -> str:
    """Python-Markdown takes one word after a fence, and the tests' mark is a second."""
    return markdown.replace("```python no-run", "```python")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for title, belongs in [("Functions", inspect.isfunction), ("Classes", inspect.isclass)]:
        files.append(File.generated(config, f"{title.lower()}.md", content=page(title, belongs)))
    return files
