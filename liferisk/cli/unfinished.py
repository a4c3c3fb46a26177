"""The folder in which a long run keeps what it has finished."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from liferisk._base.atomic import write_errors
from liferisk.cli.console import say
from liferisk.errors import BadPolicy, ForeignCheckpoint, InputError, MissingPool


class Interrupted(KeyboardInterrupt):
    """Its message says how to go on."""


def has_progress(folder: Path) -> bool:
    return any(folder.rglob("liferisk-chunk-*")) or any(folder.glob("liferisk-checkpoint-*"))


def discard(folder: Path) -> None:
    """Only a checkpoint's own files go, and the folders that they leave empty."""
    with write_errors(folder):
        for path in list(folder.rglob("*liferisk-ch*")):
            path.unlink()
        for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
            if path.is_dir() and not any(path.iterdir()):
                path.rmdir()


@contextmanager
def resumable(folder: Path, afresh: bool) -> Iterator[Path]:
    """For a verb whose checkpoint is this folder, or lies in it."""
    if afresh or not has_progress(folder):
        discard(folder)
    else:
        say(f"Resuming the unfinished run in {folder}.", sys.stderr)  # With the progress.
    try:
        yield folder
    except KeyboardInterrupt:
        kept = f"What is finished is kept in {folder}." if has_progress(folder) else ""
        raise Interrupted(f"Run the same command again to resume. {kept}".strip()) from None
    except ForeignCheckpoint as error:
        raise InputError(f"{error} --afresh does that.") from None
    except BadPolicy as error:
        discard(folder)  # These inputs can never be finished.
        if isinstance(error.reason, MissingPool):
            tables = "the table [pool], or [pools.NAME] for each of several"
            raise InputError(f"{error} In a run file, that is {tables}.") from None
        raise
    finally:
        if not has_progress(folder):
            discard(folder)
