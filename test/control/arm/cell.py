"""An ArmFollower behind a trajectory controller: the stream, the wire, and an arm that lags."""

import numpy as np

from nskmp_ros.runtime.stream import JointStream, StreamPoint
from nskmp_ros.sim.trajectory import Trajectory, Waypoint
from test.control.arm.rig import Rig

#: The controller's period, in seconds.
CYCLE = 0.0025


class Cell(Rig):
    """Its attributes are the faults. `played` has the controller's command in each cycle."""

    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.time, self.true_joints, self.speeds = 100.0, self.joints, 0 * self.joints
        self.trajectory, self.clock = Trajectory.resting(self.joints), self.time
        self.stream, self.wire, self.played, self.sent = JointStream(), [], [], 0
        self.lag, self.sag, self.noise, self.latency, self.scaling = 0.03, 0.0, 0.0, 0.003, 1.0
        self.is_active, self.is_stuck, self.push = True, np.zeros(7, bool), 0.0
        self.arm_moves, self._random = False, np.random.default_rng(0)

    def tick(self, seconds=0.01):
        for cycle in range(round(seconds / CYCLE)):
            self._cycle(self.time + cycle * CYCLE)
        self.joints = self.true_joints + self._random.normal(0, self.noise, 7)
        self.follower.see_speed_scaling(100 * self.scaling)
        if (command := super().tick(seconds)).is_driving:
            self._send(command)
        return command

    def send_goal(self, joints, seconds):
        """Move the arm as another program would."""
        self.wire.append((self.time, 0.0, [Waypoint(seconds, joints, 0 * joints, 0 * joints)]))

    def _send(self, command):
        if command.is_halt:
            stamp, points = 0, [StreamPoint(1e9 * command.points[0].time, command.points[0])]
        else:
            points = self.stream.advance(
                command.time, command.origin, command.points, command.delay
            )
            stamp = points[0].due
        waypoints = [Waypoint((due - stamp) / 1e9, *state[1:]) for due, state in points]
        self.wire.append((self.time + self.latency, stamp / 1e9, waypoints))
        self.sent += 1

    def _cycle(self, now):
        joints, names = self.true_joints, self.robot.joint_names
        while self.wire and self.wire[0][0] <= now:
            _, stamp, points = self.wire.pop(0)
            if self.is_active and (not stamp or stamp + points[-1].time >= now):
                measured, self.clock = (joints, self.speeds), now
                self.trajectory = Trajectory.received(now, measured, names, points, stamp, names)
        command = self.trajectory.sample(self.clock + CYCLE)[0]
        self.clock += CYCLE * self.scaling
        if not self.is_active or np.abs(command - joints).max() > 0.2:  # A UR's path tolerance.
            self.trajectory, command = Trajectory.resting(joints), joints
        step = (command - self.sag - joints) * -np.expm1(-CYCLE / self.lag)
        step = np.where(self.is_stuck, self.push * CYCLE, step)
        self.true_joints, self.speeds = joints + step, step / CYCLE
        self.played.append(command)

    def reach(self, seconds, to=1.0):
        """Let the leader go on at its taught pace, or wait at `to`."""
        for _ in range(round(100 * seconds)):
            self.run(0.01, to=min(self.phase + 0.007, to))
        return self.last

    def creep(self, seconds):
        """Return how far the arm moves meanwhile."""
        start = self.true_joints
        furthest = 0.0
        for _ in range(round(100 * seconds)):
            self.reach(0.01)
            furthest = max(furthest, np.abs(self.true_joints - start).max())
        return furthest

    def top_acceleration(self):
        """Return the most in `played`. A step of 0.1 mrad is 16 rad/s²."""
        return np.abs(np.diff(self.played, 2, axis=0)).max() / CYCLE**2

    def assert_arrives_smoothly(self, seconds=3.5):
        self.played.clear()
        assert self.reach(seconds).reason == "none" and self.miss() < 0.005
        assert np.abs(self.true_joints + self.sag - self.last.joints).max() < 0.002
        assert self.top_acceleration() < 10
