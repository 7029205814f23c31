"""The options that stand for a planner's parameters and topics, where no node is run."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from nskmp_ros.common.errors import printable
from nskmp_ros.replay.parameters import read_parameters, read_value

#: A bag's folder may hold the parameters with which it was recorded.
_BESIDE = "planner.yaml"


def add_parameter_options(parser: argparse.ArgumentParser, default: str = "") -> None:
    """Declare those that set parameters. `default` ends the help of --params-file."""
    add = parser.add_argument
    add("--params-file", metavar="YAML", help=f"the planner's{default}")
    add(
        "-p", "--param", metavar="NAME:=VALUE", help="a parameter, such as margin:=0.05", **_pairs()
    )
    parser.set_defaults(bag=None, namespace=None)


def add_planner_options(parser: argparse.ArgumentParser) -> None:
    """Declare them all, for a command that has the argument `bag`."""
    add = parser.add_argument
    add_parameter_options(parser, f" (default: BAG/{_BESIDE}, if there)")
    add(
        "-r", "--remap", metavar="INPUT:=TOPIC", help="such as leader/pose:=/mocap/hand", **_pairs()
    )
    add("--namespace", help="of the planner's topics, if the bag has several")
    add("--ideal-robot", action="store_true", help="put the robot at each target, not as recorded")


def given_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the parameters of the file, with those of the command line over them."""
    file = arguments.params_file
    if not file and arguments.bag and Path(arguments.bag, _BESIDE).is_file():
        file = Path(arguments.bag, _BESIDE)
        print(f"Using the parameters in {printable(file)}.", file=sys.stderr)
    given = read_parameters(file, arguments.namespace) if file else {}
    return given | {name: read_value(name, text) for name, text in arguments.param}


def replay_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return those that `replay` takes beside the parameters, by its keywords."""
    return {
        "remappings": dict(arguments.remap),
        "namespace": arguments.namespace,
        "ideal_robot": arguments.ideal_robot,
    }


def _pairs() -> dict[str, Any]:
    return {"type": _assignment, "action": "append", "default": []}


def _assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"expected NAME:=VALUE, got {text}")
    return name.removesuffix(":"), value
