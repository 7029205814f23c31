"""`nskmp view`: play with a skill or a task, play a bag, or watch a planner, in a browser."""

from __future__ import annotations

import argparse
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from nskmp_ros.cli.planner_options import add_planner_options, given_parameters, replay_options
from nskmp_ros.common.checks import integer
from nskmp_ros.common.errors import InputError
from nskmp_ros.replay import replay
from nskmp_ros.replay.parameters import complete
from nskmp_ros.runtime.assembly import read_skill, read_task
from nskmp_ros.runtime.robot_options import add_robot_options, given_robot_values, robot_values
from nskmp_ros.runtime.robot_parameters import make_robot
from nskmp_ros.skills import Skill
from nskmp_ros.viewer import shows
from nskmp_ros.viewer.controls import RecordingControls
from nskmp_ros.viewer.page import Page, Show
from nskmp_ros.viewer.recording import Recording
from nskmp_ros.viewer.sandbox.background import Background

_FRAME_PERIOD = 1 / 30
_BUILT_IN = {"handover": shows.HANDOVER, "pick": shows.PICK}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("skill", metavar="SKILL", nargs="?", help="or a task (default: the two built-in ones)")
    add("bag", metavar="BAG", nargs="?", help="play this beside a replay of it, with a slider")
    add("--task", choices=list(_BUILT_IN), help="the built-in one to begin with")
    add("--watch", action="store_true", help="show a running planner, and command nothing")
    add("--host", default="127.0.0.1", help="the address to listen on (default: this host alone)")
    add("--port", type=int, default=8080, help="default: 8080, or the next that is free")
    add_planner_options(parser)
    add_robot_options(parser, "show it, and keep its every link clear")


def run(arguments: argparse.Namespace) -> int:
    """Serve the page until Ctrl-C."""
    port = integer("--port", arguments.port, 0, 65535)
    if arguments.watch and arguments.bag:
        raise InputError("--watch takes no bag")
    if arguments.task and (arguments.skill or arguments.watch):
        raise InputError("--task chooses a built-in one, so it takes neither SKILL nor --watch")
    with _until_stopped() as stopped, ExitStack() as stack, threadpool_limits(1):
        background = stack.enter_context(closing(Background()))
        others: dict[str, Callable[[], Show]] = {}
        if arguments.watch:
            show = _watching(arguments, stack)
        elif arguments.bag:
            show = _recording(arguments)
        elif arguments.skill:
            show = _sandbox(arguments, background)
        else:
            values = complete(given_parameters(arguments) | robot_values(arguments))
            others[shows.HANDOVER] = partial(shows.handover_show, values, background)
            others[shows.PICK] = partial(shows.pick_show, values, background)
            show = others[_BUILT_IN[arguments.task or "handover"]]()
        page = stack.enter_context(closing(Page(show, arguments.host, port, others)))
        print(f"nskmp: open {page.url} in a browser; Ctrl-C ends it", file=sys.stderr, flush=True)
        before = time.monotonic()
        while not stopped.is_set():
            seconds = time.monotonic() - before
            before = time.monotonic()
            page.advance(seconds)
            time.sleep(max(before + _FRAME_PERIOD - time.monotonic(), 0.002))
    return 0


@contextmanager
def _until_stopped() -> Iterator[threading.Event]:
    """End the block quietly on Ctrl-C or SIGTERM, either of which also sets the event.

    Compiled code that is interrupted raises another error in place of `KeyboardInterrupt`, or none.
    """
    stopped = threading.Event()

    def stop(*_: object) -> None:
        stopped.set()
        raise KeyboardInterrupt

    former = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stopped
    except KeyboardInterrupt:
        pass
    except Exception:
        if not stopped.is_set():
            raise
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)


def _values(arguments: argparse.Namespace, skill: Skill | None) -> dict[str, Any]:
    return complete(given_parameters(arguments) | robot_values(arguments, skill))


def _sandbox(arguments: argparse.Namespace, background: Background) -> Show:
    taught = shows.load_taught(arguments.skill)
    name = Path(arguments.skill).name
    if not isinstance(taught, Skill):
        return shows.task_show(name, taught, _values(arguments, None), background)
    values = _values(arguments, taught)
    return shows.skill_show(name, taught, make_robot(values, taught), values, background)


def _recording(arguments: argparse.Namespace) -> Show:
    taught = shows.load_taught(arguments.skill)
    skill = taught if isinstance(taught, Skill) else None
    values = _values(arguments, skill) | {"skill": arguments.skill}
    played = (read_skill if skill else read_task)(arguments.skill, values["frame"])
    recording = Recording(played)
    replay(played, arguments.bag, values, witness=recording.witness, **replay_options(arguments))
    if not recording.times:
        raise InputError(f"{arguments.bag} has none of the planner's inputs")
    return Show(
        name=f"{Path(arguments.skill).name} on {Path(arguments.bag).name}",
        origin=shows.origin_of(played),
        hint="Drag the slider or type a time to pause there.",
        robot=recording.robot,
        controls=partial(RecordingControls, recording=recording),
    )


def _watching(arguments: argparse.Namespace, stack: ExitStack) -> Show:
    from nskmp_ros.nodes.interfaces import require_interfaces

    require_interfaces()
    from nskmp_ros.nodes.watcher import Watcher

    given = given_robot_values(arguments)
    watcher = stack.enter_context(
        Watcher(arguments.namespace or "", dict(arguments.remap), given, arguments.skill)
    )
    return Show(
        name=f"The planner in {arguments.namespace}"
        if arguments.namespace
        else "A running planner",
        origin="",
        hint="This page only watches. It commands nothing.",
        robot=watcher.robot,
        controls=lambda _: watcher,
    )
