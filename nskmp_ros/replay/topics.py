"""Which of a bag's topics are the planner's inputs."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from nskmp_ros.errors import FileError, InputError
from nskmp_ros.teaching.readers.bag import Bag

LEADER, ROBOT, MARKERS, CLOUD = "leader/pose", "follower/pose", "obstacles", "cloud"
JOINTS, TF, TF_STATIC = "joint_states", "tf", "tf_static"
GOAL, PERSON = "goal/pose", "person"
#: The planner's name for each input, and its type.
TYPES = {
    LEADER: ("PoseStamped",),
    ROBOT: ("PoseStamped",),
    GOAL: ("PoseStamped",),
    PERSON: ("PoseArray",),
    MARKERS: ("MarkerArray",),
    CLOUD: ("PointCloud2",),
    JOINTS: ("JointState",),
    TF: ("TFMessage", "tfMessage"),
    TF_STATIC: ("TFMessage", "tfMessage"),
}


def find_inputs(
    bag: Bag, needed: list[str], remappings: Mapping[str, str], namespace: str | None
) -> dict[str, str]:
    """Return the bag's topic for each input that it has.

    Without a `namespace`, it is the only one in which the bag has the planner's topics.
    """
    remappings = {name.lstrip("/"): topic for name, topic in remappings.items()}
    if unknown := remappings.keys() - TYPES.keys():
        raise InputError(f"cannot remap {min(unknown)}: the inputs are {', '.join(TYPES)}")
    prefix = (_namespace(bag, remappings) if namespace is None else namespace).strip("/")
    present = {topic.lstrip("/") for topic in bag.topics}
    inputs = {}
    for name, types in TYPES.items():
        usual = name if name in (TF, TF_STATIC) else f"{prefix}/{name}".lstrip("/")
        if name in remappings or name in needed or usual in present:
            inputs[name] = bag.find(remappings.get(name, usual), types)
    if not inputs.keys() & {MARKERS, CLOUD}:
        logging.getLogger(__name__).warning(
            "%s has no topic obstacles or cloud, so no clearance is checked; it has %s",
            *(bag.path, bag.describe()),
        )
    return inputs


def _namespace(bag: Bag, remappings: Mapping[str, str]) -> str:
    rooted = ["/" + topic.lstrip("/") for topic in bag.topics]
    for names in ({LEADER, ROBOT}, {MARKERS}):
        endings = [f"/{name}" for name in names - remappings.keys()]
        found = {t.removesuffix(end) for t in rooted for end in endings if t.endswith(end)}
        if len(found) > 1:
            choices = " and ".join(sorted(name or "/" for name in found))
            raise FileError(bag.path, f"it has topics in {choices}: choose with --namespace")
        if found:
            return found.pop()
    return ""
