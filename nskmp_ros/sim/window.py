"""PyBullet's window."""

from __future__ import annotations

import math
import os
import sys
import time

from nskmp_ros.common.errors import SetupError
from nskmp_ros.sim.camera import Camera
from nskmp_ros.sim.cell import Layout
from nskmp_ros.sim.mirror import Mirror, usual_view
from nskmp_ros.sim.script import Script
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.world import World

_FRAME_PERIOD = 1 / 30


class Window(Mirror):
    """Shows a world that was set up from `stage` and a handover's or a pick's `script`."""

    def __init__(self, stage: Stage, script: Script | Layout | None) -> None:
        if sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise SetupError("the window needs a display, and DISPLAY is not set")
        super().__init__(stage, script, _Drawing(usual_view(stage, script)), window=True)

    def show(self, world: World) -> bool:
        """Pass the world's state on if the window is ready for it. False once it is closed."""
        self.receive()
        self.send(world)
        return self.is_open


class _Drawing:
    """Aims the window's camera once, and then lets it draw each state."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._is_aimed = False

    def __call__(self, world: World) -> None:
        bullet = world.bullet
        x, y, z = self._camera.axes[2]
        if not self._is_aimed:
            heading = math.degrees(math.atan2(-x, y))
            pitch = math.degrees(math.asin(z))
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_GUI, 0)
            bullet.resetDebugVisualizerCamera(1.1, heading, pitch, self._camera.target)
            self._is_aimed = True
        bullet.configureDebugVisualizer(bullet.COV_ENABLE_RENDERING, 1)
        time.sleep(_FRAME_PERIOD)
