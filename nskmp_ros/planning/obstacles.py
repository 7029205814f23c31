"""The obstacles' released import path. They live in `nskmp_ros.geometry.obstacles`."""

from nskmp_ros.geometry.obstacles import Box, Cylinder, HalfSpace, Obstacle, Sphere  # noqa: F401
