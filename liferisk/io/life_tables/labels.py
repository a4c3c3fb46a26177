"""What the words of a life table mean: its ages, sexes, years and functions."""

import re
from functools import lru_cache

from liferisk._base.headers import folded, without_accents
from liferisk.io.tables.cells import Cell, cell_text
from liferisk.io.written.units import RATE_UNITS, Unit, rate_units_in

YEAR = re.compile(r"\b(?:1[6-9]|2[0-4])[0-9]{2}\b")
AGE_WORD = "age|alter|altersjahre?|edad|eta|idade|leeftijd|alder|ika|wiek"
_YEARS = r"(?: ?(?:years?(?: old)?|yrs?|jahre?|ans?|ann[oi]|anos?|jaar|ar))?"
_FIRST_AGE = re.compile(rf"(?:<|under|less than|unter|moins d[e']|y_lt) ?1{_YEARS}")
_AGE = re.compile(
    rf"(?P<least>>=|≥|y_ge)?(?:{AGE_WORD}|y)? ?(?P<age>\d{{1,3}})(?:[.,]0+)?{_YEARS}"
    rf"(?: ?(?:[-\u2010-\u2015\u2212]|to|bis(?: unter)?) ?(?P<to>\d{{1,3}}){_YEARS})?"
    r"(?P<over> ?\+| ?(?:and|or|&|und|u\.|oder|et|ou|of|en|[eyo]) "
    rf"(?:over|older|more|above|alter|mehr|plus|ouder|meer|oltre|piu|mas))?{_YEARS}\*?"
)
_OLDEST = 150
_SEXES = {
    "male": "m males? m[ae]n manner mann(?:lich|en)? hommes? masculin[oe]? maschi hombres varones",
    "female": "[fw] females? wom[ae]n frauen weiblich femmes? feminin[oe]? femmine vrouwen mujeres",
    "total": "totale? totaal both unisex persons ensemble insgesamt ambos",
}
_DEATH = "death|dying|mortalit|morte|muerte|deces|sterb|sterft"
_OTHER_DECREMENT = (
    r"lapse|surrender|withdrawal|marriage|heirat|storno|rachat|turnover|incidence|inception"
    r"|recover|retirement rate|disab\w+ rate|invalidi|morbidity|fertility|paid up rate"
)
# The title of a life table may mention these in passing.
_EXIT = r"\bexits?\b|\bw ?x\b|cancell?ation|termination|discontinuance|austritt|kundigung"
# The first that fits decides. Survivors and central rates are near enough to q to pass for it.
_KINDS = (
    ("other", r"\berror\b|\bm e q|deviation|variance|confidence|(?:lower|upper) (?:bound|limit)"),
    ("other", rf"^(?!.*(?:{_DEATH})).*(?:{_OTHER_DECREMENT}|{_EXIT})"),
    (
        "qx",
        rf"\bn?q ?[xy]?\b|(?:{_DEATH})\w* ?(?:probabilit|wahrscheinlich|kans|risk)|probdeath"
        rf"|(?:probabili|quotient|risk)\w* (?:\w+ )?(?:{_DEATH})|dodssann",
    ),
    ("px", r"\bp ?[xy]\b"),
    ("other", r"probabili\w+ .*(?:surviv|sopravv|superviv)|surviv\w+ prob|lived|durchlebt"),
    (
        "lx",
        r"\bl ?[xy]?\b|\bsurviv(?:ors|ants|ing)\b|\bsurvie\b|number of lives|left alive"
        r"|lebende\b|levenden|sopravviventi|supervivientes",
    ),
    (
        "mx",
        r"\bn?m ?[xy]\b|central (?:\w+ )?rate|specific (?:death|mortality) rate|deathrate"
        r"|death rates (?:period|cohort) \d|sterbe(?:rate|ziffer)",
    ),
    (
        "other",
        r"\b(?:n?[acdent]|nl|mu|μ) ?[xy]\b|expecta|\bdeaths\b|exposure|improvement|trend|dying"
        r"|force of|hazard|population$|probsurv|lifexp|esperan|speranza|erwartung|verwachting"
        r"|gestorben|overleden|decessi|vissuti|uberlebens",
    ),
)
# As in "1000 qx" and "10^5 qx".
_MULTIPLE = re.compile(r"(?<![\d.,])10{0,2}(?:[,.' ]?000){1,2}(?![.,]?\d)|10\^(\d)")
# Stands for the duration of ultimate rates.
ULTIMATE = 1000
_YEAR_WORD = r"dur(?:ation)?s?|(?:policy |select )?year|yr|dauer|jahr|sel(?:ect)?"
DURATION = re.compile(
    r"q?[ _(]*\[x(?: ?- ?\d+)?\](?: ?\+ ?(?P<after>\d+))?"
    rf"|(?P<since>\b(?:ab|from) )?(?:\b(?:{_YEAR_WORD})[ .=]*|^[qtd]? ?|(?<=male ))"
    rf"(?P<year>\d{{1,2}})(?:[.,]0+|(?:st|nd|rd|th|\.) ?(?:{_YEAR_WORD})?)?"
    r"(?:(?P<later> ?\+| (?:and|or|&) (?:over|more|later))|(?= ?[(\[‰]|$))"
    r"|(?P<ultimate>\bult(?:imate)?\b|endtafel|[ql][ _({]*x ?\+ ?\d+)|\bselect$"
)
_SELECT_AGES = {
    "attained": r"attained|erreicht|atteint|\[x ?- ?\w",
    "entry": r"issue|entry|select(?:ion)? age|at selection|eintritt|entree|x\]? ?\+ ?\d",
}
_AGE_BASIS = re.compile(r"\ba([ln])b\b|\b(?:(l)ast|(n)earest) birthday|\bage (n)earest")


