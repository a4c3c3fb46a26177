"""A client for a Dask cluster, whose failures become short messages."""

import logging
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from liferisk._base.extras import import_extra
from liferisk._base.version import __version__
from liferisk.cli.console import say
from liferisk.errors import InputError, LifeRiskError

_SECONDS_TO_CONNECT = 10


def installed_version() -> str:
    return __version__


@contextmanager
def cluster_client(address: str | None, advice: str = "Run again to resume.") -> Iterator[Any]:
    if address is None:
        yield None
        return
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler is empty, but must be an address such as tcp://host:8786.")
    distributed = import_extra("distributed", "dask")
    # Built in two steps, so that one that fails to connect is closed too, and not as Python exits.
    client = distributed.Client.__new__(distributed.Client)
    level = logging.root.manager.disable
    logging.disable()  # Dask logs the tracebacks of what it also raises.
    try:
        try:
            client.__init__(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except Exception as error:
            message = f"No Dask scheduler answers at {address}: {_brief(error)}"
            raise InputError(message) from None
        try:
            _check_workers(client, address)
            yield client
        except (LifeRiskError, MemoryError):
            raise
        except (Exception, CancelledError) as error:
            message = f"The cluster at {address} failed: {_brief(error)}. {advice}"
            raise LifeRiskError(message) from None
    finally:
        with suppress(Exception):
            client.close()
        logging.disable(level)


def _check_workers(client: Any, address: str) -> None:
    versions = set(client.run(installed_version).values())
    if not versions:
        # No warning, which would wait for a result that may never come.
        say(f"liferisk: The cluster at {address} has no workers yet. Waiting for one.", sys.stderr)
    if others := sorted(versions - {__version__}):
        raise InputError(f"Workers at {address} have liferisk {others[0]}, not {__version__}.")


def _brief(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0][:200].rstrip(".")
