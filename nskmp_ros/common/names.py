"""What a column's name says: its role, its axis and its unit."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from nskmp_ros.common.errors import printable

POSITION = ("x", "y", "z")
QUATERNION = ("qx", "qy", "qz", "qw")
POSE = POSITION + QUATERNION
#: The frame of a Universal Robots controller's poses. It is `base_link`, turned by π about z.
UR_BASE = "base"

#: How many of each unit make a metre, a radian or a second.
LENGTH_UNITS = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "in": 1 / 0.0254}
ANGLE_UNITS = {"rad": 1.0, "deg": 180 / math.pi}
TIME_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

#: Names of the time column, the most trusted first.
TIME_NAMES = (
    *("t", "time", "timestamp", "time_stamp", "stamp", "header_stamp", "times", "timestamps"),
    *("elapsed", "elapsed_time", "seconds", "secs", "sec", "datetime", "date_time"),
)
_NUMBERED = ("", "_idx", "_index", "_no", "_nr", "_num", "_number")
DEMO_NAMES = tuple(
    word + ending
    for ending in (*_NUMBERED, "_id")
    for word in ("demo", "demonstration", "trial", "take", "episode")
)
FRAME_NAMES = ("frame", "frame_id", "header_frame_id")
COUNTER_NAMES = (
    *(word + ending for word in ("frame", "sample", "step", "row") for ending in _NUMBERED),
    *("index", "idx", "seq", "header_seq", "unnamed_0", "sub_frame", "task_index", "sequence"),
    *("counter", "packet_counter", "sample_counter", "frame_counter", "sample_time_fine"),
)
#: Columns that say when, where or which, and are not part of the motion.
BOOKKEEPING = frozenset(TIME_NAMES + DEMO_NAMES + FRAME_NAMES + COUNTER_NAMES)
#: The time of one source among several, such as "tool_time".
_CLOCK = re.compile(r".+_(times?|(time_?)?stamps?)")
#: What datasets note beside the motion. A finger is called "index" too, so not every index counts.
_NOTES = re.compile(
    r"(annotations?|language|meta(data)?)(_.*)?|.+_(len|id|(time_?)?stamps?|time)(_\d+)?"
    r"|(.*_)?((sub_?)?task|episode|frame|chunk|file|step|sample)_(index|idx)(_.*)?"
    r"|(.*_)?is_(first|last|terminal|pad|valid|intervention|(episode_)?success(ful)?)"
    r"|(.*_)?(discounts?|terminals?|terminated|truncated|timeouts?|seed)"
)
#: The last word of a prefix such as "hand_pos_", whose orientation has the prefix "hand_".
_POSITION_WORD = re.compile(r"(?<![^_])(pos|position|trans|translation|loc|location)_$")

#: The other ways to write each unit, as patterns.
_SPELLINGS = {
    "m": "met(er|re)s?",
    "cm": "centimet(er|re)s?",
    "mm": "millimet(er|re)s?",
    "in": "inch(es)?",
    "rad": "radians?",
    "deg": "degrees?|°",
    "s": "secs?|seconds?",
    "ms": "msecs?|millis|milliseconds?",
    "us": "μs|usecs?|micros|microseconds?",
    "ns": "nsecs?|nanos|nanosecs?|nanoseconds?",
}
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
#: A spreadsheet runs a cell that begins with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@")
#: A title and its unit, as in "x (mm)"...
_BRACKETED = re.compile(r"(.*)[(\[]([^()\[\]]*)[)\]]")
#: ...and as in "x_mm".
_SUFFIXED = re.compile(r"(.*)[_ /]([^_ /]+)")
#: An owner, a kind and a letter, as in "hand_qx".
_AXIS = re.compile(r"(.*_)?(q|t|p|pos)?([xyzw])")
_TURN = "(?:q|quat|quaternion|o|ori|orient|orientation|r|rot|rotation)"
#: A quaternion's parts as in hand_rot_x, x_quat, qx_hand and q_hand_x.
_ROTATIONS = (
    re.compile(rf"(?P<owner>.*_)?{_TURN}_?(?P<axis>[xyzw])"),
    re.compile(rf"(?P<owner>.*_)?(?P<axis>[xyzw])_?{_TURN}"),
    re.compile(rf"{_TURN}_?(?P<axis>[xyzw])(?P<owner>_.+|\d+)"),
    re.compile(r"(?:q|quat)(?P<owner>_.+_)(?P<axis>[xyzw])"),
)


class Title(NamedTuple):
    """A column's `name`, and the symbol of the `unit` that its title states, or ""."""

    name: str
    unit: str


class Coordinate(NamedTuple):
    """What a column measures: of the `owner` "hand_", the `axis` "qx". It is one of POSE, or ""."""

    owner: str
    axis: str


