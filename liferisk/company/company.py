"""Everything that decides a valuation, as one frozen value.

A `Company` holds its pools by name, and a pool that was given alone has the empty name. Whatever
deals with one pool takes one of `company.by_pool`: the same book with only that pool, to which the
other pools' members are policies outside it. `on_same_paths` has all of them draw the years of the
longest. Only a verb's argument and a result's `pool` have the form that the user gave, and
`by_name` reads either.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.by_column import ByColumn
from liferisk.behaviours.protocols import Acting
from liferisk.books.columns import Coded, coded
from liferisk.books.parts import WHOLE, Part
from liferisk.books.policies import GivenPolicies, GivenTemplate, Policies, as_policies
from liferisk.books.protocols import Columnar
from liferisk.books.revising import kinds_in, terms_of
from liferisk.books.templates.frames import is_frame
from liferisk.books.templates.rows import PREMIUMS_DUE
from liferisk.books.valuing.branches import branches_of, warn_of_idle_branches
from liferisk.company.fitting import fitted
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Described
from liferisk.engines.base import Engine
from liferisk.engines.value import CONTRACT, checked_engine, require_one_behaviour
from liferisk.errors import InputError, MissingPool
from liferisk.markets.curves.curve import Curve
from liferisk.markets.market import Market
from liferisk.markets.protocols import Sampled
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import stated_curve
from liferisk.pool.assets.holdings import index_durations
from liferisk.pool.assets.kinds import Asset, Holding, in_whole_years, positions_of
from liferisk.pool.assets.opening import Opening
from liferisk.pool.assets.prices import require_prices
from liferisk.pool.fund import UNNAMED, GivenPools, Pool, about, checked_pools
from liferisk.pool.membership import Portion, split
from liferisk.pool.projection import allocation_today
from liferisk.pool.reserves.carried import Carried

PolicyFlags = NDArray[np.bool_]


class PoolState(NamedTuple):
    """A pool's `terms`, what it has `carried` from an earlier year, and what a shock has left of
    its assets."""

    terms: Pool
    carried: Carried = Carried()
    shocked: Opening | None = None


def pool_states(given: object) -> dict[str, PoolState]:
    """From a verb's argument `pool`, which it checks."""
    return {name: PoolState(terms) for name, terms in checked_pools(given).items()}


@contextmanager
def naming(pool: str) -> Iterator[None]:
    """A refusal says which pool it is about. One of a policy names that policy instead."""
    try:
        yield
    except InputError as error:
        if not pool or type(error) is not InputError:
            raise
        raise InputError(about(pool, str(error))) from None


