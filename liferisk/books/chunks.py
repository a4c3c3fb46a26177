"""A book cut into chunks of distinct policies, and the valuation of one chunk."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import Workers
from liferisk._base.spec import Spec
from liferisk.behaviours.base import Behaviour
from liferisk.books.policies import Policies, by_schedule
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine, Problem, SharedPaths
from liferisk.engines.estimate import Estimate
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

SpecT = TypeVar("SpecT", bound=Spec)
_POLICIES_IN_A_CHUNK = 128


@dataclass(frozen=True)
class Chunk:
    """Contracts on one `schedule` of dates, each with the id of a policy that it stands for."""

    schedule: int
    contracts: Sequence[Contract]
    ids: Sequence[str]


class Figures(NamedTuple):
    """Arrays by figure and contract. `noise` has the groups between; none if it is not paired."""

    names: Sequence[str]
    values: Floats
    errors: Floats
    noise: NDArray[np.float32]


@dataclass(frozen=True)
class Job:
    """All that a worker needs besides a chunk. It makes the scenarios itself, from the seed."""

    market: Market | Scenarios
    engine: Engine
    behaviour: Behaviour

    def value(
        self, chunk: Chunk, workers: Workers | None = None, shared: SharedPaths | None = None
    ) -> Figures:
        paths = shared or SharedPaths()

        def one(index: int) -> dict[str, Estimate]:
            problem = Problem(
                chunk.contracts[index], self.market, self.behaviour, Workers(1), paths, True
            )
            try:
                return self.engine._value(problem)._figures()
            except InputError as error:
                raise InputError(f"Policy {chunk.ids[index]}: {error}") from None

        if workers is not None:
            return _stacked(list(workers.map(one, range(len(chunk.contracts)))))
        with Workers(self.engine.threads or 1) as own:
            return self.value(chunk, own, paths)


def _stacked(results: list[dict[str, Estimate]]) -> Figures:
    names = list(dict.fromkeys(name for result in results for name in result))
    groups = {len(f._noise) if f._noise is not None else 0 for r in results for f in r.values()}
    values, errors = np.zeros((2, len(names), len(results)))
    noise = np.zeros(
        (len(names), groups.pop() if len(groups) == 1 else 0, len(results)), np.float32
    )
    for index, result in enumerate(results):
        for name, figure in result.items():
            row = names.index(name)
            values[row, index], errors[row, index] = figure.value, figure.standard_error
            if noise.shape[1]:
                noise[row, :, index] = figure._noise
    return Figures(names, values, errors, noise)


def _divided(spec: SpecT, scale: float) -> SpecT:
    """Validation is skipped: a change of unit cannot spoil a contract."""
    unit = copy.copy(spec)
    for name in spec._money:  # type: ignore[attr-defined]
        if amount := getattr(spec, name):
            nested = isinstance(amount, Spec)
            object.__setattr__(unit, name, _divided(amount, scale) if nested else amount / scale)
    return unit


class Cut(NamedTuple):
    """A policy's figures are `scales` times those of the contract at `places`, over all chunks."""

    chunks: list[Chunk]
    places: Integers
    scales: Floats


def cut(book: Policies, rescale: bool) -> Cut:
    """With `rescale`, each policy is valued for one unit of its first amount, alone or not.

    So policies that differ only in scale are valued once, and none depends on the others.
    """
    known: dict[object, int] = {}
    units: list[Contract] = []
    ids = []
    places, scales = np.empty(len(book), dtype=np.int64), np.ones(len(book))
    for position, contract in enumerate(book):
        is_ours = type(contract).__module__.startswith("liferisk.")
        if rescale and is_ours:
            scales[position] = scale = getattr(contract, contract._money[0])
            contract = _divided(contract, scale)
        # A user's class may hold what cannot be hashed or compared.
        places[position] = place = known.setdefault(
            contract if is_ours else id(contract), len(units)
        )
        if place == len(units):
            units.append(contract)
            ids.append(book.ids[position])
    chunks, order = [], []
    for schedule, members in enumerate(by_schedule(units)):
        order += members
        for first in range(0, len(members), _POLICIES_IN_A_CHUNK):
            part = members[first : first + _POLICIES_IN_A_CHUNK]
            chunks.append(Chunk(schedule, [units[i] for i in part], [ids[i] for i in part]))
    return Cut(chunks, np.argsort(order)[places], scales)
