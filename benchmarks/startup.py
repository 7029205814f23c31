"""How long a start takes: of the kernels, of `nskmp replan`, and of the planner node."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.arm_world import ROBOTS
from benchmarks.harness import Target, run, say, targets
from benchmarks.release import kept_copy
from nskmp_ros.nodes.interfaces import require_interfaces

#: The release that a start is compared with.
RELEASE = "7429d4b"
_OURS = Path(__file__).resolve().parents[1]
_COMMAND = "import sys; from nskmp_ros.cli.main import main; sys.exit(main())"
_NODE = "from nskmp_ros.nodes.planner import main; main()"
_LEARN = """
from nskmp_ros import learn
from nskmp_ros.teaching.synthetic import synthetic_pouring
learn(synthetic_pouring()).save("skill.npz")
"""
_READY = [0.0, -0.785, 0.0, -2.356, 0.0, 1.571, 0.785]
#: A ball there is in the way of the Panda's wrist as it pours.
_BALL = [0.48, 0.1, 0.6]
#: The longest wait for a process, in seconds. Its first run compiles.
_PATIENCE = 1200.0
#: Prints the seconds that loading every kernel takes, once the package has been imported.
_LOAD = """
import time, nskmp_ros.arm, nskmp_ros.perception
from nskmp_ros.compiled import load_kernels
began = time.perf_counter()
load_kernels()
print(time.perf_counter() - began)
"""


class Start(NamedTuple):
    """The seconds that a start took on the clock, and of a processor."""

    wall: float
    cpu: float


def _python(package: Path, folder: Path, *words: str) -> subprocess.Popen[bytes]:
    """Start some code in a `folder`, with the version of the package that lies in `package`."""
    variables = os.environ | {"PYTHONPATH": str(package), "ROS_LOG_DIR": str(folder)}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    with (folder / "output.log").open("w") as log:
        command = [sys.executable, "-c", *words]
        return subprocess.Popen(command, cwd=folder, env=variables, stdout=log, stderr=log)


def _to_the_end(package: Path, folder: Path, *words: str) -> Start:
    before = os.times()
    with _python(package, folder, *words) as process:
        if process.wait():
            raise RuntimeError((folder / "output.log").read_text())
    after = os.times()
    return Start(wall=after.elapsed - before.elapsed, cpu=sum(after[2:4]) - sum(before[2:4]))


def replan_command(package: Path, folder: Path) -> Start:
    """Time `nskmp replan` for a Panda and one ball."""
    urdf, tip = ROBOTS["Panda"]
    words = ["replan", "skill.npz", "scene.jsonl", "--robot", str(urdf), "--tip", tip]
    return _to_the_end(package, folder, _COMMAND, *words)


def first_target(package: Path, folder: Path) -> Start:
    """Time the planner node for a Panda, from its start until it has published a target."""
    import rclpy
    from geometry_msgs.msg import PoseStamped
    from sensor_msgs.msg import JointState

    urdf, tip = ROBOTS["Panda"]
    namespace = f"/start_{time.monotonic_ns()}"
    words = ["--ros-args", "-r", f"__ns:={namespace}", "-p", "skill:=skill.npz"]
    words += ["-p", f"robot:={urdf}", "-p", f"tip:={tip}"]
    node = rclpy.create_node("robot", namespace=namespace)
    heard: list[PoseStamped] = []
    node.create_subscription(PoseStamped, "follower/target", heard.append, 10)
    joints = node.create_publisher(JointState, "joint_states", 10)
    state = JointState(name=[f"panda_joint{j}" for j in range(1, 8)], position=_READY)
    began = time.monotonic()
    with _python(package, folder, _NODE, *words) as process:
        try:
            while not heard:
                if process.poll() is not None or time.monotonic() > began + _PATIENCE:
                    raise RuntimeError((folder / "output.log").read_text())
                joints.publish(state)
                rclpy.spin_once(node, timeout_sec=0.01)
            fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
            cpu = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
            return Start(wall=time.monotonic() - began, cpu=cpu)
        finally:
            process.terminate()
            node.destroy_node()


def _beside(
    name: str, start: Callable[[Path, Path], Start], release: Path, folder: Path, repeats: int
) -> Target:
    """Time a `start` of ours and of the `release` in turn. The first of each fills its caches."""
    runs = [[start(each, folder) for each in (_OURS, release)] for _ in range(1 + repeats)]
    ours, theirs = (Start(*each) for each in np.median(runs[1:], axis=0))
    detail = (
        f"{ours.wall:.2f} s and {theirs.wall:.2f} s; CPU {ours.cpu:.2f} s and {theirs.cpu:.2f} s"
    )
    return Target(name, f"release {RELEASE}", ours.wall / theirs.wall, 0.5, detail=detail)


def start_rows(repeats: int) -> Sequence[Target]:
    """Return how the command and the node start beside those of the release."""
    if (release := kept_copy(RELEASE)) is None:
        say(f"No ratios: this copy has no Git history that holds release {RELEASE}.")
        return []
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    require_interfaces()
    import rclpy

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _to_the_end(release, folder, _LEARN)  # Both versions read its files.
        ball = {"shape": "sphere", "center": _BALL, "radius": 0.04}
        (folder / "scene.jsonl").write_text(json.dumps({"obstacles": [ball]}))
        rclpy.init()
        try:
            return [
                _beside("`nskmp replan --robot`", replan_command, release, folder, repeats),
                _beside("a node's first target", first_target, release, folder, repeats),
            ]
        finally:
            rclpy.shutdown()


def measure(arguments: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NSKMP_CACHE": cache, "TMPDIR": cache}
        cold, *warm = (
            float(subprocess.check_output([sys.executable, "-c", _LOAD], env=variables))
            for _ in range(2 if arguments.quick else 6)
        )
    targets(
        [
            Target("compiling every kernel", "an empty cache", cold, 60, unit=" s"),
            Target("loading every kernel", "a full cache", float(np.median(warm)), 1, unit=" s"),
            *(() if arguments.quick else start_rows(repeats=7)),
        ]
    )


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
