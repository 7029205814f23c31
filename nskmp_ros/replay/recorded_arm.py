"""Showing a replay the recorded arm, as it would have followed the replay's own commands.

The two planners' commands are seldom the same. One message that comes a tick later can send a
detour another way, by several centimetres. The arm in the bag then seems to have stopped following,
although it did as it was told. So it is moved by the difference between the commands, which leaves
its own lag, its noise and its stops as they were.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nskmp_ros.control.command import ArmCommand, Command
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.transforms import Message


class RecordedArm:
    """The arm with these `joint_names`. While no recorded command is known, it is not moved."""

    def __init__(self, joint_names: Sequence[str], settings: Settings) -> None:
        self._names = joint_names
        self._offsets = np.zeros(len(joint_names))
        # A lag stands in for the controller's delay, since it also evens out the bag's jitter.
        self._share = 1 / (1 + settings.command_delay * settings.rate)

    def compare(self, command: Command, recorded: Sequence[Message]) -> None:
        """Take a tick's `command`, and the `joint_positions` that were `recorded` in that tick."""
        if not (recorded and isinstance(command, ArmCommand) and command.is_driving):
            return
        theirs = recorded[-1].data
        if len(theirs) == len(self._names) and math.isfinite(sum(theirs)):
            self._offsets += self._share * (command.joints - theirs - self._offsets)

    def moved(self, state: Message) -> Message:
        """Return a recorded `JointState`, as it would have been after the commands so far."""
        offsets = dict(zip(self._names, self._offsets))
        positions = np.array(state.position)
        for index, name in enumerate(state.name[: len(positions)]):
            positions[index] += offsets.get(name, 0.0)
        return replace(state, position=positions)