def _plain(text: str) -> str:
    return " ".join(without_accents(folded(text[:1000].replace("≥", ">="))).split())


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """In lower case, without accents, signs, or the article of "l'âge"."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"\b[ld]['\u2019]", "", _plain(text))))


def has_words(text: str, part: str) -> bool:
    return bool(words(part)) and set(words(part).split()) <= set(words(text).split())


def age_span(cell: Cell) -> tuple[int, int | None] | None:
    """The first age and the number of years that a cell stands for, which is None for "100+"."""
    return _age_span(cell_text(cell))


@lru_cache(maxsize=4096)
def _age_span(text: str) -> tuple[int, int | None] | None:
    if _FIRST_AGE.fullmatch(text := _plain(text)):
        return 0, 1
    if not (found := _AGE.fullmatch(text)) or (age := int(found["age"])) > _OLDEST:
        return None
    return age, None if found["least"] or found["over"] else max(int(found["to"] or 0) - age, 1)


@lru_cache(maxsize=4096)
def kind_of(text: str) -> str:
    """One of "qx", "lx", "mx" and "px", "other" for another function, or "" if it does not say."""
    return next((kind for kind, pattern in _KINDS if re.search(pattern, words(text))), "")


def names_other_decrement(text: str) -> bool:
    other = rf"{_OTHER_DECREMENT}|(?:{_EXIT})s? ?(?:rate|probab|table|wahrsch|quote|tafel)"
    return bool(re.search(rf"^(?!.*(?:{_DEATH}|life table)).*(?:{other})", words(text)))


@lru_cache(maxsize=4096)
def sex_of(text: str, shortest: int = 1) -> str:
    """ "male", "female", "total", or "" unless the text names just one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    own = [w for w in re.sub(r"\bm [xy]\b", "", words(spaced)).split() if len(w) >= shortest]
    found = [
        sex
        for sex, names in _SEXES.items()
        if any(re.fullmatch(names.replace(" ", "|"), word) for word in own)
    ]
    if text == "T" or found == list(_SEXES):
        return "total" if shortest == 1 else ""
    return found[0] if len(found) == 1 else ""


def unit_in(label: str) -> Unit | None:
    """Find the unit of rates that a column's label states. In "qx 80%" there is none."""
    if units := rate_units_in(YEAR.sub("", label)):
        return units[0]
    if not (multiple := _MULTIPLE.search(_plain(label))):
        return None
    digits = int(multiple[1] or multiple[0].count("0"))
    return next((unit for unit in RATE_UNITS.values() if unit.digits == digits), None)


def duration_of(label: str) -> int | None:
    """The duration in "3", "Duration 3" or "q[x]+3", or ULTIMATE for "Ultimate" and "3+"."""
    if not (found := DURATION.search(_plain(label.replace("_", " ")))):
        return None
    if found["since"] or found["later"] or found["ultimate"]:
        return ULTIMATE
    return int(found["after"] or found["year"] or 0)


def select_ages_in(label: str) -> str:
    """Find whether a header speaks of "entry" or of "attained" ages, or else give ""."""
    return next((ages for ages, said in _SELECT_AGES.items() if re.search(said, _plain(label))), "")


def age_basis_caution(source: str, titles: str, is_select: bool) -> list[str]:
    """Ultimate rates by age nearest birthday are those of exact ages, and need no caution."""
    found = _AGE_BASIS.search(words(titles))
    basis = found and ("last" if "l" in found.groups() else "nearest")
    if not basis or (basis == "nearest" and not is_select):
        return []
    fault = "rates are half a year too old" if basis == "last" else "select rows go by the last one"
    return [
        f"{source} says that its ages are {basis} birthday, but they are read as exact, so its "
        f'{fault}. Set age_basis="{basis}", or age_basis="exact" to keep this reading.'
    ]