@lru_cache(maxsize=2**14)
def key(name: str) -> str:
    """Return what spellings of one name share: "Leader X" and "leaderX" give "leader_x"."""
    name = re.sub(r"(?<=[a-z]{2})(?=[XYZW]$)", "_", unicodedata.normalize("NFKC", name).strip())
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_") or name


def unit_named(word: str) -> str:
    """Return the symbol of a unit however it is spelled, or "" if `word` is none."""
    word = word.strip("()[] ").casefold()
    return next((u for u, more in _SPELLINGS.items() if re.fullmatch(f"{u}|{more}", word)), "")


def split_unit(title: str) -> Title:
    """Split a title such as "x (mm)", "x_mm" or "Time [s]" into its name and its unit."""
    title = unicodedata.normalize("NFC", from_cell(title)).translate(_WIDE_BRACKETS)
    if (match := _BRACKETED.fullmatch(title)) and (unit := unit_named(match[2])):
        return Title(match[1].strip() or title, unit)
    # Without brackets, only a time or an axis can be told from a name that ends like a unit.
    if (match := _SUFFIXED.fullmatch(title)) and (unit := unit_named(match[2])):
        name = match[1].strip()
        if unit in TIME_UNITS:
            is_unit = key(name) in TIME_NAMES
        else:
            is_unit = bool(axis_of(name).axis) and match[2].casefold() != "in"
        if is_unit:
            return Title(name, unit)
    return Title(title, "")


def axis_of(name: str) -> Coordinate:
    """Return the thing that a column measures and its axis. With no axis, the name is the thing."""
    if match := _AXIS.fullmatch(key(name)):
        owner, kind, letter = match.groups("")
        axis = f"q{letter}" if kind == "q" else letter
        if axis in POSE:
            return Coordinate(owner, axis)
    return Coordinate(name, "")


def thing_of(owner: str) -> str:
    """Return the prefix that a position shares with its orientation: "hand_pos_" gives "hand_"."""
    return _POSITION_WORD.sub("", owner)


def is_clock(name: str) -> bool:
    """Tell whether a name is that of a time with a prefix, such as "tool_time"."""
    return bool(_CLOCK.fullmatch(key(split_unit(name).name)))


def is_bookkeeping(name: str) -> bool:
    """Tell whether a column or an array is about the recording, and no part of the motion."""
    words = key(name)
    return words in BOOKKEEPING or bool(_NOTES.fullmatch(words) and not axis_of(name).axis)


def is_familiar(title: str) -> bool:
    """Tell whether a word is surely the title of a column."""
    name = key(split_unit(title).name)
    return name in TIME_NAMES + DEMO_NAMES or name.startswith("field_") or bool(axis_of(name).axis)


def standard_names(names: Sequence[str]) -> list[str]:
    """Spell the columns that the product knows in one way, and leave the others as they are."""
    keys = [key(name) for name in names]
    rotations = [_rotation(each) for each in keys]
    # Three angles are also called rot_x, rot_y and rot_z: it takes a w to make a quaternion.
    whole = {
        family for family, parts in Counter(f for f, _ in set(rotations)).items() if parts == 4
    }
    standard = []
    for name, each, (family, spelling) in zip(names, keys, rotations):
        if family in whole:
            standard.append(spelling)
        elif re.fullmatch(r"((leader|follower)_)?[xyz]", each):
            standard.append(each)
        else:
            standard.append(name)
    return standard


def _rotation(name: str) -> tuple[str, str]:
    """Return a rotation's column without its axis, and as a quaternion's part is spelled."""
    for pattern in _ROTATIONS:
        if match := pattern.fullmatch(name):
            owner = (match["owner"] or "").strip("_")
            at = match.start("axis")
            return f"{name[:at]}*{name[at + 1 :]}", f"{owner}_q{match['axis']}".lstrip("_")
    return "", ""


def as_cell(name: str) -> str:
    """Return a name as a CSV cell that neither a spreadsheet nor a terminal will act on."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name


def from_cell(cell: str) -> str:
    """Take off the apostrophe that `as_cell`, or a spreadsheet, puts before a formula."""
    return cell[1:] if cell[:1] == "'" and cell[1:].lstrip().startswith(_FORMULA_STARTS) else cell


def listing(names: Iterable[str], most: int = 40) -> str:
    """Join names for a message, cutting a long list short."""
    every = [name if len(name) <= 100 else name[:100] + "..." for name in names]
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more or "none"


def quaternions_in(names: Sequence[str]) -> list[list[int]]:
    """Return the indices of qx, qy, qz and qw, for each orientation that has all four."""
    groups: dict[str, dict[str, int]] = {}
    for index, (owner, axis) in enumerate(map(axis_of, names)):
        if axis in QUATERNION:
            groups.setdefault(owner, {})[axis] = index
    return [[group[axis] for axis in QUATERNION] for group in groups.values() if len(group) == 4]
