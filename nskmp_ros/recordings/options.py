"""What a user can say about recordings that do not say it themselves."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass
from itertools import product

from nskmp_ros.common.checks import number
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import ANGLE_UNITS, LENGTH_UNITS, TIME_UNITS

_EULER = ["".join(axes) for axes in product("xyz", repeat=3) if axes[0] != axes[1] != axes[2]]
CHOICES = {
    "unit": tuple(LENGTH_UNITS),
    "time_unit": (*TIME_UNITS, "days"),
    "decimal": (".", ","),
    "rotation": ("rotvec", "rpy", "none", *_EULER, *map(str.upper, _EULER)),
    "angle_unit": tuple(ANGLE_UNITS),
    "quaternion": ("xyzw", "wxyz"),
}


@dataclass(frozen=True)
class Options:
    """How to read recordings. Each field is also an option of `nskmp learn`.

    Attributes:
        inputs: The columns that drive the motion. `["t"]` means time.
        outputs: The columns to learn. In both, `*` stands for any part of a name.
        leader: The topic, TF frame or rigid body that drives the motion.
        follower: The topic, TF frame or rigid body to learn.
        frame: The frame of the skill. A bag's poses are moved into it through the bag's TF.
        unit: The unit of positions, which are converted to metres.
        time: The column that holds the time.
        time_unit: The unit of that column.
        rate: Samples a second, in place of the recording's own time.
        columns: A name for each column of a table that has no header.
        decimal: The decimal mark.
        encoding: The code page of text that is not Unicode.
        rotation: What three angles are: "rotvec", "rpy", "none", or Euler angles such as "xyz",
            about the fixed axes, or "ZYX", about the moving ones.
        angle_unit: The unit of every column that is no position and states none.
        quaternion: The order of a quaternion's parts in an array whose name does not state it.
    """

    inputs: tuple[str, ...] | None = None
    outputs: tuple[str, ...] | None = None
    leader: str | None = None
    follower: str | None = None
    frame: str | None = None
    unit: str | None = None
    time: str | None = None
    time_unit: str | None = None
    rate: float | None = None
    columns: tuple[str, ...] | None = None
    decimal: str | None = None
    encoding: str | None = None
    rotation: str | None = None
    angle_unit: str | None = None
    quaternion: str | None = None

    def __post_init__(self) -> None:
        for name in ("inputs", "outputs", "columns"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _names(name, value))
        if self.outputs is not None and not any(self.outputs):
            raise InputError("outputs must name at least one column")
        for name in ("leader", "follower", "frame", "time", "encoding"):
            if not isinstance(value := getattr(self, name), (str, type(None))):
                raise InputError(f"{name} must be a name, got {reprlib.repr(value)}")
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} must be one of {choices}, got {reprlib.repr(value)}")
        if self.rate is not None:
            number("rate", self.rate, 0.001, 1e6)


def _names(option: str, value: object) -> tuple[str, ...]:
    names = value.split(",") if isinstance(value, str) else value
    try:
        return tuple(str.strip(name) for name in names)  # type: ignore[attr-defined]
    except TypeError:
        raise InputError(f"{option} must be column names, got {reprlib.repr(value)}") from None
