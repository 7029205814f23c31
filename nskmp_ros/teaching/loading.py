"""From files and folders to demonstrations that belong together."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.names import TIME_NAMES, key, listing, standard_names
from nskmp_ros.recordings.columns import Clock, Column
from nskmp_ros.recordings.folders import PathLike, recordings_in
from nskmp_ros.recordings.limits import MAX_DEMONSTRATIONS, MAX_VALUES
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.readers import read_recordings
from nskmp_ros.recordings.selection import converted, find_columns
from nskmp_ros.recordings.tables.plain import named
from nskmp_ros.recordings.tables.table import read_table
from nskmp_ros.teaching.assembly import assemble
from nskmp_ros.teaching.demonstration import Demonstration


def load_demonstrations(
    paths: PathLike | Iterable[PathLike],
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    **options: Any,
) -> list[Demonstration]:
    """Read tables, exports, containers and bags, or folders of them.

    Args:
        paths: One file or folder, or several.
        inputs: The columns that drive the motion. By default `leader_*`, or else time.
        outputs: The columns to learn. By default, the rest.
        options: The other fields of `Options`, such as `unit="mm"` or `follower="/pose"`.

    Returns:
        Demonstrations with the same columns, in the same order and frame.

    Raises:
        FileError: With the file, the place in it, the cause, and any option that settles it.
    """
    if unknown := set(options) - {field.name for field in fields(Options)}:
        raise InputError(f"there is no option {listing(sorted(unknown))}")
    settings = Options(inputs, outputs, **options)  # type: ignore[arg-type]
    found: list[Demonstration] = []
    size = 0
    for path in recordings_in(paths):
        for demonstration in _read(path, settings):
            found.append(_like(demonstration, found[0]) if found else demonstration)
            size += demonstration.outputs.size + np.size(demonstration.inputs)  # type: ignore[arg-type]
            if len(found) > MAX_DEMONSTRATIONS or size > MAX_VALUES:
                limit = f"{MAX_DEMONSTRATIONS:,} demonstrations or {MAX_VALUES:,} values"
                raise FileError(path, f"the recordings are past the limit of {limit}")
    frames = {each.frame: each.source for each in found if each.frame}
    if len(frames) > 1:
        (first, source), (second, other), *_ = frames.items()
        raise FileError(other, f"it is in the frame {second}, and {source} is in {first}")
    frame = next(iter(frames), "")
    return [each if each.frame == frame else replace(each, frame=frame) for each in found]


def read_columns(path: PathLike, names: Sequence[str]) -> Array:
    """Return a text table's named columns, with no value missing, shape (rows, len(names))."""
    table = read_table(os.fspath(path), Options())
    if table.ragged:
        raise table.ragged
    if not table.titles:
        raise FileError(path, f"it needs a header that names {listing(names)}")
    bare, units = named(table)
    clock = Clock(table.lines, table.lines)
    columns = {
        Column(name, table.values[:, index], clock, table.titles[index], units[index]): index
        for index, name in enumerate(standard_names(bare))
        if name
    }
    if list(names) == ["t"]:  # The time goes by any of the names that it has in a recording.
        present = {key(column.name) for column in columns}
        names = [next((name for name in TIME_NAMES if name in present), "t")]
    chosen = [find_columns(table.path, list(columns), name)[0] for name in names]
    for column in chosen:
        table.complete(columns[column])
    return np.column_stack([converted(table.path, column, Options()).values for column in chosen])


def _read(path: str, options: Options) -> Iterator[Demonstration]:
    try:
        for columns, label in read_recordings(path, options):
            yield from assemble(path, columns, options, label)
    except MemoryError:
        raise FileError(path, "reading it takes more memory than this process may have") from None


def _like(demonstration: Demonstration, first: Demonstration) -> Demonstration:
    """Give a demonstration the first one's order and spelling of columns."""
    changes: dict[str, Any] = {}
    for side in ("input", "output"):
        have, wanted = (getattr(each, f"{side}_names") for each in (demonstration, first))
        if have != wanted:
            indices = {key(name): index for index, name in enumerate(have)}
            if len(indices) != len(have) or sorted(indices) != sorted(map(key, wanted)):
                raise FileError(
                    demonstration.source,
                    f"its {side}s are {listing(have or 't')}, and those of {first.source} are "
                    f"{listing(wanted or 't')}: choose with --{side}s",
                )
            order = [indices[key(name)] for name in wanted]
            changes[f"{side}s"] = getattr(demonstration, f"{side}s")[:, order]
            changes[f"{side}_names"] = wanted
    return replace(demonstration, **changes) if changes else demonstration
