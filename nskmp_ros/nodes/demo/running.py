"""One handover between a planner and a bridge, from their start to the bridge's report."""

from __future__ import annotations

import os
import secrets
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from nskmp_ros.compiled.cache import COMPILING
from nskmp_ros.errors import SetupError
from nskmp_ros.nodes.demo.observer import Observer
from nskmp_ros.nodes.demo.processes import NodeProcess, isolate
from nskmp_ros.sim.handover import Outcome

_POLL_PERIOD = 0.02
#: Seconds that the planner may spend on compiling its kernels, on the slowest machine.
_LONGEST_COMPILING = 300.0


def run_nodes(
    parameters: Mapping[str, Mapping[str, Any]], folder: Path, record: bool, deadline: float
) -> tuple[Outcome, Observer]:
    """Run "planner" and "bridge" for at most `deadline` seconds, with their files in `folder`."""
    report = folder / "report.json"
    values = {**parameters, "bridge": {**parameters["bridge"], "report": str(report)}}
    # Even a robot on this host and the same domain does not listen to these names.
    namespace = f"/nskmp_demo_{secrets.token_hex(4)}"
    with ExitStack() as stack:
        stack.callback(_set_environment, dict(os.environ))
        _set_environment(isolate(os.environ) | {"ROS_LOG_DIR": str(folder)})
        nodes = [
            stack.enter_context(closing(NodeProcess(name, namespace, values[name], folder)))
            for name in values
        ]
        observer = stack.enter_context(Observer(namespace, record))
        end, is_compiling = time.monotonic() + deadline, False
        while True:
            ended = [node for node in nodes if node.process.poll() is not None]
            observer.poll()
            if not (is_compiling or observer.status.state) and COMPILING in nodes[0].last_words:
                print(f"nskmp: {nodes[0].last_words}", file=sys.stderr)
                end, is_compiling = end + _LONGEST_COMPILING, True
            if report.exists():
                return Outcome.load(report), observer
            if ended:
                raise SetupError(f"the {ended[0].name} ended early: {ended[0].last_words}")
            if time.monotonic() > end:
                status = observer.status
                said = (
                    f"{status.state}, {status.reason} {status.detail}"
                    if status.state
                    else "nothing"
                )
                raise SetupError(f"no handover within {deadline:.0f} s; the planner said: {said}")
            time.sleep(_POLL_PERIOD)


def _set_environment(values: Mapping[str, str]) -> None:
    os.environ.clear()
    os.environ.update(values)
