"""What the command shows: text, warnings and progress."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from liferisk._base.extras import import_extra
from liferisk.errors import MissingExtraError

# Where there is no bar, a step says how far it is after so many seconds, and then at this interval.
_FIRST_WORD, _INTERVAL = 10.0, 30.0
_LEAST_TO_JUDGE = 0.01
_SHARE_ALONE = "{l_bar}{bar}| [{elapsed}<{remaining}]"


def _how_far(share: float, seconds: float) -> str:
    """The time left is that at the pace so far."""
    if share < _LEAST_TO_JUDGE:
        return f", after {seconds:.0f} s"
    left = seconds * (1 - share) / share
    in_words = f"{left:.0f} s" if left < 120 else f"{left / 60:.0f} min"
    return f": {int(100 * share)} % done, after {seconds:.0f} s, with about {in_words} left"


@contextmanager
def working(doing: str) -> Iterator[Callable[[int, int], object]]:
    """Gives a function for a verb's `progress`. In a log too, a long step shows that it goes on."""
    share, finished, began = [0.0], threading.Event(), time.monotonic()

    def tell() -> None:
        wait = _FIRST_WORD
        while not finished.wait(wait):
            say(f"liferisk: {doing}{_how_far(share[0], time.monotonic() - began)}", sys.stderr)
            wait = _INTERVAL

    def note(done: int, total: int) -> None:
        share[0] = done / max(total, 1)

    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield note
    finally:
        finished.set()
        teller.join()


@contextmanager
def progress_bar(doing: str, policies: int = 0) -> Iterator[Callable[[int, int], object]]:
    """A bar on a terminal, and otherwise as `working`.

    It shows a count only for a step that goes once through so many `policies`. Other steps count
    in units of work that mean nothing to the user.
    """
    try:
        tqdm = import_extra("tqdm", "cli") if sys.stderr and sys.stderr.isatty() else None
    except MissingExtraError:
        tqdm = None
    if tqdm is None:
        with working(doing) as note:
            yield note
        return
    look = {"unit": " policies"} if policies else {"bar_format": _SHARE_ALONE}
    with tqdm.tqdm(desc=doing, total=policies or 1, leave=False, file=sys.stderr, **look) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show


class _Afterword:
    """The warnings and notes of the running command, which wait for its result."""

    def __init__(self) -> None:
        self._begin(is_verbose=False)

    def _begin(self, is_verbose: bool) -> None:
        self.is_verbose, self._is_holding = is_verbose, not is_verbose
        self.warnings: list[str] = []
        self._notes: list[str] = []

    @contextmanager
    def holding(self, is_verbose: bool) -> Iterator[None]:
        """Around a command. However it ends, its warnings have been shown."""
        self._begin(is_verbose)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = self._warn
                yield
        finally:
            self._release()

    def _warn(self, message: Warning | str, *_: object, **__: object) -> None:
        line = f"liferisk: warning: {' '.join(str(message).split())}"
        if line not in self.warnings:
            self.warnings.append(line)
            if not self._is_holding:
                say(line, sys.stderr)

    def _release(self) -> None:
        if self._is_holding:
            self._is_holding = False
            for line in self.warnings:
                say(line, sys.stderr)

    def note(self, *notes: str) -> None:
        self._notes += notes

    def follow(self, result: str) -> None:
        """Print the result, then the warnings, and then the notes that it does not hold itself."""
        say(result, sys.stdout)
        self._release()
        if notes := [note for note in dict.fromkeys(self._notes) if note not in result]:
            say("\n".join(["", *notes]), sys.stdout)


AFTERWORD = _Afterword()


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
