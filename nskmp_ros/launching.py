"""What the launch files share. Only they import this, since it needs launch_ros."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from nskmp_ros.errors import FileError
from nskmp_ros.share import share_folder


def argument(name: str, default: str, description: str, choices: Sequence[str] = ()) -> Any:
    return DeclareLaunchArgument(
        name, default_value=default, description=description, choices=list(choices) or None
    )


def switch(name: str, description: str) -> Any:
    return argument(name, "false", description, ("true", "false"))


def common_arguments() -> list[Any]:
    return [
        argument("namespace", "", "The namespace of the nodes and their topics"),
        argument("params_file", "", "A parameter file, read after those in config/"),
        switch("use_sim_time", "Take the time from /clock"),
    ]


def read_path(context: Any, name: str) -> str:
    """Return the existing file that a launch argument names, or "" if it is empty."""
    path: str = os.path.expanduser(context.launch_configurations[name])
    # launch_ros would only warn of a missing parameter file, and run with the defaults.
    if path and not os.path.exists(path):
        raise FileError(path, f"the argument {name} names no file")
    return path and os.path.abspath(path)


def launch_node(context: Any, name: str, values: Mapping[str, Any]) -> Any:
    """Return a node whose end ends the launch, set by config/, `params_file`, then `values`."""
    given = context.launch_configurations
    files = [str(share_folder() / "config" / f"{name}.yaml"), read_path(context, "params_file")]
    # launch_ros reads bare text as YAML, which would turn a file named 1e3 into a number.
    chosen = {
        key: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for key, value in values.items()
        if value != ""
    }
    chosen["use_sim_time"] = given["use_sim_time"] == "true"
    return Node(
        package="nskmp_ros",
        executable=f"{name}_node",
        name=name,
        namespace=given["namespace"],
        parameters=[*filter(None, files), chosen],
        output="screen",
        on_exit=Shutdown(),
    )
