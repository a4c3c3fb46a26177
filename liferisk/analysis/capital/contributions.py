"""Each policy's or group's mean loss in the tail of its book."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.analysis.capital.distribution import scenario_mean
from liferisk.analysis.capital.exposures import Exposures
from liferisk.analysis.capital.job import CapitalJob
from liferisk.analysis.capital.lives import REPEATS
from liferisk.books.running.dispatch import dispatched
from liferisk.engines.estimate import Estimate, noise_of

_MEMBERS_AT_ONCE = 2**16


class Tail(NamedTuple):
    """The scenarios' `shares` of the tail beyond `level`, those at its `edge`, and the places of
    the validated ones that are `near`."""

    level: float
    shares: Floats
    edge: Integers
    near: Integers

    def mean(self, losses: Floats, misfits: Floats, job: CapitalJob) -> Floats:
        """The mean, and then its noise from the scenarios and from the proxy."""
        effects = (self.shares > 0) * (losses - losses[self.edge].mean()) / (1 - self.level)
        noise = noise_of(scenario_mean(effects * job.year.weights, job.draw.group_sizes()))
        assert noise is not None
        mean = (losses * self.shares).sum()
        return np.concatenate([[mean], noise, misfits / max(len(misfits), 1) ** 0.5])


class Shares(NamedTuple):
    """Rows of a contribution and its noise: by unit without its assets, and for assets of 1."""

    by_unit: Floats
    of_assets: Floats

    def sums(self, held: Exposures, labels: Integers, count: int) -> list[Estimate]:
        """For each of `count` labels, which are by policy."""
        from scipy.sparse import csr_matrix

        shape = count, len(self.by_unit)
        members = csr_matrix((held.cut.scales, (labels, held.cut.places)), shape)
        assets = np.bincount(labels, held.assets, count)
        found: list[Estimate] = []
        for first in range(0, count, _MEMBERS_AT_ONCE):
            some = slice(first, first + _MEMBERS_AT_ONCE)
            rows = members[some] @ self.by_unit + np.outer(assets[some], self.of_assets)
            errors = np.sqrt(np.square(rows[:, 1:]).sum(axis=1))
            found += map(Estimate, rows[:, 0].tolist(), errors.tolist())
        return found


def shares_of(held: Exposures, tails: list[Tail]) -> list[Shares]:
    """The work is done in this process, since the executor may be closed by now."""
    job, chunks = held.job.emptied(), held.cut.chunks
    by_chunk: Any = held.losses
    if not by_chunk:
        again = dispatched(job.losses, chunks, job.engine.threads, None)
        by_chunk = (losses.mean(axis=0) for _, losses in again)
    means: list[list[Floats]] = [[] for _ in tails]
    for index, losses in enumerate(by_chunk):
        misfits = losses[held.validated] - held.accurate[index] if held.accurate else np.empty(0)
        for tail, rows in zip(tails, means, strict=True):
            rows.append(tail.mean(losses, misfits[tail.near], job) / chunks[index].amounts.sum())
    return [_by_unit(held, job, *each) for each in zip(tails, means, strict=True)]


def _by_unit(held: Exposures, job: CapitalJob, tail: Tail, means: list[Floats]) -> Shares:
    """A unit has the mean of its chunk, and what its own life adds, which sums to 0 there."""
    chunks = held.cut.chunks
    sizes = np.array([len(chunk.units) for chunk in chunks])
    by_unit = np.pad(means, [(0, 0), (0, REPEATS)]).repeat(sizes, axis=0)
    shared, ends = np.flatnonzero(sizes > 1).tolist(), np.cumsum(sizes)
    work = partial(job.extra_costs, tail.shares)
    found = dispatched(work, [chunks[index] for index in shared], job.engine.threads, None)
    for index, extra in zip(shared, found, strict=True):
        rows, values = by_unit[ends[index] - sizes[index] : ends[index]], held.values[index]
        mean = extra.mean(axis=0)
        rows[:, 0] += mean - (values - np.average(values, weights=chunks[index].amounts))
        rows[:, -REPEATS:] = (extra - mean).T / (REPEATS * (REPEATS - 1)) ** 0.5
    of_assets = tail.mean(job.year.asset_losses, np.zeros(len(tail.near)), job)
    return Shares(by_unit, np.pad(of_assets, (0, REPEATS)))
