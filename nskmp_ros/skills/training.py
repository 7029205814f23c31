"""What a skill remembers of how it was learned, for `nskmp inspect` and `nskmp plot`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from nskmp_ros.common.checks import Array, finite_array, integer, number, positive
from nskmp_ros.common.errors import InputError


@dataclass(frozen=True, eq=False)
class Training:
    """The settings that learning used, and how well they did.

    Attributes:
        count: How many demonstrations there were.
        components: The Gaussians in the mixture.
        length_scale: The paper's l, in the inputs' unit.
        regularization: The paper's λ, for positions in their own unit.
        alignment: How demonstrations of different pace were matched.
        inputs: Some of the demonstrations, cleaned and thinned, shape (K, T, I).
        positions: Their positions, shape (K, T, D).
        error: The RMS distance to left-out demonstrations. None with only one.
        worst_error: The largest such distance.
        angle_error: The RMS angle to left-out demonstrations, in radians, if there is one.
        turns: The first orientation of each, as rotation vectors from its base, (K, T, 3), or none.
        units: That of each of the D positions, where it is known, or none.
        marks: For each of the K, what a warning said of it, or "". There may be none.
    """

    count: int
    components: int
    length_scale: float
    regularization: float
    alignment: str
    inputs: Array
    positions: Array
    error: float | None = None
    worst_error: float | None = None
    angle_error: float | None = None
    turns: Array = field(default_factory=lambda: np.empty((0, 0, 3)))
    units: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        inputs = finite_array("demonstrated inputs", self.inputs, (None, None, None))
        shape = (*inputs.shape[:2], None)
        fields: dict[str, object] = {
            "count": integer("count", self.count, 1, 10**9),
            "components": integer("components", self.components, 1, 10**9),
            "length_scale": positive("length_scale", self.length_scale),
            "regularization": positive("regularization", self.regularization),
            "inputs": inputs,
            "positions": finite_array("demonstrated positions", self.positions, shape),
        }
        for name in ("error", "worst_error", "angle_error"):
            if getattr(self, name) is not None:
                fields[name] = number(name, getattr(self, name), 0)
        turns_shape = (*shape[:2], 3) if np.size(self.turns) else (0, 0, 3)
        fields["turns"] = finite_array("demonstrated turns", self.turns, turns_shape)
        for name, count in (("units", np.shape(self.positions)[2]), ("marks", len(inputs))):
            texts = getattr(self, name)
            is_list = isinstance(texts, (list, tuple)) and len(texts) in (0, count)
            if not is_list or not all(isinstance(text, str) for text in texts):
                raise InputError(f"{name} must be {count} texts, or none")
            fields[name] = tuple(texts) or ("",) * count
        if not isinstance(self.alignment, str):
            raise InputError("alignment must be text")
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def only(self, columns: list[int]) -> Training:
        """Return it with some of its positions' columns."""
        units = tuple(self.units[column] for column in columns)
        return replace(self, positions=self.positions[..., columns], units=units)

    def summary(self) -> str:
        """Return one line: how many demonstrations, and the error on those left out."""
        plural = "s" if self.count > 1 else ""
        return f"learned from {self.count} demonstration{plural}; left-out error {self.accuracy()}"

    def accuracy(self) -> str:
        """Return the left-out error in words. Distances are in the positions' own unit."""
        parts = []
        if self.error is not None and self.worst_error is not None:
            parts.append(f"{self.error:.3g} RMS, {self.worst_error:.3g} at worst")
        if self.angle_error is not None:
            parts.append(f"{round(math.degrees(self.angle_error), 6):.3g} degrees RMS")
        if parts and self.alignment == "dtw":
            parts.append("after time warping")
        return ", ".join(parts) or "unknown, as none can be left out"
