"""What the valuation of one chunk gives."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats
from liferisk._core.books.figures import FOLDED_GROUPS, write_directions
from liferisk.books.valuing.chunks import Chunk
from liferisk.engines.estimate import Estimate, noise_of
from liferisk.errors import InputError

# Among the kinds of cash flow: what the holders receive less what they pay.
NET = ""
NO_FLOWS = np.empty((0, 0, 0))


class PolicyError(InputError):
    """Its arguments are the position of a policy that cannot be valued, and the reason."""


class Outcome(NamedTuple):
    """`values`, `errors` and `noise` are by figure and unit, and `total_noise` by figure.

    The noise has an item for each group of paths, folded in a compact chunk, and none if errors
    cannot be paired. `flows` is by kind: a row of present values and then one for each year from
    0, each with the chunk's total and then that total's noise.
    """

    names: Sequence[str]
    values: Floats
    errors: Floats
    noise: NDArray[Any]
    total_noise: Floats
    kinds: Sequence[str] = ()
    flows: Floats = NO_FLOWS
    cautions: Sequence[str] = ()

    @staticmethod
    def of(figures: Mapping[str, Estimate], amounts: Floats, compact: bool) -> "Outcome":
        """From estimates by unit, whose noise is complete."""
        noises = [noise_of(figure) for figure in figures.values()]
        if len({None if each is None else len(each) for each in noises}) > 1 or noises[0] is None:
            noise = np.empty((len(figures), len(amounts), 0))
        else:
            noise = np.array(noises).transpose(0, 2, 1)
        return Outcome(
            list(figures),
            np.array([figure.value for figure in figures.values()]),
            np.array([figure.standard_error for figure in figures.values()]),
            _folded(noise) if compact else noise,
            (noise * amounts[:, None]).sum(axis=1),
        )

    def figure(self, name: str) -> Estimate:
        """By unit."""
        row = self.names.index(name)
        noise = self.noise[row].T if self.noise.shape[2] else None
        return Estimate(self.values[row], self.errors[row], noise)

    def condensed(self, compact: bool) -> "Outcome":
        """With only the direction of each unit's noise, since its length is the error."""
        if self.noise.dtype == np.int8:
            return self
        if not compact or not self.noise.size:
            # A noise whose square underflows has the error 0, and then needs no direction.
            lengths = np.where(self.errors > 0, self.errors, np.inf)[..., None]
            return self._replace(noise=(self.noise / lengths).astype(np.float32))
        directions = np.empty(self.noise.shape, dtype=np.int8)
        write_directions(self.noise, directions)
        return self._replace(noise=directions)


def room_for_noise(chunk: Chunk, figures: int, groups: int) -> NDArray[np.generic]:
    """For the core to fill. Directions take an eighth of the memory, which saves time too."""
    kept = min(groups, FOLDED_GROUPS) if chunk.compact else groups
    kind = np.int8 if chunk.compact and chunk.is_final else np.float64
    return np.empty((figures, len(chunk.units), kept), kind)


def _folded(noise: Floats) -> Floats:
    if noise.shape[2] <= FOLDED_GROUPS:
        return noise
    padded = np.pad(noise, [(0, 0), (0, 0), (0, -noise.shape[2] % FOLDED_GROUPS)])
    return padded.reshape(*noise.shape[:2], -1, FOLDED_GROUPS).sum(axis=2)
