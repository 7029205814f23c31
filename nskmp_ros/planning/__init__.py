"""Bending a skill around obstacles."""

from nskmp_ros.planning.obstacles import Box, Cylinder, HalfSpace, Obstacle, Sphere

__all__ = ["Box", "Cylinder", "HalfSpace", "Obstacle", "Sphere"]
