"""The floor for an action's round trip: a `replan` server that returns a stored result.

python -m benchmarks.empty_server FILE
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import rclpy
from rclpy.action import ActionServer
from rclpy.executors import ExternalShutdownException
from rclpy.serialization import deserialize_message

from nskmp_interfaces.action import Replan


def main(file: str) -> None:
    result = deserialize_message(Path(file).read_bytes(), Replan.Result)

    def answer(goal: Any) -> Any:
        goal.succeed()
        return result

    rclpy.init(args=[])
    node = rclpy.create_node("empty_server")
    ActionServer(node, Replan, "empty", answer, result_timeout=10)
    try:
        rclpy.spin(node)
    except (KeyboardInterrupt, ExternalShutdownException):
        rclpy.try_shutdown()


if __name__ == "__main__":
    main(sys.argv[1])
