"""What a reader calls each figure, and what it means."""

import re
from collections.abc import Mapping

# By the program's name: the plain name, and after the colon its meaning.
Glossary = Mapping[str, str]

FIGURES: Glossary = {
    "value": "Value: Expected benefits and expenses less premiums, discounted to today.",
    "european": "Value without holders' options: If no holder ever surrenders or uses an option.",
    "option": "Holders' options: What surrender and the holders' other choices add.",
    "guarantee": "Cost of the guarantee: Capital that the insurer puts in to meet it.",
    "dividends": "Dividends: What goes to the shareholders.",
    "reserve_change": "Change in the reserve: The reserve left at the end, less today's.",
    "charges": "Charges: What the insurer keeps of premiums and accounts.",
    "cover": "Death cover: What is paid on death beyond the policy's own savings.",
    "premiums": "Future premiums: What the holders have yet to pay.",
    "expenses": "Expenses: The insurer's costs of running the policies.",
    "base": "Benefits with no guarantee: Had there been no minimum rate, less premiums.",
    "put": "Minimum-rate guarantee: What it adds to the benefits with no guarantee.",
    "guaranteed": "Guaranteed benefits: If only the guaranteed rate is credited, less premiums.",
    "call": "Profit sharing: What bonuses add to the guaranteed benefits.",
    "discretionary": "Future bonuses: Discretionary benefits, beyond what is guaranteed.",
    "guaranteed_benefit": "Smoothed benefit: The guaranteed sum with its yearly bonuses.",
    "surplus": "Final surplus: The holders' assets beyond the benefit, at the end.",
    "default_option": "Shortfall on default: Benefits that the insurer's assets cannot pay.",
    "maturity": "Maturity benefits: Paid at the end of the term.",
    "death": "Death benefits: Paid when a holder dies.",
    "surrender": "Surrender benefits: Paid to holders who leave early.",
    "annuity": "Annuity payments: Paid while the holder lives.",
    "account": "Unit accounts: The holders' units, at today's prices.",
    "fees": "Fund fees: What the insurer takes from the accounts.",
    "penalties": "Penalties: Kept on surrenders and on large withdrawals.",
    "maturity_guarantee": "Maturity guarantee: Paid beyond the account at the end of the term.",
    "death_guarantee": "Death guarantee: Paid beyond the account on death.",
    "surrender_guarantee": "Surrender guarantee: Paid beyond the account on surrender.",
    "withdrawal_guarantee": "Withdrawal guarantee: Paid after the account has run out.",
    "annuity_option": "Annuity option: The right to buy an annuity at a guaranteed rate.",
    "assets": "Assets: At today's market value.",
    "shareholders": "Shareholders: What they get after tax, less what they pay in.",
    "tax": "Tax: On the yearly results.",
    "leakage": "Leakage: Assets that the projection loses or creates. It should be near 0.",
    "time_value": "Time value of options and guarantees: What uncertain markets add to the value.",
    "market_consistent": "Value over all scenarios: The market-consistent value.",
    "certainty_equivalent": "Value on one scenario: If all assets earn today's forward rates.",
    "net": "Net payments: Benefits and expenses, less premiums.",
    "delta": "Delta: The change in value for each unit of relative rise in fund prices.",
    "gamma": "Gamma: The change in delta for each such unit.",
    "vega": "Vega: The change in value for each unit of volatility.",
    "rho": "Rho: The change in value for each unit of interest rates.",
    "duration": "Duration: In years. The fall in value, in %, if rates rise by 1 point.",
    "book_value": "Assets at book value",
    "market_value": "Assets at market value",
    "accounts": "Policy reserves",
    "income": "Investment income",
    "minimum": "Holders' legal share",
}
SENSITIVITIES: Glossary = {
    "delta": "Fund prices up 1 % (delta): An instant rise in the fund and in every index.",
    "gamma": "Curvature in fund prices (gamma): What a further 1 % rise adds to the last figure.",
    "vega": "Volatility up 1 point (vega): That of the fund and of every index.",
    "rho": "Interest rates up 1 point (rho): All maturities move together.",
    "mortality": "Death rates up 1 %: Of their own size, at every age.",
    "lapse": "Lapse rates up 1 %: Of their own size, in every year.",
}
STRESSES: Glossary = {
    "fund": "Fund prices",
    "equity": "Equity prices",
    "curve": "Interest rates",
    "mortality": "Death rates",
    "lapse": "Lapse rates",
}
BALANCE_SHEET: Glossary = {
    "assets": "Assets: At market value.",
    "best_estimate": "Best estimate: Expected benefits and expenses less premiums, discounted.",
    "discretionary": "of which future bonuses",
    "risk_margin": "Risk margin: The cost of holding capital until the policies end.",
    "transitional": "less the transitional deduction: From the best estimate and risk margin.",
    "other_liabilities": "Other liabilities",
    "deferred_tax_liability": "Net deferred tax liability: An asset is negative.",
    "dividends": "Foreseeable dividends",
    "own_funds": "Own funds: The assets less all of the above.",
    "surplus_funds": "of which surplus funds: Future bonuses that count as capital.",
    "subordinated": "of which subordinated debt: It is repaid only after the holders.",
    "for_scr": "Eligible for the SCR: Own funds within the limits on the tiers.",
    "for_mcr": "Eligible for the MCR: Its limits are tighter.",
    "scr": "Solvency capital requirement (SCR): The loss of one year in 200.",
    "mcr": "Minimum capital requirement (MCR): Below it, the licence is at stake.",
    "ratio": "Solvency ratio: Eligible own funds over the SCR.",
    "mcr_ratio": "MCR ratio: The own funds that are eligible for the MCR, over the MCR.",
}
FUNDS: Glossary = {
    "beyond_policies": "Assets less the policies' value",
    "transitional": "Transitional deduction",
    "deferred_tax_liability": "Deferred tax",
    "owed": "Subordinated debt owed",
    "excess": "Assets less liabilities",
    "subordinated": "Subordinated debt as capital",
    "dividends": "Foreseeable dividends",
    "not_eligible": "Beyond the tiers' limits",
    "for_scr": "Eligible for the SCR",
}
TIERS: Glossary = {
    "tier_1_unrestricted": "Tier 1, unrestricted: All that is in no other tier.",
    "tier_1_restricted": "Tier 1, restricted: Subordinated debt of tier 1.",
    "tier_2": "Tier 2: Subordinated debt of tier 2, and of tier 1 beyond its limit.",
    "tier_3": "Tier 3: Subordinated debt of tier 3, and a net deferred tax asset.",
}
RISKS: Glossary = {
    "market": "Market risk: Interest rates, prices, spreads and other risks of the assets.",
    "life": "Life risk: Deaths, lapses and expenses, taken together.",
    "default": "Counterparty default: A bank or another debtor may fail to pay.",
    "health": "Health risk: An amount that was given.",
    "diversification": "Diversification: The risks do not all strike at once.",
    "bscr": "Basic SCR: Before any loss is passed on.",
    "adjustment": "Absorbed by bonuses: After a loss, future bonuses are lower.",
    "operational": "Operational risk: A charge on premiums, provisions and expenses.",
    "deferred_tax": "Absorbed by tax: After a loss, less tax is due.",
    "scr": "SCR",
    "interest": "Interest rates",
    "spread": "Credit spreads",
    "interest_up": "Interest rates rise",
    "interest_down": "Interest rates fall",
    "equity_type_1": "Listed equity (type 1)",
    "equity_type_2": "Other equity (type 2)",
    "expense": "Expenses",
    "lapse": "Lapses",
    "lapse_up": "More lapses",
    "lapse_down": "Fewer lapses",
}
STEPS: Glossary = {
    "before": "Best estimate before",
    "gone": "Policies gone: Those that are no longer in the book.",
    "new": "New policies",
    "changed": "Policies changed: Their ages, amounts and terms.",
    "assumptions": "Assumptions: Mortality, lapses, expenses and the rules of the pool.",
    "curve": "Interest rates: The move of the curve.",
    "volatilities": "Volatilities: The market's models and their parameters.",
    "assets": "Assets: Those of the pooled fund, and its reserves.",
    "method": "Method: The scenarios, the engine or the program's version.",
    "after": "Best estimate after",
}
YEAR_END_STEPS: Glossary = {
    **STEPS,
    "before": "Before",
    "unwinding": "Expected unwinding: Time passes, with forward rates and the expected exits.",
    "gone": "Policies gone: Actual exits less the expected ones, with their assets.",
    "new": "New policies: With the assets that they brought.",
    "changed": "Policies changed: Amounts and terms other than those expected.",
    "curve": "Interest rates: The curve's unexpected move, on liabilities and assets.",
    "capital": "Capital items: Debts, dividends, surplus funds and the transitional.",
    "assets": "Assets: Other returns, spreads, trades, and all cash not explained above.",
    "rules": "Rules: Another version of the standard formula.",
    "given": "Other given figures: Such as tax, charges and earned premiums.",
    "after": "After",
}
FLOWS: Glossary = {
    **FIGURES,
    "premiums": "Premiums",
    "guarantee": "Capital for the guarantee",
}
_KINDS = {
    "Annuity": "annuity",
    "FlexibleEndowment": "flexible endowment",
    "Participating": "participating savings",
    "Revaluable": "revaluable endowment",
    "UnitLinked": "unit-linked",
    "WithProfits": "with-profits",
    "BlackScholes": "Black-Scholes",
    "HullWhite": "Hull-White",
    "G2PlusPlus": "two-factor Gaussian (G2++)",
    "CIR": "Cox-Ingersoll-Ross",
    "CIRPlusPlus": "shifted Cox-Ingersoll-Ross (CIR++)",
    "NormalInverseGaussian": "normal inverse Gaussian",
    "MonteCarlo": "Monte Carlo",
    **{name: name for name in ("Vasicek", "Merton", "Heston", "Gompertz", "Makeham", "Esscher")},
}
_CODE = re.compile(r"\w\(|\w=|\b[A-Z][a-z]\w*\.[a-z_]{2}")
_IN_SENTENCES = re.compile(
    r"\b(MixedFund|LapseRates|MonteCarlo|LeastSquares|BestFixedTime|FixedTime|PerfectForesight)\b"
)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def spaced(name: object) -> str:
    return re.sub(r"(?<=[a-zA-Z])[_.](?=\w)", " ", str(name))


def kind_in_words(kind: str) -> str:
    """The name of a class, for the middle of a sentence."""
    return _KINDS.get(kind) or re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind).lower()


def label(name: str, glossary: Glossary = FIGURES) -> str:
    if name in glossary:
        return glossary[name].partition(": ")[0]
    if glossary is FIGURES and name.startswith("TVaR "):
        level, share, _ = name.removeprefix("TVaR ").partition(" / ")
        return f"Mean loss beyond the {level} level (TVaR)" + (", over the assets" if share else "")
    first, _, rest = name.partition(" ")
    if rest and first in glossary:
        return f"{label(first, glossary)} {spaced(rest)}"
    return capitalised(spaced(name))


def meaning(name: str, glossary: Glossary = FIGURES) -> str:
    return glossary.get(name, "").partition(": ")[2]


def prose(sentence: str) -> str:
    """One of the package's own notes, without its advice on what code to run."""
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", sentence)
    sentence = " ".join([first, *(each for each in others if not _CODE.search(each))])
    plain = re.sub(r"(?<=[a-z])_(?=[a-z])", " ", sentence)
    return capitalised(_IN_SENTENCES.sub(lambda found: kind_in_words(found[0]), plain))


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
