"""Slow searches, in a process of their own: a thread would share the control loop's GIL."""

from __future__ import annotations

import importlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from nskmp_ros.common.errors import NskmpError
from nskmp_ros.common.starting import forestall_collection, seldom_collecting
from nskmp_ros.compiled import load_kernels
from nskmp_ros.planning.tip.tpe import load_optuna

#: Called in the worker with a function that tells whether to give up.
Search = Callable[[Callable[[], bool]], Any]

_ARM = "nskmp_ros.tasks.arm_follower"
_NICENESS = 5
_CANCEL_CHECK_PERIOD = 0.02


class Worker:
    """Runs one search at a time in a process that is kept warm, and restarted if it dies."""

    def __init__(self) -> None:
        self._courier = ThreadPoolExecutor(1, thread_name_prefix="search")
        self._closing = threading.Event()
        self._start()

    def submit(self, search: Search) -> Future[Any]:
        """Queue a picklable search. Its future can be cancelled even while it runs."""
        future: Future[Any] = Future()
        self._courier.submit(self._deliver, search, future)
        return future

    def close(self) -> None:
        """End the process, whatever it is doing."""
        self._closing.set()
        self._process.kill()
        self._courier.shutdown(cancel_futures=True)
        self._stop()

    def _start(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            # With this process's own path, so that it finds the same modules wherever it runs.
            # It gives way from the first import on, since the node is still starting too.
            script = f"import os, sys; os.nice({_NICENESS}); sys.path = {sys.path!r}"
            script += f"; from {__name__} import serve"
            script += f"; serve({theirs.fileno()}, {_ARM in sys.modules})"
            self._process = subprocess.Popen(
                [sys.executable, "-c", script],
                env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                # Out of reach of the terminal's Ctrl-C. It ends when the connection does.
                start_new_session=True,
            )

    def _stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._connection.close()

    def _deliver(self, search: Search, future: Future[Any]) -> None:
        if future.cancelled():
            return
        try:
            outcome = self._exchange(search, future)
        except (EOFError, OSError):
            outcome = NskmpError("the search process died")
        except Exception as error:
            outcome = error
        with suppress(InvalidStateError):  # It was cancelled meanwhile.
            (future.set_exception if isinstance(outcome, Exception) else future.set_result)(outcome)

    def _exchange(self, search: Search, future: Future[Any]) -> Any:
        if self._process.poll() is not None and not self._closing.is_set():
            self._stop()
            self._start()
        self._connection.send(search)
        while not self._connection.poll(_CANCEL_CHECK_PERIOD):
            if future.cancelled() or self._closing.is_set():
                self._connection.send(None)
                break
        return self._connection.recv()


def serve(descriptor: int, is_for_arm: bool) -> None:
    """Be the worker: answer the searches that come over a connection, until it closes."""
    connection = Connection(descriptor)
    with seldom_collecting(), suppress(NskmpError):  # So that the first search waits for none.
        if is_for_arm:
            importlib.import_module(_ARM)
        load_kernels()
        if not is_for_arm:  # Only a tip has the solver that needs it.
            load_optuna()
        forestall_collection()
    with suppress(EOFError, OSError):
        while True:
            # Anything that arrives during a search, or the end of the connection, cancels it.
            if (search := connection.recv()) is not None:
                try:
                    outcome = search(connection.poll)
                except Exception as error:
                    outcome = error
                connection.send(outcome)
