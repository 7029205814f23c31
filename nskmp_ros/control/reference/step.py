"""The reference's step: from a leg and a scene to the rows at which the robot should be."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.leader import Sighting
from nskmp_ros.control.leg import Clock, End, Leader, Leg
from nskmp_ros.control.reference import NONE, Reference, expected_pace
from nskmp_ros.control.reference.meeting import Aim, Meeting, meet
from nskmp_ros.control.reference.playback import Playback, play
from nskmp_ros.control.scene import Feedback, Scene
from nskmp_ros.control.skill_path import SkillPath

#: A leader that was out of range must come back to within this share of the skill's reach.
_RETURN_SHARE = 0.95


class ReferenceState(NamedTuple):
    """The reference's state.

    Attributes:
        row: That of a leader which is not to be met.
        is_out_of_range: Whether the leader is where nothing was demonstrated.
    """

    playback: Playback = Playback()
    meeting: Meeting = Meeting()
    row: float = 0.0
    is_out_of_range: bool = False

    def rewound(self) -> ReferenceState:
        """Return it with the clock back at the start. A leader's progress stays."""
        return self._replace(playback=Playback())


def reference(
    state: ReferenceState, leg: Leg, scene: Scene, feedback: Feedback
) -> tuple[ReferenceState, Reference | Hold | None]:
    """Return the next state, and the reference or else why there is none. None is standing by.

    Args:
        leg: Its `progress` and its `end` choose the kind of reference.
        feedback: Has the route, and whether the robot had arrived on it.
    """
    if isinstance(leg.progress, Clock):
        goal = scene.goal if leg.end is End.GOAL else leg.end_pose
        pace = leg.progress.pace
        playback, played = play(state.playback, pace, goal, scene, feedback, leg.stop_row)
        return ReferenceState(playback), played
    if isinstance(leg.progress, Leader):
        state, wanted = _follow(state, leg, leg.progress, scene, feedback.route.path)
        if isinstance(wanted, Reference) and leg.stop_row < math.inf:
            wanted = wanted._replace(rows=np.minimum(wanted.rows, leg.stop_row))
        return state, wanted
    return state, None


def _follow(
    state: ReferenceState, leg: Leg, progress: Leader, scene: Scene, path: SkillPath
) -> tuple[ReferenceState, Reference | Hold]:
    """Return the same for a `leg` whose `progress` along a `path` follows the leader."""
    if isinstance(scene.leader, Hold):
        return state, scene.leader
    reach = path.leader.reach * _RETURN_SHARE if state.is_out_of_range else path.leader.reach
    if not path.leader.locate(scene.leader.position, 0.0)[1] <= reach:
        return ReferenceState(row=state.row, is_out_of_range=True), _out_of_range(path)

    leader = progress.stand_in or scene.leader
    if leg.end is End.LEADER:
        meeting, met = meet(
            state.meeting, path, Aim(leader, leg.end_offset, progress.most_share), scene
        )
        return ReferenceState(meeting=meeting), met
    answer = _skills_answer(path, leader, state.row, scene)
    return ReferenceState(row=float(answer.rows[0])), answer


def _out_of_range(path: SkillPath) -> Hold:
    if path.leader.units is not None:
        detail = "the leader's signal is unlike any that was demonstrated"
    else:
        detail = f"the leader is more than {path.leader.reach:.2f} m from its demonstrated path"
    return Hold(Reason.LEADER_OUT_OF_RANGE, detail)


def _skills_answer(path: SkillPath, leader: Sighting, last_row: float, scene: Scene) -> Reference:
    """Return what the skill itself answers to a `leader` that was at the `last_row` of a `path`."""
    row = path.leader.locate(leader.position, last_row)[0]
    rows = path.leader.forecast(row, leader.velocity, scene.times)
    shift, turn = path.departure(leader.position, row)
    # The further from the leader's row, the less its present shift says about where it will be.
    shifts = np.cos(np.pi / 2 * (path.rows - row) / path.last)[:, None] ** 2 * shift
    if path.joints is not None:
        return Reference(rows, expected_pace(path, rows), joint_shifts=shifts)
    turns = NONE if turn is None else np.tile(turn, (len(shifts), 1))
    return Reference(rows, expected_pace(path, rows), shifts, turns)
