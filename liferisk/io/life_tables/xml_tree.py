"""XML to a tree that knows its line numbers. There is no DTD, so no entity is ever expanded."""

import codecs
import re
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from liferisk.errors import InputError
from liferisk.io.files import MEGABYTE

MOST_CHARACTERS = 16 * MEGABYTE
MOST_ELEMENTS = 500_000
DEEPEST = 20
_DECLARATION = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)[\"']")


@dataclass
class Element:
    name: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def all(self, *path: str) -> list["Element"]:
        """The elements at the end of a path of names."""
        found = [self]
        for name in path:
            found = [child for parent in found for child in parent.children if child.name == name]
        return found

    def text_at(self, *path: str) -> str:
        return next((element.text for element in self.all(*path)), "")


def declared_encoding(data: bytes) -> str | None:
    """The code page that a declaration names. The forms of Unicode show in the bytes themselves."""
    declared = _DECLARATION.match(data[:500])
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
    except LookupError:
        return None
    return None if name.startswith("utf") else name


def parse_xml(text: str, source: str) -> Element:
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"{source} is larger than the limit of {MOST_CHARACTERS / MEGABYTE:g} MB for XML."
        )
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate(namespace_separator=" ")
    opened, count = [Element("", {}, 0)], 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if len(opened) > DEEPEST:
            raise InputError(f"{source} is nested deeper than the limit of {DEEPEST} levels.")
        if count > MOST_ELEMENTS:
            raise InputError(f"{source} has more than the limit of {MOST_ELEMENTS:,} elements.")
        element = Element(name.rpartition(" ")[2], attributes, skipped + parser.CurrentLineNumber)
        opened[-1].children.append(element)
        opened.append(element)

    def refuse_doctype(*_: object) -> NoReturn:
        raise InputError(f"{source} has a DOCTYPE, which is never read. Delete it.")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: opened.pop()
    parser.CharacterDataHandler = lambda piece: opened[-1].pieces.append(piece)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{source}, row {skipped + error.lineno}: the XML is damaged "
            f"({expat.ErrorString(error.code)})."
        ) from None
    return opened[0].children[0]
