"""What the contracts share that can be members of a pool."""

from dataclasses import dataclass

from liferisk._base.limits import Switch, refuse
from liferisk._base.spec import violated
from liferisk.contracts.annuity_option import Maturing
from liferisk.contracts.layout import Layout
from liferisk.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Poolable(Maturing):
    """One that is `pooled` has no assets of its own, and is valued only in a book with a Pool."""

    pooled: Switch = False

    def _validate(self) -> None:
        super()._validate()
        if not self.pooled:
            return
        quota = getattr(self, "reserve_quota", None)
        given = {name: getattr(self, name, None) for name in ("bonus", "year_to_date")}
        given["reserve_quota"] = quota if quota is not None and violated(quota != 0) else None
        for name, value in given.items():
            if value is not None:
                refuse(name, value, "left out of a pooled policy, whose assets are the pool's")
        if self.annuity_option is not None:
            raise InputError("A pooled policy cannot have an annuity_option.")

    @property
    def _has_actions(self) -> bool:
        return vars(self)["surrender"] if self.pooled else super()._has_actions

    def _layout(self) -> Layout:
        if self.pooled:
            raise InputError(
                f"This {type(self).__name__} has pooled=True, so its value depends on its pool. "
                "Value its whole book, with pool=Pool(...)."
            )
        return super()._layout()
