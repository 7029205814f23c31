"""`nskmp demo`: learn a handover or a pick and place, and run it in simulation over ROS 2."""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from pathlib import Path

from nskmp_ros.cli.demos.handover import show_handover
from nskmp_ros.cli.demos.pick import show_pick
from nskmp_ros.cli.demos.session import Session
from nskmp_ros.common.checks import integer
from nskmp_ros.common.errors import FileError
from nskmp_ros.runtime.robot_options import add_robot_options

_DEMOS = {"handover": show_handover, "pick": show_pick}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--task",
        choices=list(_DEMOS),
        default="handover",
        help="take a box from a hand, or put a part into a bin (default: handover)",
    )
    add("--seed", type=int, default=0, help="chooses the leader's motion, and where things stand")
    add("--window", action="store_true", help="open PyBullet's window")
    add("--picture", metavar="PNG", default="demo.png", help="where to draw (default: demo.png)")
    add(
        "--record",
        metavar="BAG",
        help="write the run to a new bag folder, with its skill or task and its settings",
    )
    add = parser.add_argument_group("the handover").add_argument
    add("--demos", metavar="FILE", help="recorded handovers to learn (default: synthetic ones)")
    add("--leader", metavar="FILE", help="recordings for the leader to repeat (default: --demos)")
    add("--cartesian", action="store_true", help="keep only the tool's tip clear, as in the paper")
    add_robot_options(parser, "it takes the box, in place of a Panda", has_base=False)


def run(arguments: argparse.Namespace) -> int:
    """Return 0 if the simulation's score is a success, and 1 if not."""
    integer("--seed", arguments.seed, 0, 2**31 - 1)
    picture = Path(arguments.picture)
    if picture.suffix.lower() != ".png" or not picture.parent.is_dir() or picture.is_dir():
        raise FileError(picture, "the picture must be a .png file in a folder that exists")
    with ExitStack() as stack:
        return _DEMOS[arguments.task](arguments, Session(arguments, stack))
