"""MoveIt's planning scene, kept by the rules of its `planning_scene.cpp`.

Where MoveIt would drop an object that it cannot place or understand, this has a reason to hold.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from nskmp_ros.common.logs import get_logger
from nskmp_ros.geometry.transforms import IDENTITY, FrameError, Message, Transform
from nskmp_ros.perception.markers import DELETEALL
from nskmp_ros.perception.objects import PlainMarker, pose_of, shapes_of

#: Returns a frame's pose in the planning frame, or raises `FrameError`. Its second argument has
#: positions of the robot's joints, by name, to take in place of the measured ones.
Find = Callable[[str, Mapping[str, float]], Transform]

#: The values of `CollisionObject.operation`.
_ADD, _REMOVE, _APPEND, _MOVE = range(4)


@dataclass(frozen=True)
class Body:
    """One of the scene's objects, at a `pose` in a `frame`. An empty frame is the planning frame.

    Attributes:
        parts: Each shape's pose in the object, and the marker that it makes at that pose.
        subframes: Named poses in the object, on which other objects can be placed.
        link: What it is attached to, or "" in the world. It is placed once this is its `frame`.
    """

    frame: str
    pose: Transform
    parts: tuple[tuple[Transform, PlainMarker], ...]
    subframes: Mapping[str, Transform]
    link: str = ""

    def in_world(self, parent: Transform) -> Body:
        """Return it as an object in the world, with its frame at the pose `parent`."""
        return replace(self, frame="", pose=parent @ self.pose, link="")

    def markers(self, name: str, parent: Transform = IDENTITY) -> Iterator[PlainMarker]:
        """Yield its shapes in the namespace `name`, with its frame at the pose `parent`."""
        for number, (pose, shape) in enumerate(self.parts):
            origin = parent @ self.pose @ pose @ shape.origin
            yield replace(shape, ns=name, id=number, origin=origin)


class PlanningScene:
    """The objects in the `world`, and those that are `attached` to the robot, by their ids.

    Attributes:
        has_octomap: Whether the scene has one.
        is_whole: Whether a scene has come that was no diff.
        is_partial: Whether MoveIt is known to have a scene of which only diffs have come.
        unplaced: Why an object could not be placed by the last `settle`, if one could not.
    """

    def __init__(self, find: Find) -> None:
        self._find = find
        self.world: dict[str, Body] = {}
        self.attached: dict[str, Body] = {}
        self.has_octomap = False
        self.is_whole = False
        self.is_partial = False
        self.unplaced: FrameError | None = None
        self._fixed_frames: dict[str, tuple[str, Transform]] = {}
        #: The joints that the message at hand gives.
        self._joints: Mapping[str, float] = {}
        #: What has come since the whole scene was asked for.
        self._meanwhile: list[Message] | None = None

    def see(self, message: Message) -> None:
        """Take a `CollisionObject`, an `AttachedCollisionObject` or a `PlanningScene`."""
        if self._meanwhile is not None:
            self._meanwhile.append(message)
        if hasattr(message, "link_name"):
            self._operate_attached(message)
        elif not hasattr(message, "world"):
            self._operate(message)
        else:
            self._see_scene(message, is_diff=message.is_diff)
        self.settle()

    def await_answer(self) -> None:
        """Note that MoveIt has just been asked for its whole scene."""
        self.is_whole = False
        self.is_partial = True
        self._meanwhile = []

    def see_answer(self, scene: Message) -> None:
        """Take the whole `scene` that was asked for.

        It removes nothing from the world, since MoveIt may have missed what was latched for this
        planner. It may be older than the messages that came meanwhile, so those are applied again.
        """
        meanwhile = self._meanwhile or []
        self._meanwhile = None
        self.has_octomap = False
        self._see_scene(scene, is_diff=True)
        for message in meanwhile:
            self.see(message)
        self.is_whole = True
        self.is_partial = False

    def settle(self) -> None:
        """Try again to place the objects whose frames were not known."""
        self.unplaced = None
        for bodies in (self.world, self.attached):
            for name, body in bodies.items():
                try:
                    bodies[name] = self._placed(body)
                except FrameError as error:
                    self.unplaced = FrameError(f"MoveIt's object {name[:80]!r}: {error}")

    def _see_scene(self, scene: Message, is_diff: bool) -> None:
        if not is_diff:
            self.is_whole = True
            self.is_partial = False
            self._meanwhile = None if self._meanwhile is None else [scene]
        elif getattr(scene, "robot_model_name", "") and not self.is_whole:
            self.is_partial = True  # MoveIt's own diffs name the robot, and a script's do not.
        for each in getattr(scene, "fixed_frame_transforms", ()):
            # MoveIt writes these the other way round from TF: the child is the frame of reference.
            pose = Transform.read(each.transform.translation, each.transform.rotation)
            self._fixed_frames[each.header.frame_id.lstrip("/")] = each.child_frame_id, pose
        self._see_state(scene.robot_state)
        if not is_diff:
            self.world = {}
        for each in scene.world.collision_objects:
            self._operate(each)
        self._joints = {}

        octomap = scene.world.octomap
        # A diff that clears the octomap has an id, or on Humble only a frame.
        has_frame = hasattr(octomap, "header") and octomap.header.frame_id
        if len(octomap.octomap.data) or octomap.octomap.id or has_frame or not is_diff:
            self.has_octomap = bool(len(octomap.octomap.data))

    def _see_state(self, state: Message) -> None:
        is_diff = getattr(state, "is_diff", True)
        if joints := getattr(state, "joint_state", None):
            self._joints = dict(zip(joints.name, joints.position))
        if self._joints and not is_diff:
            self.attached = {}
        for each in state.attached_collision_objects:
            if is_diff or _operation(each.object) == _ADD:
                self._operate_attached(each)
            else:
                _ignore(each.object, "only a robot_state with is_diff can change what is attached")

    def _operate(self, message: Message) -> None:
        name = message.id
        operation = _operation(message)
        former = self.world.get(name)
        if operation == _REMOVE:
            self.world = {k: v for k, v in self.world.items() if name not in ("", k)}
        elif operation == _MOVE and former is None:
            _ignore(message, "there is no such object to move")
        elif operation == _MOVE and former is not None:
            self._keep(self.world, name, self._moved(former, message))
        elif operation not in (_ADD, _APPEND):
            # That makes a marker whose action is not known, and so a hold.
            unknown = ((IDENTITY, PlainMarker("", action=operation)),)
            former = former or Body(frame="", pose=IDENTITY, parts=(), subframes={})
            self.world[name] = replace(former, parts=former.parts + unknown)
        elif not (body := self._read(message)).parts:
            _ignore(message, "it has no shapes")
        elif operation == _APPEND and former is not None:
            parts = former.parts + body.parts
            self.world[name] = replace(former, parts=parts, subframes=body.subframes)
        else:
            self._keep(self.world, name, body)

    def _moved(self, body: Body, message: Message) -> Body:
        frame, origin = self._frame(message)
        body = replace(body, frame=frame, pose=origin @ pose_of(message.pose))
        poses = [*message.primitive_poses, *message.mesh_poses, *message.plane_poses]
        if len(poses) != len(body.parts):
            if poses:
                _ignore(message, "it moves as a whole, since it has not one pose for each shape")
            return body
        parts = tuple((pose_of(pose), shape) for pose, (_, shape) in zip(poses, body.parts))
        return replace(body, parts=parts)

    def _operate_attached(self, attachment: Message) -> None:
        message = attachment.object
        link = attachment.link_name.lstrip("/")
        operation = _operation(message)
        if operation == _REMOVE:
            self._detach(message.id, link)
            return
        if operation not in (_ADD, _APPEND) or not link:
            _ignore(message, "an attached object takes ADD or APPEND with a link, or REMOVE")
            return
        body = self._read(message)
        if not body.parts and operation == _ADD:
            body = self.world.get(message.id, body)
        if not body.parts:
            _ignore(message, "it has no shapes to attach")
            return
        if operation == _APPEND and (former := self.attached.get(message.id)):
            if pose_of(message.pose) == IDENTITY:
                body = replace(body, frame=link, pose=former.pose)
            subframes = {**former.subframes, **body.subframes}
            body = replace(body, parts=body.parts + former.parts, subframes=subframes)
        self.world.pop(message.id, None)
        self._keep(self.attached, message.id, replace(body, link=link))

    def _detach(self, name: str, link: str) -> None:
        """Put back into the world what has this id and this link. An empty one stands for any."""
        for each, body in list(self.attached.items()):
            if name in ("", each) and link in ("", body.link):
                del self.attached[each]
                if each not in self.world:
                    self._keep(self.world, each, replace(body, link=""))

    def _read(self, message: Message) -> Body:
        pose = pose_of(message.pose)
        parts = tuple(shapes_of(message))
        if len(parts) == 1 and pose == IDENTITY:
            # The only shape's pose becomes the object's, which a later MOVE then replaces.
            pose, shape = parts[0]
            parts = ((IDENTITY, shape),)
        frame, origin = self._frame(message)
        poses = map(pose_of, getattr(message, "subframe_poses", ()))
        subframes = dict(zip(getattr(message, "subframe_names", ()), poses))
        return Body(frame=frame, pose=origin @ pose, parts=parts, subframes=subframes)

    def _frame(self, message: Message) -> tuple[str, Transform]:
        """Return a message's frame as a pose in another, if it names an object or its subframe."""
        frame = message.header.frame_id.lstrip("/")
        for name, body in (self.world | self.attached).items():
            poses = {f"{name}/{key}": pose for key, pose in body.subframes.items()}
            # An object is often named after the TF frame in which it is published.
            if name and name != message.id:
                poses[name] = IDENTITY
            if frame in poses:
                return body.frame, body.pose @ poses[frame]
        return frame, IDENTITY

    def _keep(self, bodies: dict[str, Body], name: str, body: Body) -> None:
        """Store a `body` among some `bodies`, placed by the frames as they are now if it can be."""
        with suppress(FrameError):
            body = self._placed(body)
        bodies[name] = body

    def _placed(self, body: Body) -> Body:
        if body.frame == body.link:
            return body
        pose = self._locate(body.link).inverse() @ self._locate(body.frame) @ body.pose
        return replace(body, frame=body.link, pose=pose)

    def _locate(self, frame: str) -> Transform:
        try:
            return self._find(frame, self._joints)
        except FrameError:
            if frame not in self._fixed_frames:
                raise
        reference, pose = self._fixed_frames[frame]
        return self._find(reference.lstrip("/"), self._joints) @ pose


def scene_edits(before: Mapping[str, Body], after: Mapping[str, Body]) -> Iterator[PlainMarker]:
    """Yield the marker edits that change the objects `before` into those `after`, by their ids."""
    for name in [*before, *(each for each in after if each not in before)]:
        if (body := after.get(name)) != before.get(name):
            yield PlainMarker(name or "object", DELETEALL)
            yield from body.markers(name or "object") if body else ()


def _operation(message: Message) -> int:
    operation = message.operation
    return int(operation[0] if isinstance(operation, bytes) else operation)


def _ignore(message: Message, cause: str) -> None:
    get_logger(__name__).warning("MoveIt's object %r: %s", message.id[:80], cause)
