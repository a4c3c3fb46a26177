"""Bytes to text, in the encodings that editors and spreadsheets write."""

import codecs
import re

from liferisk._base.limits import refuse
from liferisk.errors import InputError, Question, warn_of

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = [chr(code) for code in (*range(9), *range(14, 32))]
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_PIECE = 2**15
_ASK = 'Save it as UTF-8, or name its encoding, such as encoding="cp1250".'


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """The text, with "\\n" ending its lines. A byte-order mark outranks `encoding`."""
    if encoding is not None:
        _check_encoding(encoding)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    if known is None and b"\0" in data:
        raise _binary(source, data.count(b"\n", 0, data.index(0)) + 1, "\0")
    guessed = False
    try:
        try:
            text = data.decode(known or "utf-8")
        except UnicodeDecodeError:
            if known or _is_mostly_utf8(data):
                known = known or "utf-8"
                raise
            text, guessed = data.decode("cp1252"), True
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        tried = known or "UTF-8 or Windows-1252"
        refusal = InputError if marked else Question
        raise refusal(f"{source}, row {line}: this is not {tried} text. {_ASK}") from None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.endswith("\n") or text.endswith(("\n\n", "\x1a\n")):
        # Old Windows programs end a file with Ctrl-Z.
        text = text.rstrip("\x1a\n") + "\n"
    if (at := _first_control(text)) is not None:
        raise _binary(source, text.count("\n", 0, at) + 1, text[at])
    if guessed:
        _report_guess(text, source)
    return text if text.isascii() else without_invisibles(text)


def _first_control(text: str) -> int | None:
    """Seeking each character in a piece that fits the cache is far quicker than a pattern."""
    for start in range(0, len(text), _PIECE):
        if places := [at for at in map(text[start : start + _PIECE].find, _CONTROLS) if at >= 0]:
            return start + min(places)
    return None


def without_invisibles(text: str) -> str:
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        refuse("encoding", encoding, 'the name of an encoding, such as "utf-8" or "cp1250"')


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters have a zero in every other byte."""
    even, odd = data[0:400:2], data[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return name
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether a few stray bytes spoil UTF-8 text, all of which a code page would garble."""
    text = data.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - bad >= bad


def _binary(source: str, row: int, character: str) -> InputError:
    return InputError(
        f"{source} is not a text file or an xlsx workbook, or it is damaged: "
        f"row {row} holds the control character {character!r}."
    )


def _report_guess(text: str, source: str) -> None:
    """Code pages agree on digits but not on letters, so show one word for the user to judge."""
    word = re.search(r"\w{0,15}[^\x00-\x7f]\w{0,15}", text)
    assert word is not None
    warn_of(
        [f"{source} is not UTF-8, and is read as Windows-1252, which gives {word[0]!r}. {_ASK}"]
    )
