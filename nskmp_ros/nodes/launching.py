"""What the launch files share. Only they import this, since it needs launch_ros."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from nskmp_ros.common.errors import FileError, NskmpError, printable
from nskmp_ros.common.share import share_folder
from nskmp_ros.nodes.parameters import Declaration
from nskmp_ros.nodes.wiring import unknown_parameter

#: The argument that remaps each of the planner's topics.
TOPICS = {
    "leader_topic": "leader/pose",
    "signal_topic": "leader/signal",
    "follower_topic": "follower/pose",
    "target_topic": "follower/target",
    "goal_topic": "goal/pose",
    "gripper_topic": "gripper_positions",
    **{
        f"{name}_topic": name
        for name in (
            "joint_states", "joint_trajectory", "joint_positions", "robot_description", "obstacles",
            "cloud", "detections", "planning_scene", "collision_object", "person", "extras",
            "extra_positions", "speed_scaling", "attached_collision_object",
        )
    },
}  # fmt: skip


def argument(name: str, default: str, description: str, choices: Sequence[str] = ()) -> Any:
    """Return the declaration of a launch argument.

    Args:
        description: What `ros2 launch --show-args` prints.
        choices: The values that it may have, or none for any.
    """
    return DeclareLaunchArgument(
        name, default_value=default, description=description, choices=list(choices) or None
    )


def switch(name: str, description: str) -> Any:
    return argument(name, "false", description, ("true", "false"))


def common_arguments() -> list[Any]:
    clock = "Take the time from /clock. Empty: as the parameter files say"
    return [
        argument("namespace", "", "The namespace of the nodes and their topics"),
        argument("params_file", "", "A parameter file, read after those in config/"),
        argument("use_sim_time", "", clock, ("", "true", "false", "True", "False")),
        *(argument(name, "", f"The topic in place of {topic}") for name, topic in TOPICS.items()),
    ]


def parameter_arguments(declarations: Iterable[Declaration]) -> list[Any]:
    """Return an argument for each parameter. One that is empty leaves it to the files."""
    return [argument(each.name, "", each.description) for each in declarations]


def given_parameters(context: Any, declarations: Iterable[Declaration]) -> dict[str, Any]:
    """Return the checked value of each parameter whose argument is set."""
    given = context.launch_configurations
    return {each.name: each.read(given[each.name]) for each in declarations if given.get(each.name)}


def warn_of_unknown(context: Any, arguments: Iterable[Any]) -> None:
    """Name each argument of the command line that is none of these. `ros2 launch` ignores it."""
    known = [each.name for each in arguments]
    for name, sign, _ in (word.partition(":=") for word in context.argv):
        if sign and name not in known:
            get_logger("nskmp_ros").warning(printable(unknown_parameter(name, known)))


def read_path(context: Any, name: str) -> str:
    """Return the existing file that a launch argument names, or "" if it is empty."""
    path: str = os.path.expanduser(context.launch_configurations[name])
    # launch_ros would only warn of a missing parameter file, and run with the defaults.
    if path and not os.path.exists(path):
        raise FileError(path, f"the argument {name} names no file")
    return path and os.path.abspath(path)


def launch_node(
    context: Any, name: str, values: Mapping[str, Any], is_handover: bool = False
) -> Any:
    """Return a node whose end ends the launch, set by config/, `params_file`, then `values`.

    Args:
        context: The launch's, which has its arguments.
        name: "planner", "bridge" or "recorder".
        values: Parameters by name. Those that are empty are left to the files.
        is_handover: Whether it belongs to the simulated handover, and so reads config/handover.yaml
            too. Unless the argument use_sim_time asks for `/clock`, it then keeps that clock in its
            namespace, out of others' way.
    """
    given = context.launch_configurations
    configs = [name, "handover"] if is_handover else [name]
    files = [str(share_folder() / "config" / f"{each}.yaml") for each in configs]
    files.append(read_path(context, "params_file"))
    remappings = [(topic, given[key]) for key, topic in TOPICS.items() if given.get(key)]
    if is_handover and not given.get("use_sim_time"):
        remappings.append(("/clock", "clock"))
    chosen = {key: _typed(value) for key, value in values.items() if value not in ("", (), [])}
    if given.get("use_sim_time"):
        chosen["use_sim_time"] = given["use_sim_time"].lower() == "true"
    return Node(
        package="nskmp_ros",
        executable=f"{name}_node",
        name=name,
        namespace=given["namespace"],
        parameters=[*filter(None, files), chosen],
        remappings=remappings,
        output="screen",
        on_exit=end_launch,
    )


def end_launch(event: Any, context: Any) -> Any:
    """End the launch with a process. `ros2 launch` fails only if something raises."""
    if event.returncode and not context.is_shutdown:
        raise NskmpError(f"{event.process_name} ended with status {event.returncode}")
    return Shutdown()


def _typed(value: Any) -> Any:
    """launch_ros reads bare text as YAML, which would turn a file named 1e3 into a number."""
    if isinstance(value, (list, tuple)) and isinstance(value[0], str):
        return ParameterValue(list(value), value_type=list[str])
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
