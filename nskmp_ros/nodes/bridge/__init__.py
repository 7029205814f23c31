"""The bridge: a simulated Panda that the planner cannot tell from a real one."""

from __future__ import annotations

from typing import Any

from nskmp_ros.nodes.running import run


def main() -> int:
    def create() -> Any:
        from nskmp_ros.nodes.bridge.node import BridgeNode

        return BridgeNode()

    return run("bridge_node", create)
