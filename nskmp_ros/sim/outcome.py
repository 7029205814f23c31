"""The score of a simulated handover, in words and as a file."""

from __future__ import annotations

import json
import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nskmp_ros.common.errors import printable
from nskmp_ros.common.files import atomic_write
from nskmp_ros.geometry.obstacles import Box
from nskmp_ros.sim.script import Script


@dataclass(frozen=True)
class Outcome:
    """The score of a handover, from the simulated robot and never from its commands. Metres."""

    #: Whether the giver let go, and the follower's fingers still held the box at the end.
    handed_over: bool
    #: From the follower's tip to the box's free grip, when its fingers closed or the time was up.
    error: float
    #: The least distance from the cube of the tip, and of any link; negative inside it.
    tip_clearance: float
    link_clearance: float
    #: Each link of the follower that touched something, and what: "panda_hand with cube/0".
    contacts: list[str]
    #: Simulated seconds from the leader's setting off to the end.
    seconds: float
    #: For each period, the tip's position (3,) and the world's `snapshot`.
    path: list[list[float]]
    snapshots: list[list[list[float]]]
    #: What was played.
    script: Script
    #: Whether the box came back to the follower's start, or None if nobody was asked to bring it.
    brought_back: bool | None = None
    #: The period in which the fingers closed, or -1.
    grasped: int = -1
    #: Whether the open gripper pushed the box before that.
    bumped: bool = False

    @property
    def succeeded(self) -> bool:
        """Whether the box changed hands, came back if it should, and the tip missed the cube."""
        return self.handed_over and self.brought_back is not False and self.tip_clearance >= 0

    def summary(self) -> dict[str, str]:
        """Return the score in words, by heading."""
        lines = {
            "handover": "completed" if self.handed_over else "FAILED",
            "handover error": f"{1000 * self.error:.1f} mm",
        }
        if self.bumped:
            lines["handover error"] += ", and bumped the box"
        if self.brought_back is not None:
            lines["brought back"] = f"after {self.seconds:.1f} s" if self.brought_back else "NO"
        for name, metres in (("tip", self.tip_clearance), ("link", self.link_clearance)):
            if math.isfinite(metres):
                touched = " (touched)" if metres < 0 else ""
                lines[f"{name} clearance"] = f"{1000 * metres:.1f} mm{touched}"
        return lines | {"contacts": printable(", ".join(self.contacts)) or "none"}

    def save(self, path: str | os.PathLike[str]) -> None:
        values = vars(self) | {"script": asdict(self.script)}
        with atomic_write(path) as file:
            file.write(json.dumps(values, default=np.ndarray.tolist).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Outcome:
        values = json.loads(Path(path).read_bytes())
        script: dict[str, Any] = {
            k: np.array(v) if isinstance(v, list) else v for k, v in values.pop("script").items()
        }
        cube = script.pop("cube")
        return cls(**values, script=Script(**script, cube=cube and Box(**cube)))
