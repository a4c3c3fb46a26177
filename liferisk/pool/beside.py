"""The figures of a pool's members, joined with those of the policies that are valued beside it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Integers
from liferisk.books.by_policy import ByPolicy
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import CashFlows
from liferisk.pool.members import GROUPS
from liferisk.pool.run import in_all_groups


def _directions(figure: ByPolicy, kind: Any) -> NDArray[Any]:
    """By policy, in the pool's groups of paths."""
    assert figure.directions is not None
    rows = np.pad(figure.directions, [(0, 0), (0, -figure.directions.shape[1] % GROUPS)])
    rows = rows.reshape(len(rows), -1, GROUPS).sum(axis=1, dtype=np.float32)
    rows *= 127 / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-30)
    return (rows.round() if kind == np.int8 else rows).astype(kind)[figure.places]


def joined(count: int, own: ByPolicy | None, other: ByPolicy | None, at: Integers) -> ByPolicy:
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
    own.directions[at] = _directions(other, own.directions.dtype)
    return replace(own, total_noise=(own.total() + in_all_groups(other.total()))._noise)


def _lengthened(figure: Estimate, years: int) -> Estimate:
    figure, more = in_all_groups(figure), years - len(figure.value)
    noise = None if figure._noise is None else np.pad(figure._noise, [(0, 0), (0, more)])
    return Estimate(
        np.pad(figure.value, (0, more)), np.pad(figure.standard_error, (0, more)), noise
    )


def added_flows(*parts: CashFlows | None) -> CashFlows:
    given = [part for part in parts if part is not None]
    times = max((part.times for part in given), key=len)

    def added(tables: list[Mapping[str, Estimate]], prepared: Any) -> dict[str, Any]:
        names = dict.fromkeys(name for table in tables for name in table)
        return {name: sum(prepared(t[name]) for t in tables if name in t) for name in names}

    def lengthened(figure: Estimate) -> Estimate:
        return _lengthened(figure, len(times))

    return CashFlows(
        times,
        added(list(given), lengthened),
        added([{"": part.net} for part in given], lengthened)[""],
        added([part.present_value for part in given], in_all_groups),
    )
