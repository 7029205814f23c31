"""What every sandbox has: an ideal robot, obstacles, things to drag, and Stop and Reset."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import ArmCommand, Command, Reason
from nskmp_ros.geometry.poses import ORIGIN
from nskmp_ros.geometry.vectors import length, limited
from nskmp_ros.planning import Box, Obstacle, Sphere
from nskmp_ros.skills.meeting import shares
from nskmp_ros.tasks.follower import Follower, is_arm
from nskmp_ros.viewer.snapshot import Snapshot

#: A dragged thing goes after the mouse at this rate, in 1/s. A mouse jumps, and the follower would
#: hold for a hand that did.
_FOLLOWING = 15.0
#: Its top speed, in m/s.
_FASTEST = 1.2
#: An obstacle that is slower than this, in m/s, stands still.
_STILL = 0.02
#: New obstacles are put at these shares of the path's length, and then above those.
_PLACES = (0.5, 0.22, 0.78)
#: A new obstacle keeps this many metres from the tool and from the others.
_APART = 0.1
#: The seconds that the fingers take to open or close.
GRIP_TIME = 0.5
#: They stall on an object at this share of their opening.
_LOADED = 0.5
SHAPES = {"ball": Sphere((0, 0, 0), 0.04), "box": Box((0, 0, 0), (0.06, 0.06, 0.06))}


class Dragged:
    """A thing at `position` (3,) that is on its way to a `target`.

    Attributes:
        orientation: Its quaternion.
        is_on_table: Whether it stays at its height, and may be turned about the vertical.
    """

    def __init__(self, pose: Array, is_on_table: bool = False) -> None:
        self.is_on_table = is_on_table
        self.velocity = np.zeros(3)
        self.put(pose)

    def put(self, pose: Array) -> None:
        """Be at a position (3,) or a pose (7,) at once."""
        self.position = np.array(pose[:3])
        self.target = np.array(pose[:3])
        self.orientation = np.array(pose[3:] if len(pose) > 3 else ORIGIN[3:])

    @property
    def pose(self) -> Array:
        """Its position and its quaternion, (7,)."""
        return np.concatenate([self.position, self.orientation])

    def move(self, seconds: float) -> None:
        """Go on for some `seconds`."""
        wanted = min(_FOLLOWING, 1 / seconds) * (self.target - self.position)
        self.velocity = limited(wanted, _FASTEST)
        self.position = self.position + seconds * self.velocity


def moved_fingers(opening: float, is_closing: bool, has_object: bool, seconds: float) -> float:
    """Return the `opening` of ideal fingers, from 0 to 1, some `seconds` later."""
    stroke = seconds / GRIP_TIME
    if not is_closing:
        return min(opening + stroke, 1.0)
    return max(opening - stroke, min(_LOADED, opening) if has_object else 0.0)


class Sandbox(ABC):
    """Steps the followers that `make_follower` returns: a new one whenever the robot is put back.

    Args:
        first_obstacles: The kinds of those that it begins with.

    Attributes:
        action: The label of the button that calls `play`.
        hint: What the user can do.
        handles: All that can be dragged now, by name.
        obstacles: Each one's shape, by its name among the `handles`.
        notes: What every snapshot says.
    """

    action: str
    hint: str
    _is_stopped: bool
    #: The ideal robot: its tool's pose (7,), and any joints (J,).
    _tool: Array
    _joints: Array | None

    def __init__(
        self, make_follower: Callable[[], Follower], first_obstacles: Sequence[str] = ()
    ) -> None:
        self._make_follower = make_follower
        self._first_obstacles = first_obstacles
        self.notes: Sequence[str] = ()
        self.time = 0.0
        self.reset()

    def reset(self) -> None:
        """Put everything back as it first was."""
        self.handles: dict[str, Dragged] = {}
        self.obstacles: dict[str, Obstacle] = {}
        self._numbers = count(1)
        self._rewind()
        for kind in self._first_obstacles:
            self.add(kind)
        self.step()

    def play(self) -> None:
        """Go on after `stop`, or else set things going."""
        if self._is_stopped:
            self._is_stopped = False
            self.follower.resume()
        if not self.is_under_way:
            self._set_off()

    def stop(self) -> None:
        """Brake and stay, with whatever the gripper holds."""
        self._is_stopped = True
        self.follower.hold(Reason.PAUSED, f"press {self.action} to go on")

    def add(self, kind: str) -> str:
        """Put a "ball" or a "box" on the path, away from the robot, and return its name."""
        name = f"{kind} {next(self._numbers)}"
        path = self._crossing()
        on_path = path[np.searchsorted(shares(path), _PLACES)]
        taken = [self._tool[:3], *(self.handles[other].target for other in self.obstacles)]
        candidates = (each + [0, 0, rise] for rise in np.arange(0, 100, 0.15) for each in on_path)
        center = next(at for at in candidates if min(length(at - to) for to in taken) > _APART)
        self.obstacles[name] = SHAPES[kind].named(name)
        self.handles[name] = Dragged(center)
        return name

    def remove(self, name: str) -> None:
        """Take an obstacle away, if it is still there."""
        if self.obstacles.pop(name, None):
            del self.handles[name]

    def drag(self, name: str, position: Array, orientation: Array | None = None) -> None:
        """Send one of the `handles` to a `position` (3,), and turn it to any quaternion."""
        handle = self.handles[name]
        handle.target = np.array(position, float)
        if orientation is not None:
            handle.orientation = np.array(orientation, float)

    def step(self) -> None:
        """Let one period pass."""
        follower = self.follower
        self.time += self.period
        for handle in self.handles.values():
            handle.move(self.period)
        follower.see_obstacles(self.time, [self._placed(name) for name in self.obstacles])
        if is_arm(follower) and self._joints is not None:
            follower.see_joints(self.time, follower.robot.joint_names, self._joints.tolist())
        else:
            follower.see_robot(self.time, self._tool[:3], self._tool[3:])
        self._command = command = self._tick()
        if command.position is not None:
            self._tool = np.concatenate([command.position, command.orientation])
            self._joints = command.joints if isinstance(command, ArmCommand) else None

    def snapshot(self) -> Snapshot:
        """Return what there is to see now."""
        snapshot = self._snapshot()
        if not snapshot.joints and is_arm(self.follower) and self._joints is not None:
            joints = dict(zip(self.follower.robot.joint_names, self._joints.tolist()))
            snapshot = snapshot._replace(joints=joints)
        return snapshot._replace(notes=(*snapshot.notes, *self.notes))

    @property
    def period(self) -> float:
        """The seconds of one `step`."""
        return float(1 / self.follower.settings.rate)

    @property
    @abstractmethod
    def is_under_way(self) -> bool:
        """Whether what `play` began has yet to end."""

    def _rewind(self) -> None:
        """Put the robot back at its start. The obstacles stay."""
        self.follower = self._make_follower()
        self._is_stopped = False
        self._tool, self._joints = self._begin()

    def _placed(self, name: str) -> Obstacle:
        handle = self.handles[name]
        velocity = handle.velocity if length(handle.velocity) > _STILL else None
        return self.obstacles[name].placed(handle.position, velocity)

    def _crossing(self) -> Array:
        """Return the path (N, 3) on which obstacles are put."""
        return self.follower.itinerary.taught

    @abstractmethod
    def _begin(self) -> tuple[Array, Array | None]:
        """Set up a new follower, and return the tool's first pose (7,) and any joints (J,)."""

    @abstractmethod
    def _set_off(self) -> None:
        """Do what the button `action` says."""

    @abstractmethod
    def _tick(self) -> Command:
        """Tell the follower of all but the robot and the obstacles, and step it."""

    @abstractmethod
    def _snapshot(self) -> Snapshot:
        """Return what there is to see after the last tick."""
