"""Latency over DDS.

The planner runs in its own process, with default settings and its control loop at 100 Hz.
"""

from __future__ import annotations

import argparse
import sys
import time
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import (
    THREAD_VARIABLES,
    Target,
    duration,
    interleave,
    progress,
    run,
    say,
    table,
    targets,
)
from benchmarks.live import handover_skill, private_graph, usage
from nskmp_ros.common.errors import NskmpError
from nskmp_ros.skills import Skill

PERIOD = 0.01
RADIUS = 0.03


def _ask(graph: Any, client: Any, goal: Any) -> Any:
    """Send a goal and return its result, with no polling in between."""
    answer: Future[Any] = Future()

    def accepted(sent: Any) -> None:
        pending = sent.result().get_result_async()
        pending.add_done_callback(lambda done: answer.set_result(done.result().result))

    graph.inside(lambda: client.send_goal_async(goal).add_done_callback(accepted))
    result = answer.result(30)
    if result.error_code != result.SUCCESS:
        raise NskmpError(f"a replan failed: {result.error_msg}")
    return result


def _after_a_pause(ask: Any, random: np.random.Generator, goal: Any) -> float:
    """Time one goal.

    A server lists its goals of the last ten seconds in each status message. Without a pause the
    client would mostly read those lists, and one server's would delay the other's goal.
    """
    time.sleep(0.1 + random.uniform(0, PERIOD))
    began = time.perf_counter()
    ask(goal)
    return time.perf_counter() - began


def _on_the_path(rig: Any, random: np.random.Generator) -> Any:
    """Return a place in the middle of the way, by length, where a ball leaves both ends free."""
    lengths = np.cumsum(np.linalg.norm(np.diff(rig.nominal, axis=0), axis=1))
    row = np.searchsorted(lengths, random.uniform(0.45, 0.55) * lengths[-1])
    return rig.nominal[row] + random.uniform(-RADIUS / 3, RADIUS / 3, 3)


def _goals(rig: Any, count: int, random: np.random.Generator) -> list[Any]:
    from nskmp_interfaces.action import Replan
    from test.nodes.planner.rig import ball

    return [Replan.Goal(obstacles=[ball(_on_the_path(rig, random), RADIUS)]) for _ in range(count)]


def round_trip(skill: Skill, count: int, random: np.random.Generator) -> list[Target]:
    """Time goals that need a fresh detour, and empty ones, beside a server that does nothing."""
    from rclpy.serialization import serialize_message

    from nskmp_interfaces.action import Replan
    from test.nodes.planner.rig import Rig, ball

    with private_graph(skill) as (graph, file):
        rig = Rig(graph, skill, file).ready()
        ask = {"planner": partial(_ask, graph, graph.action(Replan, "replan"))}
        detours = _goals(rig, count, random)
        for goal in detours:
            goal.dry_run = True
        result = ask["planner"](detours[0])
        (stored := graph.folder / "result").write_bytes(serialize_message(result))
        graph.spawn(sys.executable, "-m", "benchmarks.empty_server", stored)
        ask["empty"] = partial(_ask, graph, graph.action(Replan, "empty"))
        _let_the_worker_load(rig)

        def compare(work: str, goals: list[Any]) -> Target:
            timed = {name: partial(_after_a_pause, each, random) for name, each in ask.items()}
            seconds = interleave(timed, goals, work).results
            ours, empty = (float(np.median(seconds[name])) for name in ("planner", "empty"))
            detail = f"{duration(ours)} and {duration(empty)}, {len(result.path.poses)} poses"
            return Target(work, "an empty server", ours / empty, at_most=1.3, detail=detail)

        fresh = compare("`replan` round trip, a new obstacle in the goal", detours)
        rig.put(ball(_on_the_path(rig, random), RADIUS), count=1)
        return [compare("`replan` round trip, empty goal", [Replan.Goal()] * count), fresh]


def _let_the_worker_load(rig: Any) -> None:
    """Wait until the search process has imported Optuna, and competes for no core."""
    from nskmp_interfaces.action import Replan

    goal = Replan.Goal(solver="tpe", dry_run=True)
    _ask(rig.graph, rig.graph.action(Replan, "replan"), goal)


