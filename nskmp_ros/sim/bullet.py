"""A connection to one PyBullet server."""

from __future__ import annotations

import functools
import importlib
import os
from typing import Any

from nskmp_ros.errors import SetupError


def _import_quietly() -> Any:
    """Import PyBullet without the date of its build, which it prints from C."""
    stderr = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        return importlib.import_module("pybullet")
    except ImportError:
        raise SetupError("the simulation needs PyBullet: pip install pybullet") from None
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)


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
