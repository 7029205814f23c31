"""`python -m nskmp_ros.compiled` compiles every kernel now, so that no later start has to."""

import sys

from nskmp_ros.compiled.kernels import load_every_kernel
from nskmp_ros.errors import NskmpError

try:
    load_every_kernel()
except NskmpError as error:
    sys.exit(f"nskmp: {error}")
