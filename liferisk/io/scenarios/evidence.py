"""What the numbers of a set say where its labels do not: whether a series is a cash index, how
long a step is, and how spot rates compound. Today's curve must agree with the mean discount."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.headers import split_unit
from liferisk._base.limits import Floats
from liferisk.errors import InputError, warn_of
from liferisk.io.scenarios.choice import Chosen
from liferisk.io.scenarios.names import DEFLATOR, Names, Series, shown
from liferisk.io.scenarios.wording import BOND, CASH, SPOT, kind_of, says

_USUAL_STEPS = (1, 12, 4, 2, 52)
# No currency's rates have been this low for long.
_LOWEST_RATE = -0.0125
_CLEAR_RATE = 0.004
_FAR_APART = 0.05
_MONTHLY_RATE, _MONTHLY_VOLATILITY = 0.0075, 0.075
_PATHS_TO_JUDGE = 100


def is_cash(series: Series) -> bool:
    """By its labels. The name of a cash index outweighs a user's "discount", but not "deflator"."""
    kinds = kind_of(series.name), kind_of(series.origin)
    return series.role == CASH or (series.role == "discount" and CASH in kinds)


@dataclass
class Evidence:
    """Completes the `tables` of the chosen roles, which have their times among them."""

    tables: dict[str, Any]
    chosen: Chosen
    names: Names
    source: str

    def _roles(self, *kinds: str) -> list[str]:
        return sorted((x for x in self.chosen.series if x.startswith(kinds)), key=_term)

    def _rate(self, steps: int = 1) -> float:
        """The yield to the last time."""
        last = self.tables["times"][-1] / steps
        return float(-np.log(self.tables["discount"][:, -1].mean()) / last) if last else 0.0

    def _yield_today(self, role: str) -> float:
        """Roughly, since percent and compounding are not yet settled."""
        value = self.tables[role][0, 0]
        if role.startswith(BOND):
            return float(-np.log(value) / _term(role))
        is_percent = abs(value) > 0.25 or split_unit(self.chosen.series[role].name)[1] == "%"
        return float(value / 100 if is_percent else value)

    def invert_cash(self) -> None:
        series, levels = self.chosen.series["discount"], self.tables["discount"]
        if not is_cash(series):
            return
        if self.tables["times"][0] == 0:
            levels = levels / levels[:, :1]
        elif not 0.8 < levels[0, 0] < 1.25:
            raise InputError(
                f"{self.source}: the base of {series.name!r} is not known. Add time 0."
            )
        self.tables["discount"] = 1 / levels

    def settle_steps(self, place: str) -> None:
        """For steps of unknown length, if today's curve leaves only one."""
        fitting = self._steps_that_fit()
        if len(fitting) != 1:
            likely = fitting or ([12, 1] if self._looks_monthly() else [1, 12])
            likely = [12, 1] if self.tables["times"][-1] > 150 else likely
            offers = " or ".join(f"steps_per_year={count}" for count in likely)
            raise InputError(
                f"{place}: the length of these steps is not known. Say how many make a year, "
                f"such as {offers}."
            )
        self.tables["times"] = self.tables["times"] / fitting[0]

    def _steps_that_fit(self) -> list[int]:
        times, roles = self.tables["times"], self._roles(BOND, SPOT)
        if times[0] != 0 or not roles or len(times) < 2:
            return []
        terms = np.array([0, *map(_term, roles)])
        logs = terms * np.array([0, *map(self._yield_today, roles)])
        earned = -np.log(self.tables["discount"].mean(axis=0))
        fitting = []
        for count in _USUAL_STEPS:
            years = min(times[-1] / count, terms[-1])
            expected = np.interp(years, terms, logs)
            if abs(expected) < _CLEAR_RATE * years:
                return []
            if abs(np.interp(years * count, times, earned) / expected - 1) < 0.15:
                fitting.append(count)
        return fitting

    def _looks_monthly(self) -> bool:
        times = self.tables["times"]
        if len(times) < 7 or (np.diff(times) != 1).any():
            return False
        spread = np.diff(np.log(self.tables["fund"][:_PATHS_TO_JUDGE])).std()
        return bool(1e-9 < abs(self._rate()) < _MONTHLY_RATE and spread < _MONTHLY_VOLATILITY)

    def question_years(self) -> None:
        """For times that have no unit, and so count as years."""
        fitting, times = self._steps_that_fit(), self.tables["times"]
        if fitting == [12] or (self._looks_monthly() and 1 not in fitting):
            fall = 1 - self.tables["discount"][:, -1].mean()
            warn_of(
                [
                    f"{self.source}: the times are read as years, but {times[-1]:g} steps that "
                    f"discount by {100 * fall:.1f} % in all are probably months. Set "
                    "steps_per_year=12 if they are, or steps_per_year=1 if they are years."
                ]
            )

    def question_discount(self) -> None:
        """Rates may be negative, so a discount factor that rises is not wrong for that alone."""
        series, rate = self.chosen.series["discount"], self._rate()
        is_settled = series.basis == "given" and series.role in (CASH, DEFLATOR)
        if is_settled:
            return
        cash, quoted = is_cash(series), self._quoted_rate()
        overruled = cash and series.role == "discount"
        is_denied = rate < 0 and (quoted > _CLEAR_RATE or self._fund_earns_the_inverse(rate))
        is_denied = is_denied and (rate < -_CLEAR_RATE or not self.chosen.is_plain)
        is_odd = rate < (_LOWEST_RATE if quoted >= 0 else min(_LOWEST_RATE, 3 * quoted))
        as_cash, as_factor = (self.names.offer(series.name, role) for role in (CASH, DEFLATOR))
        start = f"{self.source}: {series.name!r}"
        if cash and (is_denied or is_odd):
            raise InputError(
                f"{start} is named like a cash index, but falls by {-100 * rate:.2g} % a year. Set "
                f"{as_factor} if it is a discount factor, or {as_cash} if rates are so negative."
            )
        if overruled:
            warn_of(
                [f"{start} is a cash index, so the discount factor is 1 over it. Set {as_cash}."]
            )
        message = (
            f"{start} rises by {-100 * rate:.2g} % a year, as a cash index does. Set {as_cash} if "
            f"it is one, or {as_factor} if it is a discount factor and rates are negative."
        )
        says_so = kind_of(series.origin or series.name) == "discount"
        if not cash and (is_denied or (is_odd and (series.is_guessed or not says_so))):
            raise InputError(message)
        if not cash and (is_odd or (rate < 0 and not says_so and quoted >= 0)):
            warn_of([message])

    def _quoted_rate(self) -> float:
        """What the file's own rates say about the yield to the last time, or 0."""
        if "short_rate" in self.chosen.series:
            return float(np.mean(self.tables["short_rate"]))
        roles, last = self._roles(BOND, SPOT), self.tables["times"][-1]
        return self._yield_today(min(roles, key=lambda x: abs(_term(x) - last))) if roles else 0.0

    def _fund_earns_the_inverse(self, rate: float) -> bool:
        fund, discount = self.tables["fund"], self.tables["discount"][:, -1]
        if len(fund) < _PATHS_TO_JUDGE or rate > _LOWEST_RATE:
            return False
        growth = fund[:, -1] / fund[:, 0]
        as_it_is, inverted = (abs(np.log(np.mean(growth * x))) for x in (discount, 1 / discount))
        return bool(inverted < as_it_is / 4)

    def settle_bonds(self, compounding: str | None) -> None:
        """Spot rates become prices, and what is in doubt is left out or refused."""
        series, times = self.chosen.series, self.tables["times"]
        if compounding is not None and not self._roles(SPOT):
            raise InputError(f"compounding is for spot rates, but none is read from {self.source}.")
        later = [x for x in series if x not in ("fund", "discount", "short_rate")]
        if times[0] > 0 and later:
            message = "the scenarios start after time 0, so today's indices and bond prices"
            self.chosen.doubt(later, f"{self.source}: {message} are not known. Add time 0.")
        if self._roles(SPOT):
            self._price_spots(compounding)
        for role in [x for x in series if x.startswith((BOND, SPOT)) and series[x].is_guessed]:
            prices = self.tables[role][:, 0]
            rate = -np.log(prices[0]) / _term(role)
            is_far = abs(rate - self._yield_to(_term(role))) > max(_FAR_APART, abs(self._rate()))
            if role in series and (is_far or np.ptp(prices) > 1e-6 * prices[0]):
                name = series[role].name
                fix = f" Set {self.names.offer(name, role)} if it is right." if is_far else ""
                self.chosen.doubt(
                    [role],
                    f"{self.source}: today's {name!r} does not fit the discount factors, or "
                    f"differs between scenarios.{fix}",
                )
        for role in [x for x in self.tables if ":" in x or x == "short_rate"]:
            table = self.tables.pop(role)
            if role in series:
                self.tables[role.replace(SPOT, BOND) if role.startswith(SPOT) else role] = table

    def _yield_to(self, years: float) -> float:
        times, logs = self.tables["times"], np.log(self.tables["discount"].mean(axis=0))
        years = min(years, times[-1])
        return float(-np.interp(years, times, logs) / years) if years else 0.0

    def _price_spots(self, compounding: str | None) -> None:
        roles = self._roles(SPOT)
        labels = [self.chosen.series[role].name for role in roles]
        today = np.array([self.tables[role][0, 0] for role in roles])
        implied = np.array([self._yield_to(_term(role)) for role in roles])
        is_nearer = np.abs(today / 100 - implied).sum() < np.abs(today - implied).sum()
        in_percent = is_nearer and np.abs(today).max() > 0.1
        for role, label in zip(roles, labels, strict=True):
            if in_percent or split_unit(label)[1] == "%":
                self.tables[role] = self.tables[role] / 100
        if any(not -0.9 < self.tables[x].min() <= self.tables[x].max() < 5 for x in roles):
            self.chosen.doubt(roles, f"{self.source}: {shown(labels)} cannot be spot rates.")
            return
        stated = [x for x in ("annual", "continuous") if says(labels[0], f"{x}(?:ly)?")]
        compounding = compounding or next(iter(stated), None) or self._compounding(roles)
        if compounding is None:
            self.chosen.doubt(
                roles,
                f"{self.source}: the file does not show how its spot rates compound. Set "
                'compounding="annual" or compounding="continuous".',
            )
            return
        for role in roles:
            rates = self.tables[role]
            logs = rates if compounding == "continuous" else np.log1p(rates)
            self.tables[role] = np.exp(-_term(role) * logs)

    def _compounding(self, roles: list[str]) -> str | None:
        """The one under which a bond is worth its mean discount factor."""
        times, discount = self.tables["times"], self.tables["discount"]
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
        return verdicts.pop() if len(verdicts) == 1 else None


def _fitting_compounding(paid: Floats, rates: Floats, term: float) -> set[str]:
    """None where noise hides the difference."""
    growth = {"annual": (1 + rates) ** term, "continuous": np.exp(rates * term)}
    gains = {name: (paid * each).mean(axis=1) - 1 for name, each in growth.items()}
    gap = abs(gains["annual"].mean() - gains["continuous"].mean())
    room = gap / 4 + 4 * gains["annual"].std() / np.sqrt(max(len(paid) - 1, 1))
    return {name for name, gain in gains.items() if abs(gain.mean()) < room < 0.6 * gap}


def _term(role: str) -> float:
    return float(role.partition(":")[2])
