"""What a policy says of itself beside its value: today, and at a later date."""

from collections.abc import Mapping
from typing import NamedTuple

from liferisk._base.limits import Floats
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


class AccountTerms(NamedTuple):
    """Of a unit-linked account that is linear in today's `account` and in what is `invested` of
    each `premium`, of which so many `premiums` are to come. `guarantees` are today's amounts by
    name. `components` names its figures, and `signs` has its kinds of cash flow."""

    account: Numbers
    premium: Numbers
    invested: Numbers
    premiums: Numbers
    fee: Numbers
    roll_up: Numbers
    guarantees: Mapping[str, Numbers]
    may_surrender: bool
    surrender_charge: Numbers | tuple[float, ...]
    components: list[str]
    signs: Mapping[str, int]


class Payments(NamedTuple):
    """What a path pays on a policy that is in force at a period's start, by policy and period.

    The `premium` is paid at that start. The `state` is the one just before it, and the `account`
    has it. The three benefits are paid at the period's end."""

    state: Mapping[str, Numbers]
    account: Numbers
    premium: Numbers
    survival: Numbers
    death: Numbers
    surrender: Numbers


# New arguments by dotted name. For a stack, a number that differs by policy is a column.
Terms = dict[str, object]


class Moment(NamedTuple):
    """Where a path has taken a stack after so many whole `years`.

    `state` is that at its last date by then, and `account` has the premium that was paid on that
    date. The fund's `growth` is that since, and is None if the date is the moment itself.
    """

    years: int
    state: Mapping[str, Floats]
    account: Floats
    growth: Floats | None

    @property
    def grown(self) -> Numbers:
        return 1.0 if self.growth is None else self.growth

    @property
    def year_to_date(self) -> Floats | None:
        return None if self.growth is None else self.growth - 1


class MemberMoment(NamedTuple):
    """Where a pool has taken a stack of its members: see Later in _core/pool/members.pyx."""

    years: int
    account: Floats
    deposit: Floats
    at_risk: Floats


class Successor(NamedTuple):
    """A policy with the new `terms`, which one of today's has become with this `chance` if nobody
    lapses. Where one can become several, the `suffix` tells their ids apart."""

    terms: Terms
    chance: Numbers
    suffix: str = ""
