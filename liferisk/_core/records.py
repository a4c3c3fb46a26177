"""How Python fills a record that the core declares as a struct: see numerics/records.pxd."""

from collections.abc import Sequence
from typing import TypeVar

Field = TypeVar("Field")


def in_order(names: Sequence[str], /, **given: Field) -> list[Field]:
    """Put the values of a record's fields in the order of its `names`. Each must be given."""
    if given.keys() != set(names):
        faults = [f"has no field {name!r}" for name in given if name not in names]
        faults += [f"needs the field {name!r}" for name in names if name not in given]
        raise TypeError(f"The core's record {' and '.join(faults)}.")
    return [given[name] for name in names]
