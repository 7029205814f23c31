"""The direct solver for a skill that was taught in joints.

NS-KMP bends the joints themselves, most where the demonstrations varied. The detour is the least
weights that put every link beyond its separating planes, which are fitted anew until it is proven.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import product

import numpy as np
from scipy.linalg import orth

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.collision.distances import ROUGH, Contacts, World, gap_gradient, measure, near
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel
from nskmp_ros.compiled.arrays import Indices, Matrix, Vector, dense
from nskmp_ros.geometry.kinematics import Frames, forward, longest_move, timing
from nskmp_ros.geometry.space import norm, point, scaled
from nskmp_ros.geometry.vectors import length, normalized
from nskmp_ros.planning import Status
from nskmp_ros.planning.arm.problem import MAX_STEP, ArmPlan, sample_rows
from nskmp_ros.planning.arm.solving import failed_plan
from nskmp_ros.planning.least_norm import least_norm
from nskmp_ros.planning.null_space import Level, NullSpace
from nskmp_ros.planning.problem import Deadline, Detour, references_of

#: Pairs with less than the first to spare get a plane, which asks for the second. In metres.
_ROOM, _PAD = 0.03, 0.008
#: That grows by this much a row from a pinned end.
_RAMP = 0.001
#: A unit of weight is the first, in radians. It costs as much as a shortfall of the second.
_BEND, _GIVE = 0.3, 5e-4
#: A step moves no joint further than this many radians, and keeps this share of the last weights.
_TRUST, _KEPT = 0.35, 0.8
_STEPS, _URGENT_STEPS, _MOST_PLANES = 10, 4, 80
#: The sides of an obstacle, as angles about the link's motion from the nearest way out.
_SIDES = np.radians([0, 180, 90, -90, 45, -45, 135, -135])
#: The levels of the null space, each with the rows at the start that stay. Two keep the velocity.
_STAGES = ((0, 2), (1, 2), (2, 1))


@dataclass(frozen=True, eq=False)
class JointProblem:
    """Bend `joints` (M, J), the last rows of `space`, until `clearance` is kept at `times`."""

    space: NullSpace
    joints: Array
    times: Array
    clearance: Clearance
    is_urgent: bool = False

    @property
    def start(self) -> int:
        """The nominal row of the first."""
        return len(self.space.nominal) - len(self.joints)

    def hits(self, joints: Array) -> tuple[Contacts, Array]:
        """Return some pairs that come too near along `joints`, and when each row is reached."""
        times = timing(self.clearance.world.chain, joints, self.times)
        return self.clearance.along(joints, times), times


def solve_joints(problem: JointProblem, deadline: Deadline) -> ArmPlan:
    """Return a proven detour, which is the path itself if that is clear, or why there is none."""
    clearance, joints, start = problem.clearance, problem.joints, problem.start
    hits, times = problem.hits(joints)
    ends = clearance.near(joints[[0, -1]], 0.0, times[[0, -1]])
    for row, status in enumerate((Status.START_IN_COLLISION, Status.GOAL_IN_COLLISION)):
        if len(there := ends[ends["row"] == row]):
            reason = f"at the {('start', 'goal')[row]}, {clearance.describe(there)}"
            return failed_plan(clearance, start, status, reason, deadline.elapsed)
    if not len(hits):
        return _plan(problem, joints.copy(), times, None, deadline)
    stages = _STAGES[: 1 if problem.is_urgent else None] if len(joints) > 3 else ()
    angles = _SIDES[: 1 if problem.is_urgent else None]
    for rank, (index, kept) in product((slice(2), slice(2, None)), stages):
        for angle in angles[rank]:
            if deadline.passed():
                return failed_plan(
                    clearance, start, Status.TIMEOUT, deadline.reason, deadline.elapsed
                )
            if found := _attempt(problem, problem.space.level(index), kept, hits, angle):
                return _plan(problem, found[0].path, found[1], found[0], deadline)
    row = start + hits["row"].min()
    reason = f"from row {row} on, {clearance.describe(hits)}, and no way round was found"
    reason += problem.space.hindrance(start + hits["row"])
    return failed_plan(clearance, start, Status.NO_PATH, reason, deadline.elapsed)


def _plan(
    problem: JointProblem, joints: Array, times: Array, detour: Detour | None, deadline: Deadline
) -> ArmPlan:
    start, clearance = problem.start, problem.clearance
    path = forward(clearance.world.chain, joints)[:, -1, 3].copy()
    explain = None if detour is None else partial(references_of, [detour], start)
    names = clearance.robot.joint_names
    return ArmPlan(Status.OK, path, start, "", deadline.elapsed, explain, names, joints, times)


def _attempt(
    problem: JointProblem, level: Level, kept: int, hits: Contacts, angle: float
) -> tuple[Detour, Array] | None:
    """Return a detour that passes each obstacle on the side `angle`, and its times, or None."""
    world, base, start = problem.clearance.world, problem.joints, problem.start
    count, scale = len(base), _BEND / level.spread
    factor, pinned = level.factor[start:], _pinned(level, start, kept)
    is_free, pushed = level.freedom[start:] > 0, np.zeros(count, bool)
    is_free[[*range(kept), -1]] = False
    rows = np.union1d(sample_rows(count, len(problem.space.nominal)), hits["row"])
    rows, limit = rows[is_free[rows]], max(MAX_STEP, 2 * longest_move(base, base[1:]))
    joints, weights, sides = base, np.zeros(factor.shape[2]), np.zeros((len(world.solids), 3))
    times = timing(world.chain, base, problem.times)
    for step in range((_URGENT_STEPS if problem.is_urgent else _STEPS) + 1):
        frames = forward(world.chain, joints[rows])
        contacts = near(world, frames, times[rows], _ROOM, ROUGH, True)
        if step and not (contacts["spare"] < 0).any():
            hits, times = problem.hits(joints)
            is_within = (joints >= world.chain["lower"][:-1]) & (
                joints <= world.chain["upper"][:-1]
            )
            if not len(hits) and is_within.all() and longest_move(joints, joints[1:]) <= limit:
                return Detour(joints, level, scale * weights, pushed | ~is_free), times
            rows = np.union1d(rows, (hits["row"][:, None] + [-1, 0, 1]).clip(kept, count - 2))
            frames = forward(world.chain, joints[rows])
            contacts = near(world, frames, times[rows], _ROOM, ROUGH, True)
        contacts = contacts[np.argsort(contacts["spare"], kind="stable")[:_MOST_PLANES]]
        _choose_sides(problem, joints, rows, contacts, angle, sides)
        gradients = _planes(world, frames, times[rows], contacts, sides)
        at = rows[contacts["row"]]
        wanted = np.minimum(_PAD, _RAMP * np.minimum(at - kept + 1, count - 1 - at))
        slopes = np.einsum("cj,cjr->cr", gradients, factor[at])
        more, shortfalls, where = _limits(world, factor, joints, limit)
        slopes, at = scale * np.vstack([slopes, more]), np.concatenate([at, where[0]])
        slopes -= slopes @ pinned @ pinned.T
        bounds = np.concatenate([wanted - contacts["spare"], shortfalls])
        bounds += (1 - _KEPT) * slopes @ weights
        is_solved, change, pushes = least_norm(dense(slopes / _GIVE), bounds / _GIVE, 1.0)
        if not is_solved:
            return None
        pushed[at[pushes > 0]] = pushed[where[1][pushes[len(contacts) :] > 0]] = True
        change -= (1 - _KEPT) * weights
        moves = level.offsets(scale * change, start) * is_free[:, None]
        share = _TRUST / max(np.abs(moves).max(), _TRUST)
        joints, weights = joints + share * moves, weights + share * change
    return None


@lru_cache(maxsize=16)
def _pinned(level: Level, start: int, kept: int) -> Array:
    """Return a basis (R, P) of the weights that would move the first `kept` rows, or the last."""
    return orth(level.rows([*range(start, start + kept), -1]).T)


def _limits(world: World, factor: Array, joints: Array, limit: float) -> tuple[Array, Array, Array]:
    """Return the slopes, shortfalls and rows (2, L) of each joint's tightest range and step."""
    chain, columns, inner = world.chain[:-1], np.arange(joints.shape[1]), joints[2:-1]
    slopes, shortfalls, rows = [], [], []
    for sign, bound in ((1.0, chain["lower"]), (-1.0, chain["upper"])):
        worst = 2 + (sign * inner).argmin(axis=0)
        inside = _RAMP * np.minimum(np.minimum(worst, len(joints) - 1 - worst), 10)
        slopes.append(sign * factor[worst, columns])
        shortfalls.append(inside - sign * (joints[worst, columns] - bound))
        rows.append([worst, worst])
    steps = np.diff(joints, axis=0)
    worst = np.abs(steps).argmax(axis=0)
    longest = steps[worst, columns]
    slopes.append(np.sign(longest)[:, None] * (factor[worst, columns] - factor[worst + 1, columns]))
    shortfalls.append(np.abs(longest) - 0.9 * limit)
    rows.append([worst, worst + 1])
    room = np.repeat([_TRUST, _TRUST, limit / 2], len(columns))
    is_near = np.concatenate(shortfalls) > -room
    return (
        np.vstack(slopes)[is_near],
        np.concatenate(shortfalls)[is_near],
        np.hstack(rows)[:, is_near],
    )


