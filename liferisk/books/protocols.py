"""What the other layers may ask of a book and of its groups."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk._base.views import View
from liferisk.books.columns import Column
from liferisk.books.groups import Groups
from liferisk.books.parts import Part
from liferisk.books.policies import Policies
from liferisk.contracts.base import Contract
from liferisk.engines.results import CashFlows
from liferisk.errors import BadPolicy, InputError


class Columnar(View[Policies]):
    parts: Sequence[Part]
    ids: Sequence[str] | NDArray[np.generic] | None
    labels: Mapping[str, Column]
    counts: Floats
    date: str | None
    id: Callable[[int], str]
    column: Callable[[str], Column]
    samples: Callable[[], Iterator[Contract]]
    take: Callable[[Integers], Policies]
    with_parts: Callable[[Sequence[Part]], Policies]
    with_label: Callable[[str, Column], Policies]
    dated: Callable[[str | None], Policies]
    refusal: Callable[[int, str | InputError], BadPolicy]


class Tabled(View[Groups]):
    title: str
    names: tuple[str, ...]
    shown: tuple[str, ...]
    cells: Callable[[Hashable], tuple[Hashable, ...]]
    project: Callable[[], Mapping[Hashable, CashFlows]] | None
