"""The books that lie between two runs, and the cash that moves with their policies."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk.analysis.board.plans.selling import together
from liferisk.analysis.change.unwinding import FEW_DAYS
from liferisk.books.matching import Matching
from liferisk.books.parts import Part
from liferisk.books.policies import Policies, policies_of
from liferisk.books.protocols import Columnar
from liferisk.books.revising import kinds_in, scaled, terms_of, with_revision
from liferisk.books.templates.rows import POLICIES_IN_ROW
from liferisk.books.valuing.chunks import amounts_of
from liferisk.company.company import Company
from liferisk.company.members import members_of, ways_out
from liferisk.company.rolling import Descent
from liferisk.contracts.protocols import Described, Simulated
from liferisk.pool.merging.columns import AHEAD
from liferisk.pool.rolling import AHEAD_SUFFIX

# Within this share, an amount in an extract is the one that was expected, but for its rounding.
_ALIKE = 1e-4
# An amount that was scaled down and up again is the same within this share.
_ROUNDING = 1e-12
# Within a year, a movement of the policies that only grow older.
AGED = "aged"
# By the name of a pool, or None for the assets outside.
CashMoved = Mapping[str | None, float]


class Movement(NamedTuple):
    """The `book` after a step, and the `cash` that comes in with it."""

    book: Policies
    cash: CashMoved


@dataclass(frozen=True)
class Books:
    """The `movements` are those of "gone", "new" and "changed" that there are. `reassessed` has the
    later assumptions too, so that it lacks only the market's returns on the accounts. `aged` has
    the ids of the policies that move in AGED."""

    reassessed: Policies
    is_reassessed: bool
    counts: Mapping[str, int]
    movements: Mapping[str, Movement] = field(default_factory=dict)
    aged: frozenset[str] = frozenset()


def books_between(before: Policies, after: Policies) -> Books:
    """For best estimates alone, of which nothing was expected and no cash is known."""
    matching = Matching(before, after)
    changed, is_reassessed = matching.differences()
    gone, new = len(before) - len(matching.old), len(matching.added)
    counts = {"gone": gone, "new": new, "changed": len(changed)}
    books = {"gone": matching.staying, "new": matching.with_new, "changed": matching.with_changes}
    movements = {name: Movement(book(), {}) for name, book in books.items() if counts[name]}
    return Books(after, is_reassessed, counts, movements)


def _sums(places: Integers, amounts: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(places, amounts, count), np.float64)


class _Standing:
    """By policy: the place among `names` of its pool, its reserve there, its own assets, and what
    the other assets pay if it leaves."""

    def __init__(self, company: Company) -> None:
        self.names: list[str | None] = [None, *company.pools]
        self.pool = np.zeros(len(company.book), np.int64)
        self.held, self.own, self.on_leaving = np.zeros((3, len(company.book)))
        for kind in kinds_in(Columnar(company.book).parts):
            if not (described := Described(terms_of(kind))).is_pooled:
                standing, paid = described.standing(), described.surrender_value()
                if paid is None:
                    self.on_leaving[kind.positions] = np.ravel(
                        np.where(described.ends_without_premiums, 0.0, standing.on_death)
                    )
                else:
                    self.on_leaving[kind.positions] = np.ravel(paid)
                if standing.own_assets is not None:
                    self.own[kind.positions] = np.ravel(standing.own_assets)
        self.on_leaving -= self.own
        for place, own in enumerate(company.by_pool.values(), 1):
            today, at = members_of(own).today, own.is_member
            paid_out = np.where(ways_out(own)[0], today["on_surrender"], today["on_death"])
            self.pool[at], self.held[at] = place, today["held"][at]
            self.on_leaving[at] = paid_out[at]

    def by_pool(self, amounts: Floats) -> dict[str | None, float]:
        sums = _sums(self.pool, amounts, len(self.names))
        return dict(zip(self.names, sums.tolist(), strict=True))


def _amounts(book: Policies) -> dict[str, Floats]:
    """By name and policy. One that a policy lacks is 0."""
    amounts: dict[str, Floats] = defaultdict(lambda: np.zeros(len(book)))
    for kind in kinds_in(Columnar(book).parts):
        for name in amounts_of(terms := terms_of(kind)) if kind.is_compiled else ():
            amounts[name][kind.positions] = np.ravel(attrgetter(name)(terms))
    return amounts


def _times(book: Policies, factors: Floats) -> Policies:
    """So many times each policy. A contract that is not held in columns stays as it is."""
    if (factors == 1).all():
        return book
    kinds = kinds_in(Columnar(book).parts)
    parts = [scaled(x, factors[x.positions]) if x.is_compiled else x for x in kinds]
    return Columnar(book).with_parts(parts)


def _with_new(company: Company, new: Policies) -> Policies:
    """No roll has parted a new member between two anniversaries."""
    if AHEAD in Columnar(company.book).labels and AHEAD not in Columnar(new).labels:
        new = Columnar(new).with_label(AHEAD, np.full(len(new), np.nan))
    return together(company, new, "")


def _places(book: Policies, other: Policies, suffix: str = AHEAD_SUFFIX) -> Integers:
    """By policy, its position in the `other` book, or -1. A roll has parted a pool's member between
    two anniversaries in two, which are one policy in an extract."""
    places = {name: at for at, name in enumerate(other.ids)}
    found = (places.get(x, places.get(x.removesuffix(suffix), -1)) for x in book.ids)
    return np.fromiter(found, np.int64, len(book))


def _middle(returns: Floats) -> float:
    """The median, or of two the one that is nearer to 1."""
    ordered = np.sort(returns)
    pair = ordered[[(len(ordered) - 1) // 2, len(ordered) // 2]]
    return float(pair[np.abs(pair - 1).argmin()])


def _without_returns(book: Policies, growth: Floats) -> Policies:
    """`growth` is by policy: its own assets over those that were expected, or NaN. What those that
    follow the same indices have in common is the market's doing."""
    alike: dict[object, list[Part]] = defaultdict(list)
    for kind in kinds_in(Columnar(book).parts):
        follows = Simulated(terms_of(kind)).follows if kind.is_compiled else {}
        alike[tuple(sorted(follows.items()))].append(kind)

    def parts(kinds: Sequence[Part]) -> Iterator[Part]:
        known = np.concatenate(
            [np.empty(0), *(growth[x.positions] for x in kinds if x.is_compiled)]
        )
        common = _middle(known[known > 0]) if (known > 0).any() else 1.0
        for kind in kinds:
            is_known = growth[kind.positions] > 0
            if abs(common - 1) < 1e-12 or not (kind.is_compiled and is_known.any()):
                yield kind
                continue
            if not is_known.all():
                yield kind.take(np.flatnonzero(~is_known))
            some = kind.take(np.flatnonzero(is_known))
            terms = Described(some.stack()).after_gain(1 / common - 1)
            yield with_revision(some, terms, validates=False)

    if not (np.abs(growth - 1) >= 1e-12).any():
        return book
    return Columnar(book).with_parts([part for kinds in alike.values() for part in parts(kinds)])


