"""The score of a simulated pick and place, in words and as a file."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path

from nskmp_ros.common.errors import printable
from nskmp_ros.common.files import atomic_write


@dataclass(frozen=True)
class PickOutcome:
    """All but the planner's own word comes from the physics. Metres, radians and seconds."""

    #: The name of the code with which the planner ended, or "" if the time ran out first.
    code: str
    #: The reason that it gave.
    message: str
    #: Whether the part lies still on the bin's floor.
    is_in_bin: bool
    #: Whether the fingers are open, and no link touches the part.
    is_let_go: bool
    #: Each link that touched something but the part, and what: "panda_hand with post/0". The
    #: part is listed if it touched the post.
    contacts: list[str]
    #: From the tip to the part's centre as the fingers began to close, or infinity.
    closing_error: float
    #: The part's greatest tilt while it was carried.
    tilt: float
    #: The least distance from the post of any link or the part, or infinity if none came near.
    post_clearance: float
    #: Simulated time from the start to the planner's result.
    seconds: float
    #: For each period, the tip's position (3,) and the world's `snapshot`.
    path: list[list[float]]
    snapshots: list[list[list[float]]]
    #: The periods in which the fingers began to close and to open again, or -1.
    grasped: int
    released: int

    @property
    def is_placed(self) -> bool:
        """Whether the part lies in the bin, and has been let go."""
        return self.is_in_bin and self.is_let_go

    @property
    def succeeded(self) -> bool:
        """Whether the part was placed, nothing was touched, and the planner said SUCCESS."""
        return self.is_placed and not self.contacts and self.code == "SUCCESS"

    def summary(self) -> dict[str, str]:
        """Return the score in words, by heading."""
        place = "in the bin" if self.is_in_bin else "NOT in the bin"
        said = f"{self.code or 'no result'} after {self.seconds:.1f} s"
        if self.message and self.code != "SUCCESS":
            said += f": {self.message}"
        lines = {
            "pick": "completed" if self.succeeded else "FAILED",
            "planner": printable(said),
            "part": place if self.is_let_go else f"{place}, and NOT let go",
        }
        if math.isfinite(self.closing_error):
            lines["closing error"] = f"{1000 * self.closing_error:.1f} mm"
            lines["tilt"] = f"{math.degrees(self.tilt):.1f} degrees"
        if math.isfinite(self.post_clearance):
            lines["post clearance"] = f"{1000 * self.post_clearance:.1f} mm"
        return lines | {"contacts": printable(", ".join(self.contacts)) or "none"}

    def save(self, path: str | os.PathLike[str]) -> None:
        with atomic_write(path) as file:
            file.write(json.dumps(vars(self)).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> PickOutcome:
        return cls(**json.loads(Path(path).read_bytes()))
