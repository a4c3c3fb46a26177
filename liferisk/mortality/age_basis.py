"""Tables by age last or nearest birthday, restated for the exact ages that policies have."""

from collections.abc import Sequence

from liferisk._base.limits import Choice
from liferisk.mortality.table import LifeTable

AGE_BASIS = Choice(("exact", "last", "nearest"))


def by_exact_age(table: LifeTable, basis: str) -> LifeTable:
    """Lives aged x nearest birthday are x on average, so their rate is that of the exact age x.
    Lives aged x last birthday are x + 1/2 on average, so their year runs to x + 3/2."""
    if basis == "nearest" and table.select is not None:
        return table.replace(select_birthday="nearest")
    if basis != "last":
        return table
    rates = _half_a_year_earlier(table.qx)
    if table.qx[-1] == 1:
        rates.append(1.0)
    if table.select is None:
        return table.replace(qx=rates)
    ultimate, rows = dict(enumerate(table.qx, table.first_age)), []
    for entry, row in enumerate(table.select, table.first_select_age):
        # The last select year now reaches into one more year of age.
        own = [ultimate.get(age) if q is None else q for age, q in enumerate([*row, None], entry)]
        rows.append(_half_a_year_earlier(own))
    return table.replace(qx=rates, select=rows)


def _half_a_year_earlier(rates: Sequence[float | None]) -> list[float | None]:
    """Join the second half of each year to the first half of the next, with deaths spread evenly
    over each. A rate with none before it stays."""
    return [
        now
        if before is None or now is None
        else min((before + (1 - before) * now) / (2 - before), 1)
        for before, now in zip([None, *rates], rates, strict=False)
    ]
