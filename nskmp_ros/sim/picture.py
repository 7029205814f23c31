"""A picture of a finished handover: the robots, with the nominal and the executed path."""

from __future__ import annotations

import math
from contextlib import closing
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

from nskmp_ros.common.checks import Array
from nskmp_ros.sim.camera import Camera, overview
from nskmp_ros.sim.giver import Giver
from nskmp_ros.sim.handover import CUBE, Outcome
from nskmp_ros.sim.photograph import EXECUTED, INK, NOMINAL, TOP, photograph
from nskmp_ros.sim.stage import Stage, direction
from nskmp_ros.sim.world import World

_STYLES: dict[str, dict[str, Any]] = {
    "leader": {"color": "#2470cc", "linewidth": 2.4},
    "nominal path": NOMINAL,
    "executed path": EXECUTED,
    "way back": {"color": "#8a3fb8", "linewidth": 2.0},
}
_UP = np.array([0.0, 0.0, 1.0])


def draw_handover(stage: Stage, outcome: Outcome, title: str = "") -> Figure:
    """Draw the stage as the box changes hands, and a close-up of the follower in mid-detour."""
    figure = Figure(figsize=(12, 5), dpi=125)
    whole = figure.add_axes((0, 0, 0.64, 1))
    close = figure.add_axes((0.645, 0, 0.355, 1))
    script = outcome.script
    grasped = outcome.grasped
    path = np.array(outcome.path[:grasped])
    back = np.array(outcome.path[grasped:])
    focus = script.cube.center if script.cube else script.nominal.mean(axis=0)
    along = direction(script.nominal[0], script.nominal[-1])
    passing = int(np.abs((path - focus) @ along).argmin())
    close_up = _close_up(path, focus, along, np.array(stage.follower.position))
    with closing(World(stage, visual=True)) as world:
        Giver(world, script)
        world.set_obstacles({CUBE: script.cube} if script.cube else {})
        for axes, row, camera in ((whole, grasped, overview(stage)), (close, passing, close_up)):
            world.restore(outcome.snapshots[row])
            axes.imshow(photograph(camera, world), aspect="auto")
            axes.set_autoscale_on(False)
            axes.set_axis_off()
            lines = [script.leader, script.nominal, path]
            if outcome.brought_back:
                lines.append(back)
            for label, points in zip(_STYLES, lines):
                columns, rows = camera.project(points).T
                axes.plot(columns, rows, label=label, solid_capstyle="round", **_STYLES[label])
    figure.text(0.02, 0.96, title.replace("$", r"\$"), va="top", size=12, color=INK)
    caption = "passing the cube" if script.cube else ""
    backing = {"facecolor": TOP, "edgecolor": "none"}  # The arm may be behind it.
    figure.text(0.99, 0.96, caption, ha="right", va="top", size=12, color=INK, bbox=backing)
    whole.legend(loc="lower center", ncol=4, frameon=False, fontsize=11, labelcolor=INK)
    return figure


def _close_up(path: Array, focus: Array, along: Array, base: Array) -> Camera:
    """Return the camera, in front of the arm, that sees the path furthest from `focus`.

    Args:
        path: The tip's, (T, 3).
        focus: What it passes, (3,).
        along: The motion's unit direction, (3,).
        base: Where the arm stands, (3,).
    """
    across = direction(np.zeros(3), np.cross(along, _UP))
    across *= math.copysign(1, across @ (focus - base))
    center = (path.min(axis=0) + path.max(axis=0) + focus) / 3 + 0.03 * _UP
    distance = 2.6 * max(math.dist(center, point) for point in path[::10]) + 0.45
    cameras = [
        Camera(
            center + distance * direction(0 * _UP, view),
            center,
            width=1065,
            height=1250,
            field_of_view=28,
        )
        for turn in (0.0, -0.4, 0.4)
        for view in across + turn * along + np.outer([0.05, 0.3, 0.6, 1.0, 1.5], _UP)
    ]
    return max(cameras, key=lambda c: cdist(c.project(path), c.project(focus[None])).min())
