"""What is done only once is done before the first tick, and what is not needed is not done."""

import json
import subprocess
import sys

import pytest

from nskmp_ros.arm import ArmFollower
from test.robot.arms import robot, skill

#: Prints how many arguments Numba met for the first time in a follower's ticks.
PLAY = """
import json, sys
from numba.core.dispatcher import Dispatcher
from benchmarks.arm_world import ROBOTS
from nskmp_ros import Sphere, load_skill
from nskmp_ros.arm import ArmFollower, Robot, nominal_joints

strangers = []
recognise = Dispatcher.typeof_pyval
Dispatcher.typeof_pyval = lambda self, value: strangers.append(1) or recognise(self, value)
skill, arm = load_skill(sys.argv[1]), Robot(*ROBOTS["Panda"])
follower = ArmFollower(skill, arm)
joints = nominal_joints(skill, arm)[0]
follower.execute(2.0)
imported = set(sys.modules)
for tick in range(40):
    follower.see_joints(tick / 100, arm.joint_names, joints)
    if tick == 20:
        before = len(strangers)
        follower.see_obstacles(tick / 100, [Sphere(skill.positions()[50], 0.02)])
    joints = follower.step(tick / 100).joints
print(json.dumps({
    "before": before,
    "in the detour": len(strangers) - before,
    "has_detour": follower.route.plan is not None,
    "imported": sorted(set(sys.modules) - imported),
    "has_spatial": "scipy.spatial" in imported,
    "has_compiler": "numba.np.arraymath" in sys.modules,
}))
"""


def test_a_first_detour_is_rehearsed_and_a_start_needs_no_compiler(tmp_path):
    ArmFollower(skill(), robot())  # So the kernels are in the cache.
    skill().save(file := tmp_path / "skill.npz")
    said = subprocess.check_output([sys.executable, "-c", PLAY, file], timeout=600)
    seen = json.loads(said.splitlines()[-1])
    assert seen["has_detour"] and seen["before"] > 0 and seen["in the detour"] == 0
    assert not seen["has_compiler"]
    assert seen["imported"] == [] and seen["has_spatial"]


#: Prints the same for a short search, once a first follower has been made.
DETOUR = """
import sys
from numba.core.dispatcher import Dispatcher
from benchmarks.arm_world import ROBOTS
from nskmp_ros import Sphere, load_skill
from nskmp_ros.arm import ArmFollower, Robot
from nskmp_ros.control import Follower
from nskmp_ros.control.route.request import Request
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.tasks.standing import standing_skill

strangers = []
recognise = Dispatcher.typeof_pyval
Dispatcher.typeof_pyval = lambda self, value: strangers.append(1) or recognise(self, value)
skill = load_skill(sys.argv[1])
if sys.argv[2] == "a tip":
    follower = Follower(skill)
else:
    arm = Robot(*ROBOTS["Panda"])
    ArmFollower(standing_skill(arm), arm)
    follower = ArmFollower(skill, arm)
before = len(strangers)
obstacles = ObstacleSet([Sphere(skill.positions()[50], 0.02)], 3)
plan = Request.of(follower.route, obstacles, is_urgent=True).solve()
print(plan.status, before > 0, len(strangers) - before)
"""


@pytest.mark.parametrize("first", ["a tip", "an arm that only runs tasks"])
def test_the_rehearsal_reaches_the_solver_whatever_the_first_route(tmp_path, first):
    skill().save(file := tmp_path / "skill.npz")
    command = [sys.executable, "-c", DETOUR, file, first]
    said = subprocess.check_output(command, text=True, timeout=600)
    assert said.splitlines()[-1] == "ok True 0"
