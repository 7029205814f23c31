"""Cutting a concave mesh into a few parts whose convex hulls hold it and follow its shape.

A part is the mesh within a box. The part whose hull stands out furthest from the mesh is cut in
two, until none stands out much. A grid of cells only guides the cuts: each part has its exact
share of every triangle.
"""

from __future__ import annotations

import itertools
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.collision.hull import convex_hull
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel
from nskmp_ros.compiled.arrays import Layout, Matrices, dense
from nskmp_ros.geometry.space import minus, norm, plus, point

#: A mesh whose hull stands out by less than this, in metres, is taken as convex.
CONCAVE = 0.025
#: Any other is cut until its parts stand out by less than this, in metres.
_FIT = 0.008
#: The most parts that one mesh is cut into.
_MOST_PARTS = 24
#: The least side of the grid's cells, in metres.
_FINEST = 0.003
#: About the most cells that the grid has.
_MOST_CELLS = 150_000
#: Cuts are compared on about this many of a part's cells.
_SAMPLE = 400
_Marks = Annotated[NDArray[np.bool_], Layout(bool, 3, is_writable=True)]


@kernel
def _mark(triangles: Matrices, cells: _Marks) -> None:
    """Mark the cells that `triangles` (T, 3, 3), measured in cells, pass through."""
    for k in range(len(triangles)):
        a = point(triangles[k, 0])
        b = point(triangles[k, 1])
        c = point(triangles[k, 2])
        for _ in range(2):  # Start at the corner opposite the shortest side.
            if norm(minus(c, b)) > min(norm(minus(b, a)), norm(minus(c, a))):
                a, b, c = b, c, a
        down = 1 + int(2 * max(norm(minus(b, a)), norm(minus(c, a))))
        across = 1 + int(2 * norm(minus(c, b)))
        for i in range(down + 1):
            for j in range(across + 1):
                x, y, z = plus(a, i / down, minus(plus(b, j / across, minus(c, b)), a))
                cells[int(x), int(y), int(z)] = True


class _Grid:
    """Which cells a mesh fills, and how far each of the others is from those."""

    def __init__(self, triangles: Array) -> None:
        # Slow to import, and a robot whose hulls are cached does not need it.
        from scipy.ndimage import distance_transform_edt

        low = triangles.min(axis=(0, 1))
        extent = np.ptp(triangles, axis=(0, 1))
        volume = np.maximum(extent, extent.max() / 20).prod()
        self.side = max(_FINEST, (volume / _MOST_CELLS) ** (1 / 3))
        self.origin = low - 1.5 * self.side
        self.shape = tuple((extent / self.side).astype(int) + 4)
        surface = self.marked(triangles)
        # Meshes are often not closed. A cell is inside if it is hemmed in along all three axes.
        self.is_filled = np.ones(self.shape, bool)
        for axis in range(3):
            self.is_filled &= np.logical_or.accumulate(surface, axis)
            self.is_filled &= np.flip(np.logical_or.accumulate(np.flip(surface, axis), axis), axis)
        self.distances, self.nearest = distance_transform_edt(
            ~self.is_filled, self.side, return_indices=True
        )

    def marked(self, triangles: Array) -> NDArray[np.bool_]:
        """Return the cells that `triangles` within the mesh's bounds pass through."""
        cells = np.zeros(self.shape, bool)
        _mark(dense((triangles - self.origin) / self.side), cells)
        return cells

    def corners_inside(self, box: Array) -> Array:
        """Return those corners of a `box` (2, 3) that lie in the mesh."""
        corners = np.array(list(itertools.product(*box.T)))
        cells = ((corners - self.origin) / self.side).astype(int)
        return np.asarray(corners[self.is_filled[tuple(cells.T)]])

    def centers(self, cells: NDArray[np.intp]) -> Array:
        """Return the centers of `cells` (..., 3)."""
        return np.asarray(self.origin + (cells + 0.5) * self.side)


class _Part(NamedTuple):
    """The share of a mesh that lies within a box.

    Attributes:
        excess: The most that its hull stands out from the mesh, in metres.
        worst: The cell where it does, (3,).
        triangles: (T, 3, 3).
        box: Its lowest and its highest corner, (2, 3).
        points: The vertices of its hull, (Q, 3).
    """

    excess: float
    worst: NDArray[np.intp]
    triangles: Array
    box: Array
    points: Array


