"""The company's assets, one by one, with their values today."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from liferisk.company.company import Company
from liferisk.pool.assets.kinds import Asset, Bond, Cash, Holding, accounts_of
from liferisk.pool.assets.opening import Opening


class Exposure(NamedTuple):
    """`pool` is None for the other assets."""

    pool: str | None
    asset: Bond | Holding | Cash
    value: float

    @property
    def name(self) -> str:
        """Its issuer, whatever the case and the spaces, or else nothing."""
        return " ".join((self.asset.issuer or "").casefold().split())

    @property
    def currency(self) -> str:
        return (self.asset.currency or "").strip().upper()

    @property
    def is_cash(self) -> bool:
        return isinstance(self.asset, Cash)

    @property
    def is_building(self) -> bool:
        return isinstance(self.asset, Holding) and self.asset.kind == "property"


def _held(pool: str | None, opening: Opening, assets: Sequence[Asset]) -> Iterator[Exposure]:
    for bond, value in zip(opening.bonds, opening.bond_values.tolist(), strict=True):
        yield Exposure(pool, bond, value)
    for holding, value in zip(opening.holdings, opening.market_values.tolist(), strict=True):
        yield Exposure(pool, holding, value)
    for account in accounts_of(assets):
        yield Exposure(pool, account, account.amount)


def exposures_of(company: Company) -> list[Exposure]:
    """Each pool's are in the order of its Opening: bonds, holdings and then cash."""
    found = list(_held(None, company.other_opening, company.assets))
    for name, own in company.by_pool.items():
        found += _held(name, own.pool_opening, company.pool_terms[name].assets)
    return found
