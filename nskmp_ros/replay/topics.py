"""Which of a bag's topics are the planner's inputs."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.recordings.bags.bag import Bag

# The planner's inputs, by the names of their topics.
LEADER = "leader/pose"
ROBOT = "follower/pose"
MARKERS = "obstacles"
CLOUD = "cloud"
JOINTS = "joint_states"
TF = "tf"
TF_STATIC = "tf_static"
GOAL = "goal/pose"
PERSON = "person"
SIGNAL = "leader/signal"
DETECTIONS = "detections"
SCENE = "planning_scene"
OBJECT = "collision_object"
ATTACHED = "attached_collision_object"
#: An output, which tells when the recorded robot set off.
TARGET = "follower/target"
#: An output, which tells what the recorded arm was following.
COMMANDS = "joint_positions"
#: An output, which repeats the goals and the calls that the planner got.
REQUESTS = "planner/requests"
#: The planner's name for each input, and its type.
TYPES = {
    LEADER: (
        "PoseStamped",
        "PointStamped",
        "Odometry",
        "PoseWithCovarianceStamped",
        "TransformStamped",
    ),
    SIGNAL: ("Float64MultiArray", "Float32MultiArray", "JointState"),
    ROBOT: ("PoseStamped",),
    GOAL: ("PoseStamped",),
    PERSON: ("PoseArray",),
    MARKERS: ("MarkerArray",),
    DETECTIONS: ("Detection3DArray",),
    SCENE: ("PlanningScene",),
    OBJECT: ("CollisionObject",),
    ATTACHED: ("AttachedCollisionObject",),
    JOINTS: ("JointState",),
    TARGET: ("PoseStamped",),
    COMMANDS: ("Float64MultiArray",),
    REQUESTS: ("String",),
    TF: ("TFMessage", "tfMessage"),
    TF_STATIC: ("TFMessage", "tfMessage"),
}
#: A replay can do without these, if they have another type.
_HINTS = (TARGET, COMMANDS)


def find_inputs(
    bag: Bag,
    needed: list[str],
    remappings: Mapping[str, str],
    namespace: str | None,
    clouds: Sequence[str] = (CLOUD,),
    poses: Collection[str] = (),
) -> dict[str, str]:
    """Return the bag's topic for each of the planner's inputs that it has.

    Args:
        needed: The inputs without which it raises `FileError`.
        remappings: The bag's topic for each input that has another name there.
        namespace: That of the planner's topics. With None, the only one in which the bag has any.
        clouds: The inputs that are point clouds.
        poses: Any further topics of `PoseStamped`, such as those of a task's objects.
    """
    remappings = {name.lstrip("/"): topic for name, topic in remappings.items()}
    known = TYPES | dict.fromkeys(clouds, ("PointCloud2",))
    known |= dict.fromkeys(poses, ("PoseStamped",))
    if unknown := remappings.keys() - known.keys():
        raise InputError(f"cannot remap {min(unknown)}: the inputs are {', '.join(known)}")
    prefix = (_namespace(bag, remappings, poses) if namespace is None else namespace).strip("/")
    present = {topic.lstrip("/") for topic in bag.topics}
    inputs = {}
    for name, types in known.items():
        is_absolute = name in (TF, TF_STATIC) or name.startswith("/")
        usual = (name if is_absolute else f"{prefix}/{name}").lstrip("/")
        if name in remappings or name in needed or (usual in present and name not in _HINTS):
            inputs[name] = bag.find(remappings.get(name, usual), types)
        elif usual in present:
            with suppress(FileError):
                inputs[name] = bag.find(usual, types)
    if not inputs.keys() & {MARKERS, DETECTIONS, SCENE, OBJECT, *clouds}:
        get_logger(__name__).warning(
            "%s has no topic obstacles or cloud, so no clearance is checked; it has %s",
            bag.path,
            bag.describe(),
        )
    return inputs


def _namespace(bag: Bag, remappings: Mapping[str, str], poses: Collection[str]) -> str:
    rooted = ["/" + topic.lstrip("/") for topic in bag.topics]
    for names in ({LEADER, SIGNAL, ROBOT, *poses}, {MARKERS}):
        endings = [f"/{name}" for name in names - remappings.keys()]
        found = {t.removesuffix(end) for t in rooted for end in endings if t.endswith(end)}
        if len(found) > 1:
            choices = " and ".join(sorted(name or "/" for name in found))
            raise FileError(bag.path, f"it has topics in {choices}: choose with --namespace")
        if found:
            return found.pop()
    return ""