def _choose_sides(
    problem: JointProblem,
    joints: Array,
    rows: Indices,
    contacts: Contacts,
    angle: float,
    sides: Array,
) -> None:
    """Give each obstacle that is hit for the first time the direction in which to leave it."""
    world = problem.clearance.world
    hits = contacts[(contacts["spare"] < 0) & (contacts["other"] >= len(world.needed))]
    for hit in hits[np.unique(hits["other"], return_index=True)[1]]:
        if sides[hit["other"]].any():
            continue
        link, row, away = world.solids[hit["link"]], rows[hit["row"]], hit["normal"]
        around = np.clip([row - 3, row + 3], 0, len(joints) - 1)
        poses = forward(world.chain, joints[around])[:, link["body"]]
        before, after = link["pose"][3] @ poses[:, :3] + poses[:, 3]
        passed = world.solids[hit["other"]]["velocity"] * np.ptp(problem.times[around])
        motion = normalized((after - before - passed)[None])[0]
        if length(across := away - (away @ motion) * motion) < 1e-3:
            across = np.cross(motion, np.eye(3)[np.abs(motion).argmin()])
        across = normalized(across[None])[0]
        sides[hit["other"]] = math.cos(angle) * across + math.sin(angle) * np.cross(motion, across)


@kernel
def _planes(
    world: World, frames: Frames, times: Vector, contacts: Contacts, sides: Matrix
) -> Matrix:
    """Turn the plane of each overlap to its obstacle's side. Return all gaps' gradients (C, J)."""
    gradients = np.empty((len(contacts), len(world.chain) - 1))
    for k in range(len(contacts)):
        contact = contacts[k]
        side, row = point(sides[contact.other]), contact.row
        if contact.gap < 0.0 and norm(side) > 0.0:
            shift = scaled(2 * _ROOM - contact.gap, side)
            measure(world, frames[row], times[row], shift, side, math.inf, ROUGH, contact)
        gap_gradient(world, frames[row], contact, gradients[k])
    return gradients
