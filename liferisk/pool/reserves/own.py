"""What a reserve of the user's must have."""

from typing import Protocol

from liferisk._base.limits import MONEY, Limit, refuse
from liferisk._core.pool.cycle import ITEM_NAMES

# An own reserve has one of these methods, which says what its change is taken from.
RESERVE_STEPS = ("from_income", "from_result")
# Beside the items, the names in a pool's tables and in the year that a rule sees.
_TAKEN_NAMES = (
    "capital", "discount", "one_year_rate", "time", "opening", "is_last", "cost", "spot_rate",
    "memory",
)  # fmt: skip


class OwnReserve(Protocol):
    """A user's reserve. One of the RESERVE_STEPS gives its amount at each year's end."""

    name: str
    opening: float


def steps_of(reserve: object) -> list[str]:
    return [step for step in RESERVE_STEPS if callable(getattr(reserve, step, None))]


class OwnReserves(Limit):
    def check(self, name: str, value: object) -> tuple[OwnReserve, ...]:
        if not isinstance(value, list | tuple):
            refuse(name, value, "a list of reserves of your own, written in Python")
        taken = {*ITEM_NAMES, *_TAKEN_NAMES}
        for at, reserve in enumerate(value):
            where, own = f"{name}[{at}]", getattr(reserve, "name", None)
            if isinstance(reserve, type) or len(steps_of(reserve)) != 1:
                methods = "one of the methods from_income(year) and from_result(year)"
                refuse(where, reserve, f"a Python object with {methods}")
            if not isinstance(own, str) or not own.isidentifier() or own.startswith("_"):
                refuse(f"{where}.name", own, 'a name such as "pre", of letters, digits and _')
            if own in taken or own.endswith("_return"):
                refuse(f"{where}.name", own, "a name that no other item or reserve can have")
            taken.add(own)
            MONEY.check(f"{where}.opening", getattr(reserve, "opening", None))
        return tuple(value)
