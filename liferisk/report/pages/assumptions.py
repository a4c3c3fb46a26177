"""The assumptions in words."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.rules import RULES
from liferisk.behaviours.base import Behaviour, Never, Optimal
from liferisk.behaviours.by_age import as_matrix
from liferisk.behaviours.by_column import ByColumn
from liferisk.behaviours.lapses import LapseRates
from liferisk.books.columns import Column
from liferisk.books.policies import Policies
from liferisk.books.protocols import Columnar
from liferisk.books.revising import kinds_in
from liferisk.contracts.protocols import Dated, Described, Stacked, meant_unless_pooled
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.bonds import BondFund
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.kinds import positions_of
from liferisk.pool.fund import Pool, by_name
from liferisk.pool.rules import FrenchSharing, GermanSharing, TargetCrediting, years_in_reserve
from liferisk.report.models import curve_name, date_in_words, in_words, spot
from liferisk.report.pages.markup import Html, joined, paragraph, tag, terms
from liferisk.report.pages.own_funds import assumed_funds, assumed_tax
from liferisk.report.pages.sources import assumed_charges
from liferisk.report.pages.subjects import Subject, product_name
from liferisk.report.units import number, percent, significant
from liferisk.report.words import capitalised, listed, spaced

Lines = Iterator[str]
_MOST_LISTED = 4
_MILLION = 1e6
_COSTS = {
    "per_policy": "{} a policy each year",
    "per_account": "{} of the account each year",
    "per_premium": "{} of each premium",
    "per_claim": "{} a claim",
    "inflation": "inflation of {} a year",
}
_CHARGES = {
    "premium_charge": "{} of each premium",
    "account_charge": "{} of the account each year",
    "fee": "{} of the account each year",
    "surrender_charge": "{} on surrender",
}


def _money(amount: float, currency: str | None) -> str:
    if abs(amount) >= _MILLION:
        return f"{currency or ''} {number(amount / _MILLION, 1)} million".strip()
    return f"{currency or ''} {significant(amount, 6)}".strip()


def _index(name: str) -> str:
    return {"fund": "the main fund", "rates": "interest rates"}.get(name, spaced(name))


def _curve(curve: Curve) -> Lines:
    spots = listed(
        [f"{spot(curve, years)} for {years} year{'s' * (years > 1)}" for years in (1, 10, 20, 50)]
    )
    yield f"{curve_name(curve)}. Its annual spot rates are {spots}."
    if curve.origin and curve.origin.ufr is not None:
        yield f"It tends to an ultimate forward rate of {percent(curve.origin.ufr)}."


def _market(market: Market | Scenarios) -> Lines:
    if isinstance(market, Scenarios):
        yield f"{capitalised(in_words(market))}."
        return
    is_random = Modelled(market).has_random_rates
    yield f"Interest rates {f'follow {in_words(market.rates)}' if is_random else 'are certain'}."
    for name, model in {"fund": market.fund, **(market.indices or {})}.items():
        if isinstance(model, BondFund):
            years = f"{model.duration:g} year{'s' * (model.duration != 1)}"
            yield f"{capitalised(_index(name))} is a bond fund with a duration of {years}."
        else:
            yield f"{capitalised(_index(name))} follows {in_words(model)}."
    pairs = {("fund", "rates"): market.correlation} | dict(market.correlations or {})
    if found := [
        f"{significant(x)} between {listed([*map(_index, pair)])}" for pair, x in pairs.items() if x
    ]:
        yield f"Correlations: {'; '.join(found)}."
    if market.mortality_risk is not None:
        yield f"Death rates are random too: {in_words(market.mortality_risk)}."


def _distinct(column: Column) -> list[Any]:
    if isinstance(column, np.ndarray):
        return np.unique(column).tolist()
    return [column.choices[code] for code in np.unique(column.codes)]


def _by_product(book: Policies, name: str, inner: str = "") -> dict[str, list[Any]]:
    """The values that an argument takes, or the argument `inner` of that."""
    found: dict[str, list[Any]] = {}
    for part in Columnar(book).parts:
        if (dotted := f"{name}.{inner}") in part.columns:
            values = _distinct(part.columns[dotted])
        else:
            has_inner = inner and any(x.startswith(f"{name}.") for x in part.columns)
            values = (
                [getattr(part.contract(0), name)] if has_inner else _distinct(part.column(name))
            )
            values = [getattr(each, inner, None) for each in values] if inner else values
        found.setdefault(product_name(part.template), []).extend(x for x in values if x is not None)
    return found


def _for_products(texts: Mapping[str, str]) -> Lines:
    """Products with the same words share a line."""
    for text in dict.fromkeys(texts.values()):
        names = [name for name, own in texts.items() if own == text]
        yield f"{capitalised(text if len(names) == len(texts) else f'{listed(names)}: {text}')}."


def _tables(book: Policies, name: str) -> dict[str, str]:
    """By product, the mortalities that the argument of that name takes."""
    texts = {}
    for product, tables in _by_product(book, name).items():
        shown = sorted(set(map(in_words, tables)))
        if len(shown) > _MOST_LISTED:
            shown[_MOST_LISTED - 1 :] = [f"{len(shown) - _MOST_LISTED + 1:,} others"]
        texts[product] = listed(shown)
    return texts


def _mortality(book: Policies) -> Lines:
    expected = _tables(book, "mortality")
    yield from _for_products({x: text or "no deaths are assumed" for x, text in expected.items()})
    for product, text in _tables(book, "tariff_mortality").items():
        if text:
            yield f"{capitalised(product)}: the tariff's reserves rest on {text}."


def _span(values: list[Any], is_share: bool) -> str:
    numbers = np.hstack([0.0, *values])[1:]
    if not numbers.any():
        return ""
    ends = (percent(x) if is_share else significant(x, 6) for x in (numbers.min(), numbers.max()))
    return " to ".join(dict.fromkeys(ends))


def _guarantees(book: Policies) -> Lines:
    net = _by_product(book, "net_guarantee")
    for name, rates in _by_product(book, "guarantee").items():
        if span := _span(rates, True):
            by_year = ", by policy year" * any(isinstance(each, tuple) for each in rates)
            yield f"{capitalised(name)}: {span} a year{by_year}."
        if any(net[name]):
            whose = "the guarantee" if all(net[name]) else "some policies' guarantee"
            yield f"{capitalised(name)}: {whose} holds after the account charge."
    for name, shares in _of_members(book, "participation").items():
        if span := _span([x for x in shares if x], True):
            whom = "its members" if all(shares) else "some members"
            yield f"{capitalised(name)}: the pool credits {whom} at least {span} of its book yield."


def _of_members(book: Policies, name: str) -> dict[str, list[float | None]]:
    """By product, the values of an argument that has its meaning only in a pool."""
    found: dict[str, list[float | None]] = {}
    for kind in kinds_in(Columnar(book).parts):
        contract = kind.contract(0)
        if Described(contract).is_pooled and name in meant_unless_pooled(type(contract)):
            found.setdefault(product_name(kind.template), []).extend(_distinct(kind.column(name)))
    return found


def _open_ends(book: Policies) -> Lines:
    counts: defaultdict[str, float] = defaultdict(float)
    for part in Columnar(book).parts:
        if part.is_compiled and Described(part.template).is_open_ended:
            counts[product_name(part.template)] += Columnar(book).counts[part.positions].sum()
    for name, count in counts.items():
        some = f"{max(round(count), 1):,} of the policies"
        yield f"{capitalised(name)}: no maturity for {some}, which end at death."


def _charges(book: Policies) -> Lines:
    """Only a built-in contract's arguments are known to mean this."""
    charges: dict[str, list[str]] = {}
    for name, text in _CHARGES.items():
        values: dict[str, list[float | tuple[float, ...]]] = {}
        for part in Columnar(book).parts:
            if Stacked(part.template).takes_stacks and hasattr(part.template, name):
                values.setdefault(product_name(part.template), []).extend(
                    _distinct(part.column(name))
                )
        for product, given in values.items():
            if span := _span(given, True):
                charges.setdefault(product, []).append(text.format(span))
    return (f"{capitalised(name)}: {listed(each)}." for name, each in charges.items())


