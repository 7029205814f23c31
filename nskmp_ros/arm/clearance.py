"""How far the links are from obstacles and from each other: at rows, and all the way between."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import coal
import numpy as np
from numpy.typing import NDArray

from nskmp_ros.arm.robot import SKIN, Robot
from nskmp_ros.checks import Array
from nskmp_ros.planning.obstacle_set import ObstacleSet
from nskmp_ros.planning.obstacles import Box, HalfSpace, Sphere
from nskmp_ros.planning.vectors import dots, lengths

Indices = NDArray[np.intp]

#: A stretch of path on which a hull moves less than this, in metres, is not divided further.
RESOLUTION = 0.0004
#: A half-space is bounded like a cube of this half side, which holds all that an arm can reach.
_FAR = 1e4
_FIRST_STRETCH = 9
_SPLIT = 3
_THIRDS = np.array([[0.0], [0.5], [1.0]])
_UPRIGHT = np.eye(3)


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
        links, others: The two solids of each pair, shape (P,). The first is always a hull.
        needed: The gap that each pair must keep, shape (P,): the skin, and the margin too
            between an obstacle and a link that can move.
        levers: The most that a unit of each joint can change each gap, shape (P, J).
        outer: The pairs that have an obstacle in them.
    """

    def __init__(self, robot: Robot, obstacles: ObstacleSet | None = None) -> None:
        self.robot, self.obstacles = robot, obstacles or ObstacleSet((), 3)
        shapes, margin = self.obstacles.shapes, self.obstacles.margin
        hulls, count = robot.hulls, len(robot.hulls)
        boxes = [(h.center, h.axes, h.half_sides, h.radius) for h in hulls]
        boxes += [_bounds(shape) for shape in shapes]
        self._centers, self._axes, self._half_sides, self._radii = map(np.array, zip(*boxes))
        self._bodies = np.array([hull.body for hull in hulls] + [0] * len(shapes))
        self._solids = {index: (hull.shape, coal.Transform3s()) for index, hull in enumerate(hulls)}
        self.velocities = np.zeros_like(self._centers)
        for index, shape in enumerate(shapes, count):
            if shape.velocity is not None:
                self.velocities[index] = shape.velocity

        # A base stands on its floor, so only the links that move keep out of half-spaces.
        is_finite = np.array([not isinstance(each, HalfSpace) for each in shapes], bool)
        links, others = np.nonzero((self._bodies[:count, None] > 0) | is_finite)
        self.outer = np.arange(len(links))
        self.links = np.concatenate([links, robot.self_pairs[:, 1]])
        self.others = np.concatenate([others + count, robot.self_pairs[:, 0]])
        self.needed = SKIN + margin * ((self.others >= count) & (self._bodies[self.links] > 0))
        between = np.arange(len(robot.lower)) >= self._bodies[self.others, None]
        self.levers = robot.levers[self.links] * between
        # What a gap can lose: an obstacle's to its link's travel and its own speed, and that of
        # two links to the joints between them.
        self._loss = np.zeros((len(self.links), count + len(robot.lower) + 1))
        self._loss[self.outer, links] = 1.0
        self._loss[len(links) :, count:-1] = self.levers[len(links) :]
        self._loss[:, -1] = lengths(self.velocities)[self.others]

    def needing(self, needed: Array, obstacles: ObstacleSet | None = None) -> Clearance:
        """Return the same pairs with other gaps to keep, or with the same obstacles at a new age."""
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
        contacts = self.measure(poses, *self._candidates(poses, pairs, within))
        return contacts[self.spare(contacts) < room]

    def spare(self, contacts: Contacts) -> Array:
        """Return by how much each gap is wider than it needs to be."""
        return np.asarray(contacts.gaps - self.needed[contacts.pairs])

    def along(self, joints: Array, times: Array | None = None) -> Contacts:
        """Return some pairs that come too near on straight lines through `joints` (K, J), if any.

        This is a proof, not a sampling. A stretch of the path is clear if the gap at its middle
        exceeds the most that the motion can take from it; otherwise it is divided.
        """
        poses, hulls = self.poses(joints, times), len(self.robot.hulls)
        if len(joints) < 2:
            return self.near(poses, 0.0)
        turns = np.abs(joints[1:] - joints[:-1])
        # How far each hull has come by each row, then each joint, then the time.
        covered = np.zeros((len(joints), hulls + turns.shape[1] + 1))
        covered[1:, :-1] = np.hstack([self.robot.travels(poses.frames, turns), turns]).cumsum(0)
        covered[:, -1] = 0.0 if times is None else times
        stretches = np.arange(math.ceil((len(joints) - 1) / _FIRST_STRETCH))
        width, pairs = (len(joints) - 1) / len(stretches), None
        while True:
            # Each stretch's beginning, middle and end, in rows.
            at = (stretches + _THIRDS) * width
            before, middle, after = _between_rows(covered, at)
            sweeps = np.maximum(middle - before, after - middle)
            poses = self.poses(_between_rows(joints, at[1]), middle[:, -1])
            if pairs is None:
                within = self.needed[:, None] + self._loss @ sweeps.T
                samples, pairs = self._candidates(poses, np.arange(len(within)), within)
            spare = self._distances(poses, samples, pairs)[0] - self.needed[pairs]
            if (is_hit := spare < 0).any():
                contacts = self.measure(poses, samples[is_hit], pairs[is_hit])
                return replace(contacts, rows=np.rint(at[1, contacts.rows]).astype(int))
            unsure = dots(self._loss[pairs], sweeps[samples]) > np.maximum(spare, RESOLUTION)
            if not unsure.any():
                return NO_CONTACTS
            pieces = _SPLIT * stretches[samples[unsure], None] + np.arange(_SPLIT)
            stretches, samples = np.unique(pieces.ravel(), return_inverse=True)
            width, pairs = width / _SPLIT, pairs[unsure].repeat(_SPLIT)

    def measure(
        self, poses: Poses, rows: Indices, pairs: Indices, shifts: Array | None = None
    ) -> Contacts:
        """Return the exact gap of each pair at its row of `poses`.

        With `shifts` (C, 3), each plane is the one that would separate the pair with the link
        moved so far, and the gap is the link's real distance beyond that plane.
        """
        planes: list[Array] = []
        gaps, moves = self._distances(poses, rows, pairs, shifts, planes)
        normals, points = np.reshape(planes, (-1, 2, 3)).transpose(1, 0, 2)
        if shifts is not None:
            gaps += dots(normals, shifts)
        return Contacts(rows, pairs, gaps, -normals, points - moves)

    def gradients(self, contacts: Contacts, positions: Array, jacobians: Array) -> Array:
        """Return how each gap grows with each joint, (C, J), from the tip's at the same rows."""
        moments = np.cross(contacts.points - positions[contacts.rows], contacts.normals)
        wrenches = np.hstack([contacts.normals, moments])
        slopes = (wrenches[:, None] @ jacobians[contacts.rows])[:, 0]
        return np.asarray(slopes * (self.levers[contacts.pairs] > 0))

    def describe(self, contacts: Contacts) -> str:
        """Return the worst of some contacts in words."""
        pair = contacts.pairs[self.spare(contacts).argmin()]
        hulls, other = self.robot.hulls, self.others[pair]
        name = hulls[other].name if other < len(hulls) else self.obstacles.name(other - len(hulls))
        return f"{hulls[self.links[pair]].name} is too near {name}"

    def _distances(
        self,
        poses: Poses,
        rows: Indices,
        pairs: Indices,
        shifts: Array | None = None,
        planes: list[Array] | None = None,
    ) -> tuple[Array, Array]:
        """Ask Coal for the gaps, and add each normal and point to `planes` if there is such a list.

        Also returns how far each link was moved for it: obstacles stay where they were built.
        """
        (frames, times), links, others = poses, self.links[pairs], self.others[pairs]
        moves = np.zeros((len(rows), 3)) if shifts is None else shifts
        if times is not None:
            moves = moves - times[rows, None] * self.velocities[others]
        placed = frames[self._bodies[links], rows, :3]
        rotations, origins = placed[:, :, :3], placed[:, :, 3] + moves
        if len(pairs) and pairs.max() >= len(self.outer):
            # Seen from the other solid's body, only the link needs a pose of its own.
            hosts = frames[self._bodies[others], rows, :3]
            back = hosts[:, :, :3].transpose(0, 2, 1)
            rotations, origins = (
                back @ rotations,
                (back @ (origins - hosts[:, :, 3])[..., None])[..., 0],
            )
        else:
            hosts = None
        here, request, result = coal.Transform3s(), coal.DistanceRequest(), coal.DistanceResult()
        solids, gaps = self._solids, []
        for other in set(others.tolist()) - solids.keys():
            solids[other] = _solid(self.obstacles.shapes[other - len(self.robot.hulls)])
        for link, other, rotation, origin in zip(
            links.tolist(), others.tolist(), rotations, origins
        ):
            here.setTransform(rotation, origin)
            result.clear()
            gaps.append(coal.distance(solids[link][0], here, *solids[other], request, result))
            if planes is not None:
                planes += result.normal.copy(), result.getNearestPoint1()
        if planes and hosts is not None:
            turned = np.reshape(planes, (-1, 2, 3)) @ back
            turned[:, 1] += hosts[:, :, 3]
            planes[:] = turned.reshape(-1, 3)
        # What cannot be measured, such as an obstacle of absurd size, counts as touching.
        return np.fmax(gaps, -_FAR), moves

    def _candidates(self, poses: Poses, pairs: Indices, within: Array) -> tuple[Indices, Indices]:
        """Return the rows and pairs that balls and boxes cannot show to be `within` (P, K) apart."""
        (frames, times), count = poses, len(self.robot.hulls)
        centers = np.empty((len(self._bodies), frames.shape[1], 3))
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
        bounds = np.maximum(
            self._from_box(frames, rows, links[which], offsets) - self._radii[others[which]],
            self._from_box(frames, rows, others[which], offsets) - self._radii[links[which]],
        )
        close = bounds < within[which, rows]
        return rows[close], pairs[which[close]]

    def _from_box(self, frames: Array, rows: Indices, solids: Indices, offsets: Array) -> Array:
        """Return how far points at `offsets` from the solids' centers are from their boxes."""
        local = offsets[:, None] @ frames[self._bodies[solids], rows, :3, :3] @ self._axes[solids]
        return lengths(np.maximum(np.abs(local[:, 0]) - self._half_sides[solids], 0.0))


