"""The page: its server, its scene, and the panel that says what the robot does and why."""

from __future__ import annotations

import html
import io
import socket
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from nskmp_ros.common.errors import InputError, SetupError, printable
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import is_led_by_signal, tool_part
from nskmp_ros.viewer.drawing import COLORS, Drawing
from nskmp_ros.viewer.snapshot import Snapshot

#: The colour of the state while nothing holds the robot,
_CALM = "#0a7d55"
#: and while something does.
_HELD = "#c2410c"


class Page:
    """Serves a page that shows a skill, until it is closed.

    Args:
        name: What the page calls the skill.
        robot: The `Robot` to draw, or None.
        host, port: Where it listens. If `port` is taken, it takes the next that is free.

    Attributes:
        server: viser's, to which controls may be added.
        url: Where the page is.
    """

    def __init__(self, skill: Skill, name: str, robot: Any, host: str, port: int) -> None:
        has_joints = robot is not None and robot.columns_of(skill)
        skill = tool_part(skill)
        if has_joints or len(skill.position_names) not in (2, 3):
            raise InputError("the page shows the skill of a tool: see any other with nskmp plot")
        if is_led_by_signal(skill):
            raise InputError("the page cannot lead a skill by a signal: see it with nskmp plot")
        try:
            import viser
        except ImportError:
            raise SetupError("the page needs viser: install this package's extra [view]") from None
        _check_host(host)
        with redirect_stdout(io.StringIO()):
            self.server: Any = viser.ViserServer(host, port, label="nskmp", verbose=False)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server.get_port()}"
        gui = self.server.gui
        # Sharing would send the scene through a server on the internet.
        gui.configure_theme(
            control_layout="fixed", control_width="small", show_logo=False, show_share_button=False
        )
        origin = " (synthetic)" if skill.synthetic else ""
        gui.add_html(_block(f"<b>{_text(name)}</b>{origin}<br>{_text(skill.training.summary())}"))
        self._status = gui.add_html("")
        keys = (
            f'<span style="color:rgb{color}">●</span>&nbsp;{label}'
            for label, color in COLORS.items()
        )
        gui.add_html(_block("<br>".join(keys)), order=1e6)
        self._drawing = drawing = Drawing(self.server, skill, robot)
        camera = self.server.initial_camera
        camera.look_at = drawing.center
        camera.fov = 0.6
        camera.position = drawing.center + 1.6 * drawing.size * _viewpoint(
            skill, robot, drawing.center
        )

    def show(self, snapshot: Snapshot) -> None:
        """Bring every open browser up to `snapshot`."""
        is_held = snapshot.reason != "none"
        words = _text(f"{snapshot.state}: {snapshot.reason}" if is_held else snapshot.state)
        heading = (
            f'<b id="state" style="font-size:1.3em;color:{_HELD if is_held else _CALM}">{words}</b>'
        )
        with self.server.atomic():
            self._drawing.show(snapshot)
            self._status.content = _block(
                f'{heading}<div id="detail" style="min-height:4.5em">{_text(snapshot.detail)}</div>'
            )

    def close(self) -> None:
        """Stop serving."""
        with redirect_stdout(io.StringIO()):
            self.server.stop()


def _text(text: str) -> str:
    return html.escape(printable(text[:300]))


def _block(content: str) -> str:
    return (
        f'<div style="padding:0.4em 0.8em;font-size:0.85em;overflow-wrap:anywhere">{content}</div>'
    )


def _check_host(host: str) -> None:
    """viser would try one port after another on an address that is not this host's."""
    try:
        socket.create_server(
            (host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        ).close()
    except (OSError, UnicodeError, TypeError) as error:
        raise InputError(f"cannot listen on {host}: {error}") from None


def _viewpoint(skill: Skill, robot: Any, center: Any) -> Any:
    """Return a direction that looks across the motion, from above and from in front of the arm."""
    x, y = (skill.positions()[-1] - skill.positions()[0])[:2]
    along = np.array([x, y]) / np.hypot(x, y) if x or y else np.array([1.0, 0.0])
    across = np.array([along[1], -along[0]])
    if robot is not None and across @ (center - robot.base_position)[:2] < 0:
        across = -across
    return np.array([*(0.9 * across + 0.2 * along), 0.55])
