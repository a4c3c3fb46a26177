"""What kind of asset each row of a list is."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np

from liferisk._base.headers import without_accents
from liferisk.books.templates.stores import Mask
from liferisk.errors import InputError, Question, suggestion
from liferisk.io.assets import words
from liferisk.io.assets.amounts import PRICES, currencies
from liferisk.io.assets.layout import AMOUNTS, VALUES, Listing
from liferisk.io.assets.words import AssetClass, class_of, key_of
from liferisk.io.tables.cells import quoted
from liferisk.pool.assets.kinds import BONDS, Bond, Holding

CLASS_COLUMNS = ("cic", "type", "subtype")
UNKNOWN = AssetClass("unknown")
_PLAIN = (words.BOND, words.HOLDING, words.CASH)
_MEANINGS = ("other_equity", "equity", "property", "Cash")
_ISIN = re.compile(r"(?:ISIN/)?(?!X[A-Z]|EU)([A-Z]{2})[A-Z0-9]{9}[0-9]")
_OF_ANY_TABLE = ("value", "amount", "price", "balance")
# The columns of a bond's terms, each with what an unknown word there may stand for.
_TERMS = {
    "rate_type": ("fixed", "floating"),
    "redemption": ("bullet", "amortising"),
    "option": ("no", "yes"),
}
_UNIT_LINKED = re.compile(r"1|1?unitlinked.*|y|yes|true|ja|oui|ul")
_NOT_LINKED = re.compile(r"2|2?neither.*|no?|false|nein|non|0|")


class PartOfList(Question):
    """A file is unmistakably of assets, but cannot be read without another."""


def stated_class(given: object) -> AssetClass | None:
    """The class that read_assets' `type` names."""
    if given is None:
        return None
    name = given.__name__ if isinstance(given, type) else str(given)
    if (found := words.EXEMPT if name == "government" else class_of(name)) is None:
        hint = suggestion(name, ["Bond", "Holding", *_MEANINGS])
        raise InputError(f"type is {name!r}, which is no class of asset. {hint}")
    return found


def require_assets(listing: Listing, stated: AssetClass | None) -> None:
    """Refuse a table of something else, and ask for the class where no column has it."""
    table, name = listing.table, listing.first(CLASS_COLUMNS)
    headers = ", ".join(map(quoted, list(filter(None, table.headers))[:20]))
    has_classes = any(any(listing.each(x, class_of)) for x in CLASS_COLUMNS)
    if listing.is_template and not (listing.first(VALUES) and (name or stated)):
        lacking = "CIC codes" if listing.first(VALUES) else "values"
        raise PartOfList(
            f"{table.source} lacks the assets' {lacking}. If it is one of the two tables of "
            "S.06.02, give both, as a list of two files."
        )
    columns = [x for x in (*AMOUNTS, *PRICES) if x in listing.places]
    is_vague = all(key_of(listing.header(x)) in _OF_ANY_TABLE for x in columns)
    of_policies = any(words.OF_POLICIES.search(key_of(header)) for header in listing.unused)
    if not columns or ((is_vague or of_policies) and not (has_classes or stated)):
        raise InputError(
            f"{table.source} is no list of assets, which has a 'type' and a 'market_value' or "
            f"the like. There are {headers}. Say what they mean with columns=, values= or type=."
        )
    if not name and stated is None:
        fault = f"{table.source}: no column 'type' says what each asset is; there are {headers}."
        raise Question(
            f'{fault} Map one, as in columns={{"Art": "type"}}, or give one type for the whole '
            'file, such as type="Bond" or type="property".',
            [{"type": x} for x in (["Bond"] if "coupon" in listing.places else _MEANINGS)],
        )


def read_classes(
    listing: Listing, stated: AssetClass | None, translated: set[str]
) -> list[AssetClass]:
    """Each row's class by its words and codes alone. The `translated` columns are the user's."""
    if stated is not None:
        listing.is_own = False
        return [stated] * len(listing)
    if (
        listing.is_own
        and "type" not in translated
        and set(listing.each("type", class_of)) <= {*_PLAIN, None}
    ):
        listing.unused += [
            listing.table.headers[listing.places.pop(x)]
            for x in ("cic", "subtype")
            if x in listing.places
        ]
    else:
        listing.is_own = False
    columns = {name: listing.texts(name) for name in CLASS_COLUMNS if name in listing.places}
    dated = listing.texts(listing.first(["maturity", "maturity_date"]))
    known, classes, asked = cache(class_of), [], set()
    is_vague = np.zeros(len(listing), dtype=bool)
    for row in range(len(listing)):
        cells = {name: column[row] for name, column in columns.items() if column[row]}
        name = next(iter(cells or columns))
        text = cells.get(name, "")
        found = words.EXEMPT if text == "government" and name in translated else known(text)
        if name == "type" and "subtype" in cells:
            finer = known(cells["subtype"])
            is_vague[row] = finer is None and found is not None
            found = found if finer is None or (found and finer in _PLAIN) else finer
        if found is None and not text:
            listing.refuse(row, name, "the cell is empty, but must say what the asset is.")
        elif found is None and text not in asked:
            asked.add(text)
            doubt = f"{quoted(text)} is no class of asset that is known, such as Bond or Holding."
            listing.ask(row, name, doubt, ["Bond", *_MEANINGS] if dated[row] else _MEANINGS)
        classes.append(found or UNKNOWN)
    listing.warn(
        is_vague,
        f"the word under {listing.header('subtype')!r} is not known, so that under "
        f"{listing.header('type')!r} decides.",
    )
    return classes


