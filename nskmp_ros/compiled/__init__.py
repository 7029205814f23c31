"""Kernels: the hot loops, written in Python and compiled by Numba for this processor."""

from nskmp_ros.compiled.kernels import (
    allocating,
    inner,
    kernel,
    load_kernels,
    subroutine,
    threaded_kernel,
)

__all__ = ["allocating", "inner", "kernel", "load_kernels", "subroutine", "threaded_kernel"]
