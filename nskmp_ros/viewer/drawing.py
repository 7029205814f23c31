"""The three-dimensional scene: the skill once, and then each snapshot."""

from __future__ import annotations

import io
import logging
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.vectors import resample
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Obstacle
from nskmp_ros.skills import Skill
from nskmp_ros.viewer.snapshot import Snapshot

#: The legend's entries.
COLORS = {
    "demonstrations": (150, 150, 150),
    "mean and spread": (0, 114, 178),
    "leader": (0, 158, 115),
    "way ahead": (230, 97, 0),
    "obstacles": (204, 82, 122),
}
_TAUGHT, _MEAN, _LEADER, _AHEAD, _OBSTACLE = COLORS.values()
#: The points with which the way ahead is drawn.
_POINTS = 100
#: The ellipsoids that show the spread along the path.
_ELLIPSOIDS = 12
#: Their size, in standard deviations.
_DEVIATIONS = 2.0


class Drawing:
    """Draws into the scene of viser's `server`.

    Attributes:
        center, size: Those of all that it shows at first, in metres.
    """

    def __init__(self, server: Any, skill: Skill, robot: Any) -> None:
        self._scene = scene = server.scene
        self._robot = None if robot is None else DrawnRobot(server, robot)
        shown = self._draw_skill(skill)
        if robot is not None:
            shown = np.vstack([shown, robot.base_position, robot.base_position + [0, 0, 0.6]])
        low = shown.min(axis=0)
        high = shown.max(axis=0)
        self.center = (low + high) / 2
        self.size = float(np.linalg.norm(high - low))
        below = 0.1 * self.size if robot is None else 0.0
        floor = (*self.center[:2], low[2] - below)
        scene.add_grid(
            "/floor",
            4,
            4,
            cell_size=0.1,
            section_size=0.5,
            position=floor,
            section_color=(190, 190, 190),
            cell_color=(225, 225, 225),
        )
        self._tip = scene.add_icosphere("/tip", 0.012, _AHEAD, visible=False)
        self._hand = scene.add_icosphere("/hand", 0.022, _LEADER, visible=False)
        self._path = self._lines("/ahead", [np.zeros((_POINTS, 3))], _AHEAD, 5)
        self._obstacles: list[tuple[object, Any]] = []

    def show(self, snapshot: Snapshot) -> None:
        """Move everything to where `snapshot` has it."""
        for handle, position in ((self._tip, snapshot.tip), (self._hand, snapshot.hand)):
            handle.visible = position is not None
            handle.position = handle.position if position is None else position
        self._path.visible = len(snapshot.path) > 1
        if self._path.visible:
            # viser leaves the old ends standing when a line gets fewer points.
            rows = np.arange(len(snapshot.path), dtype=float)
            even = resample(rows, snapshot.path, np.linspace(0, rows[-1], _POINTS))
            self._path.points = _segments([even])
        if self._robot is not None and snapshot.joints is not None:
            self._robot.show(snapshot.joints)
        self._show_obstacles(
            [each for each in snapshot.obstacles if not isinstance(each, HalfSpace)]
        )

    def _draw_skill(self, skill: Skill) -> Array:
        path = _spatial(skill.positions())
        takes = list(_spatial(skill.training.positions))
        if not skill.is_timed:
            takes += list(_spatial(skill.training.inputs))
            self._lines("/skill/leader", [_spatial(skill.inputs)], _LEADER, 2.5)
        self._lines("/skill/demonstrations", takes, _TAUGHT, 1)
        self._lines("/skill/mean", [path], _MEAN, 2.5)
        for row in np.linspace(0, len(path) - 1, _ELLIPSOIDS).astype(int):
            covariance = skill.position_covariances[row]
            variances, axes = np.linalg.eigh(np.pad(covariance, (0, 3 - len(covariance))))
            self._scene.add_icosphere(
                f"/skill/spread/{row}",
                1.0,
                _MEAN,
                scale=tuple(np.maximum(_DEVIATIONS * np.sqrt(variances.clip(0)), 1e-3).tolist()),
                opacity=0.12,
                cast_shadow=False,
                wxyz=wxyz(Rotation.from_matrix(axes * np.sign(np.linalg.det(axes))).as_quat()),
                position=path[row],
            )
        return np.vstack([path, *takes])

    def _lines(self, name: str, paths: list[Array], color: tuple[int, ...], width: float) -> Any:
        """Draw some paths, and return viser's handle of them.

        Args:
            name: Theirs in viser's scene.
            paths: Each (M, 3).
            color: Red, green and blue, from 0 to 255.
            width: In pixels.
        """
        segments = _segments(paths)
        return self._scene.add_line_segments(
            name, segments, color, thickness=width, thickness_units="screen"
        )

    def _show_obstacles(self, obstacles: list[Obstacle]) -> None:
        for _, handle in self._obstacles[len(obstacles) :]:
            handle.remove()
        del self._obstacles[len(obstacles) :]
        for index, obstacle in enumerate(obstacles):
            form = _form(obstacle)
            if index == len(self._obstacles) or self._obstacles[index][0] != form:
                add = getattr(self._scene, form[0])
                self._obstacles[index : index + 1] = [
                    (form, add(f"/obstacles/{index}", color=_OBSTACLE, **form[1]))
                ]
            handle = self._obstacles[index][1]
            turn = getattr(obstacle, "orientation", None)
            handle.position = obstacle.center
            handle.wxyz = wxyz((0, 0, 0, 1) if turn is None else turn)


