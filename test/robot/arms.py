"""The robots and skills that the arm's tests share."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.arm_oracle import Oracle
from benchmarks.arm_world import ROBOTS, Judge
from benchmarks.oracle_model import ArmModel
from nskmp_ros import learn
from nskmp_ros.arm import Robot
from nskmp_ros.teaching import synthetic
from test.taught import synthetic_skill

MODELS = tuple(ROBOTS)
#: A Panda's usual posture.
READY = np.array([0.0, -0.3, 0.0, -2.2, 0.0, 1.9, 0.8])

#: Not in pybullet_data: a slide, endless and slanted joints, and only primitive shapes.
GANTRY = """<robot name="gantry">
  <link name="floor"><collision><geometry><box size="0.3 0.3 0.04"/></geometry></collision></link>
  <link name="cart"><collision><origin xyz="0 0 0.15"/>
    <geometry><cylinder radius="0.05" length="0.2"/></geometry></collision></link>
  <link name="turret"/>
  <link name="upper"><collision><origin xyz="0.2 0 0" rpy="0 1.5708 0"/>
    <geometry><cylinder radius="0.03" length="0.36"/></geometry></collision></link>
  <link name="lower"><collision><origin xyz="0.18 0 0"/>
    <geometry><box size="0.3 0.04 0.04"/></geometry></collision></link>
  <link name="hand"><collision><origin xyz="0.05 0 0"/>
    <geometry><sphere radius="0.03"/></geometry></collision></link>
  <link name="point"/>
  <joint name="slide" type="prismatic"><parent link="floor"/><child link="cart"/>
    <axis xyz="0 1 0"/><limit lower="-0.4" upper="0.4" velocity="1" effort="1"/></joint>
  <joint name="spin" type="continuous"><parent link="cart"/><child link="turret"/>
    <origin xyz="0 0 0.4"/><axis xyz="0 0 1"/></joint>
  <joint name="shoulder" type="revolute"><parent link="turret"/><child link="upper"/>
    <axis xyz="0 1 0"/><limit lower="-1.5" upper="0.6" velocity="2" effort="1"/></joint>
  <joint name="elbow" type="revolute"><parent link="upper"/><child link="lower"/>
    <origin xyz="0.4 0 0"/><axis xyz="0 0.8 0.6"/>
    <limit lower="-2.4" upper="2.4" velocity="2" effort="1"/></joint>
  <joint name="wrist" type="revolute"><parent link="lower"/><child link="hand"/>
    <origin xyz="0.35 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" velocity="2" effort="1"/></joint>
  <joint name="tool" type="fixed"><parent link="hand"/><child link="point"/>
    <origin xyz="0.15 0 0" rpy="0 1.5708 0"/></joint>
</robot>"""


@cache
def robot(model="Panda", *base):
    return Robot(*ROBOTS[model], *base)


@cache
def judge(model="Panda", *base):
    return Judge(robot(model, *base))


@cache
def oracle(model="Panda", *base):
    arm = robot(model, *base)
    return Oracle(ArmModel(arm.urdf, arm.tip, *base))


def gantry(folder, text=GANTRY, tip="point"):
    (folder / "gantry.urdf").write_text(text)
    return Robot(folder / "gantry.urdf", tip)


@cache
def skill(name="carrying"):
    """A synthetic skill. "carrying" is the pouring path with the tool free to turn."""
    if name != "carrying":
        return synthetic_skill(name, name == "offers")
    return learn(
        [
            replace(each, outputs=each.outputs[:, :3], output_names=each.output_names[:3])
            for each in synthetic.synthetic_pouring()
        ]
    )
