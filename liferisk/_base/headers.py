"""Matching headers to names, whatever their letter case, spacing and unit."""

import re
import unicodedata

_PERCENT = re.compile(
    r"[\s_,]*[(\[]?\s*(?:\bin\s*)?(?:%|(?<![a-z])(?:percent|pct))\s*(?:p\.?a\.?)?[)\]]?$"
)
_BRACKETS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
# Units that leave a number as it is.
_PLAIN_UNITS = re.compile(
    r"(?:in ?)?(?:years?|yrs?|y|p\.? ?a\.?|[€$£¥]|eur|usd|gbp|chf|dkk|sek|nok)"
)
_LONGEST = 200


def header_key(text: str) -> str:
    """What is compared: "Reserve Quota", "reserve_quota" and "ReserveQuota" have one key."""
    return "".join(filter(str.isalnum, folded(text)))


def split_unit(header: str) -> tuple[str, str]:
    """The key of a header without its unit, and the unit: "", "%" or one that is not known."""
    text = folded(header)[:_LONGEST].strip()
    if (percent := _PERCENT.search(text)) and percent.start():
        return header_key(text[: percent.start()]), "%"
    if bracketed := _BRACKETS.fullmatch(text):
        unit = bracketed[2].strip()
        return header_key(bracketed[1]), "" if _PLAIN_UNITS.fullmatch(unit) else unit
    return header_key(text), ""


def one_letter_apart(first: str, second: str) -> bool:
    """Whether one letter added, lost or changed, or two neighbours swapped, makes them equal."""
    if first == second or abs(len(first) - len(second)) > 1:
        return False
    shared = min(len(first), len(second))
    start = next((i for i in range(shared) if first[i] != second[i]), shared)
    a, b = first[start:], second[start:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])


def folded(text: str) -> str:
    """In lower case, and with one form for each letter. Accents stay."""
    return unicodedata.normalize("NFKC", text).casefold()


def without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
