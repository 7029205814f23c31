"""Eight numbers in single precision, on which a kernel works at once.

They are a vector of LLVM's, which names no instruction set. So a sum is one instruction with AVX,
and two with SSE2 or on Arm. Only kernels can call these functions: `lane_code.py` has their code.
"""

from __future__ import annotations

from typing import Annotated, Protocol

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.compiled.arrays import Layout

#: The number of lanes.
WIDTH = 8
#: Several `Lanes` in memory, as (count, WIDTH), and arrays of those.
LaneRows = Annotated[NDArray[np.float32], Layout(np.float32, 2, is_writable=True)]
LaneTable = Annotated[NDArray[np.float32], Layout(np.float32, 3, is_writable=True)]
LaneTables = Annotated[NDArray[np.float32], Layout(np.float32, 4, is_writable=True)]


class Lanes(Protocol):
    """Arithmetic goes lane by lane, in the order written. A number counts in every lane."""

    def __add__(self, other: Lanes | float) -> Lanes: ...
    def __sub__(self, other: Lanes | float) -> Lanes: ...
    def __mul__(self, other: Lanes | float) -> Lanes: ...
    def __truediv__(self, other: Lanes | float) -> Lanes: ...
    def __radd__(self, other: float) -> Lanes: ...
    def __rsub__(self, other: float) -> Lanes: ...
    def __rmul__(self, other: float) -> Lanes: ...
    def __rtruediv__(self, other: float) -> Lanes: ...
    def __abs__(self) -> Lanes: ...


def spread(value: float) -> Lanes:
    """Return `value` in every lane."""
    raise NotImplementedError


def read(rows: LaneRows, index: int) -> Lanes:
    """Return a row of an array."""
    raise NotImplementedError


def write(rows: LaneRows, index: int, values: Lanes) -> None:
    """Set a row of an array."""
    raise NotImplementedError


def lane(values: Lanes, index: int) -> float:
    """Return one lane."""
    raise NotImplementedError


def following(values: Lanes) -> Lanes:
    """Return in each lane the value of the next. The last keeps its own."""
    raise NotImplementedError


def root(values: Lanes) -> Lanes:
    """Return the square root in each lane."""
    raise NotImplementedError


def chosen(bits: int, a: Lanes, b: Lanes) -> Lanes:
    """Return `a` in the lanes whose bit is set, as by `exceeds`, and `b` in the others."""
    raise NotImplementedError


def lesser(a: Lanes, b: Lanes | float) -> Lanes:
    """Return the lesser in each lane, and `a` where either is NaN."""
    raise NotImplementedError


def greater(a: Lanes, b: Lanes | float) -> Lanes:
    """Return the greater in each lane, and `a` where either is NaN."""
    raise NotImplementedError


def exceeds(a: Lanes, b: Lanes | float) -> int:
    """Return a bit for each lane in which `a > b`, the first lane's lowest. NaN sets none."""
    raise NotImplementedError
