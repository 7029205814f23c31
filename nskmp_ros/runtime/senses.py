"""Everything between messages and a follower, shared by the planner node and by replay."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import listing
from nskmp_ros.compiled import load_kernels
from nskmp_ros.control.command import Command, Reason
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.geometry.transforms import FrameError, Message, Transform
from nskmp_ros.perception.base import follow_base
from nskmp_ros.perception.cloud_source import Submit
from nskmp_ros.perception.clouds import CloudSettings, Posture
from nskmp_ros.perception.frames import Locate, find_frame, read_pose, seconds
from nskmp_ros.perception.objects import detection_edits
from nskmp_ros.perception.scene import PlanningScene
from nskmp_ros.perception.scene_source import SceneSource
from nskmp_ros.perception.sources import MOVEIT, Sources
from nskmp_ros.runtime.task_driver import TaskDriver
from nskmp_ros.tasks.follower import Follower, is_arm

_Found = TypeVar("_Found")
#: A leader's frame that has not moved is seen again after this many seconds.
_REPEAT = 0.06
_OCTOMAP = (
    "MoveIt's scene has an octomap, which is not read: remap cloud to the point_cloud_topic of "
    "sensors_3d.yaml, or list several such topics in the parameter clouds"
)
_PARTIAL = "waiting for MoveIt's whole scene, from get_planning_scene or in one that is no diff"


class StaleError(InputError):
    """Obstacles that should have arrived, and have not."""


class LateError(InputError):
    """Obstacles that are unread, because the loop is starved of processor time."""


class Senses:
    """Feeds messages to `follower`, in `frame`, and holds it while one cannot be used.

    Times are receipts on one clock, in seconds. `submit` moves the filtering of clouds to a
    thread. No message raises an error: each fault becomes a hold that names it.
    """

    def __init__(
        self,
        follower: Follower,
        frame: str,
        locate: Locate | None = None,
        cloud: CloudSettings | None = None,
        submit: Submit | None = None,
    ) -> None:
        # The filter is made when the first cloud comes, which is too late to wait for its kernels.
        load_kernels()
        self.follower = follower
        self.frame = frame
        self.locate = locate
        self.cloud = cloud or CloudSettings()
        #: Frames that stand for the leader, and for the goal of a timed skill, or "".
        self.leader_frame = self.goal_frame = ""
        #: Whether an arm's base was set on purpose, so that TF must agree with it and not move it.
        #: With None, TF is not asked.
        self.is_base_given: bool | None = None
        #: What runs a taught task on the follower, if it has one.
        self.task: TaskDriver | None = None
        #: Whether MoveIt's whole scene can be asked for, and so is waited for. In a bag it cannot.
        self.is_live = True
        #: What the follower was last given.
        self.obstacles: tuple[Obstacle, ...] = ()
        # The last usable positions (3,) in the planning frame.
        self.leader: Array | None = None
        self._tip: Array | None = None
        self._time = -math.inf
        self._sources = Sources(frame, locate, submit)
        self._moveit = SceneSource(follower, frame, locate)
        self._leader_frame: tuple[float, Transform | None] = -math.inf, None
        self._faults: dict[str, InputError] = {}
        self._holds: dict[Reason, str] = {}
        self._excused: frozenset[str] = frozenset()

    def see_leader(self, time: float, message: Message) -> None:
        """Take the leader's `PoseStamped`, or another message that `read_pose` reads."""
        if not self.leader_frame and (pose := self._read(time, "the leader", message)):
            self._see_leader(time, pose[0], None if hasattr(message, "point") else pose[1])

    def see_signal(self, time: float, message: Message) -> None:
        """Take the skill's inputs: an array in their order, or a `JointState` with their names."""
        self._advance(time)
        follower = self.follower
        names = self.follower.skill.input_names
        if follower.skill.is_timed:
            return
        if hasattr(message, "data"):
            values = list(message.data)
        else:
            named = dict(zip(message.name, message.position))
            found = (named.get(name, named.get(name.removeprefix("leader_"))) for name in names)
            values = [value for value in found if value is not None]
        if len(values) != len(names):
            cause = f"the leader's signal has {len(values)} values for {listing(names, 12)}"
            follower.reject_leader(time, cause)
        elif follower.route.path.leader.units is not None:
            follower.see_leader(time, values)
        else:
            self._see_leader(time, np.append(values, 0.0)[:3], None)

    def _see_leader(self, time: float, position: Array, orientation: Array | None) -> None:
        if self.follower.route.path.leader.units is not None:
            return
        self.follower.see_leader(time, position, orientation)
        self.leader = position if _is_usable(position) else self.leader

    def see_goal(self, time: float, message: Message) -> None:
        """Take the `PoseStamped` at which a timed skill ends."""
        if pose := self._read(time, "the goal", message):
            self.follower.see_goal(time, *pose)

    def see_person(self, time: float, message: Message) -> None:
        """Take a `PoseArray` of body points."""
        self._advance(time)
        header = message.header
        places = (pose.position for pose in message.poses)
        if parent := self._placed("the person", find_frame, header.frame_id, seconds(header.stamp)):
            points = np.array([(at.x, at.y, at.z) for at in places]).reshape(-1, 3)
            self.follower.see_person(time, parent.apply(points))

    def let_touch(self, namespace: str, links: tuple[str, ...]) -> None:
        """Let these links touch the markers of a `namespace` that come from now on."""
        self._sources.touch_links[namespace] = links

    def see_robot(self, time: float, message: Message) -> None:
        """Take the robot's measured `PoseStamped`."""
        if pose := self._read(time, "the robot", message):
            self.see_position(time, *pose)

    def see_position(self, time: float, position: Array, orientation: Array | None = None) -> None:
        """Take the robot's pose, already in the planning frame."""
        self.follower.see_robot(time, position, orientation)
        self._tip = position if _is_usable(position) else self._tip

    def see_joints(self, time: float, message: Message) -> None:
        """Take a `JointState`. A tip alone ignores it."""
        self._advance(time)
        if is_arm(self.follower):
            stamp = seconds(message.header.stamp) if hasattr(message, "header") else 0.0
            self.follower.see_joints(time, message.name, message.position, stamp)
            self._moveit.see_joints(message.name, message.position)

    def see_speed_scaling(self, time: float, message: Message) -> None:
        """Take a `Float64` with the controller's speed in percent. A tip alone ignores it."""
        if is_arm(self.follower):
            self.follower.see_speed_scaling(message.data)

    def see_markers(self, time: float, message: Message) -> None:
        """Take a `MarkerArray`."""
        self._edit(time, "markers", message.markers)

    def see_detections(self, time: float, message: Message) -> None:
        """Take a `Detection3DArray`."""
        objects = None
        if self.task is not None:
            self.task.see_detections(time, message)
            objects = self.task.objects.finder.identify(message)
        self._edit(time, "detections", detection_edits(message, objects))

    def see_object_pose(self, time: float, message: Message, name: str) -> None:
        """Take the `PoseStamped` of the task's object `name`."""
        assert self.task is not None
        self.task.see_pose(time, name, message)

    def see_objects(self, time: float, message: Message) -> None:
        """Take MoveIt's `CollisionObject`, `AttachedCollisionObject` or `PlanningScene`."""
        was_partial = self.scene.is_partial
        self.scene.see(message)
        if self.scene.is_partial and not (was_partial or self.is_live):
            get_logger(__name__).warning(
                "MoveIt's scene begins with a diff, so it may lack objects"
            )
        self._follow_scene(time)

    def see_whole_scene(self, time: float, message: Message) -> None:
        """Take the `PlanningScene` with which `get_planning_scene` has answered."""
        self.scene.see_answer(message)
        self._follow_scene(time)

    @property
    def scene(self) -> PlanningScene:
        """What is known of MoveIt's."""
        return self._moveit.scene

    def see_cloud(self, time: float, message: Message, source: str = "cloud") -> None:
        """Take a `PointCloud2`, in place of its `source`'s last. The next step filters it."""
        self._advance(time)
        self._sources.see_cloud(time, source, message, self.cloud)

    def report(self, source: str, error: InputError | None) -> None:
        """Hold for a fault that the caller found in `source`, until it reports None."""
        if error is None:
            self._faults.pop(source, None)
        else:
            self._faults[source] = error

    def clear_obstacles(self) -> None:
        """Forget all obstacles and faults, and end the holds that they caused."""
        self._faults.clear()
        self._sources.clear()
        self._moveit.clear()
        self.obstacles = ()
        self.follower.clear_obstacles()

    def step(self, time: float) -> Command:
        """Bring the obstacles and the holds up to `time`, then step the follower."""
        self._advance(time)
        self._follow_frames(time)
        if self.scene.unplaced:
            self._follow_scene(time)
        posture = self._posture() if self._sources.cameras else None
        has_news = self._sources.update(time, self.follower, posture, self.cloud)
        if self.task is not None:
            self.task.prepare(time, partial(self._sources.named, time))
            has_news |= self.task.excused != self._excused
            self._excused = self.task.excused
        if has_news:
            self._hand_over(time)
        holds = self.reasons_to_hold(time)
        if holds != self._holds:
            for reason in self._holds.keys() - holds.keys():
                self.follower.release(reason)
            for reason, detail in holds.items():
                self.follower.hold(reason, detail)
            self._holds = holds
        return (self.task or self.follower).step(time)

    def _follow_frames(self, time: float) -> None:
        follower = self.follower
        is_timed = self.follower.skill.is_timed
        if self.locate and self.is_base_given is not None and is_arm(follower):
            self.report(
                "the base", follow_base(follower, self.frame, self.locate, self.is_base_given)
            )
        if goal := self._frame_of("the goal", self.goal_frame, is_timed):
            follower.see_goal(time, goal.position, goal.quaternion)
        if hand := self._frame_of("the leader", self.leader_frame, not is_timed):
            # A pose that is only repeated would make a hand that moves evenly seem to stop and go.
            if hand != self._leader_frame[1] or not 0 <= time - self._leader_frame[0] < _REPEAT:
                self._leader_frame = time, hand
                self._see_leader(time, np.array(hand.position), np.array(hand.quaternion))

    def _follow_scene(self, time: float) -> None:
        if edits := self._moveit.update():
            self._edit(time, MOVEIT, edits)

    def _frame_of(self, name: str, frame: str, is_needed: bool) -> Transform | None:
        if frame and not is_needed:
            self.report(name, None)
        return self._placed(name, find_frame, frame, 0.0) if frame and is_needed else None

    def _edit(self, time: float, source: str, markers: list[Message]) -> None:
        self._advance(time)
        self._sources.edit(time, source, markers, self.follower.settings.max_obstacles)
        self._hand_over(time)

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
            self._sources.rewind(jump)
        self._time = time

    def _posture(self) -> Posture | None:
        if not is_arm(follower := self.follower):
            return None if self._tip is None else Posture(self._tip, self.leader)
        robot = follower.robot
        joints = follower.measured_joints
        if joints is None:
            return None
        return Posture(robot.tips(joints[None]).positions[0], self.leader, robot, joints)

    def _hand_over(self, time: float) -> None:
        self.obstacles = self._sources.obstacles(time, self._excused)
        self.follower.see_obstacles(time, self.obstacles)

    def reasons_to_hold(self, time: float) -> dict[Reason, str]:
        """Return every fault in the inputs at `time`, with its cause."""
        errors = (*self._faults.values(), *self._sources.errors(), self._moveit.error)
        holds = {_reason(error): str(error) for error in errors if error}
        if self.scene.has_octomap and not self._sources.cameras:
            holds[Reason.OBSTACLE_INVALID] = _OCTOMAP
        if self.scene.is_partial and self.is_live:
            holds[Reason.OBSTACLES_STALE] = _PARTIAL
        if any(each.is_starting for each in self._sources.cameras.values()) and self._posture():
            holds[Reason.OBSTACLES_STALE] = "the first cloud is not filtered yet"
        if timeout := self.follower.settings.obstacle_timeout:
            for name in self._sources.silent(time - timeout):
                holds[Reason.OBSTACLES_STALE] = f"no {name} for more than {timeout:g} s"
        return holds


def _is_usable(position: Array) -> bool:
    return bool(np.abs(position).max() < 1e6)


def _reason(error: InputError) -> Reason:
    if isinstance(error, FrameError):
        return Reason.FRAME_UNKNOWN
    if isinstance(error, LateError):
        return Reason.LOOP_LATE
    if isinstance(error, StaleError):
        return Reason.OBSTACLES_STALE
    return Reason.TOO_MANY_OBSTACLES if isinstance(error, LimitError) else Reason.OBSTACLE_INVALID
