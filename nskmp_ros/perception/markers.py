"""The obstacles that a stream of `MarkerArray` edits leaves standing, by RViz's rules."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from nskmp_ros.common import names
from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.geometry.transforms import FrameError, Message, Transform
from nskmp_ros.perception.frames import Locate, find_frame, seconds
from nskmp_ros.perception.shapes import Kind, Outline
from nskmp_ros.perception.tracking import MEMORY, Track

#: The values of `Marker.action`.
ADD = 0
DELETE = 2
DELETEALL = 3

#: RViz takes shorter lifetimes, in seconds, to mean for ever.
_SHORTEST_LIFETIME = 1e-4
#: Seconds between looks at frame-locked markers, and at those that wait for a frame or for room.
_REVISIT = 0.02
#: A stamp further than this many seconds from its receipt comes from another clock.
_LATEST = 0.25
#: Markers past the limit are remembered up to this multiple of it, so that they can be deleted.
_OVERBOOKING = 10

Key = tuple[str, int]


@dataclass
class _Entry:
    outline: Outline
    stamp: float = 0.0
    locked: bool = False
    expires: float = math.inf
    parent: Transform | None = None
    #: When it was last placed, and when it last lay somewhere new.
    placed: float = -math.inf
    changed: float = -math.inf
    shapes: tuple[Obstacle, ...] = ()
    moving: bool = False
    tracks: list[Track] = field(default_factory=list)
    error: InputError | None = None

    @property
    def waits(self) -> bool:
        return isinstance(self.error, (FrameError, LimitError))


class MarkerBook:
    """Keeps markers by namespace and id, as obstacles in `frame`, at most `limit` of them.

    A marker that cannot be understood or placed is a `problem` until it is replaced, deleted
    or expires. What it last described stays an obstacle meanwhile.

    Attributes:
        touch_links: For some namespaces, the links that may touch their markers.
    """

    def __init__(self, frame: str, locate: Locate | None = None, limit: int = 500) -> None:
        self.frame = frame
        self.locate = locate
        self.limit = limit
        self._time = -math.inf
        self.touch_links: dict[str, tuple[str, ...]] = {}
        self._told_of_text = False
        self._parents: dict[tuple[str, float], Transform | FrameError] = {}
        self.clear()

    def clear(self) -> None:
        """Forget every marker."""
        self._entries: dict[Key, _Entry] = {}
        self._count = 0
        self._overflows_until = -math.inf
        self._due = math.inf
        self._obstacles: tuple[Obstacle, ...] = ()
        #: Why the first marker that is a problem is one.
        self.error: InputError | None = None

    @property
    def problem(self) -> str:
        """Empty if every live marker was understood and placed."""
        return str(self.error or "")

    def apply(self, time: float, markers: Iterable[Message]) -> None:
        """Carry out an array's edits in order. `time` is its receipt, in seconds."""
        self._advance(time)
        # Many sources delete everything and add it again; their markers keep their history.
        deleted: dict[Key, _Entry] = {}
        for marker in markers:
            key = (marker.ns, marker.id)
            action = marker.action
            if action == DELETE:
                deleted |= self._remove([key])
            elif action == DELETEALL:
                deleted |= self._remove([k for k in self._entries if key[0] in ("", k[0])])
                if not key[0]:
                    self._overflows_until = -math.inf
            elif action == ADD and marker.type == Kind.TEXT_VIEW_FACING:
                self._remove([key])
                self._tell_of_text()
            else:
                self._add(time, key, marker, deleted.pop(key, None))
        self._summarize(time)

    def obstacles(self, time: float) -> tuple[Obstacle, ...]:
        """Return the obstacles where they last were: the same tuple while nothing changes."""
        self._advance(time)
        return self._obstacles

    def forecast(self, time: float, without: Collection[str] = ()) -> tuple[Obstacle, ...]:
        """Return the obstacles, with the moving ones carried on to `time`.

        Args:
            without: The namespaces to leave out, as `common.names.key` spells them.
        """
        self._advance(time)
        entries: Collection[_Entry] = self._entries.values()
        if without:
            entries = [v for k, v in self._entries.items() if names.key(k[0]) not in without]
        is_whole = len(entries) == len(self._entries)
        if is_whole and not any(entry.moving and entry.placed != time for entry in entries):
            return self._obstacles
        return tuple(
            shape
            if shape.velocity is None or entry.placed == time
            else shape.moved(shape.velocity * (time - entry.placed))
            for entry in entries
            for shape in entry.shapes
        )

    def items(self, time: float) -> dict[tuple[str, int, int], Obstacle]:
        """Return the obstacles by namespace, id and place in the marker's list."""
        self._advance(time)
        return {
            (*key, index): shape
            for key, entry in self._entries.items()
            for index, shape in enumerate(entry.shapes)
        }

    def _remove(self, keys: list[Key]) -> dict[Key, _Entry]:
        removed = {key: self._entries.pop(key) for key in keys if key in self._entries}
        self._count -= sum(len(entry.shapes) for entry in removed.values())
        return removed

    def _tell_of_text(self) -> None:
        if not self._told_of_text:
            get_logger(__name__).warning("text markers are labels, not obstacles")
            self._told_of_text = True

    def _add(self, time: float, key: Key, marker: Message, former: _Entry | None) -> None:
        """Add or replace one marker.

        Args:
            time: Its receipt, in seconds.
            former: Its entry, if the same array has just deleted it. That keeps its track.
        """
        lifetime = seconds(marker.lifetime)
        expires = time + lifetime if lifetime > _SHORTEST_LIFETIME else math.inf
        outline = Outline.read(marker)
        if (entry := self._entries.get(key)) is None:
            if len(self._entries) >= _OVERBOOKING * self.limit:
                self._overflows_until = max(self._overflows_until, expires)
                return
            entry = self._entries[key] = former or _Entry(outline)
            self._count += len(entry.shapes)
        entry.expires = expires
        entry.locked = marker.frame_locked
        if marker.action != ADD:
            entry.error = InputError(f"{_name(key)}: action {marker.action} is unknown")
            entry.locked = False
            return
        if outline != entry.outline:
            entry.outline = outline
            entry.parent = None
        entry.stamp = 0.0 if entry.locked else seconds(marker.header.stamp)
        self._place(time, key, entry)

    def _place(self, time: float, key: Key, entry: _Entry) -> None:
        try:
            size = entry.outline.size
            if self._count - len(entry.shapes) + size > self.limit:
                raise LimitError(f"there are more than {self.limit} obstacles")
            if size:
                self._follow(time, entry, self.touch_links.get(key[0], ()))
            else:
                self._count -= len(entry.shapes)
                entry.shapes = ()
                entry.moving = False
            entry.error = None
        except InputError as error:
            entry.error = type(error)(f"{_name(key)}: {error}")
            entry.parent = None

    def _follow(self, time: float, entry: _Entry, links: tuple[str, ...]) -> None:
        parent = self._parent(entry.outline.frame, entry.stamp)
        same = parent is entry.parent or parent == entry.parent
        if same and not entry.moving and time - entry.changed > MEMORY:
            return
        centers, shape = entry.outline.shapes_at(parent)
        shape = shape.touchable_by(*links) if links else shape
        if len(centers) != len(entry.tracks):
            entry.tracks = [Track() for _ in centers]
        seen = entry.stamp if entry.stamp and abs(time - entry.stamp) < _LATEST else time
        for track, center in zip(entry.tracks, centers):
            track.see(seen, center)
        velocities = [track.velocity for track in entry.tracks]
        moving = any(velocities)
        if moving or entry.moving or not same:
            shapes = tuple(
                shape.placed(np.array(center))
                if velocity is None
                else shape.placed(center + (time - seen) * np.array(velocity), np.array(velocity))
                for center, velocity in zip(centers, velocities)
            )
            self._count += len(shapes) - len(entry.shapes)
            entry.shapes = shapes
        entry.parent = parent
        entry.moving = moving
        entry.placed = time
        if not same:
            entry.changed = time

    def _parent(self, name: str, stamp: float) -> Transform:
        if (parent := self._parents.get((name, stamp))) is None:
            try:
                parent = find_frame(name, stamp, self.frame, self.locate)
            except FrameError as error:
                parent = error
            self._parents[name, stamp] = parent
        if isinstance(parent, FrameError):
            raise FrameError(str(parent))
        return parent

    def _advance(self, time: float) -> None:
        self._parents.clear()
        if time < self._time:
            self._rewind(self._time - time)
        self._time = time
        if time < self._due:
            return
        self._remove([key for key, entry in self._entries.items() if time >= entry.expires])
        for key, entry in self._entries.items():
            crowded = isinstance(entry.error, LimitError) and self._count >= self.limit
            if (entry.waits or entry.locked) and not crowded:
                self._place(time, key, entry)
            if entry.moving and not 0 <= time - entry.placed < MEMORY:
                _stop(entry)
        self._summarize(time)

    def _rewind(self, jump: float) -> None:
        # The clock jumped, not the world: obstacles stay, for what was left of their lifetimes.
        self._overflows_until -= jump
        self._due = -math.inf
        for entry in self._entries.values():
            entry.expires -= jump
            entry.stamp = 0.0
            entry.changed = -math.inf
            _stop(entry)

    def _summarize(self, time: float) -> None:
        shapes: list[Obstacle] = []
        self.error = None
        due = math.inf
        if time < self._overflows_until:
            self.error = LimitError(f"far more than {self.limit} markers came: clear them all")
            due = self._overflows_until
        for entry in self._entries.values():
            shapes += entry.shapes
            self.error = self.error or entry.error
            due = min(due, entry.expires, entry.placed + MEMORY if entry.moving else math.inf)
            if entry.locked or (entry.error and entry.waits):
                due = min(due, time + _REVISIT)
        self._due = due
        if list(map(id, shapes)) != list(map(id, self._obstacles)):
            self._obstacles = tuple(shapes)


def _stop(entry: _Entry) -> None:
    if entry.moving:
        entry.shapes = tuple(shape.placed(shape.center) for shape in entry.shapes)
    entry.moving = False
    entry.tracks = []


def _name(key: Key) -> str:
    return f"marker {key[0][:80]!r}/{key[1]}"


def read_obstacles(
    markers: Iterable[Message], frame: str, locate: Locate | None = None, limit: int = 500
) -> tuple[Obstacle, ...]:
    """Return a plain list of markers as obstacles, whatever their ids. Raises `InputError`.

    Args:
        frame: The planning frame.
        locate: Finds a marker's frame in that one.
        limit: The most obstacles that they may make.
    """
    book = MarkerBook(frame, locate, limit)
    obstacles = list[Obstacle]()
    for marker in markers:
        book.clear()
        book.apply(0.0, [marker])
        if book.error:
            raise book.error
        obstacles += book.obstacles(0.0)
        if len(obstacles) > limit:
            raise LimitError(f"there are more than {limit} obstacles")
    return tuple(obstacles)
