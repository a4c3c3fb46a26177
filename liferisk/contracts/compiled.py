"""What a built-in contract declares, so that the core can value a whole book of them.

A *stack* is a contract whose numbers are columns of shape (policies, 1). The methods here,
`_validate`, `_components`, `_controls`, `_backing`, `_surrender_value`, `_standing` and
`_as_member` take stacks as well as single contracts. Fields and hooks are annotated as for a single
one, so that an `int`, a `float` or a `bool` stands for a column of them too.

On a walk, a partial surrender books a share of the surrender's flows and scales the whole state, so
a contract that `_takes_partial_surrenders` needs nothing in its kernel.

Contracts that have `_payments_along`, as scheduled and plain unit-linked ones do, are rolled
forward in one stack whatever their dates, and the others by their kernels, one layout at a time.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, cast

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import (
    LONGEST_TERM,
    Elapsed,
    Floats,
    ListsByPolicy,
    Maybe,
    Number,
    refuse,
)
from liferisk._base.spec import limits_of, unchecked, violated
from liferisk._core.contracts.contract import Kernel
from liferisk.contracts.base import Contract
from liferisk.contracts.expenses import FIXED_COSTS, Expenses, GivenExpenses, with_expenses
from liferisk.contracts.layout import Layout, Numbers
from liferisk.contracts.standing import Moment, Payments, Successor, Terms
from liferisk.contracts.steps import State
from liferisk.errors import InputError
from liferisk.mortality.protocols import Hazards


def _first(column: Numbers) -> float:
    return np.ravel(column)[0]


def years_in(schedule: float | tuple[float, ...] | ListsByPolicy) -> int:
    """The policy years that go by before its last entry applies."""
    if isinstance(schedule, ListsByPolicy):
        return cast(int, schedule.lengths - 1)
    return len(schedule) - 1 if isinstance(schedule, tuple) else 0


def side_by_side(pieces: Iterable[Numbers]) -> Floats:
    """Numbers, columns by policy and rows by date, joined to one row for each policy."""
    blocks = [np.array(piece, dtype=np.float64, ndmin=2) for piece in pieces]
    rows = np.empty((max(map(len, blocks)), sum(block.shape[1] for block in blocks)))
    first = 0
    for block in blocks:
        rows[:, first : first + block.shape[1]] = block
        first += block.shape[1]
    return rows


@dataclass(frozen=True, kw_only=True)
class Compiled(Contract):
    """A contract with a kernel in the core. `elapsed` years of its term are gone, and it is valued
    just after today's payments. Its dates are its own, so the first period may be a stub.

    Premiums that are due `boundary` years from today or later lie beyond the contract boundary."""

    elapsed: Elapsed = 0
    expenses: GivenExpenses = None
    boundary: Annotated[float | None, Maybe(Number(0, LONGEST_TERM))] = None

    _takes_stacks = True
    # Further arguments that only weigh the flows, under a rule that does not look at amounts.
    _linear_amounts: ClassVar[tuple[str, ...]] = ()

    def _validate(self) -> None:
        if violated(self._periods < 1):
            refuse("elapsed", self.elapsed, f"less than the term, which is {self._term}")

    @property
    def _term(self) -> int:
        return self.term  # type: ignore[attr-defined]

    @property
    def _per_year(self) -> int:
        """The number of its dates in a year."""
        return 1

    @property
    def _periods_gone(self) -> int:
        return np.floor((self.elapsed + SAME_DATE) * self._per_year).astype(np.int64)

    @property
    def _part_gone(self) -> float:
        """The share gone of this period, rounded so that policies a year apart share dates."""
        part = self.elapsed * self._per_year - self._periods_gone
        return np.rint(part * 1e10) / 1e10 * (part > SAME_DATE * self._per_year)

    @property
    def _elapsed(self) -> float:
        return (self._periods_gone + self._part_gone) / self._per_year

    def _after_gain(self, gain: float) -> Terms:
        return {}

    @property
    def _is_new(self) -> bool:
        """Whether it is written today."""
        return (self._periods_gone == 0) & (self._part_gone == 0)

    @property
    def _periods(self) -> int:
        """The number of periods that are left."""
        return self._term * self._per_year - self._periods_gone

    @property
    def _has_boundary(self) -> bool:
        """Not if a user's subclass has declared a field of that name for something else."""
        return limits_of(type(self))["boundary"] is not None

    @property
    def _boundary(self) -> float | None:
        return self.boundary if self._has_boundary else None

    @property
    def _dates_within_boundary(self) -> int:
        """The number of dates after today that are before both the boundary and the end."""
        left = self._term * self._per_year - self._periods_gone
        if self._boundary is None:
            return left - 1
        reached = np.ceil((self._boundary - SAME_DATE) * self._per_year + self._part_gone)
        return np.clip(reached, 1, left).astype(np.int64) - 1

    @property
    def _premiums_left_out(self) -> int:
        """The number of premiums after today that lie beyond the boundary."""
        dates = self._term * self._per_year - self._periods_gone - 1
        return (dates - self._dates_within_boundary) * (getattr(self, "annual_premium", 0.0) > 0)

    @property
    def _guarantee_now(self) -> float:
        """Of one that credits an account: the least rate in the policy year that is under way, or
        that begins today, before any charge."""
        return self.guarantee  # type: ignore[attr-defined]

    @property
    def _has_no_insurance(self) -> bool:
        """Whether it has neither a cover nor a financial guarantee."""
        return False

    @property
    def _has_premiums_to_come(self) -> bool:
        return (getattr(self, "annual_premium", 0.0) > 0) & (self._dates_within_boundary > 0)

    @property
    def _cannot_be_paid_up(self) -> bool:
        return False

    @property
    def _is_beyond_boundary(self) -> bool:
        """Whether article 18(5) leaves out premiums that are to come, and no `boundary` decides."""
        is_open = self._has_boundary and self.boundary is None
        return self._has_premiums_to_come & self._has_no_insurance & is_open

    @property
    def _saves_its_premiums(self) -> bool:
        """Whether its benefits are an account that it holds, which a premium joins once paid."""
        return False

    @property
    def _pays_at_dates(self) -> bool:
        """Of one that saves its premiums: whether money moves at a date though nobody leaves."""
        return getattr(self, "annual_premium", 0.0) > 0

    def _dates(self) -> Floats:
        """The dates from today of a single contract, or of a stack that has one form."""
        periods, part, per_year = map(_first, (self._periods, self._part_gone, self._per_year))
        return np.maximum(np.arange(periods + 1) - part, 0) / per_year

    @property
    def _tariff_years(self) -> int:
        """After so many policy years, the terms no longer depend on which it is."""
        commissions = self.expenses.per_premium if self.expenses else 0
        return max(years_in(commissions), years_in(getattr(self, "surrender_charge", 0)))

    @property
    def _weighing(self) -> tuple[str, ...]:
        """The arguments in which policies of one form may differ and still share a walk."""
        return ("term", "elapsed")

    @property
    def _linear(self) -> tuple[str, ...]:
        """Further such arguments under a rule that does not look at amounts: see `_walks`."""
        return (*self._linear_amounts, *FIXED_COSTS)

    @property
    def _has_mesh(self) -> bool:
        return True

    @property
    def _expenses_are_linear(self) -> bool:
        return self.expenses is None or not self.expenses.per_account

    @property
    def _reads_rates(self) -> bool:
        return False

    def _shape(self) -> list[Numbers]:
        """The numbers that decide the layout, apart from its state, its hazards and its end.
        Policies that agree in them can all be walked by the kernel of the longest, and `_terms`
        takes a stack of them with that one's dates."""
        per_year = self._per_year
        return [self._part_gone, per_year, self._periods_gone % per_year, self._periods > 1]

    def _stage(self) -> list[Numbers]:
        """How many periods are left, and which policy years' terms apply."""
        return [self._periods, np.minimum(self._periods_gone, self._tariff_years * self._per_year)]

    def _form(self) -> list[Numbers]:
        return [*self._stage(), *self._shape()]

    def _bare_layout(self, dates: Floats) -> Layout:
        raise NotImplementedError

    def _layout(self) -> Layout:
        bare = self._bare_layout(self._dates())
        return bare if self.expenses is None else self.expenses._layout(bare)

    def _start(self) -> dict[str, float]:
        """The state today."""
        raise NotImplementedError

    def _terms(self, dates: Floats) -> list[Numbers]:
        """The numbers and the schedules that the kernel reads, put `in_order` by name."""
        raise NotImplementedError

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        raise NotImplementedError

    def _bare_rows(self, dates: Floats) -> Floats:
        """By policy, the state and then the terms."""
        return side_by_side([*self._start().values(), *self._terms(dates)])

    def _rows(self, dates: Floats) -> Floats:
        return self._with_terms_of(self.expenses, self._bare_rows(dates), dates)

    def _with_terms_of(self, expenses: Expenses | None, bare: Floats, dates: Floats) -> Floats:
        if expenses is None:
            return bare
        return side_by_side([bare, *expenses._terms(dates, self._elapsed)])

    def _kernel(self, layout: Layout) -> Kernel:
        rows = self._bare_rows(layout.dates)
        if layout.bare is None:
            return self._kernel_for(layout, rows[0])
        row = self._with_terms_of(self.expenses, rows, layout.dates)[0]
        return with_expenses(layout, self._kernel_for(layout.bare, rows[0]), row)

    def _require_curves(self, layout: Layout) -> None:
        """Refuse a market that lacks bond prices which any of the policies needs."""

    def _bare_walks(self, dates: Floats) -> list[Floats]:
        """Rows that do not depend on the `_linear_amounts`. A policy's flows are the sum of
        theirs, each times its entry in `_multiples_of_walks`."""
        return [self._bare_rows(dates)]

    def _multiples_of_walks(self) -> list[Numbers]:
        return [1.0]

    def _walks(self, dates: Floats) -> list[Floats]:
        """With expenses of 1 for a policy and for a claim, which `_apart` then weighs."""
        ones = self.expenses and unchecked(self.expenses, {"per_policy": 1.0, "per_claim": 1.0})
        return [self._with_terms_of(ones, rows, dates) for rows in self._bare_walks(dates)]

    def _apart(self) -> list[Numbers]:
        return [] if self.expenses is None else [self.expenses.per_policy, self.expenses.per_claim]

    @property
    def _states_its_payments(self) -> bool:
        """Whether it has `_payments_along`, and no action but to surrender at any date."""
        return False

    @property
    def _may_surrender(self) -> bool:
        return getattr(self, "surrender", False)

    def _payments_along(self, dates: Floats, growth: Floats) -> Payments:
        """For a stack of many forms. Each policy has a row of its first `dates`, in which the last
        may be repeated, and a row of its fund's `growth` between them."""
        raise NotImplementedError

    def _pays_premium(self, periods: int) -> Numbers:
        """At the start of each of the first `periods`. Today's premium is paid already."""
        starts = np.arange(periods)
        return (starts > 0) & (starts <= self._dates_within_boundary)

    def _costs_along(self, dates: Floats) -> dict[str, Floats]:
        return (self.expenses or Expenses())._by_period(dates, self._elapsed)

    def _terms_after(self, years: int) -> Terms:
        """What the passing of whole years does to its arguments, whatever the market does."""
        terms: Terms = {"elapsed": self.elapsed + years}
        if self._boundary is not None:
            terms["boundary"] = np.maximum(self._boundary - years, 0.0)
        terms |= self._with_expected(lambda mortality: Hazards(mortality).later(years))
        if (costs := self.expenses) is not None:
            grown = (1 + costs.inflation) ** years
            terms["expenses.per_policy"] = costs.per_policy * grown
            terms["expenses.per_claim"] = costs.per_claim * grown
        return terms

    def _state_as_terms(self, moment: Moment) -> Terms:
        """The arguments with which a policy starts from the state that it has at the `moment`."""
        if moment.state:
            raise InputError(f"{type(self).__name__} does not say how to roll it forward.")
        return {}

    def _chance_of_living(self, years: int) -> Numbers:
        return 1.0

    def _successors(self, moment: Moment) -> list[Successor]:
        """The policies in force that it has become."""
        terms = self._terms_after(moment.years) | self._state_as_terms(moment)
        return [Successor(terms, self._chance_of_living(moment.years))]

    def _own_assets_in(self, state: State, account: Floats) -> Numbers:
        """What it holds in its fund during a period, given the `state` and `account` as in
        Moment."""
        return 0.0

    def _for_each(self, figures: Callable[[Any], Floats]) -> Floats:
        """For `figures` that take a single contract only. On a stack, each becomes a column."""
        given = ((name, getattr(self, name)) for name in limits_of(type(self)))
        numbers = {name: x for name, x in given if isinstance(x, np.ndarray)}
        if not numbers:
            return figures(self)
        rows = zip(*(column.ravel().tolist() for column in numbers.values()), strict=True)
        policies = (unchecked(self, dict(zip(numbers, row, strict=True))) for row in rows)
        return np.array(list(map(figures, policies))).T[..., None]
