"""On which side the links pass an obstacle that they run into, cheapest first."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from nskmp_ros.arm.clearance import Contacts, Poses
from nskmp_ros.arm.problem import PAD
from nskmp_ros.arm.weights import Linearisation
from nskmp_ros.checks import Array
from nskmp_ros.geometry.obstacles import Mask
from nskmp_ros.geometry.vectors import dots, length, lengths, longest

#: No link fits between obstacles that are nearer than this, so they are passed on one side.
_TOGETHER = 0.1
#: Sides are compared from at most this far out, in metres.
_FARTHEST_VIEW = 0.3
#: Added to the cost of a side that has failed, which puts it behind all others.
_FAILED = 1e6
_ANGLES = np.arange(8) * np.pi / 4
_COMPASS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Encounter:
    """Obstacles that stand together in `balls` (B, 4), and the sides to pass them on.

    The nearest way out of an obstacle points backwards where a link enters it and forwards where
    it leaves, and no path can obey both. So the planes are taken as a link would see them that had
    already moved out to one side. Hulls on one body, like a hand and its fingers, take one side.
    """

    def __init__(
        self, linear: Linearisation, poses: Poses, contacts: Contacts, balls: Array
    ) -> None:
        self._clearance = clearance = linear.detours.problem.clearance
        links, is_hit = clearance.links[contacts.pairs], clearance.spare(contacts) < 0
        is_struck, is_member = (
            np.zeros(len(poses.frames), bool),
            np.zeros(len(clearance.bodies), bool),
        )
        is_struck[clearance.bodies[links[is_hit]]] = True
        is_member[clearance.others[contacts.pairs]] = True
        self._pairs = is_struck[clearance.bodies[clearance.links]] & is_member[clearance.others]

        order = contacts.gaps.argsort()
        order = order[self._pairs[contacts.pairs[order]]]
        hits, deepest = order[is_hit[order]], order[0]
        first, last = hits[contacts.rows[hits].argmin()], hits[contacts.rows[hits].argmax()]
        nearest_of_each = dict(zip(links[order[::-1]].tolist(), order[::-1].tolist()))
        pair, hull = contacts.pairs[deepest], clearance.robot.hulls[links[deepest]]
        size = longest(balls[:, :3] - balls[0, :3]) / 2 + balls[:, 3].max()
        view = min(size + hull.half_sides[1] + clearance.needed[pair], _FARTHEST_VIEW)

        # The sides lie across the way that the link's deepest point takes past the obstacle.
        frames = poses.frames[hull.body]
        before, after = (
            max(contacts.rows[first] - 1, 0),
            min(contacts.rows[last] + 1, len(frames) - 1),
        )
        there = frames[contacts.rows[deepest], :3]
        point = (contacts.points[deepest] - there[:, 3]) @ there[:, :3]
        chord = (frames[after, :3] - frames[before, :3]) @ (*point, 1.0)
        if poses.times is not None:
            velocity = clearance.velocities[clearance.others[pair]]
            chord -= (poses.times[after] - poses.times[before]) * velocity
        across = np.linalg.svd(chord[None])[2][1:]
        directions = np.vstack([contacts.normals[deepest], _COMPASS @ across])

        # A side costs what one reference would pay for the worst of a few of its planes.
        probes = list({first, last, *nearest_of_each.values()})
        chosen, outwards = probes * len(directions), directions.repeat(len(probes), axis=0)
        planes = clearance.measure(
            poses, contacts.rows[chosen], contacts.pairs[chosen], view * outwards
        )
        slopes = linear.slopes(planes.rows, clearance.gradients(planes, linear.around.tips))
        depths = np.maximum(PAD - clearance.spare(planes), 0.0)
        ease = np.array([lengths(slopes[:, linear.detours.rank :]), lengths(slopes)]) + 1e-9
        #: In units of weight, by posture alone and with the tip's path bending too, as (2, S).
        self._costs = (depths / ease).reshape(2, len(directions), -1).max(axis=2)
        moves = depths / np.maximum(dots(planes.normals, outwards), 0.1)
        moves = np.minimum(moves.reshape(len(directions), -1).max(axis=1) + 1e-3, 2 * view)
        self._directions, self._shifts, self._side = directions, moves[:, None] * directions, 0

    def choose(self, bends: bool) -> float:
        """Turn to the cheapest side, and return its cost."""
        self._side = self._costs[int(bends)].argmin()
        return float(self._costs[int(bends), self._side])

    def give_up(self, bends: bool) -> None:
        """Put the present side, and those much like it, behind all others."""
        self._costs[int(bends), self._directions @ self._directions[self._side] > 0.8] += _FAILED

    def owns(self, contacts: Contacts) -> Mask:
        """Return which of `contacts` are between this encounter's links and obstacles."""
        return np.asarray(self._pairs[contacts.pairs])

    def steer(self, poses: Poses, contacts: Contacts, everywhere: bool) -> Contacts:
        """Turn its planes to the present side: all, or those of hits that lead another way."""
        shift, turned = self._shifts[self._side], self.owns(contacts)
        if not everywhere:
            turned &= (contacts.gaps < 0) & (contacts.normals @ shift < 0.5 * length(shift))
        if not turned.any():
            return contacts
        rows, pairs = contacts.rows[turned], contacts.pairs[turned]
        shifts = shift[None].repeat(len(rows), axis=0)
        return contacts[~turned] + self._clearance.measure(poses, rows, pairs, shifts)


def encounters(linear: Linearisation, poses: Poses, contacts: Contacts) -> list[Encounter]:
    """Group `contacts` by the obstacles that are hit.

    Half-spaces and the arm itself leave no side to choose."""
    clearance = linear.detours.problem.clearance
    shapes, indices = clearance.obstacles.shapes, clearance.obstacle_indices(contacts)
    struck = set(indices[clearance.spare(contacts) < 0].tolist())
    met = [i for i in sorted(struck) if i >= 0 and shapes[i].bounding_radius < np.inf]
    balls = np.array([(*shapes[index].center, shapes[index].bounding_radius) for index in met])
    labels = np.zeros(len(met), int)
    if len(met) > 1:
        apart = cdist(balls[:, :3], balls[:, :3]) - balls[:, 3] - balls[:, 3, None]
        labels = connected_components(apart < _TOGETHER)[1]
    groups = np.full(len(shapes) + 1, -1)
    groups[met] = labels
    return [
        Encounter(linear, poses, contacts[groups[indices] == label], balls[labels == label])
        for label in range(labels.max(initial=-1) + 1)
    ]
