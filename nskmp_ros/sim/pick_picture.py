"""A picture of a finished pick and place: the cell, with the taught and the executed path."""

from __future__ import annotations

from contextlib import closing

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nskmp_ros.common.checks import Array
from nskmp_ros.sim.camera import Camera, cell_view
from nskmp_ros.sim.cell import BIN, PART, TABLE_TOP, Cell, Layout
from nskmp_ros.sim.photograph import EXECUTED, INK, NOMINAL, photograph
from nskmp_ros.sim.pick_outcome import PickOutcome
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.world import World
from nskmp_ros.skills.task import Task

#: The backdrop's colour. A gradient would break into bands in an animation's few colours.
_SKY = np.array([0.86, 0.89, 0.94])
#: The way from what a close-up shows to its camera, in metres.
_CLOSE_UP = np.array([0.75, 0.2, 0.42])
#: A close-up looks this many metres above its object, to show the hand too.
_ABOVE = np.array([0.0, 0.0, 0.05])


def taught_path(task: Task, layout: Layout) -> Array:
    """Return the tip's positions (M, 3) that a task gives for a layout, with no obstacle."""
    with closing(World(Stage())) as world:
        start = np.concatenate(world.follower.pose())
    return task.predict(layout.frames, start)[:, :3]


def draw_pick(task: Task, layout: Layout, outcome: PickOutcome, title: str = "") -> Figure:
    """Draw the cell as the part passes the post, and close-ups of the grasp and the release."""
    figure = Figure(figsize=(12, 5), dpi=125)
    whole = figure.add_axes((0, 0, 0.7, 1))
    path = np.array(outcome.path)
    middle = (layout.frames[PART] + layout.frames[BIN])[:2] / 2
    carried = np.linalg.norm(path[outcome.grasped :, :2] - middle, axis=1)
    passing = outcome.grasped + int(carried.argmin())
    moments = [("grasp", PART, outcome.grasped, 0.506), ("release", BIN, outcome.released, 0.0)]
    with closing(World(Stage(), visual=True)) as world:
        Cell(world, layout)
        camera = cell_view(width=2100, height=1250)
        show_moment(whole, camera, world, outcome.snapshots[passing])
        show_paths(whole, camera, taught_path(task, layout), path)
        for caption, name, period, bottom in moments:
            axes = figure.add_axes((0.705, bottom, 0.295, 0.494))
            target = layout.frames[name][:3] + _ABOVE
            camera = Camera(target + _CLOSE_UP, target, width=885, height=618, field_of_view=17)
            show_moment(axes, camera, world, outcome.snapshots[period])
            words = caption if period >= 0 else f"no {caption}"
            backing = {"facecolor": _SKY, "edgecolor": "none"}  # The arm may be behind it.
            axes.text(
                0.03, 0.94, words, va="top", size=12, color=INK, bbox=backing,
                transform=axes.transAxes,
            )  # fmt: skip
    figure.text(0.02, 0.96, title.replace("$", r"\$"), va="top", size=12, color=INK)
    return figure


def show_moment(axes: Axes, camera: Camera, world: World, snapshot: list[list[float]]) -> None:
    """Fill the axes with a photograph of the cell.

    Args:
        axes: Their coordinates become the camera's pixels.
        camera: What takes it.
        world: One with a `Cell` and the meshes for a camera.
        snapshot: The moment to show.
    """
    world.restore(snapshot)
    axes.imshow(photograph(camera, world, table=TABLE_TOP, sky=_SKY), aspect="auto")
    axes.set_autoscale_on(False)
    axes.set_axis_off()


def show_paths(axes: Axes, camera: Camera, taught: Array, executed: Array) -> None:
    """Draw two paths of the tip over a photograph, with their legend.

    Args:
        axes: Those of `show_moment`.
        camera: The one that took it.
        taught: What the task gives with no obstacle, (M, 3).
        executed: Where the simulated tip went, (T, 3).
    """
    axes.plot(*camera.project(executed).T, label="executed path", **EXECUTED)
    axes.plot(*camera.project(taught).T, label="taught path", **NOMINAL)
    axes.legend(loc="upper right", frameon=False, fontsize=11, labelcolor=INK)
