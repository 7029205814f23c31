"""One bound on the time and the memory that a library may take to open a file.

A few hundred bytes can claim gigabytes, in more ways than a reader could check for. So the library
works in a forked process, which the kernel holds to the limits. A library that crashes on a damaged
file then takes only that process with it.
"""

from __future__ import annotations

import faulthandler
import os
import pickle
import resource
import signal
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from nskmp_ros.common.errors import FileError, NskmpError
from nskmp_ros.recordings import limits
from nskmp_ros.recordings.formats.libraries import reading

Result = TypeVar("Result")

#: A process that waits, as for a disk, is ended after this many times its processor seconds.
_PATIENCE = 10


def within_limits(path: str, kind: str, work: Callable[[], Result]) -> Result:
    """Return what `work` makes of a file, or raise `FileError` if it fails or passes a limit.

    Args:
        path: The file, for messages.
        kind: What it should be, such as "a workbook".
        work: Opens it. What it returns must be fit to pickle.
    """
    source, sink = os.pipe()
    with warnings.catch_warnings():
        # Python warns of a fork beside threads, such as BLAS's. The deadline ends a deadlock.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if not child:
        os.close(source)
        _serve(path, kind, work, sink)
    os.close(sink)
    outcome: Any = None
    try:
        with open(source, "rb") as pipe:
            outcome = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        outcome = None  # The child has died, and its status says why.
    except BaseException:
        os.kill(child, signal.SIGKILL)
        raise
    finally:
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if isinstance(outcome, NskmpError):
        raise outcome
    if outcome is not None:
        return outcome  # type: ignore[no-any-return]
    if -status in (signal.SIGPROF, signal.SIGALRM):
        raise FileError(path, f"opening it takes more than the limit of {limits.MAX_SECONDS} s")
    raise FileError(path, f"it is damaged, or not {kind}")


def _serve(path: str, kind: str, work: Callable[[], object], sink: int) -> NoReturn:
    """Be the child: write the result or the error to the pipe `sink`, and exit."""
    try:
        faulthandler.disable()
        _hold_to_limits()
        try:
            with reading(path, kind):
                outcome = work()
        except NskmpError as error:
            outcome = error
        with open(sink, "wb") as pipe:
            pickle.dump(outcome, pipe, protocol=5)
    finally:
        os._exit(0)


def _hold_to_limits() -> None:
    """Limit the time of this process, and the memory that it may take beyond what it has."""
    for number in (signal.SIGPROF, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, limits.MAX_SECONDS)
    signal.setitimer(signal.ITIMER_REAL, _PATIENCE * limits.MAX_SECONDS)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if (usage := Path("/proc/self/statm")).exists():  # Only Linux has it, and keeps this limit.
        wanted = int(usage.read_text().split()[0]) * resource.getpagesize() + limits.MAX_MEMORY
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        if soft == resource.RLIM_INFINITY or wanted < soft:
            resource.setrlimit(resource.RLIMIT_AS, (wanted, hard))
