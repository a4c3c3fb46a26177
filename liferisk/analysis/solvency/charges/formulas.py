"""What each charge takes of each asset, and whether the assets say enough to find it."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.solvency.basis import CURRENCY_CODE
from liferisk.analysis.solvency.charges.exposures import Exposure
from liferisk.analysis.solvency.rules import Rules
from liferisk.pool.assets.kinds import DIVERSIFIED, Bond

_MOST_NAMED = 3


class Falls(NamedTuple):
    """`amounts` have a row for each scenario and a column for each exposure. The scenarios' losses
    are joined as the root of the sum of squares if they `are_independent`, and else added up, each
    in its worse direction."""

    amounts: Floats
    are_independent: bool = False
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


class Lacking(NamedTuple):
    """The assets say something of a risk, but not enough."""

    reason: str


# None if they say nothing of it.
Finding = Falls | Lacking | None


def _values(exposures: Sequence[Exposure]) -> Floats:
    return np.array([x.value for x in exposures])


def _share_of(some: Sequence[Exposure], what: str) -> str:
    count = f"1 {what}" if len(some) == 1 else f"{len(some):,} {what}s"
    return f"{count} worth {sum(x.value for x in some):,.0f}"


def _grouped(keys: Mapping[int, Hashable]) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = {}
    for at, key in keys.items():
        groups.setdefault(key, []).append(at)
    return list(groups.values())


def in_proportion(amount: float, weights: Floats) -> Floats:
    return amount * weights / (weights.sum() or 1)


def default_falls(exposures: Sequence[Exposure], rules: Rules) -> Finding:
    """Articles 199 to 201, for cash at banks. The banks bear the charge by their shares in the
    variance. Accounts of one step that name no bank are taken to be with the same."""
    accounts = {at: x for at, x in enumerate(exposures) if x.is_cash and x.value > 0}
    steps = {at: x.asset.credit_step for at, x in accounts.items()}
    chances = {at: rules.default_chances[x] for at, x in steps.items() if x is not None}
    if not chances:
        return None
    if blank := [x for at, x in accounts.items() if at not in chances]:
        return Lacking(f"there is no credit_step for {_share_of(blank, 'cash account')}")
    values, falls = _values(exposures), np.zeros(len(exposures))
    names = _grouped({at: x.name or steps[at] for at, x in accounts.items()})
    sizes = np.array([values[own].sum() for own in names])
    total = sizes.sum()
    p = np.array([values[own] @ [chances[at] for at in own] for own in names]) / sizes
    risks = sizes * p * (1 - p)
    divisors = 1.25 * np.add.outer(p, p) - np.outer(p, p)
    pairs = np.outer(risks, risks) / np.where(divisors > 0, divisors, 1)
    variances = pairs.sum(axis=1) + 1.5 * sizes * risks / (2.5 - p)
    deviation = math.sqrt(variances.sum())
    within = (times * deviation for most, times in rules.default_bands if deviation <= most * total)
    for own, part in zip(names, in_proportion(next(within, total), variances), strict=True):
        falls[own] = in_proportion(part, values[own])
    note = "The default charge is that of cash at banks, with none for reinsurers or receivables."
    return Falls(falls[None], notes=(note,))


def _step(exposure: Exposure, rules: Rules) -> int:
    step = exposure.asset.credit_step
    return step if isinstance(step, int) else rules.unrated_step


def _standing(exposure: Exposure, rules: Rules) -> str:
    """Article 187 sets buildings and covered bonds apart from all else of the same name."""
    if isinstance(exposure.asset, Bond) and exposure.asset.covered:
        return "covered" if exposure.asset.credit_step in rules.covered_spreads else "low covered"
    return "building" if exposure.is_building else "plain"


def _largest(names: Sequence[tuple[float, str]]) -> tuple[str, ...]:
    """A fund's manager or a word such as "various" may have been taken for one name."""
    if not names:
        return ()
    largest = sorted(names, reverse=True)[:_MOST_NAMED]
    losses = "; ".join(f"{name}, {loss:,.0f}" for loss, name in largest)
    return (f"The largest gross losses on single names in the concentration charge are: {losses}.",)


def concentration_falls(exposures: Sequence[Exposure], rules: Rules) -> Finding:
    """Articles 182 to 187. Property that has no name is one building to a holding."""
    held = {at: x for at, x in enumerate(exposures) if not x.is_cash and x.value > 0}
    if not any(x.name for x in held.values()):
        return None
    values = _values(exposures)
    base = values[list(held)].sum()
    held = {
        at: x
        for at, x in held.items()
        if x.asset.credit_step != "government" and x.name != DIVERSIFIED
    }
    if blank := [x for x in held.values() if not x.name and not x.is_building]:
        return Lacking(
            f"there is no issuer for {_share_of(blank, 'asset')}. That of a fund with no large "
            f'names is "{DIVERSIFIED}"'
        )
    rows, names = [], []
    for own in _grouped({at: (x.name or at, _standing(x, rules)) for at, x in held.items()}):
        size, standing = values[own].sum(), _standing(held[own[0]], rules)
        step = math.ceil(values[own] @ [_step(held[at], rules) for at in own] / size - 1e-9)
        threshold, factor = rules.concentrations[step]
        if standing == "building":
            threshold, factor = rules.building_concentration
        elif standing == "covered":
            threshold = rules.covered_threshold
        if (excess := size - threshold * base) > 0:
            rows.append(row := np.zeros(len(values)))
            row[own] = in_proportion(factor * excess, values[own])
            names.append((factor * excess, held[own[0]].asset.issuer or "a building"))
    amounts = np.reshape(rows, (len(rows), len(values)))
    return Falls(amounts, are_independent=True, notes=_largest(names))


def currency_falls(exposures: Sequence[Exposure], rules: Rules, own: str | None) -> Finding:
    """Article 188. An asset that names no currency is in the company's `own`."""
    named = sorted({x.currency for x in exposures if x.value} - {""})
    if not named or (own is None and len(named) == 1):
        return None
    if own is None:
        return Lacking(
            f"the assets are in {', '.join(named)}, but currency does not give the company's own "
            'as a code, such as "EUR"'
        )
    if odd := [x for x in named if not CURRENCY_CODE.fullmatch(x)]:
        return Lacking(f"an asset's currency is {odd[0]!r}, which is no code of three letters")
    rows = [[x.value * (x.currency == name) for x in exposures] for name in named if name != own]
    notes = [f"For the currency charge, all policies and their own accounts are in {own}."]
    if blank := [x for x in exposures if x.value and not x.currency]:
        notes.append(f"No currency is given for {_share_of(blank, 'asset')}, so it is {own}.")
    amounts = rules.currency * np.reshape(rows, (len(rows), len(exposures)))
    if blank or own in named:
        return Falls(amounts, notes=tuple(notes))
    doubt = (
        f"No asset is in the company's currency, {own}, so all take the currency charge. They are "
        f"in {', '.join(named)}."
    )
    return Falls(amounts, notes=tuple(notes), cautions=(doubt,))
