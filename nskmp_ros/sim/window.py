"""PyBullet's window, as a mirror in a process of its own: slow graphics never hold physics up."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

from nskmp_ros.errors import SetupError
from nskmp_ros.sim.bullet import BulletError
from nskmp_ros.sim.camera import overview
from nskmp_ros.sim.giver import Giver
from nskmp_ros.sim.script import Script
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.world import World

_FRAME_PERIOD = 1 / 30


class Window:
    """Shows a world that was set up from `stage` and, for a handover, `script`."""

    def __init__(self, stage: Stage, script: Script | None) -> None:
        if sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise SetupError("the window needs a display, and DISPLAY is not set")
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for its owner; it ends when the pipe closes.
            )
        try:
            self._pipe.send((stage, script))
            self._pipe.recv()
        except (EOFError, OSError):
            self.close()
            raise SetupError("PyBullet could not open its window") from None

    def show(self, world: World) -> bool:
        """Pass the world's state on if the window is ready for it. False once it is closed."""
        try:
            if self._pipe.poll():
                self._pipe.recv()
                self._pipe.send((world.snapshot(), world.obstacles))
        except (EOFError, OSError):
            return False
        return True

    def close(self) -> None:
        self._pipe.close()
        self._process.kill()
        self._process.wait()


def _mirror(pipe: Connection) -> None:
    stage, script = pipe.recv()
    world = World(stage, window=True)
    if script:
        Giver(world, script)
    camera, bullet = overview(stage), world.bullet
    x, y, z = camera.axes[2]
    heading, pitch = math.degrees(math.atan2(-x, y)), math.degrees(math.asin(z))
    bullet.configureDebugVisualizer(bullet.COV_ENABLE_GUI, 0)
    bullet.resetDebugVisualizerCamera(1.1, heading, pitch, camera.target)
    pipe.send("open")
    while bullet.isConnected():
        pipe.send("ready")
        snapshot, obstacles = pipe.recv()
        # While it draws, each call waits for a frame.
        bullet.configureDebugVisualizer(bullet.COV_ENABLE_RENDERING, 0)
        world.restore(snapshot)
        world.set_obstacles(obstacles)
        bullet.configureDebugVisualizer(bullet.COV_ENABLE_RENDERING, 1)
        time.sleep(_FRAME_PERIOD)


if __name__ == "__main__":
    with suppress(EOFError, OSError, BulletError):
        _mirror(Connection(int(sys.argv[1])))