@dataclass(frozen=True, eq=False)
class Company:
    """A `book` in a `market`, the `pools` behind its members, and its other `assets` and `debts`.

    Whatever deals with one pool takes a company that has just that one, from `by_pool`. To it, the
    members of the pools `beside` it are policies outside the pool.

    `asset_market` prices the other assets where given scenarios stand on a known curve. Once it
    `is_shocked`, its `pools` and `shocked_assets` hold what it left of the assets, whose
    payments stay. `leaving` is by policy: the share of its holders who surrender today. So is
    `stopping`, the share who make it paid-up, which only a pool's members have.

    One that `is_one_contract` stands for a contract that was given alone, which takes more paths
    than a policy of a book. One that `is_certain` has a market whose paths are all alike. Its
    pools draw their paths for at least `drawn_years`, so that they pair with a longer company's.
    """

    book: Policies
    market: Market | Scenarios
    engine: Engine
    behaviour: Behaviour
    pools: Mapping[str, PoolState] = field(default_factory=dict)
    assets: Sequence[Asset] = ()
    debts: float = 0.0
    asset_market: Market | None = None
    shocked_assets: Opening | None = None
    leaving: Floats | None = None
    is_one_contract: bool = False
    is_certain: bool = False
    is_shocked: bool = False
    stopping: Floats | None = None
    beside: tuple[str, ...] = ()
    drawn_years: int = 0

    @property
    def by_pool(self) -> Mapping[str, "Company"]:
        """By name, the company with that pool alone. Each has the whole book."""
        return self._apart if len(self.pools) > 1 else dict.fromkeys(self.pools, self)

    @cached_property
    def _apart(self) -> dict[str, "Company"]:
        return {
            name: replace(self, pools={name: own}, beside=tuple(x for x in self.pools if x != name))
            for name, own in self.pools.items()
        }

    @property
    def _only_pool(self) -> PoolState:
        (only,) = self.pools.values()
        return only

    @property
    def pool(self) -> Pool | None:
        """Of a company that has at most one."""
        return self._only_pool.terms if self.pools else None

    @property
    def carried(self) -> Carried:
        return self._only_pool.carried

    @property
    def pool_terms(self) -> dict[str, Pool]:
        return {name: own.terms for name, own in self.pools.items()}

    @property
    def given_pools(self) -> GivenPools:
        """As a verb takes them."""
        return self.pool_terms.get(UNNAMED) or self.pool_terms or None

    def with_pools(self, terms: Mapping[str, Pool]) -> "Company":
        """Those that it has already keep what they carry."""
        states = {x: self.pools.get(x, PoolState(y))._replace(terms=y) for x, y in terms.items()}
        return replace(self, pools=states)

    def with_opening(self, opening: Opening) -> "Company":
        """Its one pool with these assets."""
        return replace(self, pools={x: y._replace(shocked=opening) for x, y in self.pools.items()})

    @cached_property
    def pool_opening(self) -> Opening:
        """The pool's assets at today's prices."""
        assert self.pool is not None
        if (shocked := self._only_pool.shocked) is not None:
            return shocked
        if self.pool.exact_bonds:
            opening = Opening.of(self.pool.assets, self.market, self.curve)
        else:
            opening = Opening.of(in_whole_years(self.pool.assets), self.market)
        if (book_yield := self.carried.book_yield) is None:
            book_yield = opening.running_yield(self.market) if self.pool.sharing is None else 0.0
        return replace(opening, carried=self.carried, book_yield=book_yield)

    @cached_property
    def other_opening(self) -> Opening:
        """The other assets at today's prices."""
        if self.shocked_assets is not None:
            return self.shocked_assets
        bonds = positions_of(self.assets).bonds
        try:
            require_prices(pricing := self.pricing_market, bonds)
        except InputError:
            longest = max(bond.maturity for bond in bonds)
            raise InputError(
                f"assets has a bond with {longest:g} years to run, which the scenarios "
                "cannot price. Give the curve on which they stand, as curve=."
            ) from None
        return Opening.of(self.assets, pricing, self.curve)

    @property
    def holdings(self) -> list[Holding]:
        """As they were given, in its pools and outside them."""
        pooled = (x for pool in self.pool_terms.values() for x in pool.assets)
        return positions_of([*self.assets, *pooled]).holdings

    @property
    def index_durations(self) -> Mapping[str, float]:
        """Of the market's indices that are bond funds."""
        return index_durations(self.market, self.holdings)

    @property
    def curve(self) -> Curve | None:
        """The one that the user gave, which knows its volatility adjustment."""
        market = self.market if isinstance(self.market, Market) else self.asset_market
        return None if market is None else stated_curve(market)

    @property
    def pricing_market(self) -> Market | Scenarios:
        """For the other assets. Scenarios without bond prices show today's curve only in their
        mean."""
        if isinstance(self.market, Market):
            return self.market
        return self.asset_market or Sampled(self.market).certain(2)

    @cached_property
    def fixed_pool(self) -> Pool:
        """The pool, with today's shares as its allocation if it was given none."""
        assert self.pool is not None
        if self.pool.allocation is not None:
            return self.pool
        return self.pool.replace(allocation=allocation_today(self.pool_opening))

    @cached_property
    def membership(self) -> tuple[list[Portion], Integers]:
        """The members of all its pools, and the positions of the policies outside them."""
        if not self.pools:
            return [], np.arange(len(self.book))
        return split(self.book, self.behaviour, self.pool_terms, self.beside)

    def check_pool(self) -> None:
        """Refuse, without valuing anything, a pool that does not fit the book or the market."""
        if self.pools:
            _ = self.membership
            for name, own in self.by_pool.items():
                with naming(name):
                    _ = own.pool_opening
        elif any(Described(each).is_pooled for each in Columnar(self.book).samples()):
            raise MissingPool("Some policies are pooled, but there is no pool.")

    @property
    def first_behaviour(self) -> Behaviour:
        """That of its first policy. A change may have given each age at entry a branch."""
        branches = branches_of(self.book, self.behaviour)
        return Acting(self.behaviour).branches[0 if branches is None else branches[0]]

    @property
    def is_member(self) -> PolicyFlags:
        flags = np.ones(len(self.book), dtype=bool)
        flags[self.membership[1]] = False
        return flags

    @property
    def premiums_due(self) -> float:
        """The total of an extract's instalments that this year's reserves already hold, but for
        those that a policy's own assets hold too."""
        due = Columnar(self.book).labels.get(PREMIUMS_DUE)
        if not (isinstance(due, np.ndarray) and due.dtype.kind == "f"):
            return 0.0
        total = 0.0
        for kind in kinds_in(Columnar(self.book).parts):
            if (owed := due[kind.positions]).any():
                held = Described(terms_of(kind)).standing().own_assets
                total += float(np.sum(owed * (held is None or np.ravel(held) == 0)))
        return total

    def check(self) -> None:
        """Refuse or warn as a verb does, after the user's values have replaced some inputs."""
        if self.is_one_contract:
            require_one_behaviour(self.behaviour)
        company_of_book(self.book, self.market, self.engine, self.behaviour, pool=self.given_pools)

    def with_policies_at(self, positions: Integers) -> "Company":
        return (
            self
            if len(positions) == len(self.book)
            else replace(self, book=Columnar(self.book).take(positions))
        )

    def with_contracts(self, parts: Sequence[Part]) -> "Company":
        """The same policies with other terms. Each keeps the behaviour that its old terms gave
        it."""
        book = self.book
        if isinstance(self.behaviour, ByColumn):
            book = Columnar(book).with_label(
                self.behaviour.column, Columnar(book).column(self.behaviour.column)
            )
        return replace(self, book=Columnar(book).with_parts(parts))

    def without_default(self) -> "Company":
        """Its promises in full, with no credit for the insurer's own default."""
        return self._with_each(lambda contract: Described(contract).liability())

    def as_written(self) -> "Company":
        """The inverse of `without_default`, with contracts that can be shown and stored."""
        return self._with_each(lambda contract: Described(contract).as_written())

    def _with_each(self, form: Callable[[Contract], Contract]) -> "Company":
        def changed(part: Part) -> Part:
            if part.is_compiled:
                return replace(part, template=form(part.contract(0)))
            own = coded(part.columns[WHOLE])
            return replace(part, columns={WHOLE: Coded(list(map(form, own.choices)), own.codes)})

        return self.with_contracts([changed(part) for part in Columnar(self.book).parts])


