"""Where the arguments of a book came from, in words."""

import dataclasses
import textwrap
from collections.abc import Iterator

from liferisk._base.spec import Spec
from liferisk.books.columns import Coded
from liferisk.books.templates.cells import Columns
from liferisk.books.templates.headers import COUNT, GIVES, ID, INSTALMENT, PER_YEAR, Roles
from liferisk.books.templates.starts import CONTRACT, Arguments, Start, Templates, kind_of, shape_of
from liferisk.books.templates.stores import as_cells, compacted
from liferisk.mortality.base import Mortality

_WIDTH = 100


def origin_lines(table: Columns, roles: Roles, starts: Coded, templates: Templates) -> list[str]:
    """Which columns gave which arguments, which gave none, and what each template gave."""
    shown = compacted(starts).choices
    if len(shown) > len(templates.starts):  # A frame may hold a template in every row.
        shown = list({shape_of(start): start for start in shown}.values())
    known = [Arguments(start).by_key for start in shown]
    own = (roles.identifier, ID), (roles.contract, CONTRACT), (roles.count, COUNT)
    gave = [(table.headers[at], name) for at, name in own if at is not None]
    for at, key in roles.arguments.items():
        if names := dict.fromkeys(each[key][0] for each in known if key in each):
            empty = int(as_cells(table.columns[at]).empty().sum())
            left = f" (the template's in {empty:,} of the rows)" if empty else ""
            gave.append((table.headers[at], " or ".join(names) + left))
    if PER_YEAR in roles.extract:
        gave.append((table.headers[roles.extract[PER_YEAR]], GIVES[INSTALMENT]))
    width = max((len(header) for header, _ in gave), default=0)
    lines = [f"  {header.ljust(width)}  gives {name}" for header, name in gave]
    lines += _wrapped("Columns that give no argument", list(roles.others) or ["none"])
    labels = {id(start): label for label, start in templates.choices.things.items()}
    for start, by_key in zip(shown, known, strict=True):
        given = {by_key[key][0] for key in roles.arguments.values() if key in by_key}
        label = labels.get(id(start), kind_of(start).__name__)
        rest = list(_arguments(start, "", given))
        lines += _wrapped(f"From the template {label}", [t for t, is_own in rest if is_own])
        lines += _wrapped(f"By default in {label}", [t for t, is_own in rest if not is_own])
    return ["Columns:", *lines]


def _arguments(start: Start, prefix: str, given: set[str]) -> Iterator[tuple[str, bool]]:
    """Those that no column gives, as "name=value", and whether that is not the default."""
    for field in dataclasses.fields(kind_of(start)):
        name, value = prefix + field.name, getattr(start, field.name, None)
        if not field.init or name in given:
            continue
        if isinstance(value, Spec) and not isinstance(value, Mortality):
            yield f"{name}={type(value).__name__}", True
            yield from _arguments(value, f"{name}.", given)
        elif value is not None or not any(other.startswith(f"{name}.") for other in given):
            shown = repr(value)
            yield f"{name}={textwrap.shorten(shown, 70)}", shown != repr(field.default)


def _wrapped(heading: str, items: list[str]) -> list[str]:
    text = f"{heading}: {', '.join(items)}"
    return textwrap.wrap(text, _WIDTH, subsequent_indent="  ") if items else []
