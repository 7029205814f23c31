"""A follower with an ideal robot, and checks on the targets that it gave."""

import numpy as np
import pytest

from nskmp_ros.control import Follower, Settings
from nskmp_ros.geometry.polylines import point_at
from test.taught import synthetic_skill


def skill(name):
    return synthetic_skill(name, name == "offers")


class Rig:
    def __init__(self, name="handovers", robot=None, submit=None, **settings):
        self.skill = skill(name) if isinstance(name, str) else name
        self.follower = Follower(self.skill, Settings(**settings), submit)
        self.nominal = self.follower.route.path.nominal
        self.robot = np.array(self.nominal[0] if robot is None else robot)
        self.orientation = np.array([0.0, 0.0, 0.0, 1.0])
        if name == "offers":
            self.orientation = self.skill.orientations()[0]
        self.time, self.phase, self.commands = 0.0, 0.0, []
        self.leader_offset, self.leader_orientation = np.zeros(3), None
        self.leader_speaks = self.robot_speaks = self.robot_moves = True

    @property
    def last(self):
        return self.commands[-1]

    @property
    def targets(self):
        return np.array([c.position for c in self.commands if c.position is not None])

    @property
    def reasons(self):
        return {command.reason.value for command in self.commands}

    def leader(self):
        return (
            point_at(self.skill.inputs, self.phase * (len(self.nominal) - 1)) + self.leader_offset
        )

    def see(self, *obstacles):
        self.follower.see_obstacles(self.time, obstacles)

    def tick(self, seconds=0.01):
        self.time += seconds
        if self.leader_speaks and not self.skill.is_timed:
            self.follower.see_leader(self.time, self.leader(), self.leader_orientation)
        if self.robot_speaks:
            self.follower.see_robot(self.time, self.robot, self.orientation)
        self.commands.append(self.follower.step(self.time))
        if self.robot_moves and self.last.position is not None:
            self.robot, self.orientation = self.last.position, self.last.orientation
        return self.last

    def run(self, seconds, to=None):
        """Step for `seconds`, while the leader moves evenly to the phase `to`."""
        count = round(seconds * 100)
        for phase in np.linspace(self.phase, self.phase if to is None else to, count + 1)[1:]:
            self.phase = phase
            self.tick()
        return self.last

    def finish(self, most=30.0):
        while not self.follower.execution.finished:
            assert self.time < most, self.last
            self.tick()

    def miss(self):
        """How far the robot is from the skill's answer to the leader."""
        return np.linalg.norm(self.robot - self.skill.positions([self.leader()])[0])

    def clearance(self, obstacle):
        return obstacle.distance(self.targets).min()

    def assert_within_limits(self, max_speed=1.0, max_acceleration=4.0, max_jerk=100.0):
        """The defaults are the documented ones. A test that sets a limit gives it here too."""
        velocities = np.diff(self.targets, axis=0) * 100
        assert np.linalg.norm(velocities, axis=1).max() <= max_speed + 1e-9
        accelerations = np.linalg.norm(np.diff(velocities, axis=0), axis=1) * 100
        assert accelerations.max() <= max_acceleration + 1e-6
        jerks = np.linalg.norm(np.diff(velocities, 2, axis=0), axis=1) * 1e4
        assert jerks.max() <= max_jerk + 1e-3


def rig_of(body, *arguments, **settings):
    """Return the rig of a "tip" or of an "arm". Without the arm's libraries, skip the test."""
    make = Rig if body == "tip" else pytest.importorskip("test.control.arm.rig").Rig
    return make(*arguments, **settings)
