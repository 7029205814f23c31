"""Tables with a whole vector in a cell, as pandas saves a LeRobot dataset."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nskmp_ros.common.errors import FileError
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.array_names import AnyArray
from nskmp_ros.recordings.tables.table import Table, check_size
from nskmp_ros.recordings.tables.trees import recordings_in_tree


def _parts(cell: str) -> list[str]:
    return cell.strip().strip("[]()").replace(",", " ").split()


def _is_vector(cell: str) -> bool:
    cell = cell.strip()
    if not cell.startswith(("[", "(")):
        return False
    parts = _parts(cell)
    if len(parts) == 1 and cell == f"({parts[0]})":
        return False  # That is a spreadsheet's negative number. Python writes "(0.2,)".
    return bool(parts) and all(part.lstrip("+-.")[:1].isdigit() for part in parts)


def has_vectors(table: Table) -> bool:
    """Tell whether a table with a header has a vector in its first row."""
    return bool(table.titles and table.faults) and any(map(_is_vector, next(table.rows())))


def vector_recordings(table: Table, options: Options) -> Iterator[Recording]:
    """Yield its recording, with a column for each part of a vector."""
    if table.ragged:
        raise table.ragged
    arrays: dict[str, AnyArray] = {}
    for column, (title, first) in enumerate(zip(table.titles, next(table.rows()))):
        if _is_vector(first):
            arrays[title] = _vectors(table, column, len(_parts(first)))
        elif title:
            is_text = column in table.faults
            arrays[title] = np.array(table.texts(column)) if is_text else table.values[:, column]
    yield from recordings_in_tree(table.path, arrays, options)


def _vectors(table: Table, column: int, width: int) -> AnyArray:
    check_size(table.path, len(table.values), width)
    values = np.full((len(table.values), width), np.nan)
    for row, cell in enumerate(table.texts(column)):
        try:
            if parts := _parts(cell):
                values[row] = np.array(parts, float).reshape(width)
        except ValueError:
            cause = f"it is not a vector of {width} numbers, as that of the first row is"
            raise FileError(table.path, cause, table.place(row, column)) from None
    return values
