"""Slow work in threads, so that the page and the robot's braking go on meanwhile."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from typing import Any


class Background:
    """Gives a follower its `submit` and its `prepare`, until it is closed."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(2, thread_name_prefix="search")
        self._closing = threading.Event()
        self.prepare = self._threads.submit

    def submit(self, search: Callable[[Callable[[], bool]], Any]) -> Future[Any]:
        """Queue a `search`, which is given a function that tells whether to give up.

        Its future can be cancelled even while it runs.
        """
        future: Future[Any] = Future()

        def deliver(job: Future[Any]) -> None:
            with suppress(InvalidStateError):  # It was cancelled meanwhile.
                if job.cancelled():
                    future.cancel()
                elif error := job.exception():
                    future.set_exception(error)
                else:
                    future.set_result(job.result())

        job = self._threads.submit(search, lambda: future.cancelled() or self._closing.is_set())
        job.add_done_callback(deliver)
        return future

    def close(self) -> None:
        """End any search, and wait for it."""
        self._closing.set()
        self._threads.shutdown(cancel_futures=True)
