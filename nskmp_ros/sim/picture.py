"""A picture of a finished handover: the robots, with the nominal and the executed path."""

from __future__ import annotations

import math
from contextlib import closing
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.figure import Figure

from nskmp_ros.checks import Array
from nskmp_ros.sim.camera import Camera
from nskmp_ros.sim.giver import Giver
from nskmp_ros.sim.handover import CUBE, Outcome
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.world import World

_INK, _ORANGE, _BLUE = "#1f2733", "#f2600c", "#2f7ed8"
_PAPER = np.array([214.0, 222.0, 235.0])
_OUTLINE = [patheffects.withStroke(linewidth=4.5, foreground="white", alpha=0.8)]


def draw_handover(stage: Stage, outcome: Outcome, title: str = "") -> Figure:
    """Draw the whole stage at the end, and a close-up of the follower as it passes the cube."""
    figure = Figure(figsize=(12, 5), dpi=125, facecolor=_PAPER / 255)
    whole, close = figure.add_axes((0, 0, 0.64, 1)), figure.add_axes((0.645, 0.04, 0.338, 0.92))
    script, path = outcome.script, np.array(outcome.path)
    focus = script.cube.center if script.cube else path.mean(axis=0)
    passing = int(np.linalg.norm(path - focus, axis=1).argmin())
    with closing(World(stage, visual=True)) as world:
        assert stage.leader and world.leader
        box = Giver(world, script).box
        world.set_obstacles({CUBE: script.cube} if script.cube else {})
        bases = np.array([stage.leader.position, stage.follower.position])
        middle = (script.leader[-1] + script.nominal[-1]) / 2
        # Look from the side on which the arms do not stand.
        front = np.cross(bases[1] - bases[0], [0, 0, 1]) / math.dist(*bases)
        front *= math.copysign(1, front @ (middle - bases.mean(axis=0)))
        center = np.append(bases.mean(axis=0)[:2], bases[:, 2].mean() + 0.33)
        eye = center + (1.7 * front + [0, 0, 0.55]) * (math.dist(*bases) + 0.5)
        side = np.cross(script.nominal[-1] - script.nominal[0], [0, 0, 1]) + 1e-6 * front
        side *= math.copysign(1, side @ front) / np.linalg.norm(side)
        near = (path.min(axis=0) + path.max(axis=0)) / 2 + [0, 0, 0.05]
        for axes, row, camera in (
            (whole, -1, Camera(eye, center, 1920, 1250, 21.5)),
            (close, passing, Camera(near + side + [0, 0, 0.42], near, 1014, 1150, 28)),
        ):
            world.follower.put(np.array(outcome.follower_joints[row]))
            world.leader.put(np.array(outcome.leader_joints[row]))
            pose = outcome.box_poses[row]
            world.bullet.resetBasePositionAndOrientation(box, pose[:3], pose[3:])
            _show(axes, camera, world, front)
            _trace(axes, camera, script.leader, "leader", color=_BLUE, linewidth=2)
            _trace(axes, camera, script.nominal, "nominal path", color=_INK, dashes=(2.5, 1.8))
            _trace(axes, camera, path, "executed path", color=_ORANGE, linewidth=2.6)
    whole.axis("off")
    for spine in close.spines.values():
        spine.set_color("white")
    whole.legend(loc="lower center", ncol=3, frameon=False, fontsize=11, labelcolor=_INK)
    for axes, text in ((whole, title), (close, "Passing the cube" * bool(script.cube))):
        text = text.replace("$", r"\$")
        axes.text(0.03, 0.96, text, transform=axes.transAxes, va="top", size=12, color=_INK)
    return figure


def _show(axes: Any, camera: Camera, world: World, front: Array) -> None:
    colors, depth = camera.render(
        world,
        shadow=1,
        lightDirection=1.2 * front + [0.5, 0, 3],
        lightAmbientCoeff=0.6,
        lightDiffuseCoeff=0.45,
        lightSpecularCoeff=0.05,
    )
    # The floor fades into the page behind the arms.
    beyond = np.nan_to_num(depth, nan=99.0) - math.dist(camera.eye, camera.target)
    haze = np.clip((beyond - 0.6) / 0.9, 0, 1)[..., None]
    axes.imshow((colors + haze * (_PAPER - colors)) / 255, aspect="auto")
    axes.set(xticks=[], yticks=[], autoscale_on=False)


def _trace(axes: Any, camera: Camera, path: Array, label: str, **style: Any) -> None:
    columns, rows = camera.project(path).T
    axes.plot(columns, rows, label=label, solid_capstyle="round", path_effects=_OUTLINE, **style)
