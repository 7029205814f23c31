"""PlotJuggler's CSV export: every series side by side, empty where it has no sample."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from nskmp_ros.common.names import POSE, key, listing, standard_names
from nskmp_ros.recordings.columns import SI, Clock, Column
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.roles import cast, choose, finder
from nskmp_ros.recordings.selection import has_columns
from nskmp_ros.recordings.tables.table import Table
from nskmp_ros.recordings.tables.times import read_times

_POSE = re.compile(
    r"(.+?)(?:/pose|/transform){0,2}/(position|translation|point|orientation|rotation)/([xyzw])",
    re.IGNORECASE,
)
# By name, as the joint-state parser writes them; by number, as the generic one does.
_JOINT = re.compile(r"(.+?)/(?:([^/]+)/position|position[.\[/](\d+)\]?)", re.IGNORECASE)


def is_plotjuggler(table: Table) -> bool:
    """Tell whether a table is one of PlotJuggler's."""
    titles = [title.casefold() for title in table.titles if title]
    # The time loses its underscores in some hands, but the series still start like topics.
    return "__time" in titles or [t for t in titles if not t.startswith("/")] == ["time"]


def plotjuggler_columns(table: Table, options: Options) -> list[Column]:
    """Return the chosen topic's pose or joints. With none in the file, every series is taken."""
    if table.ragged:
        raise table.ragged
    series = _series(table, options)
    if not (options.leader or options.follower) and has_columns(series, options.outputs):
        return series
    topics: dict[str, list[Column]] = {}
    for column in series:
        if match := _POSE.fullmatch(column.title):
            axis = ("q" if match[2].lower().endswith("tation") else "") + match[3].lower()
            if axis in POSE:
                topics.setdefault(match[1], []).append(replace(column, name=axis))
        elif match := _JOINT.fullmatch(column.title):
            joint = replace(column, name=match[2] or f"position_{match[3]}", unit=SI)
            topics.setdefault(match[1], []).append(joint)
    # An inertial sensor has an orientation, but is not a motion to learn.
    likely = [t for t, columns in topics.items() if not all(c.name in POSE[3:] for c in columns)]
    if not (likely or options.leader or options.follower):
        return series
    # Any other branch of the tree of series can be chosen too, such as /cmd_vel/linear.
    for name in filter(None, (options.leader, options.follower)):
        if key(name) not in map(key, topics):
            branch = f"/{name.strip('/')}/".casefold()
            for column in series:
                if (path := "/" + column.title.lstrip("/")).casefold().startswith(branch):
                    leaf = replace(column, name=key(path[len(branch) :]))
                    topics.setdefault(name, []).append(leaf)
    branches = dict.fromkeys([*topics, *(c.title.rpartition("/")[0] for c in series)])
    chosen = choose(
        table.path, options, likely, finder(table.path, branches, "topic"), listing(branches)
    )
    return cast(topics.get(chosen.leader or "", []), topics.get(chosen.follower, []))


def _series(table: Table, options: Options) -> list[Column]:
    """Return each series, on a clock of just the rows in which it has a sample."""
    titles = [title.casefold() for title in table.titles]
    time = titles.index("__time" if "__time" in titles else "time")
    times = read_times(table, time, options.time_unit or "")
    order = np.argsort(times, kind="stable")
    clocks: dict[bytes, Clock] = {}
    series = []
    for index, name in enumerate(standard_names(table.titles)):
        values = table.values[order, index]
        sampled = ~np.isnan(values)
        if index != time and name and sampled.any():
            if (pattern := np.packbits(sampled).tobytes()) not in clocks:
                clocks[pattern] = Clock(times[order][sampled], table.lines[order][sampled])
            is_default = sampled.sum() > 1 and "/header/" not in table.titles[index].casefold()
            column = Column(name, values[sampled], clocks[pattern], table.titles[index])
            series.append(replace(column, fault=table.faults.get(index), is_default=is_default))
    return series
