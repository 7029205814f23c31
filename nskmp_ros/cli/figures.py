"""The picture of `nskmp plot`: the motion in space, beside each output over the phase."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from scipy.spatial.transform import Rotation

from nskmp_ros.cli.shapes import faces, obstacle_faces, spread_points
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError, printable
from nskmp_ros.planning import Plan
from nskmp_ros.planning.scenes import Scene
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import is_led_by_signal, tool_part
from nskmp_ros.skills.quaternions import angles_between, from_tangent

_STYLES: dict[str, dict[str, Any]] = {
    "demonstrations": {"color": "0.55", "linewidth": 0.6},
    "named in a warning": {"color": "#cc79a7", "linewidth": 1.3, "linestyle": "--"},
    "mean": {"color": "#0072b2", "linewidth": 2},
    "leader": {"color": "#009e73", "linewidth": 2},
    "plan": {"color": "#d55e00", "linewidth": 2},
    "start": {"color": "#0072b2", "marker": "o", "linestyle": ""},
    "leader's start": {"color": "#009e73", "marker": "o", "linestyle": ""},
    "robot": {"color": "#d55e00", "marker": "o", "linestyle": ""},
    "references": {"color": "black", "marker": "x", "linestyle": ""},
}
# The colours of what is filled.
_SPREAD = "#cfe6f5"
_OBSTACLE = "#555555"
_ROBOT = "#b39b72"


def draw_skill(
    skill: Skill, name: str, scene: Scene | None, plan: Plan | None, robot: Any = None
) -> Figure:
    """Draw the demonstrations, the mean and its covariance, and any scene and `robot`.

    Args:
        name: What the title calls the skill.
        plan: The answer to `scene`. One that failed is drawn as its reason.
        robot: A `Robot`, or None.
    """
    dimensions = len(skill.position_names)
    tool = tool_part(skill)
    has_joints = robot is not None and bool(robot.columns_of(skill))
    in_space = len(tool.position_names) in (2, 3) and not has_joints and not tool.grips
    bent = _bent_columns(skill, tool, plan, robot.columns_of(skill) if has_joints else [])
    panels = dimensions if skill.orientations() is None else dimensions + 1
    columns = 1 if in_space else math.ceil(math.sqrt(panels / 1.5))
    rows = math.ceil(panels / columns)
    size = (12, 6.8) if in_space else (max(8, 3.4 * columns), max(4, 1.6 * rows + 1))
    figure = Figure(figsize=size, constrained_layout=True)
    first_column = 1 if in_space else 0  # The motion in space takes the one before.
    grid = figure.add_gridspec(
        rows, first_column + columns, width_ratios=[3, 2] if in_space else None
    )
    if in_space:
        axes = figure.add_subplot(grid[:, 0], projection="3d" if dimensions > 2 else None)
        _draw_space(axes, tool, scene, plan, bent, robot)
    elif robot is not None and not has_joints:
        raise InputError("an arm needs a skill with three coordinates")
    for index in range(panels):
        axes = figure.add_subplot(grid[index % rows, first_column + index // rows])
        _draw_output(axes, skill, index, bent)
        if index % rows == rows - 1 or index == panels - 1:
            axes.set_xlabel("phase")

    labels = {line.get_label() for each in figure.axes for line in each.lines}
    legend: list[Any] = [Line2D([], [], label=k, **v) for k, v in _STYLES.items() if k in labels]
    if dimensions or skill.training.turns.size:
        legend.append(Patch(color=_SPREAD, label="two standard deviations"))
    if in_space and scene and scene.obstacles:
        legend.append(Patch(color=_OBSTACLE, alpha=0.5, label="obstacles"))
    # An empty row keeps the legend clear of the panels, in every release of Matplotlib.
    figure.supxlabel(" ", fontsize=20)
    figure.legend(
        handles=legend, loc="lower center", ncol=min(len(legend), 7), frameon=False, fontsize=9
    )
    figure.suptitle(_title(skill, name, plan), fontsize=11)
    return figure


def _title(skill: Skill, name: str, plan: Plan | None) -> str:
    title = (
        f"{plain_text(name)}{' (synthetic)' if skill.synthetic else ''}: {skill.training.summary()}"
    )
    if marks := list(filter(None, skill.training.marks)):
        title += "\n" + plain_text("; ".join(marks), 170)
    if plan is not None and not plan.ok:
        title += f"\n{plan.status}: {plain_text(plan.reason, 200)}"
    return "\n".join(textwrap.fill(line, 90) for line in title.split("\n"))


def plain_text(text: str, most: int = 40) -> str:
    """Return a user's text so that Matplotlib shows it as it is, never as mathematics."""
    text = printable(text)
    return (text if len(text) <= most else f"{text[: most - 1]}…").replace("$", r"\$")


