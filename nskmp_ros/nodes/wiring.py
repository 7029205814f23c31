"""Mistakes of wiring that ROS accepts in silence: wrong types, and parameters that miss."""

from __future__ import annotations

import difflib
import importlib
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

from rclpy.node import Node

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.yaml_files import read_entries

#: Other stacks' words for ours.
_SYNONYMS = {
    "velocity": "speed",
    "vel": "speed",
    "accel": "acceleration",
    "acc": "acceleration",
    "urdf": "robot",
    "frame_id": "frame",
    "frequency": "rate",
}


def type_name(kind: type) -> str:
    """Return a message class's name as the graph has it, such as "std_msgs/msg/String"."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def installed_message(package: str, name: str) -> list[type]:
    """Return a message's class in a list, which is empty if its package is not installed."""
    with suppress(ImportError):
        return [getattr(importlib.import_module(f"{package}.msg"), name)]
    return []


def wrong_publisher(node: Node, topic: str, kinds: Collection[type]) -> str:
    """Return words about a publisher on `topic` whose type is none of `kinds`, or else "".

    With no `kinds`, the topic's package is not installed, and any publisher is unheard.
    """
    wanted = [type_name(kind) for kind in kinds]
    topic = node.resolve_topic_name(topic)
    for each in node.get_publishers_info_by_topic(topic):
        if each.topic_type not in wanted:
            name = f"{each.node_namespace.rstrip('/')}/{each.node_name}"
            name = "a node" if "_UNKNOWN_" in name else name  # Its name is discovered later.
            names = " or ".join(kind.__name__ for kind in kinds)
            cause = f"not {names}" if kinds else "which cannot be read here"
            return f"{name} publishes {each.topic_type} on {topic}, {cause}"
    return ""


def unknown_parameter(name: str, known: Collection[str]) -> str:
    """Return a warning about a parameter that nothing reads, with what may have been meant."""
    ours = re.sub(
        "|".join(f"{word}(?![a-z])" for word in _SYNONYMS), lambda m: _SYNONYMS[m[0]], name
    )
    meant = difflib.get_close_matches(ours, list(known), n=1, cutoff=0.7)
    return f"ignoring the unknown parameter {name}" + (
        f": did you mean {meant[0]}?" if meant else ""
    )


def missed_files(node_name: str, words: Sequence[str]) -> Iterator[str]:
    """Yield a warning for each `--params-file` among `words` whose keys miss a node's full name."""
    for flag, file in pairwise(words):
        keys = _node_keys(file) if flag == "--params-file" else []
        missed = [key for key in keys if not _matches(key, node_name)]
        own = [key for key in keys if key.rpartition("/")[2] == node_name.rpartition("/")[2]]
        # A file may be for many nodes, and give all of them something under a wildcard.
        if keys and set(own or keys) <= set(missed):
            yield (
                f"ignoring the parameters under {', '.join(own or keys)} in {file}: "
                f"this node is {node_name}, so write them under that name or under /**"
            )


def _node_keys(file: str) -> list[str]:
    with suppress(FileError):  # ROS has read it, and has its own say about what is wrong.
        above = (
            keys[: keys.index("ros__parameters")]
            for keys, _ in read_entries(file)
            if "ros__parameters" in keys
        )
        return list(dict.fromkeys("/" + "/".join(key.strip("/") for key in keys) for keys in above))
    return []


def _matches(key: str, node_name: str) -> bool:
    wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
    pattern = "".join(wildcards.get(part) or f"/{re.escape(part)}" for part in key.split("/")[1:])
    return re.fullmatch(pattern, node_name) is not None
