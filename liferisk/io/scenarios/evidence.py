"""What the numbers of a set say where its labels do not: whether a series is a cash index, how
long a step is, and how rates are quoted. Today's curve must agree with the mean discount."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import LONGEST_TERM, Floats, Integers
from liferisk.errors import InputError, question, reworded, warn_of
from liferisk.io.scenarios.choice import Chosen
from liferisk.io.scenarios.names import QUANTITIES, shown
from liferisk.io.scenarios.times import STEPS
from liferisk.io.scenarios.wording import BOND, CASH, DEFLATOR, INDEX, SPOT, kind_of, says
from liferisk.io.written.units import BASIS_POINTS, PERCENT, PLAIN, RATE_UNITS, Unit, rate_units_in
from liferisk.markets.scenarios import Scenarios

_USUAL_STEPS = (1, 12, 4, 2, 52)
_COMPOUNDINGS = ("annual", "continuous")
# No currency's rates have been this low for long.
_LOWEST_RATE = -0.0125
_CLEAR_RATE = 0.004
_FAR_APART = 0.05
_MONTHLY_RATE, _MONTHLY_VOLATILITY = 0.0075, 0.075
_PATHS_TO_JUDGE = 100


@dataclass
class Draft:
    """A set as its file has it, in the tables of `chosen`.

    `unit` is that of the times, as Clock gives it, and `place` is where they stand. `marks` are
    further arguments of Scenarios. A set that `is_ours` is exact, and is not judged. One that
    `is_like_ours` is written in the same way, but may lack our mark. `signed` has the flat
    positions in each table of the cells with a unit of their own.
    """

    source: str
    chosen: Chosen
    times: Floats
    unit: int | None
    place: str
    marks: dict[str, Any] = field(default_factory=dict)
    is_ours: bool = False
    is_like_ours: bool = False
    signed: dict[str, Integers] = field(default_factory=dict)

    @property
    def tables(self) -> dict[str, Floats]:
        return self.chosen.tables

    def _roles(self, *kinds: str) -> list[str]:
        return sorted((x for x in self.tables if x.startswith(kinds)), key=_term)

    def _yield_to(self, years: float = np.inf) -> float:
        """By the mean discount factor, to the last time at most."""
        years = min(years, self.times[-1])
        logs = np.log(self.tables["discount"].mean(axis=0))
        return float(-np.interp(years, self.times, logs) / years) if years else 0.0

    def _quoted(self, role: str) -> float:
        """Today's yield of a bond or spot rate, or the mean short rate."""
        table = self.tables[role]
        if role.startswith(BOND):
            return float(-np.log(table[0, 0]) / _term(role))
        return float(table.mean() if role == "short_rate" else table[0, 0])

    def _roughly(self, role: str) -> float:
        """The same before it is known whether the rates are in percent."""
        rate = self._quoted(role)
        return rate / 100 if abs(rate) > 0.25 and not role.startswith(BOND) else rate

    def settle(self, unit: str | None, compounding: str | None, initial_fund: float | None) -> None:
        """Bring the tables to years from today, discount factors, fractions and bond prices."""
        rates = self._roles(SPOT, "short_rate")
        if compounding is not None and not self._roles(SPOT):
            raise InputError(f"compounding is for spot rates, but none is read from {self.source}.")
        if unit is not None and not rates:
            raise InputError(f"unit is for spot and short rates, but {self.source} has none.")
        for role in rates:
            said = [RATE_UNITS[unit]] if unit else rate_units_in(self.chosen.series[role].name)
            self._convert(role, said[0] if said else PLAIN)
        if not self.is_ours:
            is_cash = self._invert_cash()
            self._settle_steps()
            self._question_discount(is_cash)
            for kind in SPOT, "short_rate":
                if unit is None and self._roles(kind):
                    self._settle_percent(self._roles(kind))
        self._add_today(initial_fund)
        if not self.is_ours:
            self._question_levels()
        if self._roles(SPOT):
            self._price_spots(self._roles(SPOT), compounding)
        for role in self._roles(BOND, SPOT):
            if role in self.tables and self.chosen.series[role].is_guessed:
                self._question_bond(role)

    def _doubt(self, roles: list[str], error: InputError) -> None:
        self.chosen.doubt(roles, reworded(error, f"{self.source}: {error}"))

    def _convert(self, role: str, unit: Unit) -> None:
        if unit.digits:
            written, signed = self.tables[role], self.signed.get(role, np.arange(0))
            self.tables[role] = written / 10**unit.digits
            self.tables[role].flat[signed] = written.flat[signed]

    def _invert_cash(self) -> bool:
        """Whether the discount was a cash index. One that is given as "discount" and plainly
        falls is none, whatever its name."""
        series, levels = self.chosen.series["discount"], self.tables["discount"]
        falls = np.log(levels[:, -1] / levels[:, 0]).mean() < _LOWEST_RATE * self.times[-1]
        if not series.is_cash or (series.role != CASH and falls):
            return False
        is_today = self.times[0] == 0
        if not is_today and not 0.8 < levels[0, 0] < 1.25:
            raise InputError(
                f"{self.source}: the base of {series.name!r} is not known. Add time 0."
            )
        self.tables["discount"] = (levels[:, :1] if is_today else 1) / levels
        return True

    def _settle_steps(self) -> None:
        """Steps take the one length that today's curve leaves. Bare numbers stay years."""
        if self.unit:
            return
        fitting, last = self._steps_that_fit(), self.times[-1]
        is_monthly = fitting == [12] or (self._looks_monthly() and 1 not in fitting)
        if self.unit == STEPS and len(fitting) == 1:
            self.times = self.times / fitting[0]
        elif self.unit == STEPS:
            raise question(
                f"{self.place}: the length of these steps is not known. Say how many make a year, "
                "such as",
                "steps_per_year",
                fitting or ([12, 1] if is_monthly or last > LONGEST_TERM else [1, 12]),
            )
        elif is_monthly:
            fall = 100 * (1 - self.tables["discount"][:, -1].mean())
            doubt = (
                f"{self.source}: the times are read as years, but {last:g} steps that discount by "
                f"{fall:.1f} % in all are probably months. Set"
            )
            warn_of([str(question(doubt, "steps_per_year", (12, 1)))])

    def _steps_that_fit(self) -> list[int]:
        times, roles = self.times, self._roles(BOND, SPOT)
        if times[0] != 0 or not roles or len(times) < 2:
            return []
        terms = np.array([0, *map(_term, roles)])
        logs = terms * np.array([0, *map(self._roughly, roles)])
        fitting = []
        for count in _USUAL_STEPS:
            years = min(times[-1] / count, terms[-1])
            expected = np.interp(years, terms, logs)
            if abs(expected) < _CLEAR_RATE * years:
                return []
            if abs(self._yield_to(years * count) * years * count / expected - 1) < 0.15:
                fitting.append(count)
        return fitting

    def _looks_monthly(self) -> bool:
        if len(self.times) < 7 or (np.diff(self.times) != 1).any():
            return False
        spread = np.diff(np.log(self.tables["fund"][:_PATHS_TO_JUDGE])).std()
        return bool(1e-9 < abs(self._yield_to()) < _MONTHLY_RATE and spread < _MONTHLY_VOLATILITY)

    def _question_discount(self, is_cash: bool) -> None:
        """Rates may be negative, so a discount factor that rises is not wrong for that alone.
        It is asked about if the set denies it, and warned of if nothing confirms it."""
        series, last = self.chosen.series["discount"], self.times[-1]
        if not last or (series.basis == "given" and series.role != "discount"):
            return
        rate = float(-np.log(self.tables["discount"][:, -1]).mean() / last)
        own = sorted(self._roles(BOND, SPOT), key=lambda role: abs(_term(role) - last))
        quoted = next(map(self._roughly, self._roles("short_rate") + own), 0.0)
        label, is_overruled = series.origin or series.name, is_cash and series.role != CASH
        is_clear = rate < -_CLEAR_RATE or not self.chosen.is_plain
        is_denied = is_clear and (quoted > _CLEAR_RATE or self._fund_earns(-1))
        is_odd = rate < min(_LOWEST_RATE, 3 * quoted)
        is_trusted = says(label, "deflators?") or (self.is_like_ours and quoted <= _CLEAR_RATE)
        is_confirmed = is_cash or quoted < 0 or self._fund_earns(1) or is_trusted
        is_named = not (is_cash or series.is_guessed) and kind_of(label) == "discount"
        trend = (
            "is named like a cash index, but falls" if is_cash else "rises, as a cash index does,"
        )
        asked = self.chosen.names.ask(
            f"{self.source}: {series.name!r} {trend} by {-100 * rate:.2g} % a year. As it is read, "
            "rates are negative. To say what it is, set",
            [(series.name, role) for role in ((DEFLATOR, CASH) if is_cash else (CASH, DEFLATOR))],
        )
        if rate < -1e-9 and (is_denied or is_overruled or (is_odd and not is_named)):
            raise asked
        if rate < -1e-9 and (is_odd or not is_confirmed):
            warn_of([str(asked)])
        elif is_overruled:
            doubt = f"{self.source}: {series.name!r} is a cash index, so the discount factor is 1"
            warn_of([str(self.chosen.names.ask(f"{doubt} over it. Set", [(series.name, CASH)]))])

    def _fund_earns(self, sign: int) -> bool:
        """Whether the fund, beyond its noise, earns `sign` times the discount's rate."""
        fund, discount = self.tables["fund"], self.tables["discount"][:, -1] ** sign
        growth = fund[:, -1] / fund[:, 0]
        miss, other = (abs(np.log(np.mean(growth * x))) for x in (discount, 1 / discount))
        return bool(miss + growth.std() / growth.mean() / np.sqrt(len(fund)) < other / 4)

    def _question_levels(self) -> None:
        """A level drifts away from today's. The factors of single periods stay where they start."""
        for role in "fund", "discount":
            levels = self.tables[role][:_PATHS_TO_JUDGE]
            # A few paths of a fund may stay near their start by chance.
            if len(self.times) > 9 and (len(levels) >= 30 or role == "discount"):
                distance = np.abs(np.log(levels / levels[:, :1])).mean(axis=0)
                if 1e-9 < distance.max() < 1.5 * distance[1]:
                    name = self.chosen.series[role].name
                    doubt = f"{name!r} is read as a level, but stays as near to its start as"
                    warn_of([f"{self.source}: {doubt} the returns of single periods do."])

    def _settle_percent(self, roles: list[str]) -> None:
        """Rates whose labels name no unit are in percent if the discount factors show it."""
        labels = [self.chosen.series[role].name for role in roles]
        quoted = np.array([self._quoted(role) for role in roles])
        implied = np.array([self._yield_to(_term(role) or np.inf) for role in roles])
        as_bp, as_percent, gap, as_fraction = (
            np.abs(quoted * factor - implied).mean() for factor in (1e-4, 0.01, 1, 100)
        )
        bare = [role for role, x in zip(roles, labels, strict=True) if not rate_units_in(x)]
        doubt = f"{shown(labels)} and the discount factors disagree. To say the unit of rates, set"
        asked = question(doubt, "unit", (PLAIN.name, PERCENT.name))
        if bare and as_bp < as_percent / 4 and as_percent > 2 * _FAR_APART:
            self._doubt(roles, question(doubt, "unit", [BASIS_POINTS.name]))
        elif not bare and as_fraction < gap / 4 and gap > _CLEAR_RATE:
            self._doubt(roles, asked)
        elif as_percent < gap and np.abs(quoted).max() > (0.1 if _term(roles[0]) else 0.25):
            for role in bare:
                self._convert(role, PERCENT)
        elif as_percent < gap / 10 and gap > _FAR_APART / 2:
            warn_of([f"{self.source}: {asked}"])

    def _price_spots(self, roles: list[str], compounding: str | None) -> None:
        labels = [self.chosen.series[role].name for role in roles]
        if any(not -0.9 < self.tables[x].min() <= self.tables[x].max() < 5 for x in roles):
            self._doubt(roles, InputError(f"{shown(labels)} cannot be spot rates in their unit."))
            return
        said = {x for x in _COMPOUNDINGS for label in labels if says(label, f"{x}(?:ly)?")}
        fitting = {compounding} if compounding else said | self._compounding(roles)
        if len(fitting) != 1:
            doubt = "the file does not show how its spot rates compound. Set"
            self._doubt(roles, question(doubt, "compounding", _COMPOUNDINGS))
            return
        for role in roles:
            logs = self.tables[role] if "continuous" in fitting else np.log1p(self.tables[role])
            self.tables[role] = np.exp(-_term(role) * logs)

    def _compounding(self, roles: list[str]) -> set[str]:
        """The one under which a bond is worth its mean discount factor, if the set shows it."""
        times, discount = self.times, self.tables["discount"]
        verdicts: set[str] = set()
        for role in roles:
            term = _term(role)
            ends = np.minimum(np.searchsorted(times, times + term - SAME_DATE), len(times) - 1)
            starts = np.flatnonzero(np.abs(times[ends] - times - term) < SAME_DATE)
            # Today's bonds alone are exact in a small set, and all dates together in a large one.
            for dates in starts[:1], starts if len(discount) >= _PATHS_TO_JUDGE else starts[:0]:
                if len(dates):
                    paid = discount[:, ends[dates]] / discount[:, dates]
                    verdicts |= _fitting_compounding(paid, self.tables[role][:, dates], term)
        return verdicts if len(verdicts) == 1 else set()

    def _question_bond(self, role: str) -> None:
        """A bond that is known by its words alone must fit the discount factors."""
        name, prices = self.chosen.series[role].name, self.tables[role][:, 0]
        gap = abs(np.log(prices[0]) / _term(role) + self._yield_to(_term(role)))
        if np.ptp(prices) > 1e-6 * prices[0]:
            self._doubt([role], InputError(f"today's {name!r} differs between scenarios."))
        elif gap > max(_FAR_APART, abs(self._yield_to())):
            doubt = f"today's {name!r} does not fit the discount factors. If it is right, set"
            self._doubt([role], self.chosen.names.ask(doubt, [(name, role)]))

    def _add_today(self, initial_fund: float | None) -> None:
        """If time 0 is missing, its discount factor is 1, but only the user knows its fund."""
        first, fund, discount = self.times[0], *(self.tables[x][:, 0] for x in QUANTITIES[:2])
        if first <= 0:
            if initial_fund is not None and abs(fund[0] / initial_fund - 1) > 1e-6:
                found = f"the fund is {fund[0]:g} at time 0"
                raise InputError(f"{self.source}: initial_fund is {initial_fund:g}, but {found}.")
            return
        late = f"{self.source}: the scenarios start at time {first:g},"
        if np.allclose(discount, 1, 1e-6, 0) and np.allclose(fund, fund[0], 1e-6, 0):
            raise InputError(f"{late} but its values are today's. Count from 0.")
        error = InputError(f"{late} so today's indices and bond prices are not known. Add time 0.")
        if "bond_prices" in self.marks:
            raise error
        if later := [role for role in self.tables if role not in QUANTITIES]:
            self.chosen.doubt(later, error)
        if initial_fund is None:
            doubt = f"{late} so the fund's first return is not known. Add time 0, or set its base:"
            raise question(doubt, "initial_fund", [10 ** round(np.log10(np.median(fund)))])
        # Today's short rate is the same on every path, so it sways no decision.
        today = {"fund": initial_fund, "discount": 1.0, "short_rate": self._yield_to(first)}
        self.chosen.tables = {x: np.insert(y, 0, today[x], axis=1) for x, y in self.tables.items()}
        self.times = np.append(0.0, self.times)

    def scenarios(self, real_world: bool) -> Scenarios:
        arguments: dict[str, Any] = self.marks | {
            x: self.tables[x] for x in QUANTITIES if x in self.tables
        }
        if real_world:
            arguments["real_world"] = True
        if roles := self._roles(BOND, SPOT):
            if "bond_prices" in arguments:
                raise InputError("the bond prices must be one array, or one for each maturity.")
            prices = np.broadcast_arrays(*(self.tables[role] for role in roles))
            arguments["bond_maturities"] = list(map(_term, roles))
            arguments["bond_prices"] = np.stack(prices, axis=-1)
        indices = {x.removeprefix(INDEX): self.tables[x] for x in self._roles(INDEX)}
        return Scenarios(times=self.times, indices=indices or None, **arguments)


def _fitting_compounding(paid: Floats, rates: Floats, term: float) -> set[str]:
    """None where noise hides the difference."""
    growth = {"annual": (1 + rates) ** term, "continuous": np.exp(rates * term)}
    gains = {name: (paid * each).mean(axis=1) - 1 for name, each in growth.items()}
    gap = abs(gains["annual"].mean() - gains["continuous"].mean())
    room = gap / 4 + 4 * gains["annual"].std() / np.sqrt(max(len(paid) - 1, 1))
    return {name for name, gain in gains.items() if abs(gain.mean()) < room < 0.6 * gap}


def _term(role: str) -> float:
    """The maturity of a bond or spot rate, and 0 for any other role."""
    return float(role.partition(":")[2]) if role.startswith((BOND, SPOT)) else 0.0
