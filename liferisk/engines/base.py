"""What every engine is given, and what it must do."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, TypeVar

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.resources import THREADS, Workers
from liferisk._base.spec import Spec
from liferisk._core.contracts.contract import Kernel
from liferisk._core.markets.paths import Source
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.protocols import Acting
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Flow, Layout
from liferisk.contracts.protocols import Simulated
from liferisk.engines.results import Valuation
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Sampled
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.sampling.paths import Paths
from liferisk.markets.scenarios import Scenarios
from liferisk.mortality.protocols import RiskFactor

Made = TypeVar("Made")
_LARGEST_SHARED_SET = 2**27


@dataclass
class SharedPaths:
    """Keeps the paths of one fund on one schedule of dates, or whatever else is made once for many
    contracts. What it keeps stays behind when a job travels to another process."""

    _kept: dict[Hashable, Any] = field(default_factory=dict)
    _making: Any = field(default_factory=threading.RLock)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedPaths, ()

    def once(self, key: Hashable, make: Callable[[], Made]) -> Made:
        with self._making:
            if key not in self._kept:
                self._kept[key] = make()
            return self._kept[key]

    def get(self, market: Market | Scenarios, dates: Floats, draw: Draw) -> Paths:
        def make() -> Paths:
            paths = Sampled(market).paths(dates, draw)
            return paths.kept(_LARGEST_SHARED_SET) if isinstance(market, Market) else paths

        return self.once(draw, make)


@dataclass(eq=False)
class Problem:
    """One valuation. A policy `in_book` takes fewer paths by default."""

    contract: Contract
    market: Market | Scenarios
    behaviour: Behaviour
    workers: Workers
    shared: SharedPaths | None = None
    in_book: bool = False

    def __post_init__(self) -> None:
        Acting(self.behaviour).check_contract(self.contract)
        market = Sampled(self.market)
        if not market.is_followed:
            self.market = market.following(Simulated(self.contract).follows, "follows")
        if isinstance(self.market, Scenarios) and Simulated(self.contract).is_scheduled:
            self.market = GivenSet(self.market).discounting()

    @cached_property
    def layout(self) -> Layout:
        layout = Simulated(self.contract).layout()
        if layout.rate_reader is not None:
            layout = replace(layout, curves=Sampled(self.market).path_curves(layout.rate_reader))
        risk = self.market.mortality_risk if isinstance(self.market, Market) else None
        if layout.hazards is None or risk is None or risk.volatility < 1e-9:
            return layout
        bases = RiskFactor(risk).base_hazards(layout.dates, layout.hazards)
        return replace(layout, hazards=bases, random_mortality=True)

    @property
    def model(self) -> Market:
        """The market, for an engine that has refused given scenarios."""
        assert isinstance(self.market, Market)
        return self.market

    @property
    def exercises(self) -> bool:
        return self.layout.has_options and Acting(self.behaviour).exercises

    @cached_property
    def kernel(self) -> Kernel:
        return Simulated(self.contract).kernel(self.layout)

    def counting(self, counts: Callable[[Flow], bool]) -> "Problem":
        """The same contract, as if it were worth only those of its flows, all the holder's."""
        part = replace(self)
        flows = [
            replace(flow, sign=flow.sign * counts(flow), for_holder=True)
            for flow in self.layout.flows
        ]
        part.layout = replace(self.layout, flows=flows)
        return part

    def paths(self, draw: Draw) -> Paths:
        if self.shared is None:
            return Sampled(self.market).paths(self.layout.dates, draw)
        return self.shared.get(self.market, self.layout.dates, draw)

    def source_between(
        self, first: int, last: int, draw: Draw, within: float | None = None
    ) -> Source:
        """Simulates from given factors at one date, or at a time `within` the period that starts
        then, to a later date."""
        dates = self.layout.dates
        if within is not None:
            dates, first, last = np.insert(dates, first + 1, within), first + 1, last + 1
        draw = replace(draw, random_mortality=self.layout.random_mortality)
        return Sampled(self.model).paths(dates, draw, slice(first, last + 1)).source


@dataclass(frozen=True, kw_only=True)
class Engine(Spec):
    """The base of the engines. No result depends on `threads`."""

    threads: Annotated[int | None, THREADS] = None

    def _value(self, problem: Problem) -> Valuation:
        raise NotImplementedError

    def _frozen(self, result: Valuation) -> "Engine":
        """An engine that spends on every problem the effort that gave `result`."""
        return self