def _boundaries(book: Policies) -> Lines:
    years: dict[str, list[float | tuple[float, ...]]] = {}
    for part in Columnar(book).parts:
        if Stacked(part.template).takes_stacks and Dated(part.template).has_boundary:
            given = [x for x in _distinct(part.column("boundary")) if x is not None]
            years.setdefault(product_name(part.template), []).extend(given)
    for product, given in years.items():
        if given:
            span = _span(given, False)
            when = f"{span} year{'s' * (span != '1')} from today" if span else "today"
            yield (
                f"{capitalised(product)}: where a policy has a boundary, it is {when}. The "
                "premiums from then on are left out, with the benefits that they buy."
            )


def _for_one_policy(book: Policies, name: str) -> dict[str, list[float]]:
    """By product, the amounts of a fixed expense. A model point holds those of all its policies."""
    found: dict[str, list[float]] = {}
    for part in Columnar(book).parts:
        if (given := part.columns.get(f"expenses.{name}")) is None:
            costs = part.column("expenses") if not part.is_compiled else None
            each = (
                [getattr(part.contract(0), "expenses", None)] if costs is None else costs.tolist()
            )
            given = np.array([getattr(x, name, 0.0) for x in each])
        amounts = np.asarray(given, np.float64) / Columnar(book).counts[part.positions]
        found.setdefault(product_name(part.template), []).extend((amounts.min(), amounts.max()))
    return found


