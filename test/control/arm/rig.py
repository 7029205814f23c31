"""An ArmFollower with an ideal arm, and checks on the commands that it gave."""

from concurrent.futures import Future
from itertools import groupby

import numpy as np

from benchmarks.oracle_model import Motion
from nskmp_ros.arm import ArmFollower, nominal_joints
from nskmp_ros.control import Settings
from nskmp_ros.geometry.polylines import point_at
from test.robot.arms import judge, oracle, robot, skill

#: A base from which the synthetic handover is within reach.
BESIDE = (0.3, 0.6, -0.4), (0.0, 0.0, -(0.5**0.5), 0.5**0.5)
#: Each joint's lowest and highest position and its top speed, from the URDF, soft limits included.
IIWA_RANGE = np.array([2.96706, 2.094396, 2.96706, 2.094396, 2.96706, 2.094396, 3.054327])
URDF_LIMITS = {
    "Panda": (
        np.array([-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973]),
        np.array([2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973]),
        np.array([2.175, 2.175, 2.175, 2.175, 2.61, 2.61, 2.61]),
    ),
    "iiwa": (-IIWA_RANGE, IIWA_RANGE, np.full(7, 10.0)),
}


def at_once(job):
    """A `submit` that does the job before it returns."""
    future = Future()
    future.set_result(job())
    return future


class Rig:
    def __init__(
        self, name="handovers", model="Panda", joints=None, submit=None, prepare=None, **settings
    ):
        self.skill = skill(name) if isinstance(name, str) else name
        self._arm = (model,) if self.skill.is_timed else (model, *BESIDE)
        self.robot = robot(*self._arm)
        self.follower = ArmFollower(
            self.skill, self.robot, Settings(**settings), submit, prepare=prepare
        )
        self.joints = nominal_joints(self.skill, self.robot)[0] if joints is None else joints
        self.time, self.phase, self.commands, self.known = 0.0, 0.0, [], []
        self.leader_offset, self.obstacles = np.zeros(3), ()
        self.leader_speaks = self.arm_speaks = self.arm_moves = True

    @property
    def judge(self):
        return judge(*self._arm)

    @property
    def last(self):
        return self.commands[-1]

    @property
    def reasons(self):
        return {command.reason.value for command in self.commands}

    def joint_at(self, row, body):
        return self.robot.frames(nominal_joints(self.skill, self.robot))[body, row, :3, 3]

    def leader(self):
        return point_at(self.skill.inputs, self.phase * 99) + self.leader_offset

    def miss(self):
        return np.linalg.norm(self.last.position - self.skill.positions([self.leader()])[0])

    def see(self, *obstacles):
        self.obstacles = obstacles
        self.follower.see_obstacles(self.time, obstacles)

    def tick(self, seconds=0.01):
        self.time += seconds
        if self.leader_speaks and not self.skill.is_timed:
            self.follower.see_leader(self.time, self.leader())
        if self.arm_speaks:
            self.follower.see_joints(self.time, self.robot.joint_names, self.joints)
        self.commands.append(self.follower.step(self.time))
        self.known.append(self.obstacles)
        if self.arm_moves and self.last.joints is not None:
            self.joints = self.last.joints
        return self.last

    def run(self, seconds, to=None):
        """Step for `seconds`, while the leader moves evenly to the phase `to`."""
        end = self.phase if to is None else to
        for phase in np.linspace(self.phase, end, round(seconds * 100) + 1)[1:]:
            self.phase = phase
            self.tick()
        return self.last

    def finish(self, most=8.0):
        while not self.follower.execution.finished:
            assert self.time < most, self.last
            self.tick()

    def least_gap(self):
        """PyBullet's least distance from any commanded posture to the obstacles known by then."""
        least, placed = np.inf, None
        for command, obstacles in zip(self.commands, self.known):
            if obstacles is not placed:
                self.judge.place(placed := obstacles)
            least = min(least, self.judge.gap(command.joints))
        return least

    def assert_meshes_clear(self):
        """Judge by the links' real shapes, since PyBullet takes a concave one as its hull."""
        meshes = oracle(*self._arm)
        for obstacles, ticks in groupby(zip(self.known, self.commands), lambda tick: tick[0]):
            joints = np.array([command.joints for _, command in ticks])
            motion = Motion(meshes.model, joints, 0.01 * np.arange(len(joints)))
            assert (nearest := meshes.to_obstacles(motion, obstacles)).is_clear, nearest

    def assert_within_limits(
        self, max_acceleration=4.0, max_jerk=100.0, max_joint_acceleration=7.0, max_joint_jerk=250.0
    ):
        """The defaults are the documented ones. A test that sets a limit gives it here too."""
        lower, upper, max_speeds = URDF_LIMITS[self._arm[0]]
        commands = [command for command in self.commands if command.joints is not None]
        joints, tips = (np.array([getattr(c, n) for c in commands]) for n in ("joints", "position"))
        assert ((joints >= lower) & (joints <= upper)).all()
        assert np.allclose(self.robot.tips(joints).positions, tips)
        for order, limit in enumerate([max_speeds, max_joint_acceleration, max_joint_jerk], 1):
            assert (100**order * np.abs(np.diff(joints, order, axis=0)) <= limit + 1e-6).all()
        for order, limit in enumerate([1.0, max_acceleration, max_jerk], 1):
            assert 100**order * np.linalg.norm(np.diff(tips, order, axis=0), axis=1).max() <= limit
        turns = np.array([command.orientation for command in commands])
        cosines = np.minimum(np.abs((turns[1:] * turns[:-1]).sum(axis=1)), 1.0)
        assert 200 * np.arccos(cosines).max() <= 1.5 + 1e-4
        for command in commands:
            times = [round(1e9 * point.time) for point in command.points]
            assert times[0] > 0 and (np.diff(times) > 0).all()
            assert not command.points[-1].velocities.any()
            assert (command.points[0].positions == command.joints).all()
            end = command.points[-1].positions
            assert ((end >= lower) & (end <= upper)).all()
