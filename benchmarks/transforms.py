"""The target rate while a robot publishes all of its links on /tf at 1 kHz.

The leader's poses are in a frame that moves, so every tick needs TF. It needs tf2_msgs, which the
ROS wheels lack.
"""

from __future__ import annotations

import argparse
import sys
import time
from importlib.util import find_spec

import numpy as np

from benchmarks.harness import Target, duration, run, say, table, targets
from benchmarks.live import handover_skill, private_graph, usage
from nskmp_ros.skills import Skill

#: Publishes ten transforms in a message. It patches the bytes, since building them takes too long.
_BROADCASTER = """
import struct, sys, time, rclpy
from geometry_msgs.msg import TransformStamped
from rclpy.serialization import serialize_message
from tf2_msgs.msg import TFMessage
rclpy.init(args=[])
publisher, message = rclpy.create_node("robot").create_publisher(TFMessage, "/tf", 100), TFMessage()
for number in range(10):
    message.transforms.append(TransformStamped(child_frame_id=f"link{number}"))
    message.transforms[-1].header.frame_id = f"link{number - 1}" if number else "world"
    message.transforms[-1].header.stamp.sec = 0x7F7F7F7F
template, period = serialize_message(message), 1 / float(sys.argv[1])
while rclpy.ok():
    stamp = struct.pack("<iI", *divmod(time.time_ns(), 10**9))
    publisher.publish(template.replace(b"\\x7f" * 4 + bytes(4), stamp))
    time.sleep(period - time.time() % period)
"""


def _drive(skill: Skill, rate: int, seconds: int, is_busy: bool) -> tuple[float, list[object]]:
    from test.nodes.planner.rig import Rig, stamps

    with private_graph(skill) as (graph, file):
        graph.spawn(sys.executable, "-c", _BROADCASTER, rate)
        rig = Rig(graph, skill, file, start=False)
        rig.leader_frame, rig.pace = "link9", 0.3
        rig.start()
        rig.ready()
        if is_busy:
            graph.spawn(sys.executable, "-c", "while True: pass")
        first, cpu, began = len(rig.targets), usage(rig.process)[0], time.monotonic()
        for second in range(seconds):
            rig.destination = float(second % 8 < 4)
            time.sleep(1)
        elapsed, sent = time.monotonic() - began, rig.targets[first:]
        share = (usage(rig.process)[0] - cpu) / elapsed
    gaps = np.diff(stamps(sent))
    return 1 / gaps.mean(), [duration(gaps.max()), f"{share:.0%} of a core"]


def measure(arguments: argparse.Namespace) -> None:
    if not find_spec("tf2_msgs"):
        say("Not measured: tf2_msgs is not installed.")
        return
    (skill, words), rows, results = handover_skill(arguments), [], []
    say(f"The planner follows {words}, in a process of its own.")
    for name, rate, is_busy in (
        ("50 Hz", 50, False),
        ("1 kHz", 1000, False),
        ("1 kHz, one core busy", 1000, True),
    ):
        found, cells = _drive(skill, rate, 2 if arguments.quick else 16, is_busy)
        rows.append([name, f"{found:.2f}", *cells])
        results.append(Target(f"/tf at {name}", "100 Hz", found, at_least=98, unit=" Hz"))
    table(["/tf", "Target rate (Hz)", "Longest gap", "Planner's CPU"], rows)
    targets(results)


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
