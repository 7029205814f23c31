"""On which side the links pass an obstacle that they run into, cheapest first."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from nskmp_ros.arm.clearance import Clearance, Contacts, Poses
from nskmp_ros.arm.problem import PAD
from nskmp_ros.arm.weights import Linearisation
from nskmp_ros.checks import Array
from nskmp_ros.planning.vectors import dots, lengths, longest

#: No link fits between obstacles that are nearer than this, so they are passed on one side.
_TOGETHER = 0.1
_ANGLES = np.arange(8) * np.pi / 4
_COMPASS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_FARTHEST_VIEW = 0.3


class Encounter:
    """Obstacles that stand together, the links that `hits` them, and the sides to pass them on.

    The nearest way out of an obstacle points backwards where a link enters it and forwards where
    it leaves, and no path can obey both. So the planes are taken as a link would see them that had
    already moved out to one side.

    Attributes:
        shifts: That move, for each of S sides, shape (S, 3).
        costs: Each side's price in weights, by posture alone and with the tip bending too, (2, S).
        side: The side that is being tried.
    """

    def __init__(self, linear: Linearisation, poses: Poses, hits: Contacts) -> None:
        clearance = linear.detours.problem.clearance
        self._clearance, self.side = clearance, 0
        links, others = clearance.links[hits.pairs], clearance.others[hits.pairs]
        pad = PAD
        self._pairs = np.zeros(len(clearance.links), bool)
        self._pairs[hits.pairs] = True

        deepest = hits.gaps.argmin()
        hull = clearance.robot.hulls[links[deepest]]
        balls = _balls(clearance, np.unique(others))
        size = longest(balls[:, :3] - balls[:, :3].mean(axis=0)) + balls[:, 3].max()
        view = min(
            size + hull.half_sides[1] + clearance.needed[hits.pairs[deepest]], _FARTHEST_VIEW
        )
        # The sides lie across the way that the link's deepest point takes past the obstacle.
        ends = [max(hits.rows.min() - 1, 0), min(hits.rows.max() + 1, len(linear.joints) - 1)]
        frames = poses.frames[hull.body]
        point = np.linalg.solve(frames[hits.rows[deepest]], [*hits.points[deepest], 1.0])
        chord = ((frames[ends[1]] - frames[ends[0]]) @ point)[:3]
        if poses.times is not None:
            chord -= np.diff(poses.times[ends]) * clearance.velocities[others[deepest]]
        across = np.linalg.svd(chord[None])[2][1:]
        directions = np.vstack([hits.normals[deepest], _COMPASS @ across])

        # A side costs what one reference would pay for the worst of a few of its planes.
        probes = np.unique([deepest, hits.rows.argmin(), hits.rows.argmax()])
        chosen, shifts = np.tile(probes, len(directions)), directions.repeat(len(probes), axis=0)
        planes = clearance.measure(poses, hits.rows[chosen], hits.pairs[chosen], view * shifts)
        gradients = clearance.gradients(planes, linear.tip.positions, linear.tip.jacobians)
        slopes = linear.slopes(planes.rows, gradients)
        depths, postures = (
            np.maximum(pad - clearance.spare(planes), 0.0),
            slopes[:, linear.detours.rank :],
        )
        costs = depths / (np.array([lengths(postures), lengths(slopes)]) + 1e-9)
        self.costs: Array = costs.reshape(2, len(directions), -1).max(axis=2)
        moves = depths / np.maximum(dots(planes.normals, shifts), 0.1)
        moves = np.clip(moves.reshape(len(directions), -1).max(axis=1), pad, 2 * view)
        self.shifts: Array = moves[:, None] * directions
        self._alike = directions @ directions.T > 0.9

    def choose(self, bends: bool) -> float:
        """Turn to the cheapest side that has not failed, and return its cost."""
        self.side = self.costs[int(bends)].argmin()
        return float(self.costs[int(bends), self.side])

    def give_up(self, bends: bool) -> None:
        """Put the present side, and those much like it, behind all others."""
        self.costs[int(bends), self._alike[self.side]] += 1e6

    def owns(self, contacts: Contacts) -> Array:
        """Return which of `contacts` are between this encounter's links and obstacles."""
        return np.asarray(self._pairs[contacts.pairs])

    def steer(self, poses: Poses, contacts: Contacts, everywhere: bool) -> Contacts:
        """Turn to the present side the planes of its contacts that lead the other way."""
        shift = self.shifts[self.side]
        turned = self.owns(contacts)
        if not everywhere:
            turned &= (contacts.gaps < 0) & (contacts.normals @ shift < 0.5 * np.linalg.norm(shift))
        if not turned.any():
            return contacts
        rows, pairs = contacts.rows[turned], contacts.pairs[turned]
        shifts = np.tile(shift, (len(rows), 1))
        return contacts[~turned] + self._clearance.measure(poses, rows, pairs, shifts)


def encounters(linear: Linearisation, poses: Poses, hits: Contacts) -> list[Encounter]:
    """Group `hits` by obstacle. Half-spaces and the arm itself leave no side to choose."""
    clearance = linear.detours.problem.clearance
    hits = hits[hits.pairs < len(clearance.outer)]
    others, which = np.unique(clearance.others[hits.pairs], return_inverse=True)
    if not len(others):
        return []
    balls = _balls(clearance, others)
    is_finite, labels = np.isfinite(balls[:, 3]), np.zeros(1, int)
    if len(others) > 1:
        apart = cdist(balls[:, :3], balls[:, :3]) - balls[:, 3] - balls[:, 3, None]
        labels = connected_components((apart < _TOGETHER) & is_finite & is_finite[:, None])[1]
    return [
        Encounter(linear, poses, hits[labels[which] == label])
        for label in np.unique(labels[is_finite])
    ]


def _balls(clearance: Clearance, solids: Array) -> Array:
    shapes, first = clearance.obstacles.shapes, len(clearance.robot.hulls)
    return np.array([shapes[solid - first].ball for solid in solids])
