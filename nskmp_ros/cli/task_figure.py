"""The picture of a task: a panel for each step in each frame that it belongs to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from nskmp_ros.cli.figures import plain_text
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.poses import relative
from nskmp_ros.geometry.quaternions import rotate
from nskmp_ros.skills.task import Anchor, Step, Task
from nskmp_ros.skills.task_words import frame_words, summary

_STYLES: dict[str, dict[str, Any]] = {
    "takes": {"color": "0.55", "linewidth": 0.6},
    "path for the first take's layout": {"color": "#0072b2", "linewidth": 1.5},
    "rigid in this frame": {"color": "#d55e00", "linewidth": 3},
    "the frame's origin": {"color": "black", "marker": "+", "markersize": 10, "linestyle": ""},
}
#: The inches of a panel's width and height.
_PANEL = (4.2, 3.8)
#: The most panels in a row.
_MOST_COLUMNS = 4
#: A panel reaches this many times as far as its stroke, so that the takes are seen to fan out.
_ZOOM = 2.2


def draw_task(task: Task, name: str) -> Figure:
    """Draw each step's takes as each of its frames sees them. `name` goes into the title."""
    panels = []
    layout: Mapping[str, ArrayLike] = task.first_layout
    start = task.first_start
    for number, step in enumerate(task.steps):
        poses = step.poses(layout, start)
        for anchor in step.anchors:
            # A first step's start is merely where the tool happened to be.
            if anchor.rows[1] > 0:
                panels.append((number, step, anchor, anchor.pose(layout, start), poses))
        layout = step.frames_after(layout, poses[-1])
        start = poses[-1]

    columns = min(len(panels), _MOST_COLUMNS)
    rows = -(-len(panels) // columns)
    size = (max(_PANEL[0] * columns, 9), _PANEL[1] * rows + 1)
    figure = Figure(figsize=size, constrained_layout=True)
    for index, (number, step, anchor, place, poses) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, index, projection="3d")
        _draw_panel(axes, anchor, relative(place, poses)[:, :3])
        # A tool's own z axis points down. Half a turn about x shows a lift as a lift.
        if rotate(place[3:], (0.0, 0.0, 1.0))[2] < 0:
            axes.set(ylim=axes.get_ylim()[::-1], zlim=axes.get_zlim()[::-1])
        axes.set_title(_panel_title(number, step, anchor), fontsize=10)
    figure.supxlabel(" ", fontsize=20)
    legend = [Line2D([], [], label=label, **style) for label, style in _STYLES.items()]
    figure.legend(handles=legend, loc="lower center", ncol=len(legend), frameon=False, fontsize=9)
    figure.suptitle(f"{plain_text(name)}: {summary(task)}", fontsize=11)
    return figure


def _panel_title(number: int, step: Step, anchor: Anchor) -> str:
    return f"{number}. {plain_text(step.name)}\nseen from {plain_text(frame_words(anchor))}"


def _draw_panel(axes: Any, anchor: Anchor, path: Array) -> None:
    """Draw the surroundings of an anchor's stroke, with a step's `path` (N, 3) in its frame."""
    stroke = path[anchor.rows[0] : anchor.rows[1] + 1]
    middle = (stroke.min(axis=0) + stroke.max(axis=0)) / 2
    reach = _ZOOM * max(np.ptp(stroke, axis=0).max() / 2, 0.05)
    lines = [
        *(("takes", take) for take in anchor.takes),
        ("path for the first take's layout", path),
        ("rigid in this frame", stroke),
        ("the frame's origin", np.zeros((1, 3))),
    ]
    for label, points in lines:
        is_shown = (np.abs(points - middle) <= reach).all(axis=1, keepdims=True)
        axes.plot(*np.where(is_shown, points, np.nan).T, label=label, **_STYLES[label])
    for axis, centre in zip("xyz", middle):
        axes.set(**{f"{axis}lim": (centre - reach, centre + reach), f"{axis}label": f"{axis} (m)"})
    axes.set_box_aspect((1, 1, 1), zoom=0.85)
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)
