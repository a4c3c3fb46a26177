"""What every model of the short rate provides, and the model with no randomness."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import Floats, Instance, Number, finite_array
from liferisk._base.spec import Spec
from liferisk._core.markets.rates import RateKernel
from liferisk.markets.black import black_put
from liferisk.markets.curves.curve import Curve
from liferisk.markets.rates.options import BondOptions, bond_option, cap
from liferisk.markets.rates.path_curves import PathCurves, Quoted
from liferisk.markets.rates.swaption_formulas import GaussianPayers
from liferisk.markets.rates.swaptions import Swaps, swaption
from liferisk.markets.sampling.draws import Dimensions

SPEED = Number(0, 50)
Speed = Annotated[float, SPEED]
GivenCurve = Annotated[Curve, Instance(Curve, "a Curve")]


@dataclass(frozen=True)
class RateModel(Spec):
    """The short rate is a random factor plus a shift that is known in advance."""

    def discount(self, t: ArrayLike) -> Any:
        """Today's price of a bond that pays 1 in `t` years; `t` is a number or an array."""
        return np.exp(self._log_discount(finite_array("t", t, low=0)))

    def bond_option(
        self, *, expiry: float, maturity: float, strike: ArrayLike, kind: str = "call"
    ) -> Any:
        """A European "call" or "put", at `expiry`, on the bond that pays 1 at `maturity`."""
        return bond_option(self, expiry, maturity, strike, kind)

    def cap(
        self, *, maturity: float, strike: float, frequency: int = 2, kind: str = "cap"
    ) -> float:
        """A "cap" or "floor" with notional 1 on the simple rate of `frequency` periods a year.

        The first period, whose rate is known, is left out.
        """
        return cap(self, maturity, strike, frequency, kind)

    def swaption(
        self,
        *,
        expiry: float,
        tenor: float,
        strike: float | None = None,
        kind: str = "payer",
        frequency: int = 1,
    ) -> float:
        """The right, at `expiry`, to be the "payer" or "receiver" of the fixed rate `strike`.

        The swap has notional 1, runs for `tenor` years and has `frequency` fixed payments a year.
        With no `strike` it is at the money.
        """
        return swaption(self, expiry, tenor, strike, kind, frequency)

    @property
    def _random(self) -> bool:
        return False

    @property
    def _factor_names(self) -> tuple[str, ...]:
        """The first is the short rate less its shift."""
        return ("rate",) if self._random else ()

    def _log_discount(self, t: Floats) -> Floats:
        raise NotImplementedError

    @property
    def _initial_factor(self) -> float:
        return 0.0

    @property
    def _short_rate(self) -> float:
        """Today's."""
        moment = 1e-4
        logs = self._log_discount(np.array([moment, 2 * moment]))
        return float(logs[1] / 2 - 2 * logs[0]) / moment

    def _factor_bond(self, t: Floats) -> tuple[Floats, Floats]:
        """(a, b), where the factor alone, at x, discounts t years by exp(a - b x)."""
        return 0 * t, 0 * t

    def _factor_log_discount(self, t: Floats) -> Floats:
        constant, slope = self._factor_bond(t)
        return constant - slope * self._initial_factor

    def _shift_integral(self, t: Floats) -> Floats:
        return self._factor_log_discount(t) - self._log_discount(t)

    def _bond_terms(self, t: Floats, maturity: Floats) -> tuple[Floats, Floats]:
        """(a, b), where the bond's price at time t, with the factor at x, is exp(a - b x)."""
        constant, slope = self._factor_bond(np.maximum(maturity - t, 0))
        return constant + self._shift_integral(t) - self._shift_integral(maturity), slope

    def _bond_loadings(self, t: Floats, maturity: Floats) -> tuple[Floats, Floats]:
        """As `_bond_terms`, with a last axis of b for any number of factors."""
        constants, slopes = self._bond_terms(t, maturity)
        return constants, slopes[..., None]

    def _log_bonds(self, times: Floats, maturities: Floats) -> Quoted:
        if not self._random:
            return Quoted.known(self._log_discount(maturities) - self._log_discount(times))
        return Quoted(*self._bond_loadings(times, maturities))

    def _path_curves(self) -> PathCurves:
        return PathCurves(len(self._factor_names), self._log_bonds)

    def _bond_variances(self, expiries: Floats, maturities: Floats) -> Floats:
        """Of the log prices at expiry, for a model in which they are normal."""
        return 0 * expiries

    def _bond_options(self, options: BondOptions, kind: str) -> Floats:
        variances = self._bond_variances(options.expiries, options.maturities)
        if kind == "put":
            return black_put(options.bonds, options.costs, variances)
        return black_put(options.costs, options.bonds, variances)

    def _reaches(self, terms: Floats) -> Floats:
        """By term and factor: how far a log bond falls as the factor rises by 1."""
        return self._factor_bond(terms)[1][..., None]

    def _factor_spreads(self, expiries: Floats) -> Floats:
        """By expiry: a square root of the covariance of the factors of `_reaches`."""
        return np.zeros((len(expiries), 1, 1))

    def _payer_swaptions(self, swaps: Swaps) -> Floats:
        return GaussianPayers(self, swaps).prices

    def _kernel(self, times: Floats, dimensions: Dimensions) -> RateKernel:
        return RateKernel(-np.diff(self._log_discount(times)))


@dataclass(frozen=True)
class KnownRates(RateModel):
    """Rates that follow today's forward curve."""

    curve: Curve | RateModel

    def _log_discount(self, t: Floats) -> Floats:
        return self.curve._log_discount(t)
