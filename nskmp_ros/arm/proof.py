"""The proof that a joint path is clear all the way between its rows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from nskmp_ros.arm.clearance import NO_CONTACTS, Clearance, Contacts
from nskmp_ros.checks import Array
from nskmp_ros.geometry.vectors import dots

#: A stretch on which a gap can shrink by less than this, in metres, is not divided further. So a
#: proven path may come this much nearer than is needed, which the skin allows for.
RESOLUTION = 0.0004
#: The rows in each of the first stretches, and the most pieces that one is divided into.
_FIRST_STRETCH, _MOST_PIECES = 6, 12
_ENDS_AND_MIDDLE = np.array([[0.0], [0.5], [1.0]])


def along(clearance: Clearance, joints: Array, times: Array | None = None) -> Contacts:
    """Return some pairs that come too near on the straight lines through `joints` (K, J), if any.

    A stretch of the path is clear if the gap at its middle exceeds the most that the motion can
    take from it; otherwise it is divided. `times` (K,) says when each row is reached.
    """
    robot, count = clearance.robot, joints.shape[1]
    if len(joints) < 2:
        return clearance.near(clearance.poses(joints, times), 0.0)
    turns = np.abs(joints[1:] - joints[:-1])
    # For each row: the joints; then how far each hull and each joint has come; then the time.
    table = np.zeros((len(joints), count + clearance.losses.shape[1]))
    table[:, :count], table[:, -1] = joints, 0.0 if times is None else times
    table[1:, count:-1] = np.hstack([robot.travels(joints, turns), turns]).cumsum(axis=0)
    slopes = table[1:] - table[:-1]

    stretches = math.ceil(len(turns) / _FIRST_STRETCH)
    widths = np.full(stretches, len(turns) / stretches)
    starts, pairs = np.arange(stretches) * widths, None
    while True:
        at = starts + _ENDS_AND_MIDDLE * widths
        rows = np.minimum(at.astype(int), len(turns) - 1)
        before, middle, after = table[rows] + (at - rows)[..., None] * slopes[rows]
        sweeps = np.maximum(middle - before, after - middle)[:, count:]
        poses = clearance.poses(middle[:, :count], middle[:, -1])
        which = np.arange(len(starts))
        if pairs is None:
            within = clearance.needed[:, None] + clearance.losses @ sweeps.T
            which, pairs = clearance.candidates(poses, np.arange(len(within)), within)
        spare = clearance.gaps(poses, which, pairs) - clearance.needed[pairs]
        if (is_hit := spare < 0).any():
            hits = clearance.measure(poses, which[is_hit], pairs[is_hit])
            return replace(hits, rows=np.rint(at[1, hits.rows]).astype(int))
        excess = dots(clearance.losses[pairs], sweeps[which]) / np.maximum(spare, RESOLUTION)
        if not (unsure := excess > 1).any():
            return NO_CONTACTS
        # The gap may be narrower beside the middle, so a stretch gets a piece to spare.
        pieces = np.minimum(1.2 * excess[unsure] + 1.5, _MOST_PIECES).astype(int)
        which, pairs = which[unsure], pairs[unsure].repeat(pieces)
        places = np.arange(len(pairs)) - (pieces.cumsum() - pieces).repeat(pieces)
        widths = (widths[which] / pieces).repeat(pieces)
        starts = starts[which].repeat(pieces) + places * widths
