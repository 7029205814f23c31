"""The points of a `sensor_msgs/PointCloud2`, checked against the bytes that it holds."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.geometry.transforms import Message

#: Above a 4K depth image.
MAX_POINTS = 10_000_000
#: `PointField.datatype` for the floating-point kinds. Integers would have no known unit.
_FLOATS = {7: "f4", 8: "f8"}


def read_points(cloud: Message) -> NDArray[np.void]:
    """Return a view (height, width) of the cloud's bytes, with fields x, y and z."""
    height = cloud.height
    width = cloud.width
    step = cloud.point_step
    if height * width == 0:
        return np.empty((0, 0), [(name, "f4") for name in "xyz"])
    if height * width > MAX_POINTS:
        raise LimitError(f"the cloud has {height * width} points, and the limit is {MAX_POINTS}")
    fields = {field.name: field for field in cloud.fields}
    byte_order = ">" if cloud.is_bigendian else "<"
    formats = []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _FLOATS:
            raise InputError(f"the cloud has no FLOAT32 or FLOAT64 field {name!r}")
        formats.append(np.dtype(byte_order + _FLOATS[fields[name].datatype]))
        if fields[name].offset + formats[-1].itemsize > step:
            raise InputError(f"the cloud's field {name!r} lies beyond its point_step of {step}")
    # Some publishers leave row_step at zero.
    row_step = cloud.row_step if cloud.row_step and height > 1 else width * step
    if row_step < width * step:
        raise InputError(f"the cloud's row_step of {row_step} is less than a row of points")
    needed = (height - 1) * row_step + width * step
    if len(cloud.data) < needed:
        raise InputError(f"the cloud has {len(cloud.data)} bytes of the {needed} that it declares")
    offsets = [fields[name].offset for name in "xyz"]
    layout = np.dtype({"names": ["x", "y", "z"], "formats": formats, "offsets": offsets})
    return np.ndarray((height, width), layout, cloud.data, strides=(row_step, step))
