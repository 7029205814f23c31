"""A copy of the world in a process of its own, so that slow graphics never hold physics up."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from nskmp_ros.common.errors import SetupError
from nskmp_ros.sim.bullet import BulletError
from nskmp_ros.sim.camera import Camera, cell_view, overview
from nskmp_ros.sim.cell import Cell, Layout
from nskmp_ros.sim.giver import Giver
from nskmp_ros.sim.script import Script
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.world import World


class Mirror:
    """Copies a world that was set up from `stage` and a handover's or a pick's `script`.

    Args:
        look: Called in that process with each new state, which it draws. It must be picklable.
        window: Whether that world has PyBullet's window.

    Attributes:
        is_open: False once the process has ended, as when its window is closed.
    """

    def __init__(
        self,
        stage: Stage,
        script: Script | Layout | None,
        look: Callable[[World], Any],
        window: bool = False,
    ) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for its owner; it ends when the pipe closes.
            )
        self.is_open = True
        self._is_busy = False
        try:
            self._pipe.send((stage, script, look, window))
            self._pipe.recv()
        except (EOFError, OSError):
            self.close()
            raise SetupError(
                f"PyBullet could not open its {'window' if window else 'camera'}"
            ) from None

    def send(self, world: World) -> bool:
        """Pass the world's state on, and return True, unless the last is still being drawn."""
        if self._is_busy:
            return False
        with suppress(OSError):  # `receive` finds out.
            self._pipe.send((world.snapshot(), world.obstacles))
        self._is_busy = True
        return True

    def receive(self) -> Any:
        """Return what `look` made of the last state, if it has just finished, or else None."""
        try:
            if self._is_busy and self._pipe.poll():
                self._is_busy = False
                return self._pipe.recv()
        except (EOFError, OSError):
            self.is_open = False
        return None

    def close(self) -> None:
        self._pipe.close()
        self._process.kill()
        self._process.wait()


def usual_view(stage: Stage, script: Script | Layout | None) -> Camera:
    """Return a camera that sees all of what a `Mirror` copies."""
    return cell_view() if isinstance(script, Layout) else overview(stage)


def _serve(pipe: Connection) -> None:
    stage, script, look, window = pipe.recv()
    world = World(stage, window=window)
    if isinstance(script, Layout):
        Cell(world, script)
    elif script:
        Giver(world, script)
    pipe.send("open")
    while world.bullet.isConnected():
        snapshot, obstacles = pipe.recv()
        # While a window draws, each call waits for a frame.
        world.bullet.configureDebugVisualizer(world.bullet.COV_ENABLE_RENDERING, 0)
        world.restore(snapshot)
        world.set_obstacles(obstacles)
        pipe.send(look(world))


if __name__ == "__main__":
    with suppress(EOFError, OSError, BulletError):
        _serve(Connection(int(sys.argv[1])))