def _line(axes: Any, points: Array, label: str) -> None:
    axes.plot(*points.T, label=label, **_STYLES[label])


def _takes(axes: Any, skill: Skill, paths: Iterable[Array]) -> None:
    for path, mark in zip(paths, skill.training.marks):
        _line(axes, path, "named in a warning" if mark else "demonstrations")


def _labels(skill: Skill) -> list[str]:
    """Return the name of each position, with its unit where that is known."""
    pairs = zip(skill.position_names, skill.training.units)
    return [
        plain_text(name, 26) + (f" ({plain_text(unit)})" if unit else "") for name, unit in pairs
    ]


def _bent_columns(skill: Skill, tool: Skill, plan: Any, joints: list[str]) -> dict[str, Array]:
    """Return the values (M,) that a plan gives each of the skill's columns, by name.

    Args:
        tool: The skill's `tool_part`.
        joints: The skill's column for each joint, if it was taught in joints.
    """
    if plan is None or not plan.ok:
        return {}
    if joints:
        return dict(zip(joints, plan.joints.T))
    return dict(zip((tool if plan.path.shape[1] == 3 else skill).position_names, plan.path.T))


def _draw_output(axes: Any, skill: Skill, index: int, bent: dict[str, Array]) -> None:
    """Draw one output over the phase.

    Args:
        index: Which of the positions. One past the last stands for the orientation.
        bent: The plan's `_bent_columns`.
    """
    phase = np.linspace(0, 1, len(skill.inputs))
    training = skill.training
    axes.set_xlim(0, 1)
    axes.spines[["top", "right"]].set_visible(False)
    turns = skill.orientations()
    if index == len(skill.position_names) and turns is not None:
        title = "degrees turned"
        mean, spread = _turning(skill, turns)
        takes: Array = np.empty((0, 0))
    else:
        title = _labels(skill)[index]
        mean = skill.positions()[:, index]
        takes = training.positions[..., index]
        spread = skill.position_covariances[:, index, index]
        spread = np.sqrt(spread)
    axes.fill_between(phase, mean - 2 * spread, mean + 2 * spread, color=_SPREAD, linewidth=0)
    _takes(axes, skill, (np.c_[np.linspace(0, 1, len(each)), each] for each in takes))
    _line(axes, np.c_[phase, mean], "mean")
    for name in bent.keys() & skill.position_names[index : index + 1]:
        _line(axes, np.c_[phase[-len(bent[name]) :], bent[name]], "plan")
    axes.set_title(title, loc="left", fontsize=10, pad=3)


def _turning(skill: Skill, turns: Array) -> tuple[Array, Array]:
    """Return the degrees that the mean has turned, and the takes' RMS angle from it."""
    turned = np.degrees(np.cumsum([0, *angles_between(turns[:-1], turns[1:])]))
    shown = skill.training.turns
    phase = np.linspace(0, 1, len(turns))
    kept = [
        each for each, mark in zip(shown, skill.training.marks) if not mark.endswith("left out")
    ]
    if not kept:
        return turned, 0 * turned
    mean = from_tangent(skill.bases[0], np.mean(kept, axis=0))
    angles = np.array([angles_between(from_tangent(skill.bases[0], each), mean) for each in kept])
    spread = np.degrees(np.sqrt((angles**2).mean(axis=0)))
    return turned, np.interp(phase, np.linspace(0, 1, len(spread)), spread)


def _draw_space(
    axes: Any,
    skill: Skill,
    scene: Scene | None,
    plan: Plan | None,
    bent: dict[str, Array],
    robot: Any,
) -> None:
    """Draw the motion in two or three dimensions, with any scene, plan and robot.

    Args:
        skill: One whose positions are those of a tool.
        bent: The plan's `_bent_columns`.
    """
    path = skill.positions()
    dimensions = path.shape[1]
    shown = [path, *skill.training.positions, *_draw_spread(axes, skill)]
    _takes(axes, skill, skill.training.positions)
    _line(axes, path, "mean")
    _line(axes, path[:1], "start")
    if scene is None and skill.inputs.shape[1] == dimensions and not is_led_by_signal(skill):
        _takes(axes, skill, skill.training.inputs)
        _line(axes, skill.inputs, "leader")
        _line(axes, skill.inputs[:1], "leader's start")
        shown += list(skill.training.inputs)
    turns = skill.orientations()
    if dimensions == 3 and turns is not None:
        _draw_frames(axes, path, turns)
    if plan is not None and plan.ok:
        way = np.column_stack([bent[name] for name in skill.position_names])
        _line(axes, way, "plan")
        if len(plan.references):
            _line(axes, way[plan.references.rows - plan.start], "references")
        shown.append(way)

    if robot is not None:
        shown += _draw_robot(axes, skill, robot, plan)
    view = np.vstack(shown)
    if scene is not None:
        _line(axes, path[[scene.start]], "robot")
        size = np.ptp(view, axis=0).max()
        for obstacle in scene.obstacles:
            polygons = obstacle_faces(obstacle, view)
            _fill(axes, polygons, _OBSTACLE, 0.5 if dimensions == 2 else 0.25)
            shown.append(np.vstack(polygons))
        # An obstacle that is far away or vast must not shrink the path to a dot.
        view = np.vstack(shown).clip(view.min(axis=0) - size / 2, view.max(axis=0) + size / 2)
    _frame(axes, view, _labels(skill))


