"""Kernels: the hot loops, written in Python and compiled by Numba for this processor."""

from nskmp_ros.compiled.kernels import inner, kernel, load_kernels, threaded_kernel

__all__ = ["inner", "kernel", "load_kernels", "threaded_kernel"]
