"""Find a gripper's changes in a take."""

from __future__ import annotations

from nskmp_ros.skills.changes import Change, find_changes
from nskmp_ros.teaching.demonstration import Demonstration

__all__ = ["Change", "changes_in", "find_changes"]


def changes_in(take: Demonstration, column: str) -> list[Change]:
    """Return the changes of the output named `column`, in order."""
    return find_changes(take.times, take.outputs[:, take.output_names.index(column)])
