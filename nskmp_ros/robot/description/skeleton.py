"""A URDF's tree of joints, and which of them a skill's columns name."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import listing
from nskmp_ros.skills.parts import is_position, tool_columns

#: A hand with this many independent joints is dexterous.
DEXTEROUS = 3
#: Words that recorders and makers add to a joint's name.
_FILLERS = {"k", "joint", "pos", "position", "follower"}
_FINGER = re.compile(r"finger|gripper|knuckle|thumb|jaw|\b(index|middle|ring|pinky|little)\b")


def _words(name: str) -> str:
    """Return what "kLeftElbow" and "left_elbow_joint" share."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return " ".join(w for w in re.findall(r"[^\W\d_]+|\d+", spaced) if w not in _FILLERS)


def link_of(joint: ElementTree.Element, role: str) -> str:
    """Return the name of a joint's "parent" or "child" link."""
    element = joint.find(role)
    return "" if element is None else element.get("link", "")


class Skeleton:
    """The joints that can move in the URDF `root`. A `joint_map` names some columns' joints."""

    def __init__(self, root: ElementTree.Element, joint_map: Mapping[str, str]) -> None:
        joints = root.findall("joint")
        self._above = {link_of(joint, "child"): joint for joint in joints}
        movable = {j.get("name", ""): j for j in joints if j.get("type") != "fixed"}
        self.movable = tuple(movable)
        self._children = {name: link_of(joint, "child") for name, joint in movable.items()}
        tags = {name: joint.find("mimic") for name, joint in movable.items()}
        self._mimics = {name for name, tag in tags.items() if tag is not None}
        self._map = dict(joint_map)
        for column, joint in self._map.items():
            if joint not in movable:
                raise InputError(f"{column} is mapped to {joint}, not one of {listing(movable)}")

    def joints_to(self, link: str) -> list[str]:
        """Return the joints that move a link, from the root on."""
        names = []
        above = dict(self._above)
        while (joint := above.pop(link, None)) is not None:
            if joint.get("type") != "fixed":
                names.append(joint.get("name", ""))
            link = link_of(joint, "parent")
        return names[::-1]

    def named_by(self, columns: Sequence[str]) -> dict[str, str]:
        """Return the column of each joint that has one."""
        if unknown := [column for column in self._map if column not in columns]:
            raise InputError(f"the map has {unknown[0]}, and the skill has {listing(columns)}")
        found: dict[str, str] = {}
        for column in columns:
            exact = self._map.get(column, column)
            if exact in self._children:
                matches = [exact]
            else:
                matches = [joint for joint in self._children if _words(joint) == _words(column)]
            if len(matches) == 1:
                if (other := found.setdefault(matches[0], column)) != column:
                    raise InputError(f"{other} and {column} are both the joint {matches[0]}")
        return found

    def driven_by(self, columns: Sequence[str], tip: str) -> dict[str, str]:
        """Return the joints that a skill moves, with their columns, or none if it moves a `tip`.

        Fingers are left out: they are played as they are, and count at every opening.
        """
        named = self.named_by(columns)
        chain = self.joints_to(tip)
        is_pose = tool_columns(columns) and tip and named.keys().isdisjoint(chain)
        if is_pose or (is_position(columns) and set(columns) <= set("xyz") and not self._map):
            return {}
        paths = {j: self.joints_to(self._children[j]) for j in named if j not in self._mimics}

        def is_finger(joint: str) -> bool:
            beyond = [each for each in paths[joint] if each not in chain]
            is_on_tool = bool(chain) and chain[-1] in paths[joint][:-1]
            return is_on_tool or any(_FINGER.search(_words(each)) for each in beyond)

        arms = {joint for joint in paths if not is_finger(joint)}
        inner = {each for joint in arms for each in paths[joint][:-1]}
        # Only what the last joint of a branch carries counts at every opening.
        driven = [j for j in paths if j in arms or (arms and not (arms - inner) & {*paths[j]})]
        for path in (*(paths[joint] for joint in driven), chain):
            first = next((k for k, joint in enumerate(path) if joint in driven), 0)
            if driven and (gaps := [joint for joint in path[first:] if joint not in driven]):
                raise InputError(
                    f"the skill has no column for joint {gaps[0]}: if it is one of "
                    f"{listing(c for c in columns if c not in named.values())}, give a joint map"
                )
        return {joint: named[joint] for joint in driven}

    def last_link(self, joints: Sequence[str]) -> str:
        """Return the link at the end of the longest branch of `joints`; of several, the last."""
        links = [self._children[joint] for joint in reversed(joints)]
        return max(links, key=lambda link: len(self.joints_to(link)))

    def idle_hands(self, joints: Sequence[str], columns: Sequence[str]) -> list[str]:
        """Return the joints of each dexterous hand on `joints` that none of `columns` moves.

        Such a hand in all of its positions at once would fill a ball as large as a head.
        """
        named = self.named_by(columns)
        hands = defaultdict(list)
        for joint in (each for each in self._children if each not in joints):
            carriers = [each for each in self.joints_to(self._children[joint]) if each in joints]
            if carriers and joint not in self._mimics:
                hands[carriers[-1]].append(joint)
        inner = {each for joint in joints for each in self.joints_to(self._children[joint])[:-1]}
        idle = (own for last, own in hands.items() if last not in inner and len(own) >= DEXTEROUS)
        return [joint for own in idle if named.keys().isdisjoint(own) for joint in own]

    def under(self, joints: Sequence[str]) -> list[str]:
        """Return the other joints that move these."""
        every = (each for joint in joints for each in self.joints_to(self._children[joint]))
        return [joint for joint in dict.fromkeys(every) if joint not in joints]
