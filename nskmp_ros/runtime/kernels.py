"""Loading every kernel of the package ahead of its use."""

import importlib
from contextlib import suppress

from nskmp_ros.common.errors import SetupError
from nskmp_ros.compiled import load_kernels


def load_every_kernel() -> None:
    """Import every module that has kernels, and load them."""
    importlib.import_module("nskmp_ros.runtime.senses")
    with suppress(SetupError):  # Without Pinocchio there is no whole arm to plan for.
        importlib.import_module("nskmp_ros.tasks.arm_follower")
    load_kernels()
