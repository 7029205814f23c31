"""A PyBullet world that poses scenes for a whole arm and judges the answers.

It shares no geometry with the planner: PyBullet reads the URDF, moves the joints and measures.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pybullet
import pybullet_data
from scipy.spatial.distance import cdist

from nskmp_ros.arm import ArmPlan, Robot
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.planning import Box, Cylinder, Obstacle, Sphere

DATA = Path(pybullet_data.getDataPath())
ROBOTS = {
    "Panda": (DATA / "franka_panda/panda.urdf", "panda_grasptarget"),
    "iiwa": (DATA / "kuka_iiwa/model.urdf", "lbr_iiwa_link_7"),
}
#: The links of a seven-joint arm, by the joint that carries them, counted from 0.
PARTS = {"elbow": (2, 3), "forearm": (4,), "wrist": (5, 6)}
RADIUS = 0.04
#: A scene's start and goal are at least this far from the ball, in metres.
ROOM = 0.01
#: The judge looks at postures this far apart, in radians: 2 mm at a metre's reach.
STEP = 0.002
#: No link of these arms moves this many metres for a radian of distance between postures, so the
#: judge can skip postures that are far from the obstacles.
_SWEEP = 2.5


@dataclass(frozen=True)
class ArmScene:
    """Obstacles in the way of some part of the arm, some time after row `start`."""

    start: int
    obstacles: tuple[Obstacle, ...]
    part: str


class Judge:
    """The same arm as `robot`, in a world of its own."""

    def __init__(self, robot: Robot) -> None:
        self._world = {"physicsClientId": pybullet.connect(pybullet.DIRECT)}
        base = robot.base_position, robot.base_orientation
        self._arm = pybullet.loadURDF(str(robot.urdf), *base, useFixedBase=True, **self._world)
        count = pybullet.getNumJoints(self._arm, **self._world)
        infos = [pybullet.getJointInfo(self._arm, index, **self._world) for index in range(count)]
        names = [info[1].decode() for info in infos]
        self._joints = [names.index(name) for name in robot.joint_names]
        self._tip = [info[12].decode() for info in infos].index(robot.tip)
        self.lower, self.upper, self.speeds = np.array(
            [[infos[joint][column] for joint in self._joints] for column in (8, 9, 11)]
        )
        movable = [info for info in infos if info[2] != pybullet.JOINT_FIXED]
        self._fingers = {info[0]: info[8:10] for info in movable if info[0] not in self._joints}
        depth = {-1: 0}
        for info in infos:
            depth[info[0]] = depth[info[16]] + (info[0] in self._joints)
        self._pairs = [(a, b) for a in depth for b in depth if depth[b] - depth[a] > 1]
        self._obstacles: list[int] = []

    def close(self) -> None:
        """End the world."""
        pybullet.disconnect(**self._world)

    def place(self, obstacles: Sequence[Obstacle]) -> None:
        """Replace the world's obstacles."""
        for body in self._obstacles:
            pybullet.removeBody(body, **self._world)
        self._obstacles = [self._body(obstacle) for obstacle in obstacles]

    def gap(self, joints: Array, within: float = 0.05) -> float:
        """Return the least distance from any link to any obstacle, with fingers shut or open."""
        self._pose(joints)
        gaps = [within]
        for end in (1, 0) if self._fingers else (0,):
            for finger, ends in self._fingers.items():
                pybullet.resetJointState(self._arm, finger, ends[end], **self._world)
            for body in self._obstacles:
                points = pybullet.getClosestPoints(self._arm, body, within, **self._world)
                gaps += [point[8] for point in points]
        return min(gaps)

    def touches_itself(self, joints: Array) -> bool:
        """Return whether two links that are more than one joint apart touch."""
        self._pose(joints)
        arm = self._arm
        return any(
            pybullet.getClosestPoints(arm, arm, 0.0, a, b, **self._world) for a, b in self._pairs
        )

    def tips(self, joints: Array) -> Array:
        """Return the tip's position and quaternion at each row of `joints`, as (K, 7)."""
        return np.array([np.concatenate(self._link(row, self._tip)[4:6]) for row in joints])

    def collides(self, joints: Array) -> bool:
        """Return whether anything touches on the straight lines through `joints`."""
        postures, index = list(between(joints, STEP)), 0
        while index < len(postures):
            if (gap := self.gap(postures[index], 0.1)) <= 0:
                return True
            index += 1 + int(gap / (_SWEEP * STEP))
        return any(map(self.touches_itself, [*postures[::10], postures[-1]]))

    def fault(self, plan: ArmPlan, ahead: Array) -> str:
        """Return why an ok plan that was bent from the joints `ahead` is wrong, or ""."""
        joints, tips = plan.joints, self.tips(plan.joints)[:, :3]
        allowed = 1.000001 * np.diff(plan.times)[:, None] * self.speeds
        faults = {
            "malformed": joints.shape != ahead.shape or not np.isfinite(joints).all(),
            "jumps at the start": (joints[0] != ahead[0]).any(),
            "moves the goal": np.linalg.norm(tips[-1] - self.tips(ahead[-1:])[0, :3]) > 0.002,
            "leaves its path": np.linalg.norm(tips - plan.path, axis=1).max() > 0.005,
            "passes a joint limit": ((joints < self.lower) | (joints > self.upper)).any(),
            "passes a speed limit": (np.abs(np.diff(joints, axis=0)) > allowed).any(),
            "collides": self.collides(joints),
        }
        return ", ".join(name for name, is_wrong in faults.items() if is_wrong)

    def scenes(self, nominal: Array, count: int, seed: int) -> list[ArmScene]:
        """Return scenes that block `nominal` (N, J) and leave their start and the goal clear."""
        random, rows, scenes = np.random.default_rng(seed), len(nominal), []
        for _ in range(2000 * count):
            part = random.choice(list(PARTS))
            row = int(random.integers(rows // 10, rows))
            start = int(random.integers(max(0, row - rows // 2), row))
            link = self._link(nominal[row], self._joints[random.choice(PARTS[part])])
            # Anywhere from the link's mass to its joint, and from a graze to a full hit.
            center = np.add(link[0], random.uniform() * np.subtract(link[4], link[0]))
            ball = Sphere(center + random.uniform(-0.06, 0.06, 3), RADIUS)
            self.place([ball])
            if self.gap(nominal[row]) < 0 and min(map(self.gap, nominal[[start, -1]])) > ROOM:
                scenes.append(ArmScene(start, (ball,), str(part)))
            if len(scenes) == count:
                return scenes
        raise InputError("the motion is too short for a ball in its way that leaves its ends clear")

    def _pose(self, joints: Array) -> None:
        values = joints[:, None].tolist()
        pybullet.resetJointStatesMultiDof(self._arm, self._joints, values, **self._world)

    def _link(self, joints: Array, link: int) -> tuple:
        self._pose(joints)
        return pybullet.getLinkState(self._arm, link, computeForwardKinematics=True, **self._world)

    def _body(self, obstacle: Obstacle) -> int:
        if isinstance(obstacle, Box):
            kind, size = pybullet.GEOM_BOX, {"halfExtents": obstacle.size / 2}
        elif isinstance(obstacle, Cylinder):
            kind, size = pybullet.GEOM_CYLINDER, {"radius": obstacle.radius}
            size["height"] = obstacle.height
        else:
            kind, size = pybullet.GEOM_SPHERE, {"radius": obstacle.bounding_radius}
        shape = pybullet.createCollisionShape(kind, **size, **self._world)
        turn = getattr(obstacle, "orientation", None)
        pose = obstacle.center, (0, 0, 0, 1) if turn is None else turn
        return pybullet.createMultiBody(0, shape, -1, *pose, **self._world)


def detours(robot: Robot, joints: Array, ahead: Array) -> tuple[float, float]:
    """Return the RMS distance from the nominal way, of the tip in metres and of the joints.

    OMPL's paths have no rows, so each posture is compared with the nearest nominal one.
    """
    path, nominal = (np.array(list(between(each, 0.01))) for each in (joints, ahead))
    pairs = (robot.tips(path).positions, robot.tips(nominal).positions), (path, nominal)
    tip, joint = (np.sqrt(cdist(*pair, "sqeuclidean").min(axis=1).mean()) for pair in pairs)
    return tip, joint


def between(joints: Array, step: float) -> Iterator[Array]:
    """Yield postures on the straight lines through `joints`, at most `step` apart."""
    for before, after in itertools.pairwise(joints):
        count = int(np.linalg.norm(after - before) / step) + 1
        yield from np.linspace(before, after, count, endpoint=False)
    yield joints[-1]
