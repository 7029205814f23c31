"""The Skill: a learned motion, its spread, and the names of its columns."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nskmp_ros.common.checks import Array, finite_array, number, positive, unit_vector
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.geometry.vectors import resample, squared_distances
from nskmp_ros.skills.archive import Path, read_archive, write_archive
from nskmp_ros.skills.bending import Guide, Pulls, bend, fade, stiffness
from nskmp_ros.skills.curve import Curve, compressed
from nskmp_ros.skills.grasps import grips_after, rows_to_hold
from nskmp_ros.skills.grips import Grip, checked_grips, grips_in_mean, jumps
from nskmp_ros.skills.meeting import meet, project, respond, shares, starting_at
from nskmp_ros.skills.parts import columns_given
from nskmp_ros.skills.placing import place
from nskmp_ros.skills.quaternions import angular_velocities, from_tangent, split_columns, to_tangent
from nskmp_ros.skills.training import Training

#: The seconds across which the velocity of a skill that meets is taken.
_INSTANT = 1e-6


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
        anchors: The via-points' scaled inputs, each followed by 1 if it set a velocity, (P, I + 1).
        training: How the skill was learned.
        meets: Whether its end is in the leader's frame, as that of a handover is.
        leader_orientations: Those of a leader that it meets, (N, 4), or (0, 4) if not recorded.
        input_scales: What each input is divided by for `curve` and for `reach`, (I,). They are
            all 1 for time and for a position.
        input_knees: Above these, each input is `compressed` before that, (I,), or none.
        grips: Where its grippers open and close, in order.
        has_steps: Whether the grips' jumps are added to `curve`. Otherwise it ramps through them.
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
    anchors: Array = field(repr=False)
    training: Training = field(repr=False)
    meets: bool = False
    leader_orientations: Array = field(default_factory=lambda: np.empty((0, 4)), repr=False)
    input_scales: Array = field(default_factory=lambda: np.empty(0), repr=False)
    input_knees: Array = field(default_factory=lambda: np.empty(0), repr=False)
    grips: tuple[Grip, ...] = field(default=(), repr=False)
    has_steps: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("input_names", "output_names"):
            names = getattr(self, name)
            if not isinstance(names, (list, tuple)) or {type(each) for each in names} != {str}:
                raise InputError(f"{name} must be a list of names, got {reprlib.repr(names)}")
            object.__setattr__(self, name, tuple(names))
        if (type(self.is_timed), type(self.synthetic), type(self.frame)) != (bool, bool, str):
            raise InputError("is_timed and synthetic must be true or false, and frame text")
        width = len(self.input_names)
        size = len(self._plain)
        turns = len(self._groups)
        inputs = finite_array("inputs", self.inputs, (None, 1 if self.is_timed else width))
        spread = finite_array("covariances", self.position_covariances, (len(inputs), size, size))
        bases = [unit_vector("base", q, 4) for q in finite_array("bases", self.bases, (turns, 4))]
        if len(inputs) < 2:
            raise InputError(f"a skill needs at least 2 rows, got {len(inputs)}")
        skew = np.abs(spread - spread.transpose(0, 2, 1))
        if size and (skew.max() > 1e-9 * spread.max() or np.linalg.eigvalsh(spread).min() <= 0):
            raise InputError("covariances must be symmetric and positive definite")
        widths = (
            self.curve.centers,
            self.training.inputs,
            self.curve.weights,
            self.training.positions,
        )
        if [array.shape[-1] for array in widths] != [width, width, size + 3 * turns, size]:
            raise InputError("the arrays do not match the column names")
        anchors = finite_array("anchors", self.anchors, (None, width + 1))
        object.__setattr__(self, "anchors", anchors)
        object.__setattr__(self, "inputs", inputs)
        object.__setattr__(self, "position_covariances", spread)
        object.__setattr__(self, "bases", np.reshape(bases, (turns, 4)))
        object.__setattr__(self, "duration", number("duration", self.duration, 1e-20))
        object.__setattr__(self, "reach", positive("reach", self.reach))
        scales = self.input_scales if np.size(self.input_scales) else np.ones(width)
        object.__setattr__(self, "input_scales", finite_array("input_scales", scales, (width,)))
        if self.input_scales.min() <= 0 or (
            self.has_input_scales and (self.is_timed or self.meets)
        ):
            raise InputError("input_scales must be positive, and 1 for time or a leader that meets")
        knees = finite_array("input_knees", self.input_knees, (None,))
        allowed_counts = (0, width) if self.has_input_scales else (0,)
        if len(knees) not in allowed_counts or (knees <= 0).any():
            raise InputError("input_knees must be none, or positive for each scaled input")
        object.__setattr__(self, "input_knees", knees)
        grips = checked_grips(self.grips, self.position_names, len(inputs))
        object.__setattr__(self, "grips", grips)
        if type(self.has_steps) is not bool or (self.has_steps and not self.is_timed):
            raise InputError("has_steps must be false, or true for a timed skill")
        self._check_meeting()

    def _check_meeting(self) -> None:
        rows, size = self.inputs.shape
        if type(self.meets) is not bool or (self.meets and not 2 <= size == len(self._plain) <= 3):
            raise InputError(
                "meets must be false, or true for two partners with 2 or 3 coordinates"
            )
        turns = finite_array("leader_orientations", self.leader_orientations, (None, 4))
        is_unit = np.allclose(np.linalg.norm(turns, axis=1), 1.0)
        allowed_counts = (0, rows) if self.meets and size == 3 else (0,)
        if not is_unit or len(turns) not in allowed_counts:
            raise InputError("leader_orientations must be none, or a unit quaternion for each row")
        object.__setattr__(self, "leader_orientations", turns)

    @property
    def position_names(self) -> tuple[str, ...]:
        """The outputs that are not part of a quaternion: coordinates or joints."""
        return tuple(self.output_names[column] for column in self._plain)

    @property
    def has_input_scales(self) -> bool:
        """Whether its inputs are a signal whose channels each have a scale of their own."""
        return bool((self.input_scales != 1).any())

    def only(self, names: Sequence[str]) -> Skill:
        """Return the skill with just these of its `position_names`, and its orientations."""
        if unknown := [name for name in names if name not in self.position_names]:
            raise InputError(f"the skill has no column {unknown[0]}")
        kept = [self.position_names.index(name) for name in names]
        others = [name for name in self.output_names if name not in self.position_names]
        columns = np.eye(len(self.curve.offset))
        return replace(
            self,
            output_names=(*names, *others),
            position_covariances=self.position_covariances[:, kept][:, :, kept],
            curve=self.curve.mapped(columns[:, [*kept, *range(len(self._plain), len(columns))]]),
            training=self.training.only(kept),
            grips=tuple(grip for grip in self.grips if grip.column in names),
            meets=False,
            leader_orientations=np.empty((0, 4)),
        )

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

    def respond(
        self,
        leader: ArrayLike,
        start: ArrayLike | None = None,
        orientations: ArrayLike | None = None,
    ) -> Array:
        """Return the positions (T, D) while a leader moves through `leader` (T, I).

        A skill that `meets` measures progress from the leader's first row, sets off from
        `start` (D,), and turns with the leader's `orientations` (T, 4) if it was taught with some.
        Any other answers each row by itself, as `positions` does.
        """
        hands = self._checked(leader)
        path = self.positions()
        if not self.meets or not len(hands):
            return self.positions(hands)
        if start is not None:
            path = starting_at(
                path, finite_array("start", start, path.shape[1:]), shares(self.inputs)
            )
        if orientations is None or not len(self.leader_orientations):
            return respond(self.inputs, path, hands)
        turns = np.array(finite_array("orientations", orientations, (len(hands), 4)))
        return respond(self.inputs, path, hands, (self.leader_orientations, turns))

    def velocities(
        self, at: ArrayLike | None = None, leader_velocities: ArrayLike | None = None
    ) -> Array:
        """Return the positions' change per second, shape (Q, D), from the kernel's derivative.

        A timed skill is taken to last `duration`. A leader at `at` moves at `leader_velocities`
        (Q, I); along the nominal path it moves as demonstrated.
        """
        return self._rates(at, leader_velocities)[:, : len(self._plain)]

    def angular_velocities(
        self, at: ArrayLike | None = None, leader_velocities: ArrayLike | None = None
    ) -> Array | None:
        """Return the first orientation's rad/s about the frame's axes, (Q, 3), or None."""
        if not self._groups:
            return None
        rates = self._rates(at, leader_velocities)
        columns = self._tangent(0)
        return angular_velocities(self.bases[0], self._values(at)[:, columns], rates[:, columns])

    def with_via_points(
        self,
        at: ArrayLike,
        positions: ArrayLike | None = None,
        *,
        orientations: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
    ) -> Skill:
        """Return the skill bent to pass exactly through via-points.

        The start, the goal, the grasps and earlier via-points stay, unless one is set anew.

        Args:
            at: The inputs at which it passes them, (P, I). Time runs from 0 to 1.
            positions: (P, D). Beside a gripper's column, the tool's coordinates are enough.
            orientations: Quaternions as x, y, z, w, (P, 4).
            velocities: The positions' change per second, (P, D). Only for a timed skill.
        """
        pulls = self._pulls(at, positions, orientations)
        if velocities is not None:
            if not self.is_timed:
                raise InputError("only a timed skill's via-points can set a velocity")
            now = self.velocities(pulls.inputs)
            changes = np.zeros_like(pulls.changes)
            given = columns_given(self.position_names, velocities)
            wanted = finite_array("velocities", velocities, (len(now), len(given)))
            changes[:, given] = wanted - now[:, given]
            pulls = Pulls(
                inputs=np.vstack([pulls.inputs] * 2),
                slopes=np.repeat([0.0, 1.0], len(now)),
                changes=np.vstack([pulls.changes, changes * self.duration]),
            )
        variances = np.einsum("nii->ni", self.position_covariances)[:, ~self._is_gripper]
        spread = variances.sum(axis=1) if variances.size else np.ones(len(variances))
        return self._bent(pulls, stiffness(self._scaled, spread, len(self.curve.offset)))

    def with_start(self, position: ArrayLike | None, orientation: ArrayLike | None = None) -> Skill:
        """Return the skill starting elsewhere. The change fades out by the first grasp, if any."""
        return self._with_end(0, position, orientation)

    def with_goal(self, position: ArrayLike | None, orientation: ArrayLike | None = None) -> Skill:
        """Return the skill ending elsewhere. The change grows from the last grasp, if any."""
        return self._with_end(-1, position, orientation)

    def placed(
        self, position: ArrayLike, orientation: ArrayLike = (0, 0, 0, 1), frame: str | None = None
    ) -> Skill:
        """Return the skill with its origin at a pose, given in `frame`. A leader moves with it.

        `position` has 2 or 3 coordinates, as the tool does. A 2-D skill can only turn about z.
        """
        skill = place(self, position, orientation)
        return skill if frame is None else replace(skill, frame=frame)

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
        """The columns of `output_names` that are not part of a quaternion."""
        return split_columns(self.output_names)[0]

    @cached_property
    def _groups(self) -> list[list[int]]:
        """The x, y, z and w columns of each quaternion."""
        return split_columns(self.output_names)[1]

    @cached_property
    def _is_gripper(self) -> NDArray[np.bool_]:
        """Which of the positions have grips, (D,)."""
        return np.isin(self.position_names, [grip.column for grip in self.grips])

    @cached_property
    def _scaled(self) -> Array:
        """The nominal inputs as `curve` takes them, (N, I)."""
        return self._for_curve(self.inputs)

    @cached_property
    def _nominal(self) -> Array:
        values = self._mean(self._scaled)
        values.setflags(write=False)
        return values

    def _mean(self, scaled: Array) -> Array:
        """Return `curve` with any steps, (Q, C), at inputs (Q, I) as it takes them."""
        values = self.curve(scaled)
        if self.has_steps:
            rows = scaled[:, 0] * (len(self.inputs) - 1)
            values[:, : len(self._plain)] += jumps(self.grips, self.position_names, rows)
        return values

    def _for_curve(self, inputs: Array) -> Array:
        return compressed(inputs, self.input_knees) / self.input_scales

    def _tangent(self, index: int) -> slice:
        """Return the columns of `curve` that hold the rotation vector of one orientation."""
        first = len(self._plain) + 3 * index
        return slice(first, first + 3)

    def _checked(self, at: ArrayLike) -> Array:
        """Inputs as (Q, I). A single input, such as time, may also be a flat list."""
        width = self.inputs.shape[1]
        flat = width == 1 and np.asarray(at, dtype=object).ndim == 1
        return finite_array("at", at, (None,) if flat else (None, width)).reshape(-1, width)

    def _values(self, at: ArrayLike | None) -> Array:
        """Return the values (Q, C) of `curve` at inputs (Q, I), or along the nominal path."""
        if at is None:
            return self._nominal
        inputs = self._checked(at)
        if self.meets:
            return meet(self.inputs, self.curve, inputs, self.reach)
        return self._mean(inputs.clip(0, 1) if self.is_timed else self._for_curve(inputs))

    def _rates(self, at: ArrayLike | None, leader_velocities: ArrayLike | None) -> Array:
        """Return the change per second of `_values`, (Q, C)."""
        inputs = self.inputs if at is None else self._checked(at)
        if self.is_timed:
            if leader_velocities is not None:
                raise InputError("a timed skill has no leader")
            pace = np.where((inputs >= 0) & (inputs <= 1), 1 / self.duration, 0.0)
        elif leader_velocities is not None:
            pace = finite_array("leader_velocities", leader_velocities, inputs.shape)
        elif at is None:
            pace = np.gradient(inputs, self.duration / (len(inputs) - 1), axis=0)
        else:
            raise InputError("velocities at a leader's positions need leader_velocities too")
        if self.meets and at is not None:
            after, before = (self._values(inputs + step * pace) for step in (_INSTANT, -_INSTANT))
            return np.asarray((after - before) / (2 * _INSTANT))
        if len(self.input_knees):
            pace = pace / np.hypot(1, inputs / self.input_knees)
        return self.curve.rate(self._for_curve(inputs), pace / self.input_scales)

    def _pulls(
        self, at: ArrayLike, positions: ArrayLike | None, orientations: ArrayLike | None
    ) -> Pulls:
        """Return the changes of `curve` that take it through via-points."""
        inputs = self._checked(at)
        outside = inputs[(inputs < 0) | (inputs > 1)]
        if self.is_timed and outside.size:
            raise InputError(f"a via-point's time must be from 0 to 1, got {outside[0]}")
        now = self._values(inputs)
        wanted = now.copy()
        if positions is not None:
            given = columns_given(self.position_names, positions)
            wanted[:, given] = finite_array("positions", positions, (len(inputs), len(given)))
        if orientations is not None:
            if not self._groups:
                raise InputError("the skill has no orientation")
            rows = finite_array("orientations", orientations, (len(inputs), 4))
            turns = np.reshape([unit_vector("an orientation", row, 4) for row in rows], (-1, 4))
            # Of a quaternion's two signs, the nearer one is the short way round.
            present = from_tangent(self.bases[0], now[:, self._tangent(0)])
            turns[(turns * present).sum(axis=1) < 0] *= -1
            wanted[:, self._tangent(0)] = to_tangent(self.bases[0], turns)
        if self.meets:  # Its curve is read on the leader's path alone.
            weights = shares(self.inputs)
            inputs = resample(weights, self.inputs, project(self.inputs, weights, inputs))
        return Pulls(
            inputs=self._for_curve(inputs), slopes=np.zeros(len(inputs)), changes=wanted - now
        )

    def _with_end(
        self, row: int, position: ArrayLike | None, orientation: ArrayLike | None
    ) -> Skill:
        size = len(self._plain)
        positions = None
        if position is not None:
            given = columns_given(self.position_names, position)
            positions = finite_array("position", position, (len(given),))[None]
        turns = None if orientation is None else unit_vector("orientation", orientation, 4)[None]
        pulls = self._pulls(self.inputs[[row]], positions, turns)
        motion = self._nominal.copy()
        motion[:, np.flatnonzero(self._is_gripper)] = 0  # A gripper's jump is no distance.
        parts = np.hsplit(motion, list(range(size, len(self.curve.offset), 3)))
        held = np.vstack([self.anchors[:, :-1], self._grasps_beside(pulls)])
        return self._bent(pulls, fade(self._scaled, parts, pulls.changes[0], held, bool(row)))

    def _grasps_beside(self, pulls: Pulls) -> Array:
        """Return the scaled inputs (G, I) of the grips that `pulls` must leave where they are."""
        nearest = squared_distances(pulls.inputs, self._scaled).argmin(axis=1)
        return self._scaled[rows_to_hold(self, nearest)]

    def _bent(self, pulls: Pulls, guide: Guide) -> Skill:
        """Return the skill changed by `pulls`, with its ends, grasps and via-points held."""
        extent = float(np.linalg.norm(self._scaled - self._scaled[0], axis=1).max()) or 1.0
        grasps = self._grasps_beside(pulls)
        pulls = pulls.holding(self.anchors[:, :-1], self.anchors[:, -1], extent)
        anchors = np.column_stack([pulls.inputs, pulls.slopes])
        pulls = pulls.holding(grasps, np.zeros(len(grasps)), extent)
        # The ends keep their values, and those of a timed skill their velocities too.
        slopes = (0, 1) if self.is_timed else (0,)
        for slope in slopes:
            for end in (self._scaled[:1], self._scaled[-1:]):
                pulls = pulls.holding(end, np.full(1, slope), extent)
        curve = self.curve + bend(pulls, guide, extent)
        return replace(self, curve=curve, anchors=anchors, grips=grips_after(self, pulls.changes))


def load_skill(path: Path) -> Skill:
    """Read a file that `Skill.save` wrote. Anything else raises FileError."""
    header, arrays = read_archive(path)
    values = {**header, **arrays}
    if header["version"] == 1:
        values |= {"meets": False, "leader_orientations": np.empty((0, 4))}
    if header["version"] <= 2:
        values |= {"input_scales": np.empty(0), "input_knees": np.empty(0)}
        values |= {"training.turns": np.empty((0, 0, 3))}
        values |= {"training.units": (), "training.marks": ()}
    if header["version"] <= 3:
        values |= {"grips": (), "has_steps": False}
    try:
        values["curve"] = Curve(*(values[f"curve.{name}"] for name in Curve.__dataclass_fields__))
        values["training"] = Training(
            *(values[f"training.{name}"] for name in Training.__dataclass_fields__)
        )
        skill = Skill(*(values[name] for name in Skill.__dataclass_fields__))
        return replace(skill, grips=grips_in_mean(skill)) if header["version"] <= 3 else skill
    except KeyError as error:
        raise FileError(path, f"the skill file is damaged: it lacks {error}") from None
    except InputError as error:
        raise FileError(path, f"the skill file is damaged: {error}") from None
