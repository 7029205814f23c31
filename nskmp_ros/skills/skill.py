"""The Skill: a learned motion, its spread, and the names of its columns."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.checks import Array, finite_array, positive, unit_vector
from nskmp_ros.errors import FileError, InputError
from nskmp_ros.skills.archive import Path, read_archive, write_archive
from nskmp_ros.skills.curve import Curve
from nskmp_ros.skills.quaternions import from_tangent, split_columns
from nskmp_ros.skills.training import Training


@dataclass(frozen=True, eq=False)
class Skill:
    """A motion as a function of time or of a leader. `learn` and `load_skill` make one.

    Attributes:
        input_names: `("t",)` for a timed skill, otherwise the leader's columns.
        output_names: The columns of `predict`.
        is_timed: Whether the input is time, scaled to 0..1.
        duration: The demonstrations' mean length in seconds.
        reach: How far from `inputs` a leader may be and still count as demonstrated.
        frame: The coordinate frame, or "" if the recordings did not say.
        synthetic: Whether any demonstration was generated instead of recorded.
        inputs: The nominal inputs, evenly spaced in phase, shape (N, I).
        position_covariances: The demonstrations' spread about the nominal path, (N, D, D).
        curve: The mean: D positions, then a rotation vector for each orientation.
        bases: The quaternion at which each orientation's tangent space touches, (R, 4).
        training: How the skill was learned.
    """

    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    is_timed: bool
    duration: float
    reach: float
    frame: str
    synthetic: bool
    inputs: Array = field(repr=False)
    position_covariances: Array = field(repr=False)
    curve: Curve = field(repr=False)
    bases: Array = field(repr=False)
    training: Training = field(repr=False)

    def __post_init__(self) -> None:
        for name in ("input_names", "output_names"):
            names = getattr(self, name)
            if not isinstance(names, (list, tuple)) or {type(each) for each in names} != {str}:
                raise InputError(f"{name} must be a list of names, got {reprlib.repr(names)}")
            object.__setattr__(self, name, tuple(names))
        if (type(self.is_timed), type(self.synthetic), type(self.frame)) != (bool, bool, str):
            raise InputError("is_timed and synthetic must be true or false, and frame text")
        width, size, turns = len(self.input_names), len(self._plain), len(self._groups)
        inputs = finite_array("inputs", self.inputs, (None, 1 if self.is_timed else width))
        spread = finite_array("covariances", self.position_covariances, (len(inputs), size, size))
        bases = [unit_vector("base", q, 4) for q in finite_array("bases", self.bases, (turns, 4))]
        if len(inputs) < 2:
            raise InputError(f"a skill needs at least 2 rows, got {len(inputs)}")
        if size and np.linalg.eigvalsh(spread).min() <= 0:
            raise InputError("covariances must be positive definite")
        widths = (
            self.curve.centers,
            self.training.inputs,
            self.curve.weights,
            self.training.positions,
        )
        if [array.shape[-1] for array in widths] != [width, width, size + 3 * turns, size]:
            raise InputError("the arrays do not match the column names")
        object.__setattr__(self, "inputs", inputs)
        object.__setattr__(self, "position_covariances", spread)
        object.__setattr__(self, "bases", np.reshape(bases, (turns, 4)))
        object.__setattr__(self, "duration", positive("duration", self.duration))
        object.__setattr__(self, "reach", positive("reach", self.reach))

    @property
    def position_names(self) -> tuple[str, ...]:
        """The outputs that are not part of a quaternion: coordinates or joints."""
        return tuple(self.output_names[column] for column in self._plain)

    def predict(self, at: ArrayLike | None = None) -> Array:
        """Return every output at inputs (Q, I), or along the nominal path."""
        values = self._values(at)
        outputs = np.empty((len(values), len(self.output_names)))
        outputs[:, self._plain] = values[:, : len(self._plain)]
        for index, columns in enumerate(self._groups):
            outputs[:, columns] = from_tangent(self.bases[index], values[:, self._tangent(index)])
        return outputs

    def positions(self, at: ArrayLike | None = None) -> Array:
        """Return the outputs of `position_names`, shape (Q, D). The nominal ones are read-only."""
        return self._values(at)[:, : len(self._plain)]

    def orientations(self, at: ArrayLike | None = None) -> Array | None:
        """Return the first orientation as x, y, z, w, shape (Q, 4), or None if there is none."""
        if not self._groups:
            return None
        return from_tangent(self.bases[0], self._values(at)[:, self._tangent(0)])

    def save(self, path: Path) -> None:
        """Write the skill to exactly `path`, whole or not at all."""
        parts = {"": self, "curve.": self.curve, "training.": self.training}
        values = {
            prefix + name: getattr(part, name)
            for prefix, part in parts.items()
            for name in part.__dataclass_fields__  # type: ignore[attr-defined]
            if f"{name}." not in parts
        }
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        write_archive(path, {name: values[name] for name in values if name not in arrays}, arrays)

    @cached_property
    def _plain(self) -> list[int]:
        return split_columns(self.output_names)[0]

    @cached_property
    def _groups(self) -> list[list[int]]:
        return split_columns(self.output_names)[1]

    @cached_property
    def _nominal(self) -> Array:
        values = self.curve(self.inputs)
        values.setflags(write=False)
        return values

    def _tangent(self, index: int) -> slice:
        first = len(self._plain) + 3 * index
        return slice(first, first + 3)

    def _values(self, at: ArrayLike | None) -> Array:
        if at is None:
            return self._nominal
        inputs = finite_array("at", at, (None, self.inputs.shape[1]))
        return self.curve(np.clip(inputs, 0, 1) if self.is_timed else inputs)


def load_skill(path: Path) -> Skill:
    """Read a file that `Skill.save` wrote. Anything else raises FileError."""
    header, arrays = read_archive(path)
    values = {**header, **arrays}
    try:
        values["curve"] = Curve(*(values[f"curve.{name}"] for name in Curve.__dataclass_fields__))
        values["training"] = Training(
            *(values[f"training.{name}"] for name in Training.__dataclass_fields__)
        )
        return Skill(*(values[name] for name in Skill.__dataclass_fields__))
    except KeyError as error:
        raise FileError(path, f"the skill file is damaged: it lacks {error}") from None
    except InputError as error:
        raise FileError(path, f"the skill file is damaged: {error}") from None
