"""Learn a pick and place, and run it in simulation over ROS 2 with a post in the way."""

from __future__ import annotations

import argparse
import importlib.util

from nskmp_ros.cli.demos.session import Session, describe_replans, report, tell
from nskmp_ros.common.errors import InputError, SetupError
from nskmp_ros.runtime.robot_options import given_robot_values

#: Simulated seconds beyond the trial's own limit, for the nodes to find each other.
_EXTRA_TIME = 90.0
#: Why each of the handover's options has no meaning here.
_REFUSED = {
    "demos": "its cell is the synthetic takes' own. Learn yours with nskmp learn --task",
    "leader": "it has no leader",
    "cartesian": "a task always keeps the whole arm clear",
    "robot": "the part is held by the friction of a Panda's fingers",
}


def show_pick(arguments: argparse.Namespace, session: Session) -> int:
    """Return 0 if the part was put into the bin, nothing was touched, and the planner said so."""
    from nskmp_ros.nodes.first_run import preparing

    _check(arguments)
    with preparing():
        from nskmp_ros.sim.cell import draw_layout
        from nskmp_ros.sim.parameters import pick_parameters
        from nskmp_ros.sim.pick import TIME_LIMIT
        from nskmp_ros.sim.pick_outcome import PickOutcome
        from nskmp_ros.sim.pick_picture import draw_pick
        from nskmp_ros.teaching.synthetic_pick import synthetic_pick
        from nskmp_ros.teaching.task.learning import learn_task

        demonstrations = synthetic_pick()
        tell(f"learning from {len(demonstrations)} synthetic demonstrations")
        task = learn_task(demonstrations)
        task_file = session.folder / "task.npz"
        task.save(task_file)
    parameters = pick_parameters(str(task_file))
    parameters["bridge"] |= {"seed": arguments.seed, "window": arguments.window}

    from nskmp_ros.nodes.demo.running import run_nodes

    score, observer = run_nodes(
        "pick", parameters, session.folder, session.is_recording, TIME_LIMIT + _EXTRA_TIME
    )
    outcome = PickOutcome.load(score)
    steps = ", ".join(step.name for step in task.steps)
    times = describe_replans(observer)
    report({"demonstrations": "synthetic", "steps": steps, "replan time": times})
    report(outcome.summary())
    if not outcome.code:
        report({"last status": observer.summary()})
    session.write_bag(observer, parameters["planner"], "task")
    layout = draw_layout(arguments.seed)
    session.write_picture(draw_pick(task, layout, outcome, "Demonstrations: synthetic"))
    return 0 if outcome.succeeded else 1


def _check(arguments: argparse.Namespace) -> None:
    for name, reason in _REFUSED.items():
        if getattr(arguments, name) not in (None, False):
            raise InputError(f"--task pick takes no --{name}: {reason}")
    given_robot_values(arguments)  # Refuses the options that need --robot.
    if not importlib.util.find_spec("pinocchio"):
        raise SetupError("--task pick needs Pinocchio (see docs/install.md)")
