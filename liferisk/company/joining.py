"""The figures of a pool's members, joined with those of the policies that are valued beside it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike, NDArray

from liferisk._base.limits import Integers
from liferisk.books.by_policy import ByPolicy
from liferisk.engines.estimate import Estimate, combination, lengthened, noise_of
from liferisk.engines.results import CashFlows
from liferisk.pool.members import GROUPS
from liferisk.pool.run import in_all_groups


def _directions(figure: ByPolicy, kind: DTypeLike) -> NDArray[np.number]:
    """By unit, in the pool's groups of paths."""
    assert figure.directions is not None
    rows = np.pad(figure.directions, [(0, 0), (0, -figure.directions.shape[1] % GROUPS)])
    rows = rows.reshape(len(rows), -1, GROUPS).sum(axis=1, dtype=np.float32)
    rows *= 127 / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-30)
    return (rows.round() if kind == np.int8 else rows).astype(kind)


def placed(count: int, own: ByPolicy | None, other: ByPolicy | None, at: Integers) -> ByPolicy:
    """`own` is by position in the book, and is changed. `other` is that of the positions `at`."""
    if own is None:
        none, noise = np.zeros((count, GROUPS), np.int8), np.zeros(GROUPS)
        own = ByPolicy(
            *np.zeros((2, count)), directions=none, places=np.arange(count), total_noise=noise
        )
    if other is None:
        return own
    own.value[at], own.standard_error[at] = other.value, other.standard_error
    if other.directions is None or own.directions is None:
        return ByPolicy(own.value, own.standard_error)
    own.directions[at] = _directions(other, own.directions.dtype)[other.places]
    return replace(own, total_noise=noise_of(own.total() + in_all_groups(other.total())))


def of_both(first: ByPolicy, second: ByPolicy) -> ByPolicy:
    """Of the members of two pools. Each is by position in the book, and is 0 for a policy that is
    not its own. The `first` is changed."""
    assert first.directions is not None and second.directions is not None
    first.value[:] += second.value
    first.standard_error[:] += second.standard_error
    first.directions[:] += second.directions
    return replace(first, total_noise=noise_of(first.total() + second.total()))


def outside_only(count: int, other: ByPolicy, at: Integers) -> ByPolicy:
    """A figure that only the policies at the positions `at` have. The members share one row of
    zeros for its directions, as a row for each would take most of a large result's memory."""
    values, errors = np.zeros((2, count))
    values[at], errors[at] = other.value, other.standard_error
    if other.directions is None or other.places is None:
        return ByPolicy(values, errors)
    directions, places = np.zeros((1, GROUPS), np.int8), np.zeros(count, np.int64)
    if errors.any():
        directions = np.vstack([directions, _directions(other, np.int8)])
        places[at] = other.places + 1
    noise = noise_of(in_all_groups(other.total()))
    return ByPolicy(values, errors, directions=directions, places=places, total_noise=noise)


def added_flows(*parts: CashFlows | None) -> CashFlows:
    given = [part for part in parts if part is not None]
    times = max((part.times for part in given), key=len)

    def total(figures: Iterable[Estimate], is_series: bool) -> Estimate:
        paired = map(in_all_groups, figures)
        return combination([(1.0, lengthened(x, len(times)) if is_series else x) for x in paired])

    def by_kind(tables: Sequence[Mapping[str, Estimate]], is_series: bool) -> dict[str, Estimate]:
        kinds = dict.fromkeys(kind for table in tables for kind in table)
        return {kind: total((t[kind] for t in tables if kind in t), is_series) for kind in kinds}

    return CashFlows(
        times,
        by_kind(given, is_series=True),
        total((part.net for part in given), is_series=True),
        by_kind([part.present_value for part in given], is_series=False),
    )


def by_policy_of(figure: Estimate) -> ByPolicy:
    """From an array whose noise is complete."""
    noise, places = noise_of(figure), np.arange(len(figure.value))
    assert noise is not None
    total = noise.sum(axis=1, dtype=np.float64)
    return ByPolicy(
        figure.value, figure.standard_error, directions=noise.T, places=places, total_noise=total
    )
