"""Sparing a process the work that Python would repeat for each of its libraries as it starts."""

from __future__ import annotations

import atexit
import gc
import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager

#: The objects that may be made between two collections meanwhile. Python's own number is 700.
#: A start makes fewer, unless it compiles.
_YOUNG_OBJECTS = 500_000


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Collect garbage seldom within the block, and never at the process's exit.

    The libraries make many objects that all live on. Looking through them again and again would
    take a quarter of a short command's time.
    """
    usual = gc.get_threshold()
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            # This counts them all as old. As young ones they would be looked through at once.
            gc.freeze()
            gc.unfreeze()
        gc.set_threshold(*usual)


def forestall_collection() -> None:
    """See to it that no long collection of garbage is due, which would stall a control loop.

    While `seldom_collecting`, nearly all objects are the libraries', and are set aside unexamined.
    """
    if gc.get_threshold()[0] == _YOUNG_OBJECTS:
        gc.freeze()
    else:
        gc.collect()


def index_modules() -> None:
    """Tell `inspect` the file of each module that has been imported.

    rclpy's logger asks it for the module of a file. For one that it has not been told of, it
    resolves the paths of all modules, which takes tenths of a second.
    """
    for name, module in list(sys.modules.items()):
        if file := getattr(module, "__dict__", {}).get("__file__"):
            inspect.modulesbyfile.setdefault(file, name)