def _expenses(book: Policies, currency: str | None) -> Lines:
    costs: dict[str, list[str]] = {}
    for name, text in _COSTS.items():
        is_share = name not in ("per_policy", "per_claim")
        given = _by_product(book, "expenses", name) if is_share else _for_one_policy(book, name)
        for product, values in given.items():
            found = costs.setdefault(product, [])
            if span := _span(values, is_share):
                found.append(
                    text.format(span if is_share or not currency else f"{currency} {span}")
                )
    return _for_products({name: listed(x) or "none are assumed" for name, x in costs.items()})


def _yearly_shares(table: Floats, whole: str) -> str:
    """The `table` is by age and policy year."""
    if np.ptp(table) == 0:
        return f"{percent(table[0, 0])} of {whole} a year"
    if np.ptp(table, axis=0).any():
        by = "age and policy year" if np.ptp(table, axis=1).any() else "age"
        return f"{percent(table.min())} to {percent(table.max())} of {whole} a year, by {by}"
    rates = table[0]
    return (
        f"{percent(rates[0])} of {whole} in the first policy year, {percent(rates[-1])} "
        f"from year {len(rates)} on, and {percent(rates.max())} at the peak"
    )


def _lapse_rates(lapses: LapseRates) -> str:
    moves = _lapse_moves(lapses)
    rates = as_matrix(lapses.rates)
    if not moves:
        rates = rates.clip(lapses.lowest, lapses.highest)
    text = _yearly_shares(rates, "the holders")
    if lapses.action:
        text += f" choose {spaced(lapses.action)}"
    if not moves:
        return f"{text}."
    limits = (
        f"The whole rate is held between {percent(lapses.lowest)} and {percent(lapses.highest)}"
    )
    return ". ".join([f"As a base, {text}", *moves, f"{limits}."])


def _lapse_moves(lapses: LapseRates) -> list[str]:
    moves, added = [], []
    if lapses.moneyness_sensitivity:
        moves.append("The rate moves with the worth of the guarantee")
    if lapses.gap_sensitivity:
        added.append(f"{significant(lapses.gap_sensitivity)} times that gap")
    if lapses.gap_rates:
        ends = (significant(100 * end(lapses.gap_rates.values())) for end in (min, max))
        added.append(f"{' to '.join(dict.fromkeys(ends))} points")
    if added:
        moves.append(
            f"The rate moves with the gap between the {lapses.market_term:g}-year market rate "
            f"and the credited rate, which adds {listed(added)}"
        )
    return moves


