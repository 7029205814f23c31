"""Stand-ins for two drivers of grippers. Each answers a goal as its source does."""

import math

import yaml

from nskmp_ros.common.share import share_folder
from nskmp_ros.runtime.gripper_goals import Reply


def settings(name):
    text = (share_folder() / "config" / f"{name}.yaml").read_text()
    return yaml.safe_load(text)["/**"]["ros__parameters"]


class FrankaHand:
    """franka_gripper's action `gripper_action`, round an object that is `between` metres wide.

    A goal's position is half a width. Inwards it is a grasp, which fails unless it ends within
    `epsilon` of that width, and outwards a move. Results have the whole width, as read at 15 Hz.
    A grasp that fails is taken to leave no force.
    """

    def __init__(self, between=0.0, epsilon=0.005):
        self.between = between
        self.epsilon = epsilon
        self.width = self._read = 0.0798
        self.force = 0.0
        self.goals = []
        self.is_broken = False
        self._read_at = self._arrived = -math.inf
        self._is_grasp = self._is_busy = False

    @property
    def position(self):
        return self._read / 2

    def take(self, position, effort):
        self.goals.append((position, effort))
        self._is_grasp = 2 * position < self._read
        self._is_busy = True

    def advance(self, time, seconds):
        """Return the goal's reply once it has ended."""
        if time - self._read_at >= 1 / 15:
            self._read = self.width
            self._read_at = time
        if not self._is_busy:
            return None
        position, effort = self.goals[-1]
        target = 2 * position
        if self.is_broken or not 0 <= target <= 0.0798:
            self._is_busy = False
            return Reply("aborted", 0.0)
        end = self.between if self._is_grasp else target
        if abs(end - self.width) > 0.1 * seconds:
            self.width += math.copysign(0.1 * seconds, end - self.width)
            self._arrived = time
            return None
        self.width = end
        if time < self._arrived + 0.1:
            return None
        self._is_busy = False
        has_worked = abs(self.width - target) < self.epsilon
        self.force = effort if self._is_grasp and has_worked else 0.0
        return Reply("succeeded" if has_worked else "aborted", self._read, reached_goal=has_worked)


class Robotiq:
    """ros2_controllers' gripper action on robotiq_driver, with fingers that stop at `between` rad.

    That driver reports no velocity, so any goal not reached in `stall_timeout` ends as a stall,
    while the fingers go on. The defaults are those of its package from Jazzy on.
    """

    def __init__(self, between=0.7929, stall_timeout=0.05, allow_stalling=True):
        self.between = between
        self.position = 0.0
        self.goals = []
        self._stall_timeout = stall_timeout
        self._stall = "succeeded" if allow_stalling else "aborted"
        self._age = None

    def take(self, position, effort):
        self.goals.append((position, effort))
        self._age = 0.0

    def advance(self, time, seconds):
        target = self.goals[-1][0] if self.goals else 0.0
        step = max(-1.3 * seconds, min(target - self.position, 1.3 * seconds))
        self.position = min(self.position + step, self.between)
        if self._age is None:
            return None
        self._age += seconds
        if abs(target - self.position) < 0.02:
            self._age = None
            return Reply("succeeded", self.position, reached_goal=True)
        if self._age > self._stall_timeout:
            self._age = None
            return Reply(self._stall, self.position, stalled=True)
        return None
