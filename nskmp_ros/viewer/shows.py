"""From a skill or a task and the planner's parameters to what the page shows."""

from __future__ import annotations

import importlib.util
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from nskmp_ros.common.errors import SetupError
from nskmp_ros.runtime.assembly import idle_skill, make_follower
from nskmp_ros.runtime.object_parameters import read_shapes
from nskmp_ros.runtime.robot_parameters import has_base, make_robot
from nskmp_ros.skills import Skill, load_skill
from nskmp_ros.skills.archive import OtherKindError
from nskmp_ros.skills.task import Task, load_task
from nskmp_ros.viewer.controls import SandboxControls, TaskControls
from nskmp_ros.viewer.page import Show
from nskmp_ros.viewer.sandbox.background import Background
from nskmp_ros.viewer.sandbox.skills import sandbox_for

HANDOVER = "Handover"
PICK = "Pick and place"
#: Why a page that was given no robot has no arm.
NO_ROBOT = "No arm is drawn, and only the tool is kept clear: give one with --robot and --tip."
_NO_PANDA = "No arm is drawn, since the built-in Panda needs Pinocchio and PyBullet."
_STAND_IN = "No --robot was given, so a Panda at the origin stands in."

Values = Mapping[str, Any]


def load_taught(file: str | Path) -> Skill | Task:
    """Read a skill's file, or a task's."""
    try:
        return load_skill(file)
    except OtherKindError:
        return load_task(file)


def origin_of(taught: Skill | Task) -> str:
    """Return in words what a skill or a task was learned from."""
    count = taught.count if isinstance(taught, Task) else taught.training.count
    kind = "synthetic " if taught.synthetic else ""
    return f"Learned from {count} {kind}demonstration{'' if count == 1 else 's'}."


def skill_show(
    name: str,
    skill: Skill,
    robot: Any,
    values: Values,
    background: Background | None,
    first_obstacles: Sequence[str] = (),
    no_arm: str = NO_ROBOT,
) -> Show:
    """Return a skill to play with.

    Args:
        robot: The `Robot`, or None.
        values: The planner's parameters, by name.
        background: Does the slow work. With None, that is done within a tick.
        first_obstacles: The kinds of those that it begins with.
        no_arm: What the page says if there is no `robot`.
    """
    sandbox = sandbox_for(skill, _maker(skill, robot, values, background), first_obstacles)
    sandbox.notes = [] if robot else [no_arm]
    return Show(
        name=name,
        origin=origin_of(skill),
        hint=sandbox.hint,
        robot=getattr(sandbox.follower, "robot", None),
        controls=partial(SandboxControls, sandbox=sandbox),
    )


def task_show(name: str, task: Task, values: Values, background: Background | None) -> Show:
    """Return a task to run and correct. The arguments are those of `skill_show`."""
    notes = []
    if (robot := make_robot(values)) is None:
        robot = make_robot({**values, **_panda()})
        notes.append(_STAND_IN)
    from nskmp_ros.viewer.sandbox.task import TaskSandbox  # It needs Pinocchio.

    shapes = read_shapes(values["object_shapes"], task.frame_names)
    if task.frame_names and not shapes:
        notes.append("The objects are dots: give their shapes with -p object_shapes:=…")
    sandbox = TaskSandbox(task, shapes, _maker(idle_skill(robot), robot, values, background))
    sandbox.notes = notes
    file = f"{Path(name).stem.lower().replace(' ', '-')}-corrected.npz"
    return Show(
        name=name,
        origin=origin_of(task),
        hint=sandbox.hint,
        robot=robot,
        controls=partial(TaskControls, sandbox=sandbox, name=file),
    )


def handover_show(values: Values, background: Background | None) -> Show:
    """Return the built-in handover, with a ball in the way. A robot with no base is placed."""
    skill = _handover()
    robot = make_robot(values)
    if not has_base(values) and _has_panda():
        from nskmp_ros.sim.parameters import handover_stage

        stage = handover_stage(skill, robot)
        mount = stage.follower
        robot = (
            robot.placed(mount.position, mount.orientation) if robot else make_robot(stage.robot)
        )
    no_arm = NO_ROBOT if _has_panda() else _NO_PANDA
    return skill_show(HANDOVER, skill, robot, values, background, ["ball"], no_arm)


def pick_show(values: Values, background: Background | None) -> Show:
    """Return the built-in pick and place, on a table."""
    from nskmp_ros.teaching.synthetic_pick import BIN_WALLS, PART_SIZE

    def words(numbers: Sequence[float]) -> str:
        return " ".join(map(str, numbers))

    shapes = [f"part:=box {words(PART_SIZE)}"]
    shapes += [f"bin:=box {words(size)} at {words(center)}" for center, size in BIN_WALLS]
    cell = {"object_shapes": shapes, "workspace": (0.0, 0.0, 0.0, 0.0, 0.0, 1.0)}
    chosen = {**values, **{name: values[name] or cell[name] for name in cell}}
    if not values["robot"]:
        chosen |= _panda()
    return task_show(PICK, _pick(), chosen, background)


@cache
def _handover() -> Skill:
    from nskmp_ros.teaching.learning import learn
    from nskmp_ros.teaching.synthetic import synthetic_offers

    return learn(synthetic_offers(), meet=True)


@cache
def _pick() -> Task:
    from nskmp_ros.teaching.synthetic_pick import synthetic_pick
    from nskmp_ros.teaching.task.learning import learn_task

    return learn_task(synthetic_pick())


def _maker(skill: Skill, robot: Any, values: Values, background: Background | None) -> Any:
    submit = background.submit if background else None
    prepare = background.prepare if background else None
    return partial(make_follower, skill, values, submit, robot, prepare)


def _has_panda() -> bool:
    return all(map(importlib.util.find_spec, ("pinocchio", "pybullet")))


def _panda() -> dict[str, str]:
    """Return the parameters that name the built-in Panda."""
    if not _has_panda():
        raise SetupError("a task needs Pinocchio, and --robot or PyBullet (see docs/install.md)")
    from nskmp_ros.sim.panda import TIP, urdf_path

    return {"robot": urdf_path(), "tip": TIP}
