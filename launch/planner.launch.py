"""The planner alone, for a real robot or any other simulator."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from nskmp_ros.launching import argument, common_arguments, launch_node, read_path


def start(context):
    return [launch_node(context, "planner", {"skill": read_path(context, "skill")})]


def generate_launch_description():
    skill = argument("skill", "", "The skill's file, unless params_file names it")
    return LaunchDescription([skill, *common_arguments(), OpaqueFunction(function=start)])
