"""Many robots, each as it is shipped: from its home, over a table and round a ball.

Each plays synthetic skills that are scaled to its reach, with the tool free and with the tool
pointing down. PyBullet drives it by its motors, and reports every contact with the table or the
ball. The robots are those of `example-robot-data` and `pybullet_data`.
"""

from __future__ import annotations

import argparse
import logging
import math
import time
from contextlib import closing
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pybullet_data
from scipy.spatial.transform import Rotation

from benchmarks.harness import Target, progress, run, table, targets
from nskmp_ros import Box, Demonstration, Skill, Sphere, learn
from nskmp_ros.arm import ArmFollower, Robot
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.sim.arm import Mount, SimulatedArm
from nskmp_ros.sim.bullet import Bullet
from nskmp_ros.sim.placing import model_of, sweet_spot
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.world import PERIOD, World

TRIALS = 10
#: The seconds that a skill takes, and that a trial may.
PACE, PATIENCE = 3.0, 30.0
_UR = (0, -1.57, 1.57, -1.57, -1.57, 0)
_PANDA = (0, -0.785, 0, -2.356, 0, 1.571, 0.785)
#: Each robot's file, its tip, and the posture in which it waits.
ROBOTS = {
    "Panda": ("franka_panda/panda.urdf", "panda_grasptarget", _PANDA),
    "iiwa": ("kuka_iiwa/model.urdf", "lbr_iiwa_link_7", (0,) * 7),
    "xArm 6": ("xarm/xarm6_robot.urdf", "link6", (0, -0.5, -0.6, 0, 1.1, 0)),
    "xArm 7": ("xarm_description/urdf/xarm7.urdf", "link_eef", (0, -0.5, 0, 0.6, 0, 1.1, 0)),
    "UR3": ("ur_description/urdf/ur3_robot.urdf", "ee_link", (0, -1.57, 0, -1.57, 0, 0)),
    "UR5": ("ur_description/urdf/ur5_robot.urdf", "tool0", _UR),
    "UR10": ("ur_description/urdf/ur10_robot.urdf", "tool0", (0, -1.57, 0, -1.57, 0, 0)),
    "Jaco 2": (
        "kinova_description/robots/kinova.urdf",
        "j2s6s200_end_effector",
        (4.8, 2.92, 1.0, 4.2, 1.45, 1.32),
    ),
    "Z1": ("z1_description/urdf/z1.urdf", "gripperStator", (0, 0.8, -0.8, 0, 0, 0)),
    "SO-101": ("so_arm_description/urdf/so101.urdf", "gripper_frame_link", (0,) * 5),
    "Baxter": (
        "baxter_description/urdf/baxter.urdf",
        "left_gripper",
        (-0.08, -1, -1.19, 1.94, 0.67, 1.03, -0.5),
    ),
    "TIAGo": (
        "tiago_description/robots/tiago_no_hand.urdf",
        "arm_tool_link",
        (0.15, 0.2, -1.34, -0.2, 1.94, -1.57, 1.37, 0),
    ),
}


class Trial(NamedTuple):
    """How one skill went. `cause` is the last hold's, if it did not finish."""

    is_finished: bool
    has_touched: bool
    seconds: float
    cause: str


def examples_folder() -> Path:
    """Return where `example-robot-data` has its robots."""
    share = metadata.distribution("example-robot-data").locate_file("cmeel.prefix/share")
    return Path(str(share), "example-robot-data/robots")


def load(name: str) -> Robot:
    """Return one of `ROBOTS`, from nothing but its URDF."""
    file, tip, _ = ROBOTS[name]
    folders = pybullet_data.getDataPath(), examples_folder()
    return Robot(next(path for each in folders if (path := Path(each, file)).exists()), tip)


def arc(
    robot: Robot, spot: Array, size: float, is_oriented: bool, random: np.random.Generator
) -> Skill:
    """Return a skill across the front of the arm, about `size` metres long."""
    phase, side = np.linspace(0, 1, 60)[:, None], random.choice([-1, 1])
    ends = spot + size * (
        [[0, -side / 2, 0], [0, side / 2, 0]] + random.uniform(-0.08, 0.08, (2, 3))
    )
    covered, bulge = phase**2 * (3 - 2 * phase), np.sin(np.pi * phase) ** 2
    approach, across = robot.tool_axes
    tool = np.array([across, np.cross(approach, across), approach])
    down = Rotation.from_matrix(np.diag([1.0, -1.0, -1.0]) @ tool).as_quat()
    takes = []
    for _ in range(5):
        path = ends[0] + covered * (ends[1] - ends[0])
        path = path + size * bulge * ([0, 0, 0.1] + random.normal(0, 0.04, 3))
        outputs = np.hstack([path, np.tile(down, (len(path), 1))]) if is_oriented else path
        names = ("x", "y", "z", "qx", "qy", "qz", "qw")[: outputs.shape[1]]
        takes.append(Demonstration(PACE * phase[:, 0], outputs, names, synthetic=True))
    return learn(takes)


