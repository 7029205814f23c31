"""`nskmp view`: play with a skill, play a bag, or watch a planner, in a browser."""

from __future__ import annotations

import argparse
import importlib.util
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from threadpoolctl import threadpool_limits

from nskmp_ros.cli.planner_options import add_planner_options, given_parameters
from nskmp_ros.common.checks import integer
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.command import Command
from nskmp_ros.replay.parameters import complete
from nskmp_ros.runtime.assembly import make_follower, read_skill
from nskmp_ros.runtime.robot_options import add_robot_options, robot_values
from nskmp_ros.runtime.robot_parameters import has_base, make_robot
from nskmp_ros.runtime.senses import Senses
from nskmp_ros.skills import Skill, load_skill
from nskmp_ros.tasks.follower import is_arm

if TYPE_CHECKING:
    from nskmp_ros.viewer.snapshot import Snapshot

_FRAME_PERIOD = 1 / 30


class Show(NamedTuple):
    """A skill, its name and any robot; and `controls`, which gives a server what has `advance`."""

    skill: Skill
    name: str
    robot: Any
    controls: Callable[[Any], Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("skill", metavar="SKILL", nargs="?", help="default: a synthetic handover with a Panda")
    add("bag", metavar="BAG", nargs="?", help="replay this through the follower, with a slider")
    add("--watch", action="store_true", help="show a running planner, and command nothing")
    add("--host", default="127.0.0.1", help="the address to listen on (default: this host alone)")
    add("--port", type=int, default=8080, help="default: 8080, or the next that is free")
    add_planner_options(parser)
    add_robot_options(parser, "show it, and keep its every link clear")


def run(arguments: argparse.Namespace) -> int:
    """Serve the page until Ctrl-C."""
    from nskmp_ros.viewer.page import Page

    port = integer("--port", arguments.port, 0, 65535)
    if arguments.watch and arguments.bag:
        raise InputError("--watch takes no bag")
    with ExitStack() as stack, suppress(KeyboardInterrupt), threadpool_limits(1):
        former = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, former)
        if arguments.watch:
            show = _watching(arguments, stack)
        else:
            show = _recording(arguments) if arguments.bag else sandbox(arguments)
        page = stack.enter_context(
            closing(Page(show.skill, show.name, show.robot, arguments.host, port))
        )
        controls = show.controls(page.server)
        before = time.monotonic()
        print(f"nskmp: open {page.url} in a browser; Ctrl-C ends it", file=sys.stderr, flush=True)
        while True:
            seconds = time.monotonic() - before
            before = time.monotonic()
            page.show(controls.advance(seconds))
            time.sleep(max(before + _FRAME_PERIOD - time.monotonic(), 0.002))
    return 0


def sandbox(arguments: argparse.Namespace) -> Show:
    """Return a skill to play with. Without one, it is a handover with a ball in the way."""
    from nskmp_ros.viewer.controls import SandboxControls
    from nskmp_ros.viewer.sandbox import Sandbox

    skill = load_skill(arguments.skill) if arguments.skill else None
    values = complete(given_parameters(arguments) | robot_values(arguments, skill))
    robot = make_robot(values, skill)
    joints = None
    if skill is not None:
        name = Path(arguments.skill).name
    else:
        name = "a handover"
        skill, robot = _synthetic_handover(robot, has_base(values))
    follower = make_follower(skill, values, robot=robot)
    if robot is not None:
        from nskmp_ros.robot.nominal import nominal_joints

        joints = nominal_joints(skill, robot)[0]

    def controls(server: Any) -> SandboxControls:
        made = SandboxControls(server, Sandbox(follower, joints))
        if not arguments.skill:
            made.add("ball")
        return made

    return Show(skill=skill, name=name, robot=robot, controls=controls)


def _synthetic_handover(robot: Any, is_placed: bool) -> tuple[Skill, Any]:
    """Return a learned handover, and `robot` or a Panda set up for it unless it `is_placed`."""
    from nskmp_ros.teaching.learning import learn
    from nskmp_ros.teaching.synthetic import synthetic_offers

    skill = learn(synthetic_offers(), meet=True)
    if not is_placed and all(map(importlib.util.find_spec, ("pinocchio", "pybullet"))):
        from nskmp_ros.sim.parameters import handover_stage

        stage = handover_stage(skill, robot)
        robot = (
            robot.placed(stage.follower.position, stage.follower.orientation)
            if robot
            else make_robot(stage.robot)
        )
    return skill, robot


def _recording(arguments: argparse.Namespace) -> Show:
    from nskmp_ros.replay import replay
    from nskmp_ros.viewer.controls import RecordingControls
    from nskmp_ros.viewer.snapshot import Snapshot

    values = complete(
        given_parameters(arguments) | robot_values(arguments) | {"skill": arguments.skill}
    )
    skill = read_skill(arguments.skill, values["frame"])
    stride = max(round(_FRAME_PERIOD * values["rate"]), 1)
    snapshots: list[Snapshot] = []
    ticks = 0
    robot = None

    def observe(senses: Senses, command: Command) -> None:
        nonlocal ticks, robot
        if ticks % stride == 0:
            snapshots.append(
                Snapshot.after(command, senses.follower, senses.leader, senses.obstacles)
            )
        ticks = ticks + 1
        robot = senses.follower.robot if is_arm(senses.follower) else None

    options = {"namespace": arguments.namespace, "ideal_robot": arguments.ideal_robot}
    replay(
        skill, arguments.bag, values, remappings=dict(arguments.remap), observe=observe, **options
    )
    if not snapshots:
        raise InputError(f"{arguments.bag} has none of the planner's inputs")
    name = f"{Path(arguments.skill).name} on {Path(arguments.bag).name}"
    return Show(
        skill=skill,
        name=name,
        robot=robot,
        controls=lambda server: RecordingControls(server, snapshots, stride / values["rate"]),
    )


def _watching(arguments: argparse.Namespace, stack: ExitStack) -> Show:
    from nskmp_ros.nodes.interfaces import require_interfaces

    require_interfaces()
    from nskmp_ros.nodes.watcher import Watcher

    given = robot_values(arguments) | ({"skill": arguments.skill} if arguments.skill else {})
    watcher = stack.enter_context(Watcher(arguments.namespace or "", dict(arguments.remap), given))
    file = watcher.values["skill"]
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(f"the planner's skill {file!r} is not found from here: give it as SKILL")
    return Show(
        skill=load_skill(path), name=path.name, robot=watcher.robot, controls=lambda _: watcher
    )
