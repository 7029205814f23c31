"""MoveIt's scene for one follower: the obstacles in its world, and the load that is attached."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from nskmp_ros.common.errors import InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.geometry.enclosing import enclosing
from nskmp_ros.geometry.transforms import FrameError, Message, Transform
from nskmp_ros.perception.frames import Locate, find_frame
from nskmp_ros.perception.markers import read_obstacles
from nskmp_ros.perception.scene import Body, PlanningScene, scene_edits
from nskmp_ros.tasks.follower import Follower, is_arm

if TYPE_CHECKING:
    from nskmp_ros.perception.links import LinkTree


class SceneSource:
    """Places the `scene` by the robot's own links and by TF, and has the `follower` carry its part.

    Args:
        frame: The planning frame.
        locate: Looks a frame up in TF, if there is any.
    """

    def __init__(self, follower: Follower, frame: str, locate: Locate | None) -> None:
        self._follower = follower
        self._frame = frame
        self._locate = locate
        self._joints: dict[str, float] = {}
        self._begin()

    def clear(self) -> None:
        """Forget the scene, with what is attached."""
        self._begin()
        self._follower.attach(None)

    def _begin(self) -> None:
        self.scene = PlanningScene(self._find)
        self._shown: dict[str, Body] = {}
        self._attached: dict[str, Body] = {}
        self._on_base: dict[str, Body] = {}
        self._uncarried: InputError | None = None
        #: Where the base stood when an object was first placed by it, and not by TF.
        self._base_used: Transform | None = None

    def see_joints(self, names: Iterable[str], positions: Iterable[float]) -> None:
        """Take any measured joints, for links that the arm's own do not place, such as fingers."""
        self._joints.update(pair for pair in zip(names, positions) if math.isfinite(pair[1]))

    def update(self) -> list[Message]:
        """Bring the load up to date, and return the marker edits that do so for the obstacles."""
        scene = self.scene
        if scene.unplaced:
            scene.settle()
        if (attached := _placed(scene.attached)) != self._attached:
            self._attached = attached
            self._carry()
        # An object whose new place is not known stays where it was, while the robot holds.
        waiting = {name: body for name, body in self._shown.items() if name in scene.world}
        shown = waiting | _placed(scene.world) | self._on_base
        edits = list(scene_edits(self._shown, shown))
        self._shown = shown
        return edits

    @property
    def error(self) -> InputError | None:
        """Why an object is not kept clear, if one is not."""
        if self._base_used is not None and self._base_used != self._base:
            return FrameError(
                "the base has moved since MoveIt's objects were placed by it: call clear_obstacles"
            )
        return self.scene.unplaced or self._uncarried

    @cached_property
    def _links(self) -> LinkTree:
        from nskmp_ros.perception.links import LinkTree  # It needs Pinocchio.

        assert is_arm(self._follower)
        return LinkTree(self._follower.robot)

    @property
    def _base(self) -> Transform:
        assert is_arm(self._follower)
        robot = self._follower.robot
        return Transform.of(robot.base_position, robot.base_orientation)

    def _find(self, frame: str, given: Mapping[str, float]) -> Transform:
        """Place a link that the arm moves by its joints, and any other frame by TF."""
        follower = self._follower
        if frame in ("", self._frame) or not is_arm(follower) or not self._links.has(frame):
            return find_frame(frame, 0.0, self._frame, self._locate)
        arm = follower.robot.joint_names
        joints = dict(self._joints)
        if follower.measured_joints is not None:
            joints.update(zip(arm, follower.measured_joints))
        joints.update(given)
        needed = set(self._links.joints_under(frame))
        if needed.isdisjoint(arm):
            with suppress(FrameError):
                return find_frame(frame, 0.0, self._frame, self._locate)
            self._base_used = self._base_used or self._base
        else:
            needed.intersection_update(arm)  # A finger that is not measured counts as at zero.
        if not needed <= joints.keys():
            raise FrameError(f"the joints that place the link {frame} are not known")
        return self._base @ self._links.pose(frame, joints)

    def _carry(self) -> None:
        """Make a load of what is attached to the tool, and obstacles of what is on the base."""
        follower = self._follower
        self._uncarried = None
        self._on_base = {}
        if not is_arm(follower):
            if self._attached:
                get_logger(__name__).warning("attached objects are kept clear only with a robot")
            return
        links = self._links
        tip = follower.robot.tip
        markers: list[Message] = []
        try:
            for name, body in self._attached.items():
                link = body.link
                if links.has(link) and links.move_together(link, tip):
                    back = links.pose(tip, self._joints).inverse()
                    markers += body.markers(name, back @ links.pose(link, self._joints))
                elif links.has(link) and not links.joints_under(link):
                    self._on_base[name] = body.in_world(self._find(link, {}))
                else:
                    raise InputError(
                        f"MoveIt's object {name[:80]!r} is attached to {link[:80]!r}, and only "
                        f"what moves with {tip} or stands with the base can be kept clear"
                    )
            shapes = read_obstacles(markers, self._frame)
            follower.attach(enclosing(shapes) if shapes else None)
        except InputError as error:
            self._uncarried = error


def _placed(bodies: Mapping[str, Body]) -> dict[str, Body]:
    return {name: body for name, body in bodies.items() if body.frame == body.link}
