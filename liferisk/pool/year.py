"""What a user's own rule sees of the year, and how its answers reach the core."""

from collections import UserDict
from collections.abc import Hashable, Mapping, MutableMapping, Sequence
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Number
from liferisk._core.pool.classes import Classes
from liferisk._core.pool.cycle import ITEM_NAMES, STEPS
from liferisk.errors import InputError, suggestion
from liferisk.markets.protocols import Sampled
from liferisk.pool.assets.kinds import BONDS, CASH
from liferisk.pool.assets.prices import READER
from liferisk.pool.fund import Pool, require_whole
from liferisk.pool.reserves.carried import Remembered
from liferisk.pool.reserves.own import RESERVE_STEPS, steps_of
from liferisk.pool.world import Block, World

ITEMS = {name: place for place, name in enumerate(ITEM_NAMES)}
_BEFORE_SHARING = ITEM_NAMES[ITEMS["interest"] : ITEMS["minimum"]]
_ASSETS = ITEM_NAMES[ITEMS["book_value"] : ITEMS["holdings_market"] + 1]
_BEFORE_REBALANCING = [
    name for name in ITEM_NAMES if name not in ("capitalisation_reserve", "carried_gains")
]
_AFTER_RESULT = ("result_reserved", "tax", "tax_loss", "shareholders")
# The items of the year that each step of the cycle has found so far, in the steps' order.
_KNOWN = {
    "realised": [name for name in _BEFORE_SHARING if name not in ("realised", "income_reserved")],
    "from_income": [*_ASSETS, *(name for name in _BEFORE_SHARING if name != "income_reserved")],
    "minimum": _BEFORE_SHARING,
    "bonus": [*_BEFORE_SHARING, "minimum", "debit_balance"],
    "from_result": [name for name in _BEFORE_REBALANCING if name not in _AFTER_RESULT],
    "weights": _BEFORE_REBALANCING,
}
# The item that takes the rise in the own reserves of each step.
_RESERVED = {"from_income": "income_reserved", "from_result": "result_reserved"}
_OWNERS = {
    "realised": "crediting",
    "minimum": "sharing",
    "bonus": "crediting",
    "weights": "allocation",
}
_TERM = Number(0.01, 150)


def own_steps(pool: Pool) -> dict[int, str]:
    """The steps of the cycle that a method of the user's does, by their number in the core."""
    steps = [x for x, owner in _OWNERS.items() if callable(getattr(getattr(pool, owner), x, None))]
    steps += [step for reserve in pool.own_reserves for step in steps_of(reserve)]
    return {STEPS[step]: step for step in steps}


def items_of(pool: Pool) -> dict[str, int]:
    """The rows of its log: the core's items, and then the user's own reserves."""
    return ITEMS | {x.name: at for at, x in enumerate(pool.own_reserves, len(ITEMS))}


def own_openings(pool: Pool, remembered: Remembered) -> list[float]:
    """The amount of each own reserve today."""
    rolled = dict(remembered.items)
    return [rolled.get(reserve.name, float(reserve.opening)) for reserve in pool.own_reserves]


def _row(what: str, given: object, width: int, least: float = -np.inf) -> Floats:
    if given is None:
        raise InputError(f"{what} gave None, but must give a number for each path.")
    try:
        row = np.array(np.broadcast_to(np.asarray(given, dtype=np.float64), width))
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number, or an array with one for each path.") from None
    if len(bad := row[~np.isfinite(row) | (row < least)]):
        bound = "" if least == -np.inf else f" and at least {least:g}"
        raise InputError(f"{what} is {bad[0]:g} on some path, but must be finite{bound}.")
    return row


class _Memory(UserDict[Hashable, Floats]):
    """It holds only rows by path, so that one path's can be taken along when a pool is rolled."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self._width = width

    def __setitem__(self, key: Hashable, given: object) -> None:
        self.data[key] = _row(f"year.memory[{key!r}]", given, self._width)


class PoolDate:
    """The pool at one date. Each item is an array with a number for each path of a block."""

    def __init__(self, rules: "OwnRules", date: int, known: Sequence[str]) -> None:
        self._rules, self._date, self._known = rules, date, known

    @property
    def time(self) -> int:
        """The years from today. They count on in a pool that was rolled forward."""
        return self._rules.years_gone + self._date

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._known]

    def __getattr__(self, name: str) -> Floats:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._known:
            is_item = name in self._rules.items
            hint = f"Is it opening.{name}?" if is_item else suggestion(name, self._known)
            raise AttributeError(f"The year has no {name!r} at this step. {hint}")
        return self._rules.item(name, self._date)

    def spot_rate(self, term: float) -> Floats:
        """The annual rate for `term` years."""
        return self._rules.spot_rates(_TERM.check("term", term), self._date)


class PoolYear(PoolDate):
    """The year that ends at `time`, as far as it has got."""

    @property
    def opening(self) -> PoolDate:
        """The balance sheet and the curve at its start, and the items of the year before."""
        return PoolDate(self._rules, self._date - 1, list(self._rules.items))

    @property
    def memory(self) -> MutableMapping[Hashable, Floats]:
        """Rows by path that the pool's rules keep from year to year, on this block alone."""
        return self._rules.memory

    @property
    def is_last(self) -> bool:
        return self._date == len(self._rules.log) - 1

    def cost(self, rate: Any) -> Floats:
        """The bonus that it takes to declare `rate`, beyond the guaranteed interest."""
        rates, costs = _row("cost(rate)", rate, self._rules.width), np.empty(self._rules.width)
        self._rules.classes.cost_of(self._date - 1, rates, costs)
        return costs


