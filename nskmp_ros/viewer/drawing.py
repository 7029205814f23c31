"""The three-dimensional scene of each snapshot."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import printable
from nskmp_ros.geometry.vectors import resample
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Obstacle, Sphere
from nskmp_ros.runtime.shape_records import kind_of, orientation_of
from nskmp_ros.viewer.drawn_robot import DrawnRobot, wxyz
from nskmp_ros.viewer.snapshot import Snapshot
from nskmp_ros.viewer.taught import Taught

Color = tuple[int, int, int]
TAKES = (150, 150, 150)
MEAN = (0, 114, 178)
HAND = (0, 158, 115)
AHEAD = (230, 97, 0)
OBSTACLE = (204, 82, 122)
OBJECT = (226, 184, 40)
GHOST = (120, 94, 240)
#: The points with which the way ahead is drawn.
_POINTS = 100
#: The ellipsoids that show the spread along the path.
_ELLIPSOIDS = 12
#: Their size, in standard deviations.
_DEVIATIONS = 2.0
#: The radius in metres of the ball that marks the tool, and of that for the hand or the goal.
_TIP_RADIUS = 0.012
_HAND_RADIUS = 0.035
#: The opacity of what is not solid: a ghost, an assumed shape, a plane.
_FAINT = 0.3
#: With more obstacles than this, as from a cloud, only those that have names get labels.
_MOST_LABELS = 12
#: A label stands this many metres below its shape, clear of the arrows that point up.
_LABEL_GAP = 0.01
#: A plane's side, as a share of the scene's size.
_PLANE_SIDE = 0.75
#: A scene with an arm is at least this many metres across.
_ARM_SIZE = 1.4


class Solid(NamedTuple):
    """A `shape` as it is drawn. Its `label` may be "", and its `opacity` None."""

    shape: Obstacle
    color: Color
    label: str
    opacity: float | None = None


def solids(snapshot: Snapshot, has_arm: bool) -> Iterator[Solid]:
    """Yield all that a `snapshot` shows but for lines and arms."""
    if snapshot.tip is not None:
        yield Solid(Sphere(snapshot.tip, _TIP_RADIUS), AHEAD, "" if has_arm else "tool")
    if snapshot.hand is not None:
        yield Solid(Sphere(snapshot.hand, _HAND_RADIUS), HAND, "hand")
    if snapshot.goal is not None:
        yield Solid(Sphere(snapshot.goal, _HAND_RADIUS / 2), HAND, "goal")
    yield from (Solid(shape, OBJECT, shape.label) for shape in snapshot.objects)
    numbers: Counter[str] = Counter()
    for shape in snapshot.obstacles:
        kind = kind_of(shape)
        numbers[kind] += 1
        if isinstance(shape, HalfSpace):
            yield Solid(shape, OBSTACLE, f"workspace limit {numbers[kind]}", _FAINT / 3)
        else:
            name = f"{kind} {numbers[kind]}" if len(snapshot.obstacles) <= _MOST_LABELS else ""
            yield Solid(shape, OBSTACLE, shape.label or name)
    yield from (Solid(shape, OBJECT, shape.label, _FAINT) for shape in snapshot.assumed)
    if snapshot.ghost is not None:
        yield Solid(Sphere(snapshot.ghost.tip, _TIP_RADIUS), GHOST, "replanned")


def legend(snapshot: Snapshot) -> dict[str, Color]:
    """Return the meaning of each colour that a `snapshot` may show."""
    taught = snapshot.taught
    entries = {"way ahead": AHEAD, "obstacles": OBSTACLE}
    if taught is not None:
        entries |= {"demonstrations": TAKES, "learned path": MEAN}
    if taught is not None and taught.hand is not None:
        entries["the hand's path"] = HAND
    if snapshot.ghost is not None:
        entries["replanned"] = GHOST
    return entries


class Drawing:
    """Draws into the scene of viser's `server`.

    Args:
        robot: The `Robot`, or None.
        extent: Points (P, 3) that span what it will show.

    Attributes:
        center, size: Those of all that it shows at first, in metres.
    """

    def __init__(self, server: Any, robot: Any, extent: Array) -> None:
        self._server = server
        self._scene = scene = server.scene
        self._robot = robot
        self._arm = None if robot is None else DrawnRobot(server, robot, "/robot")
        self._ghost: DrawnRobot | None = None
        if robot is not None:
            extent = np.vstack([extent, robot.base_position, robot.base_position + [0, 0, 0.6]])
        low = extent.min(axis=0)
        high = extent.max(axis=0)
        self.center = (low + high) / 2
        self.size = max(float(np.linalg.norm(high - low)), 0.1 if robot is None else _ARM_SIZE)
        below = 0.1 * self.size if robot is None else 0.002
        scene.add_grid(
            "/floor",
            4,
            4,
            cell_size=0.1,
            section_size=0.5,
            position=(*self.center[:2], low[2] - below),
            section_color=(190, 190, 190),
            cell_color=(225, 225, 225),
        )
        self._path = self._lines("/ahead", [np.zeros((_POINTS, 3))], AHEAD, 5)
        self._taught: Taught | None = None
        self._taught_handles: list[Any] = []
        self._solids: dict[str, tuple[object, Any]] = {}
        self._labels: dict[str, Any] = {}

    def show(self, snapshot: Snapshot) -> None:
        """Move everything to where `snapshot` has it."""
        if snapshot.taught is not self._taught:
            self._draw_taught(snapshot.taught)
        self._path.visible = len(snapshot.path) > 1
        if self._path.visible:
            # viser leaves the old ends standing when a line gets fewer points.
            rows = np.arange(len(snapshot.path), dtype=float)
            even = resample(rows, snapshot.path, np.linspace(0, rows[-1], _POINTS))
            self._path.points = _segments([even])
        if self._arm is not None:
            self._arm.show(snapshot.joints, snapshot.opening)
            if snapshot.ghost is not None and self._ghost is None:
                color = (*(np.array(GHOST) / 255).tolist(), _FAINT)
                self._ghost = DrawnRobot(self._server, self._robot, "/ghost", color)
        if self._ghost is not None:
            self._ghost.show(snapshot.ghost.joints if snapshot.ghost else {})
        has_arm = self._arm is not None and bool(snapshot.joints)
        shown = [
            each._replace(shape=self._bounded(each.shape)) for each in solids(snapshot, has_arm)
        ]
        self._show_solids(shown)
        self._show_labels(_label_places(shown))

    def _draw_taught(self, taught: Taught | None) -> None:
        for handle in self._taught_handles:
            handle.remove()
        self._taught = taught
        self._taught_handles = handles = []
        if taught is None:
            return
        handles.append(self._lines("/taught/mean", taught.means, MEAN, 2.5))
        if taught.takes:
            handles.append(self._lines("/taught/takes", taught.takes, TAKES, 1))
        if taught.hand is not None:
            handles.append(self._lines("/taught/hand", [taught.hand], HAND, 2.5))
        if taught.covariances is not None:
            path = taught.means[0]
            for row in np.unique(np.linspace(0, len(path) - 1, _ELLIPSOIDS).astype(int)):
                handles.append(self._ellipsoid(row, path[row], taught.covariances[row]))

    def _ellipsoid(self, row: int, center: Array, covariance: Array) -> Any:
        variances, axes = np.linalg.eigh(covariance)
        return self._scene.add_icosphere(
            f"/taught/spread/{row}",
            1.0,
            MEAN,
            scale=tuple(np.maximum(_DEVIATIONS * np.sqrt(variances.clip(0)), 1e-3).tolist()),
            opacity=0.12,
            cast_shadow=False,
            wxyz=wxyz(Rotation.from_matrix(axes * np.sign(np.linalg.det(axes))).as_quat()),
            position=center,
        )

    def _lines(self, name: str, paths: Sequence[Array], color: Color, width: float) -> Any:
        """Draw some paths, and return viser's handle of them.

        Args:
            name: Theirs in viser's scene.
            paths: Each (M, 3).
            color: Red, green and blue, from 0 to 255.
            width: In pixels.
        """
        return self._scene.add_line_segments(
            name, _segments(paths), color, thickness=width, thickness_units="screen"
        )

    def _bounded(self, shape: Obstacle) -> Obstacle:
        """Return a `shape`, or for a plane a thin plate on it, in the middle of the scene."""
        if not isinstance(shape, HalfSpace):
            return shape
        normal = np.asarray(shape.normal)
        middle = self.center - ((self.center - shape.point) @ normal) * normal
        turn = Rotation.align_vectors([normal], [[0.0, 0.0, 1.0]])[0].as_quat()
        side = _PLANE_SIDE * self.size
        return Box(middle, (side, side, 1e-3), turn)

    def _show_solids(self, shown: Sequence[Solid]) -> None:
        numbers: Counter[Color] = Counter()
        drawn = {}
        for solid in shown:
            numbers[solid.color] += 1
            name = "/solids/{:02x}{:02x}{:02x}-{}".format(*solid.color, numbers[solid.color])
            add, form = _form(solid.shape)
            form |= {"color": solid.color, "opacity": solid.opacity}
            form["cast_shadow"] = solid.opacity is None
            former, handle = self._solids.pop(name, (None, None))
            if former != form:
                handle = getattr(self._scene, add)(name, position=solid.shape.center, **form)
            handle.position = solid.shape.center
            handle.wxyz = wxyz(orientation_of(solid.shape))
            drawn[name] = form, handle
        for _, handle in self._solids.values():
            handle.remove()
        self._solids = dict(drawn)

    def _show_labels(self, places: Mapping[str, Array]) -> None:
        for text in self._labels.keys() - places.keys():
            self._labels.pop(text).remove()
        for text, place in places.items():
            if text not in self._labels:
                name = f"/labels/{text.encode(errors='replace').hex()}"
                self._labels[text] = self._scene.add_label(
                    name, printable(text[:40]), position=place, anchor="top-center"
                )
            self._labels[text].position = place


def _label_places(shown: Sequence[Solid]) -> dict[str, Array]:
    """Return a place (3,) for each label. Shapes that have the same one share it."""
    groups: dict[str, list[Solid]] = {}
    for solid in shown:
        if solid.label:
            groups.setdefault(solid.label, []).append(solid)
    places = {}
    for text, group in groups.items():
        middle = np.mean([each.shape.center for each in group], axis=0)
        lowest = -max(each.shape.support(np.array([[0.0, 0.0, -1.0]]))[0] for each in group)
        places[text] = np.array([*middle[:2], lowest - _LABEL_GAP])
        if isinstance(shape := group[0].shape, Box) and text.startswith("workspace limit"):
            places[text] = shape.center + shape.axes @ (shape.size * [0.4, -0.4, 0.0])
    return places


def _segments(paths: Sequence[Array]) -> Array:
    return np.concatenate([np.stack([p[:-1], p[1:]], axis=1) for p in paths]).astype(np.float32)


def _form(shape: Obstacle) -> tuple[str, dict[str, Any]]:
    """Return the name of viser's function that draws a `shape`, and its sizes."""
    if isinstance(shape, Box):
        return "add_box", {"dimensions": tuple(shape.size.round(5).tolist())}
    if isinstance(shape, Cylinder):
        return "add_cylinder", {"radius": shape.radius, "height": shape.height}
    return "add_icosphere", {"radius": shape.bounding_radius}
