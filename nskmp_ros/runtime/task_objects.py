"""A task's objects as messages show them: their poses, their shapes, and which is in the hand."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from nskmp_ros.geometry.enclosing import enclosing
from nskmp_ros.geometry.obstacles import Obstacle, transformed
from nskmp_ros.geometry.transforms import Transform
from nskmp_ros.perception.sightings import ObjectFinder
from nskmp_ros.skills.task import Task

#: Returns the obstacles whose namespace or id is an object's name, in the planning frame.
Named = Callable[[str], Sequence[Obstacle]]

#: An object is in a loaded gripper if it is within this many metres of where the takes held it.
_IN_HAND = 0.05


class TaskObjects:
    """Remembers where each object of a `task` was last seen, and decides what is no obstacle.

    Args:
        shapes: Those that the parameters give, by object, each in its object's frame.

    Attributes:
        poses: Where each object was last seen, by its name.
    """

    def __init__(
        self, task: Task, finder: ObjectFinder, shapes: Mapping[str, list[Obstacle]]
    ) -> None:
        self.finder = finder
        self._given = dict(shapes)
        self._sensed: dict[str, list[Obstacle]] = {}
        self._grasps = [(s.held, s.held_pose[:3]) for s in task.steps if s.held_pose is not None]
        self._picked = {name for name, _ in self._grasps}
        self.poses: dict[str, Transform] = {}
        self._in_hand = ""

    def shapes(self, named: Named) -> dict[str, list[Obstacle]]:
        """Return the objects' shapes for a run that begins now, each in its object's frame.

        What is picked up and has no shape among the parameters has that of its own obstacles. It
        keeps that while it is in the hand, where a marker may not have followed it.
        """
        for name in (self._picked & self.poses.keys()) - self._given.keys():
            is_kept = name == self._in_hand and name in self._sensed
            if not is_kept and (obstacles := named(name)):
                back = self.poses[name].inverse()
                pose = np.array(back.position + back.quaternion)
                still = (each.placed(each.center) for each in obstacles)
                self._sensed[name] = [enclosing([transformed(each, pose) for each in still])]
        return self._sensed | self._given

    def note_hand(self, tool: Transform | None, is_loaded: bool) -> None:
        """Note which object the gripper has, if it `is_loaded`, from the `tool`'s pose if known."""
        if not is_loaded:
            self._in_hand = ""
        elif not self._in_hand and tool is not None:
            distances = (
                (math.dist(tool.apply(grasp), self.poses[name].position), name)
                for name, grasp in self._grasps
                if name in self.poses
            )
            distance, name = min(distances, default=(math.inf, ""))
            self._in_hand = name if distance <= _IN_HAND else ""

    def excused(self, is_running: bool) -> frozenset[str]:
        """Return the objects whose markers and detections are no obstacles.

        A run keeps clear of its objects by their shapes. Between runs only a load is excused.
        """
        if is_running:
            return frozenset(self._picked | self._given.keys())
        return frozenset(filter(None, [self._in_hand]))
