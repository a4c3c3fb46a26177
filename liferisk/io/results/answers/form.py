"""What a result that is made of several runs must say to be stored."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from liferisk._base.spec import Spec
from liferisk.analysis.solvency.result import Solvency
from liferisk.company.valuation import PortfolioValuation
from liferisk.io.results.arrays import Unpacker
from liferisk.io.results.objects import Packer

Answer = TypeVar("Answer")
Run = PortfolioValuation | Solvency


@dataclass(frozen=True)
class Form(Generic[Answer]):
    """Its `runs` are stored as they would be alone, and `packed` has all else. `unpacked` gets
    both back, with the file's objects, and checks what it reads. A result that `is_whole` denies
    is written as its tables alone."""

    kind: type[Answer]
    runs: Callable[[Answer], Sequence[Run]]
    packed: Callable[[Answer, Packer], Mapping[str, object]]
    unpacked: Callable[[Mapping[str, object], Sequence[Run], list[Spec], Unpacker], Answer]
    is_whole: Callable[[Answer], bool] = lambda _: True
