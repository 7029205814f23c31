"""The rate and the units that the lines above a table state."""

from __future__ import annotations

import re

from nskmp_ros.common.names import ANGLE_UNITS, LENGTH_UNITS, axis_of, unit_named
from nskmp_ros.recordings.tables.table import Table

_RATE = re.compile(
    r"(?:\b(?:sampl\w+|update|frame|data|capture)[ _]?(?:rate|freq\w*)"
    r"|^\W*(?:rate|frequency|fps|fs))"
    r"(?: ?[(\[]hz[)\]])?\s*[:= ]\s*(\d+(?:\.\d+)?) ?(khz|hz|fps)?\s*(?:[,;]|$)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\bunits?\s*[:= ]\s*([^\s,;]+)", re.IGNORECASE)
_IN_DEGREES = re.compile(r"inDegrees\s*=\s*yes", re.IGNORECASE)
#: What OpenSim keeps beside its angles.
_NO_ANGLE = re.compile(r"force|torque|moment|activation|^time$", re.IGNORECASE)


def _lines(table: Table) -> list[str]:
    return [" ".join(cells).strip()[:500] for cells in table.preamble]


def stated_rate(table: Table) -> float | None:
    """Return the samples a second, as in "Sample rate: 100 Hz"."""
    for match in filter(None, map(_RATE.search, _lines(table))):
        if float(match[1]) > 0:
            return float(match[1]) * (1000 if (match[2] or "").lower() == "khz" else 1)
    return table.rate or None


def with_stated_units(table: Table, names: list[str], units: list[str]) -> list[str]:
    """Fill in `units` from such lines as "Units: mm" and OpenSim's "inDegrees=yes"."""
    lines = _lines(table)
    stated = {unit_named(word) for line in lines for word in _UNIT.findall(line)}
    if any(map(_IN_DEGREES.search, lines)):
        stated.add("deg")
    lengths = list(stated & set(LENGTH_UNITS))
    angles = list(stated & set(ANGLE_UNITS))

    def unit_of(name: str) -> str:
        if axis_of(name).axis:
            candidates = lengths
        elif _NO_ANGLE.search(name):
            candidates = []
        else:
            candidates = angles
        return candidates[0] if len(candidates) == 1 else ""

    return [unit or unit_of(name) for name, unit in zip(names, units)]
