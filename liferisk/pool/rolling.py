"""A pool at the end of a path: its members, its assets and its reserves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.spec import unchecked
from liferisk.books.parts import Part
from liferisk.books.revising import scaled, with_revision
from liferisk.contracts.pooled import Side
from liferisk.contracts.protocols import Ageing, Member
from liferisk.contracts.standing import MemberMoment
from liferisk.errors import InputError
from liferisk.markets.indices import FUND
from liferisk.markets.rolling import Path
from liferisk.pool.assets import Bond, Cash, Holding
from liferisk.pool.fund import RESERVES, Pool
from liferisk.pool.members import Members
from liferisk.pool.membership import Portion
from liferisk.pool.opening import Carried, Opening, index_holdings
from liferisk.pool.projection import charges_today, least_accounts, received_today, sold_today
from liferisk.pool.run import PoolRun
from liferisk.pool.world import World
from liferisk.pool.year import ITEMS

# Less than this share of the bonds is what rounding has left, and no purchase.
_ROUNDING = 1e-12
# A member whose holders have all left still sets the pool's last year.
_FEWEST_HOLDERS = 1e-30


class RolledPool(NamedTuple):
    """`pool` is None once its last member has matured. `members` have today's positions, and
    each part comes with whether it stands at its next anniversary. The last three are present
    values of what was paid on the way."""

    pool: Pool | None
    carried: Carried
    members: list[tuple[Part, bool]]
    to_policies: float
    to_shareholders: float
    tax: float


class _Held(NamedTuple):
    """The assets on the path: the bonds by their year of maturity, and the holdings one by one."""

    cash: float
    unsold: float
    nominals: list[float]
    coupons: list[float]
    market_values: list[float]
    book_values: list[float]


def rolled_pool(run: PoolRun, portions: Sequence[Portion], path: Path) -> RolledPool:
    """The `portions` are the members of the `run`."""
    placing = run.members.placing
    if placing.is_rounded and run.members.are_between:
        raise InputError("Its members are rounded to anniversaries, by exact_anniversaries=False.")
    projection, years = replace(run, market=path.riskless).projection, path.years
    block = projection.world.along(path)
    stopped = projection.run(block, projection.empty_sums(), years)
    items = {name: stopped.log[: years + 1, place, 0] for name, place in ITEMS.items()}
    discount = block.discount[: years + 1, 0]
    paid = sum(items[name] for name in ("deaths", "maturities", "surrenders", "expenses"))
    to_policies = float(discount @ (paid - items["premiums"])) - received_today(run.members.tables)
    to_others = float(discount @ items["shareholders"]), float(discount @ items["tax"])
    if years >= run.members.tables.years:
        return RolledPool(None, Carried(), [], to_policies, *to_others)

    members: list[tuple[Part, bool]] = []
    # What is due at that date belongs to the later valuation, as today's does to this.
    received = charges = 0.0
    for is_ahead in False, True:
        by_position = run.members.later(years, stopped.classes, is_ahead)
        side = Side(is_ahead, placing.book_yield)
        if later := _later_portions(portions, by_position, years, side):
            members += [(portion.part, is_ahead) for portion in later]
            all_there = placing._replace(ahead=np.full(run.members.count, float(is_ahead)))
            due = Members(later, run.members.count, 1, all_there).tables
            received, charges = received + received_today(due), charges + charges_today(due)
    held = _Held(**stopped.assets.on_first_path())
    held = held._replace(unsold=held.unsold * (1 - sold_today(run.opening, run.members.tables)))
    todays, advanced = run.opening.bonds_after(years, path.later, held.unsold)
    terms: dict[str, object] = {
        "assets": (
            *todays,
            *_bought_bonds(run.opening, held, path),
            *_later_holdings(run.opening, held, projection.world),
            Cash(amount=held.cash - advanced - received),
        )
    }
    if run.pool.sharing is not None:
        terms["profit_reserve"] = stopped.cycle.vintages_on_first_path()
    terms |= {x: float(items[x][-1]) for x in RESERVES if getattr(run.pool, x) is not None}
    return RolledPool(
        unchecked(run.pool, terms),
        Carried(
            gains=items["carried_gains"][-1],
            charges=items["carried_charges"][-1] - charges,
            least_accounts=least_accounts(run.opening, run.members.tables),
            debit_balance=items["debit_balance"][-1],
        ),
        members,
        to_policies + discount[-1] * received,
        *to_others,
    )


def _later_portions(
    portions: Sequence[Portion], by_position: Mapping[str, Floats], years: int, side: Side
) -> list[Portion]:
    """The members on one `side` who have not matured."""
    later = []
    for portion in portions:
        part = portion.part.take(np.flatnonzero(by_position["is_there"][portion.part.positions]))
        if len(part):
            stack = part.stack()
            columns = {x: by_position[x][part.positions, None] for x in MemberMoment._fields[1:]}
            state = Member(stack).member_as_terms(MemberMoment(years, **columns), side)
            part = with_revision(part, Ageing(stack).terms_after(years) | state, validates=False)
            in_force = np.maximum(by_position["in_force"][part.positions], _FEWEST_HOLDERS)
            later.append(portion._replace(part=scaled(part, in_force)))
    return later


def _bought_bonds(opening: Opening, held: _Held, path: Path) -> list[Bond]:
    """Those that were bought at par on the way."""
    bonds, opened = [], opening.ladder
    nominals, coupons = np.array(held.nominals), np.array(held.coupons)
    least = _ROUNDING * np.abs(nominals[path.years + 1 :]).sum()
    for ladder, todays in (nominals, opened.nominals), (coupons, opened.coupons):
        ladder[: len(todays)] -= held.unsold * todays
    for year in range(path.years + 1, len(nominals)):
        if (nominal := float(nominals[year])) > least:
            bought = Bond(
                nominal=nominal, coupon=0, maturity=year - path.years, credit_step="government"
            )
            bonds.append(unchecked(bought, {"coupon": float(coupons[year]) / nominal}))
    return bonds


def _later_holdings(opening: Opening, held: _Held, world: World) -> list[Holding]:
    """Today's, and then one for each index that the pool has bought since."""
    todays = {holding.index for holding in opening.holdings}
    usual = {FUND: Holding(market_value=0)} | index_holdings(world.market, ())
    bought = [usual[x] for x in world.indices if x not in todays]
    amounts = zip([*opening.holdings, *bought], held.market_values, held.book_values, strict=True)
    return [unchecked(x, {"market_value": value, "book_value": book}) for x, value, book in amounts]
