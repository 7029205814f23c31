"""`python -m nskmp_ros.compiled` compiles every kernel now, so that no later start has to."""

import sys

from nskmp_ros.common.errors import NskmpError
from nskmp_ros.runtime.kernels import load_every_kernel

try:
    load_every_kernel()
except NskmpError as error:
    sys.exit(f"nskmp: {error}")
