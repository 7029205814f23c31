"""What the user handles: a sandbox's arrows and buttons, and a recording's slider.

viser calls back from other threads, so a callback only queues its work for `advance`.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.viewer.drawing import MEAN
from nskmp_ros.viewer.drawn_robot import wxyz
from nskmp_ros.viewer.recording import Recording
from nskmp_ros.viewer.sandbox.base import SHAPES, Dragged, Sandbox
from nskmp_ros.viewer.snapshot import Snapshot

if TYPE_CHECKING:
    from nskmp_ros.viewer.sandbox.task import Point, TaskSandbox

#: Time that has been lost beyond this many seconds is not made up for.
_CATCH_UP = 0.1
#: Nothing can be dragged further from the origin than this, in metres.
_FARTHEST = 1e3
#: The length of the arrows, in metres. They begin inside what they move, and do not cover it.
_ARROW = 0.13
#: The radius of a point of the path that can be dragged, in metres.
_POINT_RADIUS = 0.013


class Controls:
    """Some controls on viser's `server`, whose work is done in the page's own thread."""

    def __init__(self, server: Any) -> None:
        self._server = server
        self._work: SimpleQueue[Callable[[], object]] = SimpleQueue()

    def _catch_up(self) -> None:
        while not self._work.empty():
            self._work.get()()

    def _callback(self, prepare: Callable[[Any], Callable[[], object]]) -> Any:
        """Return a callback that queues what `prepare` makes of a user's event, in order."""

        async def queue(event: Any) -> None:
            if event.client is not None:
                self._work.put(prepare(event))

        return queue

    def _button(self, label: str, work: Callable[[], object], **style: Any) -> Any:
        button = self._server.gui.add_button(label, **style)
        button.on_click(self._callback(lambda _: work))
        return button

    def _buttons(self, label: str, works: dict[str, Callable[[], object]]) -> Any:
        group = self._server.gui.add_button_group(label, list(works))
        group.on_click(self._callback(lambda event: works[event.target.value]))
        return group


class SandboxControls(Controls):
    """The arrows of a `sandbox`'s handles, and its buttons."""

    def __init__(self, server: Any, sandbox: Sandbox) -> None:
        super().__init__(server)
        self.sandbox = sandbox
        self._due = sandbox.time
        #: Each handle's arrows, and the pose (7,) at which they were last known to be.
        self._arrows: dict[str, tuple[Any, Array]] = {}
        self._removers: dict[str, Any] = {}
        self._button(sandbox.action, sandbox.play)
        self._buttons("Robot", {"Stop": sandbox.stop, "Reset": sandbox.reset})
        self._buttons("Add", {kind.title(): partial(sandbox.add, kind) for kind in SHAPES})

    def advance(self, seconds: float) -> Snapshot:
        """Do what the user has asked for, and let some `seconds` pass."""
        sandbox = self.sandbox
        self._read_arrows()
        self._catch_up()
        self._due = max(self._due, sandbox.time - sandbox.period) + min(seconds, _CATCH_UP)
        while sandbox.time < self._due:
            sandbox.step()
        self._place_arrows()
        for name in self._removers.keys() - sandbox.obstacles.keys():
            self._removers.pop(name).remove()
        for name in (name for name in sandbox.obstacles if name not in self._removers):
            remove = partial(sandbox.remove, name)
            self._removers[name] = self._button(f"Remove {name}", remove, color="gray")
        return sandbox.snapshot()

    def _read_arrows(self) -> None:
        for name, (arrows, known) in self._arrows.items():
            pose = np.concatenate([arrows.position, np.roll(arrows.wxyz, -1)])
            is_usable = np.abs(pose).max() < _FARTHEST and np.abs(pose[3:]).max() > 0
            if is_usable and name in self.sandbox.handles and not np.allclose(pose, known):
                pose[3:] /= np.linalg.norm(pose[3:])
                self.sandbox.drag(name, pose[:3], pose[3:])
                self._arrows[name] = arrows, pose

    def _place_arrows(self) -> None:
        """Give each handle its arrows, and move those whose handle has moved by itself."""
        handles = self.sandbox.handles
        for name in self._arrows.keys() - handles.keys():
            self._arrows.pop(name)[0].remove()
        for name, handle in handles.items():
            pose = np.concatenate([handle.target, handle.orientation])
            arrows, known = self._arrows.get(name) or (self._add_arrows(name, handle), None)
            if known is None or not np.allclose(pose, known):
                arrows.position = pose[:3]
                arrows.wxyz = wxyz(pose[3:])
                self._arrows[name] = arrows, pose

    def _add_arrows(self, name: str, handle: Dragged) -> Any:
        is_level = np.abs(handle.orientation[:2]).max() < 0.05
        is_flat = bool(handle.is_on_table and is_level)
        return self._server.scene.add_transform_controls(
            f"/arrows/{name.encode(errors='replace').hex()}",
            _ARROW,
            active_axes=(True, True, not is_flat),
            disable_sliders=True,
            disable_rotations=not is_flat,
            position=handle.target,
        )