def reaction(skill: Skill, count: int, random: np.random.Generator) -> Target:
    """Time from publishing an obstacle to receiving the first target of the plan round it."""
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Path

    from nskmp_ros.nodes.conversions import to_seconds
    from nskmp_ros.nodes.qos import LATCHED
    from test.nodes.planner.rig import Rig, ball, clearance, positions

    arrivals: dict[float, float] = {}

    def note(target: Any) -> None:
        arrivals[to_seconds(target.header.stamp)] = time.perf_counter()

    with private_graph(skill) as (graph, file):
        rig = Rig(graph, skill, file).ready()
        _let_the_worker_load(rig)
        graph.inside(graph.node.create_subscription, PoseStamped, "follower/target", note, 100)
        plans, delays = graph.listen(Path, "plan", LATCHED), []
        rig.pace = 0.1
        for trial in progress(range(count), "Obstacles"):
            rig.destination = 0.1 * (rig.phase < 0.05) if trial % 3 == 0 else rig.destination
            center = _on_the_path(rig, random)
            marker = ball(center, RADIUS, trial)

            def clears(center: Any = center) -> bool:
                return bool(plans) and clearance(positions(plans[-1].poses), center, RADIUS) > 0

            rig.wait(lambda: plans and not clears(), "the path to relax")
            time.sleep(0.1 + random.uniform(0, PERIOD))  # At any moment of a period.
            plans.clear()
            published = time.perf_counter()
            rig.put(marker)
            rig.wait(clears, "a plan")
            # A plan is stamped like the first target that follows it.
            stamp = to_seconds(plans[-1].header.stamp)
            delays.append(rig.wait(partial(arrivals.get, stamp), "its target") - published)
            marker.action = marker.DELETE
            rig.put(marker)
    median, high = np.percentile(delays, [50, 99])
    return Target(
        "obstacle published → first target from the new plan, 99th percentile",
        "the control period",
        high / PERIOD,
        at_most=2,
        detail=f"{duration(high)}; median {duration(median)}, {count} obstacles",
    )


def threads(skill: Skill, count: int, random: np.random.Generator) -> None:
    """Compare a planner with default BLAS settings and one that is held to a single thread."""
    from nskmp_interfaces.action import Replan
    from nskmp_ros.nodes.conversions import to_seconds
    from test.nodes.planner.rig import Rig

    environments = {"default": {}, "single": dict.fromkeys(THREAD_VARIABLES, "1")}
    with private_graph(skill) as (graph, file):
        rigs = {name: Rig(graph, skill, file, name, start=False) for name in environments}
        ask = {}
        for name, rig in rigs.items():
            rig.start(environment=environments[name])
            client = graph.action(Replan, rig.ready().name("replan"))
            ask[name] = partial(_ask, graph, client)
            ask[name](Replan.Goal(solver="tpe", dry_run=True))
        goals = _goals(rig, count, random)
        for goal in goals:
            goal.dry_run = True
        began, before = time.monotonic(), {name: usage(r.process)[0] for name, r in rigs.items()}
        results = interleave(ask, goals, "BLAS threads").results
        elapsed = time.monotonic() - began
        load = {name: (usage(r.process)[0] - before[name]) / elapsed for name, r in rigs.items()}
    solving = {n: np.median([to_seconds(r.planning_time) for r in results[n]]) for n in results}
    table(
        ["BLAS settings of the node", "Median planning time", "Against one thread", "CPU"],
        [
            [
                label,
                duration(solving[name]),
                f"{solving[name] / solving['single']:.2f}×",
                f"{load[name]:.0%}",
            ]
            for name, label in (("default", "none"), ("single", "`OMP_NUM_THREADS=1`"))
        ],
        "BLAS threads",
    )


def measure(arguments: argparse.Namespace) -> None:
    skill, words = handover_skill(arguments)
    random, count = np.random.default_rng(arguments.seed), 10 if arguments.quick else 100
    say(f"The planner follows {words}, and the obstacles are balls of {2 * RADIUS:g} m.")
    targets([*round_trip(skill, count // 2 + 10, random), reaction(skill, count, random)])
    threads(skill, count, random)


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
