"""Variations of a valuation's inputs. Each applies to one contract, and to a book's columns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.analysis.solve import continuous_range
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates
from liferisk.books.columns import Coded, Column, coded, rows_by
from liferisk.books.parts import Part, arguments
from liferisk.engines.setup import Setup
from liferisk.errors import InputError
from liferisk.markets.funds.levy import NormalInverseGaussian
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.market import Market
from liferisk.markets.shocks import shocked

# The arguments that hold a mortality: those that say what is expected, and the tariff's.
_EXPECTED = ("mortality", "second_mortality")
_TABLES = (*_EXPECTED, "tariff_mortality")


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

    def of_setup(self, setup: Setup) -> Setup:
        return replace(setup, market=shocked(setup.market, self.jump, self.shifts, self.maturities))


@dataclass(frozen=True)
class AddedVolatility(Variation):
    change: float

    def of_setup(self, setup: Setup) -> Setup:
        if not isinstance(setup.market, Market):
            raise InputError("Given scenarios have no volatility to change. Use a Market for vega.")
        fund = setup.market.fund._equity
        if isinstance(fund, NormalInverseGaussian):
            scale = 1 + self.change / fund.moments().variance ** 0.5
            fund = fund.replace(
                alpha=fund.alpha / scale, beta=fund.beta / scale, delta=fund.delta * scale
            )
        else:
            fund = fund.replace(volatility=fund.volatility + self.change)  # type: ignore[attr-defined]
        mixed = isinstance(setup.market.fund, MixedFund)
        return setup.with_values({"market.fund.equity" if mixed else "market.fund": fund})


@dataclass(frozen=True)
class ScaledLapses(Variation):
    """Holders who have no lapse rates stay as they are."""

    factor: float

    def of_setup(self, setup: Setup) -> Setup:
        if not isinstance(setup.behaviour, LapseRates):
            return setup
        rates = np.minimum(np.atleast_1d(setup.behaviour.rates) * self.factor, 1)
        return replace(setup, behaviour=setup.behaviour.replace(rates=rates))


@dataclass(frozen=True)
class ScaledMortality(Variation):
    """A contract on no life stays as it is."""

    factor: float

    @property
    def changes_contracts(self) -> bool:
        return True

    def of_setup(self, setup: Setup) -> Setup:
        lives = {name: getattr(setup.contract, name, None) for name in _EXPECTED}
        scaled = {name: table.scaled(self.factor) for name, table in lives.items() if table}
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

    def _moved(self, now: Any) -> Any:
        return now + self.steps * step_at(now)

    def of_setup(self, setup: Setup) -> Setup:
        if not setup.has(self.name):
            return setup
        return setup.with_values({self.name: float(self._moved(parameter_of(setup, self.name)))})

    def of_units(self, units: Part, setup: Setup) -> Part:
        if (column := _column_named(setup, self.name)) is None:
            return _with_mortalities(
                units, setup, lambda s: self.of_setup(s) if self.suits(s) else s
            )
        now = parameter_by_unit(units, setup, self.name)
        return _with(units, column, np.where(self.suits_units(units, setup), self._moved(now), now))

    def suits_units(self, units: Part, setup: Setup) -> Any:
        if (column := _column_named(setup, self.name)) is None:
            return _by_mortality(units, setup, self.suits)
        now = parameter_by_unit(units, setup, self.name)
        limit: Any = setup.number_limit(self.name)
        suits = limit.admits_each(moved := self._moved(now))
        for row, _ in _with(units, column, np.where(suits, moved, now)).faults():
            suits[row] = False
        return suits


def has_lapses(behaviour: Behaviour) -> bool:
    return any(isinstance(own, LapseRates) for own in behaviour._branches)


def require_lapses(behaviour: Behaviour) -> None:
    if not has_lapses(behaviour):
        raise InputError(f"{behaviour!r} has no lapse rates to change. Use LapseRates.")


def step_at(now: Any) -> Any:
    """The step of a finite difference, for a parameter that has this value."""
    return np.maximum(0.01 * np.abs(now), 0.0005)


def parameter_of(setup: Setup, name: str) -> float:
    """0 if the contract has no such parameter."""
    return continuous_range(setup, name)[0] if setup.has(name) else 0.0


def parameter_by_unit(units: Part, setup: Setup, name: str) -> Floats:
    if (column := _column_named(setup, name)) is None:
        return _by_mortality(units, setup, lambda own: parameter_of(own, name))
    given = units.columns.get(column)
    return (
        given if isinstance(given, np.ndarray) else np.full(len(units), parameter_of(setup, name))
    )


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
    tables = [coded(units.column(name)) for name in _TABLES if hasattr(units.template, name)]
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
        contracts.append(changed.contract)
    for name in _TABLES:
        if is_changed and hasattr(units.template, name):
            units = _with(units, name, Coded([getattr(each, name) for each in contracts], codes))
    return units
