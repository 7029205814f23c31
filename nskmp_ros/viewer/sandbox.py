"""The real follower on an ideal robot, among things that a user drags about."""

from __future__ import annotations

from itertools import count

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import ArmCommand
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.geometry.vectors import length, limited
from nskmp_ros.planning import Box, Obstacle, Sphere
from nskmp_ros.tasks.follower import Follower, is_arm
from nskmp_ros.viewer.snapshot import Snapshot

#: A dragged thing goes after the mouse at this rate, in 1/s. A mouse jumps, and the follower would
#: hold for a hand that did.
_FOLLOWING = 15.0
#: Its top speed, in m/s.
_FASTEST = 1.2
#: An obstacle that is slower than this, in m/s, stands still.
_STILL = 0.02
_SHAPES = {"ball": Sphere((0, 0, 0), 0.04), "box": Box((0, 0, 0), (0.06, 0.06, 0.06))}


class Dragged:
    """A point at `position` that is on its way to a `target`."""

    def __init__(self, position: Array) -> None:
        self.position = np.array(position)
        self.target = np.array(position)
        self.velocity = np.zeros(3)

    def move(self, seconds: float) -> None:
        """Go on for some `seconds`."""
        self.velocity = limited(
            min(_FOLLOWING, 1 / seconds) * (self.target - self.position), _FASTEST
        )
        self.position = self.position + seconds * self.velocity


class Sandbox:
    """Steps `follower`, whose robot starts at the `joints` (J,) if it is an arm.

    Attributes:
        handle: The leader's hand, or the goal of a timed skill.
        obstacles: Each shape and its place, by a number that is never used again.
    """

    def __init__(self, follower: Follower, joints: Array | None) -> None:
        self.follower = follower
        skill = follower.skill
        self._hands = np.pad(skill.inputs, ((0, 0), (0, 3 - skill.inputs.shape[1])))
        self.handle = Dragged(follower.nominal[-1] if skill.is_timed else self._hands[0])
        self.obstacles: dict[int, tuple[Obstacle, Dragged]] = {}
        self.time = 0.0
        self._numbers = count(1)
        self._joints = joints
        turns = skill.orientations()
        self._pose = follower.nominal[0], None if turns is None else turns[0]
        self._shapes: tuple[Obstacle, ...] = ()
        self._played: tuple[float, bool] | None = None
        self.step()

    @property
    def is_playing(self) -> bool:
        """Whether the hand moves by itself."""
        return self._played is not None

    def add(self, kind: str) -> int:
        """Put a "ball" or a "box" on the path, away from the robot, and return its number."""
        number = next(self._numbers)
        path = self.follower.nominal
        on_path = path[[round(share * (len(path) - 1)) for share in (0.5, 0.35, 0.65)]]
        taken = [self._pose[0], *(dragged.target for _, dragged in self.obstacles.values())]
        candidates = (each + [0, 0, rise] for rise in np.arange(0, 100, 0.15) for each in on_path)
        center = next(at for at in candidates if min(length(at - other) for other in taken) > 0.1)
        self.obstacles[number] = _SHAPES[kind], Dragged(center)
        return number

    def play(self) -> None:
        """Execute a timed skill. Or move the hand as it was taught: out, or back if it is out."""
        if self.follower.skill.is_timed:
            self.follower.execute()
            return
        start, end = (length(self.handle.target - self._hands[row]) for row in (0, -1))
        self._played = self.time, end < start

    def step(self) -> None:
        """Let one period pass."""
        follower = self.follower
        period = 1 / self.follower.settings.rate
        self.time += period
        self._move_hand()
        for each in (self.handle, *(dragged for _, dragged in self.obstacles.values())):
            each.move(period)
        see = follower.see_goal if follower.skill.is_timed else follower.see_leader
        see(self.time, self.handle.position)
        self._shapes = tuple(
            shape.placed(
                dragged.position, dragged.velocity if length(dragged.velocity) > _STILL else None
            )
            for shape, dragged in self.obstacles.values()
        )
        follower.see_obstacles(self.time, self._shapes)
        follower.see_robot(self.time, *self._pose)
        if is_arm(follower) and self._joints is not None:
            follower.see_joints(self.time, follower.robot.joint_names, self._joints.tolist())
        self._command = command = follower.step(self.time)
        if command.position is not None:
            self._pose = command.position, command.orientation
            self._joints = command.joints if isinstance(command, ArmCommand) else None

    def snapshot(self) -> Snapshot:
        """Return what there is to see now."""
        hand = None if self.follower.skill.is_timed else self.handle.position
        return Snapshot.after(self._command, self.follower, hand, self._shapes)

    def _move_hand(self) -> None:
        if self._played is not None:
            began, is_back = self._played
            phase = min((self.time - began) / self.follower.skill.duration, 1.0)
            along = 1 - phase if is_back else phase
            self.handle.target = point_at(self._hands, along * (len(self._hands) - 1))
            self._played = self._played if phase < 1 else None