def _draw_robot(axes: Any, skill: Skill, robot: Any, plan: Any) -> list[Array]:
    """Draw the collision model at the start, and faintly half-way and at the end.

    Args:
        plan: Gives the joints if it is ok. Otherwise they are the nominal ones.
    """
    from nskmp_ros.robot.nominal import nominal_joints

    joints = plan.joints if plan is not None and plan.ok else nominal_joints(skill, robot)
    frames = robot.frames(joints[[0, len(joints) // 2, -1]])
    corners = []
    for row, alpha in enumerate((0.3, 0.08, 0.08)):
        for link in (hull for hull in robot.hulls if hull.body or not row):
            pose = frames[link.body, row]
            for part in link.pieces or [link]:
                corners.append(part.vertices @ pose[:3, :3].T + pose[:3, 3])
                _fill(axes, faces(corners[-1]), _ROBOT, alpha)
    return corners


def _draw_spread(axes: Any, skill: Skill) -> Array:
    path = skill.positions()
    covariances = skill.position_covariances
    if path.shape[1] == 2:
        rings = spread_points(path, covariances, 32)
        _fill(axes, [faces(np.vstack(pair))[0] for pair in pairwise(rings)], _SPREAD, 1)
        return rings
    rows = _evenly_along(path, 10)
    shells = spread_points(path[rows], covariances[rows], 16)
    _fill(axes, [face for shell in shells for face in faces(shell)], "#56b4e9", 0.07)
    return shells


def _draw_frames(axes: Any, path: Array, turns: Array) -> None:
    """The tool's x, y and z axes in red, green and blue, as RViz draws them."""
    length = 0.12 * (np.ptp(path, axis=0).max() or 1.0)
    for row in _evenly_along(path, 7):
        for axis, color in zip(Rotation.from_quat(turns[row]).as_matrix().T, "rgb"):
            axes.plot(*np.c_[path[row], path[row] + length * axis], color=color, linewidth=1.2)


def _evenly_along(path: Array, count: int) -> list[int]:
    travelled = np.cumsum([0, *np.linalg.norm(np.diff(path, axis=0), axis=1)])
    rows = np.searchsorted(travelled, np.linspace(0, travelled[-1], count))
    return sorted(set(rows.clip(max=len(path) - 1).tolist()))


def _fill(axes: Any, polygons: list[Array], color: str, alpha: float) -> None:
    """Draw filled polygons.

    Args:
        polygons: The corners of each, (P, 2) or (P, 3).
        alpha: Their opacity, from 0 to 1.
    """
    style: dict[str, Any] = {"facecolor": color, "alpha": alpha, "linewidth": 0}
    if polygons[0].shape[1] == 2:
        axes.add_collection(PolyCollection(polygons, **style))
    else:
        axes.add_collection3d(Poly3DCollection(polygons, **style))


def _frame(axes: Any, view: Array, names: list[str]) -> None:
    """Show all of `view`, with one unit equally long on every axis."""
    middle = (view.min(axis=0) + view.max(axis=0)) / 2
    sides = np.ptp(view, axis=0)
    sides = 1.06 * np.maximum(sides, 0.5 * sides.max())
    for axis, name, center, side in zip("xyz", names, middle, sides):
        limits = (center - side / 2, center + side / 2)
        axes.set(**{f"{axis}lim": limits, f"{axis}label": name})
    if len(names) == 2:
        axes.set_aspect("equal")
        return
    axes.set_box_aspect(sides, zoom=0.95)
    axes.locator_params(nbins=4)
    axes.xaxis.labelpad = axes.yaxis.labelpad = 14
    # Look across the motion instead of along it.
    along = np.linalg.svd(view[:, :2] - view[:, :2].mean(axis=0), full_matrices=False)[2][0]
    heading = math.degrees(math.atan2(along[1], along[0])) % 180
    axes.view_init(22, -65 if heading < 45 or heading > 135 else -25)
