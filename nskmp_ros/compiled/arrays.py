"""Annotations for a kernel's arrays, from which its one compiled signature is read.

Every array is C-contiguous. A kernel may write only to those whose name begins with `Out`.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nskmp_ros.common.checks import Array


class Layout(NamedTuple):
    """The kind of array that a kernel takes."""

    dtype: DTypeLike
    dimensions: int
    is_writable: bool = False
    is_contiguous: bool = True


Vector = Annotated[Array, Layout(float, 1)]
Matrix = Annotated[Array, Layout(float, 2)]
#: Matrices of one shape, as (count, rows, columns).
Matrices = Annotated[Array, Layout(float, 3)]
Indices = Annotated[NDArray[np.intp], Layout(np.intp, 1)]
IndexMatrix = Annotated[NDArray[np.intp], Layout(np.intp, 2)]
Flags = Annotated[NDArray[np.bool_], Layout(bool, 1)]

OutVector = Annotated[Array, Layout(float, 1, is_writable=True)]
OutMatrix = Annotated[Array, Layout(float, 2, is_writable=True)]
OutMatrices = Annotated[Array, Layout(float, 3, is_writable=True)]
OutIndices = Annotated[NDArray[np.intp], Layout(np.intp, 1, is_writable=True)]
OutIndexMatrix = Annotated[NDArray[np.intp], Layout(np.intp, 2, is_writable=True)]
OutFlags = Annotated[NDArray[np.bool_], Layout(bool, 1, is_writable=True)]


def dense(values: object) -> Array:
    """Return `values` as contiguous floats, copying only if they are not."""
    return np.ascontiguousarray(values, float)
