"""The planner's parameters. `assembly` turns their values into a follower."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from nskmp_ros.control.settings import JOINT_LIMITS, Settings
from nskmp_ros.nodes import robot_source
from nskmp_ros.nodes.parameters import Declaration
from nskmp_ros.perception import CloudSettings
from nskmp_ros.planning.tip.replanning import SOLVERS
from nskmp_ros.runtime.assembly import CLOUD, DEFAULTS


def _described(name: str, description: str, **limits: Any) -> Declaration:
    return Declaration(name, DEFAULTS[name], description, **limits)


def _numbers_and_switches(kind: Any, prefix: str = "") -> Iterator[Declaration]:
    for field in fields(kind):
        if isinstance(field.default, (int, float)):
            facts = field.metadata
            yield _described(prefix + field.name, facts["description"], range=facts.get("range"))
        elif field.name in JOINT_LIMITS:
            yield _described(field.name, field.metadata["description"], takes_number=True)


#: These are read when the node is configured. The others apply at once.
CONFIGURATION = (
    _described("skill", "The skill's file. Once configured, use the load_skill service."),
    _described("task", "A task's file, for the run_task action. The skill may then be empty."),
    _described(
        "object_frames",
        "The TF frames of the task's objects that have other names, as NAME:=FRAME.",
        takes_words=True,
    ),
    _described(
        "object_shapes",
        "The objects' shapes in their own frames, such as part:=box 0.04 0.04 0.04, in m.",
        takes_words=True,
    ),
    _described(
        "frame_timeout", "An object unseen for this long is lost, in s.", range=(0.001, 86400.0)
    ),
    _described("autorun", "Run the task with no goal, once the arm and the objects are seen."),
    _described("frame", "The planning frame, in which the skill was taught."),
    Declaration("target_frame", "", "The frame of follower/target. Empty is the planning frame."),
    *robot_source.DECLARATIONS,
    _described("joint_limits", "MoveIt's joint_limits.yaml for the robot. Empty is none."),
    _described("leader_frame", "A TF frame that is the leader, in place of leader/pose."),
    _described("clouds", "The topics of point clouds, one for each camera.", takes_words=True),
    _described("goal_frame", "A TF frame at which a timed skill ends, in place of goal/pose."),
    _described("touch.namespace", "The markers that the gripper may touch. Empty is none."),
    _described("touch.links", "Other links that may touch them, with commas between."),
    _described("gripper.open", "The gripper's joints when it is open.", takes_number=True),
    _described("gripper.closed", "The same when it is closed on nothing.", takes_number=True),
    _described("gripper.time", "The longest that it takes to close, in s.", range=(0.05, 60.0)),
    _described("gripper.joint", "Its first joint in joint_states. Empty: it is not measured."),
    _described(
        "gripper.tolerance",
        "The share of its stroke by which it may miss either end, when it is empty.",
        range=(0.0, 0.4),
    ),
    _described("gripper.action", "Its GripperCommand or ParallelGripperCommand action."),
    _described(
        "gripper.max_effort",
        "The effort in those goals. 0 is 20 N in a GripperCommand, and none in the other.",
        range=(0.0, 1e6),
    ),
    _described("gripper.object_width", "The thickness of what it takes, in m.", range=(0.001, 1.0)),
)
DECLARATIONS = (
    *CONFIGURATION,
    Declaration("autostart", True, "Configure and activate at start-up.", read_only=True),
    _described("solver", "The solver for replans.", choices=SOLVERS),
    _described("workspace", "Floors and walls, six numbers each: a point, and the free normal."),
    _described("transform_timeout", "A transform this old is lost, in s.", range=(0.001, 1e6)),
    *_numbers_and_switches(Settings),
    *_numbers_and_switches(CloudSettings, CLOUD),
)
