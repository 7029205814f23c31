"""Telling a person who waits that long work has begun, and how far it has got."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Seconds between two lines of progress.
_PERIOD = 5.0


@contextmanager
def progress(work: str, state: Callable[[], str], note: str = "once") -> Iterator[None]:
    """Announce `work` on standard error, and add a line every few seconds until the block ends.

    Whole lines, unlike a bar, stay readable in a log and beside those of other work.

    Args:
        work: What is being done, such as "Compiling the kernels".
        state: Returns how far it has got, such as "3 of 25". It is called from another thread.
        note: Ends the announcement, and says how often this work is needed.
    """
    began = time.monotonic()
    ended = threading.Event()

    def report() -> None:
        while not ended.wait(_PERIOD):
            _say(f"{work}: {state()}, after {time.monotonic() - began:.0f} s")

    _say(f"{work}, {note}.")
    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        ended.set()
        reporter.join()


def _say(line: str) -> None:
    sys.stderr.write(f"{line}\n")  # In one write, so that no other line lands inside it.
    sys.stderr.flush()
