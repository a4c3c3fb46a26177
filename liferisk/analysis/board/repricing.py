"""The market, the assets and the accounts at other prices, as inputs that a user could give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Frozen
from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.rules import RULES
from liferisk.analysis.solvency.shocks.changes import index_kinds
from liferisk.analysis.solvency.shocks.rates import DIRECTIONS, shocked_spots, today_of
from liferisk.books.parts import limit_of
from liferisk.books.revising import Revision
from liferisk.company.changes import ContractChange
from liferisk.company.company import Company, PoolState
from liferisk.company.market_changes import Shock
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Described, Simulated
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.moving import MONTHS, Shifts, moved_curve, shifts_at
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import on_curve, own_curve, shocked, with_fund_after
from liferisk.pool.assets.holdings import index_holdings
from liferisk.pool.assets.kinds import Asset, Bond, Holding
from liferisk.pool.assets.opening import Opening
from liferisk.pool.assets.prices import basic_factors_of


class Prices(NamedTuple):
    """The returns on equities and on property, and the rise in credit spreads."""

    equity: float = 0.0
    property: float = 0.0
    spread: float = 0.0

    def on_kind(self, kind: str) -> float:
        return self.property if kind == "property" else self.equity

    def spread_of(self, asset: Bond | Holding) -> float:
        """It widens for what takes the standard formula's spread shock."""
        return 0.0 if asset.credit_step in (None, "government") else self.spread


def on_moved_curve(insurer: Insurer, shifts: Shifts, adjustment: float | None) -> Insurer:
    """Its market alone. The assets are still to be repriced."""
    company, basis = insurer.company, insurer.basis
    if isinstance(market := company.market, Market):
        today = own_curve(market)
        if (curve := moved_curve(today, shifts, adjustment)) is today:
            return insurer
        return Insurer(replace(company, market=on_curve(market, curve)), basis)
    if basis.curve is None:
        if adjustment is not None:
            raise InputError(
                "volatility_adjustment needs the curve on which the scenarios stand. Give it to "
                "solvency, as curve=."
            )
        if not any(shifts.values()):
            return insurer
        terms = np.array(sorted(shifts))
        later = shocked(market, 0.0, shifts_at(shifts, terms).tolist(), terms.tolist())
    elif (curve := moved_curve(basis.curve, shifts, adjustment)) is basis.curve:
        return insurer
    else:
        assert company.asset_market is not None
        terms = np.union1d(MONTHS, list(shifts))
        rises = curve.spot(terms, "continuous") - basis.curve.spot(terms, "continuous")
        later = shocked(market, 0.0, rises.tolist(), terms.tolist())
        company = replace(company, asset_market=on_curve(company.asset_market, curve))
    after = replace(company, market=later)
    sets = _shocked_sets(insurer.company, after, basis)
    return Insurer(after, basis.replace(shocked_scenarios=sets))


def _shocked_sets(
    before: Company, after: Company, basis: SolvencyBasis
) -> dict[str, Market | Scenarios]:
    """Each of the user's sets for the rate shocks moves as far as its shocked curve does."""
    ends = [today_of(x.market, x.curve, basis.extrapolation_speed) for x in (before, after)]
    sets = {}
    for name, given in (basis.shocked_scenarios or {}).items():
        old, new = (shocked_spots(x, RULES[basis.rules], DIRECTIONS[name], MONTHS)[0] for x in ends)
        sets[name] = shocked(given, 0.0, (np.log1p(new) - np.log1p(old)).tolist(), MONTHS.tolist())
    return sets


@dataclass(frozen=True)
class _Gained(ContractChange):
    """The fund and the indices have just earned these `returns`."""

    returns: Mapping[str, float]

    def revision(self, contract: Contract) -> Revision:
        weights = Simulated(contract).follows
        if not (gain := sum(share * self.returns[name] for name, share in weights.items())):
            return {}
        terms = Described(contract).after_gain(gain)
        for name, column in terms.items():
            if (limit := limit_of(contract, name)) is not None:
                for end in np.asarray(column).min(), np.asarray(column).max():
                    limit.check(f"After the move, a policy's {name}", float(end))
        return terms


def _basic_rises(before: Company, after: Company, terms: Floats) -> Floats:
    """Of the continuous rates without a volatility adjustment, on which bonds are priced."""
    if after.market is before.market:
        return np.zeros(len(terms))

    def rates(company: Company) -> Floats:
        market = company.market
        curve: Curve | None = own_curve(market) if isinstance(market, Market) else company.curve
        if curve is None:
            return np.log1p(today_of(market, None).spots(terms))
        return curve.basic.spot(terms, "continuous")

    return rates(after) - rates(before)


