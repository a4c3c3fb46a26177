"""What asset lists call their columns, classes, countries and ratings."""

import re
from typing import NamedTuple

from liferisk._base.headers import header_key, without_accents
from liferisk.errors import InputError
from liferisk.pool.assets.kinds import Bond, Cash, CreditStep, Holding


def key_of(text: str) -> str:
    return header_key(without_accents(text))


# By our name, the headers of a column. Of two in one list, the earlier is read. "tpt24" is that
# field of the Tripartite Template, and "c0170" that column of S.06.02.
HEADERS = {
    "type": """assettype assetclass assetcategory anlageklasse assetklasse anlageart classedactifs
        classedactif typedactif class category kategorie categorie gattung""",
    "subtype": """securitytype instrumenttype subassetclass assetsubclass subclass sectype
        wertpapierart typedinstrument typedetitre nature""",
    "cic": "tpt12 c0290 ciccode codecic",
    "id": "tpt14 c0040 isin isincode codeisin assetidcodeandtypeofcode assetidcode assetid",
    "name": """tpt17 c0190 itemtitle assetname securityname instrumentname description bezeichnung
        securitydescription wertpapierbezeichnung libelle designation security""",
    "issuer": "tpt46 c0200 issuername emittent emetteur counterparty",
    "country": "tpt52 c0270 issuercountry countryofissuer countryofrisk land pays",
    "currency": "tpt21 c0280 ccy crncy currencycode wahrung waehrung whg devise",
    "portfolio_currency": "tpt4 basecurrency baseccy reportingcurrency",
    "portfolio": "tpt1",
    "asset_liability": "tpt17b",
    "reporting_date": "tpt7 tpt6 valuationdate asofdate stichtag datedevalorisation period",
    "unit_linked": "c0090 assetheldinunitlinkedandindexlinkedcontracts",
    "nominal": """tpt19 c0140 paramount parvalue par facevalue faceamount face nominalvalue
        nominalamount nennwert nominale nominalwert nennbetrag valeurnominale montantnominal""",
    "quantity": """tpt18 c0130 qty units shares position sharespar stuck stucke stuckzahl anzahl
        bestand stucknominal nominalstuck quantite quantitenominal nombre""",
    "price": "c0370 unitsolvencyiiprice cleanprice marketprice lastprice pxlast kurs cours prix",
    "par_price": "c0380 unitpercentageofparamountsolvencyiiprice",
    "dirty_price": "fullprice",
    "dirty_value": """tpt24 tpt22 c0170 totalsolvencyiiamount solvencyiivalue dirtymarketvalue
        marketvaluedirty marketvalueinclaccrued marketvalueinclaccruedinterest
        marktwertinklstuckzinsen kurswertinklstuckzinsen valeurcouponcouruinclus""",
    "market_value": """marketval mktvalue mktval mv fairvalue marktwert kurswert zeitwert
        verkehrswert valeurdemarche valeurboursiere valorisation valuation value""",
    "clean_value": "tpt25 tpt23 cleanmarketvalue marketvalueclean valeurpieddecoupon",
    "local_value": "",
    "accrued_interest": """tpt126 tpt125 c0180 accrued accruedincome accruedint stuckzinsen
        stueckzinsen marchzins couponcouru couponscourus interetscourus""",
    "book_value": """carryingvalue carryingamount amortisedcost amortizedcost buchwert
        valeurcomptable valeurnettecomptable vnc""",
    "cost": "acquisitioncost anschaffungskosten",
    "amount": "balance saldo solde",
    "coupon": """tpt33 couponrate cpn kupon zinssatz nominalzins tauxducoupon tauxfacial
        tauxnominal interestrate taux""",
    "maturity": "yearstomaturity restlaufzeit",
    "maturity_date": """tpt39 c0390 redemptiondate finalmaturity falligkeit faelligkeit
        endfalligkeit echeance datedecheance maturite""",
    "duration": "tpt90 c0360 modifiedduration modduration sensibilite",
    "rate_type": "tpt32 coupontype cpntype interestratetype zinsart kuponart typedetaux",
    "coupons_per_year": """tpt38 couponfrequency couponpaymentfrequency cpnfreq kuponfrequenz
        frequenceducoupon""",
    "redemption": "tpt40 redemptiontype",
    "option": "tpt42 callable callableputable",
    "credit_step": "tpt59 c0340 creditqualitystep cqs",
    "rating": "c0320 externalrating creditrating compositerating bonitat notation",
    "sp_rating": "sp ratingsp",
    "moodys_rating": "moodys moody moodyrating ratingmoodys",
    "fitch_rating": "fitch ratingfitch",
    "dbrs_rating": "dbrs ratingdbrs",
    **dict.fromkeys(["index", "income", "kind", "or_fund"], ""),
    **dict.fromkeys(["floating", "current_coupon", "indexation", "covered"], ""),
}
IDENTIFIERS = ("securityid", "cusip", "sedol", "wkn", "ticker")
OF_POLICIES = re.compile("^(issue|entry|)age|premium|sum..sured|birth|^polic|^term$|^sex$|beitrag")
SIGNS = {"€": "EUR", "$": "USD", "£": "GBP", "¥": "JPY"}
CURRENCY = "[€$£¥]|EUR|USD|GBP|CHF|JPY|DKK|SEK|NOK|PLN|CZK|HUF|CAD|AUD"


