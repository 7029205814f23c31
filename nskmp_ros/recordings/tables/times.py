"""A table's time column, in whatever unit and from whatever start."""

from __future__ import annotations

import re
import reprlib
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError
from nskmp_ros.common.names import TIME_UNITS
from nskmp_ros.recordings.columns import Integers
from nskmp_ros.recordings.tables.table import Table

#: Seconds since 1970 in the years 2000 to 2100.
_EPOCH = (9.4e8, 4.2e9)
#: The nanoseconds in each unit. Spreadsheets and MATLAB count dates in days.
_NANOSECONDS = {unit: 10**9 // count for unit, count in TIME_UNITS.items()} | {
    "days": 86_400 * 10**9
}
#: No motion is sampled at shorter steps than this many seconds. As days, that is 1.7 s.
_SHORTEST_STEP = 2e-5
# Only differences count, so a date that is not year first need not be understood. Should it
# change, or the hour go from 12 to 1, the time goes back and is refused.
_DATE_TIME = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T /]|[^:]{6,20} )?"
    r"(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))? ?(Z|[-+]\d\d:?\d\d)?(?:[AaPp][Mm])?"
)


def read_times(table: Table, column: int, unit: str = "") -> Integers:
    """Return nanoseconds since the first row. Without a `unit`, only a sure one is taken."""
    if column in table.faults and np.isnan(table.values[:, column]).all():
        times = _dates(table, column)
        unit = "ns"
    else:
        written = table.complete(column)
        if np.abs(written).max() < 1e6:
            times = written - written[0]
        else:
            # Floats would round an epoch time to a fraction of a microsecond.
            cells = zip(table.texts(column), written)
            exact = [Decimal(table.notation.plain(text) if value else 0) for text, value in cells]
            times = np.array([float(each - exact[0]) for each in exact])
        unit = unit or _unit(table, column, float(written[0]), times)
    scale = _NANOSECONDS[unit]
    if (absurd := np.flatnonzero(np.abs(times) > 4e18 / scale)).size:
        place = table.place(absurd[0], column)
        raise FileError(table.path, "the time is centuries from that of the first row", place)
    return np.rint(times * scale).astype(np.int64)


def _unit(table: Table, column: int, start: float, times: Array) -> str:
    """Return the one unit that makes sense of a time column, or raise.

    Args:
        table: The table, for messages.
        column: The index of its time.
        start: The first row's time, as it is written.
        times: Each row's time since then, in the same unknown unit, (T,).
    """
    steps = np.abs(np.diff(np.clip(times, -1e30, 1e30)))
    if not steps.any():
        if len(steps) and abs(start) > _EPOCH[0]:
            cause = "the time never advances; a spreadsheet may have rounded it (see --rate)"
            raise FileError(table.path, cause, table.place(0, column))
        return "s"
    step = float(np.median(steps[steps > 0]))
    for unit, count in TIME_UNITS.items():
        if _EPOCH[0] < start / count < _EPOCH[1] and step / count <= 2:
            return unit
    if step < _SHORTEST_STEP:
        cause = f"steps of {step:.3g} are too short for seconds: for a spreadsheet's dates, give "
        raise FileError(table.path, cause + "--time-unit days", table.place(0, column))
    if step <= 2 or np.abs(times).max() <= 300:
        return "s"
    if step >= 5e5:
        return "ns"
    cause = f"steps of {step:g} do not look like seconds: give --time-unit s, ms, us or ns"
    raise FileError(table.path, cause, table.place(0, column))


def _dates(table: Table, column: int) -> Array:
    """Return the nanoseconds since the first row, from a column of dates and times of day."""
    times = []
    for row, text in enumerate(table.texts(column)):
        if (time := _date(text)) is None:
            cause = f"{reprlib.repr(text)} is neither a number nor like 2024-01-31 12:00:00.5"
            raise FileError(table.path, cause, table.place(row, column))
        times.append(time)
    return np.array([float(time - times[0]) for time in times])


def _date(text: str) -> int | None:
    """Return a date and time of day in nanoseconds since 1970, or None if `text` is none."""
    if match := _DATE_TIME.fullmatch(text):
        year, month, day = (int(part or 1) for part in match.groups()[:3])
        zone = (match[8] or "Z").replace("Z", "+0000").replace(":", "")
        with suppress(ValueError):
            offset = timezone(timedelta(hours=int(zone[:3]), minutes=int(zone[0] + zone[3:])))
            hour, minute, second = map(int, match.groups()[3:6])
            moment = datetime(year, month, day, hour, minute, second, tzinfo=offset)
            return int(moment.timestamp()) * 10**9 + int((match[7] or "").ljust(9, "0")[:9])
    return None
