"""Select tables, from any kind of file: by which age their rates are listed."""

from itertools import pairwise
from statistics import median

from liferisk.errors import InputError, question, to_confirm
from liferisk.io.life_tables.shapes import MIDDLE_AGE, Rates, life_table, without_padding
from liferisk.io.life_tables.wanted import SELECT_AGES, Wanted
from liferisk.mortality.table import LifeTable

# By the age that the file gives, and the years since entry.
Select = dict[tuple[int, int], float]
# An ultimate rate is not below this share of a select rate at the same age.
LEAST_JUMP = 0.95


def from_first_year(source: str, rates: Select) -> Select:
    """Count the durations from 0, as some files count them from 1."""
    durations = sorted({duration for _, duration in rates})
    first = min(durations[0], 1)
    if durations != list(range(first, first + len(durations))):
        raise InputError(f"{source}: a select table needs every duration from the first year on.")
    return {(age, duration - first): rate for (age, duration), rate in rates.items()}


def period(listed: Select) -> int:
    return max(year for _, year in listed) + 1


def jump(listed: Select, ultimate: Rates, lead: int) -> float:
    """The usual ratio of the ultimate rate, `lead` ages further on, to the last select one."""
    last = period(listed) - 1
    ends = [(age + lead, rate) for (age, year), rate in listed.items() if year == last and rate]
    return median([ultimate[age] / rate for age, rate in ends if age in ultimate] or [1.0])


def is_ordered(listed: Select, ultimate: Rates, ages: str) -> bool:
    """Of two lives of one age, the one selected earlier is no less likely to die."""
    step = int(ages == "entry")
    return all(
        listed.get((age + step, year - 1), 0) <= rate <= ultimate.get(age + step * year, 1)
        for (age, year), rate in listed.items()
        if age >= MIDDLE_AGE and year
    )


def is_staircase(listed: Select) -> bool:
    """Listed by attained age, each duration starts or ends an age later than the one before."""
    columns = [[age for age, year in listed if year == at] for at in range(period(listed))]
    steps = list(pairwise(columns))
    return bool(steps) and any(all(end(b) == end(a) + 1 for a, b in steps) for end in (min, max))


def select_ages(
    source: str, listed: Select, ultimate: Rates, wanted: Wanted, said: set[str], usual: str
) -> str:
    """Find whether the ages are "entry" or "attained" ones, from the numbers and from what the
    labels have `said`. In doubt it asks, unless there is a `usual` reading to warn of."""
    if wanted.select_ages:
        return wanted.select_ages
    if is_staircase(listed):
        said = said | {"attained"}
    elif jump(listed, ultimate, 0) < LEAST_JUMP:
        said = said | {"entry"}
    if len(said) == 1:
        return min(said)
    doubt = f"{source}: its select table may be listed by age at entry or by attained age"
    if said or not usual:
        raise question(f"{doubt}. To say which, set", "select_ages", SELECT_AGES)
    [other] = set(SELECT_AGES) - {usual}
    wanted.cautions.append(to_confirm(doubt, "select_ages", usual, other))
    return usual


def select_table(listed: Select, ultimate: Rates, ages: str) -> LifeTable:
    """The `ultimate` rates are by attained age."""
    entries = range(min(listed)[0], max(listed)[0] + 1)
    rows: dict[int, Rates] = {entry: {} for entry in entries}
    for (age, year), rate in listed.items():
        entry = age - year if ages == "attained" else age
        # Zeros beyond the end of life only fill the table.
        if entry in rows and (rate or entry + year <= max(ultimate)):
            rows[entry][year] = rate
    years = range(period(listed))
    select = [list(map(without_padding(row).get, years)) for row in rows.values()]
    return life_table(ultimate).replace(select=select, first_select_age=entries[0])