class AssetClass(NamedTuple):
    """What a row becomes. With no `asset` we cannot model it, and `name` says what it is."""

    name: str
    asset: type[Bond | Holding | Cash] | None = None
    kind: str | None = None
    is_fund: bool = False

    @property
    def is_debt(self) -> bool:
        """Whether it has a nominal, of which its price is a share."""
        return self.asset is Bond or self in _OTHER_DEBT


BOND, HOLDING, CASH = (AssetClass(x.__name__, x) for x in (Bond, Holding, Cash))
EXEMPT, SOVEREIGN, REGIONAL = (AssetClass(x, Bond) for x in ("exempt", "sovereign", "regional"))
SHARES, TYPE_2, PROPERTY = (
    AssetClass(x, Holding, x) for x in ("equity", "other_equity", "property")
)
LOAN = AssetClass("loan", Bond)
FLOATER, INDEXED = AssetClass("floating rate", Bond), AssetClass("index-linked", Bond)
BOND_FUND = AssetClass("bond fund", Holding, "bonds")
CONVERTIBLE, PERPETUAL = AssetClass("convertible"), AssetClass("perpetual or hybrid")
CALLABLE = AssetClass("callable, puttable or capped", Bond)
IRREGULAR = AssetClass("irregular payments")
STRUCTURED, SECURITISED = AssetClass("structured note"), AssetClass("securitisation")
_OTHER_DEBT = (CONVERTIBLE, PERPETUAL, STRUCTURED, SECURITISED)

