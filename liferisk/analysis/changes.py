"""Variations of a valuation's inputs. Each applies to one contract, and to a book's columns."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from liferisk._base.limits import MARKET_RATE, Floats, Integers, Number, Whole, refuse
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates
from liferisk.books.columns import Coded, Column, coded, rows_by
from liferisk.books.parts import Part, arguments
from liferisk.contracts.annuity_option import Maturing
from liferisk.engines.setup import Setup
from liferisk.errors import InputError
from liferisk.markets.funds.base import LevyFund
from liferisk.markets.funds.levy import NormalInverseGaussian
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market, Rates
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import IndexJumps, fund_return, index_returns, shocked
from liferisk.mortality.base import Mortality

_STEP_OF_A_RATE = 0.0005
_LEAST_STEP = 1e-9

# The arguments that hold a mortality: those that say what is expected, and the tariff's.
_EXPECTED = ("mortality", "second_mortality")
_TABLES = (*_EXPECTED, "tariff_mortality", "annuity_option.mortality")


@dataclass(frozen=True)
class Variation:
    """This one changes nothing. What a variation leaves alone, it gives back as the same object.

    `units` are built-in contracts of one layout, and their `setup` holds the first of them.
    """

    def of_setup(self, setup: Setup) -> Setup:
        return setup

    def of_units(self, units: Part, setup: Setup) -> Part:
        return units

    @property
    def changes_contracts(self) -> bool:
        """If so, it changes nothing else."""
        return False

    def suits(self, setup: Setup) -> bool:
        try:
            self.of_setup(setup)
        except InputError:
            return False
        return True

    def suits_units(self, units: Part, setup: Setup) -> Any:
        """One answer for all, or one for each."""
        return self.suits(setup)


UNCHANGED = Variation()


@dataclass(frozen=True)
class Shock(Variation):
    """With the arguments of `shocked`."""

    jump: float = 0.0
    shifts: tuple[float, ...] = (0.0,)
    maturities: tuple[float, ...] = (1.0,)
    equity: float = 0.0
    indices: IndexJumps = 0.0

    def of_setup(self, setup: Setup) -> Setup:
        return replace(setup, market=shocked(setup.market, **vars(self)))

    def returns(self, market: Market | Scenarios) -> dict[str, float]:
        """What the fund and each index gain at once."""
        whole = fund_return(market, self.jump, self.shifts, self.maturities, self.equity)
        return {FUND: whole, **index_returns(market, self.indices)}


@dataclass(frozen=True)
class AddedVolatility(Variation):
    change: float

    def of_setup(self, setup: Setup) -> Setup:
        if not isinstance(setup.market, Market):
            raise InputError("Given scenarios have no volatility to change. Use a Market for vega.")
        market = setup.market
        where = "market.fund.equity" if isinstance(market.fund, MixedFund) else "market.fund"
        indices = {name: self._added(index) for name, index in (market.indices or {}).items()}
        return setup.with_values(
            {where: self._added(market.fund._equity), "market.indices": indices}
        )

    def _added(self, fund: LevyFund) -> LevyFund:
        if isinstance(fund, NormalInverseGaussian):
            scale = 1 + self.change / fund.moments().variance ** 0.5
            return fund.replace(
                alpha=fund.alpha / scale, beta=fund.beta / scale, delta=fund.delta * scale
            )
        return fund.replace(volatility=fund.volatility + self.change)  # type: ignore[attr-defined]


@dataclass(frozen=True)
class ScaledLapses(Variation):
    """Holders who have no lapse rates stay as they are."""

    factor: float

    def of_setup(self, setup: Setup) -> Setup:
        if not isinstance(setup.behaviour, LapseRates):
            return setup
        rates = np.minimum(np.atleast_1d(setup.behaviour.rates) * self.factor, 1)
        return replace(setup, behaviour=setup.behaviour.replace(rates=rates))

    def suits(self, setup: Setup) -> bool:
        """Not if it takes a rate past `highest`, where the slope changes."""
        if not isinstance(lapses := setup.behaviour, LapseRates):
            return True
        rates = np.atleast_1d(lapses.rates)
        before, after = (each > lapses.highest for each in (rates, rates * self.factor))
        return not np.any(after & ~before)


@dataclass(frozen=True)
class ScaledMortality(Variation):
    """A contract on no life stays as it is."""

    factor: float

    @property
    def changes_contracts(self) -> bool:
        return True

    def _changed(self, table: Mortality) -> Any:
        return table.scaled(self.factor)

    def of_setup(self, setup: Setup) -> Setup:
        lives = {name: getattr(setup.contract, name, None) for name in _EXPECTED}
        scaled = {name: self._changed(table) for name, table in lives.items() if table}
        option = setup.contract.annuity_option if isinstance(setup.contract, Maturing) else None
        if option and option.mortality:
            scaled["annuity_option"] = option.replace(mortality=self._changed(option.mortality))
        return replace(setup, contract=setup.contract.replace(**scaled)) if scaled else setup

    def of_units(self, units: Part, setup: Setup) -> Part:
        return _with_mortalities(units, setup, self.of_setup)


@dataclass(frozen=True)
class MovedParameter(Variation):
    """A dotted parameter moves by so many `steps`. Units that lack it, or that cannot take the
    new value, stay as they are."""

    name: str
    steps: float

    @property
    def changes_contracts(self) -> bool:
        return self.name.partition(".")[0] == "contract"

    def _moved(self, setup: Setup, now: Any) -> Any:
        return now + self.steps * _step_at(setup, self.name, now)

    def of_setup(self, setup: Setup) -> Setup:
        if not setup.has(self.name):
            return setup
        moved = self._moved(setup, _parameter_of(setup, self.name))
        return setup.with_values({self.name: float(moved)})

    def of_units(self, units: Part, setup: Setup) -> Part:
        if (column := _column_named(setup, self.name)) is None:
            return _with_mortalities(
                units, setup, lambda s: self.of_setup(s) if self.suits(s) else s
            )
        now = _numbers_in(units, setup, self.name, column)
        moved = np.where(self.suits_units(units, setup), self._moved(setup, now), now)
        return _with(units, column, moved)

    def suits_units(self, units: Part, setup: Setup) -> Any:
        if (column := _column_named(setup, self.name)) is None:
            return _by_mortality(units, setup, self.suits)
        now = _numbers_in(units, setup, self.name, column)
        limit: Any = setup.number_limit(self.name)
        suits = limit.admits_each(moved := self._moved(setup, now))
        for row, _ in _with(units, column, np.where(suits, moved, now)).faults():
            suits[row] = False
        return suits


def continuous_range(setup: Setup, parameter: str) -> tuple[float, float, float]:
    """A numeric parameter's value now, and the least and most that it may be."""
    limit, now = setup.number_limit(parameter), setup.get(parameter)
    limit = MARKET_RATE if isinstance(limit, Rates) else limit
    if isinstance(limit, Whole) or isinstance(now, bool) or not isinstance(now, float | int):
        refuse(parameter, now, "a number that can vary continuously")
    if not isinstance(limit, Number):
        return float(now), -math.inf, math.inf
    low = limit.low + 1e-9 * (now - limit.low) if limit.above_low else limit.low
    return float(now), low, limit.high


