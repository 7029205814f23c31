"""A kind of robot that control has never heard of: two slides that carry a square head."""

import numpy as np
import pytest

from nskmp_ros import Sphere
from nskmp_ros.collision.convex import SOLID
from nskmp_ros.collision.distances import World
from nskmp_ros.control import Reason, Settings
from nskmp_ros.control.bodies import Samples
from nskmp_ros.control.controller import Controller
from nskmp_ros.control.inputs.joints import Joint, JointInput
from nskmp_ros.control.leg import Clock, Leg
from nskmp_ros.control.monitor.stream_supervisor import StreamSupervisor
from nskmp_ros.control.motion import Turning
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.geometry.kinematics import JOINT
from nskmp_ros.planning.tip.replanning import solve
from nskmp_ros.servo.limits import Limits
from test.taught import synthetic_skill

AXES = Joint("bridge", -0.3, 0.3, max_speed=0.25), Joint("carriage", -0.25, 0.25, max_speed=0.15)
HALF_SIDE = 0.015
HEAD_RADIUS = HALF_SIDE * 3**0.5


class Frame:
    """The bridge slides along x, and its carriage along y. The head is a cube round the tip."""

    link_names = ("head",)
    joint_names = ("bridge", "carriage")
    base_position = np.zeros(3)
    tool_axes = np.eye(3)[[2, 0]]
    skin = 0.001
    headroom = np.array([np.inf])

    def __init__(self, axes):
        chain = np.zeros(3, JOINT)
        chain["parent"] = range(3)
        chain["end"] = 3
        chain["terms"][:, 0, :3] = np.eye(3)
        chain["terms"][:2, 3, 3] = np.eye(3)[:2]
        chain["slide"][:2] = np.eye(3)[:2]
        for name in ("lower", "upper", "max_speed"):
            chain[name][:2] = [getattr(axis, name) for axis in axes]
        head = np.zeros(1, SOLID)
        head["body"] = 2
        head["pose"][0, :3] = np.eye(3)
        head["half_sides"] = HALF_SIDE
        head["radius"] = HEAD_RADIUS
        self.world = World(
            chain=chain,
            solids=head,
            pieces=head[:0],
            vertices=np.empty((3, 0), np.float32),
            levers=np.ones((1, 2)),
            needed=np.full((1, 1), -np.inf),
        )

    def reach(self, guesses, positions, orientations):
        return positions[:, :2].copy()


class Gantry:
    gripper_links = ()
    solvers = ("direct",)
    can_sample = False
    blocked = Reason.ARM_BLOCKED
    supervisor = StreamSupervisor()

    def __init__(self, axes=AXES):
        self.robot = Frame(axes)
        self.unseen = JointInput(axes)

    def limits(self, settings):
        joints = np.array([self.robot.world.chain["max_speed"][:2], [0.4, 0.3], [3.0, 2.0]])
        tip = settings.max_speed, settings.max_acceleration, settings.max_jerk
        return Limits(joints, tip, settings.max_angular_speed)

    def least_gap(self, settings):
        return 0.001

    def carrying(self, shape):
        return self

    def for_skill(self, skill):
        return self

    def skill_path(self, skill):
        return SkillPath(skill)

    def joint_path(self, path, positions, found):
        return positions[:, :2].copy()

    def completed(self, samples):
        return Samples(samples.positions, None, samples.positions[:, :2].copy())

    def turned(self, last, by_joints, wanted, seconds, limit):
        return Turning(by_joints)

    def bend(self, request, slack, cancelled):
        problem = request.problem(slack + HEAD_RADIUS)
        return solve(problem, "direct", request.via_points, request.time_limit, cancelled)

    def joints_of(self, plan):
        return plan.path[:, :2].copy()


def write_letter(gantry, obstacles=(), ticks=2000):
    """Return the joints (T, 2) of an ideal gantry, and the last report."""
    path = gantry.skill_path(synthetic_skill("letter"))
    controller = Controller(gantry, Leg(path, Clock(50.0)))
    known = controller.observations.obstacles.seeing(0.0, obstacles)
    settings = Settings()
    joints = [np.array([0.0, 0.1])]
    for tick in range(ticks):
        seen = controller.observations
        robot = seen.robot.seeing(tick / 100, ("bridge", "carriage"), joints[-1])
        controller.observations = seen._replace(robot=robot, obstacles=known)
        report = controller.step(tick / 100, settings)
        joints.append(report.motion.joints)
        if controller.has_finished:
            break
    return np.array(joints), report


def gaps(joints, ball):
    """Return the distances from the head to a `ball` in its plane."""
    outside = np.maximum(np.abs(joints - ball.center[:2]) - 0.015, 0.0)
    return np.linalg.norm(outside, axis=1) - ball.radius


def test_it_writes_a_letter_round_an_obstacle_within_its_limits():
    letter = synthetic_skill("letter").positions()
    ball = Sphere((*letter[50] + 0.005, 0.0), 0.02)
    joints, report = write_letter(Gantry(), [ball])
    assert report.hold is None and report.route.phase == pytest.approx(1.0, abs=0.002)
    assert np.linalg.norm(joints[-1] - letter[-1]) < 0.001
    for row in (0, 15, 85):
        assert np.linalg.norm(joints - letter[row], axis=1).min() < 0.02
    assert gaps(letter, ball).min() < 0.0 and 0.02 <= gaps(joints, ball).min() < 0.05

    assert (np.abs(joints) <= [0.3, 0.25]).all()
    speeds = 1e2 * np.abs(np.diff(joints, axis=0)).max(axis=0)
    assert (speeds <= [0.25, 0.15]).all() and (speeds > [0.17, 0.11]).all()
    assert (1e4 * np.abs(np.diff(joints, 2, axis=0)) <= np.array([0.4, 0.3]) + 1e-6).all()
    assert (1e6 * np.abs(np.diff(joints, 3, axis=0)) <= np.array([3.0, 2.0]) + 1e-3).all()


def test_it_stops_at_the_end_of_a_slide_and_says_so():
    short = AXES[0]._replace(upper=0.08), AXES[1]  # The letter begins at x = 0.13.
    joints, report = write_letter(Gantry(short), ticks=400)
    assert 0.06 < joints[-1, 0] <= joints[:, 0].max() <= 0.08
    assert report.hold == ("arm_blocked", "the robot cannot follow: joint bridge is at its limit")
