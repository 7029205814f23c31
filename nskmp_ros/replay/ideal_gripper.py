"""The gripper of an ideal robot, and the objects that it moves."""

from __future__ import annotations

from nskmp_ros.control.command import Command
from nskmp_ros.geometry.transforms import Transform
from nskmp_ros.runtime.task_driver import Steps, TaskDriver

#: Loaded fingers are this share of their stroke apart.
_LOADED = 0.5


class IdealGripper:
    """Fingers that obey a `driver` at once, and never miss, in a run of some `steps`.

    The bag shows what the recorded robot did with the objects, at other times. So once the run has
    begun, whatever it picks up moves only with this gripper.
    """

    def __init__(self, driver: TaskDriver, steps: Steps) -> None:
        self._driver = driver
        self._begins_loaded = driver.task.steps[steps.first].is_loaded
        chosen = driver.task.steps[steps.first : steps.last + 2]
        self._picked = sorted({step.held for step in chosen} - {""})
        #: The pose in the tool's frame of what is carried, by its name.
        self._grasps: dict[str, Transform] = {}

    def move(self, time: float, command: Command | None) -> None:
        """Tell the driver of the fingers and the objects at `time`, after its last `command`."""
        driver = self._driver
        is_closed = driver.fingers.gripper.is_closed
        is_loaded = self._begins_loaded if is_closed is None else is_closed
        driver.fingers.see_opening(time, _LOADED if is_loaded else 1.0)
        run = driver.run
        if run is None or command is None or command.position is None:
            return
        tool = Transform.of(command.position, command.orientation)
        for name in self._picked:
            if (pose := driver.objects.poses.get(name)) is None:
                continue
            if driver.task.steps[run.step].held == name and is_loaded:
                pose = tool @ self._grasps.setdefault(name, tool.inverse() @ pose)
            else:
                self._grasps.pop(name, None)
            driver.place(time, name, pose)
