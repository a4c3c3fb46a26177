"""What a calibration to swaptions gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from liferisk._base.display import Block, Table
from liferisk._base.limits import Floats
from liferisk.markets.calibration.result import Calibration
from liferisk.markets.calibration.surface import label_of

_BY_QUOTE = ("expiries", "tenors", "strikes", "weights")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SwaptionCalibration(Calibration):
    """Each of the `targets` has its place in `expiries`, `tenors`, `strikes` and `weights`."""

    convention: str
    expiries: Floats
    tenors: Floats
    strikes: Floats
    weights: Floats

    def __post_init__(self) -> None:
        self._own("targets", "fitted", *_BY_QUOTE)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain numbers, lists and dicts."""
        by_quote = {name: getattr(self, name).tolist() for name in _BY_QUOTE}
        return super().to_dict() | {"convention": self.convention} | by_quote

    def _blocks(self) -> list[Block]:
        is_normal = self.convention == "normal"
        title = (
            f"{type(self.model).__name__} fitted to {len(self.targets):,} "
            f"{'normal' if is_normal else 'Black'} volatilities of swaptions, rms error "
            f"{1e4 * self.rms_error:.2f} bp"
        )
        if np.ptp(self.weights):
            weighted = np.average(self.residuals**2, weights=self.weights) ** 0.5
            title += f" ({1e4 * weighted:.2f} bp with the weights)"
        blocks: list[Block] = [title + ("" if self.converged else ", NOT CONVERGED")]
        if self.parameters:
            rows = [(name, f"{value:.6g}") for name, value in self.parameters.items()]
            blocks.append(Table(rows, has_header=False))
        unit, scale, digits = ("bp", 1e4, 1) if is_normal else ("%", 100, 2)
        columns = {
            f"Market ({unit})": [f"{scale * value:.{digits}f}" for value in self.targets],
            f"Model ({unit})": [f"{scale * value:.{digits}f}" for value in self.fitted],
            "Error (bp)": [f"{round(1e4 * value, 1) + 0:.1f}" for value in self.residuals],
        }
        places = list(zip(self.expiries, self.tenors, strict=True))
        expiries, tenors = np.unique(self.expiries), np.unique(self.tenors)
        # Several strikes, or a sparse choice such as a diagonal, read better as a list.
        if len(set(places)) < len(places) or 2 * len(places) <= len(expiries) * len(tenors):
            return [
                *blocks,
                Table([("", *columns), *zip(self.labels, *columns.values(), strict=True)]),
            ]
        for name, texts in columns.items():
            cells = dict(zip(places, texts, strict=True))
            matrix = [(label_of(e), *(cells.get((e, t), "") for t in tenors)) for e in expiries]
            header = ("expiry \\ tenor", *map(label_of, tenors))
            blocks += [name, Table([header, *matrix])]
        return blocks
