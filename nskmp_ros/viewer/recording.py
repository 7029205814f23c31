"""A bag as snapshots: the robot as it was recorded, and as a replay would have moved it."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import HalfSpace, Obstacle
from nskmp_ros.geometry.vectors import length
from nskmp_ros.perception import read_pose
from nskmp_ros.replay.player import Moment
from nskmp_ros.replay.topics import JOINTS, ROBOT
from nskmp_ros.runtime.shape_records import kind_of
from nskmp_ros.skills import Skill
from nskmp_ros.skills.task import Task
from nskmp_ros.tasks.follower import is_arm
from nskmp_ros.viewer.observing import observe_planner
from nskmp_ros.viewer.snapshot import Ghost, Snapshot
from nskmp_ros.viewer.taught import Taught

#: The least seconds between two snapshots.
_PERIOD = 0.029
#: A replay that is within this many metres of the recorded tool, and radians of each joint, has no
#: ghost. A robot that follows its commands is as far behind them.
_SAME_PLACE = 0.08
_SAME_ANGLE = 0.25
#: The recorded robot has hit an obstacle once it is this many metres inside.
_HIT = 0.001


class Recording:
    """Keeps what there is to see while a bag is replayed with a skill or a task.

    Attributes:
        times: The seconds into the bag of each snapshot.
        robot: The `Robot`, or None.
    """

    def __init__(self, played: Skill | Task) -> None:
        self.times: list[float] = []
        self.robot: Any = None
        self._played = played
        self._snapshots: list[Snapshot] = []
        self._taught: Taught | None = None
        self._joints: dict[str, float] = {}
        self._tool: Array | None = None
        self._posture: Array | None = None
        self._gauge: Any = None
        self._hits: list[tuple[float, str]] = []
        self._is_hitting = False

    def witness(self, moment: Moment) -> None:
        """Take one tick of the replay."""
        senses = moment.senses
        self.robot = senses.follower.robot if is_arm(senses.follower) else None
        for message in moment.arrivals.get(JOINTS, ()):
            named = zip(message.name, map(float, message.position))
            self._joints.update((name, at) for name, at in named if math.isfinite(at))
        before = self._tool, self._posture
        self._locate(moment)
        has_skill = isinstance(self._played, Skill)
        is_due = not self.times or moment.seconds >= self.times[-1] + _PERIOD
        hit = self._hit(*before, senses.follower.surroundings.shapes)
        if hit and not self._is_hitting:
            self._hits.append((moment.seconds, hit))
        self._is_hitting = bool(hit)
        if not is_due:
            return
        snapshot = observe_planner(senses, moment.command, moment.handover, has_skill, self._tool)
        if self._taught is None and isinstance(self._played, Skill):
            self._taught = Taught.of_skill(self._played, self.robot)
        elif self._taught is None and isinstance(self._played, Task):
            self._lay_task(self._played, moment)
        self.times.append(moment.seconds)
        self._snapshots.append(self._as_recorded(snapshot))

    def at(self, seconds: float) -> Snapshot:
        """Return what there was to see some `seconds` into the bag."""
        row = max(int(np.searchsorted(self.times, seconds + 1e-9)) - 1, 0)
        snapshot = self._snapshots[row]
        return snapshot._replace(taught=self._taught, notes=self._notes())

    def _lay_task(self, task: Task, moment: Moment) -> None:
        """Note the learned path, once the bag has shown the tool and the objects."""
        assert moment.senses.task is not None
        seen = moment.senses.task.objects.poses
        if self._tool is not None:
            with suppress(InputError):  # An object has not been seen yet.
                frames = {name: np.array(at.position + at.quaternion) for name, at in seen.items()}
                self._taught = Taught.of_task(task, frames, self._tool)

    def _notes(self) -> list[str]:
        notes = ["The robot is as recorded. The words and the way ahead are those of a replay."]
        if self._tool is None:
            notes = ["The bag does not show where the robot was, so this is only a simulation."]
        if self.robot is None:
            has = ", although the bag has joints" if self._joints else ""
            notes.append(f"No arm is drawn{has}: give one with --robot and --tip.")
        if self._hits:
            seconds, words = self._hits[0]
            count = len(self._hits)
            others = f" It is the first of {count} collisions." if count > 1 else ""
            notes.insert(0, f"At {seconds:.2f} s the recorded {words}.{others}")
        return notes

    def _locate(self, moment: Moment) -> None:
        """Note where the bag has the tool, and any arm."""
        if self.robot is None:
            for message in moment.arrivals.get(ROBOT, ())[-1:]:
                with suppress(InputError):  # The replay holds, and says why.
                    senses = moment.senses
                    pose = np.concatenate(read_pose(message, senses.frame, senses.locate))
                    self._tool = pose if np.abs(pose).max() < 1e6 else self._tool
        elif JOINTS in moment.arrivals and self._joints.keys() >= set(self.robot.joint_names):
            posture = np.array([self._joints[name] for name in self.robot.joint_names])
            if np.abs(posture).max() < 1e6:
                self._posture = posture
                tip = self.robot.tips(posture[None])
                turn = Rotation.from_matrix(tip.rotations[0]).as_quat()
                self._tool = np.concatenate([tip.positions[0], turn])

    def _hit(self, tool: Array | None, posture: Array | None, known: tuple[Obstacle, ...]) -> str:
        """Return in words what the recorded robot has hit since it was at `tool` and `posture`."""
        if self._tool is None or not (shapes := [s for s in known if not isinstance(s, HalfSpace)]):
            return ""
        if self._posture is None:
            step = np.array([(self._tool if tool is None else tool)[:3], self._tool[:3]])
            for shape in shapes:
                if not shape.touch_links and shape.distance(shape.nearest(step))[0] < -_HIT:
                    return f"tool hits a {kind_of(shape)}"
            return ""
        if self._gauge is None:
            from nskmp_ros.replay.links import LinkGauge  # It needs Pinocchio.

            self._gauge = LinkGauge(self.robot)
        is_step = posture is not None and np.abs(self._posture - posture).max() < _SAME_ANGLE
        _, link = self._gauge.nearest(
            posture if is_step else self._posture, self._posture, shapes, -_HIT
        )
        return link and f"arm hits an obstacle with {link}"

    def _as_recorded(self, replayed: Snapshot) -> Snapshot:
        """Return a snapshot with the recorded robot, and the replayed one as its ghost."""
        if self._tool is None:
            return replayed
        tip = self._tool[:3]
        joints = dict(self._joints) if self.robot is not None else {}
        ghost = None
        if replayed.tip is not None:
            angles = (abs(at - joints.get(name, at)) for name, at in replayed.joints.items())
            if length(replayed.tip - tip) > _SAME_PLACE or max(angles, default=0) > _SAME_ANGLE:
                ghost = Ghost(tip=replayed.tip, joints=joints | dict(replayed.joints))
        return replayed._replace(tip=tip, joints=joints, ghost=ghost)
