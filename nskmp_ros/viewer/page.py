"""The page: its server, its scene, and the panel that says what the robot does and why."""

from __future__ import annotations

import io
import socket
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError, NskmpError, SetupError
from nskmp_ros.viewer import panel
from nskmp_ros.viewer.drawing import Drawing
from nskmp_ros.viewer.snapshot import Snapshot

#: The camera stands this many times the scene's size from its middle.
_DISTANCE = 1.5
#: Its field of view, in radians.
_FIELD = 0.6


class Show(NamedTuple):
    """One thing that the page can show.

    Attributes:
        name, origin: What it is called, and what it was learned from.
        hint: What the user can do.
        robot: The `Robot` to draw, or None.
        controls: Gives viser's server its controls. What it returns has `advance`, which takes the
            seconds that have passed and returns a `Snapshot`.
    """

    name: str
    origin: str
    hint: str
    robot: Any
    controls: Callable[[Any], Any]


class Page:
    """Serves a page until it is closed.

    Args:
        show: What it shows first.
        host, port: Where it listens. If `port` is taken, it takes the next that is free.
        others: What the user may choose from, by name, if anything. Each is made when it is chosen.

    Attributes:
        server: viser's.
        url: Where the page is.
        controls: Those of what it shows.
    """

    def __init__(
        self, show: Show, host: str, port: int, others: Mapping[str, Callable[[], Show]] = {}
    ) -> None:
        try:
            import viser
        except ImportError:
            raise SetupError("the page needs viser: install this package's extra [view]") from None
        _check_host(host)
        with redirect_stdout(io.StringIO()):
            self.server: Any = viser.ViserServer(host, port, label="nskmp", verbose=False)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server.get_port()}"
        self._others = others
        self._refusal = ""
        try:
            self._present(show)
        except BaseException:
            self.close()
            raise

    def advance(self, seconds: float) -> None:
        """Let some `seconds` pass, and bring every open browser up to date."""
        if self._choice is not None and self._choice.value != self._name:
            self._switch(self._choice.value)
        self.show(self.controls.advance(seconds))

    def show(self, snapshot: Snapshot) -> None:
        """Bring every open browser up to `snapshot`."""
        notes = [*snapshot.notes, *filter(None, [self._refusal])]
        with self.server.atomic():
            self._drawing.show(snapshot)
            self._status.content = panel.status(snapshot)
            self._footer.content = panel.footer(snapshot._replace(notes=notes))

    def close(self) -> None:
        """Stop serving."""
        with redirect_stdout(io.StringIO()):
            self.server.stop()

    def _switch(self, name: str) -> None:
        self._status.content = panel.status(Snapshot("waiting", activity="Learning"))
        self.server.flush()
        try:
            show = self._others[name]()
        except NskmpError as error:
            self._refusal = f"{name} cannot be shown: {error}."
            self._choice.value = self._name
            return
        self._refusal = ""
        self.server.gui.reset()
        self.server.scene.reset()
        self._present(show)

    def _present(self, show: Show) -> None:
        gui = self.server.gui
        # Sharing would send the scene through a server on the internet.
        gui.configure_theme(
            control_layout="fixed", control_width="medium", show_logo=False, show_share_button=False
        )
        self._name = show.name
        self._choice: Any = None
        if self._others:
            self._choice = gui.add_dropdown("Show", list(self._others), initial_value=show.name)
        gui.add_html(panel.title("" if self._others else show.name, show.origin, show.hint))
        self._status = gui.add_html("")
        self._footer = gui.add_html("", order=1e9)
        self.controls = show.controls(self.server)
        first = self.controls.advance(0.0)
        self._drawing = drawing = Drawing(self.server, show.robot, _extent(first))
        position = drawing.center + _DISTANCE * drawing.size * _viewpoint(first, show.robot)
        self.server.initial_camera.fov = _FIELD
        cameras = (client.camera for client in self.server.get_clients().values())
        for camera in (self.server.initial_camera, *cameras):
            camera.position = position
            camera.look_at = drawing.center
        self.show(first)


def _check_host(host: str) -> None:
    """viser would try one port after another on an address that is not this host's."""
    try:
        socket.create_server(
            (host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        ).close()
    except (OSError, UnicodeError, TypeError) as error:
        raise InputError(f"cannot listen on {host}: {error}") from None


def _extent(snapshot: Snapshot) -> Array:
    """Return points (P, 3) that span what was taught."""
    taught = snapshot.taught
    return (
        np.vstack([*taught.means, *taught.takes])
        if taught
        else np.array([[-0.5] * 2 + [0], [0.5] * 3])
    )


def _viewpoint(snapshot: Snapshot, robot: Any) -> Array:
    """Return a direction that looks across the motion, from above and from in front of the arm."""
    paths = snapshot.taught.means if snapshot.taught else [np.zeros((1, 3))]
    x, y = max((path[-1, :2] - path[0, :2] for path in paths), key=np.linalg.norm)
    along = np.array([x, y]) / np.hypot(x, y) if x or y else np.array([0.0, 1.0])
    across = np.array([along[1], -along[0]])
    if robot is not None and across @ (np.vstack(paths).mean(axis=0) - robot.base_position)[:2] < 0:
        across = -across
    return np.array([*(0.9 * across + 0.2 * along), 0.55])
