"""What the words in the name of a series say that it is, whichever generator wrote them."""

import re

from liferisk._base.dates import years_in_label

INDEX, BOND, SPOT = "index:", "bond_price:", "spot_rate:"
CASH = "cash_index"
# A discount factor by the user's word, however much it looks like a cash index.
DEFLATOR = "deflator"
DISCOUNTS = ("discount", DEFLATOR, CASH)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+(?:\.[0-9]+)?")
_CURRENCIES = (
    "eur usd gbp chf jpy cad aud nzd dkk sek nok isk pln czk huf ron bgn cny hkd sgd twd krw inr "
    "thb myr idr zar brl mxn clp ils"
)
_ECONOMY = re.compile(r"economies\.([^.]+)\.", re.I)
_TERM = re.compile(r"\b([0-9]{1,3}(?:\.[0-9]+)?)\b(?: [a-z]+)?")
_LOW_RATING = re.compile(r"[(\s_][AB][,;\s_]")
# Series that are not nominal, not free of default, or not a level or a spot rate.
_OTHER = (
    "real(?! estate| world)|inflation|infl|cpi|rpi|linked|ilzcb|dividends?|div|income|vol|"
    "volatility|spreads?|forwards?|fwd|par|fx|exchange|credit|corp|corporate|aaa?|bbb?|ccc|"
    "swaptions?|(?<!zero )coupon|log|ln|excess|mean|average|std|shocks?|flows?"
)
_TOTAL_RETURN = "(?:total ?)?(?:return|ret|tr) ?(?:index|idx|ind)|tri"
_ZERO = "zcbp?|zc|zeros?|zerocoupon"
_SPOT = f"spots?|spotrates?|(?:{_ZERO})(?: coupon)?(?: bond)? (?:rates?|yields?)"
_BOND = f"{_ZERO}|bond prices?"
_CASH = "cash|cashindex|(?:bank|savings?) ?account|money ?market|numeraire|accumulation"
_EQUITY = "equity|equities|stocks?|fund|aktien"
_PROPERTY = "property|real estate|immobilien"
_NO_LEVEL = "returns?|ret|rates?|yields?|prices?|capital|growth|change|weight|rny|pc|pct"


def _words(name: str) -> str:
    return " ".join(_WORD.findall(name)).lower()


def says(name: str, pattern: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", _words(name)) is not None


def is_rate(role: str) -> bool:
    return role == "short_rate" or role.startswith(SPOT)


def is_other(name: str) -> bool:
    return says(name, _OTHER)


def is_total_return(name: str) -> bool:
    return says(name, _TOTAL_RETURN)


def may_be_a_level(name: str) -> bool:
    return not is_other(name) and (is_total_return(name) or not says(name, _NO_LEVEL))


def economy_in(name: str) -> str:
    if named := _ECONOMY.search(name):
        return named[1].upper()
    return next((word.upper() for word in _words(name).split() if word in _CURRENCIES.split()), "")


def term_in(name: str) -> float | None:
    """The years to run: the first number after the word for a bond or rate, or else before it."""
    words = _words(name)
    kind = re.search(rf"\b(?:{_SPOT}|{_BOND})\b", words)
    term = _TERM.search(words, kind.end() if kind else 0) or _TERM.search(words)
    return (years_in_label(term[0]) or float(term[1]) or None) if term else None


def kind_of(name: str) -> str | None:
    """A role, which for an index, a bond or a spot rate still lacks its name or term."""
    # A folder of Moody's tree, such as NominalYieldCurves, says nothing about what is in it.
    name = re.sub(r"\w*YieldCurves?\.", "", name)
    if is_other(name):
        return None
    if not is_total_return(name):
        if says(name, "short ?rates?"):
            return "short_rate"
        if says(name, f"{_SPOT}|{_BOND}"):
            if _LOW_RATING.search(name) or says(name, "returns?|ret|index|idx"):
                return None
            return SPOT if says(name, _SPOT) and not says(name, "prices?") else BOND
        if says(name, _NO_LEVEL):
            return None
        if says(name, "deflators?|def") or (says(name, "discount|df") and not term_in(name)):
            return "discount"
    if says(name, _CASH):
        return CASH
    if says(name, _PROPERTY):
        return INDEX
    if says(name, _EQUITY) and not says(name, "bonds?"):
        return "fund"
    return INDEX if is_total_return(name) else None


def index_names(name: str) -> list[str]:
    """Names for a further index, the shortest first."""
    parts = [re.sub(rf"\b(?:{_TOTAL_RETURN}|index)\b", "", _words(x)) for x in name.split(".")]
    own = next((part.split() for part in reversed(parts) if part.strip()), ["index"])
    if own[1:] and own[0].upper() == economy_in(name):
        own = own[1:]
    names = ["_".join(own), "_".join(_words(name).replace(".", " ").split())]
    return ["property", *names] if says(name, _PROPERTY) else names
