"""A digest of everything that decides a run's figures."""

import functools
import hashlib
import inspect
import types
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from liferisk._base.spec import Spec, limits_of
from liferisk._base.version import __version__

_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic, types.ModuleType)
_WRAPPERS = (property, functools.cached_property, staticmethod, classmethod)
_DATA = (*_PLAIN, tuple, list, Mapping, np.ndarray, Spec)


class _Digests:
    """Goes by content, never by how an object prints, which may leave its middle out."""

    def __init__(self) -> None:
        # An object is held with its digest, so that no other can take its id.
        self._known: dict[int, tuple[Any, str]] = {}

    def of(self, item: object) -> str:
        if isinstance(item, _PLAIN):
            return repr(item)
        if id(item) not in self._known:
            self._known[id(item)] = item, "itself"
            digest = hashlib.sha256(type(item).__qualname__.encode())
            if isinstance(item, np.ndarray) and item.dtype != object:
                digest.update(f"{item.dtype}{item.shape}".encode() + item.tobytes())
            else:
                digest.update("|".join(map(self.of, self._contents(item))).encode())
            self._known[id(item)] = item, digest.hexdigest()
        return self._known[id(item)][1]

    def _contents(self, item: Any) -> Iterable[Any]:
        if isinstance(item, Spec):
            names = limits_of(type(item)) or sorted(vars(item))
            values = [(name, getattr(item, name)) for name in names if name != "threads"]
            is_built_in = type(item).__module__.startswith("liferisk.")
            return values if is_built_in else [*values, type(item)]
        if isinstance(item, type):
            own = (kind for kind in item.__mro__ if not kind.__module__.startswith("liferisk."))
            members = (pair for kind in own for pair in sorted(vars(kind).items()))
            return [item.__qualname__, *(pair for pair in members if _is_written(*pair))]
        if isinstance(item, types.CodeType):
            return [item.co_code, item.co_consts, item.co_names]
        if isinstance(item, types.FunctionType):
            cells = [cell.cell_contents for cell in item.__closure__ or ()]
            return [item.__code__, item.__defaults__, item.__kwdefaults__, cells, _globals(item)]
        if isinstance(item, _WRAPPERS):
            return [getattr(item, name, None) for name in ("fget", "func", "__func__")]
        if isinstance(item, Mapping):
            return list(item.items())
        if isinstance(item, set | frozenset):
            return sorted(map(self.of, item))
        if isinstance(item, list | tuple):
            return item
        if isinstance(item, np.ndarray):
            return [item.shape, *item.flat]
        if hasattr(item, "to_numpy"):
            return [item.to_numpy(), *getattr(item, "axes", [])]
        try:
            return [part for part in item.__reduce_ex__(4)[1:3] if part is not None] or [repr(item)]
        except Exception:
            return [repr(item)]


def _is_written(name: str, member: object) -> bool:
    """Whether a class's member is a method or a constant that its author wrote."""
    if name.startswith(("__", "_abc")) and name not in ("__call__", "__post_init__"):
        return False
    is_code = inspect.isfunction(member) or isinstance(member, _WRAPPERS)
    return is_code or not (callable(member) or hasattr(member, "__get__"))


def _globals(function: types.FunctionType) -> dict[str, Any]:
    """The data that a user's function names, and the functions and classes of its own module."""
    found: dict[str, Any] = {}
    if str(function.__module__).startswith("liferisk."):
        return found
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
        for name in sorted(function.__globals__.keys() & set(code.co_names)):
            item = function.__globals__[name]
            if isinstance(item, type | types.FunctionType):
                counts = item.__module__ == function.__module__
            else:
                counts = isinstance(item, _DATA) or hasattr(item, "to_numpy")
            if counts:
                found[name] = item
    return found


def fingerprint(*inputs: object) -> str:
    """The number of threads does not count."""
    return _Digests().of([__version__, *inputs])


def fingerprints(items: Iterable[object]) -> list[str]:
    """One for each. What they have in common, such as life tables, is read only once."""
    digests = _Digests()
    return [digests.of([__version__, item]) for item in items]
