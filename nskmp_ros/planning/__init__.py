"""Bending a skill around obstacles."""

from nskmp_ros.geometry.obstacles import Box, Cylinder, HalfSpace, Obstacle, Sphere
from nskmp_ros.planning.plan import Plan, Status
from nskmp_ros.planning.references import References
from nskmp_ros.planning.tip.replanning import SOLVERS, replan
from nskmp_ros.planning.via_points import ViaPoint

__all__ = [
    "SOLVERS",
    "Box",
    "Cylinder",
    "HalfSpace",
    "Obstacle",
    "Plan",
    "References",
    "Sphere",
    "Status",
    "ViaPoint",
    "replan",
]