def _lapses(behaviour: Behaviour) -> Lines:
    match behaviour:
        case LapseRates():
            yield _lapse_rates(behaviour)
            if (partial := as_matrix(behaviour.partial)).any():
                yield f"Those who stay withdraw {_yearly_shares(partial, 'their account')}."
        case ByColumn():
            for key, each in behaviour.behaviours.items():
                who = capitalised(spaced(f"{behaviour.column} {key}"))
                yield f"{who}: {' '.join(_lapses(each))}"
        case Never():
            yield "No holder lapses or uses an option."
        case Optimal():
            yield "Holders use any option that they have when it is worth most to them."
        case _:
            yield f"Holders act by the rule {in_words(behaviour)}."


def _pool(pool: Pool, currency: str | None) -> Lines:
    bonds, holdings, cash = positions_of(pool.assets)
    held = {
        "bonds with a nominal of": sum(bond.nominal for bond in bonds),
        "equity and property worth": sum(x.market_value for x in holdings if x.duration is None),
        "bond funds worth": sum(x.market_value for x in holdings if x.duration is not None),
        "cash of": cash,
    }
    kinds = [f"{name} {_money(size, currency)}" for name, size in held.items() if size]
    yield f"It holds {listed(kinds) or 'nothing'}."
    if floating := sum(bond.nominal for bond in bonds if bond.floating):
        yield f"Of the bonds, a nominal of {_money(floating, currency)} pays a floating rate."
    if indexed := [bond for bond in bonds if bond.indexation]:
        nominal = _money(sum(bond.nominal for bond in indexed), currency)
        rates = [bond.indexation for bond in indexed]
        span = " to ".join(map(percent, sorted({min(rates), max(rates)})))
        yield f"Of the bonds, a nominal of {nominal} is indexed, at an assumed {span} a year."
    if isinstance(pool.allocation, Mapping):
        shares = [f"{percent(x)} in {_index(name)}" for name, x in pool.allocation.items()]
        mix = listed([*shares, "the rest in bonds" if shares else "bonds alone"])
    else:
        mix = "today's mix" if pool.allocation is None else "a mix set by the company's own rule"
    yield f"Each year it is rebalanced to {mix}."
    yield f"New bonds run for {pool.reinvestment_term:g} years."
    if reserve := float(np.sum(pool.profit_reserve)):
        yield f"The profit reserve starts at {_money(reserve, currency)}."
    if reserve := pool.capitalisation_reserve or 0.0:
        yield f"The capitalisation reserve starts at {_money(reserve, currency)}."
    if (interest := pool.interest_reserve) is not None:
        yield (
            "An additional interest reserve holds fifteen years of the guarantees beyond a "
            f"reference rate, which is {percent(interest.reference_rate)} today."
        )
    if pool.horizon is not None:
        yield f"Policies that are still in force after {pool.horizon} years are paid out then."
    yield f"Gains are taxed at {percent(pool.tax)}." if pool.tax else "Its gains are not taxed."
    if pool.tax and pool.tax_carry_forward:
        yield "A year's loss is set against later gains."
    if pool.write_down is not None:
        yield (
            f"A holding that is more than {percent(pool.write_down)} below its cost is written "
            "down to its market value."
        )
    for own in pool.own_reserves:
        yield (
            f"The reserve {own.name} starts at {_money(own.opening, currency)}, and follows the "
            "company's own rule."
        )