class TaskControls(SandboxControls):
    """Also lets the user drag points of the path, and download the task as the file `name`."""

    def __init__(self, server: Any, sandbox: TaskSandbox, name: str) -> None:
        super().__init__(server, sandbox)
        self._tasks = sandbox
        self._name = name
        self._points: dict[Point, Any] = {}
        #: The point that is being dragged, and its offset (3,) from the pointer.
        self._dragged: tuple[Point, Array] | None = None
        self._saving = server.gui.add_button_group("Path", ["Undo", "Save"], visible=False)
        self._saving.on_click(self._callback(self._on_saving))

    def advance(self, seconds: float) -> Snapshot:
        snapshot = super().advance(seconds)
        wanted = self._tasks.points()
        for point in self._points.keys() - wanted.keys():
            self._points.pop(point).remove()
        for point, position in wanted.items():
            if point not in self._points:
                name = f"/points/{point.step}-{point.row}"
                ball = self._server.scene.add_icosphere(name, _POINT_RADIUS, MEAN)
                ball.on_drag(self._callback(partial(self._on_drag, point)))
                self._points[point] = ball
            if self._dragged is None or self._dragged[0] != point:
                self._points[point].position = position
        self._saving.visible = self._tasks.is_corrected
        return snapshot

    def _on_saving(self, event: Any) -> Callable[[], object]:
        return (
            self._tasks.undo if event.target.value == "Undo" else partial(self._save, event.client)
        )

    def _on_drag(self, point: Point, event: Any) -> Callable[[], object]:
        return partial(self._drag, point, event)

    def _drag(self, point: Point, event: Any) -> None:
        ball = self._points.get(point)
        if ball is not None and event.phase == "start":
            self._dragged = point, ball.position - np.array(event.start_position)
        if ball is not None and self._dragged is not None and self._dragged[0] == point:
            position = np.array(event.end_position) + self._dragged[1]
            if np.abs(position).max() < _FARTHEST:
                ball.position = position
            if event.phase == "end":
                self._tasks.correct(point, np.array(ball.position))
        if event.phase == "end":
            self._dragged = None

    def _save(self, client: Any) -> None:
        """Send the task to the browser, so that the page writes no file on this host."""
        with tempfile.TemporaryDirectory() as folder:
            self._tasks.task.save(file := Path(folder, "task.npz"))
            client.send_file_download(self._name, file.read_bytes(), save_immediately=True)


class RecordingControls(Controls):
    """Plays a `recording`, with a slider for the time and a field to type one into."""

    def __init__(self, server: Any, recording: Recording) -> None:
        super().__init__(server)
        self._recording = recording
        self._end = max(round(recording.times[-1], 2), 0.01)
        self._time = 0.0
        gui = server.gui
        self._playing = gui.add_checkbox("Play", True)
        # The plain slider has a field of its own, in which playing would overwrite what is typed.
        self._slider = gui.add_multi_slider("Time (s)", 0.0, self._end, 0.01, (0.0,))
        self._slider.on_update(self._callback(lambda e: partial(self._go, e.target.value[0])))
        field = gui.add_number("Go to (s)", 0.0, min=0.0, max=self._end, step=0.01)
        field.on_update(self._callback(lambda event: partial(self._go, event.target.value)))

    def advance(self, seconds: float) -> Snapshot:
        """Let some `seconds` pass, unless it is paused. At the end it starts again."""
        self._catch_up()
        if self._playing.value:
            self._time = self._time + seconds if self._time < self._end else 0.0
            self._time = min(self._time, self._end)
            self._slider.value = (round(self._time, 2),)
        snapshot = self._recording.at(self._time)
        return snapshot._replace(seconds=self._time)

    def _go(self, seconds: float) -> None:
        self._playing.value = False
        self._time = min(max(float(np.nan_to_num(seconds)), 0.0), self._end)
        self._slider.value = (self._time,)
