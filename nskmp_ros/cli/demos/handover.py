"""Learn a handover, and run it in simulation over ROS 2 with a cube in the way."""

from __future__ import annotations

import argparse
import importlib.util
import os
from pathlib import Path
from typing import TYPE_CHECKING

from nskmp_ros.cli.demos.session import Session, describe_replans, report, tell
from nskmp_ros.common.errors import FileError, printable
from nskmp_ros.runtime.robot_options import robot_values, with_absolute_paths
from nskmp_ros.runtime.robot_parameters import make_robot

if TYPE_CHECKING:
    from nskmp_ros.teaching.demonstration import Demonstration

#: Simulated seconds beyond the leader's motion: to find each other, grip, and go back.
_EXTRA_TIME = 90.0


def show_handover(arguments: argparse.Namespace, session: Session) -> int:
    """Return 0 if the box was taken and brought back, and what is kept clear touched nothing."""
    from nskmp_ros.nodes.first_run import preparing

    own = with_absolute_paths(robot_values(arguments))
    demonstrations = _read(arguments.demos)
    with preparing():
        from nskmp_ros.sim.outcome import Outcome
        from nskmp_ros.sim.parameters import handover_parameters, handover_stage
        from nskmp_ros.sim.picture import draw_handover
        from nskmp_ros.sim.script import load_script
        from nskmp_ros.sim.world import PERIOD
        from nskmp_ros.teaching.learning import learn

        robot = make_robot(own)
        kind = "recorded" if arguments.demos else "synthetic"
        tell(f"learning from {len(demonstrations)} {kind} demonstrations")
        skill = learn(demonstrations, meet=True)
        skill_file = session.folder / "skill.npz"
        skill.save(skill_file)
        leader = arguments.leader or arguments.demos or ""
        # The bridge reads the same, but bad input should be refused before any node starts.
        script = load_script(skill, leader, arguments.seed)
        stage = handover_stage(skill, robot)
    whole_arm = not arguments.cartesian and _has_pinocchio()
    parameters = handover_parameters(str(skill_file), "arm" if whole_arm else "cartesian", own)
    parameters["bridge"] |= {
        "leader_file": leader and os.path.abspath(leader),
        "seed": arguments.seed,
        "window": arguments.window,
    }

    from nskmp_ros.nodes.demo.running import run_nodes

    deadline = PERIOD * len(script.leader) + _EXTRA_TIME
    score, observer = run_nodes(
        "handover", parameters, session.folder, session.is_recording, deadline
    )
    outcome = Outcome.load(score)
    source = f"recorded, {Path(arguments.demos).name}" if arguments.demos else "synthetic"
    mode = "the whole arm" if whole_arm else "the tip alone"
    times = describe_replans(observer)
    report({"demonstrations": source, "kept clear": mode, "replan time": times})
    if robot:
        report({"grasp": "a fixed joint, within 2 cm of the tip"})
    report(outcome.summary())
    if not (outcome.handed_over and outcome.brought_back):
        status = observer.status
        report({"planner": f"{status.state}: {status.detail or status.last_goal or status.reason}"})
    session.write_bag(observer, parameters["planner"], "skill")
    session.write_picture(draw_handover(stage, outcome, printable(f"Demonstrations: {source}")))
    has_touched = whole_arm and bool(outcome.contacts)
    return 0 if outcome.succeeded and outcome.brought_back and not has_touched else 1


def _read(demos: str | None) -> list[Demonstration]:
    from nskmp_ros.teaching.loading import load_demonstrations
    from nskmp_ros.teaching.synthetic import synthetic_offers

    found = synthetic_offers() if demos is None else load_demonstrations(demos)
    if len(found[0].input_names) != 3:
        raise FileError(demos or "", "a handover needs the columns leader_x, leader_y and leader_z")
    return found


def _has_pinocchio() -> bool:
    if not (found := importlib.util.find_spec("pinocchio")):
        tell("keeping only the tip clear: the whole arm needs Pinocchio (see docs/install.md)")
    return bool(found)
