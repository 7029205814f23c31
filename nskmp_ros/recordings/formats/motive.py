"""OptiTrack Motive's CSV export: settings, then several header rows that describe each column."""

from __future__ import annotations

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import POSE, POSITION, key, listing, split_unit, unit_named
from nskmp_ros.recordings.columns import Clock, Column
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.roles import cast, choose, finder
from nskmp_ros.recordings.tables.table import Table
from nskmp_ros.recordings.tables.times import read_times

logger = get_logger(__name__)

_KINDS = ("rigid_body", "bone", "marker")


def is_motive(table: Table) -> bool:
    """Tell whether a table is one of Motive's."""
    return {"format_version", "position"} <= {key(cell) for row in table.preamble for cell in row}


def motive_columns(table: Table, options: Options) -> list[Column]:
    """Return the pose of the chosen rigid body, bone or marker, in Motive's own axes."""
    width = table.values.shape[1]
    header = [[*row, *[""] * width][:width] for row in table.preamble]
    keys = [[key(cell) for cell in row] for row in header]
    kinds = next((i for i, row in enumerate(keys) if set(_KINDS) & set(row)), len(keys))
    measures = next((i for i, row in enumerate(keys) if "position" in row), len(keys))
    if not kinds + 1 < measures < len(keys) - 1:
        raise FileError(table.path, "Motive's header rows are incomplete: export them all")
    first = next(row for row in table.preamble if "format_version" in map(key, row))
    settings = dict(zip(map(key, first), first[1:]))
    if not (unit := unit_named(settings.get("length_units", options.unit or "m"))):
        raise FileError(table.path, f"unknown length unit {listing([settings['length_units']])}")
    titles = [key(split_unit(cell).name) for cell in header[measures + 1]]
    if "time" not in titles:
        raise FileError(table.path, "Motive's column Time (Seconds) is missing")
    clock = Clock(read_times(table, titles.index("time"), "s"), table.lines)

    bodies: dict[str, dict[str, int]] = {}
    likely: list[str] = []
    for kind in _KINDS:
        for index in range(width):
            axis = {"position": "", "rotation": "q"}.get(keys[measures][index], "?")
            if keys[kinds][index] == kind and (axis := axis + keys[measures + 1][index]) in POSE:
                bodies.setdefault(header[kinds + 1][index] or kind, {}).setdefault(axis, index)
        likely = likely or list(bodies)

    def columns(body: str) -> list[Column]:
        found = bodies[body]
        if "qx" in found and "qw" not in found:
            cause = "only its position is read: export quaternions, not Euler angles"
            logger.warning("%s: %s: %s", table.path, body, cause)
        if not set(POSITION) <= set(found):
            raise FileError(table.path, "its position lacks X, Y or Z", body)
        return [
            Column(axis, table.values[:, i], clock, "", unit, fault=table.faults.get(i))
            for axis in (POSE if "qw" in found else POSITION)
            if (i := found.get(axis)) is not None
        ]

    find = finder(table.path, bodies, "rigid body or marker")
    leader, follower = choose(table.path, options, likely, find, listing(bodies))
    return cast(columns(leader) if leader else [], columns(follower))
