"""A leg's course: its path, fitted to where the robot is found and put into the robot's joints.

For an arm that is a search among postures, which can take a tenth of a second. So it is no part of
a tick.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.skill_path import SkillPath, turned_to
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning import Plan
from nskmp_ros.skills.meeting import starting_at

if TYPE_CHECKING:
    from nskmp_ros.control.bodies import Body

#: A robot within this many metres of a course's first position has not set off.
HOME_RADIUS = 0.04


class Course(NamedTuple):
    """A path for one robot, with no detour.

    Attributes:
        positions: The tip's, (N, 3). A planar path is at the robot's height here.
        orientations: The tool's quaternions (N, 4), or None if it may turn.
        joints: Those that give these poses, (N, J).
        plan: The one that it comes from, if it had to leave the path that was taught.
    """

    positions: Array
    orientations: Array | None
    joints: Array
    plan: Plan | None = None


class Found(NamedTuple):
    """A robot as it was found, in some `motion`.

    Attributes:
        obstacles: Those that stand still, without people.
        everything: All that it must now keep clear of, and that stands still.
    """

    motion: Motion
    obstacles: ObstacleSet
    everything: ObstacleSet


@runtime_checkable
class Sampling(Protocol):
    """A body that may find another way where it cannot keep to a path."""

    def sampled_course(
        self, path: SkillPath, found: Found | None, taught: Course | None
    ) -> Course | None:
        """Return a course with the ends and the orientations of a `path`, if one is needed.

        Args:
            taught: The course that keeps to the path, or None if there is none.
        """


class Start(Protocol):
    """Where a leg begins."""

    def course(self, body: Body, path: SkillPath, found: Found | None) -> Course:
        """Return the course for a robot that was `found` so, or that has not been seen yet.

        Raises:
            InputError: If the body cannot follow the path.
        """

    def is_kept(self, course: Course, row: float, last_driven: Array | None) -> bool:
        """Return whether the robot goes on along its `course` after it was stopped or moved.

        Args:
            row: How far along the course it had got.
            last_driven: The tip's last position under this controller's command, (3,).
        """


@dataclass(frozen=True)
class AsTaught:
    """The leg begins where the demonstrations did, and the robot goes there first.

    Attributes:
        resumes: Whether a robot that was moved midway returns to its old postures. Otherwise they
            are chosen anew, to suit the one that it is found in.
        may_sample: Whether a body that is `Sampling` may leave a path that it cannot keep to.
    """

    resumes: bool = False
    may_sample: bool = False

    def course(self, body: Body, path: SkillPath, found: Found | None) -> Course:
        if not (self.may_sample and isinstance(body, Sampling)):
            return self._taught_course(body, path, found)
        try:
            taught = self._taught_course(body, path, found)
        except InputError:
            if sampled := body.sampled_course(path, found, None):
                return sampled
            raise
        return body.sampled_course(path, found, taught) or taught

    def _taught_course(self, body: Body, path: SkillPath, found: Found | None) -> Course:
        if found is not None and path.is_planar:
            return _course(body, path, found)
        if found is not None:
            with suppress(InputError):
                return _course(body, path, found)
        return _course(body, path, None)

    def is_kept(self, course: Course, row: float, last_driven: Array | None) -> bool:
        return self.resumes and row > 0


@dataclass(frozen=True, eq=False)
class AtRobot:
    """The leg begins where the robot is, or else as taught if it cannot be followed from there.

    Attributes:
        positions: The path's shape, (N, 3). Its offset from the robot fades along it.
    """

    positions: Array

    def course(self, body: Body, path: SkillPath, found: Found | None) -> Course:
        if found is not None:
            positions = starting_at(self.positions, found.motion.position, path.weights)
            orientations = turned_to(path.orientations, found.motion.orientation, path.weights)
            with suppress(InputError):
                return _course(body, path.through(positions, orientations), found)
        return AsTaught().course(body, path, found)

    def is_kept(self, course: Course, row: float, last_driven: Array | None) -> bool:
        return last_driven is not None and length(last_driven - course.positions[0]) > HOME_RADIUS


def _course(body: Body, path: SkillPath, found: Found | None) -> Course:
    positions = dense(path.nominal)
    if path.is_planar and found is not None:
        positions = positions + (0.0, 0.0, found.motion.position[2])
    return Course(positions, path.orientations, body.joint_path(path, positions, found))
