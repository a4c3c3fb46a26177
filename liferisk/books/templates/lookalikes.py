"""What a header of another system or language may stand for. It is only ever a suggestion."""

import re
import unicodedata

# The first that fits counts. Each is searched in the header's words, in lower case and unaccented.
_PATTERNS = {
    "birth_date": r"birth|\bdob\b|\bgeb(urt|oorte| ?dat)|naissance|nascita|nacimiento|fodsel",
    "maturity_date": r"(matur\w*|expiry|end) ?(date|dt)\b|ablauf(datum)?$|echeance|scadenza"
    r"|vencimiento|einddatum",
    "issue_date": r"(issue|entry|start|inception|commencement) ?(date|dt)\b|beginn$|\beffet\b"
    r"|decorrenza|ingangsdatum",
    "count": r"\b(count|cnt|anzahl|stuck(zahl)?|stueck(zahl)?|aantal|antal|nombre|nb|effectif"
    r"|weight|lives)\b|\bpol(icie)?s\b|polcount|\b(num\w*|no|n) (of |de |di )?"
    r"(contracts|contrats|polizze|polizas)",
    "age": r"\b(entry|issue|attained)?age\b|\bageat|alter\b|leeftijd|\b(eta|edad|idade|alder)\b",
    "elapsed": r"elapsed|\bdur\w* (if|in force)\b|abgelaufen|anciennete",
    "term": r"\b(pol|policy)?term\b|laufzeit|dauer\b|looptijd"
    r"|\b(duration|duree|durata|duracion|plazo|prazo|tenor|maturity)\b",
    "annual_premium": r"\bann(ual)? prem|jahres(beitrag|pramie)",
    "premium": r"\b(single|sing) prem|einmal(beitrag|pramie)|^premium pp$",
    "sum_insured": r"\bsum assured|versicherungssumme|\bface amount",
    "guarantee": r"(rechnungs|garantie)zins|\btaux technique|\btasso tecnico|\brekenrente",
    "reserve": r"deckungs(rue?ckstellung|kapital)|\bprovision mathematique|\briserva matematica",
}
# Mapped as they stand, months would be read as years.
_MONTHS = re.compile(r"\b(m|mths?|months?|monate?n?|mois|maanden|mesi|meses)\b")
# In "cd_cnt" and "policy_code" the other word only says what the code is of.
_CODE = re.compile(r"\b(cd|code|id|ref|key)\b")
_AT_ENTRY = re.compile(
    r"entry|issue|\biss\b|inception|commencement|\bstart|eintritt|beginn|entree|souscription"
    r"|adhesion|ingresso|entrada|aanvang|ingangs"
)
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def _words(header: str) -> str:
    plain = unicodedata.normalize("NFKD", header[:200]).encode("ascii", "ignore").decode()
    return " ".join(_WORDS.findall(plain)).lower()


def entry_age_caution(header: str) -> str | None:
    """For a column that gives `age` to policies in force."""
    if not _AT_ENTRY.search(_words(header)):
        return None
    return (
        f"{header!r} looks like the age at entry, but age is today's, so holders of policies in "
        "force would be too young. Add the years since entry in a column 'age', or give a column "
        "'birth_date'. If it does hold today's ages, rename it."
    )


def lookalike(header: str) -> str | None:
    words = _words(header)
    if _MONTHS.search(words) or _CODE.search(words):
        return None
    return next((name for name, pattern in _PATTERNS.items() if re.search(pattern, words)), None)


def as_option(guesses: dict[str, str]) -> str:
    """As read_policies takes them. Of the headers for one name, the first is given."""
    firsts = {name: header for header, name in reversed(guesses.items())}
    pairs = (f'"{header}": "{name}"' for header, name in guesses.items() if firsts[name] == header)
    return f"columns={{{', '.join(pairs)}}}"
