"""A connection to one PyBullet server."""

from __future__ import annotations

import ctypes
import functools
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from nskmp_ros.common.errors import SetupError


@contextmanager
def silenced() -> Iterator[None]:
    """Drop what PyBullet prints from C: the date of its build, and remarks on every URDF."""
    sys.stdout.flush()
    saved = {number: os.dup(number) for number in (1, 2)}
    try:
        with open(os.devnull, "w") as nowhere:
            for number in saved:
                os.dup2(nowhere.fileno(), number)
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        for number, former in saved.items():
            os.dup2(former, number)
            os.close(former)


def _import_quietly() -> Any:
    try:
        with silenced():
            return importlib.import_module("pybullet")
    except ImportError:
        raise SetupError("the simulation needs PyBullet: pip install pybullet") from None


pybullet = _import_quietly()
BulletError = pybullet.error


class Bullet:
    """PyBullet's functions and constants, bound to a server of their own."""

    def __init__(self, window: bool = False) -> None:
        self.client = pybullet.connect(pybullet.GUI if window else pybullet.DIRECT)

    def __getattr__(self, name: str) -> Any:
        member = getattr(pybullet, name)
        if callable(member):
            member = functools.partial(member, physicsClientId=self.client)
        setattr(self, name, member)
        return member

    def close(self) -> None:
        if self.client >= 0 and self.isConnected():
            self.disconnect()
        self.client = -1
