"""The skill and the plan, as RViz draws them."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from nskmp_ros.common.checks import Array
from nskmp_ros.nodes.conversions import to_point, to_pose

_ELLIPSOIDS = 15
_DEVIATIONS = 2.0
_THINNEST = 0.001
_GREY = (0.6, 0.6, 0.6, 1.0)
_BLUE = (0.3, 0.55, 0.9, 0.2)
_ORANGE = (1.0, 0.55, 0.1, 1.0)
_RED = (0.85, 0.15, 0.2, 1.0)


def skill_markers(frame: str, nominal: Array, covariances: Array) -> list[Marker]:
    """Return the nominal path (N, 3), and ellipsoids of two deviations for (N, 2 or 3, same)."""
    markers = [_marker(frame, "nominal", Marker.LINE_STRIP, (0.003, 0, 0), _GREY, nominal)]
    size = covariances.shape[1]
    for index, row in enumerate(np.linspace(0, len(nominal) - 1, _ELLIPSOIDS).astype(int)):
        variances, axes = np.linalg.eigh(np.pad(covariances[row], (0, 3 - size)))
        axes *= np.sign(np.linalg.det(axes))  # A reflection is no rotation.
        diameters = np.maximum(2 * _DEVIATIONS * np.sqrt(variances.clip(0)), _THINNEST)
        marker = _marker(frame, "covariance", Marker.SPHERE, tuple(diameters), _BLUE)
        marker.id = index
        marker.pose = to_pose(nominal[row], Rotation.from_matrix(axes).as_quat())
        markers.append(marker)
    return markers


def plan_markers(frame: str, path: Array, references: Array) -> list[Marker]:
    """Return the way ahead (M, 3), and the places (P, 3) where references act on it."""
    markers = [
        _marker(frame, "plan", Marker.LINE_STRIP, (0.006, 0, 0), _ORANGE, path),
        _marker(frame, "references", Marker.SPHERE_LIST, (0.015,) * 3, _RED, references),
    ]
    for marker, fewest in zip(markers, (2, 1)):
        if len(marker.points) < fewest:  # RViz reports such a marker as an error.
            marker.action = Marker.DELETE
    return markers


def _marker(
    frame: str,
    name: str,
    kind: int,
    scale: tuple[float, ...],
    color: tuple[float, ...],
    points: Array | None = None,
) -> Marker:
    marker = Marker(header=Header(frame_id=frame), ns=name, type=kind, frame_locked=True)
    marker.scale.x, marker.scale.y, marker.scale.z = map(float, scale)
    marker.color = ColorRGBA(**dict(zip("rgba", color)))
    if points is not None:
        marker.points = [to_point(point) for point in points]
    return marker
