"""What the pictures of simulated runs share: the backdrop, the light, and the paths' styles."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from nskmp_ros.common.checks import Array
from nskmp_ros.sim.camera import Camera
from nskmp_ros.sim.world import World

#: The colour of text.
INK = "#1f2733"
#: The style of a path as it was taught,
NOMINAL: dict[str, Any] = {"color": INK, "linewidth": 1.8, "dashes": (2.5, 1.8)}
#: and as the simulated tip took it.
EXECUTED: dict[str, Any] = {"color": "#f2550a", "linewidth": 3.0}
#: The backdrop's colour at the top of the picture,
TOP = np.array([0.76, 0.81, 0.89])
#: and at the bottom.
_BOTTOM = np.array([0.91, 0.93, 0.96])
_UP = np.array([0.0, 0.0, 1.0])


def photograph(
    camera: Camera, world: World, table: float | None = None, sky: Array | None = None
) -> Array:
    """Return the view (H, W, 3), with the floor replaced by a backdrop with soft shadows.

    Args:
        table: The height of a table's top, in metres, on which shadows fall too.
        sky: One colour (3,) for the backdrop, in place of its gradient.
    """
    light = 2 * _UP - 1.5 * camera.axes[2] - camera.axes[0]
    colors, depth = camera.render(
        world, lightDirection=light, lightAmbientCoeff=0.55, lightDiffuseCoeff=0.48
    )
    points = camera.unproject(depth)
    backdrop = ~(points[..., 2] > world.floor_height + 0.003)
    # What a camera high above sees standing on a surface casts the shadow.
    above = Camera(camera.target + 8 * _UP, camera.target, 240, 240, 20)
    heights = above.points(world)[..., 2]

    def lit(pixels: Any, surface: float) -> Array:
        covered = gaussian_filter((heights > surface + 0.01).astype(float), 3)
        columns, rows = above.project(np.nan_to_num(points[pixels], nan=1e3)).T
        return np.asarray(1 - 0.25 * map_coordinates(covered, [rows, columns], order=1)[:, None])

    if sky is None:
        sky = np.linspace(TOP, _BOTTOM, camera.height)[:, None]
    sky = np.broadcast_to(sky, colors.shape)
    image: Array = colors / 255
    image[backdrop] = sky[backdrop] * lit(backdrop, world.floor_height)
    if table is not None:
        top = np.abs(points[..., 2] - table) < 0.001
        image[top] *= lit(top, table)
    return image