def convex_parts(triangles: Array) -> list[Array]:
    """Return sets of points (Q, 3) whose hulls hold the mesh of `triangles` (T, 3, 3).

    There are none if the mesh's own hull fits it well. The latest answers are kept, since a robot
    is built again for each skill that moves other joints, and whenever a node is configured.
    """
    return [points.copy() for points in _cut_up(dense(triangles).tobytes())]


@lru_cache(maxsize=64)
def _cut_up(mesh: bytes) -> list[Array]:
    triangles = np.frombuffer(mesh).reshape(-1, 3, 3)
    if np.median(np.ptp(triangles, axis=(0, 1))) < CONCAVE:
        return []
    grid = _Grid(triangles)
    box = np.array([grid.origin, grid.origin + grid.side * (np.array(grid.shape) - 0.5)])
    parts = [_part(grid, triangles, box)]
    if parts[0].excess < CONCAVE:
        return []
    while len(parts) < _MOST_PARTS and parts[-1].excess > max(_FIT, 1.5 * grid.side):
        parts += _halves(grid, parts.pop())
        parts.sort(key=lambda part: part.excess)
    return [part.points for part in parts]


def _part(grid: _Grid, triangles: Array, box: Array) -> _Part:
    # Where three cuts meet inside the mesh, no triangle marks the part's corner.
    hull = convex_hull(np.vstack([triangles.reshape(-1, 3), grid.corners_inside(box)]))
    excess = grid.distances * grid.marked(hull.points[hull.simplices])
    worst = np.array(np.unravel_index(excess.argmax(), grid.shape))
    return _Part(
        excess=excess.max(),
        worst=worst,
        triangles=triangles,
        box=box,
        points=hull.points[hull.vertices],
    )


def _halves(grid: _Grid, part: _Part) -> list[_Part]:
    """Cut a part where its two hulls hold least: by its worst place, or in the middle."""
    cells = grid.centers(np.argwhere(grid.marked(part.triangles)))
    cells = np.random.default_rng(0).permutation(cells)[:_SAMPLE]
    cells = np.vstack([cells, part.points[:: 1 + len(part.points) // 100]])
    beside = grid.nearest[(slice(None), *part.worst)]
    places = grid.centers(np.array([part.worst, beside + 0.7 * np.sign(part.worst - beside)]))
    low = part.points.min(axis=0)
    high = part.points.max(axis=0)
    cuts = [(axis, place[axis]) for place in (*places, (low + high) / 2) for axis in range(3)]
    cuts = [(axis, at) for axis, at in cuts if low[axis] + 1e-3 < at < high[axis] - 1e-3]

    def volume(cut: tuple[int, float]) -> float:
        beyond = cells[:, cut[0]] - cut[1]
        sides = cells[beyond <= grid.side / 4], cells[beyond >= -grid.side / 4]
        return sum(convex_hull(side).volume if len(side) else np.inf for side in sides)

    axis, at = min(cuts, key=volume)
    halves = []
    for end, sign in enumerate((1.0, -1.0)):
        box = part.box.copy()
        triangles = _clipped(part.triangles, sign * (part.triangles[..., axis] - at))
        box[end, axis] = at
        if len(triangles) or len(grid.corners_inside(box)) == 8:
            halves.append(_part(grid, triangles, box))
    return halves


def _clipped(triangles: Array, heights: Array) -> Array:
    """Return the share of `triangles` whose `heights` (T, 3) above a plane are not negative."""
    is_above = heights >= 0
    counts = is_above.sum(axis=1)
    is_cut = (counts == 1) | (counts == 2)
    # Each cut triangle is turned so that the corner that is alone on its side comes first.
    is_alone_above = counts[is_cut] == 1
    order = ((is_above[is_cut] == is_alone_above[:, None]).argmax(axis=1)[:, None] + [0, 1, 2]) % 3
    a, b, c = np.take_along_axis(triangles[is_cut], order[..., None], axis=1).transpose(1, 0, 2)
    above_a, above_b, above_c = np.take_along_axis(heights[is_cut], order, axis=1).T[..., None]
    ab = a + (b - a) * above_a / (above_a - above_b)
    ac = a + (c - a) * above_a / (above_a - above_c)
    return np.concatenate(
        [
            triangles[counts == 3],
            np.stack([a, ab, ac], axis=1)[is_alone_above],
            np.stack([ab, b, c], axis=1)[~is_alone_above],
            np.stack([ab, c, ac], axis=1)[~is_alone_above],
        ]
    )
