"""From a sampled way's straight lines to rows that an arm can follow: paced, and with no kinks."""

from __future__ import annotations

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Flags, Indices
from nskmp_ros.geometry.kinematics import forward, longest_move, timing
from nskmp_ros.geometry.polylines import points_at
from nskmp_ros.geometry.vectors import TINY
from nskmp_ros.planning.arm.problem import ArmProblem
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach

#: A way is planned at up to this share of a continuous step, which leaves some for its rounding.
_PACE = 0.85
#: It takes this share of its rows to speed up from the skill's pace, and as many to slow down.
_RAMP = 0.15
#: A row is a corner if a joint's step changes there by more than this many radians.
_KINK = 0.008
#: A corner is rounded over this many rows on each side, or else over half as many, and so on.
_WIDTH = 8


def on_rows(way: Array, replaced: Array, step_limit: float) -> Array | None:
    """Return rows (M, J) along a way, or None if they are too few for it.

    Each corner falls on a row, so the lines between the rows are those that were proved clear.

    Args:
        way: The corners, (K, J).
        replaced: The rows that it replaces, (M, J). It begins and ends at their pace.
        step_limit: The most that a joint may move between two rows.
    """
    count = len(replaced) - 1
    edges = _steps(way)
    fewest = _running_sum(np.maximum(np.ceil(edges / step_limit), 1)).astype(int)
    if fewest[-1] > count:
        return None
    eased = _eased_steps(_steps(replaced), float(edges.sum()), _PACE * step_limit)
    for steps in (eased, np.full(count, edges.mean())):
        progress = _running_sum(steps + TINY)
        wanted = _running_sum(edges) * progress[-1] / (edges.sum() + TINY)
        corners = np.interp(wanted, progress, np.arange(count + 1)).round().astype(int)
        # Every edge gets at least the rows that it needs.
        spare = np.maximum.accumulate(corners - fewest).clip(None, count - fewest[-1])
        spare[-1] = count - fewest[-1]
        rows = points_at(way, np.interp(progress, progress[fewest + spare], np.arange(len(way))))
        if longest_move(rows, rows[1:]) <= step_limit:
            rows[[0, -1]] = way[[0, -1]]
            return rows
    return None


def rounded(problem: ArmProblem, joints: Array, fixed: Indices) -> Array:
    """Return a clear path (M, J) with its corners rounded as widely as keeps it so.

    Each curve passes through its corner and swings outwards, since the obstacle is on the inside.

    Args:
        joints: The problem's path, with some stretches replaced.
        fixed: The rows that must stay.
    """
    kinks = np.diff(joints, 2, axis=0)
    is_new = np.convolve((joints != problem.joints).any(axis=1), np.ones(3), "valid") > 0
    corners = 1 + np.flatnonzero(is_new & (np.abs(kinks).max(axis=1) > _KINK))
    kinks = kinks[corners - 1]
    distances = np.abs(np.arange(len(joints))[:, None] - corners)
    widths = np.minimum(distances[fixed].min(axis=0), _WIDTH)
    while (widths > 1).any():
        shares = distances * np.maximum(1 - distances / np.maximum(widths, 1), 0.0) ** 2
        curved, is_faulty = _checked(problem, joints, joints - shares @ kinks / 2)
        if not is_faulty.any():
            return curved
        is_to_blame = (distances[is_faulty] <= widths).any(axis=0) & (widths > 1)
        if not is_to_blame.any():
            break
        widths[is_to_blame] //= 2
    return joints


def _checked(problem: ArmProblem, joints: Array, curved: Array) -> tuple[Array, Flags]:
    """Keep the rows of `curved` (M, J) that differ from `joints` within limits and oriented.

    Returns:
        That path, and at which rows (M,) it is blocked, leaps or has lost its orientation.
    """
    chain = problem.clearance.world.chain
    rows = np.flatnonzero((curved != joints).any(axis=1))
    moved = curved[rows].clip(chain["lower"][:-1], chain["upper"][:-1])
    is_faulty = np.zeros(len(joints), bool)
    if len(problem.rotations):
        task = Task(forward(chain, moved)[:, -1, 3], problem.rotations[rows])
        moved, errors = reach(chain, moved, task, TOLERANCE / 2)
        is_faulty[rows] = ~(errors <= TOLERANCE)
    curved[rows] = moved
    is_faulty[1:] |= _steps(curved) > problem.step_limit
    hits = problem.clearance.along(curved, timing(chain, curved, problem.outputs.times))
    is_faulty[hits["row"]] = True
    return curved, is_faulty


def _eased_steps(taught: Array, total: float, fastest: float) -> Array:
    """Return steps (M - 1,) that add up to about `total`, and begin and end like those `taught`."""
    middles = (np.arange(len(taught)) + 0.5) / len(taught)
    ramps = np.minimum(np.minimum(middles, 1 - middles) / _RAMP, 1.0)
    headroom = np.maximum(fastest - taught, 0.0) * ramps
    share = max(total - taught.sum(), 0.0) / (headroom.sum() + TINY)
    return np.asarray(taught + min(share, 1.0) * headroom)


def _steps(joints: Array) -> Array:
    """Return the most that a joint moves from each row of `joints` (K, J) to the next."""
    return np.asarray(np.abs(joints[1:] - joints[:-1]).max(axis=1))


def _running_sum(values: Array) -> Array:
    return np.concatenate([[0.0], values.cumsum()])
