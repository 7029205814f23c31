"""The nodes' commands: see that ROS and the interfaces are there, then run the node."""

from __future__ import annotations

import importlib
import sys

from nskmp_ros.common.errors import NskmpError, printable
from nskmp_ros.nodes.running import leave_at_once


def planner_node() -> int:
    return _run("planner")


def bridge_node() -> int:
    return _run("bridge")


def recorder_node() -> int:
    return _run("recorder")


def _run(name: str) -> int:
    leave_at_once()
    try:
        from nskmp_ros.nodes.interfaces import require_interfaces

        require_interfaces()
        return importlib.import_module(f"nskmp_ros.nodes.{name}").main() or 0
    except NskmpError as error:
        print(f"{name}_node: {printable(error)}", file=sys.stderr)
        return 2
