"""Kernels are ready before the first cloud, and cost nothing to programs that filter none."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys
from types import SimpleNamespace

import nskmp_ros
from nskmp_ros.control import Settings
from nskmp_ros.perception import CloudFilter, Senses, grid, merging

assert "numba" not in sys.modules
{}
assert all("dispatcher" in vars(each) for each in (grid._count_points, merging._cut_boxes))
"""


@pytest.mark.sweep
@pytest.mark.parametrize(
    "made", ["CloudFilter()", "Senses(SimpleNamespace(settings=Settings()), 'world')"]
)
def test_constructors_load_the_kernels_and_imports_do_not(made):
    subprocess.run([sys.executable, "-c", SCRIPT.format(made)], check=True, timeout=300)
