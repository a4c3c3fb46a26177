"""What a calibration gives."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.limits import Floats
from liferisk._base.spec import to_plain
from liferisk.errors import LifeRiskWarning

_MOST_ROWS = 12


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(Displayed):
    """A fitted `model`, and how well it fits.

    `parameters` are those that were fitted. `labels` name the `targets`, and `fitted` holds the
    model's values for them. Only a fit to history has `standard_errors`.
    """

    model: Any
    parameters: dict[str, float]
    labels: tuple[str, ...]
    targets: Floats
    fitted: Floats
    converged: bool
    standard_errors: dict[str, float] | None = None

    def __post_init__(self) -> None:
        self._own("targets", "fitted")

    def _own(self, *arrays: str) -> None:
        for name in arrays:
            own = np.array(getattr(self, name), dtype=np.float64)
            own.flags.writeable = False
            object.__setattr__(self, name, own)

    @property
    def residuals(self) -> Floats:
        """The fitted values less the targets."""
        return self.fitted - self.targets

    @property
    def rms_error(self) -> float:
        """The root of the mean squared residual."""
        return float(np.sqrt(np.mean(self.residuals**2)))

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain numbers, lists and dicts."""
        return {
            "model": to_plain(self.model),
            "parameters": dict(self.parameters),
            "standard_errors": self.standard_errors and dict(self.standard_errors),
            "labels": list(self.labels),
            "targets": self.targets.tolist(),
            "fitted": self.fitted.tolist(),
            "residuals": self.residuals.tolist(),
            "rms_error": self.rms_error,
            "converged": self.converged,
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.model)

    def _blocks(self) -> list[Block]:
        lines: list[Block] = [
            f"{type(self.model).__name__} fitted to {len(self.targets):,} values, rms error "
            f"{self.rms_error:.3g}{'' if self.converged else ', NOT CONVERGED'}"
        ]
        worst = sorted(np.argsort(-np.abs(self.residuals), kind="stable")[:_MOST_ROWS])
        width = max(map(len, [*self.parameters, *self.labels]))
        errors = self.standard_errors
        rows = [
            (name, f"{value:.6g}", f"± {errors[name]:.2g}" if errors else "")
            for name, value in self.parameters.items()
        ]
        if rows:
            lines.append(Table(rows, has_header=False, line=f"{{:{width}}} {{:>12}} {{}}"))
        if not errors:
            targets, fitted, residuals = self.targets, self.fitted, self.residuals
            fits = [("", "target", "fitted", "residual")] + [
                (self.labels[i], f"{targets[i]:.6g}", f"{fitted[i]:.6g}", f"{residuals[i]:.2g}")
                for i in worst
            ]
            lines.append(Table(fits, line=f"{{:{width}}} {{:>12}} {{:>12}} {{:>10}}"))
            if len(worst) < len(self.targets):
                lines.append(f"and {len(self.targets) - len(worst):,} with smaller residuals")
        return lines


def accept(trouble: str | None) -> bool:
    """Whether a fit converged. If not, this warns the caller of the public function."""
    if trouble:
        warnings.warn(f"The calibration did not converge: {trouble}", LifeRiskWarning, stacklevel=3)
    return not trouble
