"""`planner_node`: the follower of `control` behind topics, actions and services."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from nskmp_ros.nodes.running import run


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the planner until a signal ends it, and return the exit status."""
    return run("planner_node", _create, arguments)


def _create() -> Any:
    from nskmp_ros.nodes.planner.node import Planner

    return Planner()
