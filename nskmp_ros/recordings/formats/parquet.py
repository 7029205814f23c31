"""Parquet tables, alone or in a LeRobot dataset. Pictures are never read."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.names import BOOKKEEPING, key
from nskmp_ros.common.text import read_text
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.formats.bounded import within_limits
from nskmp_ros.recordings.formats.libraries import check_unpacked, library
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.arrays import Stated
from nskmp_ros.recordings.tables.table import check_size
from nskmp_ros.recordings.tables.trees import recordings_in_tree

#: Where a LeRobot dataset describes itself.
INFO = Path("meta", "info.json")


class _Described(NamedTuple):
    """What a LeRobot dataset says: `facts` such as its rate, and the `names` in each vector."""

    facts: dict[str, Any]
    names: dict[str, list[str]]


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield the episodes in a Parquet file."""
    parquet = library("pyarrow.parquet", "Parquet")
    types = library("pyarrow.types", "Parquet")
    tree = within_limits(path, "a Parquet file", lambda: _tree(path, parquet, types))
    described = _described(Path(path))
    yield from recordings_in_tree(path, tree | described.facts, options, Stated(described.names))


def _tree(path: str, parquet: Any, types: Any) -> dict[str, Any]:
    """Return the columns that hold numbers, vectors or labels, by name."""
    schema = parquet.read_schema(path)
    names = [each.name for each in schema if _is_wanted(each.name, each.type, types)]
    texts = [name for name in names if "string" in str(schema.field(name).type)]
    with parquet.ParquetFile(path, read_dictionary=texts) as file:
        _check_size(path, file.metadata, names)
        table = file.read(names, use_threads=False).flatten().flatten()
    return {name: _array(column, types) for name, column in zip(table.column_names, table)}


def _is_wanted(name: str, kind: Any, types: Any) -> bool:
    if types.is_struct(kind):
        return all(_is_wanted("", field.type, types) for field in kind)
    if "string" in str(kind):
        return key(name) in BOOKKEEPING
    kind = kind.value_type if hasattr(kind, "value_type") else kind
    return bool(types.is_primitive(kind)) and not name.startswith("__index")


def _check_size(path: str, metadata: Any, names: list[str]) -> None:
    check_size(path, metadata.num_rows, 1)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    every = (group.column(index) for group in groups for index in range(group.num_columns))
    starts = tuple(f"{name}." for name in names)
    chunks = [chunk for chunk in every if f"{chunk.path_in_schema}.".startswith(starts)]
    size = sum(chunk.total_uncompressed_size for chunk in chunks)
    check_unpacked(path, size, sum(chunk.num_values for chunk in chunks))


def _array(column: Any, types: Any) -> Any:
    if types.is_dictionary(column.type):
        return np.array([(text or "")[:100] for text in column.to_pylist()])
    if not types.is_primitive(column.type):
        vectors = column.combine_chunks()
        if not len(vectors) or vectors.null_count or types.is_struct(column.type):
            return column.to_pylist()
        # Python's lists would take four times the memory. Vectors of unequal lengths are refused.
        rows = vectors.to_numpy(zero_copy_only=False)
        return np.stack(rows) if len(set(map(len, rows))) == 1 else column.to_pylist()
    values = column.to_numpy()
    if values.dtype.kind in "mM":
        return (values - values[0]) / np.timedelta64(1, "s")
    return values


def _described(file: Path) -> _Described:
    """Return the rate and the names of each vector, if the file is in a LeRobot dataset."""
    places = [folder / INFO for folder in list(file.resolve().parents)[:4]]
    if (info := next((place for place in places if place.is_file()), None)) is None:
        return _Described({}, {})
    text = read_text(info, limit=2**22)
    try:
        described = json.loads(text)
        names = {name: _flat(each.get("names")) for name, each in described["features"].items()}
        return _Described({"fps": described.get("fps")}, names)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise FileError(info, "it is damaged, or does not describe a LeRobot dataset") from None


def _flat(names: Any) -> list[str]:
    """Return the names in a list, a list of lists, or a list under a key such as "motors"."""
    if isinstance(names, (list, dict)):
        parts = names.values() if isinstance(names, dict) else names
        return [name for part in parts for name in _flat(part)]
    return [names] if isinstance(names, str) else []
