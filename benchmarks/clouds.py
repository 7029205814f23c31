"""Point clouds into the running planner.

PyBullet's depth camera sees a floor, twenty things standing about and a cube on the path. Its
640×480 clouds, with 3 mm of noise, reach the planner at 15 Hz while a leader walks to and fro.
"""

from __future__ import annotations

import argparse
import time
from contextlib import closing
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from benchmarks.depth_scene import HEIGHT, WIDTH, furnish, noisy_views
from benchmarks.harness import Target, duration, progress, run, say, table, targets
from benchmarks.live import handover_skill, private_graph, usage
from nskmp_ros import Box
from nskmp_ros.arm import Robot, nominal_joints
from nskmp_ros.skills import Skill
from test.perception.depth import Studio
from test.perception.messages import cloud
from test.replay.bags import cube_on

RATE, CLOUD_RATE = 100, 15
#: Seconds for the leader to go there and back.
CYCLE = 8


def _obey_in_joints(graph: Any, skill: Skill, robot: Robot) -> None:
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    state = JointState(name=robot.joint_names, position=nominal_joints(skill, robot)[0].tolist())
    publisher = graph.publisher(JointState, "joint_states", matched=0)

    def obey(joints: Any) -> None:
        state.position = joints.data

    graph.inside(graph.node.create_subscription, Float64MultiArray, "joint_positions", obey, 1)
    graph.inside(graph.node.create_timer, 0.02, lambda: publisher.publish(state))


def _drive(
    skill: Skill, clouds: list[bytes], cube: Box, seconds: int, values: dict[str, Any]
) -> dict[str, Any]:
    from sensor_msgs.msg import PointCloud2

    from test.nodes.planner.rig import Rig, positions, stamps

    with private_graph(skill) as (graph, file):
        if "robot" in values:
            parts = (values[name] for name in ("robot", "tip", "base_position", "base_orientation"))
            _obey_in_joints(graph, skill, Robot(*parts))
        rig = Rig(graph, skill, file, **values).ready()
        camera, rig.pace = graph.publisher(PointCloud2, "cloud", 1), 2.5 / CYCLE
        if clouds:
            rig.wait(lambda: camera.publish(clouds[0]) or rig.status.obstacles, "the first boxes")
        first, cpu, began = len(rig.targets), usage(rig.process)[0], time.monotonic()
        held, boxes = [], []
        for frame in progress(range(seconds * CLOUD_RATE), "Clouds"):
            rig.destination = float(frame / CLOUD_RATE % CYCLE < CYCLE / 2)
            if clouds:
                camera.publish(clouds[frame % len(clouds)])
            held.append(rig.status.reason != "none")
            boxes.append(rig.status.obstacles)
            time.sleep(max(0.0, began + (frame + 1) / CLOUD_RATE - time.monotonic()))
        elapsed, sent = time.monotonic() - began, rig.targets[first:]
        cpu = usage(rig.process)[0] - cpu
    gaps, path = np.diff(stamps(sent)), positions(sent)
    miss, clearance = np.linalg.norm(path - rig.nominal[-1], axis=1), cube.distance(path)
    return {
        "Target rate (Hz)": round(1 / gaps.mean(), 2),
        "Gap, 99th percentile": duration(np.percentile(gaps, 99)),
        "Longest gap": duration(gaps.max()),
        "Planner's CPU": f"{cpu / elapsed:.0%} of a core",
        "Clouds published": f"{len(held) / elapsed:.1f} Hz" if clouds else "-",
        "Boxes, median": int(np.median(boxes)),
        "Time held": f"{np.mean(held):.0%}",
        "Nearest to the goal": f"{1e3 * miss.min():.0f} mm",
        "Tip's clearance from the cube": f"{1e3 * clearance.min():.0f} mm" if clouds else "-",
    }


def measure(arguments: argparse.Namespace) -> None:
    skill, words = handover_skill(arguments)
    path, seconds = skill.positions(), CYCLE // 2 if arguments.quick else 3 * CYCLE
    studio, cube = Studio(skill, WIDTH, HEIGHT), cube_on(path, 0.5)
    world, random = studio.world, np.random.default_rng(arguments.seed)
    with closing(world):
        furnish(studio, path, cube, random)
        # The arm is out of view, as it moves differently in each run.
        away = (0, 0, 100), (0, 0, 0, 1)
        world.bullet.resetBasePositionAndOrientation(world.follower.body, *away)
        clouds = [cloud(points) for points in noisy_views(studio, CLOUD_RATE, random)]
    store = get_typestore(Stores.ROS2_JAZZY)
    raw = [bytes(store.serialize_cdr(each, each.__msgtype__)) for each in clouds]
    table_top = [*studio.table.point.tolist(), *studio.table.normal.tolist()]
    results = {
        "No cloud": _drive(skill, [], cube, seconds, {}),
        "Tip alone": _drive(skill, raw, cube, seconds, {}),
        "Whole arm": _drive(
            skill, raw, cube, seconds, {**studio.stage.robot, "workspace": table_top}
        ),
    }
    say(f"{seconds} s each of {words}. A cloud has {len(raw[0]) / 1e6:.1f} MB.")
    rows = [[name, *(str(each[name]) for each in results.values())] for name in results["No cloud"]]
    table(["", *results], rows)
    errors = {name: abs(each["Target rate (Hz)"] / RATE - 1) for name, each in results.items()}
    targets(
        Target(f"rate's error, {name.lower()}", f"{RATE} Hz", 100 * errors[name], 2, unit="%")
        for name in ("Tip alone", "Whole arm")
    )


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
