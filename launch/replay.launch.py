"""The planner on a recording's clock, fed by `ros2 bag play`."""

from launch import LaunchDescription
from launch.actions import ExecuteProcess, OpaqueFunction

from nskmp_ros.common.errors import InputError
from nskmp_ros.nodes import launching
from nskmp_ros.nodes.launching import argument, read_path
from nskmp_ros.nodes.planner.parameters import DECLARATIONS

OUTPUTS = (
    *("follower/target", "joint_trajectory", "joint_positions", "gripper_positions"),
    *("plan", "status", "markers", "planner/requests", "planner/scene"),
)


def player_command(context):
    given = context.launch_configurations
    if not (bag := read_path(context, "bag")):
        raise InputError("name a recording: bag:=FOLDER")
    namespace = f"/{given['namespace'].strip('/')}".rstrip("/")
    # What the planner published during the recording must not mix with what it publishes now.
    recorded = [f"{namespace}/{name}:={namespace}/recorded/{name}" for name in OUTPUTS]
    # The planner ticks on /clock, whose default of 40 Hz is too slow for it.
    command = ["ros2", "bag", "play", bag, "--clock", "1000", "--disable-keyboard-controls"]
    command += ["--rate", given["speed"], "--delay", given["delay"]]
    return command + ["--loop"] * (given["loop"] == "true") + ["--remap", *recorded]


def start(context):
    launching.warn_of_unknown(context, arguments())
    context.launch_configurations["use_sim_time"] = "true"
    values = launching.given_parameters(context, DECLARATIONS)
    values |= {name: read_path(context, name) for name in ("skill", "task")}
    # A bag sends no goals.
    values.setdefault("autorun", True)
    player = ExecuteProcess(
        cmd=player_command(context), output="screen", on_exit=launching.end_launch
    )
    return [launching.launch_node(context, "planner", values), player]


def arguments():
    return [
        argument("bag", "", "The recording to play"),
        argument("speed", "1.0", "How many times real time to play at"),
        argument("delay", "5.0", "Seconds for the planner to start before the bag does"),
        launching.switch("loop", "Play the bag again and again"),
        *launching.parameter_arguments(DECLARATIONS),
        *(each for each in launching.common_arguments() if each.name != "use_sim_time"),
    ]


def generate_launch_description():
    return LaunchDescription([*arguments(), OpaqueFunction(function=start)])
