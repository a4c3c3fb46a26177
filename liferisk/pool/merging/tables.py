"""Classes of members that grow and lapse alike, and the sums over each that the paths need."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers, by_year
from liferisk._core.pool import members as core
from liferisk._core.pool.classes import FLOW_NAMES, TERM_NAMES
from liferisk._core.records import in_order
from liferisk.behaviours.lapses import LapseRates, RateLimits
from liferisk.behaviours.protocols import Lapsing

# What discounting and lapses leave of a payment each year, for durations that need not be exact.
_RUN_OFF = 0.94
_SIGNS_TODAY = {"surrendered": 1.0, "matured": 1.0, "expenses": 1.0, "premium": -1.0}
_PAID_TODAY = np.array([_SIGNS_TODAY.get(name, 0.0) for name in core.TODAY_NAMES])

Corners = list[tuple[float, float]]


class Class(NamedTuple):
    """What its members have in common. `lapses` is None unless they follow the market. Their table
    then starts after `gone` policy years."""

    guarantee: float
    charge: float = 0.0
    technical_rate: float = 0.0
    participation: float = 1.0
    retained: float = -np.inf
    covers: bool = False
    label: int = 0
    first_exit: int = 1
    gone: int = 0
    lapses: LapseRates | None = None


class ClassSums(NamedTuple):
    """Over a class's members in each cell of a partition, which is the first axis: see tables.pxd
    in the core. `today` has the totals of today's figures, and `counts` the members."""

    forms: Floats
    sums: Floats
    today: Floats
    counts: Floats


Merged = Mapping[Class, ClassSums]
# The members of some cells, which are given by number.
Share = tuple[Merged, Integers]


class Tables(NamedTuple):
    """All that the paths need of the members, as Classes takes it. Its lapses follow the market
    rates of the behaviours `following`. `today` has the totals of today's figures, and `paid` what
    is paid today, by label and kind. `durations` are roughly the years that the guaranteed payments
    have to run, at each year's start. `first_columns` has the classes in order."""

    terms: Floats
    forms: Floats
    sums: Floats
    lapse_rates: Floats
    corners: Floats
    following: list[LapseRates]
    years: int
    today: dict[str, float]
    paid: Floats
    durations: Floats
    first_columns: dict[Class, int]


def are_alike(one: Merged, other: Merged, cells: Integers) -> bool:
    """Whether the two have the same sums in the `cells`."""
    for owner in one.keys() | other.keys():
        if owner in one and owner in other:
            pairs = zip(one[owner], other[owner], strict=True)
            if not all(np.array_equal(a[cell], b[cell]) for a, b in pairs for cell in cells):
                return False
        elif (one if owner in one else other)[owner].counts[cells].any():
            return False
    return True


def _present(shares: Iterable[Share]) -> list[tuple[Class, ClassSums, int]]:
    return [
        (owner, own, cell)
        for merged, cells in shares
        for owner, own in merged.items()
        for cell in cells[own.counts[cells] > 0].tolist()
    ]


def tables_of(shares: Iterable[Share], labels: int = 1) -> Tables:
    """For the members of all the `shares` together."""
    present, years = _present(shares), dict[Class, int]()
    for owner, own, _ in sorted(present, key=lambda each: each[0].guarantee):
        years[owner] = max(years.get(owner, 0), own.sums.shape[1])
    columns = np.cumsum([0, *(core.column_count(x, owner.covers) for owner, x in years.items())])
    first_columns = dict(zip(years, columns.tolist(), strict=False))
    first_years = dict(zip(years, np.cumsum([0, *years.values()]).tolist(), strict=False))
    forms = np.zeros((columns[-1], core.FORM_COUNT))
    sums = np.zeros((sum(years.values()), core.SUM_COUNT))
    totals, reserves = np.zeros((labels, len(core.TODAY_NAMES))), dict.fromkeys(years, 0.0)
    for owner, own, cell in present:
        forms[first_columns[owner] :][: own.forms.shape[1]] += own.forms[cell]
        sums[first_years[owner] :][: own.sums.shape[1]] += own.sums[cell]
        totals[owner.label] += own.today[cell]
        reserves[owner] += own.today[cell, core.TODAY_NAMES.index("reserve")]
    by_name = dict(zip(core.TODAY_NAMES, totals.T, strict=True))
    paid = {"death": np.zeros(labels), "maturity": by_name["matured"]}
    paid |= {"surrender": by_name["surrendered"], "premiums": by_name["premium"]}
    following = list(dict.fromkeys(owner.lapses for owner in years if owner.lapses))
    corners = [sorted((lapses.gap_rates or {}).items()) for lapses in following]
    terms = [
        in_order(
            TERM_NAMES,
            **_own_terms(owner, following, corners),
            reserve=reserves[owner],
            years=span,
            first_column=first_columns[owner],
            first_year=first_years[owner],
        )
        for owner, span in years.items()
    ]
    return Tables(
        np.array(terms),
        forms,
        sums,
        np.concatenate([_lapse_rates(owner, span) for owner, span in years.items()]),
        np.array([corner for each in corners for corner in each]).reshape(-1, 2),
        following,
        max(years.values()),
        {name: float(total.sum()) for name, total in by_name.items()},
        np.transpose(in_order(FLOW_NAMES, expenses=by_name["expenses"], **paid)),
        _durations(sums, years.values()),
        first_columns,
    )


def worth_of(shares: Iterable[Share], tables: Tables, means: Floats) -> Floats:
    """By group of paths: the value and the guaranteed value of the `shares`, which are among the
    members of the `tables`. `means` are by group, and then as Classes writes them."""
    worth = np.zeros((len(means), 2))
    for owner, own, cell in _present(shares):
        weights = np.zeros((2, own.forms.shape[1], core.MEAN_COUNT))
        core.write_weights(own.forms[cell], own.sums[cell], owner.covers, weights)
        its_means = means[:, tables.first_columns[owner] :][:, : weights.shape[1]]
        worth += np.einsum("gcm,fcm->gf", its_means, weights)
        worth += (own.today[cell] * _PAID_TODAY).sum()
    return worth


def _durations(sums: Floats, spans: Iterable[int]) -> Floats:
    years = np.concatenate([np.arange(span) for span in spans])
    paid = np.bincount(years, np.abs(sums[:, core.GUARANTEED_SUM])) + 1e-100
    dates = np.arange(len(paid))
    to_come = np.cumsum((paid * _RUN_OFF**dates)[::-1])
    return (np.cumsum(to_come) / to_come)[::-1].copy()


def _lapse_rates(owner: Class, years: int) -> Floats:
    if owner.lapses is None:
        return np.zeros(years)
    return by_year(Lapsing(owner.lapses).yearly, owner.gone + years)[owner.gone :]


def _own_terms(
    owner: Class, following: list[LapseRates], corners: list[Corners]
) -> dict[str, float]:
    terms, lapses = owner._asdict(), owner.lapses
    del terms["gone"], terms["lapses"]
    market = -1 if lapses is None else following.index(lapses)
    return {
        **terms,
        "market": market,
        "first_corner": sum(map(len, corners[:market])) if lapses else 0,
        "corners": len(corners[market]) if lapses else 0,
        "by_gap": lapses.gap_sensitivity if lapses else 0.0,
        **(Lapsing(lapses).limits if lapses else RateLimits(0.0, 0.0))._asdict(),
    }
