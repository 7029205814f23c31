"""`nskmp replay`: run a bag through the follower, and fail if a limit is broken."""

from __future__ import annotations

import argparse
import json
import math
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict

from tqdm import tqdm

from nskmp_ros.cli.planner_options import add_planner_options, given_parameters, replay_options
from nskmp_ros.common.checks import number
from nskmp_ros.common.errors import printable
from nskmp_ros.control.command import Command, Reason
from nskmp_ros.replay import BagWriter, Report, replay
from nskmp_ros.replay.parameters import complete
from nskmp_ros.replay.task_log import TaskReport
from nskmp_ros.runtime.assembly import read_settings, read_skill, read_task
from nskmp_ros.skills import Skill
from nskmp_ros.skills.archive import OtherKindError
from nskmp_ros.skills.task import Task

#: The text lists this many holds and replans; the JSON has them all.
_LISTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("skill", metavar="SKILL", help="a skill's file, or a task's")
    add("bag", metavar="BAG", help="a rosbag2 folder, an .mcap or .db3 file, or a ROS 1 .bag")
    add("-o", "--output", metavar="BAG", help="write the targets to this new bag")
    add_planner_options(parser)
    add("--duration", type=float, metavar="S", help="seconds for a time-driven skill")
    add("--steps", type=int, nargs=2, metavar=("FIRST", "LAST"), help="of a task, from 0")
    add("--start", type=float, metavar="S", help="begin a task this far into the bag")
    add("--min-clearance", type=float, default=0.0, metavar="M", help="fail below it (default: 0)")
    add("--max-hold", type=float, metavar="S", help="fail on a longer hold")
    add("--json", action="store_true", help="print the report as JSON")
    parser.epilog = "Exit status: 0 passed, 1 a violation, 2 bad input."


def run(arguments: argparse.Namespace) -> int:
    min_clearance = number("--min-clearance", arguments.min_clearance)
    max_hold = (
        math.inf if arguments.max_hold is None else number("--max-hold", arguments.max_hold, 0)
    )
    values = complete(given_parameters(arguments) | {"skill": arguments.skill})
    settings = read_settings(values)
    skill = _read(arguments.skill, values["frame"])
    began = time.perf_counter()
    with ExitStack() as stack:
        output = arguments.output and stack.enter_context(BagWriter(arguments.output))
        bar = stack.enter_context(tqdm(unit=" ticks", leave=False, delay=1, disable=None))

        def watch(tick: int, command: Command) -> None:
            bar.update()
            if output and command.position is not None:
                pose = command.position, command.orientation
                output.write_pose("/follower/target", tick, values["frame"], *pose)

        report = replay(
            skill,
            arguments.bag,
            values,
            **replay_options(arguments),
            duration=arguments.duration,
            steps=arguments.steps,
            start=arguments.start,
            watch=watch,
        )
    violations = report.violations(settings, min_clearance, max_hold)
    if arguments.json:
        # JSON has no infinity: a clearance that was never measured is null.
        fields = json.loads(json.dumps(asdict(report)), parse_constant=lambda _: None)
        print(json.dumps(fields | {"violations": violations}))
    else:
        for name, text in _lines(report, violations):
            print(f"{name:<14}{printable(text)}", flush=True)
    # Wall-clock times stay off standard output, which is then the same on every run.
    print(_timing(report, time.perf_counter() - began), file=sys.stderr)
    if any(stop.reason in (Reason.ROBOT_LAGGING, Reason.ROBOT_STOPPED) for stop in report.holds):
        print("The recorded robot left these targets: try --ideal-robot.", file=sys.stderr)
    return 1 if violations else 0


def _read(file: str, frame: str) -> Skill | Task:
    try:
        return read_skill(file, frame)
    except OtherKindError:
        return read_task(file, frame)


def _task_lines(task: TaskReport) -> Iterator[tuple[str, str]]:
    yield "steps", str(len(task.steps))
    for step in task.steps:
        yield "", f"at {step.start:.2f} s for {step.seconds:.2f} s: {step.index}, {step.name}"
    yield "task", ": ".join(filter(None, (task.code, task.message)))


def _lines(report: Report, violations: list[str]) -> Iterator[tuple[str, str]]:
    clearance = report.clearance
    speed = report.speed
    acceleration = report.acceleration
    yield "targets", f"{report.targets} in {report.seconds:.2f} s, digest {report.digest or '-'}"
    if report.task is None:
        yield "progress", f"{report.phase:.0%} of the skill, under way for {report.driven:.2f} s"
    else:
        yield from _task_lines(report.task)
    for result in report.handovers:
        yield "handover", ": ".join(filter(None, result))
    measured = f"{clearance.value:.4f} m {clearance.place}"
    yield "clearance", "no obstacles" if clearance.value == math.inf else measured
    yield "speed", f"{speed.value:.3f} m/s at {speed.time:.2f} s"
    yield "acceleration", f"{acceleration.value:.3f} m/s^2 at {acceleration.time:.2f} s"
    replans = [f"at {each.time:.2f} s: {each.status}" for each in report.replans]
    holds = [
        f"at {each.start:.2f} s for {each.seconds:.2f} s: {each.reason} ({each.detail})"
        for each in report.holds
    ]
    for name, items in (("replans", replans), ("holds", holds)):
        yield name, str(len(items))
        yield from (("", item) for item in items[:_LISTED])
        if len(items) > _LISTED:
            yield "", f"and {len(items) - _LISTED} more: see --json"
    yield from (("violation", each) for each in violations)
    yield "result", "failed" if violations else "passed"


def _timing(report: Report, seconds: float) -> str:
    text = f"Replayed at {report.seconds / seconds:.1f} times real time."
    if times := [each.solve_ms for each in report.replans]:
        text += f" Replan time: median {statistics.median(times):.2f} ms, most {max(times):.2f} ms."
    return text
