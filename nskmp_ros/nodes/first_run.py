"""What a new installation does once: it builds the ROS interfaces and compiles the kernels.

`python -m nskmp_ros.nodes.first_run` does both now, side by side. So does `nskmp demo`.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from nskmp_ros.common.errors import NskmpError
from nskmp_ros.nodes.interfaces import check_interfaces, require_interfaces
from nskmp_ros.runtime.kernels import load_every_kernel


@contextmanager
def preparing() -> Iterator[None]:
    """Build whatever is not up to date by the end of the block, so that no node has to.

    The interfaces are built during the block too, since their first steps use only one core.

    Raises:
        SetupError: If ROS or a tool is missing, which is found before any long work begins.
    """
    check_interfaces()
    with ThreadPoolExecutor(1) as builder:
        interfaces = builder.submit(require_interfaces)
        yield
        load_every_kernel()
        interfaces.result()


if __name__ == "__main__":
    try:
        with preparing():
            pass
    except NskmpError as error:
        sys.exit(f"nskmp: {error}")