def has_lapses(behaviour: Behaviour) -> bool:
    return any(isinstance(own, LapseRates) for own in behaviour._branches)


def require_lapses(behaviour: Behaviour) -> None:
    if not has_lapses(behaviour):
        raise InputError(f"{behaviour!r} has no lapse rates to change. Use LapseRates.")


def _step_at(setup: Setup, name: str, now: Any) -> Any:
    """The step of a finite difference: 1 % of the parameter, or of what it has above its least."""
    limit = setup.number_limit(name)
    if not isinstance(limit, Number) or limit.fraction:  # A rate near 0 is no more delicate.
        return np.maximum(0.01 * np.abs(now), _STEP_OF_A_RATE)
    size = np.abs(now - max(limit.low, 0))
    if "mortality" in setup.path(name):  # Old age multiplies these many thousand times.
        return np.maximum(0.01 * size, _LEAST_STEP)
    return np.where(size > 0, np.maximum(0.01 * size, _LEAST_STEP), _STEP_OF_A_RATE)


def _parameter_of(setup: Setup, name: str) -> float:
    return continuous_range(setup, name)[0]


def step_of(setup: Setup, name: str) -> float:
    """Any step will do for a parameter that the contract lacks."""
    return float(_step_at(setup, name, _parameter_of(setup, name))) if setup.has(name) else 1.0


def step_by_unit(units: Part, setup: Setup, name: str) -> Floats:
    if (column := _column_named(setup, name)) is None:
        return _by_mortality(units, setup, lambda own: step_of(own, name))
    return _step_at(setup, name, _numbers_in(units, setup, name, column))


def _numbers_in(units: Part, setup: Setup, name: str, column: str) -> Floats:
    given = units.columns.get(column)
    if isinstance(given, np.ndarray):
        return given
    return np.full(len(units), _parameter_of(setup, name))


def _column_named(setup: Setup, name: str) -> str | None:
    """None if the parameter is none of the contract's own numbers: its mortality may have it."""
    if not setup.has(name):
        return None
    root, _, column = ".".join(setup.path(name)).partition(".")
    return column if root == "contract" and column in arguments(setup.contract) else None


def _with(units: Part, name: str, column: Column) -> Part:
    return replace(units, columns={**units.columns, name: column})


def _lives(units: Part, setup: Setup) -> Iterator[tuple[Integers, Setup]]:
    """The rows that have the same mortalities, and the setup of the first of them."""
    tables = [coded(units.columns[name]) for name in _TABLES if name in units.columns]
    for rows in rows_by(tables, len(units)):
        yield rows, replace(setup, contract=units.contract(rows[0]))


def _by_mortality(units: Part, setup: Setup, answer: Callable[[Setup], Any]) -> Any:
    rows, setups = zip(*_lives(units, setup), strict=True)
    answers = np.repeat([answer(own) for own in setups], [len(each) for each in rows])
    return answers[np.argsort(np.concatenate(rows))]


def _with_mortalities(units: Part, setup: Setup, change: Callable[[Setup], Setup]) -> Part:
    codes, contracts, is_changed = np.empty(len(units), dtype=np.int64), [], False
    for code, (rows, own) in enumerate(_lives(units, setup)):
        changed = change(own)
        is_changed |= changed is not own
        codes[rows] = code
        contracts.append(arguments(changed.contract))
    for name in _TABLES:
        if is_changed and name in contracts[0]:
            units = _with(units, name, Coded([each[name] for each in contracts], codes))
    return units
