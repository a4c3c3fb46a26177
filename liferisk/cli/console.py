"""What the command shows: text, warnings and progress."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from liferisk._base.extras import import_extra
from liferisk.errors import MissingExtraError


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int, int], object] | None]:
    try:
        tqdm = import_extra("tqdm", "cli") if sys.stderr and sys.stderr.isatty() else None
    except MissingExtraError:
        tqdm = None
    if tqdm is None:
        yield None
        return
    with tqdm.tqdm(total=total, unit=" policies", leave=False, file=sys.stderr) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"liferisk: warning: {' '.join(str(message).split())}", sys.stderr)


def say(text: str, stream: TextIO | None, end: str = "\n") -> None:
    """Print in the characters that the console has. Nobody listening is no error."""
    if stream is None:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(text, end=end, file=stream, flush=True)
    except BrokenPipeError:
        # Python flushes the stream again as it exits, and would report the pipe then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
