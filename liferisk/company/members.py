"""Lay out the members of a company's pools, and run the pools on the same paths."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from liferisk._base.limits import Integers
from liferisk.books.columns import rows_by
from liferisk.books.protocols import Columnar
from liferisk.books.revising import scaled, with_revision
from liferisk.company.changes import PaidUp
from liferisk.company.company import Company, PolicyFlags, naming
from liferisk.contracts.protocols import Dated, Described, Member
from liferisk.pool.members import Members
from liferisk.pool.membership import Portion
from liferisk.pool.merging.columns import AHEAD, Placing
from liferisk.pool.run import PoolOutcome, PoolRun, checked_for_a_pool


def members_of(
    company: Company,
    labels: Integers | None = None,
    like: Members | None = None,
    most_years: int | None = None,
) -> Members:
    origins = origins_of(company)
    portions = [
        piece
        for portion in company.membership[0]
        for alike in _by_share_leaving(portion, company)
        for piece in _by_share_stopping(alike, company, origins)
    ]
    placing, ahead = placing_of(company), Columnar(company.book).labels.get(AHEAD)
    placing = placing._replace(ahead=ahead[origins] if isinstance(ahead, np.ndarray) else None)
    placing = placing._replace(last_year=min(placing.last_year, most_years or placing.last_year))
    labels = None if labels is None else labels[origins]
    return Members(portions, len(origins), company.engine.threads, placing, labels, like)


def placing_of(company: Company) -> Placing:
    """All that the members need to know of their pool."""
    pool = company.pool
    assert pool is not None
    placing = Placing(not pool.exact_anniversaries, company.pool_opening.book_yield)
    last_year = pool.horizon or placing.last_year
    return placing._replace(last_year=last_year, looks_ahead=pool.interest_reserve is not None)


def origins_of(company: Company) -> Integers:
    """The policy at each position of a run. Paid-up shares come after the book."""
    positions = np.arange(len(company.book))
    if company.stopping is None:
        return positions
    return np.append(positions, np.flatnonzero(company.stopping))


def _by_share_stopping(portion: Portion, company: Company, origins: Integers) -> Iterator[Portion]:
    part, count = portion.part, len(company.book)
    if company.stopping is None or not (shares := company.stopping[part.positions]).any():
        yield portion
        return
    yield portion._replace(part=scaled(part, 1 - shares))
    stopped = scaled(part.take(rows := np.flatnonzero(shares)), shares[rows])
    stopped = with_revision(stopped, PaidUp().revision(stopped.stack()), validates=False)
    places = count + np.searchsorted(origins[count:], stopped.positions)
    yield portion._replace(part=replace(stopped, positions=places))


def _may_surrender(portion: Portion) -> PolicyFlags:
    stack = portion.part.stack()
    return np.ravel(Member(stack).may_surrender & Described(stack).may_leave_today)


def ways_out(company: Company) -> tuple[PolicyFlags, PolicyFlags]:
    """By policy, whether it is a member that may surrender today, and one with premiums to pay."""
    may_surrender, pays = np.zeros((2, len(company.book)), dtype=bool)
    for portion in company.membership[0]:
        may_surrender[portion.part.positions] = _may_surrender(portion)
        pays[portion.part.positions] = np.ravel(Dated(portion.part.stack()).has_premiums_to_come)
    return may_surrender, pays


def _by_share_leaving(portion: Portion, company: Company) -> Iterator[Portion]:
    if company.leaving is None:
        yield portion
        return
    shares = company.leaving[portion.part.positions] * _may_surrender(portion)
    for rows in rows_by([-shares], len(shares)):
        yield Portion(portion.part.take(rows), portion.behaviour, float(shares[rows[0]]))


def pool_run(company: Company, labels: Integers | None = None) -> PoolRun:
    """With `labels` by policy, the cash flows of each label are kept apart."""
    members, market = members_of(company, labels), company.market
    engine = checked_for_a_pool(market, company.engine)
    return PoolRun(company.fixed_pool, company.pool_opening, members, market, engine)


def on_same_paths(
    companies: Mapping[str, Company], labels: Integers | None = None
) -> dict[str, PoolRun]:
    """The run of each of the `companies`, which have one pool each."""
    runs = {}
    for name, company in companies.items():
        _ = company.membership  # Its refusals name the pool themselves.
        with naming(name):
            runs[name] = pool_run(company, labels)
    lengths = (max(run.members.tables.years, companies[x].drawn_years) for x, run in runs.items())
    years = max(lengths, default=0)
    return {name: replace(run, drawn_years=years) for name, run in runs.items()}


def outcomes_of(
    runs: Mapping[str, PoolRun], outcome: Callable[[str, PoolRun], PoolOutcome]
) -> dict[str, PoolOutcome]:
    """Under a tolerance, all take as many paths as the one that needs most."""
    found = {}
    for name, run in runs.items():
        with naming(name):
            found[name] = outcome(name, run)
    most = max((each.paths for each in found.values()), default=0)
    for name, run in runs.items():
        if found[name].paths < most:
            found[name] = outcome(name, replace(run, engine=run.engine.replace(paths=most)))
    return found
