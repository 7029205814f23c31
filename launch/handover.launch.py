"""The simulated handover: the planner, and the bridge with both arms."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import OpaqueFunction
from launch.logging import launch_config

from nskmp_ros.nodes import launching
from nskmp_ros.nodes.launching import argument, read_path
from nskmp_ros.nodes.planner.parameters import DECLARATIONS
from nskmp_ros.sim.parameters import MODES, handover_parameters


def synthetic_skill():
    from nskmp_ros.teaching.learning import learn
    from nskmp_ros.teaching.synthetic import synthetic_offers

    path = Path(launch_config.log_dir, "synthetic_handover.npz")
    learn(synthetic_offers()).save(path)
    return str(path)


def start(context):
    given = context.launch_configurations
    skill = read_path(context, "skill") or synthetic_skill()
    launching.warn_of_unknown(context, arguments())
    values = launching.given_parameters(context, DECLARATIONS)
    parameters = handover_parameters(skill, given["mode"], values | {"skill": skill})
    parameters["bridge"] |= {
        "window": given["window"] == "true",
        "leader_file": read_path(context, "leader_file"),
    }
    return [
        launching.launch_node(context, name, values, is_handover=True)
        for name, values in parameters.items()
    ]


def arguments():
    return [
        argument("skill", "", "The skill's file. Empty: learn from synthetic handovers"),
        argument("leader_file", "", "Recordings for the leader. Empty: a synthetic one"),
        argument("mode", MODES[0], "Keep the whole arm clear, or its tip alone", MODES),
        launching.switch("window", "Open PyBullet's window"),
        *launching.parameter_arguments(each for each in DECLARATIONS if each.name != "skill"),
        *launching.common_arguments(),
    ]


def generate_launch_description():
    return LaunchDescription([*arguments(), OpaqueFunction(function=start)])
