"""What was valued, as far as the results and inputs tell, and the facts at the report's head."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from liferisk.analysis.board.plans.plan import Plan
from liferisk.analysis.board.what_ifs import WhatIfs
from liferisk.analysis.capital.result import Capital
from liferisk.analysis.comparison import Comparison
from liferisk.analysis.protocols import CapitalDetail
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.time_value import TimeValue
from liferisk.behaviours.base import Behaviour
from liferisk.books.figures import BookFigures, size_in_words
from liferisk.books.policies import Policies
from liferisk.books.protocols import Columnar
from liferisk.company.valuation import PortfolioValuation
from liferisk.contracts.base import Contract
from liferisk.markets.curves.curve import Curve
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import GivenPools, Pool
from liferisk.report.models import curve_name, curve_of, date_in_words, in_words
from liferisk.report.units import percent
from liferisk.report.words import capitalised, kind_in_words, listed


@dataclass(frozen=True, eq=False)
class Subject:
    """What is not known is None."""

    policies: Policies | None = None
    market: Market | Scenarios | None = None
    behaviour: Behaviour | None = None
    pool: GivenPools = None
    curve: Curve | None = None
    solvency: Solvency | None = None


def product_name(contract: Contract) -> str:
    return kind_in_words(type(contract).__name__)


def _of_result(result: object) -> Subject | None:
    match result:
        case Solvency():
            subject = _of_book(result.valuation)
            return replace(subject, curve=subject.curve or result.basis.curve, solvency=result)
        case PortfolioValuation():
            return _of_book(result)
        case Plan():
            return _of_result(result[0])
        case Capital() if (year_end := CapitalDetail(result).year_end) is not None:
            world = CapitalDetail(result).world
            return replace(_of_book(year_end.valuation), market=world and world[0])
        case TimeValue():
            return _of_result(result.market_consistent)
    return None


def _of_book(book: PortfolioValuation) -> Subject:
    pool = None if book.pool is None else book.pool.terms
    return Subject(book.policies, book.market, book.behaviour, pool, curve_of(book.market))


def _of_inputs(inputs: object, results: Mapping[str, Any]) -> Subject:
    """A kind of input counts only if there is just one of it, as it then belongs to all results."""
    given = list(inputs.values()) if isinstance(inputs, Mapping) else [inputs]

    def only(kind: Any) -> Any:
        found = [each for each in given if isinstance(each, kind)]
        return found[0] if len(found) == 1 else None

    books = (getattr(result, "by_policy", result) for result in results.values())
    policies = next((x.policies for x in books if isinstance(x, BookFigures)), only(Policies))
    if policies is None and (contract := only(Contract)) is not None:
        policies = Policies([contract])
    market = only(Market | Scenarios)
    named = [x for x in given if isinstance(x, Mapping) and x]
    named = [x for x in named if all(isinstance(each, Pool) for each in x.values())]
    pools = named[0] if len(named) == 1 else only(Pool)
    return Subject(policies, market, only(Behaviour), pools, curve_of(market) or only(Curve))


def subjects_of(results: Mapping[str, Any], inputs: object) -> dict[str, Subject]:
    """By heading."""
    found: dict[str, Subject | None] = {}
    for heading, result in results.items():
        if isinstance(result, Comparison):
            ends = zip(("before", "after"), result.runs or result.valuations, strict=False)
            found |= {f"{heading}, {end}": _of_result(run) for end, run in ends}
        elif isinstance(result, WhatIfs):
            if not any(x is result.today for x in results.values()):
                found[heading] = _of_result(result.today)
        else:
            found[heading] = _of_result(result)
    return {x: each for x, each in found.items() if each} or {"": _of_inputs(inputs, results)}


def _facts(subject: Subject) -> Iterator[tuple[str, str]]:
    book, curve, market = subject.policies, subject.curve, subject.market
    if book is not None and book.valuation_date:
        yield "Valuation date", date_in_words(book.valuation_date)
    elif curve and curve.origin and curve.origin.date:
        yield "Valuation date", f"{date_in_words(curve.origin.date)}, that of the curve"
    if curve:
        yield "Interest rates", curve_name(curve)
    elif isinstance(market, Market):
        rates = market.rates
        flat = (
            isinstance(rates, float | int) and f"Flat at {percent(rates)}, continuously compounded"
        )
        yield "Interest rates", flat or f"From the {kind_in_words(type(rates).__name__)} model"
    elif market is not None:
        yield "Interest rates", f"From {in_words(market)}"
    if book is not None:
        products = dict.fromkeys(product_name(part.template) for part in Columnar(book).parts)
        names = listed(list(products))
        is_one = Columnar(book).counts.tolist() == [1]
        yield "Products", capitalised(names) if is_one else f"{size_in_words(book)}: {names}"


def facts(subjects: Mapping[str, Subject], currency: str | None) -> dict[str, str]:
    found: dict[str, list[str]] = {"Valuation date": [], "Currency": [currency] if currency else []}
    for subject in subjects.values():
        for name, text in _facts(subject):
            found.setdefault(name, []).append(text)
    return {name: "; ".join(dict.fromkeys(texts)) or "Not stated" for name, texts in found.items()}
