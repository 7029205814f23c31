"""One handover from start to end, and its judging. The bridge and the benchmarks share it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.sim.giver import PICKUP, Giver
from nskmp_ros.sim.outcome import Outcome
from nskmp_ros.sim.panda import GRIP_TIME, OPENING, Panda
from nskmp_ros.sim.script import Script
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.tracker import Tracker
from nskmp_ros.sim.world import PERIOD, Contact, World
from nskmp_ros.tasks import handover as handing
from nskmp_ros.tasks.follower import Follower
from nskmp_ros.tasks.gripper import Gripper

#: The cube's name among the world's obstacles: its marker's namespace and id.
CUBE = "cube/0"
#: The periods for which the leader holds the box out.
_PATIENCE = 500
#: The periods for which it feels both fingers on the box before letting go.
_FEELING = 10
#: The periods for which a tip must rest.
_REST = 20
#: The periods that the follower has for closing its fingers.
_CLOSING = 80
#: The periods that it has for going back.
_RETURN = 1000
#: A tip at rest moves fewer metres than this within `_REST`.
_RESTING = 0.003
#: A tip is back once it is within this many metres of its start.
_HOME = 0.01


class Trial:
    """Plays a script in a world whose follower somebody else drives.

    Attributes:
        is_asked: Whether the follower has been asked to take the box and bring it back. Until
            then its fingers close by themselves once it rests, and that ends the handover.
        leader: The pose that the tracker reports in this period.
    """

    def __init__(self, world: World, script: Script) -> None:
        self.world = world
        self.script = script
        self.giver = Giver(world, script)
        if isinstance(world.follower, Panda):
            world.follower.put_tip(script.nominal[0], world.follower.pose()[1])
        #: The obstacles that the script has put up. The caller adds them to the world.
        self.obstacles: dict[str, Obstacle] = {}
        #: None until the handover is over.
        self.outcome: Outcome | None = None
        self.is_asked = False
        self._bumped = False
        self._tracker = Tracker(script.noise, script.delay, script.seed)
        self.leader: tuple[Array, Array] = self._tracker.report(*self.giver.pose)
        self._period = 0
        self._felt = 0
        self._grasped = -1
        self._error = math.inf
        self._link_clearance = math.inf
        self._contacts: dict[str, None] = {}
        self._path: list[list[float]] = []
        self._snapshots: list[list[list[float]]] = []

    def drive(self) -> None:
        """Set the leader's motors for the coming period."""
        self.giver.drive(self._period)
        self.leader = self._tracker.report(*self.giver.pose)

    def observe(self, contacts: list[Contact]) -> None:
        """Score the period that the world has just stepped, and move the script on."""
        if self.outcome:
            return
        self._period += 1
        arm = self.world.follower
        row = self._period - PICKUP
        self._record(contacts)
        if self.script.cube and row == self.script.drop:
            self.obstacles = {CUBE: self.script.cube}
        waited = row - len(self.script.leader)
        tip = self._path[-1]
        pressing = arm.pressing(self.giver.box)
        is_resting = waited >= 0 and math.dist(tip, self._path[-_REST]) < _RESTING
        if self._grasped < 0:
            self._error = math.dist(tip, self.giver.free_grip)
            self._bumped = self._bumped or bool(pressing)
            if is_resting and not self.is_asked:
                arm.grip(0.0)
            self._grasped = self._period if arm.is_closing and row > 0 else -1
            is_over = waited >= _PATIENCE
        else:
            is_over = self._follow_up(pressing, is_resting)
        if is_over:
            self.outcome = self._score(row, self._felt >= _FEELING and pressing >= 2)

    def _follow_up(self, pressing: int, is_resting: bool) -> bool:
        """Let go once both fingers have the box, and return whether the handover is over."""
        if self._felt < _FEELING:
            self._felt = self._felt + 1 if pressing >= 2 else 0
            if self._felt == _FEELING:
                self.giver.let_go(self._period)
        periods = self._period - self._grasped
        if periods < _CLOSING:
            return False
        is_lost = self._felt < _FEELING or math.dist(self._path[-1], self.giver.free_grip) > 0.3
        return not self.is_asked or is_lost or periods > _RETURN or (is_resting and self._is_home)

    @property
    def _is_home(self) -> bool:
        return math.dist(self._path[-1], self.script.nominal[0]) < _HOME

    def _record(self, contacts: list[Contact]) -> None:
        world = self.world
        self._path.append(world.follower.pose()[0].tolist())
        self._snapshots.append(world.snapshot())
        self._link_clearance = min(self._link_clearance, world.link_clearance(CUBE))
        for contact in contacts:
            self._contacts[f"{contact.link} with {contact.other}"] = None
        if self._felt >= _FEELING and world.touches(self.giver.box, CUBE):
            self._contacts[f"the box with {CUBE}"] = None

    def _score(self, row: int, is_held: bool) -> Outcome:
        tip_clearance = math.inf
        if cube := self.script.cube:
            tips = np.array(self._path[PICKUP + self.script.drop - 1 :])
            tip_clearance = float(
                cube.distance(np.linspace(tips[:-1], tips[1:], 9).reshape(-1, 3)).min(
                    initial=math.inf
                )
            )
        return Outcome(
            handed_over=is_held,
            error=self._error,
            tip_clearance=tip_clearance,
            link_clearance=self._link_clearance,
            contacts=list(self._contacts),
            seconds=row * PERIOD,
            path=self._path,
            snapshots=self._snapshots,
            script=self.script,
            brought_back=is_held and self._is_home if self.is_asked else None,
            grasped=self._grasped,
            bumped=self._bumped,
        )


def run_handover(
    follower: Any, stage: Stage, script: Script, watch: Callable[[Any], None] | None = None
) -> Outcome:
    """Run one handover without ROS, as fast as it computes, and the same every time.

    Args:
        follower: A `Follower` or an `ArmFollower` is asked to take the box and bring it back.
            Anything else with their `see_…` and `step` only reaches for it.
        stage: Where the arms stand.
        script: What the leader and the cube do.
        watch: Called with each command.
    """
    with closing(World(stage)) as world:
        trial = Trial(world, script)
        arm = world.follower
        gripper = Gripper(GRIP_TIME, is_measured=True)
        cycle = None
        if isinstance(follower, Follower):
            gripper.see(0.0, arm.opening / OPENING)
            cycle = handing.Handover(0.0, follower, gripper)
            trial.is_asked = True
        hold = arm.joints
        known = None
        period = 0
        while trial.outcome is None:
            time = period * PERIOD
            if trial.obstacles is not known:
                known = trial.obstacles
                world.set_obstacles(known)
                follower.see_obstacles(time, tuple(known.values()))
            position, orientation = trial.leader
            if cycle:
                follower.see_leader(time, position, orientation)
            else:
                follower.see_leader(time, position)
            follower.see_robot(time, *arm.pose())
            if hasattr(follower, "see_joints"):
                follower.see_joints(time, arm.model.joint_names, arm.joints)
            command = follower.step(time)
            if cycle:
                gripper.see(time, arm.opening / OPENING)
                cycle.step(command)
                arm.grip(0.0 if gripper.is_closed else OPENING)
            if watch:
                watch(command)
            if getattr(command, "joints", None) is not None:
                arm.track(command.joints, command.joint_velocities)
                hold = command.joints
            elif command.position is not None:
                arm.servo(command.position, command.orientation)
                hold = arm.joints
            else:
                arm.track(hold)
            trial.drive()
            world.step()
            trial.observe(world.contacts())
            period += 1
        return trial.outcome
