"""The bridge: a simulated arm that the planner cannot tell from a real one."""

from __future__ import annotations

import argparse
import json
import sys
from typing import Any

from nskmp_ros.nodes.running import run
from nskmp_ros.runtime.robot_options import add_robot_options, given_robot_values


def main() -> int:
    """Run the bridge. The options that describe a robot stand for its parameters."""
    parser = argparse.ArgumentParser(prog="bridge_node", description=__doc__)
    add_robot_options(parser, "simulate it in place of a Panda")
    own = sys.argv[1:]
    if "--ros-args" in own:
        own = own[: own.index("--ros-args")]
    values = given_robot_values(parser.parse_known_args(own)[0])
    assignments = [
        word
        for name in values
        for word in ("-p", f"{name}:={json.dumps(values[name], ensure_ascii=False)}")
    ]

    def create() -> Any:
        from nskmp_ros.nodes.bridge.node import BridgeNode

        return BridgeNode()

    return run("bridge_node", create, [*sys.argv, "--ros-args", *assignments])
