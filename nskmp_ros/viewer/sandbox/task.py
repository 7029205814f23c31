"""The sandbox of a taught task: place its objects, run it, and correct its path."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.command import Command
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.geometry.poses import compose, relative
from nskmp_ros.geometry.vectors import length, lengths
from nskmp_ros.skills.meeting import shares
from nskmp_ros.skills.task import Task
from nskmp_ros.tasks.follower import Follower, is_arm
from nskmp_ros.tasks.taught.runner import TaskRunner
from nskmp_ros.teaching.task_corrections import nudge_task
from nskmp_ros.viewer.observing import observe, placed_objects
from nskmp_ros.viewer.sandbox.base import Dragged, Sandbox, moved_fingers
from nskmp_ros.viewer.snapshot import Snapshot
from nskmp_ros.viewer.taught import Taught
from nskmp_ros.viewer.words import task_activity

#: The fingers catch an object that is within this many metres of where the step was to grasp it.
_CATCH = 0.02
#: An object that is let go up to this many metres above where it was picked from falls that far.
_DROP = 0.025
#: The metres of the small nudges that show how a point of the path answers to one.
_PROBE = 0.01
#: The path is laid anew when an object has moved by this much, in metres or of its quaternion.
_MOVED = 1e-4
#: The shares of a step's length at which it has points, besides its end.
_POINTS = (0.35, 0.65)
#: The point of a grip is shown this many metres above it, since the object would hide it.
_LIFT = 0.045
#: A step shorter than this many metres has a point only at its end.
_SHORT = 0.25


class Point(NamedTuple):
    """A point of the path that can be dragged: a `row` of a `step`."""

    step: int
    row: int


class TaskSandbox(Sandbox):
    """Runs a `task` on the arms that `make_follower` returns.

    The path that is shown stays as it was while the robot works, and afterwards until an object is
    dragged. So what was just watched can be corrected, and run again.

    Args:
        shapes: Those of each object, in its own frame.

    Attributes:
        task: With the corrections so far.
    """

    action = "Run"

    def __init__(
        self,
        task: Task,
        shapes: Mapping[str, list[Obstacle]],
        make_follower: Callable[[], Follower],
    ) -> None:
        self.task = task
        self._earlier: list[Task] = []
        self._shapes = shapes
        self._first_joints: Array | None = None
        things = ", ".join(f"the {name}" for name in task.frame_names[:4])
        self.hint = (
            f"Drag {things}{' or ' if things else ''}an obstacle by its arrows, and press Run. "
            "Drag a blue point to correct the path."
        )
        super().__init__(make_follower)

    def reset(self) -> None:
        """Put everything back as it first was. The corrections stay."""
        self._lay(self.task.first_layout, self.task.first_start)
        self._news = ""
        super().reset()

    def drag(self, name: str, position: Array, orientation: Array | None = None) -> None:
        if name not in self.obstacles and not self.is_under_way and not self._is_loaded:
            self._has_run = False
        super().drag(name, position, orientation)

    @property
    def is_under_way(self) -> bool:
        return self._runner.is_running

    @property
    def is_corrected(self) -> bool:
        """Whether the task differs from the one that it was given."""
        return bool(self._earlier)

    def points(self) -> dict[Point, Array]:
        """Return where the path can be dragged now, and each point's position (3,)."""
        if self.is_under_way:
            return {}
        found = {}
        for index, path in enumerate(self._taught.means):
            is_long = lengths(np.diff(path, axis=0)).sum() > _SHORT
            on_way = np.searchsorted(shares(path), _POINTS).tolist() if is_long else []
            for row in (*on_way, len(path) - 1):
                point = Point(step=index, row=row)
                found[point] = path[row] + self._lift(point)
        return found

    def correct(self, point: Point, position: Array) -> None:
        """Change the task so that a `point` of its path is at `position` (3,)."""
        if self.is_under_way:
            return
        before = self._taught.means[point.step][point.row]

        def moved(offset: Array) -> Array:
            nudged = nudge_task(self.task, point.step, point.row, offset)
            paths = nudged.predict_steps(self._layout, self._start)
            return np.asarray(paths[point.step][point.row, :3] - before)

        try:
            # A nudge is along the axes of whichever object the point goes with.
            response = np.column_stack([moved(_PROBE * axis) for axis in np.eye(3)]) / _PROBE
            offset = np.linalg.lstsq(response, position - self._lift(point) - before, rcond=None)[0]
            corrected = nudge_task(self.task, point.step, point.row, offset)
        except InputError as error:
            self._news = f"The path was not corrected: {error}."
            return
        self._earlier.append(self.task)
        self._use(corrected)
        shift = 100 * length(self._taught.means[point.step][point.row] - before)
        self._news = f'"{corrected.steps[point.step].name}" was corrected by {shift:.1f} cm.'

    def undo(self) -> None:
        """Take back the last correction."""
        if self._earlier and not self.is_under_way:
            self._use(self._earlier.pop())
            self._news = "A correction was taken back."

    @property
    def _is_loaded(self) -> bool:
        return self._is_closing and self._fingers > 0

    def _lift(self, point: Point) -> Array:
        step = self.task.steps[point.step]
        is_grip = step.grip is not None and point.row == len(step.offsets) - 1
        return np.array([0.0, 0.0, _LIFT if is_grip else 0.0])

    def _use(self, task: Task) -> None:
        self.task = task
        self._lay(self._layout, self._start)

    def _lay(self, layout: Mapping[str, Array], start: Array) -> None:
        """Show the path for objects at the poses (7,) of a `layout`, and a tool at `start`."""
        self._layout = layout
        self._start = start
        self._taught = Taught.of_task(self.task, layout, start)

    def _begin(self) -> tuple[Array, Array | None]:
        self._make_runner()
        self._has_run = False
        self._fingers = 1.0
        self._is_closing = False
        #: The name of the object in the fingers, and its pose (7,) in the tool's frame.
        self._held: tuple[str, Array] | None = None
        for name, pose in self._layout.items():
            self.handles[name] = Dragged(pose, is_on_table=True)
        if self._first_joints is None:
            self._first_joints = self._find_first_joints()
        self._lay(self._layout, self.task.first_start)
        return self.task.first_start, self._first_joints

    def _make_runner(self) -> None:
        assert is_arm(self.follower)
        self._runner = TaskRunner.on(self.follower, self.task, self._shapes)

    def _find_first_joints(self) -> Array:
        """Return a posture (J,) at the task's start, from which its first step can be made."""
        from scipy.spatial.transform import Rotation

        from nskmp_ros.robot import inverse
        from nskmp_ros.robot.branches import best_joints

        assert is_arm(self.follower)
        step = self.task.steps[0]
        poses = step.poses(self.task.first_layout, self.task.first_start)
        turns = (
            Rotation.from_quat(poses[:, 3:]).as_matrix() if step.has_orientation else inverse.FREE
        )
        return np.array(best_joints(self.follower.robot, inverse.Task(poses[:, :3], turns))[0])

    def _set_off(self) -> None:
        first = 0
        result = self._runner.result
        if result is not None and result.code != "SUCCESS" and self._is_loaded:
            first = result.step  # It goes on with what it carries.
        elif self._has_run or self._is_closing:
            if not self._has_run:
                self._layout = self._poses()
            self._rewind()
            self.step()
        if self._runner.task is not self.task:
            self._make_runner()
        self._has_run = True
        self._news = ""
        self._runner.start(first)

    def _poses(self) -> dict[str, Array]:
        poses = {name: each.pose for name, each in self.handles.items() if each.is_on_table}
        if self._held is not None:
            poses[self._held[0]] = compose(self._tool, self._held[1])
        return {name: poses[name] for name in self.task.frame_names}

    def _tick(self) -> Command:
        task = self.task
        runner = self._runner
        self._move_fingers()
        for name, pose in self._poses().items():
            runner.see_frame(self.time, name, pose[:3], pose[3:])
        stroke = task.open_value - task.shut_value
        runner.see_gripper(self.time, task.shut_value + self._fingers * stroke)
        command = runner.step(self.time)
        if (told := command.extras.get(task.gripper)) is not None:
            self._is_closing = abs(told - task.shut_value) < abs(told - task.open_value)
        return command

    def _move_fingers(self) -> None:
        """Let the fingers obey, and pick up or let go of an object."""
        if self._held is not None and not self._is_closing:
            name = self._held[0]
            self.handles[name] = let_go = Dragged(self._poses()[name], is_on_table=True)
            height = self._layout[name][2]
            if 0 < let_go.position[2] - height < _DROP:
                let_go.target[2] = height
            self._held = None
        has_object = self._held is not None
        if self._is_closing and not has_object:
            has_object = self._grasp()
        self._fingers = moved_fingers(self._fingers, self._is_closing, has_object, self.period)

    def _grasp(self) -> bool:
        """Take the object that is between the fingers, and return whether there is one."""
        steps = self.task.steps[self._runner.progress.step :]
        step = next((each for each in steps if each.is_loaded), None)
        if step is None or step.held_pose is None:
            return True  # What has no frame is taken to be there.
        pose = relative(self._tool, self.handles[step.held].pose)
        if self._fingers < 1 or length(pose[:3] - step.held_pose[:3]) > _CATCH:
            return False
        self._held = step.held, pose
        del self.handles[step.held]
        return True

    def _crossing(self) -> Array:
        return max(self._taught.means, key=lambda path: length(path[-1, :2] - path[0, :2]))

    def _snapshot(self) -> Snapshot:
        runner = self._runner
        poses = self._poses()
        if not self._has_run:
            layout = self._layout
            if any(np.abs(poses[name] - layout[name]).max() > _MOVED for name in poses):
                self._lay(poses, self.task.first_start if self._is_closing else self._tool)
        snapshot = observe(self.follower, self._command)
        progress = runner.progress
        if not runner.is_running or progress.stage != "moving":
            snapshot = snapshot._replace(path=np.empty((0, 3)), phase=None)
        if self._has_run:
            is_done = runner.result is not None and runner.result.code == "SUCCESS"
            snapshot = snapshot._replace(
                activity=task_activity(progress.name, str(progress.stage), runner.result),
                step=progress.step + 1 if is_done else progress.step,
            )
        has_shape = self._held is not None and self._held[0] in self._shapes
        return snapshot._replace(
            steps=[step.name for step in self.task.steps],
            objects=placed_objects(poses, self._shapes),
            assumed=() if has_shape else snapshot.assumed,
            opening=self._fingers,
            taught=self._taught,
            notes=[self._news] if self._news else [],
        )
