"""The sandboxes of skills: one that is played by the clock, one that is led, and a handover."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Command
from nskmp_ros.geometry.obstacles import Obstacle, transformed
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.geometry.poses import ORIGIN, relative
from nskmp_ros.geometry.vectors import length
from nskmp_ros.skills import Skill
from nskmp_ros.tasks.follower import Follower, is_arm
from nskmp_ros.tasks.gripper import Gripper
from nskmp_ros.tasks.handover import Handover, Stage
from nskmp_ros.viewer.observing import baton, observe
from nskmp_ros.viewer.sandbox.base import GRIP_TIME, Dragged, Sandbox, moved_fingers
from nskmp_ros.viewer.snapshot import Snapshot
from nskmp_ros.viewer.taught import Taught, has_hand, spatial
from nskmp_ros.viewer.words import handover_activity

#: The fingers catch a baton that is within this many metres of the tip.
_CATCH = 0.01
#: A gripper's column that stays below this is a width in metres, so its larger value is open.
_WIDEST = 0.2


def sandbox_for(
    skill: Skill, make_follower: Callable[[], Follower], first_obstacles: Sequence[str] = ()
) -> Sandbox:
    """Return the sandbox that suits a `skill`. The other arguments are those of `Sandbox`."""
    if skill.is_timed:
        return TimedSandbox(make_follower, first_obstacles)
    if not has_hand(skill):
        return SignalSandbox(make_follower, first_obstacles)
    is_handover = skill.meets and make_follower().route.path.joints is None
    return (HandoverSandbox if is_handover else HandSandbox)(make_follower, first_obstacles)


class _SkillSandbox(Sandbox):
    """The robot begins at the skill's start. Its fingers obey any gripper's column."""

    def _begin(self) -> tuple[Array, Array | None]:
        follower = self.follower
        robot = follower.robot if is_arm(follower) else None
        self._taught = Taught.of_skill(follower.skill, robot)
        self._extras = {name: values[0] for name, values in follower.route.path.extras.items()}
        turns = follower.route.path.orientations
        tool = np.concatenate([follower.nominal[0], ORIGIN[3:] if turns is None else turns[0]])
        if robot is None:
            return tool, None
        from nskmp_ros.robot.nominal import nominal_joints  # It needs Pinocchio.

        return tool, nominal_joints(follower.skill, robot)[0]

    def _tick(self) -> Command:
        command = self.follower.step(self.time)
        self._extras |= command.extras
        return command

    def _snapshot(self) -> Snapshot:
        snapshot = observe(self.follower, self._command)
        return snapshot._replace(taught=self._taught, opening=self._opening())

    def _opening(self) -> float | None:
        if not (grips := self.follower.skill.grips) or grips[0].column not in self._extras:
            return None
        ends = [grips[0].before, grips[0].after]
        is_width = max(map(abs, ends)) < _WIDEST
        opened, shut = sorted(ends, reverse=True) if is_width else ends
        return float(np.clip((self._extras[grips[0].column] - shut) / (opened - shut), 0, 1))


class TimedSandbox(_SkillSandbox):
    """A skill that is played by the clock. Unless it was taught in joints, it has a goal."""

    action = "Execute"

    @property
    def is_under_way(self) -> bool:
        return self.follower.itinerary.is_playing

    def _begin(self) -> tuple[Array, Array | None]:
        self.hint = "Press Execute. Add an obstacle, and drag it by its arrows."
        if self.follower.route.path.joints is None:
            self.hint = "Drag the goal or an obstacle by its arrows, and press Execute."
            self.handles["goal"] = Dragged(self.follower.nominal[-1])
        return super()._begin()

    def _set_off(self) -> None:
        self.follower.execute()

    def _tick(self) -> Command:
        if goal := self.handles.get("goal"):
            self.follower.see_goal(self.time, goal.position)
        return super()._tick()

    def _snapshot(self) -> Snapshot:
        execution = self.follower.execution
        snapshot = super()._snapshot()
        if execution is not None and execution.finished:
            return snapshot._replace(activity="Done", phase=1.0)
        return snapshot


class SignalSandbox(_SkillSandbox):
    """A skill whose input is played as it was taught: out, and the next time back."""

    action = "Play the signal"
    hint = "Press Play the signal. Add an obstacle, and drag it by its arrows."

    @property
    def is_under_way(self) -> bool:
        return self._direction != 0

    def _begin(self) -> tuple[Array, Array | None]:
        #: How far along its taught path the input is, from 0 to 1, and the way that it is going.
        self._phase = 0.0
        self._direction = 0
        return super()._begin()

    def _set_off(self) -> None:
        self._direction = -1 if self._phase > 0.5 else 1

    def _tick(self) -> Command:
        skill = self.follower.skill
        is_played = self._direction != 0 and not self._is_stopped
        if is_played:
            later = self._phase + self._direction * self.period / skill.duration
            self._phase = min(max(later, 0.0), 1.0)
            self._direction = self._direction if later == self._phase else 0
        taught = point_at(skill.inputs, self._phase * (len(skill.inputs) - 1))
        self.follower.see_leader(self.time, self._leader(taught, is_played))
        return super()._tick()

    def _leader(self, taught: Array, is_played: bool) -> Array:
        """Return what the follower sees, while the input that was `taught` (I,) is due."""
        return taught


class HandSandbox(SignalSandbox):
    """A skill that follows a hand, which is dragged or is moved as it was taught."""

    action = "Move the hand"
    hint = "Press Move the hand, or drag the hand or an obstacle by its arrows."

    def drag(self, name: str, position: Array, orientation: Array | None = None) -> None:
        if name == "hand":
            self._direction = 0
        super().drag(name, position, orientation)

    def _begin(self) -> tuple[Array, Array | None]:
        self.handles["hand"] = Dragged(spatial(self.follower.skill.inputs[0]))
        return super()._begin()

    def _set_off(self) -> None:
        taught = spatial(self.follower.skill.inputs)
        row = np.linalg.norm(taught - self.handles["hand"].target, axis=1).argmin()
        self._phase = row / (len(taught) - 1)
        super()._set_off()

    def _leader(self, taught: Array, is_played: bool) -> Array:
        hand = self.handles["hand"]
        if is_played:
            hand.target = spatial(taught)
        return hand.position

    def _snapshot(self) -> Snapshot:
        snapshot = super()._snapshot()._replace(assumed=())
        if not self.follower.has_met or snapshot.tip is None or snapshot.hand is None:
            return snapshot
        gap = 100 * length(snapshot.tip - snapshot.hand)
        return snapshot._replace(activity=f"At the end: the skill ends {gap:.0f} cm from the hand")


class HandoverSandbox(HandSandbox):
    """The hand offers a baton. The robot takes it once the hand rests, and brings it back."""

    hint = (
        "Press Move the hand, and the robot takes its baton. "
        "Drag the hand or an obstacle by its arrows."
    )

    def _begin(self) -> tuple[Array, Array | None]:
        self._fingers = 1.0
        #: The baton in the tool's frame, once the fingers have it.
        self._held: Obstacle | None = None
        self._gripper = Gripper(GRIP_TIME, is_measured=True)
        self._gripper.see(self.time, self._fingers)
        self._handover = Handover(self.time, self.follower, self._gripper)
        return super()._begin()

    def _set_off(self) -> None:
        if self._handover.stage is Stage.DONE:
            self._rewind()
        if self._handover.stage in (Stage.WAITING, Stage.REACHING):
            super()._set_off()
            self._direction = 1

    def _tick(self) -> Command:
        is_closing = bool(self._gripper.is_closed)
        shape = self._baton()
        is_between = shape.distance(self._tool[None, :3])[0] < _CATCH
        before = self._fingers
        self._fingers = moved_fingers(before, is_closing, is_between, self.period)
        if is_closing and self._fingers == before > 0 and self._held is None:
            self._held = transformed(shape, relative(self._tool, ORIGIN))
        self._gripper.see(self.time, self._fingers)
        command = super()._tick()
        self._handover.step(command)
        return command

    def _baton(self) -> Obstacle:
        if self._held is not None:
            return transformed(self._held, self._tool)
        return baton(self.follower, self.handles["hand"].position).named("baton")

    def _snapshot(self) -> Snapshot:
        activity = handover_activity(self._handover)
        snapshot = super()._snapshot()
        if self._handover.stage is Stage.DONE:
            snapshot = snapshot._replace(path=np.empty((0, 3)), phase=None)
        if activity == "Done":
            activity += ": the robot has the baton. Press Move the hand to see it again"
        return snapshot._replace(activity=activity, objects=[self._baton()], opening=self._fingers)
