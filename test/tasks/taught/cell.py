"""A TaskRunner with an arm that plays its commands late, fingers, and a cube that they carry."""

from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros import Box, HalfSpace
from nskmp_ros.control import Settings
from nskmp_ros.tasks import TaskRunner
from nskmp_ros.teaching.synthetic_pick import BIN_WALLS
from test.robot.arms import judge, robot
from test.taught import pick_task

HOME = np.array([0.0, -0.4, 0.0, -2.3, 0.0, 1.9, 0.785])
TABLE = HalfSpace((0, 0, 0), (0, 0, 1))
CUBE = Box((0, 0, 0), (0.04, 0.04, 0.04))
OPEN, ON_CUBE, SHUT = 0.04, 0.02, 0.0


def pose(x, y, z, yaw=0.0):
    return np.r_[x, y, z, Rotation.from_euler("z", yaw).as_quat()]


def walls(at, boxes=BIN_WALLS):
    turn = Rotation.from_quat(at[3:])
    return [Box(at[:3] + turn.apply(center), size, at[3:]) for center, size in boxes]


class Cell:
    """Its attributes are the world and its faults. `grips` has the time, value and tip of each."""

    def __init__(self, *more, delay=3, shapes=None, runner=None, prepare=None, **settings):
        self.robot = robot("Panda")
        settings = Settings(workspace=[TABLE], **settings)
        shapes = {"part": CUBE} if shapes is None else shapes
        self.runner = runner or TaskRunner(
            pick_task(), self.robot, settings, shapes, prepare=prepare
        )
        self.frames = {"part": pose(0.52, -0.3, 0.02, 0.5), "bin": pose(0.42, 0.3, 0.0, -0.4)}
        self.time, self.joints, self.sag = 0.0, HOME, 0.0
        self.opening, self.told, self.in_fingers = OPEN, OPEN, None
        self.hidden, self.reported = set(), {}
        self.is_felt = self.fingers_move = self.has_part = True
        self.commands, self.grips, self.parts = [], [], []
        self._late = deque([HOME] * (delay + 1), delay + 1)
        self.see(*walls(self.frames["bin"]), *more)

    @property
    def tip(self):
        return self.robot.tips(self.joints[None]).positions[0]

    @property
    def last(self):
        return self.commands[-1]

    def see(self, *obstacles):
        self.obstacles = obstacles
        self.runner.follower.see_obstacles(self.time, obstacles)

    def put_arm(self, joints):
        self._late.extend([joints] * len(self._late))
        self.joints = joints

    def tick(self):
        self.time = round(self.time + 0.01, 6)
        runner = self.runner
        runner.follower.see_joints(self.time, self.robot.joint_names, self.joints)
        if self.is_felt:
            runner.see_gripper(self.time, self.opening)
        for name, at in (self.frames | self.reported).items():
            if name not in self.hidden:
                runner.see_frame(self.time, name, at[:3], at[3:])
        self.commands.append(command := runner.step(self.time))
        if command.extras.get("gripper", self.told) != self.told:
            self.told = command.extras["gripper"]
            self.grips.append((self.time, self.told, self.tip))
        self._late.append(command.joints if command.is_driving else self._late[-1])
        self.joints = self._late[0] + self.sag
        self._move_fingers()
        self.parts.append(self.frames["part"])
        return command

    def _move_fingers(self):
        part = self.frames["part"]
        position = self.tip
        is_between = self.has_part and np.linalg.norm(part[:3] - position) < 0.025
        if self.fingers_move:
            step = np.clip(self.told - self.opening, -0.001, 0.001)
            self.opening = max(self.opening + step, ON_CUBE if is_between else SHUT)
        if not (is_between and self.opening <= ON_CUBE):
            self.in_fingers = None
            return
        turn = Rotation.from_matrix(self.robot.tips(self.joints[None]).rotations[0])
        if self.in_fingers is None:
            back = turn.inv()
            self.in_fingers = back.apply(part[:3] - position), back * Rotation.from_quat(part[3:])
        else:
            offset, own = self.in_fingers
            self.frames["part"] = np.r_[position + turn.apply(offset), (turn * own).as_quat()]

    def drop(self):
        self.frames["part"] = np.r_[self.frames["part"][:2], 0.02, self.frames["part"][3:]]
        self.in_fingers = None

    def run(self, seconds):
        for _ in range(round(100 * seconds)):
            self.tick()
        return self.last

    def run_until(self, step, phase=0.0, stage="moving"):
        while (now := self.runner.progress)[::2] != (step, stage) or now.phase < phase:
            assert self.time < 30 and self.runner.result is None, (self.runner.result, self.last)
            self.tick()

    def finish(self, most=30.0):
        while self.runner.result is None:
            assert self.time < most, self.last
            self.tick()
        return self.runner.result

    def assert_placed(self):
        assert self.finish().code == "SUCCESS", self.runner.result
        offset = self.frames["part"][:3] - self.frames["bin"][:3]
        assert np.linalg.norm(offset - (0, 0, 0.04)) < 0.005 and self.opening > 0.039

    def least_gap(self, *obstacles):
        """PyBullet's least distance from any commanded posture to these."""
        judge("Panda").place(obstacles)
        return min(judge("Panda").gap(command.joints) for command in self.commands[::3])
