"""The motion of one step: it follows its object, and keeps clear of the others."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.collision.room import Room, tool_solids
from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.leg import Leg
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Obstacle, transformed
from nskmp_ros.geometry.poses import compose, relative
from nskmp_ros.skills.task import Step
from nskmp_ros.tasks.taught.courses import Fitted
from nskmp_ros.tasks.taught.frames import apart

#: A pose that has changed by fewer metres has not moved.
_UNMOVED = 0.001
#: A stroke is made only while it is within this many metres of where its object now wants it.
_LINED_UP = 0.015
#: A step is fitted anew once its end has moved by this many metres.
_FAR = 0.12
#: Rows that take less than this share of a detour are as good as pinned.
_RIGID = 0.15


class Moving:
    """Hands out a `step`'s leg for each tick, as the objects move.

    Args:
        shapes: The shapes of each object that is not carried, in its own frame.
        handled: For each object that is grasped or let go in this step, the row at which it is.
    """

    def __init__(
        self,
        step: Step,
        fitted: Fitted,
        shapes: Mapping[str, Sequence[Obstacle]],
        handled: Mapping[str, int],
    ) -> None:
        self.step = step
        self.leg = fitted.leg
        self._fitted = fitted
        self._shapes = shapes
        self._handled = handled
        course = fitted.course
        assert course.orientations is not None
        self._fitted_end = np.concatenate([course.positions[-1], course.orientations[-1]])
        self._wanted_end = self._fitted_end
        self._rigid_rows = np.flatnonzero(fitted.leg.path.space.freedom < _RIGID).astype(float)
        self._room_end = self._fitted_end
        self._margin = math.nan
        self._placed: Mapping[str, Array] = {}
        self._touching: dict[str, tuple[str, ...]] = {}

    def is_in_stroke(self, route: Route) -> bool:
        """Return whether the robot is on its last stroke, where the tool may hide its object."""
        return route.row > self.step.free[1] + 1

    def is_outdated(self, route: Route) -> bool:
        """Return whether the object has gone so far that the step should begin again from here."""
        is_free = route.row >= self.step.free[0] and not self.is_in_stroke(route)
        return is_free and apart(self._wanted_end, self._fitted_end) > _FAR

    def awaited(self, route: Route) -> Hold | None:
        """Return what a robot that can go no further waits for, if its object is still moving."""
        is_there = route.row > min(self.leg.stop_row, route.path.last) - 1
        if not is_there or apart(self._wanted_end, self._end_of(route)) < _UNMOVED:
            return None
        return Hold(Reason.AWAITING_OBJECT, f"waiting for {self.step.end_frame} to come to rest")

    def next_leg(self, route: Route, frames: Mapping[str, Array], settings: Settings) -> Leg:
        """Return the leg for a robot on a `route`, among objects at `frames`, each (7,)."""
        end = self._end_of(route)
        self.leg = self._among(self._aimed(route, end, frames), route, end, frames, settings)
        return self.leg

    def _aimed(self, route: Route, end: Array, frames: Mapping[str, Array]) -> Leg:
        """Return the leg that ends at its object. The route's `end` (7,) lags behind that.

        A stroke never goes sideways after an object that has leapt. The robot backs out first.
        """
        if not self.step.end_frame:
            return self.leg
        anchor = self.step.anchors[-1]
        in_frame = relative(anchor.pose(self._fitted.frames, end), self._fitted_end)
        self._wanted_end = compose(anchor.pose(frames, end), in_frame)
        if self.leg.end_pose is None and apart(self._wanted_end, end) < _UNMOVED / 2:
            return self.leg._replace(stop_row=math.inf)
        if apart(self._wanted_end, end) <= _LINED_UP:
            return self.leg._replace(end_pose=self._wanted_end, stop_row=math.inf)
        waiting = self.leg._replace(stop_row=float(self.step.free[1]))
        if self.is_in_stroke(route) or apart(self._wanted_end, self._fitted_end) > _FAR:
            return waiting
        return waiting._replace(end_pose=self._wanted_end)

    def _among(
        self, leg: Leg, route: Route, end: Array, frames: Mapping[str, Array], settings: Settings
    ) -> Leg:
        """Return a `leg` with the objects as obstacles, and room for its strokes beside them."""
        robot = route.body.robot
        room = leg.room
        if room is None or room.robot is not robot or apart(end, self._room_end) > _UNMOVED:
            room = Room(robot, route.at(self._rigid_rows).joints)
            self._room_end = end
        poses = {name: frames[name] for name in self._shapes if name in frames}
        have_moved = poses.keys() != self._placed.keys() or any(
            apart(pose, self._placed[name]) > _UNMOVED for name, pose in poses.items()
        )
        if room is leg.room and not have_moved and settings.margin == self._margin:
            return leg
        self._placed = poses
        self._margin = settings.margin
        objects = [each for name in poses for each in self._obstacles(name, poses[name], route)]
        return leg._replace(room=room, keep_out=tuple(room.eased(objects, settings.margin)))

    def _obstacles(self, name: str, pose: Array, route: Route) -> list[Obstacle]:
        shapes = [transformed(each, pose).named(name) for each in self._shapes[name]]
        if name not in self._handled:
            return shapes
        if name not in self._touching:
            self._touching[name] = _gripping_links(route, self._handled[name], shapes)
        return [shape.touchable_by(*self._touching[name]) for shape in shapes]

    def _end_of(self, route: Route) -> Array:
        """Return the tool's pose (7,) at the end of a `route`."""
        if self.leg.end_pose is None:
            return self._fitted_end
        positions, orientations, _ = route.at(route.path.rows[-1:])
        assert orientations is not None
        return np.concatenate([positions[0], orientations[0]])


def _gripping_links(route: Route, row: int, shapes: Sequence[Obstacle]) -> tuple[str, ...]:
    """Return the fingers, and whatever else of the tool touches an object's `shapes` at a `row`."""
    robot = route.body.robot
    clearance = Clearance(robot, ObstacleSet(shapes, 3))
    links = clearance.near(route.nominal_joints[[row]], 0.0, with_itself=False)["link"]
    touching = [robot.link_names[link] for link in links[tool_solids(robot.world)[links]]]
    return tuple(dict.fromkeys([*route.body.gripper_links, *touching]))
