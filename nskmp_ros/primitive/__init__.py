"""Kernelized movement primitives with a soft null space, on NumPy and SciPy alone."""

from nskmp_ros.primitive.kmp import KMP
from nskmp_ros.primitive.posterior import MAX_SIZE

__all__ = ["KMP", "MAX_SIZE"]
