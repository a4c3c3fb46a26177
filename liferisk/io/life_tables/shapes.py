"""What a column of numbers by age is, where its labels are silent or wrong."""

from collections.abc import Iterator
from itertools import dropwhile, pairwise
from statistics import median

from liferisk.mortality.table import LifeTable

Rates = dict[int, float]

MIDDLE_AGE = 45
_ADULT, _OLD, _VERY_OLD = 20, 70, 90
_LEAST_RADIX = 100
_AGES_FOR_A_TREND = 30
_LARGEST_DIP = 5
# Below this, rounding and small samples make any ratio possible.
_SMALL_RATE = 0.002


def life_table(rates: Rates) -> LifeTable:
    return LifeTable(tuple(rates.values()), min(rates))


def without_leading_zeros(numbers: Rates) -> Rates:
    """A generation has zeros at the ages that it had passed when its table began."""
    return dict(dropwhile(lambda cell: cell[1] == 0, numbers.items())) or numbers


def without_padding(rates: Rates) -> Rates:
    """Zeros after an age that few outlive only fill the table."""
    last = max((age for age, rate in rates.items() if rate), default=None)
    if last is None or rates[last] < 0.5:
        return rates
    return {age: rate for age, rate in rates.items() if age <= last}


def rises(numbers: Rates) -> list[int]:
    """The ages at which the number is above that of the age before."""
    return [age for (_, before), (age, now) in pairwise(numbers.items()) if not now <= before]


def are_survivors(numbers: Rates) -> bool:
    """Whether they fall from a radix as survivors do."""
    if len(numbers) < 3 or rises(numbers):
        return False
    radix, second, *_, last = numbers.values()
    # Children's rates per 100,000 fall too, but far more steeply.
    is_gentle = min(numbers) >= _VERY_OLD or 2 * second > radix
    return (radix == 1 or radix >= _LEAST_RADIX) and is_gentle and last < radix


def from_survivors(alive: Rates) -> Rates:
    return {age: (now - later) / now for (age, now), (_, later) in pairwise(alive.items()) if now}


def growth(rates: Rates, youngest: int, least_count: int) -> float:
    """The usual rate in the last quarter of the ages from `youngest` on, over that in the first.
    It is infinite where there are too few of them to tell."""
    own = [rate for age, rate in rates.items() if age >= youngest and rate]
    quarter = len(own) // 4
    return (
        float("inf") if len(own) < least_count else median(own[-quarter:]) / median(own[:quarter])
    )


def unlike_deaths(rates: Rates) -> str | None:
    """Why these are no death rates, if that shows."""
    young = [rate for age, rate in rates.items() if age <= _OLD]
    if len(young) >= _AGES_FOR_A_TREND / 3 and median(young) > 0.5:
        return f"they are about {median(young):.2g} before old age, as factors or survivals are"
    if growth(rates, _ADULT, _AGES_FOR_A_TREND) < 0.5:
        return "they fall with age, as rates of lapse or remarriage do"
    return None


def dips(table: LifeTable) -> Iterator[int]:
    """The ages at which a rate is so far below its neighbours that it may be mistyped."""
    rates = dict(enumerate(table.qx, table.first_age))
    for age, rate in rates.items() if len(rates) >= _AGES_FOR_A_TREND else ():
        before = rates.get(age - 1, 0.0)
        around = min(before, rates.get(age + 1, before))
        if age >= MIDDLE_AGE and around > max(_LARGEST_DIP * rate, _SMALL_RATE):
            yield age
