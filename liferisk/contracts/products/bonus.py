"""The rules by which a participating contract's account earns more than its guarantee."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from liferisk._base.limits import ContractRate, Number, Series, Share, refuse
from liferisk._base.spec import Spec
from liferisk._core.contracts import participating as core
from liferisk._core.records import in_order

RESERVE_QUOTA = Number(0, 2, fraction=True)


@dataclass(frozen=True)
class Bonus(Spec):
    """The base of the bonus rules."""

    _kernel: ClassVar[type[core.ParticipatingKernel]]
    # Whether the insurer tops the assets up to the account each year.
    _tops_up: ClassVar[bool] = True

    def _terms(self) -> list[float]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class MinimumBonus(Bonus):
    """The least that German law allows: the MUST case of Bauer, Bergmann and Kiesel.

    The share `book_share` (y) of the market earnings shows in the books. The account gets
    `participation` (delta) of that, or the guarantee if more. The rest is paid as dividends.
    """

    participation: Share
    book_share: Share

    _kernel = core.MinimumBonusKernel

    def _terms(self) -> list[float]:
        return in_order(
            core.MINIMUM_TERMS, participation=self.participation, book_share=self.book_share
        )


@dataclass(frozen=True, kw_only=True)
class TargetRateBonus(Bonus):
    """A steady rate, smoothed by the reserve: the IS case of Bauer, Bergmann and Kiesel.

    The account earns `target` (z) while that leaves the reserve quota within `corridor` (a, b),
    else the rate that leaves it at the nearer end, and never less than under MinimumBonus.
    Shareholders get `shareholder_share` (alpha) of what is credited above the guarantee.
    """

    target: ContractRate
    corridor: Annotated[tuple[float, float], Series(RESERVE_QUOTA, length=2)]
    shareholder_share: Share
    participation: Share
    book_share: Share

    _kernel = core.TargetRateBonusKernel

    def _validate(self) -> None:
        if self.corridor[0] > self.corridor[1]:
            refuse("corridor", self.corridor, "a lower and then an upper reserve quota")

    def _terms(self) -> list[float]:
        return in_order(
            core.TARGET_RATE_TERMS,
            target=self.target,
            low=self.corridor[0],
            high=self.corridor[1],
            shareholder_share=self.shareholder_share,
            minimum_share=self.participation * self.book_share,
        )


@dataclass(frozen=True, kw_only=True)
class BufferBonus(Bonus):
    """The Danish rule of Grosen and Jørgensen, with no dividends and no top-up of the assets.

    The account earns `participation` (alpha) times the amount by which last year's reserve quota
    exceeds `target_buffer` (gamma), or the guarantee if more.
    """

    participation: Share
    target_buffer: Annotated[float, RESERVE_QUOTA]

    _kernel = core.BufferBonusKernel
    _tops_up = False

    def _terms(self) -> list[float]:
        return in_order(
            core.BUFFER_TERMS, participation=self.participation, target_buffer=self.target_buffer
        )
