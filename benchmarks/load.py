"""The planner under load.

A leader at 1 kHz walks to and fro, and 100 obstacles are published at 30 Hz. All of them
tremble, a fifth of them circle, and one stands on the path.
"""

from __future__ import annotations

import argparse
import gc
import time
from collections import Counter
from typing import Any

import numpy as np

from benchmarks.harness import Target, duration, progress, run, say, table, targets
from benchmarks.live import handover_skill, private_graph, usage

RATE, LEADER_RATE, OBSTACLE_RATE, OBSTACLES = 100, 1000, 30, 100
#: Seconds for the leader to go there and back, after which all messages repeat.
CYCLE = 12
NOISE = 0.001


def _leader_messages(rig: Any) -> list[bytes]:
    from rclpy.serialization import serialize_message

    from nskmp_ros.nodes.conversions import to_pose_stamped
    from test.nodes.planner.rig import along

    phases = (1 - np.cos(np.linspace(0, 2 * np.pi, CYCLE * LEADER_RATE, endpoint=False))) / 2
    poses = (to_pose_stamped(0.0, "world", along(rig.skill.inputs, phase)) for phase in phases)
    return [serialize_message(pose) for pose in poses]


def _obstacle_messages(rig: Any, random: np.random.Generator) -> list[bytes]:
    from rclpy.serialization import serialize_message
    from visualization_msgs.msg import Marker, MarkerArray

    from nskmp_ros.nodes.conversions import to_point
    from test.nodes.planner.rig import ball, clearance

    path = rig.nominal
    lengths = np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))
    centers = [path[np.searchsorted(lengths, lengths[-1] / 2)]]
    while len(centers) < OBSTACLES:
        center = random.uniform(path.min(axis=0) - 0.6, path.max(axis=0) + 0.6)
        if clearance(path, center, 0.0) > 0.3:
            centers.append(center)
    kinds = (Marker.SPHERE, Marker.CUBE, Marker.CYLINDER)
    markers = [ball(center, 0.03, i, type=kinds[i % 3]) for i, center in enumerate(centers)]
    circling = 0.05 * (np.arange(OBSTACLES) % 5 == 4)[:, None]
    messages = []
    for angle in np.linspace(0, 6 * np.pi, CYCLE * OBSTACLE_RATE, endpoint=False):
        trembling = random.normal(0, NOISE, (OBSTACLES, 3))
        moves = circling * (np.cos(angle), np.sin(angle), 0) + trembling
        for marker, center in zip(markers, centers + moves):
            marker.pose.position = to_point(center)
        messages.append(serialize_message(MarkerArray(markers=markers)))
    return messages


class _Source:
    """Publishes prepared messages at their rates, making up for its own delays."""

    def __init__(self, rig: Any, random: np.random.Generator) -> None:
        from geometry_msgs.msg import PoseStamped
        from rclpy.qos import qos_profile_sensor_data

        leader = rig.graph.publisher(PoseStamped, "leader/pose", qos_profile_sensor_data)
        self._streams = [
            (leader, _leader_messages(rig), LEADER_RATE),
            (rig.obstacles, _obstacle_messages(rig, random), OBSTACLE_RATE),
        ]
        self.sent, self.began = [0, 0], time.monotonic()

    def run_until(self, end: float) -> None:
        while (elapsed := time.monotonic() - self.began) < end:
            for index, (publisher, messages, rate) in enumerate(self._streams):
                while self.sent[index] <= elapsed * rate:
                    publisher.publish(messages[self.sent[index] % len(messages)])
                    self.sent[index] += 1
            time.sleep(max(0.0, self.began + self.sent[0] / LEADER_RATE - time.monotonic()))


def measure(arguments: argparse.Namespace) -> None:
    skill, words = handover_skill(arguments)
    from geometry_msgs.msg import PoseStamped

    from nskmp_ros.control import Settings
    from test.nodes.planner.rig import PATIENT, Rig

    seconds = arguments.seconds or (CYCLE if arguments.quick else 600)
    warm_up = 3 if arguments.quick else CYCLE
    arrivals: list[float] = []

    def note(_: Any, details: Any) -> None:
        arrivals.append(details["received_timestamp"] * 1e-9)

    with private_graph(skill) as (graph, file):
        rig = Rig(graph, skill, file, start=False, **{n: getattr(Settings, n) for n in PATIENT})
        rig.start(lifetime=seconds + 300)
        source = _Source(rig.ready(), np.random.default_rng(arguments.seed))
        rig.leader_speaks = False
        graph.inside(graph.node.create_subscription, PoseStamped, "follower/target", note, 1000)
        gc.disable()  # A pause of this process would look like a silent leader.
        source.run_until(warm_up)
        first, replans, known = len(arrivals), rig.status.replans, rig.status.obstacles
        samples, conditions = [usage(rig.process)], Counter[str]()
        for step in progress(range(1, 10 * seconds + 1), "Load"):
            source.run_until(warm_up + step / 10)
            samples.append(usage(rig.process))
            conditions[f"{rig.status.state} ({rig.status.reason})".removesuffix(" (none)")] += 1
        times, replans = arrivals[first:], rig.status.replans - replans
        gc.enable()
    cpu, memory = np.transpose(samples)
    rate, gaps = len(times) / seconds, np.diff(times)
    start, *_, end = (float(np.median(part)) for part in np.array_split(memory, 10))
    say(
        f"{seconds} s of {words}, with the leader at {source.sent[0] / (warm_up + seconds):.0f} Hz "
        f"and {known} obstacles at {source.sent[1] / (warm_up + seconds):.0f} Hz."
    )
    shares = (
        f"{name} {count / conditions.total():.1%}" for name, count in conditions.most_common()
    )
    table(
        ["Quantity", "Measured"],
        [
            ["Target rate", f"{rate:.2f} Hz"],
            ["Gap between arrivals, 99th percentile", duration(np.percentile(gaps, 99))],
            ["Longest gap", duration(gaps.max())],
            ["CPU", f"{(cpu[-1] - cpu[0]) / seconds:.0%} of a core"],
            ["Memory in the first and the last tenth", f"{start:.1f} and {end:.1f} MB"],
            ["Replans", replans],
            ["State", ", ".join(shares)],
        ],
    )
    targets(
        [
            Target("rate's error", f"{RATE} Hz", 100 * abs(rate / RATE - 1), at_most=2, unit="%"),
            Target("memory's growth", "the first tenth", 100 * (end / start - 1), 2, unit="%"),
        ]
    )


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=int, choices=range(1, 86401), metavar="N", help="instead of ten minutes"
    )


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False, add_arguments=_add_arguments)
