"""Everything between messages and a follower, shared by the planner node and by replay."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.compiled import load_kernels
from nskmp_ros.control import Command, Reason
from nskmp_ros.errors import InputError, LimitError
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.geometry.transforms import FrameError, Message
from nskmp_ros.perception.camera import Camera, Submit
from nskmp_ros.perception.clouds import CloudSettings, Posture
from nskmp_ros.perception.frames import Locate, find_frame, read_pose, seconds
from nskmp_ros.perception.markers import MarkerBook

_Found = TypeVar("_Found")


class StaleError(InputError):
    """Obstacles that should have arrived, and have not."""


class Senses:
    """Feeds messages to `follower`, in `frame`, and holds it while one cannot be used.

    Times are receipts on one clock, in seconds. `submit` moves the filtering of clouds to a
    thread. No message raises an error: each fault becomes a hold that names it.
    """

    def __init__(
        self,
        follower: Any,
        frame: str,
        locate: Locate | None = None,
        cloud: CloudSettings | None = None,
        submit: Submit | None = None,
    ) -> None:
        # The filter is made when the first cloud comes, which is too late to wait for its kernels.
        load_kernels()
        self.follower, self.frame, self.locate = follower, frame, locate
        self.cloud = cloud or CloudSettings()
        #: A frame that stands for the goal of a timed skill, or "".
        self.goal_frame = ""
        #: What the follower was last given.
        self.obstacles: tuple[Obstacle, ...] = ()
        # The last usable positions (3,) in the planning frame.
        self._leader: Array | None = None
        self._tip: Array | None = None
        self._submit = submit
        self._time = -math.inf
        self._book = MarkerBook(frame, locate, follower.settings.max_obstacles)
        self._markers: tuple[Obstacle, ...] = ()
        self._markers_heard: float | None = None
        self._camera: Camera | None = None
        self._faults: dict[str, InputError] = {}
        self._holds: dict[Reason, str] = {}

    def see_leader(self, time: float, message: Message) -> None:
        """Take the leader's `PoseStamped`."""
        if pose := self._read(time, "the leader", message):
            self.follower.see_leader(time, *pose)
            self._leader = pose[0] if _is_usable(pose[0]) else self._leader

    def see_goal(self, time: float, message: Message) -> None:
        """Take the `PoseStamped` at which a timed skill ends."""
        if pose := self._read(time, "the goal", message):
            self.follower.see_goal(time, *pose)

    def see_person(self, time: float, message: Message) -> None:
        """Take a `PoseArray` of body points."""
        self._advance(time)
        header, places = message.header, (pose.position for pose in message.poses)
        if parent := self._placed("the person", find_frame, header.frame_id, seconds(header.stamp)):
            points = np.array([(at.x, at.y, at.z) for at in places]).reshape(-1, 3)
            self.follower.see_person(time, parent.apply(points))

    def let_touch(self, namespace: str, links: tuple[str, ...]) -> None:
        """Let these links touch the markers of a `namespace` that come from now on."""
        self._book.touch_links[namespace] = links

    def see_robot(self, time: float, message: Message) -> None:
        """Take the robot's measured `PoseStamped`."""
        if pose := self._read(time, "the robot", message):
            self.see_position(time, *pose)

    def see_position(self, time: float, position: Array, orientation: Array | None = None) -> None:
        """Take the robot's pose, already in the planning frame."""
        self.follower.see_robot(time, position, orientation)
        self._tip = position if _is_usable(position) else self._tip

    def see_joints(self, time: float, message: Message) -> None:
        """Take a `JointState`, for a follower that has a robot."""
        self._advance(time)
        self.follower.see_joints(time, message.name, message.position)

    def see_markers(self, time: float, message: Message) -> None:
        """Take a `MarkerArray`."""
        self._advance(time)
        self._book.apply(time, message.markers)
        self._markers_heard = time
        self._hand_over(time)

    def see_cloud(self, time: float, message: Message) -> None:
        """Take a `PointCloud2`. It is filtered from the next step on."""
        self._advance(time)
        if self._camera is None:
            self._camera = Camera(self.frame, self.locate, self.cloud, self._submit)
        self._camera.see(time, message)

    def report(self, source: str, error: InputError | None) -> None:
        """Hold for a fault that the caller found in `source`, until it reports None."""
        if error is None:
            self._faults.pop(source, None)
        else:
            self._faults[source] = error

    def clear_obstacles(self) -> None:
        """Forget all obstacles and faults, and end the holds that they caused."""
        self._faults.clear()
        self._book.clear()
        self._camera = None
        self.obstacles = self._markers = ()
        self.follower.clear_obstacles()

    def step(self, time: float) -> Command:
        """Bring the obstacles and the holds up to `time`, then step the follower."""
        self._advance(time)
        if self.goal_frame and self.follower.skill.is_timed:
            if goal := self._placed("the goal", find_frame, self.goal_frame, 0.0):
                self.follower.see_goal(time, goal.position, goal.quaternion)
        elif self.goal_frame:
            self.report("the goal", None)
        changed = self._book.obstacles(time) is not self._markers
        if self._camera and (posture := self._posture()):
            self._camera.configure(self.cloud)
            changed |= self._camera.update(time, self.follower, posture)
        if changed:
            self._hand_over(time)
        holds = self.reasons_to_hold(time)
        if holds != self._holds:
            for reason in self._holds.keys() - holds.keys():
                self.follower.release(reason)
            for reason, detail in holds.items():
                self.follower.hold(reason, detail)
            self._holds = holds
        return self.follower.step(time)

    def _read(self, time: float, name: str, message: Message) -> tuple[Array, Array] | None:
        self._advance(time)
        return self._placed(name, read_pose, message)

    def _placed(self, name: str, read: Callable[..., _Found], *what: object) -> _Found | None:
        """Return what `read` finds in the planning frame, or else hold for the input `name`."""
        try:
            found = read(*what, self.frame, self.locate)
        except FrameError as error:
            self.report(name, FrameError(f"{name}: {error}"))
            return None
        self.report(name, None)
        return found

    def _advance(self, time: float) -> None:
        if (jump := self._time - time) > 0:
            if self._markers_heard is not None:
                self._markers_heard -= jump
            if self._camera:
                self._camera.rewind(jump)
        self._time = time
        self._book.limit = self.follower.settings.max_obstacles

    def _posture(self) -> Posture | None:
        if (robot := getattr(self.follower, "robot", None)) is None:
            return None if self._tip is None else Posture(self._tip, self._leader)
        if (joints := self.follower.measured_joints) is None:
            return None
        return Posture(robot.tips(joints[None]).positions[0], self._leader, robot, joints)

    def _hand_over(self, time: float) -> None:
        self._markers = self._book.obstacles(time)
        self.obstacles = self._book.forecast(time) + (self._camera.boxes if self._camera else ())
        self.follower.see_obstacles(time, self.obstacles)

    def reasons_to_hold(self, time: float) -> dict[Reason, str]:
        """Return every fault in the inputs at `time`, with its cause."""
        camera = self._camera
        errors = (*self._faults.values(), self._book.error, camera.error if camera else None)
        holds = {_reason(error): str(error) for error in errors if error}
        if camera and camera.is_starting and self._posture():
            holds[Reason.OBSTACLES_STALE] = "the first cloud is not filtered yet"
        # Each source that has spoken is timed alone, so that one cannot cover for the other.
        if timeout := self.follower.settings.obstacle_timeout:
            sources = {"markers": self._markers_heard, "cloud": camera.heard if camera else None}
            for name, heard in sources.items():
                if heard is not None and time - heard > timeout:
                    holds[Reason.OBSTACLES_STALE] = f"no {name} for more than {timeout:g} s"
        return holds


def _is_usable(position: Array) -> bool:
    return bool(np.abs(position).max() < 1e6)


def _reason(error: InputError) -> Reason:
    if isinstance(error, FrameError):
        return Reason.FRAME_UNKNOWN
    if isinstance(error, StaleError):
        return Reason.OBSTACLES_STALE
    return Reason.TOO_MANY_OBSTACLES if isinstance(error, LimitError) else Reason.OBSTACLE_INVALID
