"""A pool at the end of a path: its members, its assets and its reserves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.spec import unchecked
from liferisk.books.revising import Survivors, scaled, with_revision
from liferisk.contracts.pooled import Side
from liferisk.contracts.protocols import Member
from liferisk.contracts.standing import MemberMoment
from liferisk.errors import InputError
from liferisk.markets.indices import FUND
from liferisk.markets.rolling import Path
from liferisk.pool.assets.holdings import index_holdings
from liferisk.pool.assets.kinds import DIVERSIFIED, Bond, Holding, in_accounts
from liferisk.pool.assets.opening import Opening
from liferisk.pool.fund import RESERVES, Pool
from liferisk.pool.members import Members
from liferisk.pool.membership import Portion
from liferisk.pool.projection import charges_today, least_accounts, received_today, sold_today
from liferisk.pool.reserves.carried import Carried
from liferisk.pool.reserves.interest import REFERENCE_TERM
from liferisk.pool.run import PoolRun
from liferisk.pool.world import World
from liferisk.pool.year import ITEMS

# Less than this share of the bonds is what rounding has left, and no purchase.
_ROUNDING = 1e-12
# A member whose holders have all left still sets the pool's last year.
_FEWEST_HOLDERS = 1e-30
_PAYMENTS = ("deaths", "maturities", "surrenders", "annuities", "expenses")
AHEAD_SUFFIX = " at its next anniversary"


class RolledPool(NamedTuple):
    """`pool` is None once its last member has matured. `members` have today's positions, and
    each part comes with the suffix of its ids, as one policy can become several. The others are
    present values: of what was paid on the way, and of the `profits` in the years that had one."""

    pool: Pool | None
    carried: Carried
    members: list[Survivors]
    to_policies: float
    to_shareholders: float
    tax: float
    profits: float


class _Held(NamedTuple):
    """The assets on the path: the bonds by their year of maturity, and the holdings one by one."""

    cash: float
    unsold: float
    nominals: list[float]
    coupons: list[float]
    market_values: list[float]
    book_values: list[float]
    written_down: list[float]


def rolled_pool(
    run: PoolRun, portions: Sequence[Portion], path: Path, holdings: Sequence[Holding]
) -> RolledPool:
    """The `portions` are the members of the `run`, and the `holdings` are the whole company's."""
    placing = run.members.placing
    if placing.is_rounded and run.members.are_between:
        raise InputError("Its members are rounded to anniversaries, by exact_anniversaries=False.")
    projection, years = replace(run, market=path.riskless).projection, path.years
    block = projection.world.along(path)
    stopped = projection.run(block, projection.empty_sums(), years)
    items = {name: stopped.log[: years + 1, place, 0] for name, place in ITEMS.items()}
    discount = block.discount[: years + 1, 0]
    paid = sum(items[name] for name in _PAYMENTS)
    to_policies = float(discount @ (paid - items["premiums"])) - received_today(run.members.tables)
    others = items["shareholders"], items["tax"], np.maximum(items["result"], 0)
    to_others = [float(discount @ x) for x in others]
    if years >= run.members.tables.years:
        return RolledPool(None, Carried(), [], to_policies, *to_others)

    members: list[Survivors] = []
    # What is due at that date belongs to the later valuation, as today's does to this.
    received = charges = 0.0
    for is_ahead in False, True:
        by_position = run.members.later(years, stopped.classes, is_ahead)
        side = Side(is_ahead, placing.book_yield)
        if later := _later_portions(portions, by_position, years, side):
            members += [x._replace(suffix=x.suffix + AHEAD_SUFFIX * is_ahead) for _, x in later]
            all_there = placing._replace(ahead=np.full(run.members.count, float(is_ahead)))
            due = Members([x for x, _ in later], run.members.count, 1, all_there).tables
            received, charges = received + received_today(due), charges + charges_today(due)
    held = _Held(**stopped.assets.on_first_path())
    held = held._replace(unsold=held.unsold * (1 - sold_today(run.opening, run.members.tables)))
    todays, advanced = run.opening.yearly.after(years, path.later, held.unsold)
    terms: dict[str, object] = {
        "assets": (
            *todays,
            *_bought_bonds(run.opening, held, path),
            *_later_holdings(run.opening, held, projection.world, holdings),
            *in_accounts(held.cash - advanced - received, run.pool.assets),
        )
    }
    if run.pool.sharing is not None:
        terms["profit_reserve"] = stopped.cycle.vintages_on_first_path()
    terms |= {x: float(items[x][-1]) for x in RESERVES if getattr(run.pool, x) is not None}
    interest_reserve = None
    if (reserve := run.pool.interest_reserve) is not None:
        terms["interest_reserve"] = reserve._after(block.spot_rates(REFERENCE_TERM)[: years + 1])
        interest_reserve = float(items["interest_reserve"][-1])
    if run.pool.horizon is not None:
        terms["horizon"] = run.pool.horizon - years
    return RolledPool(
        unchecked(run.pool, terms),
        Carried(
            gains=items["carried_gains"][-1],
            charges=items["carried_charges"][-1] - charges,
            least_accounts=least_accounts(run.opening, run.members.tables),
            debit_balance=items["debit_balance"][-1],
            interest_reserve=interest_reserve,
            tax_loss=items["tax_loss"][-1],
            remembered=stopped.rules.remembered(years),
        ),
        members,
        to_policies + discount[-1] * received,
        *to_others,
    )


def _later_portions(
    portions: Sequence[Portion], by_position: Mapping[str, Floats], years: int, side: Side
) -> list[tuple[Portion, Survivors]]:
    """The members on one `side` who have not matured."""
    later = []
    for portion in portions:
        part = portion.part.take(np.flatnonzero(by_position["is_there"][portion.part.positions]))
        if not len(part):
            continue
        columns = {x: by_position[x][part.positions, None] for x in MemberMoment._fields[1:]}
        successors = Member(part.stack()).member_successors(MemberMoment(years, **columns), side)
        for terms, chance, suffix in successors:
            in_force = by_position["in_force"][part.positions] * np.ravel(chance)
            if not suffix:
                in_force = np.maximum(in_force, _FEWEST_HOLDERS)
            if len(rows := np.flatnonzero(in_force >= _FEWEST_HOLDERS)):
                revised = with_revision(part, terms, validates=False).take(rows)
                left = Survivors(scaled(revised, in_force[rows]), suffix, in_force[rows])
                later.append((portion._replace(part=left.part), left))
    return later


def _bought_bonds(opening: Opening, held: _Held, path: Path) -> list[Bond]:
    """Those that were bought at par on the way."""
    bonds, opened = [], opening.yearly.ladder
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


def _later_holdings(
    opening: Opening, held: _Held, world: World, known: Sequence[Holding]
) -> list[Holding]:
    """Today's, and then one for each index that the pool has bought since. The `known` holdings
    say what kind that is."""
    todays = {holding.index for holding in opening.holdings}
    usual = {FUND: Holding(market_value=0)} | index_holdings(world.market, known)
    # An index is no single name. Where no asset has a name, one here would ask for all of them.
    is_named = any(x.issuer for x in opening.bonds) or any(x.issuer for x in known)
    terms = {"income": 0.0, "issuer": DIVERSIFIED if is_named else None}
    bought = [unchecked(usual[x], terms) for x in world.indices if x not in todays]
    amounts = zip(held.market_values, held.book_values, held.written_down, strict=True)
    return [
        unchecked(
            x, {"market_value": value, "book_value": book, "cost": book + down if down else None}
        )
        for x, (value, book, down) in zip([*opening.holdings, *bought], amounts, strict=True)
    ]
