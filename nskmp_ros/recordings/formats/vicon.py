"""Vicon's CSV export: sections, each with a name, a rate, and three rows that describe columns."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import takewhile

from nskmp_ros.common.names import key, unit_named
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.layout import split
from nskmp_ros.recordings.tables.table import Table, table_under

#: The sections that are learned from before any other.
_MOTIONS = ("trajectories", "objects", "segments")
_SECTION = re.compile(
    r'^[ "]*(?P<name>[^\W\d][^\n,;\t"]*)[,;\t "]*\n[ "]*(?P<rate>\d+(?:\.\d+)?)[,;\t "]*\n.*\n'
    r'[ "]*Frame[ "]*(?P<separator>[,;\t])[ "]*Sub Frame',
    re.MULTILINE | re.IGNORECASE,
)


def vicon_table(path: str, text: str, options: Options) -> Table | None:
    """Return the first section of markers or bodies, or None if the text is not Vicon's."""
    sections = list(_SECTION.finditer(text)) if "sub frame" in text[:200_000].lower() else []
    if not sections:
        return None
    motions = [each for each in sections if each["name"].strip().lower() in _MOTIONS]
    section = (motions or sections)[0]
    lines = text.split("\n")
    first = text.count("\n", 0, section.start())
    separator = section["separator"]
    groups = split(lines[first + 2], separator)
    titles = split(lines[first + 3], separator)
    units = split(lines[first + 4] if first + 4 < len(lines) else "", separator)
    later = [text.count("\n", 0, e.start()) for e in sections if e.start() > section.start()]
    body = takewhile(lambda k: k not in later, range(first + 5, len(lines)))
    rows = {k: split(lines[k], separator) for k in body}
    table = table_under(path, _titles(groups, titles, units), rows, options)
    return replace(table, rate=float(section["rate"]), has_bodies=bool(motions))


def _titles(groups: list[str], titles: list[str], units: list[str]) -> list[str]:
    """Name each column for its marker, without the subject unless there are several."""
    short = [group.rpartition(":")[2].strip() for group in groups]
    whole = [group.strip() for group in groups]
    names = short if len(set(short)) == len(set(whole)) else whole
    owner = ""
    named = []
    padding = [""] * len(titles)
    for name, title, unit in zip(names + padding, titles, units + padding):
        owner = name or owner
        axis = title.strip().lower()
        if axis in ("rx", "ry", "rz") and "rw" not in map(key, titles):
            axis = f"rotvec_{axis[1]}"  # Vicon's helical angles.
        elif axis in ("tx", "ty", "tz"):
            axis = axis[1]
        stated = f" ({unit_named(unit)})" if unit_named(unit) else ""
        named.append(f"{owner}_{axis}{stated}" if owner and axis else title)
    return named
