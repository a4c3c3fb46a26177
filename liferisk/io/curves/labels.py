"""What the labels of a table of curves say that its numbers are."""

import re

from liferisk._base.headers import split_unit

_MATURITY = re.compile(
    r"(?:(?:timeto|residual)?maturit(?:y|ies|é)|term|tenor|time|(?:rest)?laufzeit)"
    r"(?:index|(?:in)?(?:years?|months?|days|jahren?|monaten?))?|years?|months?|jahre?|t"
)
_RATE = re.compile(r"(?:spot|zero|interest)?rates?|spots?|zero|yield|zins(?:satz)?|obsvalue")

# "Ultimate forward rate" and "zero-coupon" must not count as forwards and coupons.
QUANTITIES = {
    "forward": r"(?<!ultimate )forward|fwd|terminzins|(?-i:\bIF\b)",
    "discount": r"discount|diskont|abzinsungsfaktor|deflator|price|\bdf\b",
    "par": r"\bpar\b|paryield|parrate|swap|\birs\b|\bois\b|constant maturity|\bytm\b"
    r"|yield to maturity|(?<!zero.)(?<!zero)(?<!null)[ck]o?upon|(?-i:\bPY\b)",
    "spot": r"spot|zero|nullkupon|kassa|(?-i:\bSR\b|\bZC\b)",
    "other": r"cash.?index|accumulat|aufzins|spread|(?:volatilit(?:y|ies)|\bvols?)\b(?! adj)",
}
DEPOSIT = re.compile(r"\bdepo|\bcash\b|money.?market|geldmarkt", re.I)
# Beside a rate, these name what it is quoted for. In a title they may be what a curve is made of.
_QUOTED = rf"{QUANTITIES['par']}|{DEPOSIT.pattern}|ibor\b|bond|bill|\bfra\b|future"
INSTRUMENTS = QUANTITIES | {"par": _QUOTED}
COMPOUNDINGS = {
    "continuous": r"continuous|\bcont\b|stetig",
    "semiannual": r"semi.?annual|halbjährlich|bond.equivalent",
    "annual": r"(?<!semi.)(?<!semi)annual(?:ly)? compound",
}


def said(patterns: dict[str, str], text: str) -> list[str]:
    words = text.replace("_", " ")
    return [name for name, pattern in patterns.items() if re.search(pattern, words, re.I)]


def names_maturity(header: str) -> bool:
    return bool(_MATURITY.fullmatch(split_unit(header)[0]))


def names_rate(header: str) -> bool:
    return bool(_RATE.fullmatch(split_unit(header)[0]))