def _with_terms_of(book: Policies, later: Policies, is_taken: NDArray[np.bool_]) -> Policies:
    """`is_taken` is by `later` policy."""
    places = _places(later, book, "")
    is_kept = ~np.isin(np.arange(len(book)), places[is_taken])

    def parts(own: Policies, is_in: NDArray[np.bool_]) -> list[Part]:
        rows = ((x, np.flatnonzero(is_in[x.positions])) for x in Columnar(own).parts)
        return [part.take(at) for part, at in rows if len(at)]

    taken = [replace(x, positions=places[x.positions]) for x in parts(later, is_taken)]
    return Columnar(book).with_parts([*parts(book, is_kept), *taken])


class Experience:
    """What has become of the `expected` company's policies in the `actual` one.

    The former have this `descent` from the earlier run's. `values` are the best estimates of the
    latter. If these were rolled forward from the former, `left` are their shares.
    """

    def __init__(
        self,
        expected: Company,
        descent: Descent,
        actual: Company,
        values: Floats,
        left: Floats | None = None,
    ) -> None:
        self.expected, self.actual = expected, actual
        self.earlier, self.shares = descent
        self.values, self.left = values, left
        Matching(expected.book, actual.book)  # It refuses an id that is there twice.
        self.places = _places(expected.book, actual.book, AHEAD_SUFFIX if left is None else "")
        self.staying = np.flatnonzero(self.places >= 0)
        # The larger part of a policy speaks for it.
        by_share = self.staying[np.argsort(-self.shares[self.staying], kind="stable")]
        self.matched, firsts = np.unique(self.places[by_share], return_index=True)
        self.speakers = by_share[firsts]
        self.origins = _places(actual.book, expected.book)
        self.added = np.setdiff1d(np.flatnonzero(self.origins < 0), self.matched)

    def _counts_left(self) -> Floats:
        """By matched policy, the share of its model point that is left. A rise is a change."""
        before, after = Columnar(self.expected.book), Columnar(self.actual.book)
        if POLICIES_IN_ROW not in before.labels or POLICIES_IN_ROW not in after.labels:
            return np.ones(len(self.matched))
        return np.minimum(after.counts[self.matched] / before.counts[self.speakers], 1)

    def _holders(self, expected: Floats) -> Floats:
        """By matched policy, the share of its holders who are there, where these were `expected`.

        An extract has whole policies, but a projected book has the expected shares. A policy shows
        which by any amount that has not moved, and the others go with the most."""
        if self.left is not None:
            known = self.origins >= 0
            return _sums(self.origins[known], self.left[known], len(self.shares))[self.speakers]
        whole, sizes = self._counts_left(), self.shares[self.speakers]
        before, after = _amounts(self.expected.book), _amounts(self.actual.book)
        misses = np.full((2, len(whole)), _ALIKE)
        for name in before.keys() & after.keys():
            old, new = before[name][self.speakers], after[name][self.matched]
            seen = np.divide(new * sizes, old, out=np.zeros(len(old)), where=old != 0)
            misses = np.minimum(misses, np.abs(seen / [expected, whole] - 1))
        votes = np.sign(misses[1] - misses[0]) * ~np.isclose(expected, whole, rtol=1e-9, atol=0)
        return np.where(np.where(votes != 0, votes, votes.sum()) > 0, expected, whole)

    def _sized(self, rows: Integers, factors: Floats) -> Policies:
        """These `rows` of the expected book, with the counts that their model points have left."""
        book = _times(Columnar(self.expected.book).take(rows), factors)
        if POLICIES_IN_ROW not in Columnar(book).labels:
            return book
        left = self._counts_left()[np.searchsorted(self.matched, self.places[rows])]
        return Columnar(book).with_label(POLICIES_IN_ROW, Columnar(book).counts * left)

    def books(self, years: float = 0.0, ageing: frozenset[str] | None = None) -> Books:
        """The actual company is so many `years` later than the expected one. If any, the policies
        with neither assets nor a pool that have only aged move first, or those among `ageing`."""
        book, later, staying = self.expected.book, self.actual.book, self.staying
        before, after = _Standing(self.expected), _Standing(self.actual)
        slots = np.searchsorted(self.matched, self.places[staying])
        expected = _sums(slots, self.shares[staying], len(self.matched))
        holders, factors = self._holders(expected), np.zeros(len(book))
        factors[staying] = (holders / expected)[slots]
        factors[np.abs(factors - 1) < 1e-12] = 1.0
        now, movements = self._sized(staying, factors[staying]), {}
        if (factors != 1).any():
            movements["gone"] = Movement(now, before.by_pool((factors - 1) * before.on_leaving))
        is_new = np.isin(np.arange(len(later)), self.added)
        if is_new.any():
            # The price of one that has neither an account nor a reserve is not known.
            price = np.where(after.own > 0, 0, np.maximum(self.values, 0))
            brought = after.by_pool(np.where(after.pool > 0, after.held, price) * is_new)
            now = _with_new(replace(self.expected, book=now), Columnar(later).take(self.added))
            movements["new"] = Movement(now, brought if self.left is None else {})
        sizes, growth = holders / self.shares[self.speakers], np.full(len(later), np.nan)
        own = before.own[self.speakers] * sizes
        growth[self.matched[own > 0]] = after.own[self.matched[own > 0]] / own[own > 0]
        reassessed = _without_returns(later, growth)
        whole = Columnar(self._sized(self.speakers, sizes))
        later_ids = np.array(later.ids, dtype=object)
        earlier = policies_of(whole.parts, later_ids[self.matched], whole.labels, whole.date)
        matching = Matching(earlier, reassessed)
        moved, is_reassessed = matching.differences(_ROUNDING)
        # Neither an extract's rounding nor the days that have passed count as a change.
        changed = matching.differences(_ALIKE, years + FEW_DAYS)[0] if len(moved) else moved
        is_aged = np.zeros(len(later), bool)
        if years:
            is_aged[np.setdiff1d(moved, changed)] = True
            is_aged &= (after.pool == 0) & (after.own == 0)
            if ageing is not None:
                is_aged &= np.fromiter((x in ageing for x in later.ids), bool, len(later))
        if len(moved) or len(staying) + len(self.added) != len(later):
            paid_in = after.by_pool(after.held * ~is_new)
            for name, held in before.by_pool(before.held * factors).items():
                paid_in[name] = paid_in.get(name, 0.0) - held
            # A roll changes no assumption, though it splits and inflates the expenses.
            with_changes = matching.with_changes() if self.left is None else reassessed
            if is_aged.any():
                movements[AGED] = Movement(_with_terms_of(now, with_changes, is_aged), {})
            if is_aged.sum() < max(len(moved), 1) or len(now) != len(later):
                movements["changed"] = Movement(with_changes, paid_in)
        # A policy that a roll has split is gone only if none of its parts is left.
        gone = np.setdiff1d(self.earlier, self.earlier[staying])
        counts = {"gone": len(gone), "new": len(self.added), "changed": len(changed)}
        aged = frozenset(later_ids[is_aged])
        return Books(reassessed, is_reassessed and self.left is None, counts, movements, aged)
