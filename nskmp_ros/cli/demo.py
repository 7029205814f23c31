"""`nskmp demo`: learn a handover, and run it in simulation over ROS 2 with a cube in the way."""

from __future__ import annotations

import argparse
import importlib.util
import os
import signal
import statistics
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from nskmp_ros.common.checks import integer
from nskmp_ros.common.errors import FileError, printable
from nskmp_ros.common.files import atomic_write
from nskmp_ros.runtime.robot_options import add_robot_options, robot_values, with_absolute_paths
from nskmp_ros.runtime.robot_parameters import make_robot

if TYPE_CHECKING:
    from nskmp_ros.teaching.demonstration import Demonstration

#: Simulated seconds beyond the leader's motion: to find each other, grip, and go back.
_EXTRA_TIME = 90.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--demos", metavar="FILE", help="recorded handovers to learn (default: synthetic ones)")
    add("--leader", metavar="FILE", help="recordings for the leader to repeat (default: --demos)")
    add("--seed", type=int, default=0, help="chooses the leader's recording and the cube's drop")
    add("--cartesian", action="store_true", help="keep only the tool's tip clear, as in the paper")
    add("--window", action="store_true", help="open PyBullet's window")
    add("--picture", metavar="PNG", default="demo.png", help="where to draw (default: demo.png)")
    add(
        "--record",
        metavar="BAG",
        help="write the run to a new bag folder, with its skill and settings",
    )
    add_robot_options(parser, "it takes the box, in place of a Panda", has_base=False)


def run(arguments: argparse.Namespace) -> int:
    """Return 0 if the box was taken and brought back, and what is kept clear touched nothing."""
    seed = integer("--seed", arguments.seed, 0, 2**31 - 1)
    picture = Path(arguments.picture)
    if picture.suffix.lower() != ".png" or not picture.parent.is_dir() or picture.is_dir():
        raise FileError(picture, "the picture must be a .png file in a folder that exists")
    with ExitStack() as stack:
        former = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, former)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nskmp-demo-")))
        return _demonstrate(arguments, seed, folder, stack)


def _demonstrate(arguments: argparse.Namespace, seed: int, folder: Path, stack: ExitStack) -> int:
    """Learn, run the nodes, print the score and draw the picture. Return the exit status.

    Args:
        seed: Chooses the leader's recording and the cube's drop.
        folder: A temporary one, for the skill and the nodes' files.
        stack: Closes what is opened here, however the demo ends.
    """
    from nskmp_ros.nodes.first_run import preparing
    from nskmp_ros.replay import BagWriter

    recording = stack.enter_context(ExitStack())
    bag = recording.enter_context(BagWriter(arguments.record)) if arguments.record else None
    own = with_absolute_paths(robot_values(arguments))
    demonstrations = _read(arguments.demos)
    with preparing():
        from nskmp_ros.sim.parameters import handover_parameters, handover_stage
        from nskmp_ros.sim.picture import draw_handover
        from nskmp_ros.sim.script import load_script
        from nskmp_ros.sim.world import PERIOD
        from nskmp_ros.teaching.learning import learn

        robot = make_robot(own)
        kind = "recorded" if arguments.demos else "synthetic"
        _tell(f"learning from {len(demonstrations)} {kind} demonstrations")
        skill = learn(demonstrations, meet=True)
        skill_file = folder / "skill.npz"
        skill.save(skill_file)
        leader = arguments.leader or arguments.demos or ""
        # The bridge reads the same, but bad input should be refused before any node starts.
        script = load_script(skill, leader, seed)
        stage = handover_stage(skill, robot)
    whole_arm = not arguments.cartesian and _has_pinocchio()
    parameters = handover_parameters(str(skill_file), "arm" if whole_arm else "cartesian", own)
    parameters["bridge"] |= {
        "leader_file": leader and os.path.abspath(leader),
        "seed": seed,
        "window": arguments.window,
    }

    from nskmp_ros.nodes.demo.processes import write_parameters
    from nskmp_ros.nodes.demo.running import run_nodes

    deadline = PERIOD * len(script.leader) + _EXTRA_TIME
    outcome, observer = run_nodes(parameters, folder, bool(bag), deadline)
    source = f"recorded, {Path(arguments.demos).name}" if arguments.demos else "synthetic"
    mode = "the whole arm" if whole_arm else "the tip alone"
    times = _describe(observer.replan_times, observer.status.replans)
    _print({"demonstrations": source, "kept clear": mode, "replan time": times})
    if robot:
        _print({"grasp": "a fixed joint, within 2 cm of the tip"})
    _print(outcome.summary())
    if not (outcome.handed_over and outcome.brought_back):
        status = observer.status
        _print({"planner": f"{status.state}: {status.detail or status.last_goal or status.reason}"})
    if bag:
        observer.write(bag)
        recording.close()
        skill.save(bag.path / "skill.npz")
        del parameters["planner"]["skill"]
        write_parameters(bag.path / "planner.yaml", "planner", parameters["planner"])
        _print({"bag": arguments.record})
    figure = draw_handover(stage, outcome, printable(f"Demonstrations: {source}"))
    with atomic_write(arguments.picture) as file:
        figure.savefig(file, format="png")
    _print({"picture": arguments.picture})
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
        _tell("keeping only the tip clear: the whole arm needs Pinocchio (see docs/install.md)")
    return bool(found)


def _describe(seconds: list[float], count: int) -> str:
    if not seconds:
        return "no replan"
    first = f"{1000 * seconds[0]:.2f} ms"
    if count == 1:
        return first
    return f"{first} for the first of {count}, median {1000 * statistics.median(seconds):.2f} ms"


def _tell(text: str) -> None:
    print(f"nskmp: {text}", file=sys.stderr)


def _print(lines: dict[str, str]) -> None:
    for heading, text in lines.items():
        print(f"{heading + ':':<17}{printable(text)}", flush=True)
