"""A follower, its gripper and an ideal robot, led through a script. It can be pickled whole."""

from concurrent.futures import Future

import numpy as np
import pytest

from nskmp_ros.control import Follower, Gripper, Handover, Settings
from nskmp_ros.geometry.polylines import point_at

#: No search ends for lack of time, however busy the machine is.
SETTINGS = Settings(time_limit=600.0)


class Cell:
    """Calls `script(cell)` before each tick, which tells the follower all but the robot's state."""

    def __init__(self, body, skill, script, submit=None, settings=SETTINGS):
        self.script = script
        self.ticks = 0
        self.random = np.random.default_rng(0)
        self.gripper = Gripper(0.1)
        self.handover = None
        self.is_arm = body == "arm"
        if self.is_arm:
            rig = pytest.importorskip("test.control.arm.rig")
            robot = rig.robot("Panda") if skill.is_timed else rig.robot("Panda", *rig.BESIDE)
            self.follower = rig.ArmFollower(skill, robot, settings, submit)
            self.measured = self.follower.route.joints[0]
        else:
            self.follower = Follower(skill, settings, submit, prepare=submit)
            turns = skill.orientations()
            self.measured = self.follower.nominal[0], None if turns is None else turns[0]

    @property
    def time(self):
        return self.ticks / 100

    @property
    def is_done(self):
        if self.handover:
            return self.handover.stage == "done"
        return bool(self.follower.execution and self.follower.execution.finished)

    def show_leader(self, seconds, noise=0.0):
        """Show a leader that takes some `seconds` for its way."""
        position = point_at(self.follower.skill.inputs, 99 * min(self.time / seconds, 1.0))
        self.follower.see_leader(self.time, position + self.random.normal(0.0, noise, 3))

    def tick(self):
        follower = self.follower
        if self.is_arm:
            follower.see_joints(self.time, follower.robot.joint_names, self.measured)
        else:
            follower.see_robot(self.time, *self.measured)
        self.script(self)
        command = follower.step(self.time)
        if self.handover:
            self.handover.step(command)
        self.measured = command.joints if self.is_arm else (command.position, command.orientation)
        self.ticks += 1
        return command


def taking(cell):
    """The script of a whole handover."""
    cell.show_leader(seconds=0.8)
    if cell.ticks == 0:
        cell.handover = Handover(cell.time, cell.follower, cell.gripper)


def executing(cell):
    """The script of a timed skill, played in a second."""
    if cell.ticks == 0:
        cell.follower.execute(1.0)


class Desk:
    """A `submit` whose jobs wait until the test does them."""

    def __init__(self):
        self.jobs = []

    def __call__(self, job):
        self.jobs.append((job, Future()))
        return self.jobs[-1][1]

    @property
    def pending(self):
        return [future for _, future in self.jobs if not future.done()]

    def work(self):
        for job, future in self.jobs:
            if not future.done():
                future.set_result(job())
