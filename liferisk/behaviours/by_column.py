"""A behaviour for each part of a book."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from liferisk._base.limits import Instance, Keyed, refuse
from liferisk.behaviours.base import Behaviour

_KEY = Instance((str, int, float), "a text or a number")
_BEHAVIOUR = Instance(Behaviour, "a behaviour such as LapseRates(0.04) or Optimal()")


@dataclass(frozen=True)
class ByColumn(Behaviour):
    """Each policy of a book has the one of `behaviours` whose key is its value in `column`.

    The column is any that `group_by` takes, such as one of the file's or "contract".
    """

    column: Annotated[str, Instance(str, "the name of a column")]
    behaviours: Annotated[Mapping[Any, Behaviour], Keyed(_KEY, _BEHAVIOUR)]

    def _validate(self) -> None:
        for key, behaviour in self.behaviours.items():
            if isinstance(behaviour, ByColumn):
                refuse(f"behaviours[{key!r}]", behaviour, "any behaviour but another ByColumn")

    @property
    def _choices(self) -> tuple[Behaviour, ...]:
        return tuple(self.behaviours.values())

    @cached_property
    def _branches(self) -> tuple[Behaviour, ...]:
        return tuple(branch for choice in self._choices for branch in choice._branches)
