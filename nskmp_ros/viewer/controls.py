"""What the user handles: the sandbox's gizmos and buttons, and a recording's slider.

viser calls back from other threads, so a button only queues its work for `advance`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from queue import SimpleQueue
from typing import Any

import numpy as np

from nskmp_ros.viewer.sandbox import Dragged, Sandbox
from nskmp_ros.viewer.snapshot import Snapshot

#: Time that has been lost beyond this many seconds is not made up for.
_CATCH_UP = 0.1
#: A gizmo cannot be dragged further from the origin than this, in metres.
_FARTHEST = 1e3


class SandboxControls:
    """Lets the user drag the hand or the goal, and add, drag and remove obstacles."""

    def __init__(self, server: Any, sandbox: Sandbox) -> None:
        self._server = server
        self.sandbox = sandbox
        self._due = sandbox.time
        self._work: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self.gizmos: dict[Dragged, Any] = {}
        is_timed = sandbox.follower.skill.is_timed
        self._button("Execute" if is_timed else "Move the hand", sandbox.play)
        for kind in ("ball", "box"):
            self._button(f"Add a {kind}", partial(self.add, kind))
        self._add_gizmo("goal" if is_timed else "hand", sandbox.handle)

    def add(self, kind: str) -> None:
        """Add a "ball" or a "box", with its gizmo and the button that removes it."""
        number = self.sandbox.add(kind)
        dragged = self.sandbox.obstacles[number][1]

        def remove() -> None:
            if self.sandbox.obstacles.pop(number, None):
                self.gizmos.pop(dragged).remove()
                button.remove()

        button = self._button(f"Remove {kind} {number}", remove, color="gray")
        self._add_gizmo(str(number), dragged)

    def advance(self, seconds: float) -> Snapshot:
        """Do what the user has asked for, and let some `seconds` pass."""
        sandbox = self.sandbox
        while not self._work.empty():
            self._work.get()()
        for dragged, gizmo in self.gizmos.items():
            if np.abs(gizmo.position).max() < _FARTHEST:
                dragged.target = np.array(gizmo.position)
        self._due = self._due + min(seconds, _CATCH_UP)
        was_playing = sandbox.is_playing
        while sandbox.time < self._due:
            sandbox.step()
        if was_playing:
            self.gizmos[sandbox.handle].position = sandbox.handle.target
        return sandbox.snapshot()

    def _button(self, label: str, work: Callable[[], None], **style: str) -> Any:
        button = self._server.gui.add_button(label, **style)
        button.on_click(lambda _: self._work.put(work))
        return button

    def _add_gizmo(self, name: str, dragged: Dragged) -> None:
        self.gizmos[dragged] = self._server.scene.add_transform_controls(
            f"/gizmos/{name}",
            0.12,
            disable_rotations=True,
            depth_test=False,
            position=dragged.target,
        )


class RecordingControls:
    """Plays `snapshots` that are `period` seconds apart, with a slider for the time."""

    def __init__(self, server: Any, snapshots: Sequence[Snapshot], period: float) -> None:
        self._snapshots = snapshots
        self._period = period
        self._end = round(max(len(snapshots) - 1, 1) * period, 2)
        self._playing = server.gui.add_checkbox("Play", True)
        self._slider = server.gui.add_slider("Time (s)", 0.0, self._end, 0.01, 0.0)
        self._slider.on_update(self._pause_for_user)

    def advance(self, seconds: float) -> Snapshot:
        """Let some `seconds` pass, unless it is paused. At the end it starts again."""
        if self._playing.value:
            later = round(self._slider.value + seconds, 2)
            self._slider.value = later if later <= self._end else 0.0
        row = round(self._slider.value / self._period)
        return self._snapshots[min(max(row, 0), len(self._snapshots) - 1)]

    def _pause_for_user(self, event: Any) -> None:
        if event.client is not None:
            self._playing.value = False
