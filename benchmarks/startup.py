"""What the compiled kernels add to a start, with and without their cache."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.harness import Target, run, targets

#: Prints the seconds that loading every kernel takes, once the package has been imported.
_LOAD = """
import time, nskmp_ros.arm, nskmp_ros.perception
from nskmp_ros.compiled import load_kernels
began = time.perf_counter()
load_kernels()
print(time.perf_counter() - began)
"""


def measure(arguments: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NSKMP_CACHE": cache, "TMPDIR": cache}
        cold, *warm = (
            float(subprocess.check_output([sys.executable, "-c", _LOAD], env=variables))
            for _ in range(2 if arguments.quick else 6)
        )
    targets(
        [
            Target("compiling every kernel", "an empty cache", cold, 60, unit=" s"),
            Target("loading every kernel", "a full cache", float(np.median(warm)), 1, unit=" s"),
        ]
    )


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
