"""Where a task's objects are, by their pose topics, by TF or by a detector."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from nskmp_ros.common.names import key
from nskmp_ros.geometry.tf_buffer import TfBuffer
from nskmp_ros.geometry.transforms import FrameError, Message, Transform
from nskmp_ros.perception.frames import find_frame, seconds


class Sighting(NamedTuple):
    """The `pose` of the object `name`, and its `stamp` in seconds, which is 0 if it has none."""

    name: str
    stamp: float
    pose: Transform


class _Source(IntEnum):
    """What tells of an object. A higher one is preferred."""

    DETECTOR = 1
    TF = 2
    TOPIC = 3


def pose_topics(names: Iterable[str]) -> dict[str, str]:
    """Return the topic of each object's pose, by its name, if ROS allows such a topic."""
    allowed = (name for name in names if re.fullmatch(r"[a-z][a-z0-9_]*", key(name)))
    return {name: f"objects/{key(name)}/pose" for name in allowed}


class ObjectFinder:
    """Turns messages into sightings in the frame of `tf`. Names match as columns' names do.

    Two sources may put an object's origin at different places. So each object keeps to the best
    source that has ever told of it, and is not seen while that one is silent.

    Args:
        frames: The TF frame of each object, by its name.
    """

    def __init__(self, frames: Mapping[str, str], tf: TfBuffer) -> None:
        self._frames = {name: frame.lstrip("/") for name, frame in frames.items()}
        self._tf = tf
        self._sources: dict[str, _Source] = {}
        self._tf_stamps: dict[str, float] = {}
        self._faults: dict[str, str] = {}

    def in_pose(self, name: str, message: Message) -> list[Sighting]:
        """Return what a `PoseStamped` on an object's own topic shows: one sighting, or none."""
        return self._placed(name, _Source.TOPIC, message.header, message.pose)

    def in_detections(self, message: Message) -> list[Sighting]:
        """Return the objects in a `Detection3DArray`, each at the centre of its box."""
        sightings = []
        for index, name in self.identify(message).items():
            detection = message.detections[index]
            header = detection.header if detection.header.frame_id else message.header
            sightings += self._placed(name, _Source.DETECTOR, header, detection.bbox.center)
        return sightings

    def in_tf(self) -> list[Sighting]:
        """Return the objects whose frames are static, or have a new stamp since the last call."""
        sightings = []
        for name, frame in self._frames.items():
            if not (frame := self._spelled(frame)) or not self._accepts(name, _Source.TF):
                continue
            try:
                stamp, pose = self._tf.latest(frame)
            except FrameError as error:
                self._faults[name] = str(error)
                continue
            if not stamp or stamp != self._tf_stamps.get(name):
                self._tf_stamps[name] = stamp
                sightings += self._checked(Sighting(name=name, stamp=stamp, pose=pose))
        return sightings

    def identify(self, message: Message) -> dict[int, str]:
        """Return the objects' names by their places in a `Detection3DArray`.

        An object is the detection with its name as the id, or else as the likeliest class. Among
        several such detections, none is chosen.
        """
        ids = [key(getattr(each, "id", "")) for each in message.detections]
        classes = [key(_likeliest_class(each)) for each in message.detections]
        found = {}
        for name in self._frames:
            labels = ids if key(name) in ids else classes
            matches = [index for index, label in enumerate(labels) if label == key(name)]
            if len(matches) == 1:
                found[matches[0]] = name
            elif matches and self._accepts(name, _Source.DETECTOR):
                self._faults[name] = f"{len(matches)} detections are called {name}"
        return found

    def whereabouts(self, name: str) -> str:
        """Return words on why an object may not have been seen."""
        topic = f"objects/{key(name)}/pose"
        frame = self._frames[name]
        words = {
            None: f"nothing came on {topic}, and no TF frame {frame} or detection {name} is known",
            _Source.TOPIC: f"it is read from {topic}",
            _Source.TF: f"it is read from the TF frame {frame}",
            _Source.DETECTOR: "it is read from the detections",
        }
        return self._faults.get(name) or words[self._sources.get(name)]

    def _spelled(self, frame: str) -> str:
        """Return a frame's name as TF has it, or "" if TF does not."""
        links = self._tf.tree.links
        if frame in links or frame == self._tf.frame:
            return frame
        known = (each for child, link in links.items() for each in (child, link.parent))
        return next((each for each in known if key(each) == key(frame)), "")

    def _accepts(self, name: str, source: _Source) -> bool:
        """Note that a source tells of an object, and return whether no better one has."""
        self._sources[name] = max(source, self._sources.get(name, source))
        return self._sources[name] is source

    def _placed(self, name: str, source: _Source, header: Message, pose: Message) -> list[Sighting]:
        """Return the sighting of an object, unless it cannot be used.

        Args:
            header: Has the stamp, and the frame that `pose` is in.
            pose: A `Pose`.
        """
        if not self._accepts(name, source):
            return []
        stamp = seconds(header.stamp)
        try:
            parent = find_frame(header.frame_id, stamp, self._tf.frame, self._tf.locate)
        except FrameError as error:
            self._faults[name] = str(error)
            return []
        turn = pose.orientation
        if source is _Source.TOPIC and not any((turn.x, turn.y, turn.z, turn.w)):
            self._faults[name] = "its quaternion is all zeros, as from a tracker that has lost it"
            return []
        placed = parent @ Transform.read(pose.position, turn)
        return self._checked(Sighting(name=name, stamp=stamp, pose=placed))

    def _checked(self, sighting: Sighting) -> list[Sighting]:
        if not sighting.pose.is_finite:
            self._faults[sighting.name] = "its pose is not finite"
            return []
        self._faults.pop(sighting.name, None)
        return [sighting]


def _likeliest_class(detection: Message) -> str:
    hypotheses = [getattr(each, "hypothesis", each) for each in getattr(detection, "results", ())]
    best = max(hypotheses, key=lambda each: each.score, default=None)
    # Before version 3 of vision_msgs, the class is a hypothesis's id.
    return str(getattr(best, "class_id", getattr(best, "id", "")))