# Each class with its words, which may take a plural, and with the last two places of its CIC
# codes. One place stands for the rest of that category.
_CLASSES = {
    BOND: """2 bond fixedincome fixedinterest corporate corporatebond corp coveredbond fixedratebond
        zerocouponbond commercialpaper rente anleihe unternehmensanleihe pfandbrief obligation
        festverzinslichewertpapiere inhaberschuldverschreibung namensschuldverschreibung
        obligationsdentreprise obligationsatauxfixe""",
    EXEMPT: "12 supranational",
    SOVEREIGN: """11 15 17 government governmentbond govt govtbond sovereign sovereignbond treasury
        treasuries treasurybill staatsanleihe bundesanleihe empruntsdetat obligationsdetat""",
    REGIONAL: "1 municipal municipalbond landeranleihe",
    LOAN: "8 74 loan mortgage darlehen schuldscheindarlehen hypothek pret policyloan",
    HOLDING: "holding",
    SHARES: "3 equity equities share stock commonstock ordinaryshare listedequity aktie action",
    TYPE_2: """46 47 48 otherequity privateequity unlistedequity hedgefund alternative commodity
        commodities infrastructure beteiligung participation actionsnoncotees""",
    PROPERTY: "9 property properties realestate immobilie grundstuck immobilier immeuble",
    CASH: """71 72 73 cash moneymarket deposit termdeposit timedeposit cashequivalent liquidity
        cashandequivalents cashandcashequivalents currentaccount kasse liquiditat
        bankguthaben geldmarkt festgeld tagesgeld liquidite tresorerie
        monetaire depot""",
    SHARES._replace(is_fund=True): "41 equityfund equityetf aktienfonds opcvmactions fondsactions",
    PROPERTY._replace(is_fund=True): "45 propertyfund realestatefund immobilienfonds scpi opci",
    CASH._replace(is_fund=True): "43 moneymarketfund geldmarktfonds opcvmmonetaire",
    BOND_FUND: "42 bondfund bondetf debtfund rentenfonds opcvmobligataire",
    AssetClass("fund without look-through"): """4 fund mutualfund investmentfund mixedfund etf
        balancedfund multiasset fonds mischfonds spezialfonds investmentfonds opcvm opc""",
    FLOATER: "floater frn floatingratenote floatingratebond obligationsatauxvariable",
    INDEXED: "indexlinked indexlinkedbond inflationlinked inflationlinkedbond obligationsindexees",
    CONVERTIBLE: "22 convertible convertiblebond wandelanleihe obligationsconvertibles",
    PERPETUAL: "25 perpetual perpetualbond hybrid hybridbond",
    CALLABLE: "callable callablebond",
    STRUCTURED: "5 structurednote structuredproduct zertifikat produitsstructures",
    SECURITISED: "6 abs mbs clo assetbacked securitisation securitized",
    AssetClass("derivative"): """a b c d e f derivative future option swap forward fxforward warrant
        interestrateswap swaption derivat devisentermingeschaft derive produitsderives""",
    AssetClass("other investment"): "0 7 95 other otherasset receivable sonstige autre",
}
_BY_WORD = {word: each for each, words in _CLASSES.items() for word in words.split()}
_CIC = re.compile(r"([a-z]{2})([0-9a-f])([0-9])")

# Terms that set a bond apart from a plain one, the gravest first, and the words that show them.
FEATURES = {
    CONVERTIBLE: r"convertible|wandel",
    PERPETUAL: r"\bperp\b|perpetu|^[29]999\D?12\D?31|\d\D\w+\D[29]999$",
    IRREGULAR: r"\bsink|amorti[sz]|default|step.?up|fix\w*.to.(?:fl|va)",
    INDEXED: r"inflation|index.?linked|indexe|\boat.?i\b",
    FLOATER: r"float|\bfrn\b|variab|\bflt\b|euribor",
    CALLABLE: r"callable|putt?able|make.?whole",
}
# By the coupons in a year, their words. 0 is the Tripartite Template's for a zero-coupon bond.
_FREQUENCIES = {
    1: "0 a annual annually yearly jahrlich annuel annuelle",
    2: "s semiannual semiannually halfyearly halbjahrlich semestriel semestrielle",
    4: "q quarterly vierteljahrlich trimestriel trimestrielle",
    12: "m monthly monatlich mensuel mensuelle 52 weekly",
}
_PER_YEAR = {word: count for count, words in _FREQUENCIES.items() for word in words.split()}
HAS_OPTION = re.compile(r"cal|put|cap|flr|y|true|ja|oui|1")
PLAIN_TERMS = re.compile(
    r"fixe?d?(?:rate)?|fest(?:zins)?|tauxfixe|zero.*|bullet|infine|atmaturity|"
    r"no?[nt]?e?(?:callable)?|nein|false|0|"
)

# By code, a country's names. Those of the EEA stand under their own currency.
_EEA = {
    "EUR": """AT austria osterreich autriche, BE belgium belgien belgique, BG bulgaria, CY cyprus,
        DE germany deutschland allemagne, EE estonia, ES spain spanien espagne, FI finland finnland,
        FR france frankreich, GR greece, HR croatia, IE ireland irland irlande, LT lithuania,
        IT italy italien italie, LU luxembourg luxemburg, LV latvia, MT malta, PT portugal,
        NL netherlands niederlande paysbas, SI slovenia, SK slovakia""",
    **{"BGN": "BG", "CHF": "LI liechtenstein", "CZK": "CZ czechia czechrepublic"},
    **{"DKK": "DK denmark", "HUF": "HU hungary", "ISK": "IS iceland", "NOK": "NO norway"},
    **{"PLN": "PL poland", "RON": "RO romania", "SEK": "SE sweden schweden suede"},
}
_REST_OF_OECD = """AU australia, CA canada, CH switzerland schweiz suisse, CL chile, CO colombia,
    CR costarica, GB unitedkingdom uk royaumeuni, IL israel, JP japan japon, KR korearepublicof
    southkorea, MX mexico, NZ newzealand, TR turkey turkiye, US unitedstates usa etatsunis"""
