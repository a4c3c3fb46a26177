"""How the value responds to the market, to mortality, to lapses and to any parameter."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from liferisk._base.display import Block, Displayed
from liferisk._base.limits import Instance, Integers, Number, Series, refuse
from liferisk.analysis.book_results import AnalysedBook, Groupable, table_of_unlike
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.protocols import Acting
from liferisk.books.by_policy import ByPolicy
from liferisk.books.figures import BookFigures
from liferisk.books.policies import GivenPolicies, GivenTemplate
from liferisk.books.protocols import Columnar
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.books.valuing.chunks import amounts_of
from liferisk.company.changes import (
    UNCHANGED,
    Change,
    ScaledLapses,
    ScaledMortality,
    has_lapses,
    require_lapses,
)
from liferisk.company.company import Company, company_of
from liferisk.company.market_changes import AddedVolatility, Shock
from liferisk.company.parameter_changes import moved_parameter, parameters_of
from liferisk.company.parameters import Parameters
from liferisk.company.revaluation import Revaluation
from liferisk.company.subjects import Subject
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.closed_form import ClosedForm
from liferisk.engines.estimate import Estimate, combination
from liferisk.engines.greeks import Greeks
from liferisk.engines.results import estimates_frame, plain
from liferisk.engines.value import OPTIMAL
from liferisk.errors import InputError, suggestion
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import GivenPools

Figure = TypeVar("Figure", bound=Estimate)
_NAMES = ("delta", "gamma", "vega", "rho", "duration", "key_rates", "mortality", "lapse")
_KEY_RATES = (1, 2, 5, 10, 20, 30)
_STEPS = {"vega": 0.002, "mortality": 0.05, "lapse": 0.05}
# Steps and their weights: a central difference, then one-sided ones of the same order.
_STENCILS = (
    ((-1, -0.5), (1, 0.5)),
    ((0, -1.5), (1, 2), (2, -0.5)),
    ((0, 1.5), (-1, -2), (-2, 0.5)),
)


@dataclass(frozen=True, repr=False)
class Sensitivities(Displayed, Groupable, Mapping[str, Estimate]):
    """Derivatives by name, and the `value` at which they are taken. For a book they are its
    totals, and `by_policy` has the same figures for each policy."""

    value: Estimate
    _figures: Mapping[str, Estimate]
    by_policy: BookFigures | None = field(default=None, compare=False, repr=False)

    def __getitem__(self, name: str) -> Estimate:
        return self._figures[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures)

    def __len__(self) -> int:
        return len(self._figures)

    def to_dict(self) -> dict[str, Any]:
        return plain(self)

    def to_frame(self) -> Any:
        return estimates_frame(self)

    def _blocks(self) -> list[Block]:
        return [table_of_unlike(self)]


class _Differences(Greeks):
    def __init__(self, subject: Subject, size: float, durations: Mapping[str, float]) -> None:
        self.subject, self.size, self._durations = subject, size, durations

    def _shocked(
        self, jump: float, shifts: tuple[float, ...] = (0.0,), maturities: tuple[float, ...] = (1,)
    ) -> Estimate:
        is_shock = jump or any(shifts)
        shock = Shock(jump, shifts, maturities, indices=jump, durations=self._durations)
        return self.subject.value(shock if is_shock else UNCHANGED)

    def slope(self, name: str) -> Estimate:
        """Each policy takes the first stencil that stays within what it allows."""
        subject, terms, left = self.subject, [], np.array(True)
        step = subject.step(name) if "." in name else _STEPS[name]
        for stencil in _STENCILS:
            points = [(weight, _varied(name, self.size * steps)) for steps, weight in stencil]
            fits = left
            for _, change in points:
                fits = fits & subject.can_take(change)
            if fits.any():
                terms += [(fits * w / (self.size * step), subject.value(v)) for w, v in points]
            if not (left := left & ~fits).any():
                return combination(terms)
        reason = f"{name} can move two steps neither up nor down. Choose a smaller bump."
        subject.refuse(int(left.argmax()), reason)


def _varied(name: str, steps: float) -> Change:
    if not steps:
        return UNCHANGED
    if "." in name:
        return moved_parameter(name, steps)
    by = steps * _STEPS[name]
    if name == "vega":
        return AddedVolatility(by)
    return ScaledLapses(1 + by) if name == "lapse" else ScaledMortality(1 + by)


@dataclass(frozen=True)
class _Derivatives:
    """The value and its derivatives. A duration is still a rho here, so that it adds up."""

    names: Sequence[str]
    key_rates: Sequence[float]
    size: float
    index_durations: Mapping[str, float]

    def __call__(self, subject: Subject) -> dict[str, Estimate]:
        figures = {"value": subject.today["value"]}
        differences = _Differences(subject, self.size, self.index_durations)
        for name in self.names:
            if name in ("duration", "key_rates"):
                _require_a_divisor(figures["value"], subject.refuse)
            if name in ("delta", "gamma", "rho"):
                figures[name] = getattr(differences, name)()
            elif name == "duration":
                figures[name] = differences.rho()
            elif name == "key_rates":
                shapes = np.eye(len(self.key_rates)).tolist()
                for maturity, shape in zip(self.key_rates, shapes, strict=True):
                    figures[f"duration_{maturity:g}"] = differences.rho(shape, self.key_rates)
            else:
                figures[name] = differences.slope(name)
        return figures


def _require_a_divisor(base: Estimate, refuse_row: Callable[[int, str], object]) -> None:
    values, errors = np.ravel(base.value), np.ravel(base.standard_error)
    for row in np.flatnonzero(np.abs(values) <= 10 * errors)[:1].tolist():
        shown = Estimate(values[row], errors[row])
        refuse_row(row, f"A duration divides by the value, which is {shown}. Ask for rho.")


def _refuse_a_sum(_row: int, reason: str) -> None:
    raise InputError(f"The values of some policies cancel. {reason}")


def _duration(rho: Estimate, base: Estimate) -> Estimate:
    _require_a_divisor(base, _refuse_a_sum)
    return rho * (-1 / base.value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Durations(ByPolicy):
    """Those of a group or a book are its rho over its value, and no sum of its policies'."""

    rho: ByPolicy
    base: ByPolicy

    @staticmethod
    def of(rho: ByPolicy, base: ByPolicy) -> "_Durations":
        errors = rho.standard_error / np.abs(base.value)
        return _Durations(-rho.value / base.value, errors, rho=rho, base=base)

    def total(self) -> Estimate:
        return _duration(self.rho.total(), self.base.total())

    def sums(self, labels: Integers, count: int) -> list[Estimate]:
        return list(map(_duration, self.rho.sums(labels, count), self.base.sums(labels, count)))


