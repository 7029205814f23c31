"""One handover from start to end, and its score. The bridge and the benchmarks share it."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nskmp_ros.errors import printable
from nskmp_ros.files import atomic_write
from nskmp_ros.geometry.obstacles import Box, Obstacle
from nskmp_ros.sim.giver import PICKUP, THICKNESS, Giver
from nskmp_ros.sim.panda import JOINT_NAMES, OPENING
from nskmp_ros.sim.script import Script
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.world import PERIOD, Contact, World

#: How far from its grip the box may be and still lie between the open fingers, in metres.
GRASP_TOLERANCE = (OPENING - THICKNESS) / 2
#: The cube's name among the world's obstacles: its marker's namespace and id.
CUBE = "cube/0"
# In periods: how long the leader holds the box out, and the follower rests before it grasps.
_PATIENCE, _REST, _CLOSING = 500, 20, 35
_RESTING = 0.001


@dataclass(frozen=True)
class Outcome:
    """The score of a handover, from the simulated robot and never from its commands. Metres."""

    #: Whether the follower took the box.
    handed_over: bool
    #: From the follower's tip to the box's free grip, when it grasped or the leader gave up.
    error: float
    #: The least distance from the cube of the tip, and of any link; negative inside it.
    tip_clearance: float
    link_clearance: float
    #: Each link of the follower that touched something, and what: "panda_hand with cube/0".
    contacts: list[str]
    #: Simulated seconds from the leader's setting off to the end.
    seconds: float
    #: For each period, the tip's position (3,) and the world's `snapshot`.
    path: list[list[float]]
    snapshots: list[list[list[float]]]
    #: What was played.
    script: Script

    @property
    def succeeded(self) -> bool:
        """Whether the box changed hands and the tip stayed out of the cube."""
        return self.handed_over and self.tip_clearance >= 0

    def summary(self) -> dict[str, str]:
        """Return the score in words, by heading."""
        lines = {
            "handover": "completed" if self.handed_over else "FAILED",
            "handover error": f"{1000 * self.error:.1f} mm (at most {1000 * GRASP_TOLERANCE:g})",
        }
        for name, metres in (("tip", self.tip_clearance), ("link", self.link_clearance)):
            if math.isfinite(metres):
                lines[f"{name} clearance"] = f"{1000 * metres:.1f} mm" + " (touched)" * (metres < 0)
        return lines | {"contacts": printable(", ".join(self.contacts)) or "none"}

    def save(self, path: str | os.PathLike[str]) -> None:
        values = vars(self) | {"script": asdict(self.script)}
        with atomic_write(path) as file:
            file.write(json.dumps(values, default=np.ndarray.tolist).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Outcome:
        values = json.loads(Path(path).read_bytes())
        leader, nominal, cube, drop = values.pop("script").values()
        script = Script(np.array(leader), np.array(nominal), cube and Box(**cube), drop)
        return cls(**values, script=script)


class Handover:
    """Plays a script in a world whose follower somebody else drives."""

    def __init__(self, world: World, script: Script) -> None:
        self.world, self.script, self.giver = world, script, Giver(world, script)
        world.follower.put_tip(script.nominal[0], world.follower.pose()[1])
        #: The obstacles that the script has put up. The caller adds them to the world.
        self.obstacles: dict[str, Obstacle] = {}
        #: None until the handover is over.
        self.outcome: Outcome | None = None
        self._period = 0
        self._grasped: int | None = None
        self._error = self._link_clearance = math.inf
        self._contacts: dict[str, None] = {}
        self._path: list[list[float]] = []
        self._snapshots: list[list[list[float]]] = []

    def drive(self) -> None:
        """Set the leader's motors for the coming period."""
        self.giver.drive(self._period)

    def observe(self, contacts: list[Contact]) -> None:
        """Score the period that the world has just stepped, and move the script on."""
        if self.outcome:
            return
        self._period += 1
        world, row = self.world, self._period - PICKUP
        self._record(contacts)
        if self.script.cube and row == self.script.drop:
            self.obstacles = {CUBE: self.script.cube}
        waited = row - len(self.script.leader)
        if self._grasped is None and waited >= 0:
            tip = self._path[-1]
            self._error = math.dist(tip, self.giver.free_grip)
            resting = math.dist(tip, self._path[-_REST]) < _RESTING
            if self._error <= GRASP_TOLERANCE and (resting or waited >= _PATIENCE):
                self.giver.release_to(world.follower)
                self._grasped = waited
        if waited >= (_PATIENCE if self._grasped is None else self._grasped + _CLOSING):
            self.outcome = self._score(row)

    def _record(self, contacts: list[Contact]) -> None:
        world = self.world
        self._path.append(world.follower.pose()[0].tolist())
        self._snapshots.append(world.snapshot())
        self._link_clearance = min(self._link_clearance, world.link_clearance(CUBE))
        for contact in contacts:
            self._contacts[f"{contact.link} with {contact.other}"] = None

    def _score(self, row: int) -> Outcome:
        tip_clearance = math.inf
        if cube := self.script.cube:
            tips = np.array(self._path[PICKUP + self.script.drop - 1 :])
            tip_clearance = float(
                cube.distance(np.linspace(tips[:-1], tips[1:], 9).reshape(-1, 3)).min()
            )
        return Outcome(
            self._grasped is not None,
            self._error,
            tip_clearance,
            self._link_clearance,
            list(self._contacts),
            row * PERIOD,
            self._path,
            self._snapshots,
            self.script,
        )


def run_handover(
    follower: Any, stage: Stage, script: Script, watch: Callable[[Any], None] | None = None
) -> Outcome:
    """Run one handover without ROS, as fast as it computes, and the same every time.

    `follower` is a `Follower` or an `ArmFollower`. `watch` is called with each of its commands.
    """
    with closing(World(stage)) as world:
        handover, arm = Handover(world, script), world.follower
        hold, known, period = arm.joints, None, 0
        while handover.outcome is None:
            time = period * PERIOD
            if handover.obstacles is not known:
                known = handover.obstacles
                world.set_obstacles(known)
                follower.see_obstacles(time, tuple(known.values()))
            follower.see_leader(time, handover.giver.hand)
            follower.see_robot(time, *arm.pose())
            if hasattr(follower, "see_joints"):
                follower.see_joints(time, JOINT_NAMES, arm.joints)
            command = follower.step(time)
            if watch:
                watch(command)
            if getattr(command, "joints", None) is not None:
                arm.track(hold := command.joints, command.joint_velocities)
            elif command.position is not None:
                arm.servo(command.position, command.orientation)
                hold = arm.joints
            else:
                arm.track(hold)
            handover.drive()
            world.step()
            handover.observe(world.contacts())
            period += 1
        return handover.outcome