def _bonuses(pool: Pool) -> Lines:
    match sharing := pool.sharing:
        case None:
            yield "Each policy is revalued by the fund's book yield, on its own terms."
            return
        case GermanSharing():
            yield (
                f"Under the German rule, the holders get at least {percent(sharing.investment)} of "
                f"their investment income, {percent(sharing.risk)} of a gain on deaths and "
                f"{percent(sharing.other)} of other gains."
            )
        case FrenchSharing():
            yield (
                f"Under the French rule, the holders get at least {percent(sharing.investment)} of "
                f"their investment income and {percent(sharing.technical)} of a technical gain."
            )
            if sharing.carry_forward:
                yield "A debit balance is set against their share in later years."
        case _:
            yield "The holders' least share follows the company's own rule."
    if pool.settle_maturities:
        yield "Maturing policies take their share of the unrealised gains and the profit reserve."
    if (years := years_in_reserve(sharing, pool.crediting)) is not None:
        yield f"Profit is credited after at most {years:g} years in the reserve."
    if not isinstance(rule := pool.crediting or TargetCrediting(), TargetCrediting):
        yield "The declared rate follows the company's own rule."
        return
    margin = f" {'less' if rule.margin > 0 else 'plus'} {percent(abs(rule.margin))}"
    support = f", and the shareholders give up at most {percent(rule.support)} of their part"
    yield (
        f"The declared rate aims at the {rule.market_term:g}-year market rate"
        f"{margin if rule.margin else ''}. To reach it, up to {percent(rule.release, 3)} of the "
        f"profit reserve and {percent(rule.realise, 3)} of the unrealised gains on equity and "
        f"property are used each year{support if rule.support else ''}."
    )
    if rule.reserve_limit is not None:
        yield f"The reserve is held to {percent(rule.reserve_limit)} of the policy reserves."


def _regulation(result: Solvency) -> Lines:
    rules = RULES[result.basis.rules]
    yield (
        f"The Solvency II standard formula as in force from {date_in_words(rules.since)}. The risk "
        f"margin costs capital at {percent(rules.cost_of_capital)} a year. The equity shock has a "
        f"symmetric adjustment of {percent(result.basis.symmetric_adjustment)}."
    )
    yield from assumed_charges(result)


def _topics(subject: Subject, currency: str | None) -> Iterator[tuple[str, Lines]]:
    if subject.solvency is not None:
        yield "Regulation", _regulation(subject.solvency)
        money = partial(_money, currency=currency)
        yield "Own funds", assumed_funds(subject.solvency, money)
        yield "Deferred tax", assumed_tax(subject.solvency, money)
    if subject.curve is not None:
        yield "Curve", _curve(subject.curve)
    if subject.market is not None:
        yield "Market", _market(subject.market)
    if subject.policies is not None:
        yield "Guaranteed rates", _guarantees(subject.policies)
        yield "Open-ended savings", _open_ends(subject.policies)
        yield "Charges", _charges(subject.policies)
        yield "Contract boundaries", _boundaries(subject.policies)
        yield "Mortality", _mortality(subject.policies)
        yield "Expenses", _expenses(subject.policies, currency)
    if subject.behaviour is not None:
        yield "Lapses", _lapses(subject.behaviour)
    for name, pool in by_name(subject.pool).items():
        yield f"The pooled fund {name!r}" if name else "The pooled fund", _pool(pool, currency)
        yield f"Bonuses in {name!r}" if name else "Bonuses", _bonuses(pool)


def assumptions(subjects: Mapping[str, Subject], currency: str | None) -> Html:
    """What all results share is said once, and the rest under each one's heading."""
    topics: dict[str, dict[tuple[str, ...], list[str]]] = {}
    for heading, subject in subjects.items():
        for topic, lines in _topics(subject, currency):
            if said := tuple(lines):
                topics.setdefault(topic, {}).setdefault(said, []).append(heading)
    entries = {
        topic: joined(
            part
            for lines, headings in versions.items()
            for part in (
                tag("p", tag("i", listed(headings))) if len(headings) < len(subjects) else "",
                *map(paragraph, lines),
            )
        )
        for topic, versions in topics.items()
    }
    return terms(entries) if entries else Html()
