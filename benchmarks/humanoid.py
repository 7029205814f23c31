"""Both arms of a Unitree G1 round a ball, beside OMPL's RRTConnect on the same 14 joints.

The skill is learned from six LeRobot episodes (Y. Tian). A ball of radius 4 cm blocks a hand, a
forearm or an elbow. PyBullet judges every answer, and plays some through the follower.
"""

from __future__ import annotations

import argparse
import itertools
from pathlib import Path

import numpy as np

from benchmarks.arm_world import RADIUS, ROOM, ArmScene, between
from benchmarks.baselines.joint_rrt import JointConnector
from benchmarks.baselines.rrt import seed_ompl
from benchmarks.harness import duration, interleave, progress, run, say, table
from benchmarks.robots import examples_folder
from nskmp_ros import Skill, Sphere, learn, load_demonstrations
from nskmp_ros.arm import ArmFollower, Robot, nominal_joints, replan_arm
from nskmp_ros.common.checks import Array
from nskmp_ros.control import Settings
from nskmp_ros.sim.arm import Model, Mount, SimulatedArm
from nskmp_ros.sim.bullet import Bullet

MODELS = ("g1_29dof_rev_1_0", "g1_29dof_with_hand_rev_1_0")
PARTS = {"hand": "wrist_yaw_link", "forearm": "wrist_roll_link", "elbow": "elbow_link"}
#: The judge looks at postures this far apart, in radians: about 2 mm at the hand.
STEP = 0.004


class Judge:
    """The robot in PyBullet, which reads the URDF and measures by itself."""

    def __init__(self, robot: Robot, start: Array) -> None:
        self.bullet = Bullet()
        self.bullet.setGravity(0, 0, -9.81)
        self.bullet.setTimeStep(0.002)
        model = Model(robot.description, robot.tip, robot.joint_names, start)
        self.arm = SimulatedArm(self.bullet, Mount(), model)
        self._links = {name: link for link, name in self.arm.link_names.items()}
        self._ball = self.bullet.createCollisionShape(self.bullet.GEOM_SPHERE, radius=RADIUS)
        lower = [n for n in self._links if any(w in n for w in ("elbow", "wrist", "hand"))]
        sides = ([self._links[n] for n in lower if n.startswith(s)] for s in ("left", "right"))
        self._across = list(itertools.product(*sides))

    def gap(self, ball: Sphere, joints: Array | None = None) -> float:
        """Return the least distance from any link to the ball, at `joints` or where it is."""
        if joints is not None:
            self.arm.put(joints)
        points = self.bullet.getClosestPoints(
            self.arm.body, -1, 0.1, collisionShapeB=self._ball, collisionShapePositionB=ball.center
        )
        return min([0.1, *(point[8] for point in points)])

    def collides(self, ball: Sphere, joints: Array) -> bool:
        """Return whether the ball or the other arm is touched on the lines through `joints`."""
        postures, index, body = list(between(joints, STEP)), 0, self.arm.body
        while index < len(postures):
            if (gap := self.gap(ball, postures[index])) <= 0:
                return True
            index += 1 + int(gap / (1.5 * STEP))
        for posture in postures[::10]:
            self.arm.put(posture)
            if any(self.bullet.getClosestPoints(body, body, 0.0, *pair) for pair in self._across):
                return True
        return False

    def scenes(self, nominal: Array, count: int, seed: int) -> list[ArmScene]:
        """Return balls that block `nominal` (N, J), and leave its start and its goal clear."""
        random, scenes = np.random.default_rng(seed), []
        for part in itertools.islice(itertools.cycle(PARTS), count):
            for _ in range(20_000):
                link = self._links[f"{random.choice(['left', 'right'])}_{PARTS[part]}"]
                self.arm.put(nominal[random.integers(10, len(nominal) - 10)])
                place = self.bullet.getLinkState(self.arm.body, link, 0, True)[0]
                ball = Sphere(place + random.uniform(-0.07, 0.07, 3), RADIUS)
                if self.gap(ball) < 0 and min(self.gap(ball, q) for q in nominal[[0, -1]]) > ROOM:
                    scenes.append(ArmScene(0, (ball,), part))
                    break
        return scenes

    def play(self, skill: Skill, robot: Robot, ball: Sphere) -> tuple[bool, float]:
        """Return whether the follower plays the skill to its end, and the least gap on the way."""
        self.arm.put(nominal_joints(skill, robot)[0])
        follower, least = ArmFollower(skill, robot, Settings(margin=0.005)), np.inf
        follower.see_obstacles(0.0, [ball])
        follower.execute(skill.duration / 2)
        for time in np.arange(0.0, skill.duration, 0.01):
            follower.see_joints(time, self.arm.state_names, self.arm.joint_state()[0])
            command = follower.step(time)
            self.arm.track(command.joints, command.joint_velocities)
            for _ in range(5):
                self.bullet.stepSimulation()
            least = min(least, self.gap(ball))
            if follower.execution and follower.execution.finished:
                return True, least
        return False, least


def row(skill: Skill, urdf: Path, count: int, seed: int) -> list[object]:
    """Return the cells for one model."""
    robot = Robot(urdf, skill=skill)
    judge = Judge(robot, (nominal := nominal_joints(skill, robot))[0])
    scenes = judge.scenes(nominal, count, seed)
    contenders = {
        "ours": lambda case: replan_arm(skill, robot, case[0].obstacles),
        "ompl": lambda case: case[1](simplify=False),
    }
    cases = [(scene, JointConnector(robot, scene, nominal)) for scene in scenes]
    timings = interleave(contenders, cases, "Replans", block=10)
    claimed = [(s.obstacles[0], p) for s, p in zip(scenes, timings.results["ours"]) if p.ok]
    wrong = sum(judge.collides(ball, plan.joints) for ball, plan in progress(claimed, "Judging"))
    refused = [str(plan.status) for plan in timings.results["ours"] if not plan.ok]
    plays = [judge.play(skill, robot, ball) for ball, _ in claimed[: max(count // 20, 1)]]
    return [
        urdf.stem,
        f"{len(claimed) - wrong} of {len(scenes)}",
        wrong,
        ", ".join(f"{status} {refused.count(status)}" for status in sorted(set(refused))) or "-",
        *(duration(np.median(timings.seconds[name])) for name in contenders),
        f"{sum(is_done for is_done, _ in plays)} of {len(plays)}",
        1e3 * min(gap for _, gap in plays),
    ]


def measure(arguments: argparse.Namespace) -> None:
    seed_ompl(arguments.seed)
    skill = learn(load_demonstrations(arguments.data / "humanoid"))
    folder, count = examples_folder() / "g1_description/urdf", 3 if arguments.quick else 100
    say("RRTConnect goes from the start's posture to the goal's, and ignores the skill.")
    table(
        [
            *("Model", "Solved", "False ok", "Refused", "Replan, median", "RRTConnect, median"),
            *("Played to the end", "Least gap then (mm)"),
        ],
        [row(skill, folder / f"{name}.urdf", count, arguments.seed) for name in MODELS],
    )


if __name__ == "__main__":
    run(measure, __doc__)
