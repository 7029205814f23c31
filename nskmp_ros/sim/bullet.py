"""A connection to one PyBullet server."""

from __future__ import annotations

import functools
import os
import sys
from typing import Any

from nskmp_ros.errors import SetupError

try:
    import pybullet
except ImportError:
    raise SetupError("the simulation needs PyBullet: pip install pybullet") from None


class Bullet:
    """PyBullet's functions and constants, bound to a server of their own."""

    def __init__(self, window: bool = False) -> None:
        # Without a display, PyBullet ends the whole process.
        if window and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise SetupError("the window needs a display, and DISPLAY is not set")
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
