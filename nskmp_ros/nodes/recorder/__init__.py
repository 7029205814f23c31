"""The recorder: demonstrations from live topics, one file each."""

from __future__ import annotations

from typing import Any

from nskmp_ros.nodes.running import run


def main() -> int:
    def create() -> Any:
        from nskmp_ros.nodes.recorder.node import RecorderNode

        return RecorderNode()

    return run("recorder_node", create)
