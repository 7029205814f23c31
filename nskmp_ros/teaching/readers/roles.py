"""Which topic, frame or rigid body leads, and which follows."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

from nskmp_ros.errors import FileError
from nskmp_ros.teaching.readers.columns import Column
from nskmp_ros.teaching.readers.names import POSE, key, listing
from nskmp_ros.teaching.readers.options import Options


def choose(
    path: str, options: Options, likely: Collection[str], find: Callable[[str], str], present: str
) -> tuple[str | None, str]:
    """Return the leader, if there is one, and the follower.

    What the user has not named is taken from `likely`, if that leaves no doubt. `find` resolves
    a name or raises, and `present` describes what the file has.
    """
    leader = find(options.leader) if options.leader else _called("leader", likely)
    if options.follower:
        follower = find(options.follower)
        if options.leader and leader == follower:
            raise FileError(path, f"{follower} cannot be both the leader and the follower")
        return (None if leader == follower else leader), follower
    others = [name for name in likely if name != leader]
    if leader and not others and not options.leader:
        return None, leader
    if chosen := others[0] if len(others) == 1 else _called("follower", others):
        return leader, chosen
    if others:
        cause = f"choose what to learn with --follower, and any --leader, from {listing(others)}"
    else:
        cause = f"found no pose or joints to learn (see --follower) among {present}"
    raise FileError(path, cause)


def _called(role: str, names: Collection[str]) -> str | None:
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


def cast(leader: list[Column], follower: list[Column]) -> list[Column]:
    """Name the columns by their roles, as a demonstrations CSV does. Joints keep their names."""
    return [replace(column, name=f"leader_{column.name}") for column in leader] + [
        replace(column, name=f"follower_{column.name}")
        if leader and column.name in POSE
        else column
        for column in follower
    ]
