"""The planner alone, for a real robot or any other simulator. Each parameter is an argument."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from nskmp_ros.nodes import launching
from nskmp_ros.nodes.planner.parameters import DECLARATIONS


def start(context):
    launching.warn_of_unknown(context, arguments())
    values = launching.given_parameters(context, DECLARATIONS)
    values |= {name: launching.read_path(context, name) for name in ("skill", "task")}
    return [launching.launch_node(context, "planner", values)]


def arguments():
    return [*launching.parameter_arguments(DECLARATIONS), *launching.common_arguments()]


def generate_launch_description():
    return LaunchDescription([*arguments(), OpaqueFunction(function=start)])