class Features(NamedTuple):
    """By row, its class, and whether it is a bond that `floats` or `is_indexed`. The `remarks` say
    what sets some bonds apart that are held all the same."""

    classes: list[AssetClass]
    floats: Mask
    is_indexed: Mask
    remarks: dict[int, str]


def with_features(
    listing: Listing, classes: list[AssetClass], is_stated: bool, has_indexation: bool
) -> Features:
    """Bonds whose terms or name show a feature that we cannot model take that as their class.
    Those that are only callable, or whose class `is_stated`, stay bonds, with a remark."""
    shown = [(row, x, x.name) for row, x in enumerate(classes) if x in words.FEATURES]
    patterns = {each: re.compile(pattern) for each, pattern in words.FEATURES.items()}
    in_words = ("coupon", "maturity", "maturity_date", *(() if listing.is_own else ["name"]))
    for name in (x for x in (*_TERMS, *in_words) if x in listing.places):

        def features(text: str, name: str = name) -> list[AssetClass]:
            plain = without_accents(text).lower() if not text.isascii() else text.lower()
            if name in _TERMS and words.PLAIN_TERMS.fullmatch(key_of(text)):
                return []
            if name == "rate_type" and plain == "variable" and listing.is_template:
                return [words.IRREGULAR]  # The template means neither fixed nor floating.
            found = [each for each, pattern in patterns.items() if pattern.search(plain)]
            if name == "option" and words.HAS_OPTION.match(plain):
                return found or [words.CALLABLE]
            return found or [UNKNOWN] * (name in _TERMS)

        for row, found in enumerate(listing.each(name, features)):
            if found == [UNKNOWN] and classes[row].asset is Bond:
                listing.ask(row, name, "this term of a bond is not known.", _TERMS[name])
            shown += [(row, x, f"{x.name}, by {listing.header(name)!r}") for x in found]
    classes, remarks, rates = list(classes), {}, listing.texts("indexation")
    floats, is_indexed = np.zeros((2, len(listing)), dtype=bool)
    for row, each, remark in shown:
        if classes[row].asset is not Bond or each is UNKNOWN:
            continue
        if each == words.FLOATER:
            floats[row] = True
        elif each == words.INDEXED and (has_indexation or rates[row]):
            is_indexed[row] = True
        else:
            remarks[row] = remark + ", and no indexation is given" * (each == words.INDEXED)
            if each != words.CALLABLE and not is_stated:
                classes[row] = AssetClass(remarks[row])
    # Lists often call an indexed bond's coupon variable.
    return Features(classes, floats & ~is_indexed, is_indexed, remarks)


def bond_funds(listing: Listing, classes: list[AssetClass]) -> Mask:
    """The rows that are bond funds, by their class or their kind."""
    kinds = zip(classes, listing.each("kind", key_of), strict=True)
    return np.array([x.asset is Holding and (kind or x.kind) == BONDS for x, kind in kinds], bool)


def by_country(
    listing: Listing, classes: list[AssetClass], translated: set[str]
) -> list[AssetClass]:
    """Find the states' bonds that are exempt, and the shares that are of type 2."""
    classes, moneys = list(classes), currencies(listing)
    issuers, ids = listing.texts("country"), listing.texts("id")
    column = listing.first(CLASS_COLUMNS)
    places, cells = listing.each(column, words.listed_in), listing.texts(column)
    is_exempt, is_type_1 = cache(words.is_exempt), cache(words.is_type_1)
    by_listing, by_issuer = np.zeros((2, len(listing)), dtype=bool)
    for row, each in enumerate(classes):
        if each not in (words.SOVEREIGN, words.SHARES):
            continue
        issuer = issuers[row] or (isin[1] if (isin := _ISIN.fullmatch(ids[row])) else "")
        if each == words.SOVEREIGN:
            if is_exempt(issuer or places[row], moneys[row]):
                classes[row], by_listing[row] = words.EXEMPT, not issuer
        elif column in translated and cells[row] == "equity":
            continue
        elif (place := places[row] or issuer) and not is_type_1(place):
            classes[row], by_issuer[row] = words.TYPE_2, not places[row]
    listing.warn(
        by_listing,
        "the issuer's country is not given. The bond is listed in the EEA, and is taken as "
        "a member state's.",
    )
    listing.warn(
        by_issuer,
        "the issuer's country is not known to be in the EEA or the OECD, so the share is of "
        "type 2.",
    )
    return classes


def held_for_policies(listing: Listing) -> list[bool]:
    """Whether each row is held for unit-linked contracts."""
    keys = listing.each("unit_linked", key_of)
    for key in dict.fromkeys(keys):
        if not (_UNIT_LINKED.fullmatch(key) or _NOT_LINKED.fullmatch(key)):
            doubt = "this does not say whether the asset is held for unit-linked contracts."
            listing.ask(keys.index(key), "unit_linked", doubt, ["no", "yes"])
    return [bool(_UNIT_LINKED.fullmatch(key)) for key in keys]
