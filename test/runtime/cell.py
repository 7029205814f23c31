"""The world of the synthetic pick, without physics or ROS: an arm and fingers that obey."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nskmp_ros.geometry.poses import compose, relative
from nskmp_ros.geometry.tf_buffer import TfBuffer
from nskmp_ros.perception.shapes import Kind
from nskmp_ros.replay.parameters import complete
from nskmp_ros.runtime import assembly
from nskmp_ros.runtime.fingers import Fingers
from nskmp_ros.runtime.robot_parameters import make_robot
from nskmp_ros.teaching.synthetic_pick import BIN_WALLS
from test.perception import messages
from test.taught import pick_task

pytest.importorskip("pinocchio")
pytest.importorskip("pybullet")

READY = np.array([0.0, -0.3, 0.0, -2.2, 0.0, 1.9, np.pi / 4])
PART = np.array([0.5, -0.22, 0.02, 0.0, 0.0, np.sin(0.15), np.cos(0.15)])
BIN = np.array([0.46, 0.24, 0.0, 0.0, 0.0, np.sin(-0.1), np.cos(-0.1)])
CUBE = "part:=box 0.04 0.04 0.04"
PERIOD = 0.01
#: A finger's speed in m/s, and its opening on the part in metres.
FINGER_SPEED = 0.1
STALL = 0.02


def parameters():
    """Return the planner's for this cell."""
    from nskmp_ros.sim.stage import Stage

    return {**Stage().robot, "gripper.joint": "finger", "gripper.time": 0.5}


@cache
def robot():
    return make_robot(parameters())


class Cell:
    """The part goes along with the tool while the fingers are shut on it."""

    def __init__(self):
        self.joints = READY
        self.finger = self.finger_target = 0.04
        self.part = PART
        self._grasp = None

    @property
    def tool(self):
        tips = robot().tips(self.joints[None])
        return np.concatenate(
            [tips.positions[0], Rotation.from_matrix(tips.rotations[0]).as_quat()]
        )

    @property
    def is_holding(self):
        return self._grasp is not None

    @property
    def is_part_in_bin(self):
        *across, height = relative(BIN, self.part)[:3]
        return not self.is_holding and np.abs(across).max() < 0.01 and 0.02 < height < 0.05

    @property
    def state(self):
        """The names and the positions of the joints."""
        return [*robot().joint_names, "finger"], [*self.joints.tolist(), float(self.finger)]

    def advance(self):
        """Let one period pass."""
        tool = self.tool
        if self.is_holding:
            self.part = compose(tool, self._grasp)
        is_between = np.linalg.norm(tool[:3] - self.part[:3]) < 0.01
        stride = FINGER_SPEED * PERIOD
        self.finger += np.clip(self.finger_target - self.finger, -stride, stride)
        if not is_between or self.finger > STALL:
            self._grasp = None
        else:
            self.finger = STALL
            self._grasp = self._grasp if self.is_holding else relative(tool, self.part)

    def drop(self):
        """Take the part out of the fingers."""
        self._grasp = None
        self.part = PART


def wall_markers():
    """Return the bin's walls, in its namespace."""
    return [
        messages.marker(
            compose(BIN, np.append(center, [0, 0, 0, 1]))[:3],
            size,
            Kind.CUBE,
            ns="bin",
            id=index,
            quaternion=tuple(BIN[3:]),
        )
        for index, (center, size) in enumerate(BIN_WALLS)
    ]


def part_marker(pose):
    return messages.marker(pose[:3], [0.04] * 3, Kind.CUBE, ns="part", quaternion=tuple(pose[3:]))


class Desk:
    """What the planner node assembles, in a `Cell`. `show` tells it of the objects each tick."""

    def __init__(self, cell=None, skill=None, task=None, **given):
        values = complete(parameters() | given)
        self.cell = cell or Cell()
        self.time = 100.0
        self.tf = TfBuffer("world", values["transform_timeout"])
        skill = skill or assembly.idle_skill(robot())
        self.follower = assembly.make_follower(skill, values, robot=robot())
        self.fingers = Fingers(values)
        self.senses = assembly.make_senses(self.follower, values, self.tf.locate)
        self.driver = self.senses.task = assembly.make_task_driver(
            task or pick_task(), self.follower, values, self.tf, self.fingers
        )
        self.show = self.show_poses
        self.command = None

    def show_poses(self):
        for name, pose in (("part", self.cell.part), ("bin", BIN)):
            message = messages.pose_stamped(pose[:3], tuple(pose[3:]), self.time)
            self.senses.see_object_pose(self.time, message, name)

    def tick(self):
        self.time = self.tf.time = round(self.time + PERIOD, 6)
        state = messages.joint_state(*self.cell.state)
        self.senses.see_joints(self.time, state)
        self.fingers.see_joints(self.time, state)
        self.show()
        self.command = self.senses.step(self.time)
        if self.command.joints is not None and self.command.is_driving:
            self.cell.joints = self.command.joints
        if self.fingers.gripper.is_moving(self.time):
            self.cell.finger_target = self.fingers.positions[0]
        self.cell.advance()

    def wait(self, seconds):
        for _ in range(round(seconds / PERIOD)):
            self.tick()

    def until(self, condition):
        for _ in range(3000):
            if condition():
                return
            self.tick()
        raise AssertionError(f"after 30 s: {self.driver.run}, {self.command.detail}")

    def start(self, first=0, last=-1):
        return self.driver.start(self.driver.steps(first, last))

    def run(self, first=0, last=-1):
        """Run some steps, and return the run once it has ended."""
        run = self.start(first, last)
        self.until(lambda: run.ending)
        return run