def _with_durations(
    figures: Mapping[str, Figure], divided: Callable[[Figure, Figure], Figure]
) -> dict[str, Figure]:
    return {
        name: divided(figure, figures["value"]) if name.startswith("duration") else figure
        for name, figure in figures.items()
    }


def _checked_names(
    names: str | Iterable[str] | None, company: Company, kinds: Sequence[Parameters]
) -> Sequence[str]:
    """`kinds` has the parameters of each kind of policy. One at least must have each that is
    named."""
    if names is None:
        applies = {
            "vega": isinstance(company.market, Market),
            "duration": False,
            "key_rates": False,
            "mortality": any(map(ScaledMortality(1).revision, Columnar(company.book).samples())),
            "lapse": has_lapses(company.behaviour),
        }
        return [name for name in _NAMES if applies.get(name, True)]
    checked = Series(Instance(str, "a name")).check(
        "names", [names] if isinstance(names, str) else names
    )
    for name in checked:
        if "." in name:
            for parameters in [each for each in kinds if each.has(name)] or kinds[:1]:
                parameters.continuous_range(name)
        elif name not in _NAMES:
            raise InputError(f"There is no sensitivity {name!r}. {suggestion(name, _NAMES)}")
        elif name == "vega":
            _varied(name, 1e-9).of(company)
        elif name == "lapse":
            require_lapses(company.behaviour)
    return checked


def _names_an_amount(names: Sequence[str], parameters: Parameters) -> bool:
    amounts = {
        ("contract", *amount.split(".")) for amount in amounts_of(parameters.get("contract"))
    }
    return any(parameters.route(name) in amounts for name in names if parameters.has(name))


def sensitivities(
    contract: Contract | GivenPolicies,
    market: Market | Scenarios,
    names: str | Iterable[str] | None = None,
    *,
    engine: Engine | None = None,
    behaviour: Behaviour = OPTIMAL,
    key_rates: Sequence[float] = _KEY_RATES,
    bump: float | None = None,
    template: GivenTemplate = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
    pool: GivenPools = None,
) -> Sensitivities:
    """Derivatives of the value, each for a change of 1; by default all but the durations.

    - "delta", "gamma": an instant relative jump in the fund and every index. It counts towards the
      first period's return; guarantees and credited accounts stay as they are.
    - "vega": their volatilities, or an NIG fund's standard deviation.
    - "rho": all continuous spot rates. A MixedFund's bond is repriced; other funds keep their
      level. "duration" is -rho / value, and "key_rates" splits it over the maturities `key_rates`.
    - "mortality", "lapse": a factor on all those rates.
    - a dotted parameter such as "contract.guarantee", with all others fixed.

    `bump` scales the steps of the finite differences, whose own bias is not in the errors.

    `contract` may be a book, given and run as for value_portfolio. A policy has 0 for a parameter
    that it lacks. With a `pool`, the market moves its assets too, and a parameter may be one of
    its own, such as "pool.crediting.margin", or "pool.name.tax" for a pool with a name.
    """
    running = {"executor": executor, "checkpoint": checkpoint, "progress": progress}
    company = company_of(contract, market, engine, behaviour, template, pool, running)
    context = Context.of(executor, checkpoint, progress, len(company.book))
    kinds = [each for own in Acting(behaviour).branches for each in parameters_of(company, own)]
    names = _checked_names(names, company, kinds)
    key_rates = Series(Number(0, 1000, above_low=True)).check("key_rates", key_rates)
    if any(later <= earlier for earlier, later in pairwise(key_rates)):
        refuse("key_rates", key_rates, "rising maturities")
    if bump is None:
        bump = 0.01 if isinstance(engine, ClosedForm) else 1.0
    size = Number(1e-4, 20).check("bump", bump)
    measure = _Derivatives(names, key_rates, size, company.index_durations)
    if company.is_one_contract:
        figures = _with_durations(Revaluation(company).measured_alone(measure), _duration)
        return Sensitivities(figures.pop("value"), figures)
    # The derivative by an amount does not grow with the policy.
    keeps_amounts = any(_names_an_amount(names, each) for each in kinds)
    slopes = Revaluation(company).measured(measure, context, keeps_amounts)
    method = type(company.engine).__name__
    by_policy = AnalysedBook(company.book, _with_durations(slopes, _Durations.of), method)
    totals = by_policy.totals
    return Sensitivities(totals.pop("value"), totals, by_policy)
