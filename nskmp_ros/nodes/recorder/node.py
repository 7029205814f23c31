"""The recorder's topics, services and parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from nskmp_ros.common.errors import InputError, NskmpError, printable
from nskmp_ros.common.names import key, listing
from nskmp_ros.nodes.newest import subscribe_unattended, take_all
from nskmp_ros.nodes.parameters import Declaration, declare
from nskmp_ros.nodes.recorder.objects import ObjectTopics
from nskmp_ros.nodes.recorder.recording import GripperJoint, Recording, prepare_folder, save
from nskmp_ros.nodes.running import steady_timer
from nskmp_ros.runtime.object_parameters import read_frames
from nskmp_ros.teaching.demonstration import Demonstration

_PARAMETERS = (
    Declaration("folder", "demonstrations", "Where demonstrations are saved; made if absent."),
    Declaration(
        "follower",
        "pose",
        "What to record as the motion: follower/pose, or joint_states.",
        choices=("pose", "joints"),
        read_only=True,
    ),
    Declaration(
        "leader",
        "auto",
        "Whether leader/pose is recorded too. With auto, it is if anything publishes it.",
        choices=("auto", "required", "ignored"),
    ),
    Declaration("gripper", "", "A joint in joint_states to record as the gripper.", read_only=True),
    Declaration(
        "objects",
        (),
        "The names of the objects whose poses are recorded, for a task.",
        read_only=True,
        takes_words=True,
    ),
    Declaration(
        "object_frames",
        (),
        "The objects' TF frames that have other names, as NAME:=FRAME.",
        read_only=True,
        takes_words=True,
    ),
)
_READ_PERIOD = 0.02
#: Connects to any publisher, and holds what a tracker at 1 kHz sends during a stall of 5 s.
_QUEUE = QoSProfile(depth=5000, reliability=ReliabilityPolicy.BEST_EFFORT)


class RecorderNode(Node):
    """Records between `~/start` and `~/stop`, which succeeds only once the file is on disk."""

    def __init__(self) -> None:
        super().__init__("recorder")
        self._values = declare(self, _PARAMETERS)
        prepare_folder(self._folder)
        follower: tuple[type, str] = (PoseStamped, "follower/pose")
        if self._values["follower"] == "joints":
            follower = (JointState, "joint_states")
        self._leader = subscribe_unattended(self, PoseStamped, "leader/pose", _QUEUE)
        self._follower = subscribe_unattended(self, *follower, _QUEUE)
        self._streams = [self._leader, self._follower]
        self._gripper = None
        if joint := self._values["gripper"]:
            if self._values["follower"] != "joints":
                self._streams.append(subscribe_unattended(self, JointState, "joint_states", _QUEUE))
            self._gripper = GripperJoint(topic=self._streams[-1].topic_name, name=joint)
        self._names = _object_names(self._values)
        frames = read_frames(self._values["object_frames"], self._names)
        self._objects = ObjectTopics(self, frames, _QUEUE) if frames else None
        #: The frame of the follower's last pose, into which the objects are moved.
        self._frame = ""
        self._recording: Recording | None = None
        self._is_running = False
        steady_timer(self, _READ_PERIOD, self._read)
        services = {"start": self._start, "stop": self._stop, "discard": self._discard}
        for name, action in services.items():
            self.create_service(Trigger, f"~/{name}", partial(self._serve, action))

    def close(self) -> None:
        """Say what is lost, if the node ends in the middle of a recording."""
        if self._recording:
            self.get_logger().warning("the recording in progress was not saved")

    @property
    def _folder(self) -> Path:
        return Path(self._values["folder"]).expanduser().absolute()

    def _read(self) -> None:
        recording = self._recording if self._is_running else None
        for subscription in self._streams:
            for received, message in take_all(subscription):
                if subscription is self._follower:
                    self._frame = message.header.frame_id
                if recording:
                    recording.add(subscription.topic_name, received, message)
        for received, sighting in self._objects.read(self._frame) if self._objects else ():
            if recording:
                recording.add_sighting(received, sighting)

    def _serve(self, action: Callable[[], str], _: Any, response: Any) -> Any:
        self._read()  # What came before the call belongs before it.
        try:
            response.success = True
            response.message = printable(action())
            self.get_logger().info(response.message)
        except NskmpError as error:
            response.success = False
            response.message = printable(error)
            self.get_logger().warning(response.message)
        return response

    def _start(self) -> str:
        if self._recording:
            raise InputError("a recording is not saved yet: stop or discard it first")
        prepare_folder(self._folder)
        mode = self._values["leader"]
        leader = self._leader.topic_name
        is_published = mode == "auto" and self.count_publishers(leader) > 0
        self._recording = Recording(
            self._follower.topic_name,
            None if mode == "ignored" else leader,
            needs_leader=mode == "required" or is_published,
            gripper=self._gripper,
            objects=self._names,
        )
        self._is_running = True
        return "recording"

    def _stop(self) -> str:
        if not self._recording:
            raise InputError("nothing is being recorded")
        self._is_running = False
        try:
            demonstration = self._recording.demonstration()
        except NskmpError as error:
            self._recording = None
            raise InputError(f"not saved: {error}") from None
        try:
            path = save(demonstration, self._folder)
        except NskmpError as error:
            raise InputError(
                f"{error}; it is kept: mend or set the folder, and stop again"
            ) from None
        self._recording = None
        extent = f"{len(demonstration.times)} samples over {demonstration.times[-1]:.2f} s"
        leader = "with" if demonstration.input_names else "without"
        saved = f"saved {extent} {leader} a leader to {path}"
        return "; ".join([*self._gaps(demonstration), saved])

    def _gaps(self, demonstration: Demonstration) -> Iterator[str]:
        """Yield words about each object that was not seen throughout."""
        for name in self._names:
            assert self._objects is not None
            column = demonstration.output_names.index(f"{name}_x")
            is_missing = np.isnan(demonstration.outputs[:, column])
            if is_missing.all():
                yield f"{name} was never seen ({self._objects.finder.whereabouts(name)})"
            elif is_missing.any():
                yield f"{name} was not seen in {is_missing.sum()} samples"

    def _discard(self) -> str:
        if not self._recording:
            raise InputError("nothing is being recorded; saved demonstrations are never removed")
        self._recording = None
        self._is_running = False
        return "discarded"


def _object_names(values: Mapping[str, Any]) -> list[str]:
    """Return the parameter `objects`, in which one text may hold several names."""
    names = " ".join(values["objects"]).replace(",", " ").split()
    keys = [key(name) for name in names]
    if len(set(keys)) < len(keys):
        raise InputError(f"parameter objects names one twice: {listing(names)}")
    if roles := [name for name in names if key(name).split("_")[0] in ("leader", "follower")]:
        raise InputError(f"parameter objects: the columns of {roles[0]} would not be an object's")
    if names and values["follower"] == "joints":
        raise InputError("parameter objects needs the tool's pose: set follower to pose")
    return names
