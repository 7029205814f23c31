"""A resting arm swings its elbow away from an obstacle, and keeps its tool where it is.

No detour can change the posture that it starts in. Without this, the servo would make room by
pushing the tool off its place: by 2 cm, for a ball beside the elbow.
"""

from __future__ import annotations

from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.control.route.route import Route
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length, limited

#: The metres that the arm keeps beyond the margin.
_SLACK = 0.003
#: The step along a gap's gradient with which its effect on the joints is differenced.
_DIFFERENCE_STEP = 0.03
#: A self-motion that gains fewer metres a radian is not worth making.
_LEAST_GAIN = 0.02
#: Its top speed, in rad/s.
_SPEED = 1.0


def making_room(route: Route, obstacles: ObstacleSet, seconds: float) -> Route:
    """Return a `route` whose posture has moved away from the `obstacles` for some `seconds`."""
    may_be_redundant = route.joints.shape[1] > 3 and route.path.joints is None
    if not (may_be_redundant and len(obstacles) and route.is_resting):
        return route
    robot = route.body.robot
    positions, orientations, joints = route.place()
    clearance = clearance_of(robot, obstacles, _SLACK)
    hits = clearance.near(joints, 0.0, with_itself=False)
    if not len(hits):
        return route

    away = clearance.gradients(joints, hits[[hits["spare"].argmin()]])
    # What is left of a small step along that gradient, once the tool is back in its pose.
    stepped = robot.reach(joints + _DIFFERENCE_STEP * away, positions, orientations)
    (self_motion,) = (stepped - joints) / _DIFFERENCE_STEP
    if length(self_motion) < _LEAST_GAIN:
        return route
    return route.pushed(route.bump(route.row), 0.0, limited(self_motion, _SPEED * seconds))
