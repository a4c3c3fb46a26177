"""A model point file of Prophet to a plain table."""

import re

from liferisk.errors import InputError

_TOP_CHARACTERS = 2**17
_HEADER = re.compile(r'^"?[!&]\d*"?[ ]*[,;\t]', re.MULTILINE)
# These start at the line break, as a search for that is quick.
_POINT = re.compile(r'\n"?\*"?[ ]*[,;\t]')
_NO_POINT = re.compile(r'\n"?(?:[!&]\d*|VARIABLE_TYPES)"?[ ]*[,;\t].*', re.IGNORECASE)
_STATED = re.compile(r"^NUMLINES[ ,;\t]+(\d{1,12})", re.MULTILINE | re.IGNORECASE)


def without_prophet_marks(text: str, source: str) -> str:
    """The header is marked "!" or "&", and each model point "*". Every row keeps its number.

    Any other text is returned as it is.
    """
    header = _HEADER.search(text, 0, _TOP_CHARACTERS)
    if header is None or not _POINT.search(text, header.end(), 2 * _TOP_CHARACTERS):
        return text
    above, body = text[: header.start()], text[header.end() :].partition("\n##END##")[0]
    body, count = _POINT.subn("\n", _NO_POINT.sub("\n", body))
    if (stated := _STATED.search(above)) and int(stated[1]) != count:
        raise InputError(
            f"{source} has {count:,} model points, but its NUMLINES says {int(stated[1]):,}. Look "
            "for lost rows, or correct it."
        )
    return "\n" * above.count("\n") + body + "\n"
