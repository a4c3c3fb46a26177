"""Linear algebra that stays on the calling thread, so that `threads` bounds the cores used."""

from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines.products import add_products

# Up to these numbers of multiplications, OpenBLAS starts no threads.
_SMALL_WITH_A_VECTOR = 2**13
_SMALL = 2**18
_SKETCH_COLUMNS = 251
_NEGLIGIBLE = 1e-12


def product(left: Floats, right: Floats) -> Floats:
    """A matrix times a matrix, or times each of a stack of them."""
    rows, (inner, columns) = len(left), right.shape[-2:]
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    if rows * inner * columns <= (_SMALL if min(rows, columns) > 1 else _SMALL_WITH_A_VECTOR):
        return left @ right
    out = np.zeros((*right.shape[:-2], rows, columns))
    add_products(left, right.reshape(-1, inner, columns), out)
    return out


def complex_product(left: Any, right: Any) -> Any:
    """A complex matrix times a real or complex one."""
    both = product(np.vstack([left.real, left.imag]), right.view(np.float64)).view(right.dtype)
    return both[: len(left)] + 1j * both[len(left) :]


def fewest_terms(left: Floats, right: Floats, importance: Floats) -> tuple[Floats, Floats]:
    """Two factors with the same product to 12 digits, and as few terms as that takes.

    `importance` weighs the product's rows.
    """
    left = left * importance[:, None]
    # Sums of columns with fixed random weights span what all the columns span.
    width = max(_SKETCH_COLUMNS, len(right) + 8)
    mixed = np.pad(right, [(0, 0), (0, -right.shape[1] % width)]).reshape(len(right), -1, width)
    mixing = np.random.default_rng(0).standard_normal(mixed.shape[1:])
    rest = product(np.einsum("wsc,sc->cw", mixed, mixing), left.T)
    basis = np.empty((0, len(left)))
    least = _NEGLIGIBLE**2 * (rest**2).sum(axis=1).max()
    for _ in range(min(left.shape)):
        squares = np.einsum("cr,cr->c", rest, rest)
        if len(basis) and squares.max() <= least:
            break
        new = rest[squares.argmax()]
        new = new - np.einsum("br,b->r", basis, np.einsum("br,r->b", basis, new))
        new /= np.sqrt((new**2).sum())
        rest -= np.outer(np.einsum("cr,r->c", rest, new), new)
        basis = np.vstack([basis, new])
    return basis.T / importance[:, None], product(product(basis, left), right)
