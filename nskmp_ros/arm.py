"""All that a program needs for a whole arm, in one place. The package itself does not use it."""

from nskmp_ros.control.command import ArmCommand
from nskmp_ros.planning.arm.problem import ArmPlan
from nskmp_ros.planning.arm.replanning import replan_arm
from nskmp_ros.robot.joint_units import in_joint_units
from nskmp_ros.robot.model import Robot
from nskmp_ros.robot.nominal import nominal_joints
from nskmp_ros.tasks.arm_follower import ArmFollower
from nskmp_ros.tasks.trajectory import ArmTrajectory, plan_trajectory

__all__ = [
    "ArmCommand",
    "ArmFollower",
    "ArmPlan",
    "ArmTrajectory",
    "Robot",
    "in_joint_units",
    "nominal_joints",
    "plan_trajectory",
    "replan_arm",
]
