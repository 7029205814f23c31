"""Poses as arrays (..., 7): x, y, z, qx, qy, qz, qw. Their leading axes broadcast."""

from __future__ import annotations

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.transforms import Transform

#: The pose that neither moves nor turns.
ORIGIN = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0])
ORIGIN.setflags(write=False)


def compose(frame: Array, poses: Array) -> Array:
    """Return `poses`, which are given in `frame`, in the frame that `frame` is given in."""
    return _poses(_transform(frame) @ _transform(poses))


def relative(frame: Array, poses: Array) -> Array:
    """Return `poses` as they are seen from `frame`. It undoes `compose`."""
    return _poses(_transform(frame).inverse() @ _transform(poses))


def unturned(poses: Array) -> Array:
    """Return frames at the positions of `poses`, with the axes of the frame that they are in."""
    result = np.array(poses)
    result[..., 3:] = ORIGIN[3:]
    return result


def normalized(poses: Array) -> Array:
    """Return `poses` with their quaternions scaled to length one."""
    result = np.array(poses)
    result[..., 3:] /= np.linalg.norm(result[..., 3:], axis=-1, keepdims=True)
    return result


def mean_pose(poses: Array) -> Array:
    """Return the mean (7,) of poses (K, 7), whatever the signs of their quaternions."""
    quaternions = poses[:, 3:]
    mean = np.linalg.eigh(quaternions.T @ quaternions)[1][:, -1]
    return np.concatenate([poses[:, :3].mean(axis=0), np.copysign(1, mean @ quaternions[0]) * mean])


def _transform(poses: Array) -> Transform:
    # One pose is far quicker in plain floats.
    parts = tuple(poses.tolist() if poses.ndim == 1 else np.moveaxis(poses, -1, 0))
    return Transform(parts[:3], parts[3:])


def _poses(transform: Transform) -> Array:
    parts = (*transform.position, *transform.quaternion)
    if isinstance(parts[0], float):
        return np.array(parts)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)
