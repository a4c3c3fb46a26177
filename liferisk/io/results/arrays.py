"""Arrays as text that keeps every bit, and the checks that all stored data get."""

import base64
import json
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.resources import Workers, require_memory
from liferisk.errors import InputError
from liferisk.io.specs import check_keys

NONE = type(None)
_DTYPES = {
    "float64": "<f8",
    "float32": "<f4",
    "int64": "<i8",
    "int8": "i1",
    "uint8": "u1",
    "bool": "?",
}
_BLOCK_BYTES = 2**20
_SAMPLE_BYTES = 2**12
_BYTES_FOR_A_JSON_ITEM = 100.0


def to_json(data: object) -> str:
    return json.dumps(data, allow_nan=False, separators=(",", ":"))


def json_pieces(data: object, threads: int | None = 1) -> Iterator[str]:
    """Data that may hold arrays, in pieces, so that a large book is never held twice."""
    if isinstance(data, np.ndarray):
        yield f'{{"dtype":"{data.dtype.name}","shape":{to_json(data.shape)},"zlib":['
        for index, block in enumerate(_blocks(data, threads)):
            yield f'{"," if index else ""}"{base64.b64encode(block).decode()}"'
        yield "]}"
    elif isinstance(data, Mapping):
        yield "{"
        for index, (key, item) in enumerate(data.items()):
            yield f"{',' if index else ''}{to_json(str(key))}:"
            yield from json_pieces(item, threads)
        yield "}"
    elif isinstance(data, list):
        yield "["
        for index, item in enumerate(data):
            yield "," if index else ""
            yield from json_pieces(item, threads)
        yield "]"
    else:
        yield to_json(data)


def _blocks(array: NDArray[Any], threads: int | None) -> Iterator[bytes]:
    """The first byte of every number, then the second, and so on: like bytes compress better."""
    flat = np.ascontiguousarray(array, _DTYPES[array.dtype.name]).reshape(-1)
    planes = flat.view(np.uint8).reshape(-1, flat.itemsize).T
    firsts = range(0, len(flat), _BLOCK_BYTES)
    blocks = (plane[first : first + _BLOCK_BYTES].tobytes() for plane in planes for first in firsts)
    with Workers(threads if flat.nbytes > _BLOCK_BYTES else 1) as workers:
        yield from workers.map(_compressed, blocks)


def _compressed(block: bytes) -> bytes:
    """In the quickest way that does nearly as well as any on a sample."""
    sample = block[:_SAMPLE_BYTES]
    size = len(zlib.compress(sample, 1))
    # The low bytes of floats are as good as random, and zlib is slowest on those.
    if size >= 0.9 * len(sample):
        return zlib.compress(block, 0)
    # Their high bytes have few values but no phrases, and it takes half the time to seek none.
    if len(block) > len(sample) and len(_by_runs(sample)) <= 1.05 * size:
        return _by_runs(block)
    return zlib.compress(block, 1)


def _by_runs(block: bytes) -> bytes:
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return packer.compress(block) + packer.flush()


def as_bytes(cells: Sequence[object]) -> NDArray[np.uint8]:
    """A long list of text and numbers as an array, so that it is compressed too."""
    return np.frombuffer(to_json(cells).encode(), dtype=np.uint8)


def parsing_bytes(text: bytes) -> float:
    """A bound on the memory that it takes to parse JSON."""
    return 3.0 * len(text) + _BYTES_FOR_A_JSON_ITEM * sum(map(text.count, b",:[{"))


