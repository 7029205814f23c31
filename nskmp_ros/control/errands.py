"""Work that is too slow for a tick. It runs elsewhere, and the robot holds meanwhile."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

#: Runs a function elsewhere, like `Executor.submit`.
Submit = Callable[[Callable[[], Any]], "Future[Any]"]


class Errand:
    """One piece of work at a time. Without a `submit`, it is done when its outcome is asked for.

    A pickled or copied errand has no `submit`, and does its unfinished work again by itself.

    Attributes:
        subject: What the present work is about, or None if there is no work.
    """

    def __init__(self, submit: Submit | None) -> None:
        self.subject: Any = None
        self._submit = submit
        self._work: Callable[[], Any] | None = None
        self._future: Future[Any] | None = None

    def another(self) -> Errand:
        """Return an errand with no work yet, which runs its own in the same place."""
        return Errand(self._submit)

    def start(self, subject: Any, work: Callable[[], Any]) -> None:
        """Begin some `work`, in place of any other."""
        self.end()
        self._future = self._submit(work) if self._submit else None
        self.subject = subject
        self._work = work

    def end(self) -> None:
        """Cancel the work, or forget its outcome."""
        if self._future is not None:
            self._future.cancel()
        self.subject = None
        self._work = None
        self._future = None

    def outcome(self) -> Any:
        """Return the work's result, or the exception that ended it elsewhere. None is "not yet"."""
        if self._future is None and self._work is not None:
            result = self._work()
            self._future = Future()
            self._future.set_result(result)
        if self._future is None or not self._future.done():
            return None
        if self._future.cancelled():
            return RuntimeError("it was cancelled")
        return self._future.exception() or self._future.result()

    @property
    def has_failed(self) -> bool:
        """Whether the work has ended without a result."""
        future = self._future
        if future is None or not future.done():
            return False
        return future.cancelled() or future.exception() is not None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_submit": None, "_future": None}
