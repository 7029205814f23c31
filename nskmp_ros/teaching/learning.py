"""From demonstrations to a skill."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import interp1d
from scipy.spatial.distance import cdist

from nskmp_ros.skills.curve import Curve
from nskmp_ros.skills.quaternions import choose_base, split_columns, to_tangent, without_flips
from nskmp_ros.skills.skill import Skill
from nskmp_ros.skills.training import Training
from nskmp_ros.teaching.demonstration import Demonstration


def learn(
    demonstrations: Sequence[Demonstration],
    *,
    length_scale: float | None = None,
    regularization: float | None = None,
    components: int | None = None,
    points: int = 100,
    align: str = "linear",
    seed: int = 0,
    progress: bool = False,
) -> Skill:
    """Learn a skill by kernel regression on the mean demonstration."""
    first, phase = demonstrations[0], np.linspace(0, 1, points)
    plain, groups = split_columns(first.output_names)
    tables = []
    for each in demonstrations:
        clock = each.times / each.times[-1]
        turns = [without_flips(each.outputs[:, group]) for group in groups]
        drive = clock[:, None] if each.inputs is None else each.inputs
        table = np.hstack([drive, each.outputs[:, plain], *turns])
        tables.append(interp1d(clock, table, axis=0)(phase))
    width = len(first.input_names) or 1
    inputs, positions, rest = np.split(np.array(tables), [width, width + len(plain)], axis=2)
    parts, bases = [positions], []
    for index in range(len(groups)):
        turn = rest[..., 4 * index : 4 * index + 4]
        turn = turn * np.sign((turn * turn[0]).sum(axis=(1, 2), keepdims=True))
        bases.append(choose_base(turn.reshape(-1, 4)))
        parts.append(to_tangent(bases[-1], turn.reshape(-1, 4)).reshape(-1, points, 3))
    nominal, means = inputs.mean(axis=0), np.concatenate(parts, axis=2).mean(axis=0)
    extent = float(np.linalg.norm(np.ptp(nominal, axis=0)))
    scale = length_scale or (0.1 if first.inputs is None else 2 * extent)
    ridge = regularization or 1e-3
    kernel = np.exp(-cdist(nominal, nominal, "sqeuclidean") / scale**2)
    weights = np.linalg.solve(kernel + ridge * np.eye(points), means - means.mean(axis=0))
    offsets = positions - positions.mean(axis=0)
    floor = (0.005 * np.linalg.norm(np.ptp(positions, axis=(0, 1)))) ** 2 * np.eye(len(plain))
    return Skill(
        first.input_names or ("t",),
        first.output_names,
        first.inputs is None,
        float(np.mean([each.times[-1] for each in demonstrations])),
        0.4 * extent,
        first.frame,
        any(each.synthetic for each in demonstrations),
        nominal,
        np.einsum("kni,knj->nij", offsets, offsets) / len(offsets) + floor,
        Curve(means.mean(axis=0), nominal, np.full(points, scale), weights),
        np.reshape(bases, (-1, 4)),
        Training(len(tables), 1, scale, ridge, align, inputs, positions),
    )
