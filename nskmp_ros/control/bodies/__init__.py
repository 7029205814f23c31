"""What control moves. It knows a body only by this protocol.

There are three kinds, by the coordinates in which a skill is bent: `point.PointBody`, and
`arm.ToolBody` and `arm.JointBody`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

from nskmp_ros.common.checks import Array

if TYPE_CHECKING:
    from nskmp_ros.control.command import Reason
    from nskmp_ros.control.course import Found
    from nskmp_ros.control.inputs.robot import RobotInput
    from nskmp_ros.control.monitor.supervisor import Supervisor
    from nskmp_ros.control.motion import Turning
    from nskmp_ros.control.route.request import Request
    from nskmp_ros.control.settings import Settings
    from nskmp_ros.control.skill_path import SkillPath
    from nskmp_ros.geometry.obstacles import Obstacle
    from nskmp_ros.planning import Plan
    from nskmp_ros.planning.sampling.approach import Reaching
    from nskmp_ros.servo.limits import Limits
    from nskmp_ros.skills import Skill


class Samples(NamedTuple):
    """K points of a route.

    Attributes:
        positions: The tip's, (K, 3).
        orientations: The tool's quaternions (K, 4), or None if it may turn.
        joints: (K, J).
    """

    positions: Array
    orientations: Array | None
    joints: Array


class Body(Protocol):
    """A robot with J joints. It never changes: one with another load is another body."""

    # Its data

    @property
    def robot(self) -> Reaching:
        """Its links and their kinematics."""

    @property
    def gripper_links(self) -> tuple[str, ...]:
        """The links that may come as near to a hand as they like."""

    @property
    def solvers(self) -> tuple[str, ...]:
        """The names of the solvers that `bend` has. The first stands in for any other."""

    @property
    def can_sample(self) -> bool:
        """Whether `bend` can turn to sampling."""

    @property
    def blocked(self) -> Reason:
        """The reason that it gives when it cannot follow its route."""

    @property
    def supervisor(self) -> Supervisor:
        """The rules for the way in which its commands reach it, before any has."""

    @property
    def unseen(self) -> RobotInput:
        """What reads its state, before any message has come."""

    def limits(self, settings: Settings) -> Limits:
        """Return the limits that `settings` put on it."""

    def least_gap(self, settings: Settings) -> float:
        """Return the metres from an obstacle within which it does not move at all."""

    def carrying(self, shape: Obstacle | None) -> Body:
        """Return it with `shape`, in the tip's frame, among its links, in place of any other."""

    # Its coordinates

    def for_skill(self, skill: Skill) -> Body:
        """Return the same robot, in the coordinates in which a `skill` was taught."""

    def skill_path(self, skill: Skill) -> SkillPath:
        """Return the path that it would drive for a `skill`, or raise `InputError`."""

    def joint_path(self, path: SkillPath, positions: Array, found: Found | None) -> Array:
        """Return joints (N, J) that take the tip through a path's `positions` (N, 3).

        They suit the posture in which the robot was `found`, if it has been.

        Raises:
            InputError: If there are none.
        """

    def completed(self, samples: Samples) -> Samples:
        """Return `samples` whose poses and joints agree. Its own coordinates stay as they are."""

    def turned(
        self, last: Turning, by_joints: Array, wanted: Array | None, seconds: float, limit: float
    ) -> Turning:
        """Return the tool's orientation at the end of a tick.

        Args:
            last: The same at its beginning.
            by_joints: The quaternion that the joints give it at the end.
            wanted: The quaternion on the route, or None to stop turning.
            seconds: How long the tick lasts.
            limit: The most angular speed, in rad/s.
        """

    def bend(self, request: Request, slack: float, cancelled: Callable[[], bool] | None) -> Plan:
        """Solve `request`, keeping `slack` metres beyond the margin."""

    def joints_of(self, plan: Plan) -> Array:
        """Return the joints (M, J) of a `plan` that `bend` has made."""


def solver_for(body: Body, wanted: str) -> str:
    """Return the `wanted` solver if a `body` has it, and otherwise its own."""
    return wanted if wanted in body.solvers else body.solvers[0]
