"""Running a bag through the follower, tick by tick as the planner node does."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from nskmp_ros.common.errors import InputError
from nskmp_ros.control.command import ArmCommand, Command
from nskmp_ros.geometry.tf_buffer import TfBuffer
from nskmp_ros.geometry.transforms import Message
from nskmp_ros.perception.base import find_base
from nskmp_ros.perception.sightings import pose_topics
from nskmp_ros.recordings.bags.bag import Bag, open_bag
from nskmp_ros.replay.client import Client, recorded_requests
from nskmp_ros.replay.ideal_gripper import IdealGripper
from nskmp_ros.replay.parameters import complete
from nskmp_ros.replay.recorded_arm import RecordedArm
from nskmp_ros.replay.report import Judge, Report
from nskmp_ros.replay.rests import Rest, rests_of_joints, rests_of_target
from nskmp_ros.replay.task_log import TaskLog
from nskmp_ros.replay.topics import (
    ATTACHED,
    COMMANDS,
    DETECTIONS,
    GOAL,
    JOINTS,
    LEADER,
    MARKERS,
    OBJECT,
    PERSON,
    REQUESTS,
    ROBOT,
    SCENE,
    SIGNAL,
    TARGET,
    TF,
    TF_STATIC,
    find_inputs,
)
from nskmp_ros.runtime.assembly import idle_skill, make_follower, make_senses, make_task_driver
from nskmp_ros.runtime.fingers import Fingers
from nskmp_ros.runtime.requests import Request
from nskmp_ros.runtime.robot_parameters import has_base, make_robot
from nskmp_ros.runtime.senses import Senses
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import is_led_by_signal
from nskmp_ros.skills.task import Task
from nskmp_ros.tasks.follower import is_arm
from nskmp_ros.tasks.handover import Handover

#: A silence of more nanoseconds is cut short: some bags begin at time 0 and go on in the present.
_LONGEST_SILENCE = 60 * 10**9

#: The nanoseconds for which TF is searched for the base.
_BASE_WAIT = 5 * 10**9

#: A search that ended by the wall clock would make the result depend on the machine. And a task
#: begins when the replay says so.
_OFFLINE = {"time_limit": 3600.0, "autorun": False}

#: The messages that came since the last tick, by input.
Arrivals = dict[str, list[Message]]


class Moment(NamedTuple):
    """One tick of a replay, `seconds` into the bag.

    Attributes:
        senses, command: All that the follower has been told, and its answer.
        arrivals: The bag's messages since the last tick, those that the follower ignores too.
        handover: The last that a recorded goal began, if any.
    """

    seconds: float
    senses: Senses
    command: Command
    arrivals: Arrivals
    handover: Handover | None


def replay(
    skill: Skill | Task,
    bag: str | os.PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    *,
    remappings: Mapping[str, str] | None = None,
    namespace: str | None = None,
    ideal_robot: bool = False,
    duration: float | None = None,
    steps: tuple[int, int] | None = None,
    start: float | None = None,
    watch: Callable[[int, Command], object] | None = None,
    observe: Callable[[Senses, Command], object] | None = None,
    witness: Callable[[Moment], object] | None = None,
) -> Report:
    """Run a bag through the follower on the bag's own clock, and judge the targets.

    Args:
        skill: A skill, or a task. A task runs once the bag has shown the arm and its objects.
        parameters: The planner's, by name.
        remappings: The bag's topic for each of the planner's inputs that has another name there.
        ideal_robot: Put the robot at each target instead of where the bag has it. This is
            implied if the bag does not have it. A task's gripper then never misses.
        duration: The seconds over which a time-driven skill is played, whatever its goal was.
        steps: The first and the last of a task's steps to run, from 0. By default, those of the
            bag's first goal, or all.
        start: The seconds into the bag before which a task does not begin.
        watch: Called with each tick's time, in nanoseconds, and its command.
        observe: Called likewise with all that the follower has been told.
        witness: Called likewise with that, and with what the bag has of the robot.
    """
    values = complete(parameters or {})
    _check_options(skill, duration, is_for_task=steps is not None or start is not None)
    task = skill if isinstance(skill, Task) else None
    robot = make_robot(values, skill if isinstance(skill, Skill) else None)
    clouds = values["clouds"]
    objects = pose_topics(task.frame_names if task else ())
    first_tick = None
    needed = _leader_inputs(skill, values) + ([JOINTS] if robot else [])
    with open_bag(bag) as recording:
        poses = list(objects.values())
        inputs = find_inputs(recording, needed, remappings or {}, namespace, clouds, poses)
        if robot and not has_base(values):
            robot = _placed_by_tf(robot, values["frame"], recording, inputs)
        played = skill if isinstance(skill, Skill) else idle_skill(robot)
        requests = recorded_requests(recording, inputs.get(REQUESTS))
        goals = {request.name: request for request in reversed(requests)}
        # A bag that has no goal for the skill is taken to be all about that skill.
        values["autofollow"] |= "handover" not in goals
        follower = make_follower(played, values | _OFFLINE, robot=robot)
        if task is None and played.is_timed and "execute" not in goals:
            follower.execute(duration)
        frames = TfBuffer(values["frame"], values["transform_timeout"])
        judge = Judge(follower.settings, robot)
        senses = make_senses(follower, values, frames.locate)
        senses.is_base_given = True
        senses.is_live = False
        # An arm is known by its joints, and a tip alone by its pose.
        recorded = (JOINTS if robot else ROBOT) in inputs
        is_ideal = ideal_robot or not recorded
        has_fingers = task is not None or (JOINTS in inputs and not is_ideal)
        fingers = Fingers(values if has_fingers else values | {"gripper.joint": ""})
        client = Client(senses, fingers.gripper, values["gripper.object_width"])
        client.duration = duration
        if not is_ideal and (task is not None or "handover" in goals):
            client.rests = _recorded_rests(recording, inputs, robot, values)
        judge.report.handovers = client.results
        log = None
        gripper = None
        if task is not None:
            driver = make_task_driver(task, follower, values | _OFFLINE, frames, fingers)
            goal = goals.get("run_task") if steps is None and start is None else None
            chosen = driver.steps(*(goal.steps if goal else steps or ()))
            log = TaskLog(driver, chosen, start or 0.0, client.rests)
            log.is_wanted = goal is None
            client.log = log if goal else None
            gripper = IdealGripper(driver, chosen) if ideal_robot else None
            senses.task = driver
            judge.report.task = log.report
        arm = RecordedArm(robot.joint_names if robot else (), follower.settings)
        inputs.pop(TARGET, None)
        if is_ideal or robot is None:
            inputs.pop(COMMANDS, None)
        messages = recording.messages(set(inputs.values()))
        command: Command | None = None
        for tick, arrivals in _ticks(messages, inputs, round(1e9 / follower.settings.rate)):
            first_tick = tick if first_tick is None else first_tick
            elapsed = (tick - first_tick) / 1e9
            time = tick / 1e9
            frames.time = time
            for name in (TF_STATIC, TF):
                for message in arrivals.get(name, ()):
                    frames.add(message, static=name == TF_STATIC)
            if is_ideal and command and command.position is not None:
                _obey(senses, time, command)
            elif recorded:
                _measure(senses, time, arrivals, arm)
                for message in arrivals.get(JOINTS, ()):
                    if client.expects_open_fingers:
                        fingers.gripper.see(time, 1.0)
                    else:
                        fingers.see_joints(time, message)
            else:
                senses.see_position(time, follower.route.path.nominal[0])
            _perceive(senses, time, arrivals, clouds, objects)
            client.before_tick(
                time, (Request.from_json(m.data) for m in arrivals.get(REQUESTS, ()))
            )
            if gripper:
                gripper.move(time, command)
            if log:
                log.before_tick(elapsed, time)
            command = senses.step(time)
            arm.compare(command, arrivals.get(COMMANDS, ()))
            client.after_tick(command)
            judge.see(elapsed, command, senses.obstacles)
            if log:
                log.after_tick(elapsed)
            if watch:
                watch(tick, command)
            if observe:
                observe(senses, command)
            if witness:
                witness(Moment(elapsed, senses, command, arrivals, client.handover))
    return judge.report


def _check_options(skill: Skill | Task, duration: float | None, is_for_task: bool) -> None:
    """Refuse a `duration`, or options that are only for a task, where they mean nothing."""
    if isinstance(skill, Task):
        if duration is not None:
            raise InputError("a task keeps its own pace, so it takes no duration")
    elif is_for_task:
        raise InputError("only a task has steps and a start, and this is a skill")
    elif duration is not None and not skill.is_timed:
        raise InputError("this skill follows a leader, so it takes no duration")


def _leader_inputs(skill: Skill | Task, values: Mapping[str, Any]) -> list[str]:
    """Return the input that leads a skill, if one does."""
    if isinstance(skill, Task) or skill.is_timed:
        return []
    if is_led_by_signal(skill):
        return [SIGNAL]
    return [] if values["leader_frame"] else [LEADER]


def _recorded_rests(
    bag: Bag, inputs: Mapping[str, str], robot: Any, values: Mapping[str, Any]
) -> list[Rest]:
    """Return when the bag's arm stood still, by its targets if it has them.

    Args:
        inputs: The bag's topic for each of the planner's.
        values: The planner's parameters, by name.
    """
    if TARGET in inputs:
        return rests_of_target(bag, inputs[TARGET])
    if robot is None:
        return []
    return rests_of_joints(bag, inputs[JOINTS], robot.joint_names, values["command_delay"])


def _placed_by_tf(robot: Any, frame: str, bag: Bag, inputs: Mapping[str, str]) -> Any:
    """Return `robot` where the bag's TF first has its base, if it does within some seconds.

    Args:
        frame: The planning frame.
        inputs: The bag's topic for each of the planner's inputs.
    """
    frames = TfBuffer(frame, math.inf)
    end = math.inf
    for topic, time, message in bag.messages({inputs.get(TF, ""), inputs.get(TF_STATIC, "")}):
        frames.add(message, static=topic == inputs.get(TF_STATIC))
        if found := find_base(robot, frame, frames.locate):
            return robot.placed(found[1].position, found[1].quaternion)
        end = min(end, time + _BASE_WAIT)
        if time > end:
            break
    return robot


def _ticks(
    messages: Iterable[tuple[str, int, Message]], inputs: Mapping[str, str], period: int
) -> Iterator[tuple[int, Arrivals]]:
    """Yield each tick, in nanoseconds, with the messages that came since the one before."""
    tick: int | None = None
    arrivals: Arrivals = {}
    for topic, received, message in messages:
        tick = received if tick is None else tick
        patience = tick + _LONGEST_SILENCE
        while received > tick:
            yield tick, arrivals
            tick = tick + period if tick < patience else received
            arrivals = {}
        for name in inputs:
            if inputs[name] == topic:
                arrivals.setdefault(name, []).append(message)
    if tick is not None:
        yield tick, arrivals


def _measure(senses: Senses, time: float, arrivals: Arrivals, arm: RecordedArm) -> None:
    """Tell the follower where the bag has the robot."""
    if ROBOT in arrivals and not is_arm(senses.follower):
        senses.see_robot(time, arrivals[ROBOT][-1])
    for message in arrivals.get(JOINTS, ()):
        senses.see_joints(time, arm.moved(message))


def _obey(senses: Senses, time: float, command: Command) -> None:
    """Tell the follower that the robot is exactly at its last `command`."""
    assert command.position is not None
    senses.see_position(time, command.position, command.orientation)
    if is_arm(senses.follower) and isinstance(command, ArmCommand) and command.joints is not None:
        senses.follower.see_joints(time, command.joint_names, command.joints.tolist())


def _perceive(
    senses: Senses,
    time: float,
    arrivals: Arrivals,
    clouds: Sequence[str],
    objects: Mapping[str, str],
) -> None:
    """Tell the follower all that came during one tick, but for the robot's own state.

    Args:
        time: That of the tick, in seconds.
        clouds: The inputs that are point clouds.
        objects: The input that has each object's pose, by the object's name.
    """
    # Markers and MoveIt's objects are edits, and all count. Of the rest, the node takes the newest.
    newest: dict[str, Callable[[float, Message], None]] = {
        LEADER: senses.see_leader,
        SIGNAL: senses.see_signal,
        GOAL: senses.see_goal,
        PERSON: senses.see_person,
    }
    newest |= {name: partial(senses.see_cloud, source=name) for name in clouds}
    newest |= {topic: partial(senses.see_object_pose, name=name) for name, topic in objects.items()}
    for name, see in (newest | {DETECTIONS: senses.see_detections}).items():
        if name in arrivals:
            see(time, arrivals[name][-1])
    for name, see in (
        (SCENE, senses.see_objects),
        (OBJECT, senses.see_objects),
        (ATTACHED, senses.see_objects),
        (MARKERS, senses.see_markers),
    ):
        for message in arrivals.get(name, ()):
            see(time, message)
