"""The extent of the mesh that a marker names."""

from __future__ import annotations

import tempfile
from functools import lru_cache
from pathlib import Path

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError, SetupError

#: A larger file takes too long to read between two targets.
MAX_BYTES = 20_000_000


@lru_cache(maxsize=256)
def mesh_corners(resource: str, embedded: bytes) -> Array:
    """Return the two corners (2, 3) of the box round a mesh, in metres.

    It is the file `embedded` in the marker, or else the one on this host that `resource` names.
    """
    try:
        from nskmp_ros.robot.description.links import read_mesh
        from nskmp_ros.robot.description.packages import Packages
    except SetupError:
        raise InputError("a MESH_RESOURCE needs Pinocchio: see docs/install.md") from None
    if not embedded and not resource.startswith(("package://", "file://", "/")):
        raise InputError(
            f"a MESH_RESOURCE must be a package:// or a file://, got {resource[:200]!r}"
        )
    with tempfile.NamedTemporaryFile(suffix=Path(resource).suffix[:8]) as copy:
        copy.write(embedded)
        copy.flush()
        path = Path(copy.name) if embedded else Packages((), None).file(resource)
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"its mesh has more than {MAX_BYTES:,} bytes")
        return read_mesh(path, resource)
