"""Named indices beside the fund: their correlations, and the weights of a mix of them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np

from liferisk._base.limits import SHARE, Floats, Frozen, Instance, Keyed, Limit, Number, refuse
from liferisk.errors import InputError, suggestion

FUND, RATES = "fund", "rates"
Pair = tuple[str, str]
Weights = Mapping[str, float]
_ROUNDING = 1e-10
_NAME = re.compile(r"\w[\w -]*(?<! )")


class Name(Limit):
    """An index's name. It may not be one of those that are `taken`."""

    def __init__(self, *taken: str) -> None:
        self.taken = taken

    def check(self, name: str, value: object) -> str:
        if not isinstance(value, str) or not _NAME.fullmatch(value):
            refuse(name, value, 'a name such as "property", of letters, digits, spaces and hyphens')
        if value in self.taken:
            refuse(name, value, f"another name than {' and '.join(map(repr, self.taken))}")
        return str(value)


INDEX_NAME = Name(FUND, RATES)


class _PairOfNames(Limit):
    """A run file writes a pair as text, with a comma."""

    def check(self, name: str, value: object) -> Pair:
        pair = [part.strip() for part in value.split(",")] if isinstance(value, str) else value
        if not isinstance(pair, tuple | list) or len(pair) != 2 or pair[0] == pair[1]:
            refuse(name, value, 'two different names, such as ("fund", "property")')
        first, second = (Instance(str, "a name").check(name, part) for part in pair)
        return first, second


CORRELATIONS = Keyed(_PairOfNames(), Number(-1, 1, fraction=True), or_empty=True)


class Mix(Limit):
    """One name, or weights by name that add up to 1. A cell may hold "fund=0.6; property=0.4"."""

    def check(self, name: str, value: object) -> str | Frozen:
        if isinstance(value, str) and "=" in value:
            value = self._parsed(name, value)
        if not isinstance(value, Mapping | list):
            return Name().check(name, value)
        weights = Keyed(Name(), SHARE).check(name, value)
        if abs(sum(weights.values()) - 1) > 1e-6:
            refuse(name, weights, "weights that add up to 1")
        used = {key: weight for key, weight in sorted(weights.items()) if weight}
        return Frozen(used) if len(used) > 1 else next(iter(used))

    @staticmethod
    def _parsed(name: str, text: str) -> dict[str, float]:
        try:
            pairs = [item.split("=") for item in re.split("[;,]", text)]
            return {key.strip(): float(weight) for key, weight in pairs}
        except ValueError:
            refuse(name, text, 'a name, or weights such as "fund=0.6; property=0.4"')


def weights_of(mix: str | Weights) -> Weights:
    return Frozen({mix: 1.0}) if isinstance(mix, str) else mix


def require_indices(wanted: Iterable[str], indices: Iterable[str] | None, reader: str) -> None:
    known = list(dict.fromkeys([FUND, *(indices or ())]))
    for name in wanted:
        if name not in known:
            raise InputError(
                f"{reader} names the index {name!r}, which the market lacks. "
                + suggestion(name, known)
            )


def correlation_matrix(names: Sequence[str], given: Mapping[Pair, float]) -> Floats:
    """In the order of `names`. Pairs that are not given are uncorrelated."""
    matrix = np.eye(len(names))
    for (first, second), value in given.items():
        for name in first, second:
            if name not in names:
                hint = suggestion(name, names)
                raise InputError(f"correlations names {name!r}, which the market lacks. {hint}")
        if given.get((second, first), value) != value:
            raise InputError(
                f"The correlation of {first} and {second} is given twice, differently."
            )
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = value
    if not _is_possible(matrix):
        few = _fewest_impossible(matrix)
        pairs = [f"({names[i]}, {names[j]}) {matrix[i, j]:g}" for i, j in combinations(few, 2)]
        raise InputError(
            f"These correlations cannot hold together: {', '.join(pairs)}. Their matrix is not "
            "positive semi-definite. A pair that is not given has 0."
        )
    return matrix


def _is_possible(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] > -_ROUNDING)


def _fewest_impossible(matrix: Floats) -> list[int]:
    kept = list(range(len(matrix)))
    for place in range(len(matrix)):
        others = [other for other in kept if other != place]
        if not _is_possible(matrix[np.ix_(others, others)]):
            kept = others
    return kept


def lower_root(matrix: Floats) -> Floats:
    """Cholesky's factor, for a matrix that may be singular."""
    root = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        left = matrix[j:, j] - (root[j:, :j] * root[j, :j]).sum(axis=1)
        if left[0] > _ROUNDING:
            root[j:, j] = left / np.sqrt(left[0])
    return root
