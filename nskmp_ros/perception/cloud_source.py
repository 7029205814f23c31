"""A stream of clouds, filtered beside the control loop against the robot as it then stood."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np

from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Box
from nskmp_ros.geometry.transforms import Message
from nskmp_ros.perception.clouds import CloudFilter, CloudSettings, Posture, Surroundings
from nskmp_ros.perception.frames import Locate, find_frame, seconds
from nskmp_ros.tasks.follower import Follower

#: Like `Executor.submit`.
Submit = Callable[..., "Future[Any]"]

#: Seconds between two notes of where the robot and the leader are.
_INTERVAL = 0.02
#: How many of those notes are kept.
_NOTES = 30
#: About this many points of the route decide where boxes must be tight.
_FOCUS = 30


class CloudSource:
    """Holds the boxes of the newest cloud. Clouds that come while one is filtered are skipped.

    Args:
        frame: The planning frame.
        locate: Finds a cloud's frame in that one. Without it, clouds must be in the planning frame.
        submit: Runs the filter elsewhere. Without it, `update` does the work itself.
    """

    def __init__(
        self, frame: str, locate: Locate | None, settings: CloudSettings, submit: Submit | None
    ) -> None:
        self.frame = frame
        self.locate = locate
        self._submit = submit
        self._filter = CloudFilter(settings)
        self._notes: deque[tuple[float, Posture]] = deque(maxlen=_NOTES)
        self._waiting: tuple[float, Message] | None = None
        self._job: Future[tuple[Box, ...]] | None = None
        self._came = 0.0
        self.boxes: tuple[Box, ...] = ()
        self.error: InputError | None = None
        #: When the cloud behind `boxes` or `error` came. None before the first.
        self.heard: float | None = None

    @property
    def is_starting(self) -> bool:
        """Whether a cloud has come, but none has been filtered yet."""
        return self.heard is None and (self._waiting is not None or self._job is not None)

    def see(self, time: float, cloud: Message) -> None:
        self._waiting = (time, cloud)

    def configure(self, settings: CloudSettings) -> None:
        """Filter the next clouds by `settings`. The present boxes stay until then."""
        if settings != self._filter.settings:
            self._filter = CloudFilter(settings)

    def rewind(self, jump: float) -> None:
        """Carry on after the clock went back by `jump` seconds."""
        self._notes.clear()
        self._came -= jump
        if self._waiting:
            self._waiting = (self._waiting[0] - jump, self._waiting[1])
        if self.heard is not None:
            self.heard -= jump

    def update(self, time: float, follower: Follower, posture: Posture) -> bool:
        """Start and collect the filtering. Return whether there is a new result."""
        if not self._notes or time - self._notes[-1][0] > 0.9 * _INTERVAL:
            self._notes.append((time, posture))
        try:
            if self._job is None and self._waiting:
                self._came, cloud = self._waiting
                self._waiting = None
                self._start(cloud, follower)
            if self._job is None or not self._job.done():
                return False
            job = self._job
            self._job = None
            self.boxes = job.result()
            self.error = None
        except InputError as error:
            self.error = error
        self.heard = self._came
        return True

    def _start(self, cloud: Message, follower: Follower) -> None:
        stamp = seconds(cloud.header.stamp)
        pose = find_frame(cloud.header.frame_id, stamp, self.frame, self.locate)
        # A stamp from another clock, or none, says nothing about when the cloud was taken.
        taken = stamp if abs(self._came - stamp) < _INTERVAL * _NOTES else self._came
        nearest = sorted(self._notes, key=lambda note: abs(note[0] - taken))[:2]
        postures = tuple(each for at, each in nearest if abs(at - nearest[0][0]) < 5 * _INTERVAL)
        route = follower.route
        path = route.at(np.linspace(0.0, route.path.last, _FOCUS)).positions
        if route.path.is_planar:  # Its route has no height until it has been fitted to the robot.
            path[:, 2] = postures[0].tip[2]
        around = Surroundings(
            path=path,
            postures=postures,
            workspace=follower.settings.workspace,
            objects=follower.itinerary.objects,
        )
        work = partial(self._filter.boxes, self._came, cloud, around, pose)
        if self._submit:
            self._job = self._submit(work)
        else:
            boxes = work()
            self._job = Future()
            self._job.set_result(boxes)