@dataclass(frozen=True)
class _Repricing:
    """From the company `before` to the one `after`, which has only its market on another curve."""

    before: Company
    after: Company
    prices: Prices
    on_rates: Shock
    whole: Shock
    kinds: Mapping[str, str]

    @staticmethod
    def of(before: Company, after: Company, prices: Prices) -> "_Repricing":
        market = before.market
        openings = [before.other_opening, *(x.pool_opening for x in before.by_pool.values())]
        holdings = [x for opening in openings for x in opening.holdings]
        kinds, indices = index_kinds(market, holdings), index_holdings(market, holdings)
        durations = [x.duration for x in (*holdings, *indices.values())]
        durations.append(getattr(getattr(market, "fund", None), "bond_duration", None))
        terms = np.unique([1.0, *filter(None, durations)])
        rises = tuple(_basic_rises(before, after, terms).tolist())
        on_rates = Shock(0.0, rises, tuple(terms.tolist()), durations=before.index_durations)
        jumps = {
            name: prices.on_kind(x.kind)
            if x.duration is None
            else float(np.expm1(-prices.spread_of(x) * x.duration))
            for name, x in indices.items()
        }
        # Scenarios do not say how much of their fund is equity, so all of it is.
        jump, equity = (0.0, prices.equity) if isinstance(market, Market) else (prices.equity, 0.0)
        whole = replace(on_rates, jump=jump, equity=equity, indices=Frozen(jumps))
        return _Repricing(before, after, prices, on_rates, whole, kinds)

    def _holdings(self, opening: Opening) -> Floats:
        """By holding, its new value over its old one."""
        market, prices = self.before.market, self.prices
        returns = self.whole.returns(market)
        on_rates = self.on_rates.gains(opening, self.on_rates.returns(market))

        def factor(holding: Holding, on_rates: float) -> float:
            if holding.duration is not None:
                return (1 + on_rates) * float(np.exp(-prices.spread_of(holding) * holding.duration))
            if self.kinds[holding.index] == holding.kind:
                return 1 + returns[holding.index]
            return (1 + on_rates) * (1 + prices.on_kind(holding.kind))

        return np.array(list(map(factor, opening.holdings, on_rates)))

    def _on_rates(self, opening: Opening, pricing: Market | Scenarios, is_exact: bool) -> Opening:
        """Bonds move with the basic curve. So do rounded ones, which are priced on the market's."""
        terms = opening.payments.terms
        old, new = (basic_factors_of(x.curve, terms) for x in (self.before, self.after))
        moved = opening.priced_in(pricing, new / old)
        if is_exact:
            return moved
        plain = opening.priced_in(pricing)
        return plain.scaled(moved.bond_values / plain.bond_values)

    def assets(
        self,
        given: Sequence[Asset],
        opening: Opening,
        pricing: Market | Scenarios,
        is_exact: bool = True,
    ) -> Sequence[Asset]:
        """The `given` ones, whose `opening` this is, in the market `pricing`."""
        holdings = self._holdings(opening)
        spreads = np.array([self.prices.spread_of(x) for x in opening.bonds])
        is_still = (
            not spreads.any() and (holdings * opening.market_values == opening.market_values).all()
        )
        if self.after.market is not self.before.market:
            opening = self._on_rates(opening, pricing, is_exact)
            is_still = is_still and not opening.bonds
        if is_still:
            return given
        return opening.scaled(opening.after_spreads(spreads), holdings).as_assets(given)

    def pool(self, name: str) -> PoolState:
        """It goes on aiming at the shares that it had, and has earned what it had so far."""
        own, after = self.before.by_pool[name], self.after
        state, opening = own.pools[name], own.pool_opening
        assets = self.assets(state.terms.assets, opening, after.market, state.terms.exact_bonds)
        if assets is state.terms.assets and after.market is own.market:
            return state
        so_far = opening.book_yield if state.terms.sharing is None else None
        return PoolState(
            own.fixed_pool.replace(assets=assets), state.carried._replace(book_yield=so_far)
        )


def repriced(before: Company, after: Company, prices: Prices) -> Company:
    """The company `after` has its market on another curve, or is the one `before`. Its assets and
    its policies' accounts follow that and the `prices`, and book values stay."""
    if after is before and not any(prices):
        return before
    repricing = _Repricing.of(before, after, prices)
    whole, market = repricing.whole, after.market
    if isinstance(market, Market):
        market = with_fund_after(market, whole.equity, whole.shifts, whole.maturities)
    assets = repricing.assets(before.assets, before.other_opening, after.pricing_market)
    pools = {name: repricing.pool(name) for name in before.pools}
    company = _Gained(Frozen(whole.returns(before.market))).of(after)
    is_same = all(pools[name] is state for name, state in before.pools.items())
    if is_same and company is before and assets is before.assets and market is before.market:
        return before
    return replace(company, market=market, assets=assets, pools=pools)
