"""What a policy says of itself today, beside its value."""

from typing import NamedTuple

from liferisk.contracts.layout import Numbers

LINES = ("with_profits", "unit_linked", "other")


class Standing(NamedTuple):
    """`line` is one of LINES. `own_assets` are held in the indices that the contract follows, and
    are None if it does not say. `expenses` are a year's, for unit-linked business only. A contract
    `is_unbacked` if it may follow a fund, but has no assets of its own."""

    line: str = "other"
    own_assets: Numbers | None = 0.0
    annual_premium: Numbers = 0.0
    on_death: Numbers = 0.0
    expenses: Numbers = 0.0
    is_unbacked: bool = False
