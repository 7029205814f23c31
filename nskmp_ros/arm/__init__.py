"""Keeping every link of a URDF's arm clear, with Pinocchio and Coal."""

from importlib.util import find_spec

from nskmp_ros.errors import SetupError

if not (find_spec("pinocchio") and find_spec("coal")):
    raise SetupError("the whole arm needs Pinocchio 3.4 or newer: pip install pin")

from nskmp_ros.arm.follower import ArmFollower
from nskmp_ros.arm.nominal import nominal_joints
from nskmp_ros.arm.problem import ArmPlan
from nskmp_ros.arm.replanning import replan_arm
from nskmp_ros.arm.robot import Robot
from nskmp_ros.arm.trajectory import ArmTrajectory, plan_trajectory
from nskmp_ros.control.command import ArmCommand

__all__ = [
    "ArmCommand",
    "ArmFollower",
    "ArmPlan",
    "ArmTrajectory",
    "Robot",
    "nominal_joints",
    "plan_trajectory",
    "replan_arm",
]
