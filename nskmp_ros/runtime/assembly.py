"""From the planner's parameters, by name, to a follower: the same for the node and for replay."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.control.limits import joint_limits, restricted
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacles import HalfSpace
from nskmp_ros.geometry.tf_buffer import TfBuffer
from nskmp_ros.perception import CloudSettings, Locate
from nskmp_ros.perception.cloud_source import Submit
from nskmp_ros.perception.sightings import ObjectFinder
from nskmp_ros.runtime.fingers import Fingers
from nskmp_ros.runtime.limits_file import read_joint_limits
from nskmp_ros.runtime.object_parameters import read_frames, read_shapes
from nskmp_ros.runtime.robot_parameters import ROBOT, has_base, make_robot
from nskmp_ros.runtime.senses import Senses
from nskmp_ros.runtime.task_driver import TaskDriver
from nskmp_ros.runtime.task_objects import TaskObjects
from nskmp_ros.skills import Skill, load_skill
from nskmp_ros.skills.task import Task, load_task
from nskmp_ros.tasks.follower import Follower, is_arm

#: The prefix of the parameters for point clouds.
CLOUD = "cloud."
_NEEDS_ARM = "a task needs a whole arm: set the parameters robot and tip"

#: Every parameter that decides the motion.
DEFAULTS: Mapping[str, Any] = {
    "skill": "",
    "task": "",
    "object_frames": (),
    "object_shapes": (),
    "frame_timeout": 1.0,
    "autorun": False,
    "frame": "world",
    **ROBOT,
    "joint_limits": "",
    "transform_timeout": 0.5,
    "leader_frame": "",
    "goal_frame": "",
    "clouds": ("cloud",),
    "touch.namespace": "",
    "touch.links": "",
    **{field.name: field.default for field in fields(Settings)},
    **{CLOUD + field.name: field.default for field in fields(CloudSettings)},
    # These positions are those of a Panda's fingers.
    "gripper.open": (0.04, 0.04),
    "gripper.closed": (0.0, 0.0),
    "gripper.time": 0.8,
    "gripper.joint": "",
    "gripper.tolerance": 0.015,
    "gripper.action": "",
    "gripper.max_effort": 0.0,
    "gripper.object_width": 0.04,
}


def read_settings(values: Mapping[str, Any]) -> Settings:
    """Return the follower's settings."""
    chosen = {field.name: values[field.name] for field in fields(Settings)}
    return Settings(**{**chosen, "workspace": _half_spaces(values["workspace"])})


def limiter(values: Mapping[str, Any], robot: Any) -> Callable[[Settings], Settings]:
    """Read the file `joint_limits`, and return a function that holds any settings within it.

    That function raises `InputError` for joint limits that do not fit `robot`, which may be None.
    """
    if (file := os.path.expanduser(values["joint_limits"])) and robot is None:
        raise InputError("parameter joint_limits needs the parameter robot")
    stated = read_joint_limits(file, robot.joint_names) if file else None

    def limit(settings: Settings) -> Settings:
        if stated is not None:
            return restricted(settings, stated, robot.max_speeds)
        if robot is not None:
            joint_limits(settings, robot.max_speeds)
        return settings

    return limit


def read_cloud_settings(values: Mapping[str, Any]) -> CloudSettings:
    """Return the settings for point clouds."""
    return CloudSettings(**{f.name: values[CLOUD + f.name] for f in fields(CloudSettings)})


def read_skill(file: str, frame: str) -> Skill:
    """Read a skill that may be used in the planning frame `frame`."""
    skill = load_skill(os.path.expanduser(file))
    _check_frame(file, "skill", skill.frame, frame)
    return skill


def read_task(file: str, frame: str) -> Task:
    """Read a task that may be used in the planning frame `frame`."""
    task = load_task(os.path.expanduser(file))
    _check_frame(file, "task", task.frame, frame)
    return task


