"""What every format is read into: named columns, each on the clock that it was sampled by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError

Integers = NDArray[np.int64]

#: The unit of a column that is in metres or radians, whatever the user declares for the rest.
SI = "SI"


@dataclass(frozen=True, eq=False)
class Clock:
    """When samples were taken, and where they are in the file.

    Attributes:
        times: Nanoseconds, shape (T,).
        rows: Line or message numbers, shape (T,).
        row_word: What messages call a row.
        labels: The demonstration of each sample, if the file says.
        lag: Nanoseconds from these times to the time of the bag that holds them.
    """

    times: Integers
    rows: Integers
    row_word: str = "line"
    labels: Sequence[str] | None = None
    lag: int = 0


@dataclass(frozen=True, eq=False)
class Column:
    """One quantity in time.

    Attributes:
        name: What a demonstration calls it.
        values: One for each time of the clock, with NaN for a gap, shape (T,).
        clock: Shared by the columns that were sampled together.
        title: What the file calls it, which selects it too.
        unit: The unit that the file states, SI, or "".
        frame: The frame that the file states, or "".
        fault: What to raise if the column is used.
        is_default: Whether it is used when the user names no columns.
    """

    name: str
    values: Array = field(repr=False)
    clock: Clock = field(repr=False)
    title: str = ""
    unit: str = ""
    frame: str = ""
    fault: FileError | None = None
    is_default: bool = True


class Recording(NamedTuple):
    """The columns of a file, or of its part that has a `label`."""

    columns: list[Column]
    label: str = ""
