"""How far the links are from obstacles and from each other."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import coal
import numpy as np
from numpy.typing import NDArray

from nskmp_ros.arm.robot import SKIN, Robot, Tip, crossing
from nskmp_ros.arm.solids import FAR, Solid, bounds, solid
from nskmp_ros.checks import Array
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import HalfSpace
from nskmp_ros.geometry.vectors import dots, lengths

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Contacts:
    """C pairs that are near each other, each at one row of a path.

    Attributes:
        rows, pairs: Indices, shape (C,).
        gaps: Signed distances in metres, shape (C,).
        normals: The direction in which the pair's link gets away, shape (C, 3).
        points: The link's nearest point, shape (C, 3).
    """

    rows: Indices
    pairs: Indices
    gaps: Array
    normals: Array
    points: Array

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> Contacts:
        return Contacts(*(values[which] for values in vars(self).values()))

    def __add__(self, other: Contacts) -> Contacts:
        return Contacts(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))


class Poses(NamedTuple):
    """K moments: the `frames` of `Robot.frames`, and the `times` (K,) if obstacles move."""

    frames: Array
    times: Array | None


NO_CONTACTS = Contacts(np.empty(0, int), np.empty(0, int), np.empty(0), *np.empty((2, 0, 3)))


class Clearance:
    """The P pairs that must stay apart: a link and an obstacle, or two links.

    Solids are the robot's hulls, then the obstacles. Where a method takes `times` (K,), the
    seconds until each row is reached, a moving obstacle counts where it will be by then.

    Attributes:
        bodies: The body that carries each solid. An obstacle's is 0, like the base's.
        velocities: Each solid's own velocity, which only an obstacle can have.
        links, others: The two solids of each pair, shape (P,). The first is always a hull.
        needed: The gap that each pair must keep, shape (P,): the skin, and the margin too
            between an obstacle and a link that can move.
        levers: The most that a unit of each joint can change each gap, shape (P, J).
        losses: The most that a unit of each hull's travel, each joint's travel and the time can
            take from each gap, shape (P, H + J + 1).
        outer: The pairs that have an obstacle in them.
    """

    def __init__(self, robot: Robot, obstacles: ObstacleSet | None = None) -> None:
        self.robot, self.obstacles = robot, obstacles or ObstacleSet((), 3)
        shapes, margin = self.obstacles.shapes, self.obstacles.margin
        hulls, count = robot.hulls, len(robot.hulls)
        boxes = [(h.center, h.axes, h.half_sides, h.radius) for h in hulls]
        boxes += [bounds(shape) for shape in shapes]
        self._centers, self._axes, self._half_sides, self._radii = map(np.array, zip(*boxes))
        self.bodies = np.array([hull.body for hull in hulls] + [0] * len(shapes))
        self._solids = {
            index: Solid(hull.shape, coal.Transform3s()) for index, hull in enumerate(hulls)
        }
        self.velocities = np.zeros_like(self._centers)
        for index, shape in enumerate(shapes, count):
            if shape.velocity is not None:
                self.velocities[index] = shape.velocity

        # A base stands on its floor, so only the links that move keep out of half-spaces.
        is_finite = np.array([not isinstance(each, HalfSpace) for each in shapes], bool)
        links, others = np.nonzero((self.bodies[:count, None] > 0) | is_finite)
        self.outer = np.arange(len(links))
        self.links = np.concatenate([links, robot.self_pairs[:, 1]])
        self.others = np.concatenate([others + count, robot.self_pairs[:, 0]])
        self.needed = SKIN + margin * ((self.others >= count) & (self.bodies[self.links] > 0))
        between = np.arange(len(robot.lower)) >= self.bodies[self.others, None]
        self.levers = robot.levers[self.links] * between
        # What a gap can lose: an obstacle's to its link's travel and its own speed, and that of
        # two links to the joints between them.
        self.losses = np.zeros((len(self.links), count + len(robot.lower) + 1))
        self.losses[self.outer, links] = 1.0
        self.losses[len(links) :, count:-1] = self.levers[len(links) :]
        self.losses[:, -1] = lengths(self.velocities)[self.others]

    def needing(self, needed: Array, obstacles: ObstacleSet | None = None) -> Clearance:
        """Return the same pairs with other gaps to keep, and perhaps with older obstacles."""
        other = copy.copy(self)
        other.needed, other.obstacles = needed, obstacles or self.obstacles
        return other

    def allowing(self, contacts: Contacts) -> Clearance:
        """Return the same pairs, where those of `contacts` may stay as near as they already are."""
        needed = self.needed.copy()
        np.minimum.at(needed, contacts.pairs, np.maximum(contacts.gaps - 1e-5, SKIN))
        return self.needing(needed)

    def poses(self, joints: Array, times: Array | None = None) -> Poses:
        """Return where everything is at the rows of `joints` (K, J)."""
        if not self.obstacles.moving:
            return Poses(self.robot.frames(joints), None)
        times = np.zeros(len(joints)) if times is None else times
        return Poses(self.robot.frames(joints), self.obstacles.age + times)

    def near(
        self, poses: Poses, room: float, pairs: Indices | None = None, rows: Indices | None = None
    ) -> Contacts:
        """Return those of `pairs` that have less than `room` to spare at some `rows`, or at any."""
        if rows is not None:
            times = None if poses.times is None else poses.times[rows]
            contacts = self.near(Poses(poses.frames[:, rows], times), room, pairs)
            return replace(contacts, rows=rows[contacts.rows])
        pairs = np.arange(len(self.links)) if pairs is None else pairs
        within = (self.needed[pairs, None] + room).repeat(poses.frames.shape[1], axis=1)
        contacts = self.measure(poses, *self.candidates(poses, pairs, within))
        return contacts[self.spare(contacts) < room]

    def spare(self, contacts: Contacts) -> Array:
        """Return by how much each gap is wider than it needs to be."""
        return np.asarray(contacts.gaps - self.needed[contacts.pairs])

    def gaps(self, poses: Poses, rows: Indices, pairs: Indices) -> Array:
        """Return the exact gap of each pair at its row of `poses`."""
        gaps = [gap for gap, _ in self._ask(pairs, self._relative(poses, rows, pairs)[0])]
        # What cannot be measured, such as an obstacle of absurd size, counts as touching.
        return np.fmax(gaps, -FAR)

    def measure(
        self, poses: Poses, rows: Indices, pairs: Indices, shifts: Array | None = None
    ) -> Contacts:
        """Return the gap and the separating plane of each pair at its row of `poses`.

        With `shifts` (C, 3), each plane is the one that would separate a link from an obstacle if
        the link were moved so far, and the gap is the link's real distance beyond that plane.
        """
        placed, hosts = self._relative(poses, rows, pairs)
        if shifts is not None:
            placed[:, :, 3] += shifts
            hosts[:, :, 3] -= shifts
        gaps, planes = np.empty(len(rows)), np.empty((len(rows), 2, 3))
        for index, (gap, result) in enumerate(self._ask(pairs, placed)):
            gaps[index], planes[index, 0], planes[index, 1] = (
                gap,
                result.normal,
                result.getNearestPoint1(),
            )
        normals, points = (planes @ hosts[:, :, :3].transpose(0, 2, 1)).transpose(1, 0, 2)
        if shifts is not None:
            gaps += dots(normals, shifts)
        return Contacts(rows, pairs, np.fmax(gaps, -FAR), -normals, points + hosts[:, :, 3])

    def gradients(self, contacts: Contacts, tips: Tip) -> Array:
        """Return how each gap grows with each joint, (C, J), from the `tips` of all rows."""
        arms = contacts.points - tips.positions[contacts.rows]
        moments = (crossing(contacts.normals) @ arms[..., None])[..., 0]
        wrenches = np.concatenate([contacts.normals, moments], axis=1)
        slopes = (wrenches[:, None] @ tips.jacobians[contacts.rows])[:, 0]
        return np.asarray(slopes * (self.levers[contacts.pairs] > 0))

    def obstacle_indices(self, contacts: Contacts) -> Indices:
        """Return the obstacle of each contact, or -1 where it is between two links."""
        return np.maximum(self.others[contacts.pairs] - len(self.robot.hulls), -1)

    def describe(self, contacts: Contacts) -> str:
        """Return the worst of some contacts in words."""
        pair = contacts.pairs[self.spare(contacts).argmin()]
        hulls, other = self.robot.hulls, self.others[pair]
        name = hulls[other].name if other < len(hulls) else self.obstacles.name(other - len(hulls))
        return f"{hulls[self.links[pair]].name} is too near {name}"

    def candidates(self, poses: Poses, pairs: Indices, within: Array) -> tuple[Indices, Indices]:
        """Return the rows and pairs that may be `within` (P, K), going by balls and boxes."""
        (frames, times), count = poses, len(self.robot.hulls)
        centers = np.empty((len(self.bodies), frames.shape[1], 3))
        centers[count:] = self._centers[count:, None]
        centers[:count] = self.robot.centers(frames)
        swept = count
        if times is not None:
            centers, swept = centers + times[:, None] * self.velocities[:, None], len(centers)
        links, others = self.links[pairs], self.others[pairs]
        radii = self._radii[links] + self._radii[others]
        # First the whole sweep of each link, so that far obstacles cost almost nothing.
        low, high = self._centers.copy(), self._centers.copy()
        low[:swept], high[:swept] = centers[:swept].min(axis=1), centers[:swept].max(axis=1)
        apart = np.maximum(np.maximum(low[links] - high[others], low[others] - high[links]), 0.0)
        kept = np.flatnonzero(lengths(apart) - radii < within.max(axis=1))
        offsets = centers[others[kept]] - centers[links[kept]]
        which, rows = np.nonzero(lengths(offsets) - radii[kept, None] < within[kept])
        offsets, which = offsets[which, rows], kept[which]
        least = np.maximum(
            self._from_box(frames, rows, links[which], offsets) - self._radii[others[which]],
            self._from_box(frames, rows, others[which], offsets) - self._radii[links[which]],
        )
        close = least < within[which, rows]
        return rows[close], pairs[which[close]]

    def _relative(self, poses: Poses, rows: Indices, pairs: Indices) -> tuple[Array, Array]:
        """Return each link's pose in the frame of the pair's other solid, and that frame's own."""
        (frames, times), others = poses, self.others[pairs]
        placed = frames[self.bodies[self.links[pairs]], rows, :3]
        hosts = frames[self.bodies[others], rows, :3]
        if times is not None:
            hosts[:, :, 3] += times[rows, None] * self.velocities[others]
        placed[:, :, 3] -= hosts[:, :, 3]
        return hosts[:, :, :3].transpose(0, 2, 1) @ placed, hosts

    def _ask(self, pairs: Indices, placed: Array) -> Iterator[tuple[float, Any]]:
        """Yield Coal's distance for each pair, and its result, which the next one overwrites."""
        links, others, solids = (
            self.links[pairs].tolist(),
            self.others[pairs].tolist(),
            self._solids,
        )
        for other in set(others) - solids.keys():
            solids[other] = solid(self.obstacles.shapes[other - len(self.robot.hulls)])
        here, request, result = coal.Transform3s(), coal.DistanceRequest(), coal.DistanceResult()
        for link, other, rotation, origin in zip(links, others, placed[..., :3], placed[..., 3]):
            here.setTransform(rotation, origin)
            result.clear()
            yield coal.distance(solids[link][0], here, *solids[other], request, result), result

    def _from_box(self, frames: Array, rows: Indices, solids: Indices, offsets: Array) -> Array:
        """Return how far points at `offsets` from the solids' centers are from their boxes."""
        local = offsets[:, None] @ frames[self.bodies[solids], rows, :3, :3] @ self._axes[solids]
        return lengths(np.maximum(np.abs(local[:, 0]) - self._half_sides[solids], 0.0))