def _check_frame(file: str, kind: str, taught: str, frame: str) -> None:
    """Refuse the `file` of a skill or a task that was `taught` in another than `frame`."""
    if taught.lstrip("/") not in ("", frame):
        cause = f"the {kind} was taught in frame {taught!r}, and the parameter frame is {frame!r}"
        raise FileError(file, cause)


def idle_skill(robot: Any) -> Skill:
    """Return the skill of a follower that only runs a task, on `robot`, which may be None."""
    if robot is None:
        raise InputError(_NEEDS_ARM)
    from nskmp_ros.tasks.standing import standing_skill

    return standing_skill(robot)


def make_follower(
    skill: Skill,
    values: Mapping[str, Any],
    submit: Callable[..., Any] | None = None,
    robot: Any = None,
    prepare: Callable[..., Any] | None = None,
) -> Follower:
    """Return a `Follower`, or an `ArmFollower` for `robot` or the one that the parameters name.

    Args:
        values: The planner's parameters, by name.
        submit, prepare: Run slow work elsewhere, as an `ArmFollower` takes them.
    """
    robot = robot or make_robot(values, skill)
    settings = limiter(values, robot)(read_settings(values))
    try:
        if robot is None:
            return Follower(skill, settings, submit)
        from nskmp_ros.tasks.arm_follower import ArmFollower

        return ArmFollower(skill, robot, settings, submit, prepare=prepare)
    except InputError as error:
        raise (FileError(values["skill"], str(error)) if values["skill"] else error) from None


def make_senses(
    follower: Follower,
    values: Mapping[str, Any],
    locate: Locate | None,
    submit: Submit | None = None,
) -> Senses:
    """Return what feeds messages to `follower`.

    Args:
        values: The planner's parameters, by name.
        locate: Looks a frame up in TF, if there is any.
        submit: Filters point clouds elsewhere, like `Executor.submit`.
    """
    senses = Senses(
        follower, values["frame"].lstrip("/"), locate, read_cloud_settings(values), submit
    )
    senses.leader_frame = values["leader_frame"]
    senses.goal_frame = values["goal_frame"]
    senses.is_base_given = has_base(values)
    if namespace := values["touch.namespace"]:
        if not is_arm(follower):
            raise InputError("parameter touch.namespace needs the parameter robot")
        links = tuple(values["touch.links"].replace(",", " ").split())
        follower.robot.check_links(links)
        senses.let_touch(namespace, (*links, *follower.robot.gripper_links))
    return senses


def make_task_driver(
    task: Task, follower: Follower, values: Mapping[str, Any], tf: TfBuffer, fingers: Fingers
) -> TaskDriver:
    """Return what runs `task` on `follower`, for its `Senses`.

    Args:
        values: The planner's parameters, by name.
        tf: Has the objects' frames, in the planning frame.
        fingers: The gripper.
    """
    if not is_arm(follower):
        raise InputError(_NEEDS_ARM)
    # Imported here, because the Cartesian way needs no library of kinematics.
    from nskmp_ros.tasks.taught.runner import TaskRunner

    finder = ObjectFinder(read_frames(values["object_frames"], task.frame_names), tf)
    shapes = read_shapes(values["object_shapes"], task.frame_names)
    runner = TaskRunner.on(follower, task, shapes, values["frame_timeout"], fingers.gripper)
    driver = TaskDriver(runner, fingers, TaskObjects(task, finder, shapes))
    if values["autorun"]:
        driver.start_when_ready(driver.steps())
    return driver


def _half_spaces(numbers: Sequence[float]) -> tuple[HalfSpace, ...]:
    if len(numbers) % 6:
        raise InputError(
            "parameter workspace takes six numbers for each plane, a point and a normal, "
            f"got {len(numbers)}"
        )
    try:
        return tuple(
            HalfSpace(numbers[first : first + 3], numbers[first + 3 : first + 6])
            for first in range(0, len(numbers), 6)
        )
    except InputError as error:
        raise InputError(f"parameter workspace: {error}") from None