class DrawnRobot:
    """A `robot`'s visual meshes, or its collision shapes if some of those are missing."""

    def __init__(self, server: Any, robot: Any) -> None:
        import yourdfpy
        from viser.extras import ViserUrdf

        for noisy in ("yourdfpy.urdf", "trimesh"):
            logging.getLogger(noisy).setLevel(logging.ERROR)
        options = {"build_collision_scene_graph": True, "load_collision_meshes": True}
        urdf = yourdfpy.URDF.load(
            io.BytesIO(robot.description.encode()), filename_handler=lambda fname: fname, **options
        )
        has_looks = all(link.visuals or not link.collisions for link in urdf.robot.links)
        server.scene.add_frame(
            "/robot", False, position=robot.base_position, wxyz=wxyz(robot.base_orientation)
        )
        self._drawn = ViserUrdf(
            server,
            urdf,
            root_node_name="/robot",
            collision_mesh_color_override=(0.85, 0.85, 0.85),
            load_meshes=has_looks,
            load_collision_meshes=not has_looks,
        )
        limits: dict[str, Any] = self._drawn.get_actuated_joint_limits()
        # The joints beside the arm rest as the planner takes them to, but short fingers are open.
        self._all = np.array(
            [high if 0 < high <= 0.1 else np.clip(0.0, low, high) for low, high in limits.values()]
        )
        self._own = [list(limits).index(name) for name in robot.joint_names]

    def show(self, joints: Array) -> None:
        """Put the arm at `joints` (J,)."""
        self._all[self._own] = joints
        self._drawn.update_cfg(self._all)


def wxyz(quaternion: Any) -> Array:
    """Return a quaternion x, y, z, w in viser's order."""
    return np.roll(np.asarray(quaternion, float), 1)


def _spatial(points: Array) -> Array:
    return np.pad(points, [(0, 0)] * (points.ndim - 1) + [(0, 3 - points.shape[-1])])


def _segments(paths: list[Array]) -> Array:
    return np.concatenate([np.stack([p[:-1], p[1:]], axis=1) for p in paths]).astype(np.float32)


def _form(obstacle: Obstacle) -> tuple[str, dict[str, Any]]:
    if isinstance(obstacle, Box):
        return "add_box", {"dimensions": tuple(obstacle.size.tolist())}
    if isinstance(obstacle, Cylinder):
        return "add_cylinder", {"radius": obstacle.radius, "height": obstacle.height}
    return "add_icosphere", {"radius": obstacle.bounding_radius}