_OWN_CURRENCIES = {(x.split()[0], money) for money, each in _EEA.items() for x in each.split(",")}
_COUNTRIES = {
    name.lower(): names.split()[0]
    for names in ",".join([*_EEA.values(), _REST_OF_OECD]).split(",")
    for name in names.split()
}
_EXEMPT_ISSUES = _OWN_CURRENCIES | {(country, "") for country, _ in _OWN_CURRENCIES}

# The steps of Implementing Regulation (EU) 2016/1800, for S&P, Fitch, Moody's and DBRS.
_GRADES = ("aaa", "aa", "a", "bbb baa", "bb ba", "b", "ccc caa cc ca c d sd rd")
_STEPS = {grade: step for step, grades in enumerate(_GRADES) for grade in grades.split()}
_SHORT_TERM = {"a-1+": 1, "f1+": 1, "a-1": 2, "f1": 2, "p-1": 2, "a-2": 3, "f2": 3, "p-2": 3}
_RATING = re.compile(r"([a-dsr]{1,3})(?:[-+123hl]|\(?high\)?|\(?low\)?)?(?:u|\(?sf\)?|\*[-+]?)?")
_STEP = re.compile(r"(?:\d\w?-)?(?:creditqualitystep|cqs)([0-6])[ab]?|([23])[ab]")
_UNRATED = re.compile(r"n\.?[ra]\.?|w[rd]|notrated|(?:9-)?norating.*|ohnerating|nonnote")


def class_of(text: str) -> AssetClass | None:
    """Find the class that a word or a CIC code stands for."""
    key = key_of(text)
    if code := _CIC.fullmatch(key):
        return _BY_WORD.get(code[2] + code[3]) or _BY_WORD[code[2]]
    singulars = (key.removesuffix(ending) for ending in ("", "s", "n", "e", "en"))
    return next((_BY_WORD[x] for x in singulars if len(x) > 2 and x in _BY_WORD), None)


def coupons_per_year(text: str) -> int | None:
    """Find the number that a cell stands for."""
    number = re.fullmatch(r"([1-9]|1[0-2])(?:[.,]0*)?", text)
    return int(number[1]) if number else _PER_YEAR.get(key_of(text))


def listed_in(text: str) -> str:
    """Find the country with which a CIC code begins. XV stands for several."""
    code = _CIC.fullmatch(key_of(text))
    return code[1].upper() if code and code[1] != "xv" else ""


def currency_of(text: str) -> str:
    return SIGNS.get(text) or key_of(text).upper().replace("EURO", "EUR")


def is_covered(text: str) -> bool:
    """Whether it is the CIC code of a covered bond under a specific law, as article 180(1) asks."""
    code = _CIC.fullmatch(key_of(text))
    return code is not None and code[2] + code[3] == "27"


def is_exempt(country: str, currency: str) -> bool:
    """Whether a state's bond is that of an EEA member in its own currency (article 180(2))."""
    return (_COUNTRIES.get(key_of(country)), currency) in _EXEMPT_ISSUES


def is_type_1(country: str) -> bool:
    """Whether a share that is listed there is listed in the EEA or the OECD (article 168(2))."""
    return key_of(country) in _COUNTRIES


def credit_step(text: str) -> int | str:
    """Find the step of a rating, or of a step however it is written."""
    plain = "".join(without_accents(text).lower().replace("\u2212", "-").split())
    if step := _STEP.fullmatch(plain):
        return int(step[1] or step[2])
    if _UNRATED.fullmatch(plain):
        return "unrated"
    if plain in _SHORT_TERM:
        return _SHORT_TERM[plain]
    if (rating := _RATING.fullmatch(plain)) and rating[1] in _STEPS:
        return _STEPS[rating[1]]
    try:
        return CreditStep().check("credit_step", text.replace(",", "."))
    except InputError as error:
        raise InputError(f"{error} A rating such as BBB+ or Baa1 will also do.") from None
