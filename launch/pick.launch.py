"""The simulated pick and place: the planner, and the bridge with a Panda in its cell."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import OpaqueFunction
from launch.logging import launch_config

from nskmp_ros.nodes import launching
from nskmp_ros.nodes.bridge import parameters as bridge
from nskmp_ros.nodes.launching import argument, read_path
from nskmp_ros.nodes.planner.parameters import DECLARATIONS
from nskmp_ros.sim.parameters import pick_parameters

SEED = [each for each in bridge.DECLARATIONS if each.name == "seed"]


def synthetic_task():
    from nskmp_ros.teaching.synthetic_pick import synthetic_pick
    from nskmp_ros.teaching.task.learning import learn_task

    path = Path(launch_config.log_dir, "synthetic_pick.npz")
    learn_task(synthetic_pick()).save(path)
    return str(path)


def start(context):
    task = read_path(context, "task") or synthetic_task()
    launching.warn_of_unknown(context, arguments())
    parameters = pick_parameters(task, launching.given_parameters(context, DECLARATIONS))
    parameters["bridge"] |= launching.given_parameters(context, SEED)
    parameters["bridge"]["window"] = context.launch_configurations["window"] == "true"
    return [
        launching.launch_node(context, name, values, is_handover=True)
        for name, values in parameters.items()
    ]


def arguments():
    return [
        argument("task", "", "A task with the objects part and bin. Empty: learn synthetic takes"),
        launching.switch("window", "Open PyBullet's window"),
        *launching.parameter_arguments(SEED),
        *launching.parameter_arguments(each for each in DECLARATIONS if each.name != "task"),
        *launching.common_arguments(),
    ]


def generate_launch_description():
    return LaunchDescription([*arguments(), OpaqueFunction(function=start)])
