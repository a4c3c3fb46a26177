"""Withdrawals of a fixed total from a unit-linked account."""

from dataclasses import dataclass
from typing import Annotated, cast

import numpy as np

from liferisk._base.limits import POSITIVE_MONEY, Maybe, PositiveMoney, Share, refuse
from liferisk._base.spec import Spec, violated
from liferisk.contracts.standing import Moment, Successor
from liferisk.errors import InputError

_MOST_INSTALMENTS = 60


@dataclass(frozen=True, kw_only=True)
class Withdrawals(Spec):
    """The holder may withdraw `total` (by default the premium), even if the account runs out.
    For a policy in force, that is what is left to withdraw.

    `amount` is withdrawn at each anniversary, unless the holder chooses nothing or a multiple of
    it. The share `penalty` of anything above `amount` is lost.
    """

    amount: PositiveMoney
    penalty: Share = 0.0
    total: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None

    _money = ("amount", "total")


@dataclass(frozen=True)
class FixedTotal:
    """The workings of a policy, or a stack, that has this `rider` and this single `premium`."""

    rider: Withdrawals
    premium: float | None

    def validate(self, elapsed: float) -> None:
        if self.rider.total is None and (self.premium is None or violated(elapsed >= 1)):
            raise InputError("A policy in force needs Withdrawals(total=...): what is left of it.")
        if violated(self.instalments > _MOST_INSTALMENTS):
            allowed = f"at least 1/{_MOST_INSTALMENTS} of the total, which is {self.total:g}"
            refuse("withdrawals.amount", self.rider.amount, allowed, "It is money, not a rate.")

    @property
    def total(self) -> float:
        return cast(float, self.premium if self.rider.total is None else self.rider.total)

    @property
    def instalments(self) -> int:
        count = np.minimum(self.total / self.rider.amount, 1e9)
        return np.ceil(count - 1e-9).astype(np.int64)

    @property
    def multiples(self) -> list[int]:
        """Of the yearly amount, which the holder may withdraw in place of it."""
        return [0, *range(2, self.instalments + 1)]

    def successors(self, rolled: Successor, moment: Moment) -> list[Successor]:
        """A policy that has withdrawn all that it may goes on without withdrawals."""
        terms, chance, _ = rolled
        taken = moment.state["instalments_taken"]
        left, is_done = self.total - self.rider.amount * taken, taken >= self.instalments
        return [
            Successor(terms | {"withdrawals.total": left}, chance * ~is_done),
            Successor(terms | {"withdrawals": None}, chance * is_done),
        ]
