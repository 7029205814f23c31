"""The planner here and the bridge on a second host, with a cable that is pulled and put back.

test_with_bridge.py runs this in a new network namespace, which disappears with it.
"""

import os
import subprocess
import sys

import numpy as np
from geometry_msgs.msg import PoseStamped

from nskmp_ros.nodes.qos import NEWEST
from nskmp_ros.skills import load_skill
from test.nodes.planner.rig import Rig, assert_smooth, positions
from test.nodes.ros import Graph, wait_until

# Shared memory would carry messages past the cable.
OVER_THE_CABLE = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_LOCALHOST_ONLY": "0",
    "ROS_STATIC_PEERS": "",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
}


def ip(host, words):
    subprocess.run([*host, "ip", *words.split()], check=True, timeout=30)


def connect(other):
    """Join this namespace and that of the process `other`. Return the way to run things there."""
    wait_until(lambda: os.readlink(f"/proc/{other}/ns/net") != os.readlink("/proc/self/ns/net"))
    there = ("nsenter", f"--net=/proc/{other}/ns/net")
    ip((), f"link add cable type veth peer name cable netns {other}")
    for number, host in enumerate(((), there), 1):
        ip(host, f"address add 192.0.2.{number}/24 dev cable")
        ip(host, "link set lo up")
        ip(host, "link set cable up")
    for host in ((), there):
        command = [*host, "ip", "link", "show", "cable"]
        wait_until(lambda command=command: b"state UP" in subprocess.check_output(command))
    return there


def scenario(graph, there, file):
    rig = Rig(graph, load_skill(file), file, follower_timeout=0.5, start=False)
    rig.robot_speaks = False
    rig.start()
    poses = graph.listen(PoseStamped, "follower/pose", NEWEST)
    bridge = graph.start("bridge", prefix=there, skill=file)
    rig.ready().pace = 0.3
    rig.set_off()
    ip((), "link set cable down")
    rig.expect_hold("robot_stale")
    ip((), "link set cable up")
    rig.walk()
    rig.wait(lambda: np.linalg.norm(positions(poses[-1:]) - rig.nominal[-1]) < 0.02, "arrival")
    assert_smooth(rig.targets)
    assert (bridge.stop(), rig.process.stop()) == (0, 0)


def main(folder, file):
    if subprocess.check_output(["ip", "-oneline", "link", "show", "up"]):
        sys.exit("this must run in a new network namespace, where discovery can reach nobody")
    # `cat` keeps the second namespace alive until its input closes.
    with subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE) as host:
        there = connect(host.pid)
        with Graph(folder, OVER_THE_CABLE) as graph:
            scenario(graph, there, file)


if __name__ == "__main__":
    main(*sys.argv[1:])
