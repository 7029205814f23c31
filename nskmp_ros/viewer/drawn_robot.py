"""A robot's meshes in the scene."""

from __future__ import annotations

import io
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array

#: A joint beside the arm whose range ends within this many metres of zero is a sliding finger.
_FINGER = 0.1
#: The colour of collision shapes that stand in for missing meshes.
_BARE = (0.85, 0.85, 0.85)


class DrawnRobot:
    """A `robot`'s visual meshes, or its collision shapes if some of those are missing.

    Args:
        server: viser's.
        name: Its own in the scene.
        color: Red, green, blue and opacity from 0 to 1, in place of its own looks.
    """

    def __init__(
        self, server: Any, robot: Any, name: str, color: tuple[float, ...] | None = None
    ) -> None:
        import yourdfpy
        from viser.extras import ViserUrdf

        for noisy in ("yourdfpy.urdf", "trimesh"):
            logging.getLogger(noisy).setLevel(logging.ERROR)
        options = {"build_collision_scene_graph": True, "load_collision_meshes": True}
        urdf = yourdfpy.URDF.load(
            io.BytesIO(robot.description.encode()), filename_handler=lambda fname: fname, **options
        )
        has_looks = all(link.visuals or not link.collisions for link in urdf.robot.links)
        self._root = server.scene.add_frame(
            name,
            False,
            position=robot.base_position,
            wxyz=wxyz(robot.base_orientation),
            visible=False,
        )
        tint: Any = color
        self._drawn = ViserUrdf(
            server,
            urdf,
            root_node_name=name,
            mesh_color_override=tint,
            collision_mesh_color_override=tint or _BARE,
            load_meshes=has_looks,
            load_collision_meshes=not has_looks,
        )
        self._limits: dict[str, Any] = self._drawn.get_actuated_joint_limits()
        self._own = set(robot.joint_names)
        self._shown: list[float] = []

    def show(self, joints: Mapping[str, float], opening: float | None = None) -> None:
        """Put it at some `joints`, by name. It is hidden unless those of the arm are among them.

        Other joints rest as the planner takes them to, but sliding fingers are at an `opening`
        from 0 to 1, or open.
        """
        self._root.visible = is_known = joints.keys() >= self._own
        if not is_known:
            return
        share = 1.0 if opening is None else opening
        posture = [
            joints.get(name, share * high if 0 < high <= _FINGER else min(max(0.0, low), high))
            for name, (low, high) in self._limits.items()
        ]
        if posture != self._shown:
            self._shown = posture
            self._drawn.update_cfg(np.array(posture))


def wxyz(quaternion: Any) -> Array:
    """Return a quaternion x, y, z, w in viser's order."""
    return np.roll(np.asarray(quaternion, float), 1)
