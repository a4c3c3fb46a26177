"""A unit-linked contract with guarantees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from liferisk._base.limits import (
    MONEY,
    POSITIVE_MONEY,
    ByPolicyYear,
    ContractRate,
    Floats,
    Instance,
    Integers,
    Maybe,
    Money,
    Number,
    Share,
    Switch,
    Whole,
    in_policy_years,
    refuse,
)
from liferisk._base.spec import violated
from liferisk._core.contracts.contract import Kernel
from liferisk._core.contracts.unit_linked import TERMS, UnitLinkedKernel
from liferisk._core.records import in_order
from liferisk.contracts.base import Figures, NoClosedForm, PresentValues
from liferisk.contracts.layout import EXPENSES, Flow, Layout, Numbers, Option, Timing
from liferisk.contracts.life import TermOrNone
from liferisk.contracts.products.lifetime import ForLife, LifetimeWithdrawals
from liferisk.contracts.products.linked_formulas import Formulas
from liferisk.contracts.products.savings import (
    Savings,
    account_today,
    charge_today,
    require_account,
)
from liferisk.contracts.products.withdrawals import FixedTotal, Withdrawals
from liferisk.contracts.standing import AccountTerms, Moment, Payments, Standing, Successor, Terms
from liferisk.contracts.steps import State
from liferisk.markets.indices import FUND, Mix, Weights, weights_of
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled

_TRACE = 1e-15
_GUARANTEES = ("maturity_guarantee", "death_guarantee", "surrender_guarantee")
_COSTS = (*_GUARANTEES, "withdrawal_guarantee")
_CHARGES = ("fees", "penalties")
_FLOWS = (
    Flow("maturity"),
    Flow("death", Timing.ON_DEATH),
    Flow("surrender"),
    Flow("withdrawals"),
    Flow("maturity_guarantee", sign=0),
    Flow("death_guarantee", Timing.ON_DEATH, sign=0),
    Flow("surrender_guarantee", sign=0),
    Flow("withdrawal_guarantee", sign=0),
    Flow("fees", Timing.AT_END, sign=0),
    Flow("penalties", sign=0),
)
_RIDER = Instance(
    (Withdrawals, LifetimeWithdrawals), "Withdrawals(...) or LifetimeWithdrawals(...)"
)


@dataclass(frozen=True, kw_only=True)
class UnitLinked(Savings):
    """An account in the fund, less a `fee` that is charged on it continuously. It starts from a
    single `premium`, or is today's `account`. At each date its part of the `annual_premium` joins
    it, less the share `premium_charge`. From its `boundary` on, it runs without premiums.

    Maturity, death and `surrender` pay the account, or that event's guarantee if more. A surrender
    first takes `surrender_charge` off the account: a share, or one for each policy year.
    With `term=None` it is open-ended: it has no maturity, and ends at death. Its `withdrawals`
    are a fixed total, or are for life.

    Guarantees are today's amounts. They grow at the yearly rate `roll_up`. With `ratchet`, those
    above 0 are at least the highest account at an anniversary, which so far is `ratchet_level`.
    Withdrawals cut them in proportion to the account.

    The account `follows` the market's fund, one of its indices by name, or a mix such as
    {"fund": 0.7, "property": 0.3}, which is restored at each of the contract's dates.

    The value is account - fees - penalties - charges + the four guarantees' components + expenses.
    """

    premium: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    term: TermOrNone
    fee: Annotated[float, Number(0, 0.2, fraction=True)] = 0.0
    maturity_guarantee: Money = 0.0
    death_guarantee: Money = 0.0
    surrender_guarantee: Money = 0.0
    surrender: Switch = False
    withdrawals: Annotated[Withdrawals | LifetimeWithdrawals | None, Maybe(_RIDER)] = None
    dates_per_year: Annotated[int, Whole(1, 366)] = 1
    roll_up: ContractRate = 0.0
    ratchet: Switch = False
    account: Annotated[float | None, Maybe(MONEY)] = None
    annual_premium: Money = 0.0
    premium_charge: Share = 0.0
    surrender_charge: ByPolicyYear = 0.0
    ratchet_level: Money = 0.0
    follows: Annotated[str | Mapping[str, float], Mix()] = FUND

    _money = (
        "account",
        "premium",
        "annual_premium",
        "maturity_guarantee",
        "death_guarantee",
        "surrender_guarantee",
        "ratchet_level",
        "withdrawals",
        "expenses",
    )

    _absent_at_zero = (
        ("withdrawals.amount", ("withdrawals",)),
        ("withdrawals.base", ("withdrawals",)),
        ("premium", ("premium",)),
    )
    _optional_state = ("highest", "kept", "instalments_taken", "locked_rate", "death_guarantee")

    def _validate(self) -> None:
        require_account(self)
        if not self.ratchet and violated(self.ratchet_level > 0):
            refuse("ratchet_level", self.ratchet_level, "0, unless ratchet is True")
        if fixed := self._fixed:
            fixed.validate(self.elapsed)
        for name in _GUARANTEES:
            amount = getattr(self, name)
            if violated((amount >= 0.5) & (amount <= 1.5) & (account_today(self) >= 100)):
                refuse(name, amount, "an amount of money, not a share of the premium")
        if life := self._for_life:
            amounts = "maturity_guarantee", "surrender_guarantee", "annual_premium"
            used = {name: violated(getattr(self, name) > 0) for name in amounts}
            life.validate(used | {"annuity_option": self.annuity_option is not None})
        super()._validate()

    @property
    def _fixed(self) -> FixedTotal | None:
        if not isinstance(self.withdrawals, Withdrawals):
            return None
        return FixedTotal(self.withdrawals, self.premium)

    @property
    def _for_life(self) -> ForLife | None:
        """Withdrawals for life have a state and a kernel of their own."""
        if not isinstance(self.withdrawals, LifetimeWithdrawals):
            return None
        level = np.maximum(self.death_guarantee, self.ratchet_level * (self.death_guarantee > 0))
        terms = account_today(self), self.premium, self.fee, self.surrender_charge
        return ForLife(self, self.withdrawals, *terms, level, self.roll_up, self.ratchet)

    def _needing_maturity(self) -> list[str]:
        used = {
            "maturity_guarantee": violated(self.maturity_guarantee > 0),
            "withdrawals": self._fixed is not None,
        }
        return [*super()._needing_maturity(), *(name for name in used if used[name])]

    @property
    def _per_year(self) -> int:
        return self.dates_per_year

    @property
    def _is_new(self) -> bool:
        """Not if it has an `account`, as one of an extract has whose first days were rounded
        off."""
        return super()._is_new & (self.account is None)

    @property
    def _follows(self) -> Weights:
        return weights_of(self.follows)

    @property
    def _weighing(self) -> tuple[str, ...]:
        if (life := self._for_life) and life.is_by_age:
            return ()
        is_history = self.account is not None and not self.withdrawals
        return (*super()._weighing, "premium") if is_history else super()._weighing

    @property
    def _shortest_term(self) -> int:
        return life.shortest_term if (life := self._for_life) else 0

    @property
    def _tariff_years(self) -> int:
        life = self._for_life
        return np.maximum(super()._tariff_years, life.withdrawals.first if life else 0)

    @property
    def _instalments(self) -> int:
        return fixed.instalments if (fixed := self._fixed) else 0

    @property
    def _guarantees(self) -> tuple[float, float, float]:
        """The amounts of the _GUARANTEES, or 0 for one that cannot be claimed."""
        return (
            self.maturity_guarantee,
            self.death_guarantee if self.mortality else 0.0,
            self.surrender_guarantee if self.surrender else 0.0,
        )

    @property
    def _has_no_insurance(self) -> bool:
        is_plain = self.withdrawals is None and self.annuity_option is None
        return is_plain & (sum(self._guarantees) == 0)

    @property
    def _saves_its_premiums(self) -> bool:
        return True

    @property
    def _pays_at_dates(self) -> bool:
        return super()._pays_at_dates | (self.withdrawals is not None)

    @property
    def _multiples(self) -> list[int]:
        return fixed.multiples if (fixed := self._fixed) else []

    def _shape(self) -> list[Numbers]:
        flags = sum(self._guarantees) > 0, self.annual_premium > 0, self.premium_charge > 0
        has_anniversary = self._term - self._periods_gone // self._per_year > 1
        withdraws = has_anniversary & (self.withdrawals is not None)
        waits = life.shape() if (life := self._for_life) else []
        return [*super()._shape(), self._instalments, withdraws, *flags, *waits]

    def _start(self) -> dict[str, float]:
        if life := self._for_life:
            return life.start()
        highest = self.ratchet_level * (sum(self._guarantees) > 0)
        return {
            "account": account_today(self),
            "highest": highest,
            "kept": 1.0,
            "instalments_taken": 0,
        }

    def _flows(self) -> list[Flow]:
        return [
            *_FLOWS,
            Flow("premiums", Timing.AT_START, sign=-1, shown=bool(np.any(self.annual_premium))),
            Flow("charges", Timing.AT_START, sign=0, shown=bool(np.any(self.premium_charge))),
        ]

    def _bare_layout(self, dates: Floats) -> Layout:
        if life := self._for_life:
            return life.layout(dates, self._flows())
        periods, per_year = len(dates) - 1, self.dates_per_year
        yearly = range(per_year - self._periods_gone % per_year, periods, per_year)
        actions = [Option(f"withdraw_{m}x", yearly, ends=False) for m in self._multiples]
        guaranteed = any(self._guarantees)
        return Layout(
            dates=dates,
            state=self._start(),
            flows=self._flows(),
            actions=actions + [Option("surrender", range(1, periods))] * self.surrender,
            features=1 + guaranteed * (self.ratchet + bool(self._fixed)),
            limits=[(0, 1 - 1e-6)] * (1 + guaranteed * self.ratchet)
            + [(0, 1)] * (guaranteed and bool(self._fixed)),
            modes=int(self._instalments) + 1,
            default_dates=yearly if self._fixed else (),
            hazards=self._hazards(dates),
            signals=["moneyness"],
        )

    def _terms(self, dates: Floats) -> list[Numbers]:
        if life := self._for_life:
            return life.terms(dates)
        fixed, rolled = self._fixed, np.exp(np.log1p(self.roll_up) * dates)
        premium = self.annual_premium / self.dates_per_year
        return in_order(
            TERMS,
            fee=-np.expm1(-self.fee / self.dates_per_year),
            first_fee=-np.expm1(-self.fee * dates[1]),
            total=fixed.total if fixed else 0.0,
            amount=fixed.rider.amount if fixed else 0.0,
            penalty=fixed.rider.penalty if fixed else 0.0,
            premium=premium,
            invested=premium * (1 - self.premium_charge),
            premiums=self._dates_within_boundary,
            surrender_charge=in_policy_years(self.surrender_charge, self._elapsed + dates),
            **{name: x * rolled for name, x in zip(_GUARANTEES, self._guarantees, strict=True)},
        )

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        if life := self._for_life:
            return life.kernel(layout, row)
        multiples = np.array([1, *self._multiples, *[0] * self.surrender], dtype=np.int64)
        ratchet = self.ratchet and any(self._guarantees)
        return UnitLinkedKernel(
            layout, row, multiples, self.dates_per_year, self._periods_gone, ratchet
        )

    @property
    def _is_linear(self) -> bool:
        return not self.ratchet and self.withdrawals is None and self.annuity_option is None

    def _account_terms(self) -> AccountTerms:
        premium = self.annual_premium / self.dates_per_year
        signs = {flow.name: flow.sign for flow in self._flows() if flow.shown}
        signs |= {} if self.expenses is None else {EXPENSES: 1}
        return AccountTerms(
            account=account_today(self),
            premium=premium,
            invested=premium * (1 - self.premium_charge),
            premiums=self._dates_within_boundary,
            fee=self.fee,
            roll_up=self.roll_up,
            guarantees=dict(zip(_GUARANTEES, self._guarantees, strict=True)),
            may_surrender=self.surrender,
            surrender_charge=self.surrender_charge,
            components=list(self._figures(dict.fromkeys(signs, 0.0))),
            signs=signs,
        )

    @property
    def _states_its_payments(self) -> bool:
        return self._is_linear

    def _payments_along(self, dates: Floats, growth: Floats) -> Payments:
        return self._payments_cut(dates, growth, 1.0)

    def _payments_cut(self, dates: Floats, growth: Floats, kept: Numbers) -> Payments:
        """Partial surrenders have `kept` this share of today's units and guarantees in a period."""
        ends, periods = dates[:, 1:], growth.shape[1]
        premium = self.annual_premium / self.dates_per_year * self._pays_premium(periods)
        invested = premium * (1 - self.premium_charge)
        # The price of a unit, after the fee, is 1 today.
        price = growth.cumprod(axis=1) * np.exp(-self.fee * ends)
        price_before = np.hstack([np.ones((len(price), 1)), price[:, :-1]])
        units = kept * (account_today(self) + (invested / (price_before * kept)).cumsum(axis=1))
        opening, closing = units * price_before, units * price
        rolled = kept * np.exp(np.log1p(self.roll_up) * ends)
        at_maturity, on_death, on_surrender = (amount * rolled for amount in self._guarantees)
        charge = in_policy_years(self.surrender_charge, self._elapsed + ends)
        return Payments(
            self._start() | {"account": opening - invested, "kept": kept},
            account=opening,
            premium=premium,
            survival=np.maximum(closing, at_maturity) * (np.arange(periods) == self._periods - 1),
            death=np.maximum(closing, on_death),
            surrender=np.maximum(closing * (1 - charge), on_surrender),
        )

    def _backing(self, state: Mapping[str, float], value: float, parts: PresentValues) -> float:
        return state["account"]

    def _after_gain(self, gain: float) -> Terms:
        """One that has no `account` gets none, which would give it other paths."""
        name = "premium" if self.account is None else "account"
        total = {"withdrawals.total": fixed.total} if (fixed := self._fixed) else {}
        total |= {"withdrawals.base": life.base} if (life := self._for_life) else {}
        return {name: account_today(self) * (1 + gain), **total}

    def _standing(self) -> Standing:
        account, premium, costs = account_today(self), self.annual_premium, self.expenses
        guarantee = np.maximum(self.death_guarantee, self.ratchet_level)
        on_death = self._if_mortal(np.maximum(account, guarantee * (self.death_guarantee > 0)))
        expenses = 0.0 if costs is None else costs._in_a_year(account, premium, self._elapsed)
        return Standing("unit_linked", account, premium, on_death, expenses)

    def _state_as_terms(self, moment: Moment) -> Terms:
        if life := self._for_life:
            return life.state_as_terms(moment)
        after_fee = np.exp(-self.fee * self._part_gone / self.dates_per_year)
        # Only a guarantee above 0 ratchets, also after a withdrawal has taken all of it.
        kept = np.maximum(moment.state["kept"], _TRACE * self.ratchet)
        rolled = (1 + self.roll_up) ** moment.years * kept
        pays = self._boundary is None or self._boundary > moment.years
        return {
            "account": moment.account * moment.grown * after_fee,
            "annual_premium": self.annual_premium * pays,
            "ratchet_level": moment.state["highest"],
            **{name: getattr(self, name) * rolled for name in _COSTS[:3]},
        }

    def _successors(self, moment: Moment) -> list[Successor]:
        successors = super()._successors(moment)
        return fixed.successors(successors[0], moment) if (fixed := self._fixed) else successors

    def _own_assets_in(self, state: State, account: Floats) -> Numbers:
        return account

    def _paid_up(self) -> Terms:
        """The guarantees keep the account's share of the account and the premiums to come."""
        to_come = self.annual_premium * self._dates_within_boundary / self.dates_per_year
        if not np.any(to_come):
            return {}
        kept = 1 - to_come / np.maximum(account_today(self) + to_come, 1e-300)
        return {"annual_premium": 0.0, **{x: getattr(self, x) * kept for x in _COSTS[:3]}}

    @property
    def _takes_partial_surrenders(self) -> bool:
        return self.withdrawals is None

    def _surrender_value(self) -> float | None:
        if not self.surrender:
            return None
        guarantee = np.maximum(self.surrender_guarantee, self.ratchet_level)
        left = account_today(self) * (1 - charge_today(self))
        return np.maximum(left, guarantee * (self.surrender_guarantee > 0))

    @property
    def _fair_value(self) -> float:
        return account_today(self)

    def _value_at(self, market: Market, dates: Floats, state: State, optimal: bool) -> Floats:
        if optimal or self.withdrawals or self.ratchet or self._has_premiums_to_come:
            raise NoClosedForm("with surrender, withdrawals, a ratchet or regular premiums")
        return self._formulas.value_at(market, dates, state["account"])

    def _moved_on(self, state: State, growth: Floats, years: float) -> State:
        return {**state, "account": state["account"] * growth * math.exp(-self.fee * years)}

    @property
    def _expenses_are_linear(self) -> bool:
        return True

    def _state_at(
        self, layout: Layout, k: int | Integers, mode: Floats, features: Floats
    ) -> list[Floats]:
        if life := self._for_life:
            return life.state_at(k, mode, features)
        amount, total = (fixed.rider.amount, fixed.total) if (fixed := self._fixed) else (0.0, 0.0)
        guarantee = max(self._guarantees) * (1 + self.roll_up) ** layout.dates[k]
        paid = account_today(self) + self.annual_premium / self.dates_per_year * layout.periods
        least = np.maximum(guarantee, amount) if max(*self._guarantees, amount) else paid
        ratchets = self.ratchet and layout.features > 1
        highest = self._ratchet_at(layout, k, least, features[1]) if ratchets else 0 * mode
        level = np.maximum(np.maximum(highest, least), total - amount * mode)
        kept = features[-1] if layout.features > 1 + ratchets else 1 + 0 * mode
        return [level * features[0] / (1 - features[0]), highest, kept, mode]

    def _ratchet_at(
        self, layout: Layout, k: int | Integers, least: Numbers, feature: Floats
    ) -> Floats:
        """The inverse of the kernel's `describe_ratchet`."""
        now, last = ((1 + self.roll_up) ** layout.dates[date] for date in (k, -1))
        smallest = min(amount for amount in self._guarantees if amount)
        low = 0.0 if self._fixed else smallest * np.minimum(now, last)
        if not (self._fixed or self.annual_premium):
            span = max(self._guarantees) * np.maximum(now, last) - low
            feature = feature * span / (span + least)
        return low + least * feature / (1 - feature)

    def _components(self, present: PresentValues) -> Figures:
        used = {"charges": self.premium_charge, "premiums": self.annual_premium}
        names = *_COSTS, *_CHARGES, *(name for name, amount in used.items() if np.any(amount))
        return {name: present[name] for name in names}

    def _controls(self, present: PresentValues, market: Market) -> list[Floats]:
        paid = sum(present[flow.name] for flow in _FLOWS if flow.sign)
        charged, costs = (sum(present[name] for name in names) for names in (_CHARGES, _COSTS))
        invested = present["premiums"] - present["charges"]
        return [
            paid + charged - costs - invested - account_today(self) * Modelled(market).first_growth
        ]

    def _closed_form(self, market: Market) -> dict[str, float]:
        ratchets = self.ratchet and (self._term - self.elapsed > 1 or self.ratchet_level)
        if self.withdrawals or ratchets or self._has_premiums_to_come or not account_today(self):
            raise NoClosedForm("with withdrawals, a ratchet, regular premiums or no account")
        return self._formulas.present_values(market)

    @property
    def _formulas(self) -> Formulas:
        guarantees = self.maturity_guarantee, self.death_guarantee
        return Formulas(self._layout(), account_today(self), self.fee, self.roll_up, *guarantees)
