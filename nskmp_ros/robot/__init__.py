"""A URDF's arm: its model, its inverse kinematics, and the postures in which it follows a skill."""

from importlib.util import find_spec

from nskmp_ros.common.errors import SetupError

if not (find_spec("pinocchio") and find_spec("coal")):
    raise SetupError("the whole arm needs Pinocchio 3.4 or newer: pip install pin")
