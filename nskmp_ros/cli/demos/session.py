"""What the demos share: a temporary folder, the bag, the picture, and how they speak."""

from __future__ import annotations

import argparse
import signal
import statistics
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nskmp_ros.common.errors import printable
from nskmp_ros.common.files import atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nskmp_ros.nodes.demo.observer import Observer


class Session:
    """One run of a demo. `stack` closes what is opened here, however the demo ends.

    Attributes:
        folder: A temporary one, for what is learned and for the nodes' files.
        is_recording: Whether a bag is wanted.
    """

    def __init__(self, arguments: argparse.Namespace, stack: ExitStack) -> None:
        from nskmp_ros.replay import BagWriter

        former = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, former)
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nskmp-demo-")))
        self.is_recording = bool(arguments.record)
        self._arguments = arguments
        self._recording = stack.enter_context(ExitStack())
        if self.is_recording:
            self._bag = self._recording.enter_context(BagWriter(arguments.record))

    def write_bag(self, observer: Observer, planner: Mapping[str, Any], learned: str) -> None:
        """Write the bag if one is wanted, with all that a replay needs in its folder.

        Args:
            observer: What heard the run.
            planner: The planner's parameters.
            learned: The one of them that names the learned file: "skill" or "task".
        """
        from nskmp_ros.nodes.demo.processes import write_parameters

        if not self.is_recording:
            return
        observer.write(self._bag)
        self._recording.close()
        settings = dict(planner)
        with atomic_write(self._bag.path / f"{learned}.npz") as file:
            file.write(Path(settings.pop(learned)).read_bytes())
        write_parameters(self._bag.path / "planner.yaml", "planner", settings)
        report({"bag": self._arguments.record})

    def write_picture(self, figure: Figure) -> None:
        with atomic_write(self._arguments.picture) as file:
            figure.savefig(file, format="png")
        report({"picture": self._arguments.picture})


def describe_replans(observer: Observer) -> str:
    """Return in words how long the planner's searches took."""
    seconds = observer.replan_times
    count = observer.status.replans
    if not seconds:
        return "no replan"
    first = f"{1000 * seconds[0]:.2f} ms"
    if count == 1:
        return first
    return f"{first} for the first of {count}, median {1000 * statistics.median(seconds):.2f} ms"


def tell(text: str) -> None:
    """Say what is going on, on standard error."""
    print(f"nskmp: {text}", file=sys.stderr)


def report(lines: Mapping[str, str]) -> None:
    """Print results, by heading."""
    for heading, text in lines.items():
        print(f"{heading + ':':<17}{printable(text)}", flush=True)