def _between_rows(values: Array, at: Array) -> Array:
    rows = np.minimum(at.astype(int), len(values) - 2)
    return np.asarray(values[rows] + (at - rows)[..., None] * (values[rows + 1] - values[rows]))


def _bounds(obstacle: Any) -> tuple[Array, Array, Array, float]:
    """Return the center, axes and half sides of a box around an obstacle, and a ball's radius."""
    if isinstance(obstacle, HalfSpace):
        axes = np.linalg.svd(obstacle.normal[None])[2].T
        center = obstacle.normal * (obstacle.normal @ obstacle.point - _FAR)
        return center, axes, np.full(3, _FAR), 2 * _FAR
    if isinstance(obstacle, Sphere):
        return obstacle.center, _UPRIGHT, np.full(3, obstacle.radius), obstacle.radius
    if isinstance(obstacle, Box):
        half_sides = obstacle.size / 2
    else:
        half_sides = np.array([obstacle.radius, obstacle.radius, obstacle.height / 2])
    return obstacle.center, obstacle.axes, half_sides, obstacle.bounding_radius


def _solid(obstacle: Any) -> tuple[Any, Any]:
    """Return an obstacle as Coal's shape and pose."""
    if isinstance(obstacle, HalfSpace):
        return coal.Halfspace(obstacle.normal, obstacle.normal @ obstacle.point), coal.Transform3s()
    if isinstance(obstacle, Sphere):
        return coal.Sphere(obstacle.radius), coal.Transform3s(_UPRIGHT, obstacle.center)
    pose = coal.Transform3s(obstacle.axes, obstacle.center)
    if isinstance(obstacle, Box):
        return coal.Box(*obstacle.size), pose
    return coal.Cylinder(obstacle.radius, obstacle.height), pose
