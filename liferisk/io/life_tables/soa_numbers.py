"""What the numbers of an SOA table are, where its labels are silent or wrong."""

from collections.abc import Iterator, Mapping
from itertools import dropwhile, pairwise
from statistics import median

Rates = dict[int, float]
# By age and years since entry.
Select = Mapping[tuple[int, int], float]

_ADULT, _MIDDLE, _OLD, _VERY_OLD = 20, 45, 70, 90
_LEAST_RADIX = 100
_AGES_FOR_A_TREND = 30
_LARGEST_DIP = 5
# Below this, rounding and small samples make any ratio possible.
_SMALL_RATE = 0.002


def without_leading_zeros(cells: Rates) -> Rates:
    return dict(dropwhile(lambda cell: cell[1] == 0, cells.items()))


def from_survivors(cells: Rates) -> Rates | None:
    """The death rates, if the cells fall from a radix as survivors do."""
    alive = list(without_leading_zeros(cells).items())
    if len(alive) < 3 or not all(later <= now for (_, now), (_, later) in pairwise(alive)):
        return None
    (age, radix), (_, second) = alive[:2]
    # Children's rates per 100,000 fall too, but far more steeply.
    is_gentle = age >= _VERY_OLD or 2 * second > radix
    if not (radix == 1 or radix >= _LEAST_RADIX) or not is_gentle or alive[-1][1] == radix:
        return None
    return {age: (now - later) / now for (age, now), (_, later) in pairwise(alive) if now > 0}


def without_padding(rates: Rates) -> Rates:
    """Zeros after an age that few outlive only fill the table."""
    last = max((age for age, rate in rates.items() if rate), default=None)
    if last is None or rates[last] < 0.5:
        return rates
    return {age: rate for age, rate in rates.items() if age <= last}


def unlike_deaths(rates: Rates) -> str | None:
    """Why these are no death rates, if that shows."""
    young = [rate for age, rate in rates.items() if age <= _OLD]
    if len(young) >= _AGES_FOR_A_TREND / 3 and median(young) > 0.5:
        return f"they are about {median(young):.2g} before old age, as factors or survivals are"
    adult = [rate for age, rate in rates.items() if age >= _ADULT]
    quarter = len(adult) // 4
    if len(adult) >= _AGES_FOR_A_TREND and 2 * median(adult[-quarter:]) < median(adult[:quarter]):
        return "they fall with age, as rates of lapse or remarriage do"
    return None


def dips(rates: Rates) -> Iterator[int]:
    """The ages at which a rate is so far below its neighbours that it may be mistyped."""
    for age, rate in rates.items() if len(rates) >= _AGES_FOR_A_TREND else ():
        before = rates.get(age - 1, 0.0)
        around = min(before, rates.get(age + 1, before))
        if age >= _MIDDLE and around > max(_LARGEST_DIP * rate, _SMALL_RATE):
            yield age


def is_staircase(select: Select) -> bool:
    """Listed by attained age, each duration starts or ends an age later than the one before."""
    last = max(year for _, year in select)
    columns = [[age for age, year in select if year == at] for at in range(last + 1)]
    return (
        last > 0
        and all(columns)
        and any(all(end(b) == end(a) + 1 for a, b in pairwise(columns)) for end in (min, max))
    )


def is_ordered_only_by_attained_age(select: Select, ultimate: Rates) -> bool:
    """Of two lives of one age, the one selected earlier is no less likely to die."""

    def is_ordered(step: int) -> bool:
        return all(
            select.get((age + step, year - 1), 0) <= rate <= ultimate.get(age + step * year, 1)
            for (age, year), rate in select.items()
            if age >= _MIDDLE and year
        )

    return is_ordered(0) and not is_ordered(1)


def jump(select: Select, ultimate: Rates, lead: int) -> float:
    """The usual ratio of the ultimate rate, `lead` ages after entry, to the last select one."""
    last = max(year for _, year in select)
    ends = [(age + lead, rate) for (age, year), rate in select.items() if year == last and rate]
    return median([ultimate[age] / rate for age, rate in ends if age in ultimate] or [1.0])
