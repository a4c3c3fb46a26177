"""The classes that --contracts names. Only the command line can cause an import."""

import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.io.specs import fits_a_file


def own_contracts(modules: Sequence[str] | None) -> list[type[Contract]]:
    found = []
    for name in modules or ():
        classes = [kind for kind in vars(_imported(name)).values() if _is_own_contract(kind)]
        if not classes:
            raise InputError(f"--contracts: {name} has no dataclass that derives from Contract.")
        found += classes
    return found


def _is_own_contract(kind: object) -> bool:
    if not (isinstance(kind, type) and issubclass(kind, Contract)):
        return False
    return not kind.__module__.startswith("liferisk.") and fits_a_file(kind)


def _imported(given: str) -> ModuleType:
    """A module by its name, as Python finds it from the present folder, or by its file."""
    path = Path(given)
    is_file = path.suffix == ".py"
    if is_file and not path.is_file():
        raise InputError(f"--contracts: there is no file {given}.")
    folder, name = (path.resolve().parent, path.stem) if is_file else (Path.cwd(), given)
    sys.path.insert(0, str(folder))
    try:
        module = importlib.import_module(name)
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        raise InputError(f"--contracts: {given} cannot be imported. {reason}") from None
    finally:
        sys.path.remove(str(folder))
    if is_file and Path(getattr(module, "__file__", None) or "").resolve() != path.resolve():
        raise InputError(f"--contracts: Python has another module {name!r}. Rename {given}.")
    return module
