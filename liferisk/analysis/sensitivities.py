"""How the value responds to the market, to mortality, to lapses and to any parameter."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.limits import Instance, Number, Series, refuse
from liferisk.analysis.changes import with_lapses, with_mortality, with_volatility
from liferisk.analysis.solve import continuous_range
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.closed_form import ClosedForm
from liferisk.engines.estimate import Estimate, combination, decimals
from liferisk.engines.greeks import Bumps
from liferisk.engines.results import estimates_frame, plain
from liferisk.engines.setup import Setup
from liferisk.engines.value import OPTIMAL, checked_setup
from liferisk.errors import InputError, suggestion
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

_NAMES = ("delta", "gamma", "vega", "rho", "duration", "key_rates", "mortality", "lapse")
_KEY_RATES = (1, 2, 5, 10, 20, 30)
_VOLATILITY_BUMP = 0.002
_FACTOR_BUMP = 0.05


@dataclass(frozen=True, repr=False)
class Sensitivities(Displayed, Mapping[str, Estimate]):
    """Derivatives by name, and the `value` at which they are taken."""

    value: Estimate
    _figures: Mapping[str, Estimate]

    def __getitem__(self, name: str) -> Estimate:
        return self._figures[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures)

    def __len__(self) -> int:
        return len(self._figures)

    def to_dict(self) -> dict[str, Any]:
        return plain(self)

    def to_frame(self) -> Any:
        return estimates_frame(self)

    def _blocks(self) -> list[Block]:
        rows = [["", "value", "error"]]
        for name, figure in self.items():
            places = decimals(figure.value, figure.standard_error)
            rows.append(
                [name, *(f"{x:,.{places}f}" for x in (figure.value, figure.standard_error))]
            )
        return [Table(rows)]


def _slope(changed: Callable[[float], Setup], bump: float) -> Estimate:
    """A central difference, or a one-sided one of the same order at the edge of what is allowed."""
    stencils = (
        ((-1, -0.5), (1, 0.5)),
        ((0, -1.5), (1, 2), (2, -0.5)),
        ((0, 1.5), (-1, -2), (-2, 0.5)),
    )
    for stencil in stencils:
        try:
            setups = [(weight / bump, changed(steps * bump)) for steps, weight in stencil]
        except InputError:
            if stencil is stencils[-1]:
                raise
            continue
        break
    return combination([(weight, setup.value().estimate) for weight, setup in setups])


def _figures(bumps: Bumps, name: str, key_rates: Sequence[float]) -> dict[str, Estimate]:
    setup, size = bumps.setup, bumps.size
    if name in ("delta", "gamma", "rho"):
        return {name: getattr(bumps, name)()}
    if name == "vega":
        return {name: _slope(lambda by: with_volatility(setup, by), size * _VOLATILITY_BUMP)}
    if name == "lapse":
        return {name: _slope(lambda by: with_lapses(setup, 1 + by), size * _FACTOR_BUMP)}
    if name == "mortality":

        def changed(by: float) -> Setup:
            return replace(setup, contract=with_mortality(setup.contract, 1 + by))

        return {name: _slope(changed, size * _FACTOR_BUMP)}
    if name in ("duration", "key_rates"):
        base = bumps.base()
        if abs(base.value) <= 10 * base.standard_error:
            raise InputError(f"A duration divides by the value, which is {base}. Ask for rho.")
        rhos = (
            {name: bumps.rho()}
            if name == "duration"
            else {
                f"duration_{maturity:g}": bumps.rho(shape, key_rates)
                for maturity, shape in zip(key_rates, np.eye(len(key_rates)).tolist(), strict=True)
            }
        )
        return {label: combination([(-1 / base.value, rho)]) for label, rho in rhos.items()}
    now = continuous_range(setup, name)[0]
    bump = size * max(0.01 * abs(now), 0.0005)
    return {name: _slope(lambda by: setup.with_values({name: now + by}), bump)}


def _default_names(setup: Setup) -> list[str]:
    names = ["delta", "gamma", *["vega"] * isinstance(setup.market, Market), "rho"]
    names += ["mortality"] * (getattr(setup.contract, "mortality", None) is not None)
    return names + ["lapse"] * isinstance(setup.behaviour, LapseRates)


def sensitivities(
    contract: Contract,
    market: Market | Scenarios,
    names: str | Iterable[str] | None = None,
    *,
    engine: Engine | None = None,
    behaviour: Behaviour = OPTIMAL,
    key_rates: Sequence[float] = _KEY_RATES,
    bump: float | None = None,
) -> Sensitivities:
    """Derivatives of the value, each for a change of 1; by default all but the durations.

    - "delta", "gamma": an instant relative jump in the fund. It counts towards the first period's
      return; guarantees and credited accounts stay as they are.
    - "vega": the fund's volatility, or an NIG fund's standard deviation.
    - "rho": all continuous spot rates, with the fund's level unchanged. "duration" is -rho / value,
      and "key_rates" splits it over the maturities `key_rates`.
    - "mortality", "lapse": a factor on all those rates.
    - a dotted parameter such as "contract.guarantee", with all others fixed.

    `bump` scales the steps of the finite differences, whose own bias is not in the errors.
    """
    setup = checked_setup(contract, market, engine, behaviour)
    names = _default_names(setup) if names is None else [names] if isinstance(names, str) else names
    names = Series(Instance(str, "a name")).check("names", names)
    key_rates = Series(Number(0, 1000, above_low=True)).check("key_rates", key_rates)
    if any(later <= earlier for earlier, later in pairwise(key_rates)):
        refuse("key_rates", key_rates, "rising maturities")
    for name in names:
        if "." in name:
            continuous_range(setup, name)
        elif name not in _NAMES:
            raise InputError(f"There is no sensitivity {name!r}. {suggestion(name, _NAMES)}")
    if bump is None:
        bump = 0.01 if isinstance(setup.engine, ClosedForm) else 1.0
    size = Number(1e-4, 20).check("bump", bump)
    base = setup.value()
    bumps = Bumps(replace(setup, engine=setup.engine._frozen(base)), size)
    figures: dict[str, Estimate] = {}
    for name in names:
        figures |= _figures(bumps, name, key_rates)
    return Sensitivities(base.estimate, figures)
