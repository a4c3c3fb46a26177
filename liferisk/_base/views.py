"""How a layer offers the layers above it the private members of its objects.

The objects that users hold keep their workings under a leading underscore, so that those neither
become public nor collide with the fields of a user's subclass. Only their own layer touches them.
Another layer goes through a named protocol, which lists what it may rely on.
"""

import dataclasses
import inspect
from operator import attrgetter
from typing import Any, Generic, TypeVar

Owner = TypeVar("Owner")


class View(Generic[Owner]):
    """Each annotated `name` of a subclass stands for the owner's member `_name`."""

    def __init__(self, owner: Owner) -> None:
        self._owner: Any = owner

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in inspect.get_annotations(cls):
            setattr(cls, name, property(attrgetter(f"_owner._{name}")))

    def replace(self, **changes: object) -> Owner:
        """A copy of the owner, with other values in these private fields."""
        return dataclasses.replace(self._owner, **{f"_{x}": new for x, new in changes.items()})
