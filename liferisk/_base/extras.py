"""Optional dependencies, imported when first used."""

import importlib
from typing import Any

from liferisk.errors import MissingExtraError


def import_extra(module: str, extra: str) -> Any:
    """Import `module`, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f'This needs {package}. Install it with: pip install ".[{extra}]" in a clone of '
            f"liferisk, or: pip install {package}"
        ) from error
