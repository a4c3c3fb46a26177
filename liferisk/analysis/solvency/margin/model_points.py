"""A few weighted policies that stand for a large book in its later years."""

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.analysis.solvency.losses import StandardShocks
from liferisk.books.protocols import Columnar
from liferisk.books.revising import kinds_in, scaled
from liferisk.company.company import Company
from liferisk.contracts.protocols import Dated

# Of each pool's members, and again of the other policies.
MOST_POINTS = 400
# A young member's reserve is small, but will hold about so many premiums.
_PREMIUMS_TO_COME = 5


def _weights(sizes: Floats) -> Floats:
    """Policies at equal steps of the running total of `sizes`, each standing for one step. Those
    that are larger than a step stand for themselves."""
    if np.count_nonzero(sizes) <= MOST_POINTS:
        return np.heaviside(sizes, 0)
    largest = np.sort(sizes)[::-1]
    steps = np.cumsum(largest[::-1])[::-1][:MOST_POINTS] / np.arange(MOST_POINTS, 0, -1)
    step = steps[np.argmax(largest[:MOST_POINTS] < steps)]
    is_large = sizes >= step
    hits = np.diff(np.floor(np.cumsum(sizes * ~is_large) / step + 0.5), prepend=0)
    return np.where(is_large, 1.0, hits * step / np.maximum(sizes, 1e-300))


def _in_order_of_run_off(company: Company, last_key: Floats) -> Integers:
    """By contract, years left and age. The book's own order may repeat in step with the points."""
    kinds, years, ages = np.zeros((3, len(company.book)))
    names = sorted({type(part.template).__name__ for part in Columnar(company.book).parts})
    for kind in kinds_in(Columnar(company.book).parts):
        dated = Dated(stack := kind.stack())
        kinds[kind.positions] = names.index(type(kind.template).__name__)
        years[kind.positions] = np.ravel((dated.periods - dated.part_gone) / dated.per_year)
        if (age := getattr(stack, "age", None)) is not None:
            ages[kind.positions] = np.ravel(age)
    return np.lexsort([last_key, ages, years, kinds])


def model_points(shocks: StandardShocks) -> Company:
    """The company itself, if it is small. The `shocks` have found its life losses."""
    company, volumes, rules = shocks.company, shocks.volumes, shocks.rules
    is_member, weights = company.is_member, np.ones(len(company.book))
    in_pool = {name: own.is_member for name, own in company.by_pool.items()}
    if max(flags.sum() for flags in (*in_pool.values(), ~is_member)) <= MOST_POINTS or not all(
        part.is_compiled for part in Columnar(company.book).parts
    ):
        return company
    sizes = rules.on_provisions * np.abs(shocks.valuation.values)
    sizes += rules.on_premiums * volumes.premiums
    sizes[~is_member] += shocks.exposures
    sizes += 1e-100
    order = _in_order_of_run_off(company, shocks.valuation.values / sizes)
    others = order[~is_member[order]]
    weights[others] = _weights(sizes[others])
    for name, outcome in shocks.pooled.items():
        members = order[in_pool[name][order]]
        held = np.maximum(outcome.run.members.today["held"][members], 1e-100)
        found = _weights(held + _PREMIUMS_TO_COME * volumes.premiums[members])
        # The pool's assets stay, so its reserves must.
        weights[members] = found * held.sum() / (found @ held)
    few = company.with_policies_at(kept := np.flatnonzero(weights))
    kinds = kinds_in(Columnar(few.book).parts)
    return few.with_contracts([scaled(kind, weights[kept[kind.positions]]) for kind in kinds])