def company_of_book(
    policies: GivenPolicies,
    market: Market | Scenarios,
    engine: Engine | None,
    behaviour: Behaviour,
    template: GivenTemplate = None,
    pool: GivenPools = None,
    warns_if_idle: bool = True,
) -> Company:
    """From a verb's arguments, which it checks."""
    book, engine = as_policies(policies, template), checked_engine(market, engine, behaviour)
    book = fitted(book, market, behaviour)
    if warns_if_idle:
        warn_of_idle_branches(book, behaviour)
    return Company(book, market, engine, behaviour, pool_states(pool))


def company_of(
    contract: Contract | GivenPolicies,
    market: Market | Scenarios,
    engine: Engine | None,
    behaviour: Behaviour,
    template: GivenTemplate = None,
    pool: GivenPools = None,
    for_a_book: Mapping[str, object] | None = None,
    warns_if_idle: bool = True,
) -> Company:
    """For a verb that takes a book or one contract. The latter takes none of a book's options."""
    if not isinstance(contract, Contract):
        if isinstance(contract, str) or not (isinstance(contract, Iterable) or is_frame(contract)):
            CONTRACT.check("contract", contract)
        return company_of_book(contract, market, engine, behaviour, template, pool, warns_if_idle)
    if template is not None:
        raise InputError("template is for a frame or dict of columns. Leave it out for a contract.")
    for name, option in {**(for_a_book or {}), "pool": pool}.items():
        if option is not None:
            raise InputError(f"{name} is for a book. Leave it out, or give a list of contracts.")
    require_one_behaviour(behaviour)
    company = company_of_book([contract], market, engine, behaviour, warns_if_idle=warns_if_idle)
    return replace(company, is_one_contract=True)