def is_reachable(robot: Robot, home: Array, skill: Skill) -> bool:
    """Return whether inverse kinematics on PyBullet's Jacobians follows an oriented skill."""
    poses = list(zip(skill.positions()[::9], skill.orientations()[::9]))
    with closing(Bullet()) as bullet:
        arm = SimulatedArm(bullet, Mount(), model_of(robot, home))
        for start in (home, *robot.random_joints(4)):
            arm.put(start)
            if all(arm.put_tip(*pose) < 1e-3 for pose in poses):
                return True
    return False


def touches(robot: Robot, home: Array, ball: Sphere) -> bool:
    """Return whether PyBullet has the robot within a centimetre of a ball before it has moved."""
    with closing(World(Stage(Mount(), model=model_of(robot, home)))) as world:
        world.set_obstacles({"ball": ball})
        return world.link_clearance("ball") < 0.01


def play(robot: Robot, home: Array, skill: Skill, obstacles: dict[str, Box | Sphere]) -> Trial:
    """Execute `skill` in PyBullet, from `home`."""
    try:
        follower, has_touched = ArmFollower(skill, robot), False
    except InputError as error:
        return Trial(False, False, 0.0, str(error).rpartition(": ")[2])
    follower.see_obstacles(0.0, tuple(obstacles.values()))
    follower.execute()
    with closing(World(Stage(Mount(), model=model_of(robot, home)))) as world:
        world.set_obstacles(obstacles)
        arm = world.follower
        for tick in range(round(PATIENCE / PERIOD)):
            follower.see_joints(tick * PERIOD, robot.joint_names, arm.joints)
            command = follower.step(tick * PERIOD)
            arm.track(command.joints, command.joint_velocities)
            world.step()
            has_touched |= any(contact.other in obstacles for contact in world.contacts())
            if follower.execution.finished:
                break
        is_there = math.dist(arm.pose()[0], skill.positions()[-1]) < 0.005
    return Trial(
        follower.execution.finished and is_there, has_touched, tick * PERIOD, command.detail
    )


def trials(robot: Robot, home: Array, count: int, seed: int) -> list[Trial]:
    """Return `count` trials. Every other one has an orientation, if one is within reach."""
    random, spot, found = np.random.default_rng(seed), sweet_spot(robot), []
    reach = float(np.linalg.norm((spot - robot.frames(home[None])[2, 0, :3, 3])[:2]))
    # A fixed arm stands on its table. One on a torso stands before it.
    is_tall = (
        min(hull.vertices[:, 2].min() for hull in robot.hulls if not hull.body) < -0.1
        or spot[2] > 0.7
    )
    top = spot[2] - 0.6 * reach if is_tall else -0.005
    width = 0.8 * reach if is_tall else 6 * reach
    desk = Box((spot[0] + 0.3 * reach * is_tall, spot[1], top - 0.02), (width, 6 * reach, 0.04))
    while len(found) < count:
        is_oriented = bool(len(found) % 2) and len(home) >= 6
        nearer = (spot - [share * reach, 0, 0] for share in np.linspace(0, 0.4, 9))
        drawn = (arc(robot, each, max(reach, 0.3), is_oriented, random) for each in nearer)
        reachable = (each for each in drawn if not is_oriented or is_reachable(robot, home, each))
        skill = next(reachable, None) or arc(robot, spot, max(reach, 0.3), False, random)
        center = skill.positions()[random.integers(45, 55)] + random.uniform(-0.01, 0.01, 3)
        if not touches(robot, home, ball := Sphere(center, 0.05 * reach)):
            found.append(play(robot, home, skill, {"table": desk, "ball": ball}))
    return found


def measure(arguments: argparse.Namespace) -> None:
    logging.getLogger("nskmp_ros").setLevel(logging.ERROR)
    rows, every = [], []
    for name in progress(list(ROBOTS), "Robots"):
        began, robot = time.perf_counter(), load(name)
        loading, home = time.perf_counter() - began, np.array(ROBOTS[name][2], float)
        found = trials(robot, home, 1 if arguments.quick else TRIALS, arguments.seed)
        finished, touched = (sum(each[column] for each in found) for column in (0, 1))
        cause = next((each.cause for each in found if not each.is_finished), "")
        seconds = np.median([each.seconds for each in found])
        rows.append([name, len(home), loading, f"{finished}/{len(found)}", touched, seconds, cause])
        every += found
    header = ["Robot", "Joints", "Loading (s)", "Finished", "With a contact", "Median time (s)"]
    table([*header, "First failure"], rows)
    finished, touched = (sum(each[column] for each in every) for column in (0, 1))
    targets(
        [
            Target("finished", "", 100 * finished / len(every), at_least=98, unit="%"),
            Target("trials with a contact", "", touched, at_most=0, unit=""),
        ]
    )


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
