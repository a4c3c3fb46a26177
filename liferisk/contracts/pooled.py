"""What the contracts share that can be members of a pool."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from liferisk._base.limits import Switch, refuse
from liferisk._base.spec import violated
from liferisk.contracts.annuity_option import Maturing
from liferisk.contracts.layout import Layout, Numbers
from liferisk.contracts.standing import MemberMoment, Terms
from liferisk.errors import InputError, MissingPool


class MemberTerms(NamedTuple):
    """`kind` and its `columns` are as _core/pool/schedule.pxd declares them. Members that agree
    in their `crediting` grow alike. `charge` is taken on surrender, from the year `first_exit` on.
    One that `earns_book_yield` needs a pool with no sharing, and any other a pool with one."""

    kind: str
    columns: Mapping[str, Numbers]
    crediting: Mapping[str, Numbers]
    charge: Numbers | tuple[float, ...]
    first_exit: Numbers = 1
    persistency: Numbers | tuple[float, ...] = 1.0
    pays_for_cover: bool = False
    earns_book_yield: bool = False


@dataclass(frozen=True, kw_only=True)
class Poolable(Maturing):
    """One that is `pooled` has no assets of its own, and is valued only in a book with a Pool."""

    pooled: Switch = False

    _about_own_assets: ClassVar[tuple[str, ...]] = ("bonus", "year_to_date", "reserve_quota")

    def _validate(self) -> None:
        super()._validate()
        if not self.pooled:
            return
        for name in self._about_own_assets:
            value = getattr(self, name)
            if value is not None and (name != "reserve_quota" or violated(value != 0)):
                refuse(name, value, "left out of a pooled policy, whose assets are the pool's")
        if self.annuity_option is not None:
            raise InputError("A pooled policy cannot have an annuity_option.")
        if self._boundary is not None and violated(self._premiums_left_out > 0):
            last = self._term - 1 - self._elapsed
            hint = (
                f"A pooled {type(self).__name__} pays all of its premiums or none. For none, give "
                "it annual_premium=0 and the benefits that it has paid for."
            )
            refuse("boundary", self._boundary, f"None or after its last premium, at {last:g}", hint)

    @property
    def _is_pooled(self) -> bool:
        return self.pooled

    def _as_member(self, is_due: Numbers) -> MemberTerms:
        """Its terms in a pool. If its next premium `is_due`, that anniversary falls today."""
        raise NotImplementedError

    def _member_as_terms(self, moment: MemberMoment, is_due: Numbers) -> Terms:
        """The arguments with which a member starts from what it has at the `moment`. If a premium
        `is_due` today, then so is one at that moment, and the account must be without it."""
        raise NotImplementedError

    @property
    def _has_actions(self) -> bool:
        return self.surrender if self.pooled else super()._has_actions  # type: ignore[attr-defined]

    def _layout(self) -> Layout:
        if self.pooled:
            raise MissingPool(
                f"This {type(self).__name__} has pooled=True, so its value depends on its pool. "
                "Value its whole book, with pool=Pool(...)."
            )
        return super()._layout()
