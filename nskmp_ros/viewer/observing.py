"""From a follower to a `Snapshot`: the same for the sandbox, a replay and the planner node."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import ArmCommand, Command, Hold, State
from nskmp_ros.geometry.obstacles import Obstacle, Sphere, bar, transformed
from nskmp_ros.geometry.vectors import length
from nskmp_ros.runtime.senses import Senses
from nskmp_ros.tasks.follower import Follower
from nskmp_ros.tasks.handover import Handover
from nskmp_ros.viewer.snapshot import Snapshot
from nskmp_ros.viewer.taught import has_hand, spatial
from nskmp_ros.viewer.words import handover_activity, task_activity

#: The width of what a hand offers, in metres.
BATON_WIDTH = 0.04
#: What stands for an object whose shape is not known.
_DOT = Sphere((0, 0, 0), 0.008)


def observe(follower: Follower, command: Command | None, tool: Array | None = None) -> Snapshot:
    """Return what a `follower` knows, and what it does.

    Args:
        command: Its last, or None while it does not command.
        tool: The pose (7,) at which to show its load, if that is not the command's.
    """
    controller = follower.itinerary.controller
    seen = controller.observations
    skill = follower.skill
    goal = seen.goal.pose(controller.time) if skill.is_timed else None
    settings = follower.settings
    known = Snapshot(
        state=State.WAITING.value,
        hand=seen.leader.position if has_hand(skill) else None,
        goal=None if goal is None or isinstance(goal, Hold) else goal[:3],
        obstacles=(*seen.obstacles.shapes, *seen.person.balls(settings), *settings.workspace),
    )
    if command is None:
        return known
    known = known._replace(
        state=command.state.value, reason=command.reason.value, detail=command.detail
    )
    if command.position is None:
        return known
    assumed = []
    if follower.carried is not None:
        tool = np.concatenate([command.position, command.orientation]) if tool is None else tool
        assumed = [transformed(follower.carried, tool).named("load")]
    elif skill.meets and known.hand is not None and follower.itinerary.is_outward:
        assumed = [baton(follower, known.hand).named("baton (as taught)")]
    joints = {}
    if isinstance(command, ArmCommand) and command.joints is not None:
        joints = dict(zip(command.joint_names, command.joints.tolist()))
    return known._replace(
        speed=length(command.velocity),
        phase=1 - command.phase if follower.itinerary.is_returning else command.phase,
        tip=command.position,
        joints=joints,
        path=_way_ahead(follower, known.goal).astype(np.float32),  # A replay keeps every one.
        assumed=assumed,
    )


def observe_planner(
    senses: Senses,
    command: Command | None,
    handover: Handover | None,
    has_skill: bool,
    tool: Array | None = None,
) -> Snapshot:
    """Return the same for a planner, with its task's objects and what it was asked to do.

    Args:
        handover: The one that it is stepping, if any.
        has_skill: False if it has only a task.
        command, tool: As for `observe`.
    """
    snapshot = observe(senses.follower, command, tool)
    if handover is not None:
        snapshot = snapshot._replace(activity=handover_activity(handover))
    if (driver := senses.task) is None:
        return snapshot
    poses = {
        name: np.array(at.position + at.quaternion) for name, at in driver.objects.poses.items()
    }
    names = [step.name for step in driver.task.steps]
    snapshot = snapshot._replace(
        objects=placed_objects(poses, driver.objects.shapes(lambda _: ())), steps=names
    )
    run = driver.run
    if run is not None and (driver.is_running or not has_skill):
        is_done = run.ending is not None and run.ending.code == "SUCCESS"
        snapshot = snapshot._replace(
            activity=task_activity(names[run.step], run.stage, run.ending),
            step=run.step + 1 if is_done else run.step,
        )
    is_moving = run is not None and driver.is_running and run.stage == "moving"
    if is_moving or (has_skill and not driver.is_running):
        return snapshot
    return snapshot._replace(path=np.empty((0, 3)), phase=None)


def placed_objects(
    poses: Mapping[str, Array], shapes: Mapping[str, Sequence[Obstacle]]
) -> list[Obstacle]:
    """Return the `shapes` of a task's objects at their `poses` (7,), all by name."""
    return [
        transformed(shape, pose).named(name)
        for name, pose in poses.items()
        if np.isfinite(pose).all()
        for shape in shapes.get(name, [_DOT])
    ]


def baton(follower: Follower, hand: Array) -> Obstacle:
    """Return a bar from a `hand` (3,) to where the `follower`'s skill was taught to take it."""
    reach = follower.itinerary.taught[-1] - spatial(follower.skill.inputs[-1])
    return bar(hand, hand + reach, BATON_WIDTH, BATON_WIDTH)


def _way_ahead(follower: Follower, goal: Array | None) -> Array:
    """Return the way (M, 3) that the robot takes, or that an idle one would take to a `goal`."""
    route = follower.route
    if not follower.skill.is_timed or not follower.itinerary.is_outward:
        return follower.path
    is_playing = follower.itinerary.is_playing
    has_goal = goal is not None and route.path.joints is None
    if is_playing and (len(route.reference.shifts) or not has_goal):
        return follower.path
    # The route goes after its goal only while it is played.
    shift = np.zeros(3)
    if has_goal:
        axes = 2 if route.path.is_planar else 3
        shift[:axes] = (goal - route.path.nominal[-1])[:axes]
    whole = route.nominal + route.detour + route.path.weights[:, None] * shift
    return np.asarray(whole[int(route.row) :])
