"""The leg from wherever the robot is back to where it set off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.bodies import Body
from nskmp_ros.control.course import Course, Found
from nskmp_ros.control.interpolation import quaternions_at
from nskmp_ros.control.leg import Clock, Leg
from nskmp_ros.control.route.request import SLACKS, Request
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.skill_path import SkillPath, turned_to
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import point_at, points_at
from nskmp_ros.geometry.smoothing import smoothstep
from nskmp_ros.geometry.vectors import length, lengths
from nskmp_ros.skills.meeting import shares, starting_at

#: A way back that is shorter than the way out takes less time, but no less than this share of it.
_SHORTEST_SHARE = 0.1
#: The longest search for one round obstacles, in seconds.
_SEARCH_TIME = 1.0


@dataclass(frozen=True, eq=False)
class WayBack:
    """The `Start` of a leg that retraces an `outward` one from its `row`.

    Attributes:
        fitted: The outward leg's course, or None if the robot has yet to be seen on it.
    """

    outward: Leg
    fitted: Course | None
    row: float

    def course(self, body: Body, path: SkillPath, found: Found | None) -> Course:
        """Return the outward course retraced from the robot to its start, round any obstacles.

        Any part of it that is further from the start than the robot is left out.
        """
        out = self.fitted or self.outward.start.course(body, self.outward.path, found)
        if found is None:
            return reversed_course(out)
        motion = found.motion
        home = out.positions[0]
        away = np.maximum.accumulate(lengths(out.positions - home))
        place = point_at(out.positions, self.row)
        furthest = min(length(motion.position - home), length(place - home))

        # It sets off and arrives gently.
        covered = smoothstep(path.rows / path.last)
        rows = np.interp((1 - covered) * furthest, away + 1e-12 * path.rows, path.rows)
        positions = starting_at(points_at(out.positions, rows), motion.position, covered)
        orientations = None
        if out.orientations is not None:
            passed = quaternions_at(dense(out.orientations), rows)
            orientations = turned_to(passed, motion.orientation, covered)
        guesses = motion.joints + shares(positions)[:, None] * (out.joints[0] - motion.joints)
        retraced = Course(
            positions, orientations, body.robot.reach(guesses, positions, orientations)
        )
        return _round(found.everything, Route.along(body, path, retraced)) or retraced

    def is_kept(self, course: Course, row: float, last_driven: Array | None) -> bool:
        """A robot that was moved goes home from there, and not back to the person that it left."""
        return False


def way_back(start: WayBack) -> Leg:
    """Return the leg that begins at `start`. Its clock is for `pace_back` to set."""
    path = start.outward.path
    return Leg(path.reversed(), Clock(path.pace), start, may_leave_people=True)


def pace_back(path: SkillPath, outward: Course, back: Course) -> Clock:
    """Return the clock that plays the course `back` as fast as the `outward` one of a `path`."""
    distance = length(back.positions[0] - back.positions[-1])
    share = distance / (length(outward.positions[-1] - outward.positions[0]) + 1e-9)
    return Clock(path.pace / min(max(share, _SHORTEST_SHARE), 1.0))


def _round(obstacles: ObstacleSet, route: Route) -> Course | None:
    """Return the shortest course like a `route` round the `obstacles` that block it, if any do.

    The way back was never demonstrated, so a detour that keeps to its shape gains nothing. With a
    long load, that is up to half as long again. If none is found, the ticks will say why.
    """
    if not route.is_blocked(obstacles, SLACKS[0]):
        return None
    for is_urgent in (True, False):
        request = Request.of(
            route, obstacles, is_urgent=is_urgent, is_taut=True, time_limit=_SEARCH_TIME
        )
        if bent := request.applied(request.solve(), route, obstacles):
            return Course(bent.nominal + bent.detour, route.path.orientations, bent.joints)
    return None


def reversed_course(course: Course) -> Course:
    """Return a `course` from its last row to its first."""
    orientations = None if course.orientations is None else dense(course.orientations[::-1])
    return Course(dense(course.positions[::-1]), orientations, dense(course.joints[::-1]))
