"""`python -m nskmp_ros.compiled` compiles every kernel now, so that no later start has to."""

import importlib
import sys
from contextlib import suppress

from nskmp_ros.compiled import load_kernels
from nskmp_ros.errors import NskmpError, SetupError

importlib.import_module("nskmp_ros.perception")
with suppress(SetupError):  # Without Pinocchio there is no whole arm to plan for.
    importlib.import_module("nskmp_ros.arm")
try:
    load_kernels()
except NskmpError as error:
    sys.exit(f"nskmp: {error}")
