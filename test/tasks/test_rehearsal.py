"""What is done only once is done before the first tick, and what is not needed is not done."""

import json
import subprocess
import sys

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
