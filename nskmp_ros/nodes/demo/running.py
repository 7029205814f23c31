"""One demo between a planner and a bridge, from their start to the bridge's report."""

from __future__ import annotations

import os
import secrets
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from nskmp_ros.common.errors import SetupError
from nskmp_ros.common.progress import progress
from nskmp_ros.nodes.bridge.lockstep import SLOW
from nskmp_ros.nodes.demo.observer import Observer
from nskmp_ros.nodes.demo.processes import NodeProcess, isolate

_POLL_PERIOD = 0.05
#: Seconds of wall time for which simulated time may stand still, as it does while the nodes start.
_LONGEST_STANDSTILL = 600.0


def run_nodes(
    work: str,
    parameters: Mapping[str, Mapping[str, Any]],
    folder: Path,
    record: bool,
    deadline: float,
) -> tuple[Path, Observer]:
    """Run a planner and a bridge through one trial. Return its score's file, and what was heard.

    Args:
        work: What messages call it: "handover" or "pick".
        parameters: Those of "planner" and of "bridge".
        folder: Gets their files.
        record: Whether the observer keeps the topics for a bag.
        deadline: In simulated seconds, so that a slow machine does not miss it.
    """
    report = folder / "report.json"
    bridge = {**parameters["bridge"], "report": str(report), "wait_for_start": record}
    values = {**parameters, "bridge": bridge}
    # Even a robot on this host and the same domain does not listen to these names.
    namespace = f"/nskmp_demo_{secrets.token_hex(4)}"
    with ExitStack() as stack:
        stack.callback(_set_environment, dict(os.environ))
        _set_environment(isolate(os.environ) | {"ROS_LOG_DIR": str(folder)})
        nodes = {
            name: stack.enter_context(closing(NodeProcess(name, namespace, values[name], folder)))
            for name in values
        }
        observer = stack.enter_context(Observer(namespace, record))
        with progress(f"Running the {work}", observer.summary, "with the planner and the bridge"):
            _watch(nodes, observer, report, deadline)
        return report, observer


def _watch(
    nodes: Mapping[str, NodeProcess], observer: Observer, report: Path, deadline: float
) -> None:
    """Return once the `report` is written, and pass on the bridge's first word of slowness.

    Args:
        report: The file that the bridge writes at the end.
        deadline: The simulated seconds after which it raises `SetupError`.
    """
    is_slow = False
    while True:
        ended = [node for node in nodes.values() if node.process.poll() is not None]
        observer.poll()
        if not is_slow:
            _, words, pace = "\n".join(nodes["bridge"].lines).partition(SLOW)
            if is_slow := bool(words):
                print(f"nskmp: {words}{pace.splitlines()[0]}", file=sys.stderr)
        if report.exists():
            return
        if ended:
            raise SetupError(f"the {ended[0].name} ended early: {ended[0].last_words}")
        if observer.simulated > deadline or observer.standstill > _LONGEST_STANDSTILL:
            raise SetupError(f"the demo does not end: {observer.summary()}")
        time.sleep(_POLL_PERIOD)


def _set_environment(values: Mapping[str, str]) -> None:
    os.environ.clear()
    os.environ.update(values)
