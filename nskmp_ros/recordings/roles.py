"""Which topic, frame or rigid body leads, and which follows."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import POSE, QUATERNION, axis_of, key, listing, thing_of
from nskmp_ros.recordings.columns import Column
from nskmp_ros.recordings.options import Options

logger = get_logger(__name__)


class Roles(NamedTuple):
    """The names of the `leader`, if there is one, and of the `follower`."""

    leader: str | None
    follower: str


def choose(
    path: str, options: Options, likely: Collection[str], find: Callable[[str], str], present: str
) -> Roles:
    """Return the leader and the follower, or raise if the file leaves a doubt.

    Args:
        path: The file, for messages.
        options: May name either.
        likely: The names from which to take what the user has not named.
        find: Returns the file's spelling of a name, or raises.
        present: Lists what the file has, for a message.
    """
    leader = find(options.leader) if options.leader else _called("leader", likely)
    if options.follower:
        follower = find(options.follower)
        if options.leader and leader == follower:
            raise FileError(path, f"{follower} cannot be both the leader and the follower")
        return Roles(None if leader == follower else leader, follower)
    others = [name for name in likely if name != leader]
    if leader and not others and not options.leader:
        return Roles(None, leader)
    if chosen := (others[0] if len(others) == 1 else _called("follower", others)):
        return Roles(leader, chosen)
    if others:
        cause = f"choose what to learn with --follower, and any --leader, from {listing(others)}"
    else:
        cause = f"found no pose or joints to learn (see --follower) among {present}"
    raise FileError(path, cause)


def _called(role: str, names: Collection[str]) -> str | None:
    """Return the one name that has the word `role` in it, or None."""
    matches = [name for name in names if role in key(name).split("_")]
    if len(matches) > 1:  # The planner's own topics: the pose is measured, the target is not.
        matches = [name for name in matches if key(name).endswith(f"{role}_pose")]
    return matches[0] if len(matches) == 1 else None


def finder(path: str, names: Collection[str], what: str) -> Callable[[str], str]:
    """Return a function that looks a name up in `names`, or lists them in its error."""

    def find(name: str) -> str:
        matches = [each for each in names if each == name]
        matches = matches or [each for each in names if key(each) == key(name)]
        if len(matches) != 1:
            raise FileError(path, f"no {what} {name} among {listing(names)}")
        return matches[0]

    return find


def by_prefix(path: str, columns: list[Column], options: Options) -> list[Column]:
    """Take the leader and the follower by the prefixes of their columns, as in hand_x."""
    things: dict[str, list[Column]] = {}
    spellings: dict[str, str] = {}
    for column in columns:
        owner, axis = axis_of(column.name)
        if axis and (owner or axis in QUATERNION):
            written = column.name[: -len(axis) - 1]
            name = written if f"{key(written)}_" == owner else owner.rstrip("_")
            things.setdefault(spellings.setdefault(owner, name), []).append(
                replace(column, name=axis)
            )
    # An orientation may have a prefix of its own, as EuRoC's q_RS beside p_RS_R has.
    turns = {name: own for name, own in things.items() if {c.name for c in own} == {*QUATERNION}}
    places = [name for name in things if name not in turns]
    # "hand_pos" and the orientation "hand" are one thing, which goes by either name.
    owners = {thing_of(f"{key(name)}_"): name for name in places}
    aliases = {name: owners[f"{key(name)}_"] for name in turns if f"{key(name)}_" in owners}
    find = finder(path, list(filter(None, things)), "prefix of columns")

    def find_place(name: str) -> str:
        return aliases.get(found := find(name), found)

    present = listing(filter(None, things))
    leader, follower = choose(path, options, places or things, find_place, present)

    def pose(name: str) -> list[Column]:
        if name in turns and places:
            logger.warning("%s: no position has the prefix %s (see --outputs)", path, name)
        if not turns or any(column.name in QUATERNION for column in things[name]):
            return things[name]
        words = set(key(name).split("_"))
        own = [
            k for k in turns if set(key(k).split("_")) <= words or len(places) == len(turns) == 1
        ]
        if len(own) != 1:
            logger.warning("%s: no orientation has the prefix %s (see --outputs)", path, name)
        return things[name] + (turns[own[0]] if len(own) == 1 else [])

    return cast(pose(leader) if leader else [], pose(follower))


def cast(leader: list[Column], follower: list[Column]) -> list[Column]:
    """Name the columns by their roles, as a demonstrations CSV does. Joints keep their names."""
    named = [replace(column, name=f"leader_{column.name}") for column in leader]
    for column in follower:
        if leader and column.name in POSE:
            column = replace(column, name=f"follower_{column.name}")
        named.append(column)
    return named