class Unpacker:
    """Unpacks the arrays of one file, as long as all of them together fit in memory."""

    def __init__(self) -> None:
        self._bytes = 0.0

    def reserve(self, size: float, where: str) -> None:
        self._bytes += size
        require_memory(self._bytes, f"Unpacking it as far as {where}")

    def array(
        self, data: Any, where: str, *dtypes: str, shape: Sequence[int | None] | None = None
    ) -> NDArray[Any]:
        """It has one of the `dtypes`, and any `shape` given, in which None is any length."""
        check_outline(data, {"dtype": str, "shape": list, "zlib": list}, where)
        found = data["shape"]
        if data["dtype"] not in dtypes:
            raise InputError(f"{where} must be an array of {' or '.join(dtypes)}.")
        if len(found) > 4 or not all(type(n) is int and 0 < n < 2**48 for n in found):
            raise InputError(f"{where} has a shape that no array can have.")
        if shape is not None and (
            len(shape) != len(found)
            or any(due not in (None, n) for due, n in zip(shape, found, strict=True))
        ):
            raise InputError(f"{where} has the shape {found}, which does not fit the rest.")
        dtype, count = np.dtype(_DTYPES[data["dtype"]]), math.prod(found)
        self.reserve(3.0 * count * dtype.itemsize, where)
        content = _inflated(data.pop("zlib"), count * dtype.itemsize, where)
        planes = np.frombuffer(content, np.uint8).reshape(dtype.itemsize, count)
        if dtype.kind == "b":
            return planes.astype(bool).reshape(found)
        numbers = np.ascontiguousarray(planes.T).view(dtype).reshape(found)
        return _finite(numbers.astype(data["dtype"], copy=False), where)

    def indices(self, data: Any, where: str, count: int | None, bound: int) -> NDArray[np.int64]:
        found = self.array(data, where, "int64", shape=[count])
        if found.min() < 0 or found.max() >= bound:
            raise InputError(f"{where} must hold numbers from 0 to {bound - 1:,}.")
        return found

    def cells(self, data: Any, where: str, count: int | None, *kinds: type) -> list[Any]:
        """What `as_bytes` was given."""
        text = self.array(data, where, "uint8").tobytes()
        self.reserve(parsing_bytes(text), where)
        try:
            cells = json.loads(text, parse_constant=no_constant)
        except ValueError:
            cells = None
        if not isinstance(cells, list):
            raise InputError(f"{where} does not hold a list in JSON.")
        return checked_cells(cells, where, len(cells) if count is None else count, *kinds)


def _inflated(blocks: list[Any], size: int, where: str) -> bytearray:
    """It stops as soon as the blocks give more than `size` bytes."""
    content = bytearray()
    try:
        for block in blocks:
            stream = zlib.decompressobj()
            packed = base64.b64decode(block, validate=True)
            content += stream.decompress(packed, min(size - len(content), _BLOCK_BYTES) + 1)
            if not stream.eof or stream.unused_data or len(content) > size:
                raise ValueError
        if len(content) < size:
            raise ValueError
    except (TypeError, ValueError, zlib.error):
        raise InputError(f"{where} does not unpack to an array of its shape.") from None
    return content


def plain_array(data: Any, where: str) -> NDArray[Any]:
    """An array of format 1, which is not compressed."""
    try:
        flat = np.frombuffer(
            base64.b64decode(data["base64"], validate=True), _DTYPES[data["dtype"]]
        )
        size = math.prod(map(int, data["shape"]))
        if len(data) != 3 or flat.dtype.kind != "f" or size != len(flat):
            raise ValueError
        array = flat.reshape(data["shape"]).astype(data["dtype"])
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{where} is not an array with its dtype, shape and base64.") from None
    return _finite(array, where)


def _finite(array: NDArray[Any], where: str) -> NDArray[Any]:
    if not np.isfinite(array).all():
        raise InputError(f"{where} holds a number that is not finite.")
    return array


def no_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def checked_cells(cells: object, where: str, count: int, *kinds: type) -> list[Any]:
    if not isinstance(cells, list) or len(cells) != count:
        raise InputError(f"{where} must be a list of {count:,} entries.")
    if not set(map(type, cells)) <= set(kinds):
        raise InputError(f"{where} holds an entry of the wrong kind.")
    return cells


def check_outline(data: object, outline: Mapping[str, Any], where: str) -> None:
    if not isinstance(data, dict):
        raise InputError(f"{where} must be an object with {', '.join(outline)}.")
    check_keys(data, outline, where)
    for key, kinds in outline.items():
        if key not in data or not isinstance(data[key], kinds):
            raise InputError(f"{key!r} in {where} is missing or of the wrong kind.")
