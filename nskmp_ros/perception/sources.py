"""The obstacles of all sources together: markers, MoveIt, a detector and any number of cameras."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import key
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.geometry.transforms import Message
from nskmp_ros.perception.cloud_source import CloudSource, Submit
from nskmp_ros.perception.clouds import CloudSettings, Posture
from nskmp_ros.perception.frames import Locate
from nskmp_ros.perception.markers import MarkerBook
from nskmp_ros.tasks.follower import Follower

#: MoveIt speaks only when something changes, so its silence means nothing.
MOVEIT = "collision objects"


class Sources:
    """Keeps each source apart, so that none can delete another's obstacles or cover its silence.

    Attributes:
        touch_links: For some namespaces or ids, the links that may touch their obstacles.
    """

    def __init__(self, frame: str, locate: Locate | None, submit: Submit | None) -> None:
        self._frame = frame
        self._locate = locate
        self._submit = submit
        self.touch_links: dict[str, tuple[str, ...]] = {}
        self.clear()

    def clear(self) -> None:
        """Forget every obstacle, and every source."""
        self.cameras: dict[str, CloudSource] = {}
        self._books: dict[str, MarkerBook] = {}
        self._heard: dict[str, float] = {}
        self._given: dict[str, tuple[Obstacle, ...]] = {}

    def edit(self, time: float, source: str, markers: Iterable[Message], limit: int) -> None:
        """Carry out the edits of one source.

        Args:
            time: Their receipt, in seconds.
            source: Its name.
            limit: The most obstacles that it may have.
        """
        if (book := self._books.get(source)) is None:
            book = self._books[source] = MarkerBook(self._frame, self._locate)
            book.touch_links = self.touch_links
        book.limit = limit
        self._heard[source] = time
        book.apply(time, markers)

    def see_cloud(self, time: float, source: str, cloud: Message, settings: CloudSettings) -> None:
        """Take the newest cloud of one source.

        Args:
            time: Its receipt, in seconds.
            source: The camera's name.
            cloud: A `PointCloud2`.
        """
        if source not in self.cameras:
            self.cameras[source] = CloudSource(self._frame, self._locate, settings, self._submit)
        self.cameras[source].see(time, cloud)

    def rewind(self, jump: float) -> None:
        """Carry on after the clock went back by `jump` seconds."""
        self._heard = {source: time - jump for source, time in self._heard.items()}
        for camera in self.cameras.values():
            camera.rewind(jump)

    def update(
        self, time: float, follower: Follower, posture: Posture | None, settings: CloudSettings
    ) -> bool:
        """Go on to `time`, and return whether there is news since the last call of `obstacles`.

        Args:
            time: In seconds.
            follower: Gives the limit on obstacles, and the path near which clouds are cropped.
            posture: Where the robot and the leader are. Clouds wait until that is known.
        """
        has_news = False
        for source, book in self._books.items():
            book.limit = follower.settings.max_obstacles
            has_news |= book.obstacles(time) is not self._given.get(source)
        if posture is not None:
            for camera in self.cameras.values():
                camera.configure(settings)
                has_news |= camera.update(time, follower, posture)
        return has_news

    def obstacles(self, time: float, without: Iterable[str] = ()) -> tuple[Obstacle, ...]:
        """Return all obstacles, with the moving ones carried on to `time`.

        Args:
            without: The names of objects whose markers, detections and the like are left out.
        """
        keys = {key(name) for name in without}
        self._given = {source: book.obstacles(time) for source, book in self._books.items()}
        forecasts = (book.forecast(time, keys) for book in self._books.values())
        return tuple(chain(*forecasts, *(camera.boxes for camera in self.cameras.values())))

    def named(self, time: float, name: str) -> list[Obstacle]:
        """Return the obstacles at `time` whose namespace or id is an object's `name`."""
        items = (item for book in self._books.values() for item in book.items(time).items())
        return [shape for (namespace, *_), shape in items if key(namespace) == key(name)]

    def errors(self) -> Iterator[InputError | None]:
        """Yield what is wrong with each source."""
        yield from (book.error for book in self._books.values())
        yield from (camera.error for camera in self.cameras.values())

    def silent(self, since: float) -> list[str]:
        """Return the sources that have spoken, but not `since` then."""
        heard = self._heard | {source: camera.heard for source, camera in self.cameras.items()}
        return [k for k, time in heard.items() if k != MOVEIT and time is not None and time < since]
