"""The date on which a guaranteed rate ends, to rates by policy year."""

from dataclasses import dataclass, replace

import numpy as np

from liferisk._base.limits import LONGEST_TERM, Floats, by_year
from liferisk._base.spec import unchecked
from liferisk.books.columns import Coded, Column, coded, ranks, rows_by
from liferisk.books.extracts.rounding import MONTHS, numbers_of
from liferisk.books.parts import WHOLE, Part

Rates = float | tuple[float, ...]


@dataclass(frozen=True, eq=False)
class GuaranteeEnds:
    """By position: the whole `months` from a policy's start for which its guarantee holds, or NaN
    if it never ends, and the `later` rate."""

    months: Floats
    later: Floats

    def given(self, part: Part) -> list[Part]:
        """The policies whose guarantee is then one number, and those that have a list."""
        months, later = self.months[part.positions], self.later[part.positions]
        if np.isnan(months).all():
            return [part]
        terms = numbers_of(part, "term")
        lasts = ~(months < MONTHS * np.where(terms > 0, terms, LONGEST_TERM))
        elapsed, pooled = numbers_of(part, "elapsed"), coded(part.column("pooled"))
        # A pool credits what is left of the policy year, and a bonus rule all of it.
        is_member = np.array(list(map(bool, pooled.choices)))[pooled.codes]
        start = np.where(is_member, np.floor(MONTHS * elapsed + 0.5), MONTHS * np.floor(elapsed))
        months = np.where(lasts, -1, np.where(months <= start, 0, months)).astype(np.int64)
        is_this_year = (months > 0) & (months // MONTHS == start // MONTHS)
        gone = np.where(is_this_year, start % MONTHS, 0).astype(np.int64)
        keys: list[Column] = [coded(part.column("guarantee")), months, gone, later]
        _, firsts, codes = np.unique(ranks(keys, len(part)), return_index=True, return_inverse=True)
        cells = zip(*(key[firsts].tolist() for key in keys), strict=True)
        rates = Coded.of(_rates(*each) for each in cells)[codes]
        is_list = np.array([isinstance(each, tuple) for each in rates.choices])[rates.codes]
        return [_with(part.take(rows), rates[rows]) for rows in rows_by([is_list], len(part))]


def _rates(first: Rates, months: int, gone: int, later: float) -> Rates:
    """The `first` never end if `months` is below 0. Of the year in which they do, the months that
    are `gone` do not count."""
    if months < 0 or first == later:
        return first
    if months == 0:
        return later
    years, rest = divmod(months, MONTHS)
    *whole, last = by_year(first, years + 1).tolist()
    shared = [(last * (rest - gone) + later * (MONTHS - rest)) / (MONTHS - gone)] if rest else []
    return *whole, *shared, later


def _with(part: Part, rates: Coded) -> Part:
    """The `rates` are all lists or all numbers."""
    if not part.is_compiled:
        pairs = zip(part.columns[WHOLE].tolist(), rates.tolist(), strict=True)
        contracts = [contract.replace(guarantee=own) for contract, own in pairs]
        return Part(contracts[0], part.positions, {WHOLE: Coded(contracts, np.arange(len(part)))})
    used, codes = np.unique(rates.codes, return_inverse=True)
    choices = [rates.choices[code] for code in used.tolist()]
    column = Coded(choices, codes) if isinstance(choices[0], tuple) else np.array(choices)[codes]
    template = unchecked(part.template, {"guarantee": rates.item(0)})
    return replace(part, template=template, columns={**part.columns, "guarantee": column})
