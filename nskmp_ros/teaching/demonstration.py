"""One recorded motion, as every reader returns it and as learning takes it."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import LARGEST, Array, finite_array
from nskmp_ros.common.errors import InputError


@dataclass(frozen=True, eq=False)
class Demonstration:
    """A motion in time. It keeps read-only copies of the arrays that it is given.

    NaN in `inputs` or `outputs` is a gap in tracking. Columns named `qx`, `qy`, `qz` and `qw`,
    after any common prefix and in any order, are an orientation.

    Attributes:
        times: Increasing seconds, shape (T,). They are shifted to start at 0.
        outputs: What the robot is to do, shape (T, D).
        output_names: One name for each column of `outputs`.
        inputs: What drives the motion, such as a leader's hand, shape (T, I). None means time.
        input_names: One name for each column of `inputs`.
        frame: The coordinate frame, or "" if the recording does not say.
        source: The file and the demonstration in it, for messages.
        rows: Each sample's line or message number in the file, shape (T,), for messages.
        synthetic: Whether the motion was generated instead of recorded.
        leader_orientations: The leader's quaternions (T, 4), if they were recorded. Only a skill
            that meets its leader uses them.
        units: "m" or "rad" for each output whose unit the recording states, by name.
    """

    times: Array
    outputs: Array
    output_names: tuple[str, ...]
    inputs: Array | None = None
    input_names: tuple[str, ...] = ()
    frame: str = ""
    source: str = ""
    rows: NDArray[np.int64] | None = None
    synthetic: bool = False
    leader_orientations: Array | None = None
    units: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        times = finite_array("times", self.times, (None,))
        if len(times) < 2:
            raise InputError(f"a demonstration needs at least 2 samples, got {len(times)}")
        stalls = np.flatnonzero(np.diff(times) <= 0)
        if stalls.size:
            raise InputError(f"times must increase, and sample {stalls[0] + 1} does not")
        fields: dict[str, object] = {
            "times": finite_array("times", times - times[0], (None,)),
            "outputs": _samples("outputs", self.outputs, len(times), self.output_names),
            "output_names": tuple(self.output_names),
            "input_names": tuple(self.input_names),
        }
        if self.inputs is not None or len(self.input_names):
            fields["inputs"] = _samples("inputs", self.inputs, len(times), self.input_names)
        if self.rows is not None:
            fields["rows"] = finite_array("rows", self.rows, times.shape).astype(np.int64)
        if (turns := self.leader_orientations) is not None:
            fields["leader_orientations"] = _samples(
                "leader_orientations", turns, len(times), list("xyzw")
            )
        names = [*self.input_names, *self.output_names]
        if len(set(names)) < len(names):
            raise InputError(f"column names must differ, got {reprlib.repr(names)}")
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def _samples(name: str, value: object, count: int, names: Sequence[str]) -> Array:
    """Return `value` as a read-only table of floats, or raise `InputError`.

    Args:
        name: What messages call it.
        count: The rows that it must have.
        names: One for each column that it must have.
    """
    is_list = isinstance(names, (list, tuple, np.ndarray)) and len(names) > 0
    if not is_list or not all(isinstance(each, str) for each in names):
        raise InputError(f"{name} need a list of column names, got {reprlib.repr(names)}")
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, got {reprlib.repr(value)}") from None
    if array.shape != (count, len(names)):
        raise InputError(
            f"{name} must have a row for each time and a column for each name, "
            f"which is shape {(count, len(names))}, got {array.shape}"
        )
    absurd = np.abs(array) >= LARGEST
    if absurd.any():
        raise InputError(f"{name} must be finite, or NaN for a gap, got {array[absurd][0]}")
    array.setflags(write=False)
    return array
