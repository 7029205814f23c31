"""The panel's text, as HTML. Whatever comes from a file or a planner stays plain text."""

from __future__ import annotations

import html

from nskmp_ros.common.errors import printable
from nskmp_ros.viewer.drawing import legend
from nskmp_ros.viewer.snapshot import Snapshot
from nskmp_ros.viewer.words import figures, verdict

#: The colour of the heading while all is well,
_CALM = "#0a7d55"
#: and while it is not.
_TROUBLE = "#c2410c"
_FAINT = "color:#6b7280"
#: The most characters of any one text.
_LONGEST = 400


def title(name: str, origin: str, hint: str) -> str:
    """Return what is shown, what it was learned from, and what the user can do."""
    heading = f"<b>{_text(name)}</b>" if name else ""
    return _block(f'{heading}<div style="{_FAINT}">{_text(origin)}</div>{_text(hint)}')


def status(snapshot: Snapshot) -> str:
    """Return what the robot is doing: in plain words, and then in codes and figures."""
    said = verdict(snapshot)
    color = _TROUBLE if said.is_trouble else _CALM
    # Its height is fixed, so that the buttons below do not move from under the pointer.
    words = (
        '<div style="height:8.2em;overflow-y:auto">'
        f'<b id="heading" style="font-size:1.25em;color:{color}">{_text(said.heading)}</b>'
        f'<div id="detail">{_text(said.detail)}</div>'
        f'<div style="{_FAINT}"><code id="state">{_text(said.code)}</code> &nbsp;'
        f'<span id="figures" style="white-space:nowrap">{figures(snapshot)}</span></div></div>'
    )
    steps = []
    for index, name in enumerate(snapshot.steps):
        mark = "✓" if index < snapshot.step else "▸" if index == snapshot.step else "○"
        weight = "bold" if index == snapshot.step else "normal"
        steps.append(f'<div style="font-weight:{weight}">{mark} {index}. {_text(name)}</div>')
    return _block(f'{words}<div id="steps">{"".join(steps)}</div>')


def footer(snapshot: Snapshot) -> str:
    """Return the notes, and the meaning of the colours."""
    notes = "".join(f'<p style="margin:0 0 0.4em">{_text(note)}</p>' for note in snapshot.notes)
    keys = (
        f'<span style="white-space:nowrap"><span style="color:rgb{color}">●</span> {label}</span>'
        for label, color in legend(snapshot).items()
    )
    return _block(f'<div id="notes">{notes}</div>{" &nbsp;".join(keys)}')


def _text(text: str) -> str:
    return html.escape(printable(text[:_LONGEST]))


def _block(content: str) -> str:
    return (
        f'<div style="padding:0.3em 0.8em;font-size:0.85em;overflow-wrap:anywhere">{content}</div>'
    )
