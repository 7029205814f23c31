"""An oracle for whole-arm plans: it checks every promise of `ok` in docs/arm.md.

It shares no geometry with the planner. It reads the URDF and the meshes itself, moves the links
with Pinocchio, and measures the real collision shapes with Coal.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.oracle_model import ArmModel, Motion
from benchmarks.oracle_obstacles import MovingSolid
from benchmarks.oracle_solids import Gauge, Solid, hull
from benchmarks.oracle_sweep import Approach, Sweep, doubtful
from nskmp_ros.arm import ArmPlan
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.obstacles import Mask
from nskmp_ros.planning import HalfSpace, Obstacle
from nskmp_ros.skills import Skill

#: What a link keeps from other links, and from obstacles beyond the margin, in metres.
CLEARANCE = 0.0015
TIP_TOLERANCE = 0.001
TURN_TOLERANCE = math.radians(0.3)
#: A joint may move this far between rows, in radians, or twice the nominal path's longest step.
STEP = 0.1
_ROUNDING = 1e-9
#: Two links may touch if they overlap in nine of ten of this many random postures.
_POSTURES = 100


@dataclass(frozen=True)
class Verdict:
    """The promises that a plan breaks, and its least spare clearance in metres.

    The spare clearance is the least that was measured between real shapes, which are measured
    only where their hulls have under 3 mm to spare. It may be infinite. Measuring stops where
    it runs out, so it does not tell how deep a collision is.
    """

    faults: tuple[str, ...]
    spare: float = math.inf


class Oracle:
    """Judges the motions of one arm."""

    def __init__(self, model: ArmModel) -> None:
        self.model, self._gauge = model, Gauge()
        self._pairs = list(self._pairs_to_keep_apart())

    def judge(
        self,
        plan: ArmPlan,
        skill: Skill,
        nominal: Array,
        obstacles: Sequence[Obstacle],
        start: int = 0,
        margin: float = 0.0,
    ) -> Verdict:
        """Judge an ok plan that was bent from row `start` of the joints `nominal` (N, J)."""
        model, joints, times, rows = self.model, plan.joints, plan.times, len(nominal) - start
        shapes = (rows, len(model.lower)), (rows, 3), (rows,)
        for values, shape in zip((joints, plan.path, times), shapes):
            if values.shape != shape or not np.isfinite(values).all():
                return Verdict(("is malformed",))
        steps, seconds = np.abs(np.diff(joints, axis=0)), np.diff(times)
        if times[0] != 0 or (seconds <= 0).any():
            return Verdict(("has times that do not rise from 0",))

        motion = Motion(model, joints, times)
        tips = motion.frames[:, -1] @ model.tip
        strays = np.linalg.norm(tips[:, :3, 3] - plan.path, axis=1)
        longest = max(STEP, 2 * np.abs(np.diff(nominal, axis=0)).max())
        # What was taught is the joints, or else the tip's path.
        outputs = joints if skill.position_names == model.joint_names else plan.path
        taught = nominal if outputs is joints else skill.positions()
        changes = np.abs(outputs - taught[start:])
        excesses = {
            "jumps at the start": np.abs(joints[0] - nominal[start]),
            "moves the goal": changes[-1],
            "changes rows that it did not sample": changes[_kept_rows(plan, start)],
            "leaves its path": strays - TIP_TOLERANCE,
            "turns the tool": _turns(tips[:, :3, :3], skill, start) - TURN_TOLERANCE,
            "passes a joint limit": np.maximum(model.lower - joints, joints - model.upper),
            "passes a speed limit": steps - seconds[:, None] * model.speeds,
            "outruns the skill's pace": skill.duration / (len(nominal) - 1) - seconds,
            "leaps between rows": steps - longest,
        }
        faults = [name for name, excess in excesses.items() if (excess > _ROUNDING).any()]
        approaches = self.to_obstacles(motion, obstacles, margin), self.to_itself(motion)
        faults += [
            f"brings {first} too near {second} at row {start + row:.3f}"
            for _, row, first, second in (each for each in approaches if not each.is_clear)
        ]
        return Verdict(tuple(faults), min(approaches).spare)

    def to_obstacles(
        self, motion: Motion, obstacles: Sequence[Obstacle], margin: float = 0.0
    ) -> Approach:
        """Return an approach of a link to an obstacle that is too near, or the nearest seen."""
        model, nearest, times = self.model, Approach(), motion.times
        needed = [0.0] + [margin + CLEARANCE] * len(model.lower)
        for index, obstacle in enumerate(obstacles):
            moving = MovingSolid(f"obstacle {index}", obstacle, times)
            travels = motion.travels + moving.speed * times[:, None]
            spares = moving.distances(motion.centers) - model.radii - needed
            for body, rows in doubtful(spares, travels):
                if body in model.bodies and (body or not isinstance(obstacle, HalfSpace)):
                    frames = partial(motion.frame, body), moving.frame
                    sweep = Sweep(self._gauge, *frames, travels[:, body].tolist(), needed[body])
                    nearest = min(nearest, sweep.run(model.bodies[body], moving.solid, *rows))
                    if not nearest.is_clear:
                        return nearest
        return nearest

    def to_itself(self, motion: Motion) -> Approach:
        """Return an approach of two links that is too near, or the nearest seen."""
        nearest, radii = Approach(), self.model.radii
        bodies, hosts = (np.array([pair[side] for pair in self._pairs], int) for side in (0, 1))
        travels = motion.relative_travels(bodies, hosts)
        apart = np.linalg.norm(motion.centers[:, bodies] - motion.centers[:, hosts], axis=2)
        for pair, rows in doubtful(apart - radii[bodies] - radii[hosts] - CLEARANCE, travels):
            body, host, first, second = self._pairs[pair]
            frames = partial(motion.frame, body), partial(motion.frame, host)
            sweep = Sweep(self._gauge, *frames, travels[:, pair].tolist(), CLEARANCE)
            if not (nearest := min(nearest, sweep.run(first, second, *rows))).is_clear:
                break
        return nearest

    def _pairs_to_keep_apart(self) -> Iterator[tuple[int, int, Solid, Solid]]:
        """Yield two bodies that are more than one of the arm's joints apart, and their solids."""
        model, random = self.model, np.random.default_rng(0)
        postures = random.uniform(model.lower, model.upper, (_POSTURES, len(model.lower)))
        poses = Motion(model, postures, np.arange(float(_POSTURES)))

        def can_part(body: int, host: int, first: Solid, second: Solid) -> bool:
            sweeps = (
                Sweep(self._gauge, _fixed(poses, body, row), _fixed(poses, host, row), [0.0], 0.0)
                for row in range(_POSTURES)
            )
            apart = (sweep for sweep in sweeps if sweep.run(first, second, 0, 0).is_clear)
            return next(itertools.islice(apart, _POSTURES // 10, None), None) is not None

        for host, body in itertools.combinations(model.bodies, 2):
            for second in model.links[host] if body - host > 1 else ():
                kept = [link for link in model.links[body] if can_part(body, host, link, second)]
                if len(kept) == len(model.links[body]):
                    yield body, host, model.bodies[body], second
                elif kept:
                    yield body, host, hull(kept), second


def _fixed(motion: Motion, body: int, row: int) -> Callable[[float], Any]:
    return lambda _: motion.frame(body, row)


def _kept_rows(plan: ArmPlan, start: int) -> Mask:
    """Return which rows must be as they were taught: those outside any stretches it sampled."""
    is_kept = np.full(len(plan.joints), bool(plan.sampled_rows))
    for first, last in plan.sampled_rows:
        is_kept[first - start : last - start + 1] = False
    return is_kept


def _turns(rotations: Array, skill: Skill, start: int) -> Array:
    """Return the angle of each of `rotations` (K, 3, 3) from the skill's, if it has any."""
    if (wanted := skill.orientations()) is None:
        return np.zeros(len(rotations))
    differences = rotations - Rotation.from_quat(np.array(wanted[start:])).as_matrix()
    return 2 * np.arcsin(np.minimum(np.linalg.norm(differences, axis=(1, 2)) / math.sqrt(8), 1.0))