class OwnRules:
    """Asks the user's rules on one block. `weights` is by index, then cash, and by path."""

    def __init__(
        self,
        pool: Pool,
        world: World,
        block: Block,
        classes: Classes,
        log: Floats,
        weights: Floats,
        remembered: Remembered,
    ) -> None:
        self._pool, self._world, self._block, self._weights = pool, world, block, weights
        self.classes, self.log, self.width = classes, log, log.shape[2]
        self._steps = own_steps(pool)
        self._spot_rates: dict[float, Floats] = {}
        self.items, self.memory = items_of(pool), _Memory(self.width)
        self.years_gone, self._year_before = remembered.years, dict(remembered.items)
        for key, amount in remembered.memory:
            self.memory[key] = amount
        for reserve, amount in zip(pool.own_reserves, own_openings(pool, remembered), strict=True):
            log[0, self.items[reserve.name]] = amount

    def item(self, name: str, date: int) -> Floats:
        if date == 0 and name in self._year_before:
            return np.full(self.width, self._year_before[name])
        return self.log[date, self.items[name]].copy()

    def remembered(self, date: int) -> Remembered:
        """On the first path, once the cycle has stopped at that date."""
        if not self._steps:
            return Remembered()
        of_year = list(self.items)[ITEMS["interest"] :]
        return Remembered(
            self.years_gone + date,
            tuple((name, float(self.item(name, date)[0])) for name in of_year),
            tuple((key, float(row[0])) for key, row in self.memory.items()),
        )

    def spot_rates(self, term: float, date: int) -> Floats:
        Sampled(self._world.market).path_curves(READER).require(
            date, date + term, "a pool's own rule"
        )
        if term not in self._spot_rates:
            self._spot_rates[term] = self._block.spot_rates(term)
        return self._spot_rates[term][date].copy()

    def _year(self, step: str, t: int) -> PoolYear:
        """It knows the own reserves that earlier steps have set."""
        earlier = list(_KNOWN)[: list(_KNOWN).index(step)]
        own = [x.name for x in self._pool.own_reserves if steps_of(x)[0] in earlier]
        return PoolYear(self, t + 1, [*_KNOWN[step], *own])

    def _reserve(self, step: str, t: int) -> None:
        year, log = self._year(step, t), self.log[t + 1]
        for reserve in self._pool.own_reserves:
            if step in steps_of(reserve):
                what = f"In year {t + 1}, {type(reserve).__name__}.{step}"
                answer = 0.0 if year.is_last else getattr(reserve, step)(year)
                log[at := self.items[reserve.name]] = _row(what, answer, self.width, 0.0)
                log[ITEMS[_RESERVED[step]]] += log[at] - self.log[t, at]

    def __call__(self, number: int, t: int) -> None:
        step, log = self._steps[number], self.log[t + 1]
        if step in RESERVE_STEPS:
            self._reserve(step, t)
            return
        owner = getattr(self._pool, _OWNERS[step])
        answer = getattr(owner, step)(self._year(step, t))
        what = f"In year {t + 1}, {type(owner).__name__}.{step}"
        if step == "weights":
            self._allocate(what, answer)
            return
        row = _row(what, answer, self.width, 0.0)
        if step == "realised":
            row = np.minimum(row, log[ITEMS["unrealised"]])
        elif step == "bonus":
            held = self.log[t, ITEMS["profit_reserve"]] + log[ITEMS["minimum"]]
            log[ITEMS["support"]] = np.maximum(row - held, 0)
            row = np.clip(row, log[ITEMS["due"]], held)
        log[ITEMS[step]] = row

    def _allocate(self, what: str, answer: Any) -> None:
        names = [*self._world.indices, CASH]
        if not isinstance(answer, Mapping):
            raise InputError(f"{what} must give a dict of shares by index and for 'cash'.")
        for name in answer.keys() - {*names, BONDS}:
            raise InputError(
                f"{what} names {name!r}, which the market lacks. {suggestion(str(name), names)}"
            )
        rows = {name: _row(f"{what}[{name!r}]", x, self.width, 0.0) for name, x in answer.items()}
        require_whole(what, rows)
        for weights, name in zip(self._weights, names, strict=True):
            weights[:] = rows.get(name, 0.0)
