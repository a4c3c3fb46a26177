"""An annuity as a pool sees it: what is expected to be paid and reserved at each year end.

The pool moves in whole years from today. A payment between two year ends is split between them, so
that it keeps its duration and its value at the tariff's rate. Arrays are by policy, year and point.
A year's points are its dates of payment, and then its end.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.contracts.layout import Numbers
from liferisk.contracts.survival import hazards
from liferisk.mortality.base import Mortality


class Payable(NamedTuple):
    """A stack's dates, which count from 1 after today, and of which the last is `periods`. The
    `amounts` are by date. Those after the date `vests`, up to `last_certain`, are paid if the
    holder has lived to that date. A second life gets the share `reversion` of the others."""

    per_year: int
    part_gone: Numbers
    periods: Numbers
    amounts: Floats
    vests: Numbers
    last_certain: Numbers
    reversion: Numbers


class Life(NamedTuple):
    age: Numbers | None
    elapsed: Numbers
    expected: Mortality | None
    tariff: Mortality | None


class _Chances(NamedTuple):
    """Of a life: that it is `alive` at each point, and by the tariff, that it gets there from the
    year's start."""

    alive: Floats
    by_tariff: Floats

    @property
    def at_starts(self) -> Floats:
        return _at_starts(self.alive, 1.0)


def _at_starts(by_point: Floats, today: float) -> Floats:
    return np.insert(by_point[:, :-1, -1], 0, today, axis=1)


def _by_policy(column: Numbers) -> Floats:
    return np.reshape(column, (-1, 1, 1))


def _chances(life: Life, times: Floats) -> _Chances:
    dates = np.insert(times.reshape(len(times), -1), 0, 0.0, axis=1)

    def within_years(mortality: Mortality | None) -> Floats:
        by_piece = hazards(life.age, mortality, dates, life.elapsed)  # type: ignore[arg-type]
        if by_piece is None:
            return np.ones(times.shape)
        return np.exp(-by_piece.reshape(times.shape).cumsum(axis=2))

    expected = within_years(life.expected)
    by_tariff = expected if life.tariff is life.expected else within_years(life.tariff)
    return _Chances(expected * _at_starts(expected, 1.0).cumprod(axis=1)[..., None], by_tariff)


def _values(amounts: Floats, weights: Floats) -> Floats:
    """At each year's start, of all later `amounts`. The `weights` are from each year's start."""
    values, onward = (amounts * weights).sum(axis=2).T.copy(), weights[..., -1].T
    for year in range(len(values) - 2, -1, -1):
        values[year] += onward[year] * values[year + 1]
    return values.T


def by_year_end(
    payable: Payable, lives: Sequence[Life], rate: Numbers, inflation: Numbers
) -> dict[str, Floats]:
    """By policy and year end from today, the fields of AnnuityDate in _core/pool/schedule.pxd.

    A reserve is the tariff's, for each way in which the lives can then stand, times its expected
    chance."""
    per_year, count = payable.per_year, len(payable.amounts)
    part, periods, vests, last_certain, reversion = map(
        _by_policy,
        (
            payable.part_gone,
            payable.periods,
            payable.vests,
            payable.last_certain,
            payable.reversion,
        ),
    )
    amounts = np.pad(payable.amounts.reshape(count, -1, per_year), ((0, 0), (0, 0), (0, 1)))
    years, points = np.arange(amounts.shape[1])[:, None], np.arange(1, per_year + 2)
    is_date = points <= per_year
    into_year = np.where(is_date, (points - part) / per_year, 1.0)
    # A year's end goes with the next date, unless it is itself a date.
    dates = years * per_year + points - (~is_date & (part == 0))
    times = np.minimum(years + into_year, (periods - part) / per_year)
    discount = (1 + _by_policy(rate)) ** -into_year

    def split(by_point: Floats) -> tuple[Floats, Floats]:
        """By year end from today: what is put there, and what of that is for the year to come."""
        present = by_point * discount
        early = np.pad((present * (1 - into_year)).sum(axis=2), ((0, 0), (0, 1)))
        late = (present * into_year).sum(axis=2) * np.reshape(1 + rate, (-1, 1))
        return early + np.pad(late, ((0, 0), (1, 0))), early

    holder, *others = (_chances(life, times) for life in lives)
    is_certain = (dates > vests) & (dates <= last_certain)
    certain, on_life = amounts * is_certain, amounts * ~is_certain
    reserves = holder.at_starts * _values(on_life, discount * holder.by_tariff)
    to_holder, has_vested = holder.alive, np.zeros(reserves.shape)
    if is_certain.any():
        at_vesting = (dates == vests) & is_date
        vested = (holder.alive * at_vesting).sum(axis=(1, 2), keepdims=True) + (vests <= 0)
        to_holder = np.where(is_certain, vested, holder.alive)
        has_vested = vested[..., 0] * (vests[..., 0] <= years.T * per_year)
        has_vested = has_vested + holder.at_starts * _values(at_vesting * 1.0, holder.by_tariff)
        reserves += has_vested * _values(certain, discount + np.zeros(times.shape))
    paid, in_force = to_holder, to_holder
    for second in others:
        widowed = (1 - to_holder) * second.alive
        paid, in_force = paid + reversion * widowed, in_force + widowed
        weights = discount * second.by_tariff
        on_second = _values(on_life, weights) + (1 - has_vested) * _values(certain, weights)
        on_second -= holder.at_starts * _values(on_life, weights * holder.by_tariff)
        reserves += reversion[..., 0] * second.at_starts * on_second
    paid, in_advance = split(amounts * paid)

    # Expenses fall at the end of each piece between two points, for all who began it.
    in_force = (in_force * (times < (periods - part) / per_year)).reshape(count, -1)
    began, flat = np.insert(in_force[:, :-1], 0, 1.0, axis=1), times.reshape(count, -1)
    grown = np.exp(np.log1p(np.reshape(inflation, (-1, 1))) * flat)
    costs = {"per_policy": began * np.diff(flat, prepend=0.0), "per_claim": began - in_force}
    return {
        "paid": paid,
        "reserve": np.pad(reserves, ((0, 0), (0, 1))) - in_advance,
        **{name: split((x * grown).reshape(times.shape))[0] for name, x in costs.items()},
    }
