"""What a user's own rule sees of the year, and how its answers reach the core."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Number
from liferisk._core.pool.classes import Classes
from liferisk._core.pool.cycle import ITEM_NAMES, STEPS
from liferisk.errors import InputError, suggestion
from liferisk.markets.protocols import Sampled
from liferisk.pool.assets import BONDS, CASH
from liferisk.pool.fund import Pool, require_whole
from liferisk.pool.opening import READER
from liferisk.pool.world import Block, World

ITEMS = {name: place for place, name in enumerate(ITEM_NAMES)}
_BEFORE_SHARING = ITEM_NAMES[ITEMS["interest"] : ITEMS["minimum"]]
# The items of the year that each step of the cycle has found so far.
_KNOWN = {
    "realised": [name for name in _BEFORE_SHARING if name != "realised"],
    "minimum": _BEFORE_SHARING,
    "bonus": [*_BEFORE_SHARING, "minimum", "debit_balance"],
    "weights": [x for x in ITEM_NAMES if x not in ("capitalisation_reserve", "carried_gains")],
}
_OWNERS = {
    "realised": "crediting",
    "minimum": "sharing",
    "bonus": "crediting",
    "weights": "allocation",
}
_TERM = Number(0.01, 150)


def own_steps(pool: Pool) -> dict[int, str]:
    """The steps of the cycle that a method of the user's does, by their number in the core."""
    return {
        STEPS[step]: step
        for step, owner in _OWNERS.items()
        if callable(getattr(getattr(pool, owner), step, None))
    }


class PoolDate:
    """The pool at one date. Each item is an array with a number for each path of a block."""

    def __init__(self, rules: "OwnRules", date: int, known: Sequence[str]) -> None:
        self._rules, self._date, self._known = rules, date, known

    @property
    def time(self) -> int:
        """The years from today."""
        return self._date

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._known]

    def __getattr__(self, name: str) -> Floats:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._known:
            hint = f"Is it opening.{name}?" if name in ITEMS else suggestion(name, self._known)
            raise AttributeError(f"The year has no {name!r} at this step. {hint}")
        return self._rules.log[self._date, ITEMS[name]].copy()

    def spot_rate(self, term: float) -> Floats:
        """The annual rate for `term` years."""
        return self._rules.spot_rates(_TERM.check("term", term), self._date)


class PoolYear(PoolDate):
    """The year that ends at `time`, as far as it has got."""

    @property
    def opening(self) -> PoolDate:
        """The balance sheet and the curve at its start, and the items of the year before."""
        return PoolDate(self._rules, self._date - 1, ITEM_NAMES)

    @property
    def is_last(self) -> bool:
        return self._date == len(self._rules.log) - 1

    def cost(self, rate: Any) -> Floats:
        """The bonus that it takes to declare `rate`, beyond the guaranteed interest."""
        rates, costs = self._rules.row("cost(rate)", rate), np.empty(self._rules.width)
        self._rules.classes.cost_of(self._date - 1, rates, costs)
        return costs


class OwnRules:
    """Asks the user's rules on one block. `weights` is by index, then cash, and by path."""

    def __init__(
        self, pool: Pool, world: World, block: Block, classes: Classes, log: Floats, weights: Floats
    ) -> None:
        self._pool, self._world, self._block, self._weights = pool, world, block, weights
        self.classes, self.log, self.width = classes, log, log.shape[2]
        self._steps = own_steps(pool)
        self._spot_rates: dict[float, Floats] = {}

    def spot_rates(self, term: float, date: int) -> Floats:
        Sampled(self._world.market).path_curves(READER).require(
            date, date + term, "a pool's own rule"
        )
        if term not in self._spot_rates:
            self._spot_rates[term] = self._block.spot_rates(term)
        return self._spot_rates[term][date].copy()

    def row(self, what: str, given: Any, least: float = -np.inf) -> Floats:
        if given is None:
            raise InputError(f"{what} gave None, but must give a number for each path.")
        try:
            row = np.array(np.broadcast_to(np.asarray(given, dtype=np.float64), self.width))
        except (TypeError, ValueError):
            raise InputError(
                f"{what} must be a number, or an array with one for each path."
            ) from None
        if len(bad := row[~np.isfinite(row) | (row < least)]):
            bound = "" if least == -np.inf else f" and at least {least:g}"
            raise InputError(f"{what} is {bad[0]:g} on some path, but must be finite{bound}.")
        return row

    def __call__(self, number: int, t: int) -> None:
        step, log = self._steps[number], self.log[t + 1]
        owner = getattr(self._pool, _OWNERS[step])
        answer = getattr(owner, step)(PoolYear(self, t + 1, _KNOWN[step]))
        what = f"In year {t + 1}, {type(owner).__name__}.{step}"
        if step == "weights":
            self._allocate(what, answer)
            return
        row = self.row(what, answer, 0.0)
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
        rows = {name: self.row(f"{what}[{name!r}]", x, 0.0) for name, x in answer.items()}
        require_whole(what, rows)
        for weights, name in zip(self._weights, names, strict=True):
            weights[:] = rows.get(name, 0.0)
