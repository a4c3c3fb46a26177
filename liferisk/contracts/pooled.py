"""What the contracts share that can be members of a pool."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple

from liferisk._base.limits import FlagOrLabel, refuse
from liferisk._base.spec import violated
from liferisk.contracts.layout import Layout, Numbers
from liferisk.contracts.life import OnALife
from liferisk.contracts.standing import MemberMoment, Successor, Terms
from liferisk.errors import InputError, MissingPool


class Side(NamedTuple):
    """A pool moves in whole years, so a member stands at its last anniversary, or if it `is_ahead`
    at its next. The pool's `book_yield` is that of the year which is under way.

    A member that `is_rounded` has its amounts of today at that anniversary."""

    is_ahead: bool = False
    book_yield: float = 0.0
    is_rounded: bool = False


class MemberTerms(NamedTuple):
    """`kind` and its `columns` are as _core/pool/schedule.pxd declares them. Members that agree
    in their `crediting` grow alike. `charge` is taken on surrender, from the year `first_exit` on.
    Its account has `grown` by the guarantee since the last anniversary, and the share `ahead` of
    it stands at the next. One that `earns_book_yield` needs a pool with no sharing, and any other a
    pool with one. `guarantees` are by policy year, and add to the guarantee in the `crediting`. At
    the guarantee, the year that is under way has this `growth`."""

    kind: str
    columns: Mapping[str, Numbers]
    crediting: Mapping[str, Numbers]
    charge: Numbers | tuple[float, ...]
    ahead: Numbers
    grown: Numbers = 1.0
    first_exit: Numbers = 1
    persistency: Numbers | tuple[float, ...] = 1.0
    pays_for_cover: bool = False
    earns_book_yield: bool = False
    growth: Numbers = 1.0
    guarantees: tuple[float, ...] = (0.0,)
    may_withdraw: bool = False


@dataclass(frozen=True, kw_only=True)
class Poolable(OnALife):
    """One that is `pooled` has no assets of its own, and is valued only in a book with a Pool.
    Where there are several, `pooled` is the name of its own."""

    pooled: Annotated[bool | str, FlagOrLabel()] = False

    _about_own_assets: ClassVar[tuple[str, ...]] = ("bonus", "year_to_date", "reserve_quota")

    def _validate(self) -> None:
        super()._validate()
        if not self.pooled:
            return
        for name in self._about_own_assets:
            value = getattr(self, name)
            if value is not None and (name != "reserve_quota" or violated(value != 0)):
                refuse(name, value, "left out of a pooled policy, whose assets are the pool's")
        if getattr(self, "annuity_option", None) is not None:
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
        return bool(self.pooled)

    def _as_member(self, side: Side) -> MemberTerms:
        """Its terms in a pool."""
        raise NotImplementedError

    def _member_as_terms(self, moment: MemberMoment, side: Side) -> Terms:
        """The arguments which, on that `side`, give a member what it has at the `moment`."""
        raise NotImplementedError

    def _member_successors(self, moment: MemberMoment, side: Side) -> list[Successor]:
        """The policies that a member who is still there has become."""
        terms = self._terms_after(moment.years) | self._member_as_terms(moment, side)
        return [Successor(terms, 1.0)]

    @property
    def _has_actions(self) -> bool:
        return self._may_surrender if self.pooled else super()._has_actions

    def _layout(self) -> Layout:
        if self.pooled:
            given = "Pool(...)" if self.pooled is True else f"{{{self.pooled!r}: Pool(...)}}"
            raise MissingPool(
                f"This {type(self).__name__} has pooled={self.pooled!r}, so its value depends on "
                f"its pool. Value its whole book, with pool={given}."
            )
        return super()._layout()
